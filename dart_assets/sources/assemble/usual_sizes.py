"""Whether figures are of the usual size of load or of prices."""

import numpy as np

from dart_assets.markets import Market

# No zone's load is usually below this many MW, and few prices are usually above this many dollars.
_LEAST_ZONAL_LOAD = 120
_MOST_USUAL_PRICE = 300


def _median(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def like_load(values: np.ndarray) -> bool:
    return _median(values) >= _LEAST_ZONAL_LOAD


def like_system_load(values: np.ndarray, market: Market) -> bool:
    least, most = market.conventions.usual_load_mw or (_LEAST_ZONAL_LOAD, np.inf)
    return least <= _median(values) <= most


def like_prices(values: np.ndarray) -> bool:
    return 0 < _median(values) <= _MOST_USUAL_PRICE
