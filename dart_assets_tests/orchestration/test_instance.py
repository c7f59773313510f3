"""Which Dagster instance is used, and which of its runs are ours to fail."""

import shutil
import subprocess
import sys
from datetime import date

import dagster as dg
import pytest
import requests
import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage

from dart_assets.errors import WarehouseError
from dart_assets.files import write_atomically
from dart_assets.markets import NYISO
from dart_assets.orchestration import ui
from dart_assets.orchestration.dead_runs import release_dead_runs
from dart_assets.orchestration.factory import build_definitions
from dart_assets.orchestration.instance import home_of, open_instance
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.pipeline.site.addresses import mark_of, page_address, spare_port
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.dagster_ui import free_port

pytestmark = pytest.mark.slow

STARTED = dg.DagsterRunStatus.STARTED
FEW_DAYS = cases.until(cases.simulated(), NYISO, date(2024, 1, 3))
HOLD_A_LOCK = """
import sys
from dart_assets.orchestration.dead_runs import mark_alive
from dart_assets.warehouse.store import Warehouse
mark_alive(Warehouse.at(sys.argv[1]), sys.argv[2])
print(flush=True)
input()
"""


@pytest.fixture
def their_home(tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    (home / "dagster.yaml").write_text("telemetry: {enabled: false}")
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    return home


def test_only_our_dead_run_is_failed_and_a_second_instance_touches_nothing(warehouse, monkeypatch):
    with open_instance(warehouse) as service, dg.DagsterInstance.ephemeral() as dagster_dev:
        ours = service.add_run(dg.DagsterRun("morning", status=STARTED)).run_id
        theirs = service.add_run(dg.DagsterRun("theirs", status=STARTED)).run_id
        command = [sys.executable, "-c", HOLD_A_LOCK, warehouse.root, ours]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            assert release_dead_runs(dagster_dev, warehouse) == release_dead_runs(service, warehouse) == []
            process.kill()
        assert release_dead_runs(dagster_dev, warehouse) == []
        assert release_dead_runs(service, warehouse) == [ours]
        assert service.get_run_by_id(ours).is_finished and service.get_run_by_id(theirs).status == STARTED


def test_commands_record_in_the_users_own_instance(warehouse, their_home, cli, tmp_path):
    cli("ingest", "--iso", "nyiso", cases.write_tables(tmp_path / "tables", FEW_DAYS))
    with dg.DagsterInstance.from_config(str(their_home)) as instance:
        assert len(instance.get_materialized_partitions(dg.AssetKey("actual_load"))) == 3
    assert not (warehouse.dagster_home / "dagster.yaml").exists()


def test_simulated_data_stays_out_of_the_users_instance(warehouse, their_home):
    store_market_rows(warehouse, NYISO, FEW_DAYS, simulated=True)
    assert home_of(warehouse) == warehouse.dagster_home


def test_a_warehouse_with_a_schedule_on_keeps_its_own_instance(warehouse, their_home, monkeypatch):
    from dagster._core.definitions.run_request import InstigatorType
    from dagster._core.remote_origin import (
        RegisteredCodeLocationOrigin,
        RemoteInstigatorOrigin,
        RemoteRepositoryOrigin,
    )
    from dagster._core.scheduler.instigation import InstigatorState, InstigatorStatus, ScheduleInstigatorData

    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("dart_assets.definitions"), "__repository__")
    origin = RemoteInstigatorOrigin(repository, "nyiso_morning")
    data = ScheduleInstigatorData("5 4 * * *")
    with monkeypatch.context() as patch:
        patch.delenv("DAGSTER_HOME")
        with open_instance(warehouse) as own:
            patch.undo()
            assert home_of(warehouse) == their_home
            own.add_instigator_state(InstigatorState(origin, InstigatorType.SCHEDULE, InstigatorStatus.RUNNING, data))
    assert home_of(warehouse) == warehouse.dagster_home


def test_an_instance_that_cannot_be_opened_is_named_without_its_password(warehouse, their_home):
    (their_home / "dagster.yaml").write_text("storage: {postgres: {postgres_db: {password: hunter2}}}")
    with pytest.raises(WarehouseError, match=r"Cannot open .*home/dagster\.yaml") as raised, open_instance(warehouse):
        pass
    assert "hunter2" not in str(raised.value)
    shutil.rmtree(their_home)
    with pytest.raises(WarehouseError, match="not a folder"), open_instance(warehouse):
        pass


def test_our_event_log_writes_the_rows_that_dagsters_own_does(warehouse, tmp_path):
    store_market_rows(warehouse, NYISO, FEW_DAYS)
    assert cases.backfill(warehouse, ["actual_load"], "2024-01-01", "2024-01-04", download=False).success
    stock = ConsolidatedSqliteEventLogStorage(str(tmp_path / "stock"))

    def rows(storage, table):
        with storage.index_connection() as connection:
            found = connection.execute(sqlalchemy.text(f"SELECT * FROM {table} ORDER BY id")).mappings()
            return [{name: value for name, value in row.items() if name != "create_timestamp"} for row in found]

    with open_instance(warehouse) as instance:
        (run,) = instance.get_runs()
        for event in instance.all_logs(run.run_id):
            stock.store_event(event)
        for table in ("event_logs", "asset_keys", "asset_event_tags", "asset_check_executions"):
            assert rows(instance.event_log_storage, table) == rows(stock, table) != [], table


def test_the_warehouse_is_a_resource_that_the_launchpad_can_configure(warehouse):
    resource = build_definitions(WarehouseResource.of(warehouse)).resources["warehouse"]
    assert isinstance(resource, dg.ConfigurableResource) and resource.folder == str(warehouse.root)


def test_loading_the_definitions_waits_for_neither_scikit_learn_nor_plotly(warehouse, monkeypatch):
    monkeypatch.setenv("DART_WAREHOUSE", str(warehouse.root))
    script = "import sys, dart_assets.definitions; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "dagster" in loaded and not {"sklearn", "dart_assets.presentation.charts"} & loaded


@pytest.mark.parametrize(("folder", "named"), [("desk [2025]", "'[2025]'"), ("Power%20Desk", "'%20'"), ("a?b", "'?'")])
def test_a_path_that_dagster_would_misread_is_refused_before_anything_is_stored(cli, tmp_path, folder, named):
    root = tmp_path / folder / "warehouse"
    tables = cases.write_tables(tmp_path / "tables", FEW_DAYS)
    assert named in cli("ingest", "--iso", "nyiso", tables, "--warehouse", root, status=1).err
    assert named in cli("ui", "--port", free_port(), "--warehouse", root, status=1).err
    assert not root.exists()


def test_other_odd_paths_keep_our_settings(tmp_path):
    with open_instance(Warehouse(tmp_path / "desk (2025) #1, 100% [ours" / "warehouse")) as instance:
        assert (instance.telemetry_enabled, instance.global_op_concurrency_default_limit) == (False, 1)
        assert instance.get_runs_count() == 0


def test_each_of_two_services_links_to_its_own_report(tmp_path, monkeypatch):
    monkeypatch.setenv("DART_REPORT_PORT", str(free_port()))
    links = {}
    for name in ("first", "second"):
        warehouse = Warehouse(tmp_path / name)
        write_atomically(warehouse.report("nyiso"), name.encode())
        links[name] = page_address(warehouse, warehouse.report("nyiso"))
    said = []
    for name in links:
        ui._serve_pages(Warehouse(tmp_path / name), said.append)
    second = Warehouse(tmp_path / "second")
    links["second, as its own runs write it"] = page_address(second, second.report("nyiso"))
    assert [requests.get(link, timeout=30).text for link in links.values()] == ["first", "second", "second"]
    assert len(said) == 1 and str(spare_port(mark_of(second))) in said[0]
