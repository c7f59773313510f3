"""The names of the built-in strategies, which a study may list."""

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
