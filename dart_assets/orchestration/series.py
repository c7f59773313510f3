"""What the assets `drivers` and `own_forecasts` do: call the study's feeds, and download the operator's forecasts."""

from datetime import date

import dagster as dg

from dart_assets import advice
from dart_assets.errors import DartError
from dart_assets.orchestration.downloading import LoadConfig
from dart_assets.orchestration.metadata import Reasons
from dart_assets.orchestration.partitions import days_by_iso
from dart_assets.orchestration.resources import WarehouseResource, plain_failures
from dart_assets.pipeline.feeds import Fed, call_feeds
from dart_assets.pipeline.loading import download_failure
from dart_assets.pipeline.series import can_download, download_renewables, renewables_read_by, store_fed_rows
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.study import Study, find_user_code_in
from dart_assets.warehouse.studies import with_shadows, working_study

Context = dg.AssetExecutionContext

_NONE_HELD = "none is held; they come from the study's feeds, or from `dart-assets ingest`"
# A feed may give rows of either table, and the two steps of a run share its one answer.
_last_answer: dict[tuple[str, str], Fed] = {}


class SeriesConfig(LoadConfig):
    """How drivers and own forecasts are fetched. With download off, no feed is called either."""

    replace: bool = False
    """Let a feed's rows replace stored ones that have the same name, hour and time of publication."""


@plain_failures()
def fetch_days(context: Context, config: SeriesConfig, warehouse: WarehouseResource) -> Reasons:
    table = context.asset_key.path[0]
    chosen = days_by_iso(context.partition_keys)
    failures = []
    for iso, days in chosen.items() if config.download else ():
        study = (warehouse.keep_study and working_study(warehouse.store, iso)) or warehouse.study_for(iso)
        # The user's rows come first, so that the operator is asked only for the other days.
        try:
            if study.feeds:
                store_fed_rows(warehouse.store, study, table, _fed(context, warehouse, study, days), config.replace)
        except DartError as error:
            failures.append(error)
        if table == "drivers" and (failure := _download(context, config, warehouse, study, days)):
            failures.append(failure)
    if failures:
        raise failures[0]
    return {iso: dict.fromkeys(days, _NONE_HELD) for iso, days in chosen.items()}


def _fed(context: Context, warehouse: WarehouseResource, study: Study, days: list[date]) -> Fed:
    key = context.run.run_id, study.iso
    if key not in _last_answer:
        find_user_code_in(warehouse.store.studies)
        _last_answer.clear()
        _last_answer[key] = call_feeds(study, min(days), max(days))
    return _last_answer[key]


def _download(
    context: Context, config: SeriesConfig, warehouse: WarehouseResource, study: Study, days: list[date]
) -> DartError | None:
    store = warehouse.store
    names = renewables_read_by(with_shadows(store, study))
    if not (names and can_download(store, study.market)):
        return None
    fetcher = Fetcher(study.market, store.raw, warehouse.now(), config.refresh, config.source or None)
    download_renewables(store, fetcher, names, days, warehouse.caller.progress)
    for note in fetcher.notes:
        context.log.warning(advice.for_form(note))
        warehouse.caller.say(note)
    failure = download_failure(fetcher)
    if failure and not renewables_read_by([study]):
        context.log.warning(f"Only a shadow reads these forecasts, so the live study goes on. {failure}")
        return None
    return failure
