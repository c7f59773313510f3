"""Each real day against the limits of the study that was in force on it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import repeat

import numpy as np
import pandas as pd

from dart_assets.clock import Hours, among
from dart_assets.impact.coefficients import Impact
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.trading.fees import hourly_fees
from dart_assets.trading.limits import LIMITS
from dart_assets.trading.limits.base import BidHours
from dart_assets.trading.limits.dollars import MaxDailyLoss
from dart_assets.trading.limits.rationing import TOLERANCE
from dart_assets.trading.orders import Orders
from dart_assets.trading.segments import cells_of
from dart_assets.trading.trades import Trades

_USE_COLUMNS = ["day", "limit", "allowed", "used", "binds"]
_OUTCOME_COLUMNS = ["day", "limit", "allowed", "outcome", "is_exceeded"]


def use_by_bids(trades: Trades) -> pd.DataFrame:
    """How much of each limit each day's bids used, as the morning recorded it."""
    rows = [{"day": day, **row} for day, issue in trades.issues.items() for row in issue.provenance.get("limits", ())]
    return pd.DataFrame(rows, columns=_USE_COLUMNS).astype({"allowed": float, "used": float, "binds": bool})


def outcomes(trades: Trades) -> pd.DataFrame:
    """What really cleared, or was lost, by day and limit, in the limit's unit. NaN while that is unknown."""
    days_by_study: dict[str, list[date]] = defaultdict(list)
    for day, study in trades.studies.items():
        days_by_study[study.id].append(day)
    rows = [row for days in days_by_study.values() for row in _under(trades.studies[days[0]], days, trades)]
    types = {"allowed": float, "outcome": float, "is_exceeded": bool}
    return pd.DataFrame(rows, columns=_OUTCOME_COLUMNS).astype(types)


def _under(study: Study, days: Sequence[date], trades: Trades) -> Iterator[tuple[date, str, float, float, bool]]:
    booked = trades.booked[trades.booked["day"].isin(days)]
    # An award may be in a zone that the study does not trade.
    study = study.model_copy(update={"zones": tuple(sorted({*study.zones, *booked["zone"]}))})
    panel = Panel(trades.data, Hours(trades.market, days[0], days[-1]), study.zones)
    rows = np.flatnonzero(among(panel.hours.day, days))
    no_impact = Impact.none(len(rows), len(study.zones))
    hours = BidHours(panel, study, rows, no_impact, hourly_fees(study, panel.hours)[rows])
    cleared = _as_orders(booked, rows, panel)
    daily = trades.daily.loc[list(days)]
    pnl_usd = daily["pnl_usd"].to_numpy()
    for limit in (kind(hours) for kind in LIMITS if kind.is_set(study)):
        if (outcome := limit.outcome(cleared, pnl_usd)) is not None:
            allowed = limit.allowed_by_day(cleared)
            is_exceeded = outcome > allowed + TOLERANCE
            # Part of a day can show that a limit was exceeded, but not that it was kept.
            is_whole = daily["is_settled"] if isinstance(limit, MaxDailyLoss) else daily["is_cleared"]
            outcome = np.where(is_whole | is_exceeded, outcome, np.nan)
            yield from zip(days, repeat(limit.key), allowed, outcome, is_exceeded)


def _as_orders(booked: pd.DataFrame, rows: np.ndarray, panel: Panel) -> Orders:
    """What cleared, as orders with one segment for each side."""
    mw = np.zeros((len(rows), len(panel.zones), 2))
    is_dec = (booked["side"] == "DEC").to_numpy()
    mw[*cells_of(booked, rows, panel), is_dec.astype(int)] = np.where(is_dec, -booked["mw"], booked["mw"])
    unknown = np.full(mw.shape, np.nan)
    return Orders(rows, mw, unknown, unknown, unknown, np.sign(mw.sum(axis=2)), moves_price=False)
