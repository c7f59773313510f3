"""The `demo` command: a new user's first day, on a simulated market."""

from datetime import date, timedelta

import tomlkit

from dart_assets.cli.console import output, show_progress
from dart_assets.cli.desk import print_morning
from dart_assets.cli.pipeline import build_study, print_results
from dart_assets.markets import NYISO
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import Caller, WarehouseResource
from dart_assets.orchestration.runs import Launcher
from dart_assets.pipeline.morning import Morning, run_morning
from dart_assets.sources.simulator import simulate
from dart_assets.study import Study, parse_toml, study_from
from dart_assets.study.template import starter_study
from dart_assets.tables import LIVE_TABLES
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_market_rows

# Fixed days, so that the demo shows the same figures whenever it is run.
FIRST_DAY, LAST_DAY = date(2021, 12, 29), date(2024, 12, 31)
# Fewer zones and days than `init` writes, to keep the demo short.
_SMALLER = {
    "zones": ["LONGIL", "NYC", "WEST"],
    "train": [date(2024, 1, 1), date(2024, 7, 31)],
    "validation": [date(2024, 8, 1), date(2024, 9, 30)],
    "test": [date(2024, 10, 1), "latest"],
}


def demo_study_text() -> str:
    document = tomlkit.parse(starter_study(NYISO, LAST_DAY))
    document.update(_SMALLER)
    return tomlkit.dumps(document)


def demo(parent: Warehouse) -> None:
    warehouse, text = parent.demo, demo_study_text()
    study = study_from(parse_toml(text, "The demo"), "The demo")
    with show_progress() as progress:
        progress("Simulating three years of a market", 0, 1)
        changes = store_market_rows(warehouse, NYISO, simulate(NYISO, FIRST_DAY, LAST_DAY), simulated=True)
        progress("Simulating three years of a market", 1, 1)
        build_study(warehouse, study, text, changes, progress)
        progress(f"Bidding for {LAST_DAY}, as on the morning before", 0, 1)
        morning = _bid_and_settle(warehouse, study)
    print_results(warehouse, study)
    output.print()
    print_morning(warehouse, study, morning, preview=False)
    output.print("\nLineage, partitions and checks: `make ui DEMO=1`, or `dart-assets ui --demo`.")


def _bid_and_settle(warehouse: Warehouse, study: Study) -> Morning:
    now = NYISO.at(LAST_DAY - timedelta(1), NYISO.morning_run)
    morning = run_morning(warehouse, study, LAST_DAY, lambda: now, allow_gaps=False, preview=False, reissue=False)
    with open_instance(warehouse) as instance:
        launcher = Launcher(WarehouseResource.of(warehouse, Caller(study=study)), instance, study.iso)
        for run in launcher.plan(LIVE_TABLES, lambda _: [LAST_DAY]):
            launcher.materialize(run)
    return morning
