"""Drive the real webserver and daemon in Chromium: backfills, a schedule's tick, the alarm, and screenshots.

Usage: python -m benchmarks.ui_drill SCREENSHOT_FOLDER     on simulated files from a loopback mirror
"""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from playwright.sync_api import Page

from benchmarks.measuring import workplace
from dart_assets.clock import days_between
from dart_assets.markets import NYISO
from dart_assets.orchestration.assets import GROUPS
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support.browser import open_browser
from dart_assets_tests.support.mirror import Mirror, NyisoSite

PORT = 3917
URL = f"http://127.0.0.1:{PORT}"
TODAY = NYISO.day_of(datetime.now(UTC))


def ago(days: int) -> str:
    return str(TODAY - timedelta(days))


def wait_for(what: str, happened: Callable[[], object]) -> None:
    deadline = time.monotonic() + 300
    while not happened():
        assert time.monotonic() < deadline, f"never saw: {what}"
        time.sleep(3)
    print("seen:", what, flush=True)


def visit(page: Page, path: str, picture: Path | None = None) -> None:
    page.goto(URL + path)
    page.wait_for_timeout(7000)
    if picture:
        page.screenshot(path=picture)


def launch_backfill(page: Page, asset: str, first: str, last: str) -> None:
    visit(page, f"/assets/{asset}")
    page.get_by_role("button", name=re.compile("Materialize")).first.click()
    fields = page.get_by_role("dialog").get_by_role("textbox")
    fields.first.fill(f"[{first}...{last}]")
    fields.first.press("Enter")
    page.get_by_role("dialog").get_by_text("Select a partition").click()
    page.get_by_role("menuitem", name="nyiso").click()
    page.get_by_role("dialog").get_by_text("Launch runs").first.click()
    page.get_by_role("button", name="Launch backfill").click()
    page.wait_for_timeout(2000)


def drill(page: Page, warehouse: Warehouse, mirror: Mirror, pictures: Path) -> None:
    wanted = set(days_between(TODAY - timedelta(19), TODAY - timedelta(2))) - {TODAY - timedelta(9)}
    for asset in ("day_ahead_prices", "real_time_prices"):
        launch_backfill(page, asset, ago(19), ago(2))
    wait_for(
        "two backfills from the UI",
        lambda: all(cases.green(warehouse, f"{a}_prices") >= wanted for a in ("day_ahead", "real_time")),
    )
    assert TODAY - timedelta(9) not in cases.green(warehouse, "day_ahead_prices")

    for iso in ("nyiso", "ercot"):
        visit(page, f"/locations/dart_assets.definitions/schedules/{iso}_morning")
        page.locator("input[type=checkbox]").first.evaluate("toggle => toggle.click()")
        page.wait_for_timeout(2000)
    wait_for("a tick's bid file", (warehouse.bids / "nyiso" / f"{ago(-1)}.csv").exists)
    wait_for("the warehouse catching up", lambda: cases.green(warehouse, "issued_bids"))
    wait_for("the alarm for ERCOT, which has no study", lambda: "No ERCOT bid file" in str(mirror.posts))

    page.set_viewport_size({"width": 2900, "height": 1500})
    pages = {
        "lineage": "/asset-groups?expanded=" + ",".join(f"global@global:{group}" for group in GROUPS),
        "partitions": f"/assets/day_ahead_prices?view=partitions&partition={ago(2)}|nyiso",
        "checks": "/assets/day_ahead_prices?view=checks&checkDetail=whole_days",
        "report": "/assets/report",
        "runs": "/runs",
    }
    for name, path in pages.items():
        visit(page, path, pictures / f"{name}.png")
        assert "Not Evaluated" not in page.inner_text("body"), name


def main(pictures: Path) -> None:
    pictures.mkdir(parents=True, exist_ok=True)
    with workplace() as (folder, mirror), open_browser() as browser:
        tables = cases.simulated("nyiso", TODAY - timedelta(130), TODAY + timedelta(4))
        windows = {"train": [ago(120), ago(61)], "validation": [ago(60), ago(31)], "test": [ago(30), ago(20)]}
        warehouse, study = (
            Warehouse(folder / "warehouse"),
            cases.write_study(folder / "study.toml", cases.SHORT | windows),
        )
        history = cases.write_tables(folder / "history", cases.until(tables, NYISO, TODAY - timedelta(20)))
        processes.complete(processes.command(warehouse, "run", study, "--data", history)).check_returncode()
        mirror.site = NyisoSite.of(tables)
        mirror.site.replaced["damlbmp_zone", TODAY - timedelta(9)] = None
        mirror.faults["/hook"] = [(200, b"ok", {})] * 100
        # NYISO ticks every other minute, and any hour counts as near the gate.
        os.environ.update(
            DART_NYISO_CRON="*/2 * * * *", DART_ALERT_SECONDS="40000", DART_WEBHOOK_URL=f"{mirror.url}/hook"
        )
        with (pictures / "server.log").open("w") as log:
            server = subprocess.Popen(processes.command(warehouse, "ui", "--port", PORT), stdout=log, stderr=log)
        page = browser.new_page(viewport={"width": 1700, "height": 950}, device_scale_factor=1.5)
        try:
            wait_for("the webserver", lambda: "Serving dagster-webserver" in (pictures / "server.log").read_text())
            drill(page, warehouse, mirror, pictures)
        finally:
            page.screenshot(path=pictures / "last.png")
            server.terminate()
            server.wait()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
