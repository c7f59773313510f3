"""The assets and their checks, fitted to one warehouse: it decides the ISOs and the first day of the partitions."""

import os
from contextlib import suppress
from datetime import date

import dagster as dg

from dart_assets import schemas
from dart_assets.errors import DartError, StudyError
from dart_assets.markets import MARKETS, Market
from dart_assets.orchestration import assets
from dart_assets.orchestration.checks import build_checks
from dart_assets.orchestration.partitions import BY_ISO, FIRST_DAY, DaysByIso
from dart_assets.orchestration.resources import Desk, desk_resource
from dart_assets.study import Study
from dart_assets.warehouse.layout import sql_columns
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import stored_study


def own_studies(desk: Desk) -> list[Study]:
    """Those stored, then those in files. A broken file is passed over here, and fails the step that needs it."""
    ledger = ledger_of(desk.warehouse)
    studies = [stored_study(ledger, iso) for iso in ledger.studies]
    for path in sorted(desk.warehouse.studies.glob("*.toml")):
        with suppress(StudyError):
            studies.append(desk.study_for(path.stem))
    return studies + ([desk.study] if desk.study else [])


def markets_of(desk: Desk) -> dict[str, Market]:
    return MARKETS | {study.iso: study.market for study in own_studies(desk) if study.own_market}


def first_partition_day(desk: Desk) -> date:
    """DART_FIRST_DAY or 2015, unless the warehouse or a study of it starts earlier."""
    try:
        usual = date.fromisoformat(os.environ.get("DART_FIRST_DAY") or str(FIRST_DAY))
    except ValueError:
        raise DartError("DART_FIRST_DAY must be a date such as 2023-01-01.") from None
    held = (day for days in ledger_of(desk.warehouse).partitions.values() for day in days if day)
    return min([usual, *held, *(study.first_day_read for study in own_studies(desk))])


def build_graph(desk: Desk) -> dg.Definitions:
    by_iso = dg.StaticPartitionsDefinition(list(markets_of(desk)))
    by_day = DaysByIso(by_iso, first_partition_day(desk))

    def completed(spec: dg.AssetSpec) -> dg.AssetSpec:
        name = spec.key.path[0]
        spec = spec.replace_attributes(partitions_def=by_iso if spec.partitions_def is BY_ISO else by_day)
        return _with_schema(spec, name) if name in schemas.SCHEMAS else spec

    declared = [asset for asset in vars(assets).values() if isinstance(asset, dg.AssetsDefinition)]
    return dg.Definitions(
        assets=dg.map_asset_specs(completed, declared),
        asset_checks=[build_checks(asset.key.path[0], by_day) for asset in declared],
        resources={"desk": desk_resource(desk)},
        # Steps take turns at the warehouse anyway, and a process each would only add start-up time.
        executor=dg.in_process_executor,
    )


def _with_schema(spec: dg.AssetSpec, table: str) -> dg.AssetSpec:
    model = schemas.SCHEMAS[table]
    notes = {name: column.description for name, column in model.to_schema().columns.items()}
    columns = [dg.TableColumn(name, kind, notes.get(name)) for name, kind in sql_columns(table).items()]
    metadata = {"dagster/table_name": table, "dagster/column_schema": dg.TableSchema(columns)}
    return spec.replace_attributes(description=model.__doc__).merge_attributes(metadata=metadata)
