"""The trading morning: one day's bid file, and then its upload files and its sheet.

It never writes the database, so a held database cannot stop it.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path

from dart_assets import advice
from dart_assets.awards import Awards
from dart_assets.desk import upload, words
from dart_assets.desk.book.alerts import Alert
from dart_assets.desk.changes import cancellation_warning, to_cancel
from dart_assets.desk.outlook import Outlook, assess
from dart_assets.desk.reasons import largest_positions
from dart_assets.desk.skipped import lifted_skip_warnings
from dart_assets.desk.verdict import read_verdict
from dart_assets.errors import DartError, StudyError
from dart_assets.market_data import MarketData
from dart_assets.pipeline.announcing import new_on_sheet, remember_sheet
from dart_assets.pipeline.book import recent_trades, standing_alerts
from dart_assets.pipeline.halting import check_not_halted, halt_if_due, halt_warnings
from dart_assets.pipeline.issued import recover_record, repair_day
from dart_assets.pipeline.loading import check_storable
from dart_assets.pipeline.morning_bids import Clock, decide
from dart_assets.pipeline.morning_inputs import (
    MorningInputs,
    check_inputs_can_exist,
    days_to_refresh,
    fresh_inputs,
    stored_inputs,
)
from dart_assets.pipeline.morning_study import with_drawdown_limit, within_edited_limits
from dart_assets.study import Study
from dart_assets.study.refusal import why_no_bids
from dart_assets.study.upload import UploadSettings
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.issue import Issue
from dart_assets.trading.limits import loosenings
from dart_assets.trading.limits.base import loosening
from dart_assets.trading.skips import Skip
from dart_assets.trading.trades import Trades
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import drawdown_limit, stored_study, wanted_study, working_study
from dart_assets.wording import some_of

__all__ = ["Clock", "Morning", "check_can_bid", "days_to_refresh", "run_morning", "utc_now"]

_BID_COLUMNS = ["zone", "interval_start_utc", "side", "mw", "price_limit"]
_LIMITS_NAMED = 12


@dataclass(eq=False)
class Morning:
    """The outcome of one morning: the day's bids, its files and all that the trader must be told."""

    issue: Issue
    is_new: bool
    outlook: Outlook | None = None
    """None if it could not be worked out."""
    upload_files: dict[Path, int] = field(default_factory=dict)
    """Each with its count of bids."""
    cancel: list[str] | None = None
    """After a reissue, the replaced bids that must be cancelled at the operator."""
    warnings: list[str] = field(default_factory=list)
    """Those about the day's files. Those about its inputs are the issue's own."""
    login_refused: bool = False
    new_alerts: list[Alert] = field(default_factory=list)
    earlier_alerts: list[Alert] = field(default_factory=list)
    """Those that still stand, and that the sheet of an earlier day has named."""

    @property
    def all_warnings(self) -> list[str]:
        reissued = [] if self.cancel is None else [cancellation_warning(self.issue, self.cancel)]
        return [*self.issue.warnings, *self.warnings, *reissued]


def utc_now() -> datetime:
    return datetime.now(UTC)


def run_morning(
    warehouse: Warehouse,
    study: Study,
    day: date,
    clock: Clock,
    allow_gaps: bool,
    preview: bool,
    reissue: bool,
    skip: Skip | None = None,
    gaps_allowed_from: datetime | None = None,
) -> Morning:
    """Make one day's bids, and write their files.

    Bids that were issued before are kept as they were, unless `reissue` replaces them. A preview writes nothing.
    If the downloads last until `gaps_allowed_from`, gaps are allowed after all, as no time is left for another try.
    """
    check_can_bid(study, day)
    desk = working_study(warehouse, study.iso)
    # A preview of another study may use any limits.
    if not preview or (desk and desk.id == study.id):
        study = within_edited_limits(warehouse, study)
    study = with_drawdown_limit(warehouse, study).as_of(day)
    folder = BidFolder(warehouse.bids, study.market)
    if preview:
        inputs = _inputs(warehouse, study, day, clock(), preview)
        issue, _ = decide(warehouse, study, day, inputs, clock, allow_gaps, skip)
        warnings = [*_lifted_skip(folder, issue), *filter(None, [_why_not_issued(warehouse, study)])]
        morning = Morning(issue, is_new=True, warnings=warnings, login_refused=inputs.login_refused)
        earlier = _look_back(morning, warehouse, inputs.data)
        with _as_warning(morning, "The bids could not be set against past days"):
            morning.outlook = assess(issue, study, inputs.data, earlier)
        return morning

    with warehouse.lock(folder.lock_name):
        replacing = reissue and _has_bids(warehouse, folder, day)
        if not replacing and (folder.is_issued(day) or recover_record(warehouse, folder, day)):
            _check_skip_is_in_force(folder, day, skip)
            return _issued_before(warehouse, folder, study, day)
        check_not_halted(warehouse, study.market, day)
        if refusal := _why_not_issued(warehouse, study):
            raise StudyError(refusal)
        warnings = _prepare_reissue(warehouse, folder, day, clock()) if replacing else []
        inputs = _inputs(warehouse, study, day, clock(), preview)
        is_last_try = gaps_allowed_from is not None and clock() >= gaps_allowed_from
        issue, decisions = decide(warehouse, study, day, inputs, clock, allow_gaps or is_last_try, skip)
        if replacing:
            _check_gate_is_open(folder, day, issue.issued_at)
            warnings += _lifted_skip(folder, issue)
        folder.write(issue)

        morning = Morning(issue, is_new=True, warnings=warnings, login_refused=inputs.login_refused)
        _write_upload_files(morning, warehouse, folder, study)
        earlier = _look_back(morning, warehouse, inputs.data)
        with _as_warning(morning, "The morning sheet could not be drawn"):
            morning.outlook = assess(issue, study, inputs.data, earlier)
            _draw_sheet(morning, morning.outlook, warehouse, decisions)
    return morning


def upload_settings(warehouse: Warehouse, study: Study) -> UploadSettings:
    """The study's own [upload] table or, if it has none, that of the warehouse's study for the ISO.

    The table is no part of a study's id, so the stored study's copy may be older than the one in its file.
    """
    ledger = ledger_of(warehouse)
    stored = stored_study(ledger, study.iso).upload if study.iso in ledger.studies else UploadSettings()
    if study.upload not in (UploadSettings(), stored):
        return study.upload
    has_file = warehouse.study_file(study.iso).exists()
    return wanted_study(warehouse, study.iso).upload if has_file else stored


def check_can_bid(study: Study, day: date) -> None:
    if study.timing != "gate":
        raise StudyError('timing = "paper" uses information from after the gate, so it cannot produce bids.')
    if day < study.test[0]:
        raise StudyError(f"{day} is before the test window ({study.test[0]}), so the model has learned from it.")
    check_storable(study)


def _why_not_issued(warehouse: Warehouse, study: Study) -> str | None:
    """What is wrong with the study. Its limits may be tighter than the working study's, and never looser."""
    desk = working_study(warehouse, study.iso)
    looser = loosenings(study, desk) if desk else []
    halt_limit = drawdown_limit(warehouse, study.iso)
    if halt_limit and (study.max_drawdown_usd or 0) > halt_limit:
        looser.append(loosening("max_drawdown_usd", study.max_drawdown_usd, halt_limit))
    if looser:
        return (
            f"Bids that loosen the desk's limits are not issued: {some_of(looser, _LIMITS_NAMED, '; ')}. To change a "
            f"limit, edit {warehouse.study_file(study.iso)} and run it. A preview may use any limits."
        )
    return why_no_bids(study)


def _inputs(warehouse: Warehouse, study: Study, day: date, now: datetime, preview: bool) -> MorningInputs:
    """What the day is bid from. Its prices may show that bidding must halt."""
    ledger = ledger_of(warehouse)
    check_inputs_can_exist(warehouse, ledger, study, day, now)
    inputs = fresh_inputs(warehouse, ledger, study, day, now)
    warnings = halt_if_due(warehouse, study, day, now, inputs.downloaded, preview)
    return replace(inputs, warnings=[*warnings, *inputs.warnings])


def _has_bids(warehouse: Warehouse, folder: BidFolder, day: date) -> bool:
    """Whether there is any trace of bids for the day."""
    if folder.is_issued(day) or folder.csv_path(day).exists() or folder.replaced_folders(day):
        return True
    return day in ledger_of(warehouse).days("issued_bids", folder.market.key)


def _prepare_reissue(warehouse: Warehouse, folder: BidFolder, day: date, now: datetime) -> list[str]:
    """Make the old bids whole, so that they are kept whole. Those that cannot be are kept as they are."""
    _check_gate_is_open(folder, day, now)
    try:
        if not folder.is_issued(day):
            recover_record(warehouse, folder, day)
        return repair_day(warehouse, folder, day)
    except DartError:
        return [f"The replaced bids have no record that can be read, so check all your bids for {day} at the operator."]


def _check_gate_is_open(folder: BidFolder, day: date, now: datetime) -> None:
    if now >= folder.market.gate_for(day):
        raise DartError(
            f"The bids for {day} cannot be reissued. {words.time_to_gate(folder.market, day, now)} {advice.PREVIEW}"
        )


def _check_skip_is_in_force(folder: BidFolder, day: date, skip: Skip | None) -> None:
    """Refuse a skip that the issued bids lack, so that the trader never believes that a zone was left out."""
    recorded = Skip.from_record(folder.read(day).provenance) if skip else None
    if skip and not (recorded and recorded.covers(skip)):
        raise DartError(
            f"Nothing was skipped: the bids for {day} were issued before, and stand as they are. To replace them with "
            f"bids that leave out {skip.places}, {advice.REISSUE}."
        )


def _lifted_skip(folder: BidFolder, issue: Issue) -> list[str]:
    with suppress(DartError):
        return lifted_skip_warnings(issue, folder.read(issue.day))
    return []


def _look_back(morning: Morning, warehouse: Warehouse, data: MarketData) -> Trades:
    """The book's days before the morning's own, at its fresh prices. Their alerts go into `morning`."""
    day = morning.issue.day
    market = data.market
    with _as_warning(morning, "Earlier days could not be checked against their limits"):
        earlier = recent_trades(warehouse, market, day, data)
        alerts = standing_alerts(warehouse, earlier)
        morning.new_alerts = new_on_sheet(warehouse, market, alerts, day)
        morning.earlier_alerts = [alert for alert in alerts if alert not in morning.new_alerts]
        return earlier
    return Trades({}, Awards.unknown(market), data)


def _issued_before(warehouse: Warehouse, folder: BidFolder, asked: Study, day: date) -> Morning:
    """The day as it was issued, with any of its files that are missing written again."""
    warnings = [*repair_day(warehouse, folder, day), *halt_warnings(warehouse, folder.market)]
    issue = folder.read(day)
    morning = Morning(issue, is_new=False, warnings=warnings)
    _write_upload_files(morning, warehouse, folder, asked)
    with _as_warning(morning, "The morning sheet could not be drawn"):
        study = Study(**issue.provenance["study"]).as_of(day) if issue.provenance else asked
        inputs = stored_inputs(warehouse, study, day)
        morning.outlook = assess(issue, study, inputs.data, _look_back(morning, warehouse, inputs.data))
        if not folder.sheet_path(day).exists():
            _draw_sheet(morning, morning.outlook, warehouse, _decisions_again(warehouse, study, inputs, issue))
    return morning


def _decisions_again(warehouse: Warehouse, study: Study, inputs: MorningInputs, issue: Issue) -> Decisions | None:
    """The decisions behind issued bids, made again. None unless today's data leads to just those bids."""
    with suppress(DartError):
        skip = Skip.from_record(issue.provenance)
        again, decisions = decide(
            warehouse, study, issue.day, inputs, lambda: issue.issued_at, allow_gaps=True, skip=skip
        )
        if again.table()[_BID_COLUMNS].to_csv(index=False) == issue.table()[_BID_COLUMNS].to_csv(index=False):
            return decisions
    return None


def _write_upload_files(morning: Morning, warehouse: Warehouse, folder: BidFolder, study: Study) -> None:
    """Write the files for the operator and, after a reissue, find what must be cancelled."""
    issue = morning.issue
    settings = study.upload
    with _as_warning(morning, "The upload files were not written"):
        settings = upload_settings(warehouse, study)
        if upload.is_wanted(issue.market, settings):
            morning.upload_files = upload.write_upload_files(issue, settings, folder.path)
    with _as_warning(morning, "The replaced bids could not be compared"):
        if folder.replaced_folders(issue.day):
            morning.cancel = to_cancel(issue, folder.replaced(issue.day), settings)


def _draw_sheet(morning: Morning, outlook: Outlook, warehouse: Warehouse, decisions: Decisions | None) -> None:
    # Imported late, so that loading Plotly cannot delay the bid file.
    from dart_assets.desk.sheet import write_sheet
    from dart_assets.desk.sheet.bid_list import explain_bids

    positions = None
    explained = None
    if decisions:
        with _as_warning(morning, "The reasons for the bids could not be worked out"):
            positions = largest_positions(morning.issue, decisions)
            explained = explain_bids(morning.issue, decisions)
    issue = morning.issue
    write_sheet(
        BidFolder(warehouse.bids, issue.market),
        outlook,
        positions,
        morning.warnings,
        morning.cancel,
        list(morning.upload_files),
        morning.new_alerts,
        morning.earlier_alerts,
        explained,
        read_verdict(warehouse, issue.market.key),
    )
    remember_sheet(warehouse, issue.market, morning.new_alerts, issue.day)


@contextmanager
def _as_warning(morning: Morning, what: str) -> Iterator[None]:
    """Turn any fault into a warning. The bids are safe by now, so nothing that follows them may fail the morning."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, DartError) else f"{type(error).__name__}: {error}"
        morning.warnings.append(f"{what}. {cause}")
