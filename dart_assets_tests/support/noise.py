"""Daily P&L with no edge, in several shapes, for the test and the benchmark of intervals."""

import numpy as np
from scipy.signal import lfilter

# Each has a mean of zero and a variance of one.
NOISE = {
    "normal": lambda random, days: random.normal(size=days),
    "heavy tails": lambda random, days: random.standard_t(3, days) / np.sqrt(3),
    "in runs": lambda random, days: lfilter([np.sqrt(1 - 0.4**2)], [1, -0.4], random.normal(size=days + 20))[20:],
    "skewed": lambda random, days: 1 - random.exponential(size=days),
    "mostly idle": lambda random, days: np.where(random.random(days) < 1 / 3, random.standard_t(3, days), 0.0),
}
