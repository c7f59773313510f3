"""Press Materialize all in Chromium, on a warehouse that holds only a study, and compare the report with `backtest`.

Usage: python -m benchmarks.materialize_all NYISO_FILES PICTURES     NYISO's own files, November 2023 to June 2024
"""

import re
import sys
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

from playwright.sync_api import Page

from benchmarks.measuring import workplace
from dart_assets import backtest, load_data
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import cases
from dart_assets_tests.support.browser import open_browser
from dart_assets_tests.support.dagster_ui import Ui, running_ui, wait_for
from dart_assets_tests.support.operator_files import zipped

STUDY = """iso = "nyiso"
train = [2023-11-04, 2024-02-15]
validation = [2024-02-16, 2024-03-31]
test = [2024-04-01, 2024-06-30]
gamma_neg = 10
fee_per_mwh = 0.15
"""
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


def main(files: Path, pictures: Path) -> None:
    with workplace() as (folder, mirror), open_browser() as browser:
        mirror.site = archives_in(files)
        warehouse = Warehouse(folder / "warehouse")
        warehouse.studies.mkdir(parents=True)
        warehouse.study_file("nyiso").write_text(STUDY)
        pictures.mkdir(parents=True, exist_ok=True)
        with running_ui(warehouse, pictures / "ui.log") as ui:
            page = browser.new_page(viewport={"width": 1700, "height": 950})
            page.set_default_timeout(120_000)
            for first, last in (("2023-11-01", "2024-05-31"), ("2024-06-01", "2024-06-30")):
                started = time.monotonic()
                outcome = press_materialize(page, ui, "/asset-groups", "nyiso", first, last)
                print(f"{first} to {last}: {outcome} in {time.monotonic() - started:.0f} s", flush=True)
                assert outcome == "COMPLETED_SUCCESS" and all(cases.green(warehouse, asset) for asset in ui.assets())
            shown = cases.latest_metadata(warehouse, "report")
            page.goto(shown["report"])
            page.screenshot(path=pictures / "report.png")
        for name, figures in (
            backtest(warehouse.study_file("nyiso"), load_data("nyiso", files)).summary["strategies"].items()
        ):
            print(f"{name}: report ${shown[f'{name} P&L $']:,.2f}, backtest on the files ${figures['pnl']:,.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
