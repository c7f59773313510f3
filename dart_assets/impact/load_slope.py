"""k_E from prices and load, for a market whose bid stacks are not held. It is right only to an order of magnitude.

The hours of one day face much the same offers, so load traces out that day's supply curve. A day's slope, over its
hours in one bucket, is

    sum((load - mean load) (price - mean price)) / sum((load - mean load)^2)

k_buy is the median slope of the bucket's ten dearest days. The median withstands a storm, in which load is shed while
the price is at its cap.
"""

import numpy as np
import pandas as pd

from dart_assets.clock import BUCKETS
from dart_assets.markets import SYSTEM
from dart_assets.panel import Panel

TOP_DAYS = 10
# Load says nothing of the demand curve. The paper's k_sell is 1.3 to 10 times its k_buy, and we take the largest.
SELL_TO_BUY_RATIO = 10.0
# A working day has eight off-peak hours.
_MIN_HOURS_IN_DAY = 6


def estimate_from_load(panel: Panel, allowed: np.ndarray) -> pd.DataFrame:
    """A row for each bucket, from the allowed grid rows. Where it has no estimate, `shortcoming` says why."""
    slopes = _daily_slopes(panel, allowed)
    records = []
    for number, (season, band) in enumerate(BUCKETS):
        dearest = slopes[slopes["bucket"] == number].nlargest(TOP_DAYS, "highest_price")
        k_buy = dearest["slope"].median() if len(dearest) == TOP_DAYS else np.nan
        shortcoming = ""
        if len(dearest) < TOP_DAYS:
            shortcoming = "too few days of load"
        elif k_buy <= 0:
            shortcoming = "no positive slope on load"
            k_buy = np.nan
        records.append(
            {
                "season": season,
                "band": band,
                "days": len(dearest),
                "hours": int(dearest["hours"].sum()),
                "load_buy_per_1000_mw": 1000 * k_buy,
                "load_sell_per_1000_mw": 1000 * k_buy * SELL_TO_BUY_RATIO,
                "shortcoming": shortcoming,
            }
        )
    return pd.DataFrame(records)


def system_load(panel: Panel) -> np.ndarray:
    """The whole market's MW in each hour."""
    return panel.load([SYSTEM])[:, 0]


def _daily_slopes(panel: Panel, allowed: np.ndarray) -> pd.DataFrame:
    """A row for each day and bucket with enough hours, in which load varies. `slope` is in $/MWh per MW."""
    columns = {
        "bucket": panel.hours.bucket,
        "day": panel.hours.day_number,
        "price": panel.energy_price,
        "load": system_load(panel),
    }
    hourly = pd.DataFrame(columns)[allowed].dropna()
    by_day = hourly.groupby(["bucket", "day"])
    load = hourly["load"] - by_day["load"].transform("mean")
    price = hourly["price"] - by_day["price"].transform("mean")
    days = (
        hourly.assign(product=load * price, square=load**2)
        .groupby(["bucket", "day"], as_index=False)
        .agg(
            product=("product", "sum"),
            square=("square", "sum"),
            hours=("price", "size"),
            highest_price=("price", "max"),
        )
    )
    days = days[(days["hours"] >= _MIN_HOURS_IN_DAY) & (days["square"] > 1)]
    return days.assign(slope=days["product"] / days["square"])
