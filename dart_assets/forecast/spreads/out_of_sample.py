"""Past forecasts and their errors over the last three years. Ensemble weights and price limits are fitted on them.

`ensemble` and the user's own forecasters differ only in their spread. The expected day-ahead price, the price limits
and the risk all come from here, and are fitted again each month.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dart_assets.forecast.spreads.features import SpreadFeatures
from dart_assets.forecast.spreads.forecast import SpreadForecast, variance_of
from dart_assets.forecast.spreads.member_forecasts import MemberForecasts
from dart_assets.forecast.spreads.members import walk_forward_ridge
from dart_assets.forecast.spreads.refit_schedule import refit_day_numbers
from dart_assets.forecast.spreads.ridge import pass_through
from dart_assets.forecast.spreads.walk_forward import WalkForward

# Only this many of the newest days with outcomes are read, so that a morning's work does not grow with the years.
OUT_OF_SAMPLE_DAYS = 1095
# In mean absolute surprises. Real time follows small surprises in full, so only large ones should change a position.
_SCENARIO_WIDTH = 5.0


@dataclass(frozen=True, eq=False)
class MonthlyFit:
    """One month's fit. It reads the errors of the days `window`, and is used on the days `served`.

    Both are indices into `OutOfSample.days`.
    """

    day: np.datetime64
    window: np.ndarray
    served: np.ndarray


@dataclass(frozen=True, eq=False)
class OutOfSample:
    """The forecasts for the grid rows `rows`, together with the earlier ones whose errors they need.

    Cubes here have one slice for each of `days`, unless they are said to be for `asked`.
    """

    features: SpreadFeatures
    rows: np.ndarray
    remembered: MemberForecasts | None = None

    @cached_property
    def asked(self) -> np.ndarray:
        """The numbers of the days that are asked for."""
        return np.unique(self.features.panel.hours.day_number[self.rows])

    @cached_property
    def days(self) -> np.ndarray:
        """The numbers of the days that are asked for, and of those in the windows of their monthly fits."""
        return np.unique(np.concatenate([self.asked, *self._windows.values()]))

    @cached_property
    def monthly_fits(self) -> list[MonthlyFit]:
        """The fits that serve the days asked for. A day with too few past errors is served by none."""
        serving = self._fit_days[self.asked]
        return [
            MonthlyFit(
                self.features.decomposition.days[day_number],
                np.searchsorted(self.days, window),
                np.searchsorted(self.days, self.asked[serving == day_number]),
            )
            for day_number, window in self._windows.items()
        ]

    @cached_property
    def ridges(self) -> list[WalkForward]:
        """A walk-forward ridge regression for each component of the spread."""
        return [walk_forward_ridge(self.features, inputs) for inputs in self.features.components]

    @cached_property
    def ridge_forecast(self) -> tuple[np.ndarray, np.ndarray]:
        """The ridges' forecasts of the spread and of the day-ahead price, each summed over the components."""
        spread, price = self.predicted(("ridge_by_parts", "price_change"), self._sum_of_ridges)
        price += self.features.decomposition.total.by_blocks(lambda block: block.last_day_ahead[self.days])
        return spread, price

    def _sum_of_ridges(self, days: np.ndarray) -> np.ndarray:
        *others, last = (walk.predict(days) for walk in self.ridges)
        for each in others:
            last += each
        return last

    def predicted(self, columns: Sequence[str], predict: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """What `predict` gives for `days`, which is remembered under these columns of `member_forecasts`."""
        if self.remembered is None:
            return predict(self.days)
        return self.remembered.completed(columns, self.days, self.asked, predict)

    def of_asked(self, cube: np.ndarray) -> np.ndarray:
        """The slices of a cube for the days that are asked for."""
        return cube[np.searchsorted(self.days, self.asked)]

    def forecast(
        self,
        spread: np.ndarray,
        edge_per_mw: np.ndarray,
        reasons: Mapping[str, np.ndarray],
        record: Mapping[str, Any],
    ) -> SpreadForecast:
        """A forecast of the spread, completed with its price terms and variances.

        The arguments are cubes for the days that are asked for.
        """
        hours = self.features.panel.hours
        decomposition = self.features.decomposition
        place = np.searchsorted(self.asked, hours.day_number[self.rows]), hours.hour[self.rows]
        price = self.of_asked(self.ridge_forecast[1])
        known = np.isfinite(spread + price)

        def by_row(cube: np.ndarray) -> np.ndarray:
            return np.where(known, cube, np.nan)[place]

        step, slope, terms = self._price_terms()
        shared, *own = (
            variance_of(component.by_blocks(lambda block: block.volatility[self.asked]))
            for component in decomposition.components
        )
        return SpreadForecast(
            self.rows,
            by_row(spread),
            by_row(price),
            by_row(step),
            by_row(slope),
            common_variance=shared[place][:, 0],
            own_variance=by_row(own[0] if own else np.zeros_like(spread)),
            edge_per_mw=by_row(edge_per_mw),
            record={**record, "price_limits": terms},
            reasons={words: by_row(term) for words, term in reasons.items()},
        )

    def _price_terms(self) -> tuple[np.ndarray, np.ndarray, list[dict[str, Any]]]:
        """The price step and the pass-through of the days that are asked for, and a record of both.

        Without past errors both are zero, and bids take any price.
        """
        surprise, residual, is_known = self._ridge_errors()
        scale = self.features.decomposition.total.scale[self.asked]
        steps = np.zeros(scale.shape)
        slopes = np.zeros((len(scale), 1, 1))
        terms = []
        for monthly_fit in self.monthly_fits:
            # A window is a run of `days`, but for days that are asked for and have no outcomes. A slice saves a copy.
            days = monthly_fit.window
            is_unbroken = len(days) and len(days) == days[-1] - days[0] + 1
            window = slice(days[0], days[-1] + 1) if is_unbroken else days
            surprises = surprise[window].reshape(-1, scale.shape[2])
            residuals = residual[window].reshape(-1, scale.shape[2])
            hours_known = is_known[window].sum(axis=(0, 1))
            step = _SCENARIO_WIDTH * np.abs(surprises).sum(axis=0) / np.maximum(hours_known, 1)
            slope = pass_through(surprises, residuals, step, np.arange(len(surprises)) // 24, standard_errors=2)
            served = np.searchsorted(self.asked, self.days[monthly_fit.served])
            steps[served] = step * scale[served]
            slopes[served] = slope
            terms.append({"day": str(monthly_fit.day), "pass_through": slope, "price_step": step.tolist()})
        return steps, np.where(steps > 0, slopes, 0.0), terms

    def _ridge_errors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ridges' errors in the day-ahead price and in the spread, and where those are known.

        Errors are in units of the scale, and zero where they are unknown.
        """
        component = self.features.decomposition.total
        spread, price = self.ridge_forecast
        surprise = component.day_ahead[self.days]
        residual = component.dart[self.days]
        surprise -= price
        residual -= spread
        for errors in (surprise, residual):
            errors /= component.scale[self.days]
        is_known = np.isfinite(residual)
        surprise[~is_known] = residual[~is_known] = 0.0
        return surprise, residual, is_known

    @cached_property
    def _has_errors(self) -> np.ndarray:
        """For each day, whether it was forecast and has outcomes."""
        decomposition = self.features.decomposition
        return decomposition.has_outcomes & (decomposition.refit_days(months=1) >= 0)

    @cached_property
    def _fit_days(self) -> np.ndarray:
        decomposition = self.features.decomposition
        return refit_day_numbers(decomposition.days, self._has_errors, 1, decomposition.total.lag_days)

    @cached_property
    def _windows(self) -> dict[int, np.ndarray]:
        """The days whose errors each monthly fit reads, by the number of the day on which it is made."""
        lag_days = self.features.decomposition.total.lag_days
        return {
            int(day_number): np.flatnonzero(self._has_errors[: day_number - lag_days + 1])[-OUT_OF_SAMPLE_DAYS:]
            for day_number in np.unique(self._fit_days[self.asked])
            if day_number >= 0
        }
