"""The assets and their checks, fitted to one warehouse: it decides the ISOs and the first day of the partitions."""

import inspect
from contextlib import suppress
from datetime import date

import dagster as dg

from dart_assets import schemas
from dart_assets.errors import StudyError
from dart_assets.markets import MARKETS, Market
from dart_assets.orchestration import assets
from dart_assets.orchestration.checks import build_checks
from dart_assets.orchestration.partitions import BY_ISO, DaysByIso
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.settings import settings
from dart_assets.study import Study
from dart_assets.tables import TABLES
from dart_assets.warehouse.ledger import ledger_unless_damaged
from dart_assets.warehouse.studies import stored_study


def own_studies(warehouse: WarehouseResource) -> list[Study]:
    """The warehouse's studies: those stored, then those in files.

    A broken file is passed over here, and fails the step that needs it.
    """
    ledger = ledger_unless_damaged(warehouse.store)
    studies = [stored_study(ledger, iso) for iso in ledger.studies]
    for path in sorted(warehouse.store.studies.glob("*.toml")):
        with suppress(StudyError):
            studies.append(warehouse.study_for(path.stem))
    return studies + ([warehouse.caller.study] if warehouse.caller.study else [])


def markets_of(warehouse: WarehouseResource) -> dict[str, Market]:
    """Each ISO's market, with the decision time of its working study."""
    studies = own_studies(warehouse)
    own = {study.iso: study.market for study in studies if study.own_market}
    # The stored studies come first, and so have the last word here.
    working = (study for study in reversed(studies) if study is not warehouse.caller.study)
    return MARKETS | own | {study.iso: study.market for study in working}


def first_partition_day(warehouse: WarehouseResource) -> date:
    """DART_FIRST_DAY or 2015, unless the warehouse or a study of it starts earlier."""
    held = (day for days in ledger_unless_damaged(warehouse.store).partitions.values() for day in days if day)
    return min([settings().first_day, *held, *(study.first_day_read for study in own_studies(warehouse))])


def build_graph(warehouse: WarehouseResource) -> dg.Definitions:
    by_iso = dg.StaticPartitionsDefinition(list(markets_of(warehouse)))
    by_day = DaysByIso(by_iso, first_partition_day(warehouse))

    def fitted(spec: dg.AssetSpec) -> dg.AssetSpec:
        model = schemas.SCHEMAS.get(spec.key.path[0])
        return spec.replace_attributes(
            partitions_def=by_iso if spec.partitions_def is BY_ISO else by_day,
            description=f"{inspect.getdoc(model)}\n\n{spec.description}" if model else spec.description,
        )

    return dg.Definitions(
        assets=dg.map_asset_specs(fitted, [getattr(assets, name) for name in TABLES]),
        asset_checks=[build_checks(name, by_day) for name in TABLES],
        resources={"warehouse": warehouse},
        # Steps take turns at the warehouse anyway, and a process each would only add start-up time.
        executor=dg.in_process_executor,
    )
