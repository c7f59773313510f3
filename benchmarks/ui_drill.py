"""Drive the real webserver and daemon in Chromium: the study form, a schedule's tick, the alarm, and screenshots.

Usage: python -m benchmarks.ui_drill SCREENSHOT_FOLDER     on simulated files from a loopback mirror

It moves the study's decision to a few minutes from now, so it cannot run between NYISO's gate and 09:35 in New York.
"""

import os
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from playwright.sync_api import Page

from benchmarks.measuring import workplace
from dart_assets.markets import NYISO
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support.browser import open_browser
from dart_assets_tests.support.dagster_ui import Ui, running_ui, wait_for
from dart_assets_tests.support.mirror import Mirror, NyisoSite

TODAY = NYISO.day_of(datetime.now(UTC))
LOCATION = "/locations/dart_assets.definitions"


def ago(days: int) -> str:
    return str(TODAY - timedelta(days))


def drill(page: Page, ui: Ui, warehouse: Warehouse, mirror: Mirror, pictures: Path) -> None:
    def visit(path: str, picture: str = "") -> None:
        page.goto(ui.url + path)
        page.wait_for_timeout(7000)
        if picture:
            page.screenshot(path=pictures / f"{picture}.png")

    for iso in ("nyiso", "ercot"):
        visit(f"{LOCATION}/schedules/{iso}_morning")
        page.locator("input[type=checkbox]").first.evaluate("toggle => toggle.click()")
        page.wait_for_timeout(2000)
    soon = datetime.now(UTC) + timedelta(minutes=4)
    minutes = (NYISO.gate_for(NYISO.next_open_day(soon)) - soon) // timedelta(minutes=1)
    earlier = ["--set", f"decide_before_gate={minutes}m", "--replace", "--no-download"]
    processes.complete(processes.command(warehouse, "run", warehouse.study_file("nyiso"), *earlier)).check_returncode()
    wait_for("the link to a tick's morning sheet", lambda: "Morning sheet: " in str(mirror.posts))
    wait_for("the warehouse catching up", lambda: cases.green(warehouse, "issued_bids"))
    wait_for("the alarm for ERCOT, which has no study", lambda: "No ERCOT bid file" in str(mirror.posts))
    print("A tick wrote its bids, the warehouse caught up, and the alarm was raised.", flush=True)

    visit(f"{LOCATION}/jobs/set_study/playground", "study_form")
    form = "ops: {write_study: {config: {other_keys: max_zone_mw = 3}}}"
    page.evaluate("form => document.querySelector('.CodeMirror').CodeMirror.setValue(form)", form)
    page.wait_for_timeout(3000)
    page.get_by_role("button", name="Launch Run").click()
    wait_for("the form's study", lambda: "max_zone_mw = 3" in warehouse.study_file("nyiso").read_text())
    print("The form set a study.", flush=True)

    visit("/assets/day_ahead_prices?view=checks&checkDetail=whole_days", "checks")
    visit("/runs", "runs")
    visit("/asset-groups", "lineage")


def main(pictures: Path) -> None:
    pictures.mkdir(parents=True, exist_ok=True)
    with workplace() as (folder, mirror), open_browser() as browser:
        tables = cases.simulated("nyiso", TODAY - timedelta(130), TODAY + timedelta(4))
        windows = {"train": [ago(120), ago(61)], "validation": [ago(60), ago(31)], "test": [ago(30), ago(20)]}
        warehouse = Warehouse(folder / "warehouse")
        study = cases.write_study(folder / "study.toml", cases.SHORT | windows)
        history = cases.write_tables(folder / "history", cases.until(tables, NYISO, TODAY - timedelta(20)))
        processes.complete(processes.command(warehouse, "run", study, "--data", history)).check_returncode()
        mirror.site = NyisoSite.of(tables)
        mirror.site.replaced["damlbmp_zone", TODAY - timedelta(9)] = None
        mirror.faults["/hook"] = [(200, b"ok", {})] * 100
        # Any hour counts as near the gate.
        os.environ.update(DART_ALERT_SECONDS="86000", DART_WEBHOOK_URL=f"{mirror.url}/hook")
        with running_ui(warehouse, pictures / "ui.log") as ui:
            page = browser.new_page(viewport={"width": 1700, "height": 950})
            try:
                drill(page, ui, warehouse, mirror, pictures)
            finally:
                page.screenshot(path=pictures / "last.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
