"""The paper's NYISO study on eleven simulated years: download, rebuild from the cache, rerun, and a morning.

Usage: python -m benchmarks.eleven_years
"""

import shutil
import sys
from datetime import date, timedelta

from benchmarks.measuring import dart_assets, measure, workplace
from dart_assets.markets import NYISO
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support.mirror import NyisoSite

with workplace() as (folder, mirror):
    warehouse = Warehouse(folder / "warehouse")
    mirror.site = NyisoSite.of_years(cases.simulated("nyiso", date(2014, 12, 27), date(2026, 1, 5)))
    # No bids are issued without this key. At the operator's own ceiling, it cuts none.
    run = dart_assets("run", "nyiso", "--set", "max_zone_mw=999", "--warehouse", warehouse.root)
    print("Data: simulated")
    print(f"from nothing, the mirror writing its files meanwhile: {measure(run)}, {len(mirror.requests)} requests")
    warehouse.database.unlink()
    shutil.rmtree(warehouse.dagster_home)
    cached = measure(run)
    print(f"from cached files to the report: {cached}")
    print(f"database: {warehouse.database.stat().st_size / 2**20:.0f} MB")
    again = measure(run)
    print(f"rerun with nothing new: {again}; {again.seconds / cached.seconds:.2f} x")

    bare = measure([sys.executable, "-c", "pass"], repeats=5)
    for arguments in (["--help"], ["status", "--warehouse", warehouse.root]):
        quick = measure(dart_assets(*arguments), repeats=5)
        print(f"{arguments[0]}: {quick.seconds:.2f} s; {quick.seconds / bare.seconds:.0f} x an empty Python")

    for day in (date(2026, 1, 2), date(2026, 1, 3)):
        mirror.site.now = NYISO.at(day - timedelta(1), NYISO.morning_run)
        morning = measure(processes.morning_command(warehouse, mirror.site.now))
    print(f"a morning run, bids and catch-up: {morning}; {morning.seconds / cached.seconds:.2f} x")

    windows = "train=[2015-01-01, 2015-08-31]", "validation=[2015-09-01, 2015-12-31]", "test=[2016-01-01, 2025-12-31]"
    settings = [part for window in windows for part in ("--set", window)]
    cost = measure(dart_assets("backtest", "nyiso", *settings, "--out", folder / "out", "--warehouse", warehouse.root))
    page = (folder / "out/report.html").stat().st_size
    print(f"a ten-year test window with its report: {cost}; {page / 1e6:.1f} MB page")
