"""What the assets of market data share: their settings, and the download of a run's days."""

from datetime import date

import dagster as dg

from dart_assets import advice
from dart_assets.errors import DownloadError
from dart_assets.orchestration.metadata import Reasons
from dart_assets.orchestration.partitions import days_by_iso
from dart_assets.orchestration.resources import WarehouseResource, plain_failures
from dart_assets.pipeline import loading
from dart_assets.plausibility.findings import describe_findings
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.fetch import download_obstacle
from dart_assets.warehouse.ledger import ledger_of

Context = dg.AssetExecutionContext


class LoadConfig(dg.Config):
    """How an asset of market data is downloaded."""

    download: bool = True
    """Fetch the days that are incomplete, or recent enough to be corrected. False only records what is held."""
    refresh: bool = False
    """Fetch every day again, even from files that the cache holds as final."""
    source: str = ""
    """auto, direct or gridstatus. Empty leaves the choice to DART_SOURCE."""


class StackConfig(LoadConfig):
    """How bid stacks are downloaded."""

    every_day: bool = False
    """Fetch the stacks of all the selected days, not only of those that the study reads."""


@plain_failures()
def download_days(context: Context, config: LoadConfig, warehouse: WarehouseResource) -> Reasons:
    reason = "none is held; `dart-assets ingest` loads your own files"
    reasons = {iso: dict.fromkeys(days, reason) for iso, days in days_by_iso(context.partition_keys).items()}
    if config.download and not ledger_of(warehouse.store).simulated:
        for iso in reasons:
            market = warehouse.market(iso)
            if not (obstacle := download_obstacle(market)):
                reasons[iso] = _download(context, config, warehouse, iso, list(reasons[iso]))
            elif market.is_built_in:
                # Someone who loads their own exports needs no account.
                if not ledger_of(warehouse.store).days("day_ahead_prices", iso):
                    raise DownloadError(obstacle)
                context.log.warning(obstacle)
    return reasons


def _download(
    context: Context, config: LoadConfig, warehouse: WarehouseResource, iso: str, days: list[date]
) -> dict[date, str]:
    def warn(note: str) -> None:
        context.log.warning(advice.for_form(note))
        warehouse.caller.say(note)

    store = warehouse.store
    table = context.asset_key.path[0]
    wanted = days
    if isinstance(config, StackConfig) and not config.every_day:
        wanted = loading.stack_days_wanted(store, warehouse.study_for(iso), days)
    fetcher = Fetcher(warehouse.market(iso), store.raw, warehouse.now(), config.refresh, config.source or None)
    loading.download(store, fetcher, {table: wanted}, warehouse.caller.progress)
    notes = fetcher.notes
    for note in (*notes, *describe_findings(fetcher.left_out)):
        warn(note)
    if failure := loading.download_failure(fetcher):
        is_needed = table != "bid_stacks" or (warehouse.study_for(iso).settles_on_stacks and not warehouse.keep_study)
        if is_needed:
            raise failure
        # Stacks are optional, and each value of k_E says where it came from.
        notes.insert(0, f"Some bid stacks could not be had, and the study goes on without them. {failure}")
        warn(notes[0])
    not_had = " ".join(["none could be had." if failure else "the operator has none.", *notes[:1]])
    asked = {day: not_had if fetcher.is_posted(table, day) else "not yet published" for day in wanted}
    return dict.fromkeys(days, "no stack wanted: the study does not read this day's") | asked
