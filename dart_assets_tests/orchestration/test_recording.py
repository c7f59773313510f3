"""How market data that a command has stored comes to be recorded and checked in Dagster."""

import subprocess
from datetime import date

import dagster as dg
import pytest

from dart_assets.days import days_between
from dart_assets.markets import NYISO
from dart_assets.orchestration.factory import build_definitions
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support import operator_files as files

pytestmark = pytest.mark.slow

DAY = date(2024, 1, 2)


def rows_of(table):
    return files.of_day(cases.simulated()[table], NYISO, DAY).drop(columns="local")


def test_a_short_day_is_completed_and_changed_again(warehouse, cli, tmp_path):
    prices = rows_of("real_time_prices")
    verdicts = []
    for step, rows in enumerate((prices.head(55), prices, prices.assign(lmp=prices["lmp"] + 1))):
        cli("ingest", "--iso", "nyiso", cases.write_tables(tmp_path / str(step), {"real_time_prices": rows}))
        verdicts.append(cases.latest_check(warehouse, "real_time_prices", "whole_days").passed)
    assert verdicts == [False, True, True]


@pytest.mark.system
def test_two_ingests_at_once(warehouse, tmp_path):
    tables = ("day_ahead_prices", "actual_load")
    folders = [cases.write_tables(tmp_path / table, {table: rows_of(table).head(55)}) for table in tables]
    running = [subprocess.Popen(processes.command(warehouse, "ingest", "--iso", "nyiso", each)) for each in folders]
    assert [process.wait(240) for process in running] == [0, 0]
    assert [cases.green(warehouse, table) for table in tables] == [{DAY}, {DAY}] and processes.pool_is_free(warehouse)


def test_the_sensor_asks_once_for_the_days_that_ingest_left(warehouse, cli, tmp_path):
    old = cases.simulated("nyiso", date(2022, 6, 1), date(2022, 6, 3))["actual_load"]
    cases.write_tables(tmp_path / "tables/old", {"actual_load": old})
    cases.write_tables(tmp_path / "tables/new", {"actual_load": rows_of("actual_load")})
    cli("ingest", "--iso", "nyiso", tmp_path / "tables")
    assert cases.green(warehouse, "actual_load") == {DAY}

    definitions = build_definitions(WarehouseResource.of(warehouse))
    sensor = definitions.resolve_sensor_def("record_held_days")

    def requests():
        with open_instance(warehouse) as instance:
            return sensor.evaluate_tick(dg.build_sensor_context(instance, definitions=definitions)).run_requests

    (request,) = requests()
    assert request.run_config == {"ops": {"actual_load": {"config": {"download": False}}}}
    assert cases.materialize(warehouse, ["actual_load"], tags=request.tags, download=False).success
    assert cases.green(warehouse, "actual_load") == {DAY, *days_between(date(2022, 6, 1), date(2022, 6, 3))}
    assert not requests()
