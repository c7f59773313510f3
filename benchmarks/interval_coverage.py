"""How often the report's 95% intervals exclude zero on simulated daily P&L whose true mean is zero.

Usage: python -m benchmarks.interval_coverage
"""

import numpy as np

from dart_assets.research.intervals import MIN_DAYS, Bootstrap
from dart_assets.trading.metrics import sharpe
from dart_assets_tests.support.noise import NOISE

TRIALS = 1000
LENGTHS = (MIN_DAYS, 180, 365, 1460)


def at_risk(random: np.random.Generator, days: int) -> np.ndarray:
    """Small steady gains, paid for on one day in fifty by a loss of about 20 times the usual deviation."""
    return random.normal(0.4, 1, days) - np.where(random.random(days) < 0.02, random.exponential(20, days), 0.0)


print(f"Share of {TRIALS:,} simulated tests whose Sharpe interval excludes zero\n{'days':12}", *LENGTHS, sep="\t")
for name, noise in (NOISE | {"rare losses": at_risk}).items():
    random = np.random.default_rng(0)
    shares = []
    for bootstrap in map(Bootstrap, LENGTHS):
        series = [noise(random, bootstrap.days) for _ in range(TRIALS)]
        shares.append(np.mean([abs(sharpe(daily)) > bootstrap.sharpe_margin(daily) for daily in series]))
    print(f"{name:12}", *(f"{share:.1%}" for share in shares), sep="\t")
