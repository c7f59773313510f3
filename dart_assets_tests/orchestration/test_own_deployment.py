"""A Dagster shop's own deployment: PostgreSQL, its webserver and daemon, and a code location of other people's."""

import os
import re
import signal
import subprocess
import sysconfig
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import dagster as dg
import pandas as pd
import pytest
import requests

from dart_assets import read_table
from dart_assets.days import days_between
from dart_assets.orchestration import tags
from dart_assets.research.backtest import run_backtest
from dart_assets.study import Study
from dart_assets_tests.support import cases, postgres, processes
from dart_assets_tests.support.dagster_ui import Ui, free_port, wait_for
from dart_assets_tests.support.mirror import NyisoSite

pytestmark = [
    pytest.mark.slow,
    pytest.mark.daemon,
    pytest.mark.skipif(not postgres.postgres_programs(), reason="PostgreSQL is not installed"),
]

HOW_TO = Path(__file__).parents[2] / "docs/how-to/own-dagster.md"
THEIR_CODE = """
import dagster as dg

@dg.op
def fail():
    raise dg.Failure("their fault")

@dg.job(executor_def=dg.in_process_executor)
def theirs():
    fail()
"""
# Each partition is several events on PostgreSQL, so the study is as short as it can be.
STUDY = cases.SHORT | {
    "train": ["2024-01-04", "2024-01-15"],
    "validation": ["2024-01-16", "2024-01-22"],
    "test": ["2024-01-24", "2024-01-25"],
    "strategies": ["unit"],
    "gamma_pos": 2,
    "gamma_neg": 2,
}
DAYS = days_between(date(2024, 1, 1), date(2024, 1, 25))
ABSENT_DAY = date(2024, 1, 10)
DELIVERY_DAY = date(2024, 1, 27)


@pytest.fixture
def shop(warehouse, mirror, tmp_path, monkeypatch):
    """The two files are those of the how-to."""
    storage, workspace = re.findall(r"```yaml\n(.*?)```", HOW_TO.read_text("utf-8"), re.DOTALL)
    home = tmp_path / "home"
    port = free_port()
    pages_port = free_port()
    home.mkdir()
    warehouse.studies.mkdir(parents=True)
    (home / "their_code.py").write_text(THEIR_CODE)
    (home / "workspace.yaml").write_text(
        re.sub(r" *executable_path.*\n", "", workspace) + "  - python_file: their_code.py\n"
    )
    with ExitStack() as stack:
        database_port = stack.enter_context(postgres.running_postgres())
        storage = storage.replace("db.example.com", "127.0.0.1").replace("5432", str(database_port))
        (home / "dagster.yaml").write_text(
            storage.replace("db_name: dagster", "db_name: postgres") + "telemetry: {enabled: false}\n"
        )
        for name, value in {
            "DAGSTER_HOME": home,
            "DAGSTER_PG_PASSWORD": postgres.PASSWORD,
            "DART_WAREHOUSE": warehouse.root,
            "DART_REPORT_PORT": pages_port,
            "DART_REPORT_URL": "https://desk.example.com/dart",
            "DART_WEBHOOK_URL": f"{mirror.url}/hook",
        }.items():
            monkeypatch.setenv(name, str(value))
        instance = stack.enter_context(dg.DagsterInstance.from_config(str(home)))

        def start(*command):
            log = stack.enter_context((tmp_path / "services.log").open("a"))
            process = subprocess.Popen(
                list(map(str, command)), cwd=home, stdout=log, stderr=log, start_new_session=True
            )
            stack.callback(process.wait, 120)
            stack.callback(os.killpg, process.pid, signal.SIGKILL)
            return process

        scripts = Path(sysconfig.get_path("scripts"))
        ui = Ui(f"http://127.0.0.1:{port}", start(scripts / "dagster-webserver", "-h", "127.0.0.1", "-p", port))
        start(scripts / "dagster-daemon", "run")
        start(*processes.command(warehouse, "pages"))
        wait_for("the webserver", ui.assets)
        yield ui, instance


def opened(link):
    """As a proxy under the public name would ask for it."""
    path = link.removeprefix("https://desk.example.com")
    assert path != link
    address = f"http://127.0.0.1:{os.environ['DART_REPORT_PORT']}{path}"
    assert requests.get(address, headers={"Host": "elsewhere.example.com"}, timeout=30).status_code == 404
    return requests.get(address, headers={"Host": "desk.example.com"}, timeout=30).text


def test_a_backfill_and_a_morning_on_postgres_beside_other_peoples_jobs(shop, warehouse, mirror, cli):
    ui, instance = shop
    mirror.site = NyisoSite.of(cases.simulated())
    mirror.site.replaced["palIntegrated", ABSENT_DAY] = None
    mirror.faults["/hook"] = [(200, b"ok", {})] * 10
    cases.write_study(warehouse.study_file("nyiso"), STUDY)
    their_slow_run = instance.add_run(dg.DagsterRun("their_slow_job", status=dg.DagsterRunStatus.STARTED))
    their_failure = ui.launch("their_code.py", "theirs")

    assert ui.materialize_all("nyiso", DAYS) == "COMPLETED_SUCCESS"
    assert cases.green(warehouse, "pnl") == set(DAYS)
    assert ui.days_by_verdict("actual_load", "nyiso") == {"failed": {ABSENT_DAY}, "passed": set(DAYS) - {ABSENT_DAY}}
    tables = {table: read_table(table, warehouse=warehouse.root) for table in cases.simulated()}
    study = Study(**STUDY)
    expected = run_backtest(cases.as_data(study, {t: cases.in_order(t, f) for t, f in tables.items()}), study)
    cases.assert_same("pnl", read_table("pnl", warehouse=warehouse.root), expected.tables["pnl"])
    assert "<title>" in opened(cases.latest_metadata(warehouse, "report")["report"])
    assert "already serves" in cli("ui", "--port", free_port(), status=1).err

    morning = ui.launch("dart_assets", "morning", "nyiso", write_bid_file={"day": str(DELIVERY_DAY)})
    wait_for("the morning", lambda: instance.get_run_by_id(morning).is_finished)
    wait_for("the catch-up", lambda: instance.get_run_by_id(morning).tags[tags.CATCH_UP] != "requested")
    catch_up = instance.get_runs(dg.RunsFilter(tags={tags.CATCH_UP_OF: morning}), ascending=True)
    assert [run.tags[tags.STAGE] for run in catch_up] == ["market data", "daily results", "settlement"]
    for run in catch_up:
        assert run.is_success and instance.all_logs(run.run_id, dg.DagsterEventType.RUN_ENQUEUED)
    assert read_table("live_pnl", warehouse=warehouse.root)["pnl_usd"].notna().any()
    assert read_table("real_time_prices", warehouse=warehouse.root)["operating_date"].max() == pd.Timestamp(
        DELIVERY_DAY
    )
    output = instance.all_logs(morning, dg.DagsterEventType.STEP_OUTPUT)[0].dagster_event.step_output_data
    assert (
        opened(output.metadata["bid_file"].url) == (warehouse.bids / f"nyiso/{DELIVERY_DAY}.csv").read_bytes().decode()
    )

    assert instance.get_run_by_id(their_failure).status == dg.DagsterRunStatus.FAILURE
    assert instance.get_run_by_id(their_slow_run.run_id).status == dg.DagsterRunStatus.STARTED
    assert len(mirror.posts) == 1 and f"bids for {DELIVERY_DAY} were issued" in mirror.posts[0][1]
    assert not (warehouse.dagster_home / "dagster.yaml").exists()
