"""Press Materialize all in Chromium, and compare its time and its report with those of `run`.

Usage: python -m benchmarks.materialize_all NYISO_FOLDER PICTURES [--busy]

If NYISO_FOLDER holds NYISO's own files from November 2023 to May 2024, a study of those seven months is built. If it
holds tidy Parquet tables of 2017 to 2020, it is the study that `init` wrote in March 2020. With --busy everything runs
on one core, beside a process that keeps it busy (Linux only).
"""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

from playwright.sync_api import Page

from benchmarks.measuring import dart_assets, measure, workplace
from dart_assets import load_data
from dart_assets.markets import NYISO
from dart_assets.orchestration.instance import open_instance
from dart_assets.study.template import starter_study
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import cases
from dart_assets_tests.support.browser import open_browser
from dart_assets_tests.support.dagster_ui import Ui, running_ui, wait_for
from dart_assets_tests.support.mirror import NyisoSite
from dart_assets_tests.support.operator_files import zipped

SEVEN_MONTHS = """iso = "nyiso"
train = [2023-11-04, 2024-02-15]
validation = [2024-02-16, 2024-03-31]
test = [2024-04-01, 2024-05-31]
gamma_neg = 10
fee_per_mwh = 0.15
"""
INIT_DAY = date(2020, 3, 15)
# Runs that are queued further apart than this come from different rounds of the daemon.
ROUND_SECONDS = 15
BACKFILLS = "{ partitionBackfillsOrError { ... on PartitionBackfills { results { id } } } }"


def archives_in(folder: Path) -> Callable[[str, object], bytes | None]:
    """NYISO's monthly archives. A month that is held as daily files is zipped, with the times that NYISO gives them."""

    def site(path: str, _: object) -> bytes | None:
        name = Path(path).name
        if (folder / name).is_file():
            return (folder / name).read_bytes()
        daily = (
            sorted(folder.rglob(f"{name[:6]}??{name[8:].removesuffix('_csv.zip')}.csv"))
            if name.endswith(".zip")
            else []
        )
        eves = [date.fromisoformat(file.name[:8]) - timedelta(1) for file in daily]
        members = {
            file.name: (file.read_bytes(), (*eve.timetuple()[:3], 7, 5, 0))
            for file, eve in zip(daily, eves, strict=True)
        }
        return zipped(members) if members else None

    return site


def backfills(ui: Ui) -> set[str]:
    return {found["id"] for found in ui.ask(BACKFILLS)["partitionBackfillsOrError"]["results"]}


def press_materialize(page: Page, ui: Ui, path: str, iso: str, first: str, last: str) -> str:
    """Launch a backfill of what a page shows, and wait for its outcome."""
    before = backfills(ui)
    page.goto(ui.url + path)
    page.get_by_role("button", name=re.compile("Materialize")).first.click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_role("textbox").first.fill(f"[{first}...{last}]")
    dialog.get_by_role("textbox").first.press("Enter")
    dialog.get_by_text("Select a partition").click()
    page.get_by_role("menuitem", name=iso).click()
    dialog.get_by_text("Launch runs").first.click()
    page.get_by_role("button", name="Launch backfill").click()
    return ui.outcome(wait_for("a backfill", lambda: backfills(ui) - before).pop())


@contextmanager
def one_busy_core() -> Iterator[None]:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            yield
        finally:
            busy.kill()


def with_study(folder: Path, study: str) -> Warehouse:
    warehouse = Warehouse(folder)
    warehouse.studies.mkdir(parents=True)
    warehouse.study_file("nyiso").write_text(study)
    return warehouse


def rounds_of_runs(warehouse: Warehouse) -> int:
    with open_instance(warehouse) as instance:
        runs = (record for record in instance.get_run_records() if "dagster/backfill" in record.dagster_run.tags)
        queued = sorted(record.create_timestamp.timestamp() for record in runs)
    return 1 + sum(later - earlier > ROUND_SECONDS for earlier, later in pairwise(queued))


def main(files: Path, pictures: Path) -> None:
    pictures.mkdir(parents=True, exist_ok=True)
    with workplace() as (folder, mirror), open_browser() as browser:
        study = SEVEN_MONTHS
        days = "2023-11-01", "2024-05-31"
        mirror.site = archives_in(files)
        if any(files.glob("*.parquet")):
            study = starter_study(NYISO, INIT_DAY)
            days = "2017-02-26", str(INIT_DAY)
            tables = cases.until(load_data("nyiso", files).tables, NYISO, INIT_DAY)
            mirror.site = NyisoSite.of_years({name: rows for name, rows in tables.items() if len(rows)})
        by_command = with_study(folder / "command", study)
        by_ui = with_study(folder / "ui", study)
        run = measure(dart_assets("run", by_command.study_file("nyiso"), "--warehouse", by_command.root))
        print(f"run: {run}", flush=True)
        with running_ui(by_ui, pictures / "ui.log") as ui:
            page = browser.new_page(viewport={"width": 1700, "height": 950})
            page.set_default_timeout(300_000)
            started = time.monotonic()
            outcome = press_materialize(page, ui, "/asset-groups", "nyiso", *days)
            seconds = time.monotonic() - started
            print(f"Materialize all: {outcome} in {seconds:.0f} s, {seconds / run.seconds:.2f} x run", flush=True)
            assert outcome == "COMPLETED_SUCCESS"
            partitions = sum(len(cases.green(by_ui, asset)) for asset in ui.assets())
            page.goto(f"{ui.url}/assets/optimal_positions")
            page.get_by_text("test window: optimal q* MWh").scroll_into_view_if_needed()
            page.screenshot(path=pictures / "optimal_positions.png")
        megabytes = sum(file.stat().st_size for file in by_ui.dagster_home.rglob("*") if file.is_file()) / 1e6
        print(f"{rounds_of_runs(by_ui)} rounds of runs, {partitions:,} partitions, {megabytes:.0f} MB of history")
        shown = cases.latest_metadata(by_ui, "report")
        expected = json.loads(by_command.report("nyiso").with_suffix(".json").read_bytes())["strategies"]
        for name, figures in expected.items():
            print(f"{name}: ${shown[f'{name} P&L $']:,.2f} in the UI, ${figures['pnl']:,.2f} from run")


if __name__ == "__main__":
    with one_busy_core() if "--busy" in sys.argv else nullcontext():
        main(Path(sys.argv[1]), Path(sys.argv[2]))
