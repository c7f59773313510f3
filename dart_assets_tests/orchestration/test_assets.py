import asyncio
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import dagster as dg
import pytest
from dagster._core.loader import LoadingContextForTest

from dart_assets import read_table, schemas
from dart_assets.clock import days_between
from dart_assets.orchestration.factory import build_definitions
from dart_assets.orchestration.instance import POOL, open_instance
from dart_assets.orchestration.resources import Desk
from dart_assets.research.backtest import run_backtest
from dart_assets.tables import CURRENT_REPORT, MODEL_TABLES, STALE_REPORT, TRADING_TABLES, UPSTREAM
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import SPRING, TIME
from dart_assets_tests.support.mirror import NyisoSite

TEST_DAYS = set(days_between(date(2024, 3, 4), date(2024, 3, 14)))


def assert_equals_backtest(warehouse, study, tables):
    for name, frame in run_backtest(cases.as_data(study, tables), study).tables.items():
        stored = read_table(name, warehouse=warehouse.root)
        cases.assert_same(name, stored, frame)
        assert set(stored["study_id"]) == {study.id} and not stored["stale"].any()


def run_count(warehouse):
    with open_instance(warehouse) as instance:
        return instance.get_runs_count()


def test_the_definitions_load_with_checks_and_a_pool(warehouse):
    definitions = build_definitions(Desk(warehouse))
    dg.Definitions.validate_loadable(definitions)
    graph = definitions.resolve_asset_graph()
    assert {key.to_user_string() for key in graph.get_all_asset_keys()} == set(UPSTREAM)
    checked = {key.asset_key.to_user_string() for key in graph.asset_check_keys if key.name == "schema"}
    assert checked == set(schemas.SCHEMAS)
    assert {asset.op.pool for asset in definitions.assets if isinstance(asset, dg.AssetsDefinition)} == {POOL}
    with open_instance(warehouse) as instance:
        assert (instance.telemetry_enabled, instance.global_op_concurrency_default_limit) == (False, 1)


def test_dagsters_own_commands_work_in_a_checkout(tmp_path, monkeypatch):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    for name in ("workspace.yaml", "dagster.yaml"):
        shutil.copy(Path(__file__).parents[2] / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    done = processes.complete([sys.executable, "-m", "dagster", "definitions", "validate"])
    assert done.returncode == 0, done.stderr


def test_run_and_backtest_agree(finished):
    assert_equals_backtest(finished, cases.short_study(), cases.simulated())
    assert cases.green(finished, "pnl") == TEST_DAYS
    assert all(cases.green(finished, asset) == {"nyiso"} for asset in (*MODEL_TABLES, "pnl_attribution", "report"))
    with open_instance(finished) as instance:
        latest = instance.get_latest_materialization_events([dg.AssetKey("pnl"), dg.AssetKey("report")])
    pnl, report = (latest[dg.AssetKey(name)].asset_materialization.metadata for name in ("pnl", "report"))
    assert (pnl["rows"].value, pnl["coverage"].value, "LONGIL" in pnl["preview"].value) == (
        24 * 3 * 5,
        1,
        True,
    )
    assert report["report"].value.endswith("/nyiso.html")


def test_rerunning_changes_nothing_and_a_day_can_be_redone_alone(
    finished, finished_tables, cli, study_file, table_folder
):
    runs = run_count(finished)
    assert "Report: " in cli("run", study_file, "--data", table_folder).out
    assert run_count(finished) == runs
    for assets in (["real_time_prices", "features"], TRADING_TABLES):
        result = cases.backfill(finished, assets, SPRING, SPRING)
        assert {event.partition for event in result.get_asset_materialization_events()} == {"2024-03-10|nyiso"}
    cases.assert_same_contents(finished_tables, cases.contents(finished.root))


def test_days_without_whole_data_are_not_green(warehouse, mirror):
    site = mirror.site = NyisoSite.of(cases.simulated())
    half = b"".join(site.daily("damlbmp_zone", SPRING).splitlines(True)[:100])
    site.replaced = {("damlbmp_zone", SPRING): half, ("damlbmp_zone", date(2024, 3, 11)): None}
    result = cases.backfill(warehouse, ["day_ahead_prices", "features"], "2024-03-09", "2024-03-12")
    assert result.success and cases.green(warehouse, "day_ahead_prices") == {
        date(2024, 3, 9),
        date(2024, 3, 12),
    }
    checks = {
        check.check_name: check
        for check in result.get_asset_check_evaluations()
        if check.asset_key == dg.AssetKey("day_ahead_prices")
    }
    assert (checks["schema"].passed, checks["whole_days"].passed) == (True, False)
    gaps = {label: value.value for label, value in checks["whole_days"].metadata.items()}
    assert gaps == {"nyiso: incomplete": "2024-03-10", "nyiso: absent": "2024-03-11"}


def test_checks_still_show_after_a_morning_has_added_days(live):
    assert live.run(SPRING).success
    with open_instance(live.warehouse) as instance:
        for asset in map(dg.AssetKey, schemas.SCHEMAS):
            check = instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(asset, "schema"))
            if instance.get_latest_materialization_event(asset):
                assert asyncio.run(check.targets_latest_materialization(LoadingContextForTest(instance))), asset
                assert check.evaluation.passed
            if asset.to_user_string() in ("real_time_prices", "positions", "issued_bids"):
                assert check.event.timestamp > instance.get_latest_materialization_event(asset).timestamp
                assert check.evaluation.metadata["rows"].value > 0
    assert cases.green(live.warehouse, "issued_bids") == {SPRING}


def test_rows_that_fail_their_check_are_not_written_and_the_check_names_them(finished, finished_tables, monkeypatch):
    from dart_assets.trading import outcomes as decisions

    settle = decisions.settle
    monkeypatch.setattr(decisions, "settle", lambda *given: (found := settle(*given)) | {"pnl_usd": -found["pnl_usd"]})
    result = cases.backfill(finished, ["pnl"], SPRING, SPRING)
    (check,) = result.get_asset_check_evaluations()
    assert (result.success, check.passed, result.get_asset_materialization_events()) == (False, False, [])
    assert "pnl_usd is not mw x dart" in check.description and "2024-03-10" in check.description
    cases.assert_same_contents(finished_tables, cases.contents(finished.root))


@pytest.mark.parametrize(("day", "refits"), [(date(2024, 2, 1), True), (date(2024, 3, 8), False)])
def test_a_correction_outdates_what_depends_on_it_until_it_is_rebuilt(finished, cli, tmp_path, study_file, day, refits):
    prices = cases.simulated()["real_time_prices"]
    wrong_day = prices[TIME].isin(files.of_day(prices, files.NYISO, day)[TIME])
    corrected = {"real_time_prices": prices.assign(lmp=prices["lmp"] + 25 * wrong_day)}
    cli("ingest", "--iso", "nyiso", cases.write_tables(tmp_path / "fix", corrected))

    assert cases.green(finished, "pnl") == {each for each in TEST_DAYS if each < day}
    assert (cases.green(finished, "signal_rules"), cases.green(finished, "report")) == (
        set() if refits else {"nyiso"},
        set(),
    )
    assert STALE_REPORT in finished.report("nyiso").read_text() and "stale" in cli("status").out
    with pytest.warns(UserWarning, match="stale"):
        assert read_table("pnl_attribution", warehouse=finished.root)["stale"].all()

    if refits:
        with open_instance(finished) as instance:
            build_definitions(Desk(finished)).resolve_job_def("recalibration").execute_in_process(
                cases.QUIET, instance, "nyiso"
            )
    else:
        cli("run", study_file, "--no-download")
    assert_equals_backtest(finished, cases.short_study(), cases.simulated() | corrected)
    assert cases.green(finished, "pnl") == TEST_DAYS and CURRENT_REPORT in finished.report("nyiso").read_text()


def test_another_study_replaces_every_result_and_another_iso_none(finished, cli, study_file, tmp_path):
    ercot = cases.SHORT | {"iso": "ercot", "zones": ["HB_WEST"], "impact": "estimated", "gamma_pos": 5}
    cli(
        "run",
        cases.write_study(tmp_path / "e.toml", ercot),
        "--data",
        cases.write_tables(tmp_path / "e", cases.simulated("ercot")),
    )
    assert all("Markets side by side" in finished.report(iso).read_text() for iso in ("nyiso", "ercot"))

    outcome = cli("run", study_file, "--no-download", "--set", "test=[2024-03-06, 2024-03-08]", "--set", "zones=NYC")
    assert "replaces" in outcome.err
    assert cases.green(finished, "pnl") == set(days_between(date(2024, 3, 6), date(2024, 3, 8)))
    assert cases.green(finished, "pnl", "ercot") == TEST_DAYS
    pnl = read_table("pnl", warehouse=finished.root).groupby("iso", observed=True)
    assert (pnl["study_id"].nunique().tolist(), pnl["zone"].nunique().tolist()) == ([1, 1], [1, 1])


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
