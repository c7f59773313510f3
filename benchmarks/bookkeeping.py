"""What a range backfill costs per asset and partition: stock Dagster, against our instance and our real assets.

Usage: python -m benchmarks.bookkeeping
"""

import time
from collections.abc import Callable
from datetime import date, timedelta

import dagster as dg

from benchmarks.measuring import workplace
from dart_assets.markets import NYISO
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.partitions import by_iso_and_day
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases

FIRST, FEW, MANY = date(2020, 1, 1), 10, 1010


@dg.asset(partitions_def=by_iso_and_day(), backfill_policy=dg.BackfillPolicy.single_run())
def does_nothing() -> None:
    pass


def milliseconds_each(backfill: Callable[[date], object]) -> float:
    """From the difference between a long run and a short one, which cancels the cost of starting a run."""
    took = []
    for days in (FEW, FEW, MANY):
        started = time.perf_counter()
        assert backfill(FIRST + timedelta(days - 1)).success
        took.append(time.perf_counter() - started)
    return 1000 * (took[2] - took[1]) / (MANY - FEW)


def empty_backfill(instance: dg.DagsterInstance) -> Callable[[date], object]:
    def run(last: date) -> object:
        ends = {"start": FIRST, "end": last}
        tags = {f"dagster/asset_partition_range_{end}": f"{day}|nyiso" for end, day in ends.items()}
        return dg.materialize([does_nothing], instance=instance, tags=tags, run_config=cases.QUIET)

    return run


with workplace() as (folder, _):
    with dg.DagsterInstance.local_temp(str(folder), overrides={"telemetry": {"enabled": False}}) as instance:
        stock = milliseconds_each(empty_backfill(instance))
    with open_instance(Warehouse(folder / "empty")) as instance:
        configured = milliseconds_each(empty_backfill(instance))
    warehouse, table = Warehouse(folder / "held"), "real_time_prices"
    store_market_rows(warehouse, NYISO, {table: cases.simulated("nyiso", FIRST, FIRST + timedelta(MANY))[table]})
    real = milliseconds_each(lambda last: cases.backfill(warehouse, [table], FIRST, last, download=False))
print(f"stock Dagster, an asset that does nothing: {stock:.1f} ms per partition")
print(f"our dagster.yaml, the same asset: {configured:.1f} ms; {configured / stock:.2f} x")
print(f"our dagster.yaml, {table} with its checks and metadata: {real:.1f} ms; {real / stock:.2f} x")
