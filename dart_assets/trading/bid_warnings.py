"""Warnings, as sentences, about bids whose results would flatter them."""

import numpy as np
import pandas as pd

from dart_assets.markets import SIDES, SYSTEM
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.trading.fees import rates_in_test

_LARGE_SHARE_OF_MARKET = 0.1
_LARGE_SHARE_OF_ZONE = 0.5
# The rough share of load that cleared as virtuals on each side in 2024, in NYISO and in PJM.
_CLEARED_SHARE_OF_LOAD = 0.06
_ADVICE = "Bids this large may move prices more than is modelled"


def fee_warnings(study: Study) -> list[str]:
    """A warning if a side is traded at no fee in a market that charges one."""
    free = [side for side in study.sides if min(rates_in_test(study, side)) == 0]
    market = study.market
    if not (free and market.fees.if_zero):
        return []
    return [f"{market.name}'s {' and '.join(free)} bids are traded at no fee, but {market.fees.if_zero}"]


def price_change_warnings(study: Study) -> list[str]:
    """A warning for each change in how the operator forms prices, between the start of training and the end of the
    test.
    """
    return [
        f"On {day} {study.market.name} {change}. Prices from before that day may be a poor guide to those after it."
        for day, change in study.market.price_changes.items()
        if study.train[0] < day <= study.test_window[1]
    ]


def volume_warnings(bids: pd.DataFrame, panel: Panel) -> list[str]:
    """Warnings if one strategy's bids are large beside all traders' cleared virtuals, in the market or in a zone."""
    market = panel.hours.market
    warnings = []
    for side in SIDES:
        own = bids[bids["side"] == side]
        if own.empty:
            continue
        usual, source = _usual_volume(side, panel)
        in_zone = own.groupby(["interval_start_utc", "zone"], observed=True)["mw"].sum()
        in_market = in_zone.groupby("interval_start_utc").sum()
        usual_in_zone = usual / len(market.zones)
        if large := int((in_market > _LARGE_SHARE_OF_MARKET * usual).sum()):
            warnings.append(
                f"{side} bids reach {in_market.max():,.0f} MW in an hour, which is {in_market.max() / usual:.0%} of "
                f"the {usual:,.0f} MW that all traders clear on that side ({source}). They pass "
                f"{_LARGE_SHARE_OF_MARKET:.0%} in {large:,} of the {len(in_market):,} hours with such bids. "
                f"{_ADVICE}: consider a lower max_total_mw."
            )
        elif in_zone.max() > _LARGE_SHARE_OF_ZONE * usual_in_zone:
            warnings.append(
                f"{side} bids reach {in_zone.max():,.0f} MW in an hour at {in_zone.idxmax()[1]}, while all traders "
                f"clear about {usual_in_zone:,.0f} MW on that side in an average zone ({source}). "
                f"{_ADVICE}: consider a lower max_zone_mw."
            )
    return warnings


def _usual_volume(side: str, panel: Panel) -> tuple[float, str]:
    """The MW of virtuals that clear on one side in an hour, and where the figure is from. NaN if there is none."""
    if volume := panel.hours.market.cleared_volume:
        return volume.mw[side], volume.source
    load = pd.Series(panel.load([SYSTEM])[:, 0]).mean()
    source = f"a guess: {_CLEARED_SHARE_OF_LOAD:.0%} of mean load, as where it is published"
    return _CLEARED_SHARE_OF_LOAD * load if load > 0 else np.nan, source
