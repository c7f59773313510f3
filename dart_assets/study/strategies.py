"""The names of the built-in strategies, which a study may list, and the rule for those of the user's own."""

import re
from collections.abc import Collection

# The paper's strategies, which trade on its spike classifiers.
SPIKE_STRATEGIES = ("unit", "optimal", "clipped", "restricted")
# They bid the paper's q*, which is continuous and needs impact coefficients.
SIZED_BY_Q_STAR = ("optimal", "clipped", "restricted")
# Each trades on the forecaster of its own name.
FORECAST_STRATEGIES = ("adaptive", "ensemble")
STRATEGIES = (*SPIKE_STRATEGIES, *FORECAST_STRATEGIES)
# Those of a study that names none.
DEFAULT_STRATEGIES = (*SPIKE_STRATEGIES, "adaptive")
# The strategy behind bids and the report's headline, unless the study names one: the first of these that it trades.
PREFERENCE = ("adaptive", "clipped", "restricted", "optimal", "unit")
# A report sets these beside the strategies.
_BENCHMARKS = ("always_inc", "always_dec", "operating_date")


def check_own_name(name: str, taken: Collection[str] = ()) -> None:
    if name in (*STRATEGIES, *_BENCHMARKS, *taken):
        raise ValueError(f"the name {name!r} is taken; choose another")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
        raise ValueError(f"the name {name!r} must start with a letter, and hold only letters, digits, _ and -")
