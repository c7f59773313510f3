"""Small simulated markets and studies, and ways to run and compare the product, shared by tests and benchmarks."""

import json
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import dagster as dg
import pandas as pd

from dart_assets import read_table, schemas
from dart_assets.market_data import MarketData
from dart_assets.markets import get_market
from dart_assets.orchestration.factory import build_definitions
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import Caller, WarehouseResource
from dart_assets.pipeline import morning
from dart_assets.research.backtest import run_backtest
from dart_assets.sources.simulator import simulate
from dart_assets.study import Study
from dart_assets.tables import MARKET_TABLES

TIME = "interval_start_utc"
SPRING = date(2024, 3, 10)
AUTUMN = date(2024, 11, 3)
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
SHORT = {
    "iso": "nyiso",
    "zones": ["LONGIL", "NYC", "WEST"],
    "train": ["2024-01-04", "2024-02-10"],
    "validation": ["2024-02-11", "2024-03-03"],
    "test": ["2024-03-04", "2024-03-14"],
    "gamma_neg": 8,
    "impact": "published",
    "fee_per_mwh": 0.1,
    # The operator's own ceiling: bids may be issued, and none is cut.
    "max_zone_mw": 999,
}
LIVE = SHORT | {"validation": ["2024-02-11", "2024-02-29"], "test": ["2024-03-01", "2024-03-03"]}
# Changes that make every step read all that it can.
READS_EVERYTHING = {
    "impact": "estimated",
    "k_e_method": "load",
    "settlement": "stacks",
    "max_daily_loss_usd": 5000,
    "strategies": ["restricted", "own"],
    "forecasters": {"own": "sklearn.linear_model:Ridge"},
    "bid_strategy": "own",
    "drivers": ["gas"],
    "own_forecasts": ["mine"],
}
LONG = {
    "train": ["2023-01-04", "2023-09-30"],
    "validation": ["2023-10-01", "2024-02-29"],
    "test": ["2024-03-01", "2024-11-10"],
}


@cache
def simulated(iso="nyiso", first=date(2024, 1, 1), last=date(2024, 3, 16)):
    """Shared between tests: copy a frame before changing it."""
    tables = simulate(get_market(iso), first, last, seed=3)
    if iso == "ercot":
        tables["day_ahead_prices"][["loss", "congestion"]] = float("nan")
    return tables


def with_gas(tables):
    """The tables and a daily driver, known two days ahead."""
    times = tables["actual_load"][TIME].unique()[::24]
    gas = pd.DataFrame({"name": "gas", TIME: times, "published_at_utc": times - pd.Timedelta(days=2), "value": 3.0})
    gas["value"] += gas.index % 5
    return tables | {"drivers": schemas.conform("drivers", gas)}


def short_study(**changes):
    return Study(**SHORT | changes)


def long_case(iso="nyiso", **changes):
    """Nearly two years, with both clock changes in the test window."""
    zones = get_market(iso).zones[3:6]
    study = Study(**{"iso": iso, "zones": zones, "gamma_neg": 10, "fee_per_mwh": 0.1} | LONG | changes)
    return study, simulated(iso, date(2023, 1, 1), date(2024, 11, 10))


def as_data(study, tables):
    return MarketData.from_tables(study.market, tables)


def until(tables, market, last_day):
    return {name: frame[frame[TIME] < market.day_start(last_day + timedelta(1))] for name, frame in tables.items()}


def write_tables(folder, tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in tables.items():
        frame.to_parquet(folder / f"{name}.parquet", index=False)
    return folder


def _as_toml(value):
    return json.dumps(value, separators=(", ", " = "))


def write_study(path, settings):
    Path(path).write_text("".join(f"{key} = {_as_toml(value)}\n" for key, value in settings.items()))
    return path


def in_order(table, frame):
    """The schema's columns in key order, with plain text, for comparing."""
    frame = schemas.conform(table, frame)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("category"), str))
    return frame.sort_values(schemas.key_columns(table), ignore_index=True)


def assert_same(table, one, other, ignore=(), tolerance=1e-7):
    one = in_order(table, one).drop(columns=list(ignore), errors="ignore")
    other = in_order(table, other).drop(columns=list(ignore), errors="ignore")
    pd.testing.assert_frame_equal(one, other, atol=tolerance, rtol=0, obj=table)


def contents(warehouse, tables=tuple(schemas.SCHEMAS)):
    return {table: read_table(table, warehouse=warehouse) for table in tables}


def assert_same_contents(one, other):
    for table in one:
        pd.testing.assert_frame_equal(one[table], other[table], check_categorical=False, obj=table)


def assert_equals_backtest(warehouse, study, tables):
    for name, frame in run_backtest(as_data(study, tables), study).every_table.items():
        stored = read_table(name, warehouse=warehouse.root)
        assert_same(name, stored, frame)
        assert set(stored["study_id"]) <= {study.id} and not stored["stale"].any()


def run_job(warehouse, name, iso=None, now=None, **config_by_op):
    resource = WarehouseResource.of(warehouse, Caller(lambda: now) if now else None)
    config = QUIET | {"ops": {op: {"config": settings} for op, settings in config_by_op.items()}}
    with open_instance(warehouse) as instance:
        job = build_definitions(resource).resolve_job_def(name)
        return job.execute_in_process(config, instance, iso, raise_on_error=False)


def run_morning(warehouse, now, iso="nyiso", bid=True):
    """The job that the schedule launches, at a given time."""
    return run_job(warehouse, "morning", iso, now, write_bid_file={"bid": bid})


def issue_bids(warehouse, study, day, clock, allow_gaps=False, preview=False, reissue=False):
    """The day's bids with all the morning's warnings, and whether they are new."""
    made = morning.run_morning(warehouse, study, day, clock, allow_gaps, preview, reissue)
    return replace(made.issue, warnings=made.all_warnings), made.is_new


def materialize(warehouse, assets, iso="nyiso", tags=None, **load_config):
    job = dg.define_asset_job("selection", dg.AssetSelection.assets(*assets))
    definitions = dg.Definitions.merge(build_definitions(WarehouseResource.of(warehouse)), dg.Definitions(jobs=[job]))
    config = QUIET | {
        "ops": {asset: {"config": load_config} for asset in assets if load_config and asset in MARKET_TABLES}
    }
    with open_instance(warehouse) as instance:
        return definitions.resolve_job_def(job.name).execute_in_process(
            config, instance, None if tags else iso, tags=tags, raise_on_error=False
        )


def backfill(warehouse, assets, first, last, iso="nyiso", **load_config):
    """One range run of daily assets, as the UI launches it."""
    ends = {"start": first, "end": last}
    tags = {f"dagster/asset_partition_range_{end}": f"{day}|{iso}" for end, day in ends.items()}
    return materialize(warehouse, assets, iso, tags, **load_config)


def failure(result):
    """The messages of a run's failed steps."""
    return " ".join(event.step_failure_data.error.to_string() for event in result.get_step_failure_events())


def latest_metadata(warehouse, asset, partition="nyiso"):
    with open_instance(warehouse) as instance:
        wanted = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=[partition])
        metadata = instance.fetch_materializations(wanted, limit=1).records[0].asset_materialization.metadata
    return {label: entry.value for label, entry in metadata.items()}


def materializations(warehouse, asset):
    with open_instance(warehouse) as instance:
        return len(instance.fetch_materializations(dg.AssetKey(asset), limit=1000).records)


def latest_check(warehouse, asset, name):
    with open_instance(warehouse) as instance:
        return instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(dg.AssetKey(asset), name)).evaluation


def green(warehouse, asset, iso="nyiso"):
    """The partitions that Dagster shows as materialized: days, or the ISO."""
    with open_instance(warehouse) as instance:
        keys = instance.get_materialized_partitions(dg.AssetKey(asset))
    return {date.fromisoformat(key[:10]) if "|" in key else key for key in keys if key.endswith(iso)}
