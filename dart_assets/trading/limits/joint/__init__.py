"""`allocation = "joint"`: a day's positions in all its hours and zones are chosen together, within the limits.

Each zone and hour gets one segment, sized for the expected day-ahead price.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dart_assets.forecast.spreads import SpreadForecast
from dart_assets.parallel import map_tasks
from dart_assets.trading.forecast_orders import as_traded, offers_of
from dart_assets.trading.limits import limits_in_force
from dart_assets.trading.limits.base import BidHours, Limit, segments_of
from dart_assets.trading.limits.dollars import EstimatedLimit, MaxDailyLoss
from dart_assets.trading.limits.in_turn import forecast_in_turn
from dart_assets.trading.limits.joint.covariance import RiskHistory
from dart_assets.trading.limits.joint.month import Day, DayBids, Month, choose_month
from dart_assets.trading.limits.joint.problem import UnsolvedError
from dart_assets.trading.limits.price import PriceLimit
from dart_assets.trading.limits.size import MaxZoneMw
from dart_assets.trading.limits.use import LimitedOrders, LimitEffect
from dart_assets.trading.orders import Orders, with_rows_from, with_written_prices

# The tail charge grows with the desk's loss tolerance. Without a lower max_daily_loss_usd, it is taken as this.
_MOST_LOSS_TOLERANCE_USD = 10_000.0


def joint(hours: BidHours, forecast: SpreadForecast, moves_price: bool) -> LimitedOrders:
    """The orders that are chosen together, for a forecast of the rows of `hours`.

    A day that cannot be solved, or whose solution exceeds a limit, gets the bids of `in_turn`.
    """
    if not len(hours.rows):
        return _in_turn_on(hours, forecast, moves_price, np.arange(0))
    allocation = _Allocation(hours, forecast, moves_price)
    chosen = allocation.choose()
    chosen |= allocation.exceeding(_solved(chosen))
    solved = _solved(chosen)
    orders = allocation.orders(solved)
    effects = [allocation.effect(limit, solved, orders) for limit in allocation.limits]
    if len(solved) == len(chosen):
        return LimitedOrders(hours, orders, effects)

    is_unsolved = np.array([day not in solved for day in range(len(hours.days))])
    indices = np.flatnonzero(np.repeat(is_unsolved, [day.stop - day.start for day in hours.days]))
    fallback = _in_turn_on(hours, forecast, moves_price, indices)
    for effect, instead in zip(effects, fallback.effects, strict=True):
        effect.takes_mw[is_unsolved] = instead.takes_mw
        effect.binds[is_unsolved] = instead.binds
        effect.cost_usd[is_unsolved] = instead.cost_usd
        effect.holds[indices] = instead.holds.any(axis=2, keepdims=True)
    causes = {hours.dates[day]: str(cause) for day, cause in chosen.items() if day not in solved}
    return LimitedOrders(hours, with_rows_from(orders, fallback.orders), effects, causes).checked()


def _solved(chosen: Mapping[int, DayBids | UnsolvedError]) -> dict[int, DayBids]:
    return {day: bids for day, bids in chosen.items() if isinstance(bids, DayBids)}


def _in_turn_on(hours: BidHours, forecast: SpreadForecast, moves_price: bool, indices: np.ndarray) -> LimitedOrders:
    hours = replace(hours, rows=hours.rows[indices], impact=hours.impact[indices], fees=hours.fees[indices])
    return forecast_in_turn(hours, forecast[indices], moves_price)


@dataclass(frozen=True, eq=False)
class _Allocation:
    """The joint choice of one strategy's bids on all its days, which are numbered by their place in `hours.days`."""

    hours: BidHours
    forecast: SpreadForecast
    moves_price: bool

    @cached_property
    def limits(self) -> list[Limit]:
        return limits_in_force(self.hours)

    @cached_property
    def _traded(self) -> SpreadForecast:
        return as_traded(self.forecast, self.hours.study)

    @cached_property
    def _offers(self) -> Orders:
        offers = offers_of(self.forecast, self.hours.study, self.moves_price)
        offers = with_written_prices(offers, self.hours.panel.hours)
        for limit in self.limits:
            if isinstance(limit, PriceLimit):
                offers = limit.cut(offers).orders
        return offers

    @cached_property
    def _closed(self) -> Mapping[str, np.ndarray]:
        return {limit.key: limit.closed(self._offers, self._traded.price) for limit in self.limits}

    def choose(self) -> dict[int, DayBids | UnsolvedError]:
        history = RiskHistory.of(self.hours.panel)
        refit_day = history.refit_day[
            self.hours.panel.hours.day_number[[self.hours.rows[day][0] for day in self.hours.days]]
        ]
        months = {int(refit): np.flatnonzero(refit_day == refit) for refit in np.unique(refit_day[refit_day >= 0])}
        too_early = UnsolvedError("too few past days are held to estimate how the spreads move together")
        chosen: dict[int, DayBids | UnsolvedError] = dict.fromkeys(range(len(refit_day)), too_early)
        for days, bids in zip(months.values(), map_tasks(choose_month, self._months(history, months)), strict=True):
            chosen.update(zip(days.tolist(), bids, strict=True))
        return chosen

    def _months(self, history: RiskHistory, months: Mapping[int, np.ndarray]) -> Iterator[Month]:
        study = self.hours.study
        loss = next((limit.loss for limit in self.limits if isinstance(limit, MaxDailyLoss)), None)
        max_loss = study.max_daily_loss_usd or np.inf
        loss_tolerance = min(max_loss, _MOST_LOSS_TOLERANCE_USD)
        aversion = study.risk_aversion
        for refit_day, numbers in months.items():
            days = [self._day(self.hours.days[number], history) for number in numbers]
            yield Month(history.known_on(refit_day), days, self.hours.steps, aversion, loss_tolerance, loss, max_loss)

    def _day(self, day: slice, history: RiskHistory) -> Day:
        grid = self.hours.panel.hours
        offers = segments_of(self._offers)[day]
        volatility = history.volatility[grid.day_number[offers.rows[0]]].astype(float)
        is_closed = np.logical_or.reduce([closed[day] for closed in self._closed.values()])
        budgets = {limit.key: budget for limit in self.limits if (budget := limit.budget(offers))}
        most_without = self._most_without(day, is_closed)
        offers = replace(offers, mw=np.where(is_closed, 0.0, offers.mw))
        # Without impact coefficients, each further MW asks for the same extra edge as it does in `in_turn`.
        size_cost = self._traded.edge_per_mw[day] * (0.0 if self.moves_price else 0.5)
        return Day(
            offers,
            grid.hour[offers.rows],
            self._traded.spread[day],
            np.where(offers.mw.any(axis=(0, 2)), volatility, 0.0),
            self.hours.impact[day],
            self.hours.fees[day],
            size_cost,
            budgets,
            most_without,
        )

    @cached_property
    def _most_without_zone_limit(self) -> np.ndarray:
        unlimited = self.hours.study.model_copy(update={"max_zone_mw": None})
        return np.abs(offers_of(self.forecast, unlimited, self.moves_price).mw)

    def _most_without(self, day: slice, is_closed: np.ndarray) -> dict[str, np.ndarray]:
        """The MW of the day's offers without the limit on a zone, and without each limit on price."""
        most = np.abs(self._offers.mw[day])
        found = {MaxZoneMw.key: np.where(is_closed | (most == 0), 0.0, self._most_without_zone_limit[day])}
        for limit in self.limits:
            if isinstance(limit, PriceLimit):
                by_others = [closed[day] for key, closed in self._closed.items() if key != limit.key]
                found[limit.key] = np.where(np.logical_or.reduce(by_others), 0.0, most)
        return found

    def orders(self, solved: Mapping[int, DayBids]) -> Orders:
        offers = self._offers
        mw = np.zeros(offers.signal.shape)
        for day, bids in solved.items():
            mw[self.hours.days[day]] = bids.mw
        limit = np.where(mw > 0, offers.limit[..., 0], offers.limit[..., 1])
        spread = offers.spread[..., :1]
        score = offers.score[..., :1]
        return replace(offers, mw=mw[..., None], limit=limit[..., None], spread=spread, score=score)

    def exceeding(self, solved: Mapping[int, DayBids]) -> dict[int, UnsolvedError]:
        """The days whose chosen bids exceed a limit, such as one that gives the solver no constraint."""
        orders = self.orders(solved)
        return {
            day: UnsolvedError(f"the solution exceeded {limit.key}")
            for limit in self.limits
            for day in np.flatnonzero(limit.is_exceeded(orders)).tolist()
            if day in solved
        }

    def effect(self, limit: Limit, solved: Mapping[int, DayBids], orders: Orders) -> LimitEffect:
        hours = self.hours
        offers = self._offers
        decides = np.zeros(len(hours.days), bool)
        cost_usd = np.zeros(len(hours.days))
        holds = np.zeros(orders.mw.shape, bool)
        for day, bids in solved.items():
            holds[hours.days[day], :, 0] = bids.holds.get(limit.key, False)
            decides[day] = bids.loss_decided if isinstance(limit, MaxDailyLoss) else limit.key in bids.binding_budgets
            cost_usd[day] = bids.costs_usd.get(limit.key, 0.0)
        is_wanted = (offers.mw != 0) & (np.sign(offers.mw) == offers.signal[..., None])
        refused = np.asarray((self._closed[limit.key] & is_wanted).any(axis=2))
        has_refused = hours.by_day(np.logical_or, np.asarray(refused.any(axis=1)))
        binds = decides | has_refused | limit.is_filled(orders)
        lacks_history = refused if isinstance(limit, EstimatedLimit) else None
        cost_usd = np.where(has_refused & (lacks_history is not None), np.nan, np.where(binds, cost_usd, 0.0))
        cut_mwh = np.full(len(hours.days), np.nan)
        return LimitEffect(limit, cut_mwh, decides | has_refused, binds, cost_usd, holds, lacks_history)
