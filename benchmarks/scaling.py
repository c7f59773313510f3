"""Time and memory of a simulated backtest at ten times the hours, and at ten times the zones.

Usage: python -m benchmarks.scaling
"""

import time
import tracemalloc
from dataclasses import replace
from datetime import date, timedelta

from dart_assets.market_data import MarketData
from dart_assets.markets import MARKETS, NYISO
from dart_assets.research.backtest import run_backtest
from dart_assets.sources.simulator import simulate
from dart_assets.study import Study

FIRST = date(2000, 1, 1)


def cost(zones: int, days: int, strategies: list[str]) -> tuple[float, float]:
    """Seconds, and the megabytes allocated at the peak."""
    market = MARKETS["wide"] = replace(NYISO, key="wide", zone_spellings={f"Z{n:03}": () for n in range(zones)})
    starts = [FIRST + timedelta(days * third // 3) for third in range(4)]
    windows = {
        name: (starts[n], starts[n + 1] - timedelta(1)) for n, name in enumerate(("train", "validation", "test"))
    }
    study = Study(iso="wide", **windows, strategies=strategies, k_buy=0.01, k_sell=0.02, gamma_neg=10)
    data = MarketData.from_tables(market, simulate(market, FIRST, starts[-1]))
    started = time.perf_counter()
    run_backtest(data, study)
    seconds = time.perf_counter() - started
    tracemalloc.start()
    run_backtest(data, study)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def arithmetic(zones: int, days: int) -> dict[str, float]:
    """Multiplications, in proportion: a fit costs rows x features^2, and each classifier reads every zone."""
    refits = [2 * days / 3 + 91 * quarter for quarter in range(-(-days // 3 // 91))]
    return {"classifiers": 2 * zones * days * (4 * zones + 6) ** 2, "edge refits": zones * sum(refits)}


cost(3, 200, ["unit"])
SIZES = {"10 x the hours": (11, 7300), "10 x the zones": (110, 730)}
for name, size in SIZES.items():
    work = ", ".join(f"{part} {amount / arithmetic(11, 730)[part]:.0f} x" for part, amount in arithmetic(*size).items())
    print(f"{name} is 10 x the data, and in arithmetic: {work}")
for strategies in (["unit", "optimal", "clipped", "restricted"], ["adaptive"]):
    base = cost(11, 730, strategies)
    print(f"{', '.join(strategies)}: 11 zones and 2 years take {base[0]:.1f} s, {base[1]:.0f} MB")
    for name, size in SIZES.items():
        seconds, megabytes = cost(*size, strategies)
        print(f"  {name}: {seconds / base[0]:.1f} x time, {megabytes / base[1]:.1f} x memory")
