"""A forecast split into parts that add up to it, each under words that a trader can read."""

from collections.abc import Mapping, Sequence

import numpy as np

from dart_assets.forecast.spreads.ridge import RidgeFit

USUAL_SPREAD = "Long-run average spread"
# The first prefix that a feature's name starts with decides.
_WORDS_BY_PREFIX = {
    ("spread_latest", "spread_this_morning"): "Latest real-time prices",
    ("spread_",): "Spreads of past weeks and months",
    ("day_ahead_",): "Last day-ahead prices against usual",
    ("load_", "forecast_"): "Load",
    ("volatility_",): "Recent volatility",
    ("day_off", "hour_", "season_", "wave_"): "Hour, day and season",
}


def driver_words(name: str) -> str:
    return f"Driver {name}"


def ridge_reasons(
    fit: RidgeFit, names: Sequence[str], inputs: np.ndarray, drivers: Mapping[str, str]
) -> dict[str, np.ndarray]:
    """A ridge regression's forecast as named terms, in units of the scale.

    The last axis of `inputs` is the feature. `drivers` gives the driver behind each feature that has one.
    """
    terms = fit.spread_terms(inputs)
    reasons = {USUAL_SPREAD: np.full(terms.shape[:-1], fit.predict(fit.centre)[0])}
    for column, name in enumerate(names):
        words = driver_words(drivers[name]) if name in drivers else _words_for(name)
        reasons[words] = reasons.get(words, 0.0) + terms[..., column]
    return reasons


def _words_for(feature: str) -> str:
    return next(words for prefixes, words in _WORDS_BY_PREFIX.items() if feature.startswith(prefixes))
