import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import dagster as dg
import duckdb
import pytest

from dart_assets import read_table, schemas
from dart_assets.days import days_between
from dart_assets.markets import NYISO
from dart_assets.orchestration import building
from dart_assets.orchestration.dead_runs import POOL
from dart_assets.orchestration.factory import build_definitions
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.planning import Run
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.orchestration.runs import Launcher
from dart_assets.presentation.banner import CURRENT_REPORT, STALE_REPORT
from dart_assets.research.backtest import run_backtest
from dart_assets.tables import DAILY_ASSETS, MEMOS, MODEL_TABLES
from dart_assets.trading import outcomes
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import SPRING, TIME
from dart_assets_tests.support.mirror import NyisoSite

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_reports")]

TEST_DAYS = set(days_between(date(2024, 3, 4), date(2024, 3, 14)))
ASSETS = {*schemas.SCHEMAS, "report"} - {
    "bid_intents",
    "limit_use",
    "member_weights",
    "driver_terms",
    "shadow_pnl",
    *MEMOS,
}


def run_count(warehouse):
    with open_instance(warehouse) as instance:
        return instance.get_runs_count()


def metadata_by_partition(result):
    events = (event.materialization for event in result.get_asset_materialization_events())
    return {(e.asset_key.path[0], e.partition[:10]): {k: v.value for k, v in e.metadata.items()} for e in events}


def test_the_definitions_load_with_checks_and_a_pool(warehouse):
    definitions = build_definitions(WarehouseResource.of(warehouse))
    dg.Definitions.validate_loadable(definitions)
    graph = definitions.resolve_asset_graph()
    assert {key.to_user_string() for key in graph.get_all_asset_keys()} == ASSETS
    assert {key.asset_key.path[0] for key in graph.asset_check_keys if key.name == "schema"} == ASSETS - {"report"}
    assert len({graph.get(dg.AssetKey(asset)).backfill_policy for asset in DAILY_ASSETS}) == 1
    assert {asset.op.pool for asset in definitions.assets} == {POOL}
    assert {job.name for job in definitions.jobs} == {
        "morning",
        "recalibration",
        "missing_bid_file",
        "set_study",
        "resume",
        "doctor",
    }
    with open_instance(warehouse) as instance:
        assert (instance.telemetry_enabled, instance.global_op_concurrency_default_limit) == (False, 1)


def test_the_ui_can_offer_one_choice_of_partitions_for_everything_and_for_each_group(warehouse):
    graph = build_definitions(WarehouseResource.of(warehouse)).resolve_asset_graph()
    for selection in (dg.AssetSelection.all(), *map(dg.AssetSelection.groups, graph.all_group_names)):
        assert len({graph.get(key).partitions_def for key in selection.roots().resolve(graph)}) == 1, selection


@pytest.mark.system
def test_dagsters_own_commands_work_in_a_checkout(tmp_path, monkeypatch):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    for name in ("workspace.yaml", "dagster.yaml"):
        shutil.copy(Path(__file__).parents[2] / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    done = processes.complete([sys.executable, "-m", "dagster", "definitions", "validate"])
    assert done.returncode == 0, done.stderr


def test_run_and_backtest_agree(finished):
    cases.assert_equals_backtest(finished, cases.short_study(), cases.simulated())
    assert cases.green(finished, "pnl") == TEST_DAYS
    assert cases.green(finished, "actual_load") == set(days_between(date(2024, 1, 1), date(2024, 3, 16)))
    assert all(cases.green(finished, asset) == {"nyiso"} for asset in (*MODEL_TABLES, "pnl_attribution", "report"))
    summary = run_backtest(cases.as_data(cases.short_study(), cases.simulated()), cases.short_study()).summary()
    rules = cases.latest_metadata(finished, "signal_rules")
    report = cases.latest_metadata(finished, "report")
    pnl = cases.latest_metadata(finished, "pnl", "2024-03-14|nyiso")
    assert (pnl["rows"], pnl["coverage"], "LONGIL" in pnl["preview"], "unit P&L $" in pnl) == (
        24 * 3 * 5,
        1,
        True,
        True,
    )
    assert pnl["test window: unit P&L $"] == pytest.approx(summary["strategies"]["unit"]["pnl"], abs=0.006)
    assert rules["INC validation AUC"] == pytest.approx(summary["validation_auc"]["INC"])
    classifiers = cases.latest_metadata(finished, "spike_classifiers")["preview"].splitlines()[2:]
    assert [[cell.strip() for cell in row.split("|")[1:3]] for row in classifiers] == [
        [zone, side] for zone in ("LONGIL", "NYC", "WEST") for side in ("DEC", "INC")
    ]
    largest = cases.latest_metadata(finished, "optimal_positions", "2024-03-14|nyiso")["preview"].splitlines()[2]
    assert largest.split("|")[1].strip() == "optimal" and float(largest.split("|")[-2])
    assert "dart_lag" in cases.latest_metadata(finished, "spike_classifiers")["largest coefficients"]
    assert report["report"].endswith("/nyiso.html")
    for label, figure in (("P&L $", "pnl"), ("Sharpe", "sharpe")):
        assert report[f"adaptive {label}"] == pytest.approx(summary["strategies"]["adaptive"][figure], abs=0.006)


def test_rerunning_changes_nothing_and_a_day_can_be_redone_alone(
    finished, finished_tables, cli, study_file, table_folder
):
    runs = run_count(finished)
    assert "Report: " in cli("run", study_file, "--data", table_folder).out
    assert run_count(finished) == runs
    result = cases.backfill(finished, ["features", "spread_forecasts", "bids", "positions", "pnl"], SPRING, SPRING)
    assert {event.partition for event in result.get_asset_materialization_events()} == {"2024-03-10|nyiso"}
    cases.assert_same_contents(finished_tables, cases.contents(finished.root))


def test_positions_and_pnl_are_computed_from_the_stored_bids(finished):
    with duckdb.connect(finished.database) as connection:
        connection.execute("DELETE FROM bids WHERE operating_date = ? AND strategy = 'adaptive'", [SPRING])
    assert cases.backfill(finished, ["positions", "pnl"], SPRING, SPRING).success
    volume = read_table("pnl", warehouse=finished.root).query("strategy == 'adaptive' and mw != 0")
    assert set(volume["operating_date"].dt.date) == TEST_DAYS - {SPRING}
    assert STALE_REPORT in finished.report("nyiso").read_text()


def test_a_day_without_rows_is_materialized_with_its_reason(finished):
    result = cases.backfill(finished, ["bid_stacks", "drivers", "bids", "live_pnl"], "2023-12-01", "2023-12-01")
    reasons = {asset: facts["reason"] for (asset, _), facts in metadata_by_partition(result).items()}
    assert result.success and reasons == {
        "bid_stacks": "no stack wanted: the study does not read this day's",
        "drivers": "none is held; they come from the study's feeds, or from `dart-assets ingest`",
        "bids": "outside the study's windows",
        "live_pnl": "no bids issued",
    }


def test_checks_say_which_days_are_short_and_of_what(warehouse, mirror):
    site = mirror.site = NyisoSite.of(cases.simulated())
    lines = site.daily("damlbmp_zone", SPRING).splitlines(True)
    no_nyc = b"".join(
        line for line in site.daily("damlbmp_zone", date(2024, 3, 12)).splitlines(True) if b"N.Y.C" not in line
    )
    site.replaced = {
        ("damlbmp_zone", SPRING): b"".join(line for line in lines if not re.search(rb"(0[7-9]|[12]\d):00", line)),
        ("damlbmp_zone", date(2024, 3, 11)): None,
        ("damlbmp_zone", date(2024, 3, 12)): no_nyc,
    }
    result = cases.backfill(warehouse, ["day_ahead_prices"], "2024-03-09", "2024-03-12", source="direct")
    assert result.success and len(cases.green(warehouse, "day_ahead_prices")) == 4
    assert "the operator has none" in metadata_by_partition(result)["day_ahead_prices", "2024-03-11"]["reason"]
    checks = {check.partition: check for check in result.get_asset_check_evaluations()}
    assert checks.pop(None).description == "Hours are missing: nyiso, 2024-03-10 to 2024-03-12."
    assert checks.pop("2024-03-09|nyiso").passed
    assert [(check.passed, check.description[:41]) for check in checks.values()] == [
        (False, "2024-03-10 has 6 of 23 hours for CAPITL, "),
        (False, "2024-03-11 has no rows."),
        (False, "2024-03-12 has no rows for NYC."),
    ]
    assert cases.backfill(warehouse, ["day_ahead_prices"], "2024-03-14", "2024-03-14").success
    assert not cases.latest_check(warehouse, "day_ahead_prices", "whole_days").passed, "a sound day clears no other"


def test_rows_that_break_their_schema_fail_the_step_and_are_not_written(finished, finished_tables, monkeypatch):
    settle = outcomes.settle
    monkeypatch.setattr(outcomes, "settle", lambda *given: (found := settle(*given)) | {"pnl_usd": -found["pnl_usd"]})
    result = cases.backfill(finished, ["pnl"], SPRING, SPRING)
    assert (result.success, result.get_asset_materialization_events()) == (False, [])
    assert "pnl_usd is not mw x dart" in cases.failure(result) and "2024-03-10" in cases.failure(result)
    cases.assert_same_contents(finished_tables, cases.contents(finished.root))


def test_the_schema_check_finds_stored_rows_that_were_spoilt_and_stops_what_follows(finished):
    with duckdb.connect(finished.database) as connection:
        connection.execute("UPDATE actual_load SET load_mw = 1e9 WHERE operating_date = ?", [SPRING])
    result = cases.backfill(finished, ["actual_load", "features"], SPRING, SPRING, download=False)
    assert not result.success and not result.asset_materializations_for_node("features")
    assert {check.check_name: check.passed for check in result.get_asset_check_evaluations()} == {
        "schema": False,
        "plausible": False,
        "whole_days": True,
    }


@pytest.mark.parametrize("asset", ["actual_load", "features", "bids"])
def test_executing_all_checks_of_an_asset_judges_all_its_days(finished, asset):
    job = dg.define_asset_job("execute_all", dg.AssetSelection.checks_for_assets(asset))
    definitions = dg.Definitions.merge(build_definitions(WarehouseResource.of(finished)), dg.Definitions(jobs=[job]))
    with open_instance(finished) as instance:
        result = definitions.resolve_job_def(job.name).execute_in_process(cases.QUIET, instance)
    verdicts = {check.check_name: check for check in result.get_asset_check_evaluations() if not check.partition}
    assert set(verdicts) == {"schema", "whole_days", "plausible" if asset == "actual_load" else "current"}
    assert verdicts["schema"].metadata["rows"].value >= len(read_table(asset, warehouse=finished.root)) > 0
    assert all(check.target_materialization_data for check in verdicts.values())


@pytest.mark.parametrize(("day", "refits"), [(date(2024, 2, 1), True), (date(2024, 3, 8), False)])
def test_a_correction_warns_until_it_is_rebuilt_and_wipes_no_history(finished, cli, tmp_path, study_file, day, refits):
    prices = cases.simulated()["real_time_prices"]
    wrong_day = prices[TIME].isin(files.of_day(prices, NYISO, day)[TIME])
    corrected = {"real_time_prices": prices.assign(lmp=prices["lmp"] + 25 * wrong_day)}
    cli("ingest", "--iso", "nyiso", cases.write_tables(tmp_path / "fix", corrected))

    assert (cases.green(finished, "pnl"), cases.green(finished, "report")) == (TEST_DAYS, {"nyiso"})
    assert (
        f"nyiso, {max(day, min(TEST_DAYS))} to 2024-03-14" in cases.latest_check(finished, "pnl", "current").description
    )
    assert cases.latest_check(finished, "signal_rules", "current").passed != refits
    assert STALE_REPORT in finished.report("nyiso").read_text() and "stale" in cli("status").out
    with pytest.warns(UserWarning, match="stale"):
        assert read_table("pnl_attribution", warehouse=finished.root)["stale"].all()

    if refits:
        assert cases.run_job(finished, "recalibration", "nyiso").success
    else:
        cli("run", study_file, "--no-download")
    cases.assert_equals_backtest(finished, cases.short_study(), cases.simulated() | corrected)
    assert all(cases.latest_check(finished, asset, "current").passed for asset in ("signal_rules", "pnl", "report"))
    assert CURRENT_REPORT in finished.report("nyiso").read_text()


def test_a_step_first_builds_what_it_reads_and_the_catch_up_does_not(finished):
    prices = cases.simulated()["real_time_prices"]
    corrected = {"real_time_prices": prices.assign(lmp=prices["lmp"] + 25 * (prices[TIME].dt.dayofyear == 32))}
    store_market_rows(finished, NYISO, corrected)
    with open_instance(finished) as instance:
        keeping = Launcher(WarehouseResource.of(finished, keep_study=True), instance, "nyiso")
        keeping.materialize(Run("nyiso", ["bids"], (SPRING, SPRING)))
    assert not cases.latest_check(finished, "signal_rules", "current").passed

    assert cases.materialize(finished, ["pnl_attribution"]).success
    cases.assert_equals_backtest(finished, cases.short_study(), cases.simulated() | corrected)
    assert cases.materializations(finished, "signal_rules") == 2
    assert all(cases.latest_check(finished, asset, "current").passed for asset in ("signal_rules", "pnl"))


def test_what_a_step_builds_first_is_checked_too(warehouse):
    tables = dict(cases.simulated())
    prices = tables["real_time_prices"]
    tables["real_time_prices"] = prices[~prices[TIME].isin(files.of_day(prices, NYISO, date(2024, 1, 20))[TIME])]
    store_market_rows(warehouse, NYISO, tables)
    warehouse.studies.mkdir()
    cases.write_study(warehouse.study_file("nyiso"), cases.SHORT)
    assert cases.backfill(warehouse, ["features"], SPRING, SPRING).success
    assert cases.latest_check(warehouse, "features", "whole_days").passed

    assert cases.backfill(warehouse, ["spike_scores"], SPRING, SPRING).success
    assert "2024-01-22 to 2024-01-23" in cases.latest_check(warehouse, "features", "whole_days").description
    assert cases.latest_check(warehouse, "spike_classifiers", "schema").metadata["rows"].value > 0
    assert cases.latest_check(warehouse, "spike_classifiers", "current").passed


@pytest.mark.parametrize(("first_day", "waits"), [("2024-01-01", True), ("2024-03-12", False)])
def test_a_backfills_run_waits_for_those_that_load_earlier_days_and_for_no_other(
    finished, monkeypatch, first_day, waits
):
    monkeypatch.setattr(building, "_LONGEST_WAIT_SECONDS", 0)
    prices = cases.simulated()["real_time_prices"].head(500)
    store_market_rows(finished, NYISO, {"real_time_prices": prices.assign(lmp=prices["lmp"] + 1)})
    backfill = {"dagster/backfill": "abc"}
    its_days = Run("nyiso", [], (date.fromisoformat(first_day),) * 2).range_tags
    loading = dg.DagsterRun("__ASSET_JOB", tags=backfill | its_days, asset_selection={dg.AssetKey("actual_load")})
    with open_instance(finished) as instance:
        instance.add_run(loading)
    fits_while_waiting = []
    retry = dg.RetryRequested

    def end_the_other_run(*arguments):
        fits_while_waiting.append(cases.materializations(finished, "signal_rules"))
        with open_instance(finished) as instance:
            instance.report_run_failed(loading)
        return retry(*arguments)

    monkeypatch.setattr(dg, "RetryRequested", end_the_other_run)
    assert cases.materialize(finished, ["bids"], tags=backfill | Run("nyiso", [], (SPRING, SPRING)).range_tags).success
    assert (fits_while_waiting, cases.materializations(finished, "signal_rules")) == ([1] * waits, 2)


@pytest.mark.system
def test_another_study_replaces_every_result_and_another_iso_none(finished, cli, study_file, tmp_path):
    ercot = cases.SHORT | {"iso": "ercot", "zones": ["HB_WEST"], "impact": "estimated", "gamma_pos": 5}
    cli(
        "run",
        cases.write_study(tmp_path / "e.toml", ercot),
        "--data",
        cases.write_tables(tmp_path / "e", cases.simulated("ercot")),
    )
    assert all("Markets side by side" in finished.report(iso).read_text() for iso in ("nyiso", "ercot"))

    outcome = cli(
        "run", study_file, "--no-download", "--replace", "--set", "test=[2024-03-06, 2024-03-08]", "--set", "zones=NYC"
    )
    assert "replaces" in outcome.err
    assert 'zones = "NYC"' in finished.study_file("nyiso").read_text()
    pnl = read_table("pnl", warehouse=finished.root).groupby("iso", observed=True)
    assert pnl["operating_date"].nunique().to_dict() == {"ercot": 11, "nyiso": 3}
    assert (pnl["study_id"].nunique().tolist(), pnl["zone"].nunique().tolist()) == ([1, 1], [1, 1])


@pytest.mark.system
def test_two_backfills_at_once_lose_nothing(warehouse, mirror):
    mirror.site = NyisoSite.of(cases.simulated())
    halves = (("2024-01-01", "2024-02-10"), ("2024-02-01", "2024-03-16"))
    running = [subprocess.Popen(processes.backfill_command(warehouse, ["day_ahead_prices"], *half)) for half in halves]
    assert [process.wait(240) for process in running] == [0, 0]
    cases.assert_same(
        "day_ahead_prices",
        read_table("day_ahead_prices", warehouse=warehouse.root),
        cases.simulated()["day_ahead_prices"],
    )
    assert len(cases.green(warehouse, "day_ahead_prices")) == 76 and processes.pool_is_free(warehouse)
