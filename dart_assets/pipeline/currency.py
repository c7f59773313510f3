"""Why an ISO's results are out of date. It imports nothing heavy.

This is the one answer to "is it current?". `status`, the check `current`, the report's banner and the morning give it.
"""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from enum import Enum, auto

from dart_assets.errors import DartError, StudyError
from dart_assets.pipeline.planner import Policy, every_result, plan
from dart_assets.presentation.banner import INPUT_CHANGED
from dart_assets.study import Study
from dart_assets.study.changes import describe_change, describe_changes
from dart_assets.tables import MODEL_TABLES, STUDY_ASSETS, readers_of
from dart_assets.version import __version__
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.reports import set_banner
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import stored_study, wanted_study
from dart_assets.wording import describe_days

REBUILD = "Run the study, launch recalibration or press Materialize all."
_RUNS_OF_DAYS_NAMED = 30


class Kind(Enum):
    EDIT = auto()
    """The study's file differs from the study that was built, or cannot be read."""
    HALT_LIMIT = auto()
    """The file differs only in max_drawdown_usd, on which the report's count of halts rests."""
    RELEASE = auto()
    FORECASTER = auto()
    """The code of one of the user's forecasters is not the code that was backtested."""
    STALE = auto()
    """An input has changed: market data, or a model that was fitted again."""
    UNBUILT = auto()


@dataclass(frozen=True)
class Cause:
    """One reason why some assets are out of date."""

    kind: Kind
    assets: tuple[str, ...]
    text: str

    @property
    def bears_on_bids(self) -> bool:
        """Whether the next morning would bid otherwise if the study were built again."""
        return self.assets[0] in MODEL_TABLES if self.is_of_rows else self.kind is not Kind.HALT_LIMIT

    @property
    def is_of_rows(self) -> bool:
        """Whether it lies in one asset's rows, and not in the study or the code."""
        return self.kind in (Kind.STALE, Kind.UNBUILT)


def why_outdated(warehouse: Warehouse, iso: str) -> list[Cause]:
    """Every cause. Without any, all the ISO's results are current."""
    ledger = ledger_with_reports(warehouse)
    causes = []
    work = {}
    if iso in ledger.studies:
        study = stored_study(ledger, iso)
        causes += [*_edit(warehouse, study), *_release(ledger, iso), *_forecaster(warehouse, study)]
        work = plan(ledger, study, every_result(ledger, study), Policy())
    work["live_pnl"] = ledger.pending("live_pnl", iso, ledger.days("live_pnl", iso))
    for asset, days in work.items():
        built = ledger.partitions.get((asset, iso), {})
        stale = {day for day in days if day in built and built[day].stale}
        for kind, own in ((Kind.STALE, stale), (Kind.UNBUILT, set(days) - stale)):
            if own:
                where = iso if None in own else f"{iso}, {describe_days(own, _RUNS_OF_DAYS_NAMED)}"
                words = "An input has changed since" if kind is Kind.STALE else "Not built yet"
                causes.append(Cause(kind, (asset,), f"{words}: {where}."))
    return causes


def review(warehouse: Warehouse) -> dict[str, list[Cause]]:
    """The causes by ISO. They are put on the reports' banners too, unless the warehouse is busy or read-only."""
    with ExitStack() as stack:
        may_write = False
        with suppress(DartError):
            if warehouse.exists():
                stack.enter_context(warehouse.lock(timeout=0))
                may_write = True
        ledger = ledger_of(warehouse)
        isos = sorted({*ledger.studies, *(iso for _, iso in ledger.partitions)})
        causes = {iso: why_outdated(warehouse, iso) for iso in isos}
        with suppress(DartError):
            for iso in ledger.studies if may_write else ():
                own = (cause for cause in causes[iso] if "report" in cause.assets)
                set_banner(warehouse.report(iso), [INPUT_CHANGED if cause.is_of_rows else cause.text for cause in own])
    return causes


def ledger_with_reports(warehouse: Warehouse) -> Ledger:
    """The ledger, in which a report that has lost a file counts as unbuilt."""
    ledger = ledger_of(warehouse)
    pages = {iso: warehouse.report(iso) for iso in ledger.studies}
    lost = {
        ("report", iso) for iso, page in pages.items() if not (page.exists() and page.with_suffix(".json").exists())
    }
    return replace(ledger, partitions={key: days for key, days in ledger.partitions.items() if key not in lost})


def _edit(warehouse: Warehouse, built: Study) -> Iterator[Cause]:
    path = warehouse.study_file(built.iso)
    # A report is passed around, so it names no folder of this machine.
    name = path.relative_to(warehouse.root).as_posix()
    try:
        wanted = wanted_study(warehouse, built.iso)
    except StudyError as error:
        fault = str(error).replace(str(path), name)
        yield Cause(Kind.EDIT, STUDY_ASSETS, f"The study's file cannot be read, so it may have changed. {fault}")
        return
    if wanted.id != built.id:
        text = f"{name} has changed since the study was built: {describe_changes(built, wanted)}. {REBUILD}"
        yield Cause(Kind.EDIT, STUDY_ASSETS, text)
    elif change := describe_change("max_drawdown_usd", built, wanted):
        yield Cause(Kind.HALT_LIMIT, ("report",), f"{name} has changed since the report was made: {change}. {REBUILD}")


def _release(ledger: Ledger, iso: str) -> Iterator[Cause]:
    if (release := ledger.studies[iso].release) != __version__:
        text = f"The {iso} results were built by release {release}, and this is release {__version__}. {REBUILD}"
        yield Cause(Kind.RELEASE, STUDY_ASSETS, text)


def _forecaster(warehouse: Warehouse, study: Study) -> Iterator[Cause]:
    if not (study.forecasters and ledger_of(warehouse).days("spread_forecasts", study.iso)):
        return
    # Imported late, as hashing a forecaster imports it.
    from dart_assets.pipeline.forecaster_code import has_edited_forecaster

    assets = "spread_forecasts", *readers_of("spread_forecasts")
    try:
        if has_edited_forecaster(warehouse, study):
            text = f"The code of a forecaster of the {study.iso} study is not the code that was backtested. {REBUILD}"
            yield Cause(Kind.FORECASTER, assets, text)
    except DartError as error:
        yield Cause(Kind.FORECASTER, assets, f"A forecaster cannot be read, so it may have changed. {error}")
