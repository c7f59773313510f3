"""What the limits did on each day, as a table and as sentences."""

import numpy as np
import pandas as pd

from dart_assets.clock import Hours
from dart_assets.study import Study
from dart_assets.trading.limits import Limited
from dart_assets.trading.orders import side_totals, zone_limits
from dart_assets.trading.rationing import TOLERANCE

_COLUMNS = {
    "operating_date": "datetime64[ns]",
    "limit": object,
    "allowed": float,
    "used": float,
    "cut_mwh": float,
    "binds": bool,
}


def limit_use(limited: Limited, hours: Hours, study: Study) -> pd.DataFrame:
    """A row for each day and each limit that is set, and for the ISO's own limit on a zone if that took effect.

    `used` is in the limit's unit: the fullest zone's or hour's MW, the highest DEC price, or the day's estimate in $.
    A limit binds if the final bids stand at it, or if it was the last to cut them.
    """
    days = hours.day[limited.orders.rows]
    if not len(days):
        return _as_table([])
    parts = []
    cut_mwh = pd.DataFrame({key: cut.sum(axis=1) for key, cut in limited.cut.items()}).groupby(days).sum()
    for position, key in enumerate(cut_mwh):
        if getattr(study, key) is not None or cut_mwh[key].any():
            use = _use_by_day(key, limited, days, study).set_index(cut_mwh.index)
            cut_last = (cut_mwh[key] > 0) & ~cut_mwh.iloc[:, position + 1 :].any(axis=1)
            binds = cut_last | (use["used"] > use["allowed"] - TOLERANCE)
            parts.append(use.assign(operating_date=use.index, limit=key, cut_mwh=cut_mwh[key], binds=binds))
    return _as_table(parts)


def _as_table(parts: list[pd.DataFrame]) -> pd.DataFrame:
    frame = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=list(_COLUMNS))
    return frame[list(_COLUMNS)].astype(_COLUMNS)


def _use_by_day(key: str, limited: Limited, days: np.ndarray, study: Study) -> pd.DataFrame:
    mw, allowed = limited.orders.mw, getattr(study, key)
    if key in limited.used_usd:
        return pd.DataFrame({"allowed": allowed, "used": limited.used_usd[key]})
    if key == "max_zone_mw":
        lower, upper = zone_limits(study)
        by_zone = pd.DataFrame(np.maximum(*side_totals(mw))).groupby(days).max().to_numpy()
        limits = np.maximum(upper, -lower)
        fullest = np.where(limits > 0, by_zone / np.maximum(limits, TOLERANCE), -1).argmax(axis=1)
        return pd.DataFrame({"allowed": limits[fullest], "used": by_zone[np.arange(len(by_zone)), fullest]})
    if key == "max_total_mw":
        hourly = np.abs(mw).sum(axis=(1, 2))
    else:
        hourly = np.fmax.reduce(np.where(mw < 0, limited.orders.limit, np.nan), axis=(1, 2))
    return pd.DataFrame({"allowed": allowed, "used": pd.Series(hourly).groupby(days).max().to_numpy()})


def limit_notes(strategy: str, limited: Limited, hours: Hours, study: Study) -> list[str]:
    """The bids that are missing for a reason that the user would not expect."""
    days, notes = hours.day[limited.orders.rows], []
    for key, unjudged in limited.unjudged.items():
        if unjudged.any():
            zones = ", ".join(study.zones[column] for column in np.flatnonzero(unjudged.any(axis=0)))
            notes.append(
                f"{strategy} did not bid {zones} on {_some_days(days[unjudged.any(axis=1)])}: too few past prices are "
                f"held to estimate what {key} allows."
            )
    for key, emptied in emptied_days(limited, hours, study).items():
        if key in limited.unjudged:
            emptied = np.setdiff1d(emptied, days[limited.unjudged[key].any(axis=1)])
        if len(emptied):
            notes.append(f"{strategy} had no room for even one bid on {_some_days(emptied)}, under {key}.")
    return notes


def emptied_days(limited: Limited, hours: Hours, study: Study) -> dict[str, np.ndarray]:
    """The days that have no bids left, by the limit that took the last of them."""
    days = hours.day[limited.orders.rows]
    empty = np.setdiff1d(days, days[limited.orders.mw.any(axis=(1, 2))])
    emptied = {}
    for key, cut in reversed(limited.cut.items()):
        own = np.intersect1d(empty, days[cut.any(axis=1)])
        if key == "max_dec_price" and study.max_dec_price is not None:
            # It only lowers a DEC's price, unless that falls below the market's floor.
            own = own[study.max_dec_price < study.market.bid_rules.price_range(own)[0]]
        if len(own):
            emptied[key] = own
            empty = np.setdiff1d(empty, own)
    return emptied


def _some_days(days: np.ndarray) -> str:
    first, *others = np.unique(days)
    return f"{len(others) + 1:,} days between {first} and {others[-1]}" if others else str(first)
