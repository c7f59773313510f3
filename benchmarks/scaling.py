"""Time and memory of a simulated backtest at ten times the hours, and at ten times the locations.

Usage: python -m benchmarks.scaling [GROUP ...]     any of spikes, adaptive and ensemble; by default all
"""

import sys
import time
import tracemalloc
from datetime import date, timedelta

from dart_assets.market_data import MarketData
from dart_assets.research.backtest import run_backtest
from dart_assets.sources.simulator import simulate
from dart_assets.study import SPIKE_STRATEGIES, Study

FIRST = date(2000, 1, 1)
DAYS = 730
# The strategies of each group, and the number of locations that it starts from.
GROUPS = {"spikes": (SPIKE_STRATEGIES, 11), "adaptive": (("adaptive",), 11), "ensemble": (("ensemble",), 20)}


def case(locations: int, days: int, strategies: tuple[str, ...]) -> tuple[MarketData, Study]:
    """Three windows of equal length. Each location has its own load, which is the dearest case."""
    starts = [FIRST + timedelta(days * third // 3) for third in range(4)]
    windows = {
        name: (starts[n], starts[n + 1] - timedelta(1)) for n, name in enumerate(("train", "validation", "test"))
    }
    market = {"timezone": "America/New_York", "gate": "05:00", "zones": [f"Z{n:03}" for n in range(locations)]}
    study = Study(
        iso="wide",
        market=market,
        **windows,
        load_level="zone",
        strategies=strategies,
        k_buy=0.01,
        k_sell=0.02,
        fee_per_mwh=0.1,
    )
    return MarketData.from_tables(study.market, simulate(study.market, FIRST, starts[-1])), study


def cost(data: MarketData, study: Study) -> tuple[float, float]:
    """CPU seconds, and the megabytes allocated at the peak. Tracing slows a run, so each has its own."""
    started = time.process_time()
    run_backtest(data, study)
    seconds = time.process_time() - started
    tracemalloc.start()
    run_backtest(data, study)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


for group in sys.argv[1:] or GROUPS:
    strategies, locations = GROUPS[group]
    # The first run pays for imports.
    run_backtest(*case(3, 200, strategies))
    base = cost(*case(locations, DAYS, strategies))
    print(f"{', '.join(strategies)}: {locations} locations and 2 years take {base[0]:.1f} s, {base[1]:.0f} MB")
    for name, size in {"locations": (10 * locations, DAYS), "hours": (locations, 10 * DAYS)}.items():
        seconds, megabytes = cost(*case(*size, strategies))
        print(f"  10 x the {name}: {seconds / base[0]:.1f} x time, {megabytes / base[1]:.1f} x memory", flush=True)
