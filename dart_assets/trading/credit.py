"""An estimate of the credit that one delivery day's bids tie up, by the rule that its market names.

`by_season` is NYISO's rule and `by_recent_days` is ERCOT's, as far as they are known. `stand_in` is our own.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets.clock import BANDS
from dart_assets.markets.terms import CreditRule
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.trading.segments import Segments, day_slices

_SEASONAL_RULE_CHANGED = np.datetime64("2023-09-12")
_RECENT_DAYS = 30
# A percentile of fewer prices than this gives way to that of all the zone's hours.
_LEAST_PRICES = 20
_LEAST_ZONE_HOURS = 7 * 24


def _percentile(values: np.ndarray, percent: float, least: int = _LEAST_PRICES) -> np.ndarray:
    """The percentile of the known values along the first axis. It is NaN where those are fewer than `least`."""
    # np.nanpercentile gives the same, but loops over the columns in Python.
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    count = np.isfinite(values).sum(axis=0)
    ordered = np.sort(values, axis=0)
    rank = np.maximum(count - 1, 0)[None] * percent / 100
    below = np.take_along_axis(ordered, np.floor(rank).astype(int), axis=0)
    above = np.take_along_axis(ordered, np.ceil(rank).astype(int), axis=0)
    return np.where(count >= least, (below + (above - below) * (rank % 1))[0], np.nan)


@dataclass(frozen=True, eq=False)
class Credit:
    """Credit rates from the prices since the study's first day that are known at each decision."""

    panel: Panel
    study: Study
    _by_month: dict[tuple, np.ndarray] = field(default_factory=dict)

    @cached_property
    def _rule(self) -> CreditRule:
        return self.study.market.credit_rule

    def by_day(self, segments: Segments) -> pd.Series:
        """The credit that each day's segments tie up, in $."""
        days = day_slices(self.panel.hours, segments.rows)
        totals = [self.total(segments.mw[day], self.per_mwh(segments[day])) for day in days.values()]
        index = pd.DatetimeIndex(list(days), name="operating_date").as_unit("ns")
        return pd.Series(totals, index, dtype=float, name="credit_usd")

    def per_mwh(self, segments: Segments) -> np.ndarray:
        """The $ that each MW of one day's segments ties up. It is NaN where a zone has too little history."""
        inc, dec = self._by_recent_days(segments) if self._rule == "by_recent_days" else self._by_group(segments.rows)
        own_inc = self.study.credit.inc_per_mwh
        own_dec = self.study.credit.dec_per_mwh
        rates = np.where(segments.mw > 0, inc if own_inc is None else own_inc, dec if own_dec is None else own_dec)
        return np.maximum(rates, 0)

    def total(self, mw: np.ndarray, per_mwh: np.ndarray) -> float:
        """The credit for one day's signed MW. `by_season` counts only the larger side of a zone and hour."""
        inc, dec = (np.where(side, np.abs(mw) * per_mwh, 0).sum(axis=2) for side in (mw > 0, mw < 0))
        return float((np.maximum(inc, dec) if self._rule == "by_season" else inc + dec).sum())

    def _by_recent_days(self, segments: Segments) -> tuple[np.ndarray, np.ndarray]:
        """The rates of INCs and DECs under ERCOT's rule, where P_n is the nth percentile of the same hour's last 30
        days.

            INC:            e3 x P_dp(max(RT - DA, 0))
            DEC at price p: A + e1 x (p - A), with A = min(p, P_d(DA))
        """
        hours = self.panel.hours
        settings = self.study.credit
        day = hours.day[segments.rows[0]]
        known = self._known_before(day, _RECENT_DAYS)
        same_hours = hours.row_by_day_and_hour[np.unique(hours.day_number[known])][:, hours.hour[segments.rows]]

        def recent(values: np.ndarray, percent: float) -> np.ndarray:
            return self._or_all_hours(_percentile(values[same_hours], percent), values, percent, day)[..., None]

        usual_price = np.minimum(segments.limit, recent(self.panel.day_ahead, settings.d))
        dec = np.where(segments.limit > 0, usual_price + settings.e1 * (segments.limit - usual_price), 0)
        return settings.e3 * recent(self._losses[0], settings.dp), dec

    def _by_group(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A percentile of each side's loss in the hour's group. It is set once a month, from the months before."""
        day = self.panel.hours.day[rows[0]]
        month = day.astype("datetime64[M]").astype("datetime64[D]")
        rates = []
        for side, (percent, blended) in enumerate(self._percentiles(day)):
            groups, group_of_row = np.unique(self._group[rows], return_inverse=True)
            keys = [(month, side, percent, blended, group) for group in groups.tolist()]
            for key in set(keys) - self._by_month.keys():
                self._by_month[key] = self._group_rate(*key)
            of_group = np.stack([self._by_month[key] for key in keys])[group_of_row]
            rates.append(self._or_all_hours(of_group, self._losses[side], percent, day)[..., None])
        return rates[0], rates[1]

    def _percentiles(self, day: np.datetime64) -> list[tuple[float, bool]]:
        """For INC and DEC: the percentile, and whether the last year and the last five are blended."""
        if self._rule != "by_season":
            return [(self.study.credit.percentile, True)] * 2
        return [(98, True), (97, True)] if day >= _SEASONAL_RULE_CHANGED else [(97, False)] * 2

    def _group_rate(self, month: np.datetime64, side: int, percent: float, blended: bool, group: int) -> np.ndarray:
        def over(days: int | None) -> np.ndarray:
            known = self._known_before(month, days)
            return _percentile(self._losses[side][known][self._group[known] == group], percent)

        if not blended:
            return over(None)
        one_year = over(365)
        five_years = over(5 * 365)
        return np.where(np.isnan(one_year), five_years, one_year / 3 + 2 * five_years / 3)

    def _or_all_hours(self, rates: np.ndarray, values: np.ndarray, percent: float, day: np.datetime64) -> np.ndarray:
        if not np.isnan(rates).any():
            return rates
        known = values[self._known_before(day)]
        return np.where(np.isnan(rates), _percentile(known, percent, _LEAST_ZONE_HOURS), rates)

    def _known_before(self, day: np.datetime64, days: int | None = None) -> slice:
        """The grid rows of the last `days` days that are known at this day's decision."""
        end = day - self.study.market.price_lag_days + 1
        first = np.datetime64(self.study.train[0])
        start = first if days is None else max(first, end - days)
        return slice(*np.searchsorted(self.panel.hours.day, [start, end]))

    @cached_property
    def _losses(self) -> tuple[np.ndarray, np.ndarray]:
        """What 1 MW of INC, and of DEC, lost in each hour and zone; zero where it gained."""
        return np.maximum(-self.panel.first_dart, 0), np.maximum(self.panel.first_dart, 0)

    @cached_property
    def _group(self) -> np.ndarray:
        """Under `by_season`, one number for each season, kind of day and block of hours. Else peak or off-peak."""
        hours = self.panel.hours
        starts = self.study.credit.hour_blocks
        if self._rule != "by_season":
            return hours.bucket % len(BANDS)
        season = np.select([np.isin(hours.month, (12, 1, 2)), np.isin(hours.month, (5, 6, 7, 8))], [0, 1], 2)
        day_off = np.where(hours.weekend | hours.holiday, 1, 0)
        # The last block runs past midnight.
        block = np.searchsorted(starts, hours.hour, side="right") % len(starts)
        return np.ravel_multi_index((season, day_off, block), (3, 2, len(starts)))


def credit_by_day(bids: pd.DataFrame, panel: Panel, study: Study) -> pd.Series:
    """Estimated $ for each day of one strategy's bids. NaN where a zone that is bid has too little history."""
    return Credit(panel, study).by_day(Segments.of(bids, panel))


def credit_rule(study: Study) -> str:
    """How the estimate is made, in words."""
    market = study.market
    settings = study.credit
    own_rates = {"INC": study.credit.inc_per_mwh, "DEC": study.credit.dec_per_mwh}
    own = [f"Each {side} MWh takes the study's ${rate:,.2f}." for side, rate in own_rates.items() if rate is not None]
    if len(own) == len(own_rates):
        rule = []
    elif market.credit_rule == "by_season":
        rule = [
            f"It follows a second-hand account of {market.name}'s rule: each MWh takes the 98th (INC) or 97th (DEC) "
            "percentile of past losses in its zone, season, kind of day and block of hours (the 97th on both sides "
            "before 12 September 2023), and only the larger side of a zone and hour counts. The blocks are a guess "
            f"(credit.hour_blocks). {market.name} holds credit for two days at once."
        ]
    elif market.credit_rule == "by_recent_days":
        rule = [
            f"It follows {market.name}'s formulas over the same hour of the last 30 days: a DEC takes its price "
            f"limit, with the part above percentile {settings.d:g} of day-ahead prices weighted by {settings.e1:g}; "
            f"an INC takes {settings.e3:g} times percentile {settings.dp:g} of past losses. These four numbers are "
            "settings (credit.d, e1, e3 and dp) whose defaults are not confirmed."
        ]
    else:
        rule = [
            f"{market.name}'s formula is not known here, so a stand-in is used: each MWh takes percentile "
            f"{settings.percentile:g} of past losses at its location, on or off peak. Set credit.inc_per_mwh and "
            "credit.dec_per_mwh to use the operator's own rates."
        ]
    scope = "An estimate from the prices held, for one delivery day's bids, without other days' bids or unpaid losses."
    return " ".join([scope, *rule, *own])
