"""How often a quarter of real days falls far outside the backtest before it, although nothing is wrong.

    python -m benchmarks.false_alerts DATA

DATA holds ISO/tables/*.parquet. `init`'s study is backtested over as many years as are held. Then each stretch of 91
days, one a week, plays the live book, and the days before it the backtest. The same quarters with the wrong sign, and
at five times the size, show what the alerts still catch. The rule was chosen on these series.
"""

import sys
import tempfile
import warnings
from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np

from dart_assets import backtest, load_data, load_study
from dart_assets.desk.book.alerts import LEAST_BACKTEST_DAYS, STRETCH_DAYS, allowed_range
from dart_assets.markets import get_market
from dart_assets.study.template import starter_study

QUARTER = 91
YEAR = 365
STRATEGIES = ["ensemble", "adaptive"]
# The ISO, the year to learn from, the last test day, and the keys that the data needs changed.
CASES = [
    ("nyiso", 2015, date(2021, 12, 31), {"zones": ["LONGIL", "NYC", "NORTH", "WEST"], "load_forecast": False}),
    ("nyiso", 2017, date(2020, 3, 31), {}),
    ("ercot", 2020, date(2024, 12, 27), {}),
    ("isone", 2018, date(2022, 12, 27), {"zones": ["NEMASS"]}),
    ("pjm", 2022, date(2024, 6, 23), {}),
]


def daily_pnl(data: Path, iso: str, year: int, last: date, keys: dict) -> list[np.ndarray]:
    windows = {
        "train": [date(year, 1, 5), date(year, 6, 30)],
        "validation": [date(year, 7, 1), date(year, 12, 31)],
        "test": [date(year + 1, 1, 1), last],
    }
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        print(starter_study(get_market(iso), last), file=file, flush=True)
        study = load_study(file.name, strategies=STRATEGIES, **windows, **keys)
    daily = backtest(study, load_data(study, data / iso / "tables")).diagnostics["daily_pnl"]
    return [daily[strategy].dropna().to_numpy() for strategy in STRATEGIES]


def alerts(tested: np.ndarray, live: np.ndarray) -> bool:
    sums = {days: np.convolve(live, np.ones(days), "valid") for days in STRETCH_DAYS}
    ranges = {days: allowed_range(tested, days) for days in STRETCH_DAYS}
    return any(own and not own[0] <= sums[days].min() <= sums[days].max() <= own[1] for days, own in ranges.items())


def main(data: Path) -> None:
    warnings.simplefilter("ignore")
    found = defaultdict(list)
    for case in CASES:
        for pnl in daily_pnl(data, *case):
            for start in range(YEAR, len(pnl) - QUARTER + 1, 7):
                year = pnl[start - YEAR : start]
                live = pnl[start : start + QUARTER]
                found["a year to judge by"].append(alerts(year, live))
                found[f"  in {case[0]}"].append(alerts(year, live))
                found[f"{LEAST_BACKTEST_DAYS} days to judge by"].append(alerts(year[-LEAST_BACKTEST_DAYS:], live))
                found["all earlier days to judge by"].append(alerts(pnl[:start], live))
                found["the wrong sign"].append(alerts(year, -live))
                found["five times the size"].append(alerts(year, 5 * live))
    for name, quarters in found.items():
        print(f"{name:32}{np.mean(quarters):6.1%} of {len(quarters):,} quarters")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
