import gc
import os
import shutil
import socket
import sys
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from dart_assets.cli import main
from dart_assets.markets import NYISO
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import cases
from dart_assets_tests.support.chat import Chat
from dart_assets_tests.support.mirror import Mirror, NyisoSite
from dart_assets_tests.support.replay import LiveDesk

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

REAL_DATA = os.environ.get("DART_TEST_DATA")
# These fixtures run Dagster.
SLOW_FIXTURES = {"_finished_run", "_run_until_march"}
SYSTEM_FIXTURES = {"browser", "real_data"}


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker("slow")
        if SYSTEM_FIXTURES.intersection(item.fixturenames) or item.get_closest_marker("daemon"):
            item.add_marker("system")
    yield
    # These mostly wait for Dagster's daemon. Workers begin with equal slices of the list, so each gets one first.
    waiting = [item for item in items if item.get_closest_marker("daemon")]
    others = [item for item in items if item not in waiting]
    share = len(items) // int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
    for number, item in enumerate(waiting):
        others.insert(number * share, item)
    items[:] = others


def pytest_collection_finish():
    """All that has been imported by now lasts to the end, so the garbage collector need not look at it again."""
    gc.freeze()
    # At the usual 700 new objects, it runs thousands of times in each of Dagster's runs.
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def no_outside_world():
    """Downloads go to a port that we hold and nobody answers, unless a test starts a mirror."""
    with socket.socket() as unanswered, pytest.MonkeyPatch.context() as patch:
        unanswered.bind(("127.0.0.1", 0))
        for name in list(os.environ):
            if name.startswith(("DART_", "DAGSTER_", "ISONE_", "ERCOT_", "PJM_")) or name.lower().endswith("_proxy"):
                patch.delenv(name)
        patch.setenv("DART_MIRROR_URL", f"http://127.0.0.1:{unanswered.getsockname()[1]}")
        patch.setenv("DART_FIRST_DAY", "2023-12-01")
        patch.setenv("DART_HTTP_PAUSE", "0")
        patch.setenv("DART_RETRY_SECONDS", "0")
        yield


@pytest.fixture
def mirror(monkeypatch):
    with Mirror() as server:
        monkeypatch.setenv("DART_MIRROR_URL", server.url)
        yield server


@pytest.fixture
def chat(monkeypatch):
    with Chat() as server:
        monkeypatch.setenv("DART_WEBHOOK_URL", server.address)
        yield server


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA:
        pytest.skip("DART_TEST_DATA does not name a folder of real market data")
    assert Path(REAL_DATA).is_dir(), f"DART_TEST_DATA names {REAL_DATA}, which is not a folder"
    return Path(REAL_DATA)


@pytest.fixture
def warehouse(tmp_path):
    return Warehouse(tmp_path / "warehouse", patience_seconds=0.2)


@pytest.fixture
def short_reports(monkeypatch):
    """Reports end after their first screen. The rest takes a second to draw, and has its own tests."""
    monkeypatch.setattr("dart_assets.report.page._sections", lambda _: [])


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def invoke(*arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stopped:
        patch.setattr(sys, "argv", ["dart-assets", *map(str, arguments)])
        main()
    return stopped.value.code


@pytest.fixture
def cli(capsys, warehouse):
    """Runs a command on the test's warehouse. A traceback fails the test."""

    def run(*arguments, status=0):
        outcome = Outcome(invoke("--warehouse", warehouse.root, *arguments), *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture(scope="session")
def study_file(tmp_path_factory):
    return cases.write_study(tmp_path_factory.mktemp("study") / "short.toml", cases.SHORT)


@pytest.fixture(scope="session")
def table_folder(tmp_path_factory):
    return built_once(tmp_path_factory, "tables", lambda folder: cases.write_tables(folder, cases.simulated()))


def built_once(tmp_path_factory, name, build):
    """A folder that all workers share. The first to ask for it calls `build`, and the others wait."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    folder = shared / name
    done = shared / f"{name}.done"
    with FileLock(shared / f"{name}.lock"):
        if not done.exists():
            build(folder)
            done.touch()
    return folder


@pytest.fixture(scope="session")
def _finished_run(tmp_path_factory, study_file, table_folder):
    def build(folder):
        assert invoke("run", study_file, "--data", table_folder, "--warehouse", folder) == 0

    return built_once(tmp_path_factory, "finished", build)


@pytest.fixture
def finished(_finished_run, warehouse):
    """The test's warehouse, after `run` of the short study."""
    shutil.copytree(_finished_run, warehouse.root)
    return warehouse


@pytest.fixture
def browser():
    """Closed after each test: an open browser keeps an event loop running, which breaks asyncio in later tests."""
    from dart_assets_tests.support.browser import chromium_path, open_browser

    if not chromium_path():
        pytest.skip("Chromium is not on PATH")
    with open_browser() as opened:
        yield opened


@pytest.fixture(scope="session")
def finished_tables(_finished_run):
    return cases.contents(_finished_run)


@pytest.fixture(scope="session")
def _run_until_march(tmp_path_factory):
    def build(folder):
        tables = cases.write_tables(folder / "tables", cases.until(cases.simulated(), NYISO, date(2024, 3, 3)))
        study = cases.write_study(folder / "study.toml", cases.LIVE)
        assert invoke("run", study, "--data", tables, "--warehouse", folder / "warehouse") == 0

    return built_once(tmp_path_factory, "live", build) / "warehouse"


@pytest.fixture
def live(_run_until_march, warehouse, mirror):
    """A desk whose warehouse ends on 3 March 2024, and a mirror that has the days after."""
    shutil.copytree(_run_until_march, warehouse.root)
    mirror.site = NyisoSite.of(cases.simulated())
    return LiveDesk(warehouse, mirror.site)
