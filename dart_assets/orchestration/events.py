"""What Dagster is told. A partition is materialized only if the warehouse holds it whole and current.

An asset's output would turn every partition of its run green, so steps return nothing and log these events instead.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from typing import Any

import dagster as dg
import pandas as pd
from dagster._core.definitions.asset_checks.asset_check_evaluation import AssetCheckEvaluationTargetMaterializationData

from dart_assets.orchestration.checks import check_names, run_checks
from dart_assets.orchestration.partitions import partition_key
from dart_assets.tables import UPSTREAM
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import Ledger, Partition, ledger_of
from dart_assets.warehouse.store import Warehouse

_PREVIEW_ROWS = 5
_MODEL_PREVIEW_ROWS = 24


def report_port() -> int:
    return int(os.environ.get("DART_REPORT_PORT") or 3001)


def _preview(frame: pd.DataFrame, rows: int) -> dg.MarkdownMetadataValue:
    return dg.MetadataValue.md(frame.head(rows).to_markdown(index=False, floatfmt=".6g"))


def _metadata(warehouse: Warehouse, ledger: Ledger, asset: str, iso: str, state: Partition) -> dict[str, Any]:
    metadata: dict[str, Any] = {"rows": state.row_count, "zones": state.zones, "coverage": state.coverage}
    if asset == "report":
        link = dg.MetadataValue.url(f"http://127.0.0.1:{report_port()}/{warehouse.report(iso).name}")
        metadata = {"report": link, "path": dg.MetadataValue.path(warehouse.report(iso))}
    if UPSTREAM[asset] and asset not in ("issued_bids", "live_pnl") and iso in ledger.studies:
        metadata["study"] = ledger.studies[iso].id
        if '"timing": "paper"' in ledger.studies[iso].settings:
            metadata["timing"] = "paper: look-ahead"
    if ledger.simulated:
        metadata["data"] = "simulated"
    return metadata


def materializations(
    warehouse: Warehouse, ledger: Ledger, asset: str, iso: str, days: Iterable[date | None]
) -> Iterator[dg.AssetMaterialization]:
    """One event for each of these partitions that is whole and current. The last carries a preview."""
    states = ledger.partitions.get((asset, iso), {})
    good = [day for day in days if day in states and states[day].good]
    for day in good:
        metadata = _metadata(warehouse, ledger, asset, iso, states[day])
        if day == good[-1] and asset != "report":
            with warehouse.reading() as connection:
                rows = read_rows(connection, asset, iso, None if day is None else [day])
            metadata["preview"] = _preview(rows, _PREVIEW_ROWS if day else _MODEL_PREVIEW_ROWS)
        yield dg.AssetMaterialization(asset, partition=partition_key(iso, day), metadata=metadata)


def report(
    instance: dg.DagsterInstance,
    warehouse: Warehouse,
    asset: str,
    iso: str,
    days: Sequence[date | None],
    emit: Callable[[dg.AssetMaterialization], None] | None = None,
) -> None:
    """Report partitions that were built outside their asset's own step; `emit` ties the events to a run.

    Their checks follow, and name the asset's latest materialization: the UI hides any that do not.
    """
    if not days:
        return
    ledger = ledger_of(warehouse)
    for event in materializations(warehouse, ledger, asset, iso, days):
        (emit or instance.report_runless_asset_event)(event)
    target = _latest_materialization(instance, asset)
    for result in run_checks(warehouse, ledger, asset, {iso: days}, set(check_names(asset))):
        outcome = {
            name: getattr(result, name) for name in ("check_name", "passed", "metadata", "severity", "description")
        }
        instance.report_runless_asset_event(
            dg.AssetCheckEvaluation(asset_key=dg.AssetKey(asset), target_materialization_data=target, **outcome)
        )


def _latest_materialization(
    instance: dg.DagsterInstance, asset: str
) -> AssetCheckEvaluationTargetMaterializationData | None:
    records = instance.fetch_materializations(dg.AssetKey(asset), limit=1).records
    if not records:
        return None
    return AssetCheckEvaluationTargetMaterializationData(
        storage_id=records[0].storage_id, run_id=records[0].run_id, timestamp=records[0].timestamp
    )


def _good_keys(ledger: Ledger, asset: str) -> dict[str, tuple[str, date | None]]:
    return {
        partition_key(iso, day): (iso, day)
        for (name, iso), states in ledger.partitions.items()
        if name == asset
        for day, state in states.items()
        if state.good
    }


def unreported(instance: dg.DagsterInstance, ledger: Ledger, asset: str, iso: str) -> list[date | None]:
    """The good partitions that Dagster does not show, as after a crash between a write and its event."""
    shown = instance.get_materialized_partitions(dg.AssetKey(asset))
    return [day for key, (own, day) in _good_keys(ledger, asset).items() if own == iso and key not in shown]


def reconcile(instance: dg.DagsterInstance, warehouse: Warehouse, report_new: bool = True) -> None:
    """Make Dagster's partition status that of the warehouse.

    Dagster cannot take back one partition, so an asset that shows any too many is wiped and reported afresh.
    """
    with warehouse.lock():
        ledger = ledger_of(warehouse)
        for asset in UPSTREAM:
            good, shown = _good_keys(ledger, asset), instance.get_materialized_partitions(dg.AssetKey(asset))
            if shown - good.keys():
                instance.wipe_assets([dg.AssetKey(asset)])
                shown = set()
            elif not report_new:
                continue
            lacking = [good[key] for key in sorted(good.keys() - shown)]
            for iso in {iso for iso, _ in lacking}:
                report(instance, warehouse, asset, iso, [day for own, day in lacking if own == iso])
