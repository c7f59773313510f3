"""What the assets share: run a step from `pipeline` on the run's partitions, and return what it stored."""

from collections.abc import Mapping
from datetime import date

import dagster as dg

from dart_assets.errors import StudyError
from dart_assets.forecast.spikes.windows import MissingDataError
from dart_assets.markets import MARKETS
from dart_assets.orchestration import metadata
from dart_assets.orchestration.checks import warn_of_stale_results
from dart_assets.orchestration.partitions import days_by_iso, partition_key
from dart_assets.orchestration.resources import Desk, plain_failures
from dart_assets.pipeline import issued, loading, steps, studies
from dart_assets.plausibility.findings import describe_findings
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.wording import describe_days

Context = dg.AssetExecutionContext
Reasons = Mapping[date, str]
"""Why a day has no rows, for any day that might have none."""


class LoadConfig(dg.Config):
    download: bool = True
    """Fetch the days that are incomplete, or recent enough to be corrected. False only records what is held."""
    refresh: bool = False
    """Fetch every day again, even from files that the cache holds as final."""
    source: str = ""
    """auto, direct or gridstatus. Empty leaves the choice to DART_SOURCE."""


class StackConfig(LoadConfig):
    every_day: bool = False
    """Fetch the stacks of all the selected days, not only of those that the study reads."""


@plain_failures()
def market_table(context: Context, config: LoadConfig, desk: Desk) -> dg.MaterializeResult:
    reasons: dict[str, Reasons] = {}
    for iso, days in days_by_iso(context.partition_keys).items():
        reasons[iso] = dict.fromkeys(days, "none is held; `dart-assets ingest` loads your own files")
        if config.download and iso in MARKETS and not ledger_of(desk.warehouse).simulated:
            reasons[iso] = _download(context, config, desk, iso, days)
    return _by_day(context, desk, reasons)


def _download(context: Context, config: LoadConfig, desk: Desk, iso: str, days: list[date]) -> Reasons:
    warehouse, table, wanted = desk.warehouse, context.asset_key.path[0], days
    if isinstance(config, StackConfig) and not config.every_day:
        wanted = loading.stack_days_wanted(warehouse, desk.study_for(iso), days)
    fetcher = Fetcher(desk.market(iso), warehouse.raw, desk.clock(), config.refresh, config.source or None)
    if loading.download(warehouse, fetcher, {table: wanted}, desk.progress)[table].days:
        warn_of_stale_results(context.instance, warehouse)
    for note in (*fetcher.notes, *describe_findings(fetcher.left_out)):
        context.log.warning(note)
        desk.say(note)
    if failure := loading.download_failure(fetcher):
        if table != "bid_stacks" or desk.study_for(iso).settlement == "stacks":
            raise failure
        # Stacks are optional, and each value of k_E says where it came from.
        warning = f"Some bid stacks could not be had, and the study goes on without them. {failure}"
        context.log.warning(warning)
        desk.say(warning)
        fetcher.notes.insert(0, warning)
    not_had = " ".join(["none could be had." if failure else "the operator has none.", *fetcher.notes[:1]])
    asked = {day: not_had if fetcher.is_posted(table, day) else "not yet published" for day in wanted}
    return dict.fromkeys(days, "no stack wanted: the study does not read this day's") | asked


@plain_failures()
def adopt_study(context: Context, desk: Desk) -> None:
    studies.adopt(desk.warehouse, desk.study_for(context.partition_key))


@plain_failures()
def adopt_study_if_its_data_is_in(context: Context, desk: Desk) -> None:
    """A long backfill is several runs, and another may still bring the data. If none does, the models fail."""
    for iso in days_by_iso(context.partition_keys):
        try:
            if not desk.keeps_study:
                studies.adopt(desk.warehouse, desk.study_for(iso))
        except MissingDataError as error:
            context.log.warning(f"The working study stays for now, as the new one cannot be calibrated. {error}")


@plain_failures()
def require_adopted_study(context: Context, desk: Desk) -> None:
    study = desk.study_for(context.partition_key)
    if not studies.is_adopted(ledger_of(desk.warehouse), study):
        studies.try_study(desk.warehouse, study)
        raise StudyError(
            f"{study.iso}: this study has no features yet. Materialize them first, or press Materialize all."
        )


@plain_failures()
def study_days(context: Context, desk: Desk, step: steps.DailyStep) -> dg.MaterializeResult:
    reasons: dict[str, Reasons] = {}
    for iso, days in days_by_iso(context.partition_keys).items():
        built = steps.build_days(desk.warehouse, iso, step, days)
        for note in built.notes:
            context.log.warning(note)
        if others := built.coverage.keys() - set(days):
            context.log.info(f"Also built, as the study needs them and they were not current: {describe_days(others)}.")
        reasons[iso] = dict.fromkeys(days, "outside the study's windows") | {
            day: "nothing to trade" if share else "its inputs are not held" for day, share in built.coverage.items()
        }
    return _by_day(context, desk, reasons)


@plain_failures()
def study_whole(context: Context, desk: Desk, step: steps.WholeStep) -> dg.MaterializeResult:
    frame = steps.build_whole(desk.warehouse, context.partition_key, step)
    about = metadata.of_study(ledger_of(desk.warehouse), context.partition_key)
    return dg.MaterializeResult(metadata=about | metadata.of_table(step.__name__, frame))


@plain_failures()
def report_page(context: Context, desk: Desk) -> dg.MaterializeResult:
    warehouse, iso = desk.warehouse, context.partition_key
    steps.build_whole(warehouse, iso, steps.report)
    for other in set(steps.outdated_reports(warehouse)) - {iso}:
        steps.build_whole(warehouse, other, steps.report)
        context.log_event(
            dg.AssetMaterialization("report", partition=other, metadata=metadata.of_report(warehouse, other))
        )
    return dg.MaterializeResult(metadata=metadata.of_report(warehouse, iso))


@plain_failures()
def issued_days(context: Context, desk: Desk) -> dg.MaterializeResult:
    """This only copies bid files into the table. Nothing but a morning or `dart-assets bids` issues bids."""
    reasons: dict[str, Reasons] = {}
    for iso, days in days_by_iso(context.partition_keys).items():
        issued.record_issued(desk.warehouse, desk.market(iso))
        reasons[iso] = dict.fromkeys(days, "no bids issued")
    return _by_day(context, desk, reasons)


@plain_failures()
def live_days(context: Context, desk: Desk) -> dg.MaterializeResult:
    reasons: dict[str, Reasons] = {}
    for iso, days in days_by_iso(context.partition_keys).items():
        issued.build_live_pnl(desk.warehouse, desk.market(iso), days)
        reasons[iso] = dict.fromkeys(days, "no bids issued")
    return _by_day(context, desk, reasons)


def _by_day(context: Context, desk: Desk, reasons: Mapping[str, Reasons]) -> dg.MaterializeResult:
    for iso, days in days_by_iso(context.partition_keys).items():
        for day, facts in metadata.of_days(desk.warehouse, context.asset_key.path[0], iso, days).items():
            why = {} if facts["rows"] else {"reason": reasons[iso][day]}
            context.add_asset_metadata(facts | why, partition_key=partition_key(iso, day))
    return dg.MaterializeResult()
