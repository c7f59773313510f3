"""`backtest` against a plain script, and the sensitivity grid against 36 backtests.

The paper's four strategies are the nearest like for like: they fit the same 22 classifiers as the script. They also fit
them more tightly, check every table, and size and settle the trades, which the script does not.

Usage: python -m benchmarks.research_speed [TABLES_FOLDER]     NYISO's tidy Parquet tables; by default simulated
"""

import sys
from datetime import date
from pathlib import Path

from benchmarks.measuring import dart_assets, measure, workplace
from dart_assets_tests.support import cases

HERE = Path(__file__).parent
STUDY = HERE.parent / "examples/studies/nyiso-11.toml"

with workplace() as (folder, _):
    tables = (
        sys.argv[1]
        if sys.argv[1:]
        else cases.write_tables(folder, cases.simulated("nyiso", date(2017, 1, 1), date(2024, 6, 30)))
    )
    print("Data:", tables if sys.argv[1:] else "simulated")
    script = [sys.executable, HERE / "plain_script.py", tables, STUDY]
    papers = dart_assets("backtest", STUDY, "--data", tables, "--set", "strategies=unit,optimal,clipped,restricted")
    # They take turns, so that a change in the machine's load falls on both.
    turns = [(measure(script), measure(papers)) for _ in range(5)]
    plain = min(script_cost for script_cost, _ in turns)
    four = min(backtest_cost for _, backtest_cost in turns)
    five = measure(dart_assets("backtest", STUDY, "--data", tables), repeats=3)
    ensemble = measure(dart_assets("backtest", STUDY, "--data", tables, "--set", "strategies=ensemble"))
    grid = measure(dart_assets("sensitivity", STUDY, "--data", tables), repeats=2)
print(f"plain script: {plain}")
for name, cost in (("the paper's four strategies", four), ("with adaptive too", five), ("ensemble alone", ensemble)):
    times = cost.seconds / plain.seconds
    memory = cost.megabytes / plain.megabytes
    print(f"backtest, {name}: {cost}; {times:.2f} x time, {memory:.2f} x memory")
print(f"sensitivity: {grid}; {grid.seconds / (36 * four.seconds):.3f} x the time of 36 backtests")
