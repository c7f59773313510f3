"""The out-of-sample record behind the days that are asked for, and the terms of sizing that it gives.

`ensemble` and the user's own forecasters differ only in their spread. The expected day-ahead price, the price limits
and the risk come from here.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dart_assets.forecast.spreads.features import Features
from dart_assets.forecast.spreads.forecast import SpreadForecast, variance_of
from dart_assets.forecast.spreads.history import OUTCOME_LAG_DAYS, refit_positions
from dart_assets.forecast.spreads.members import ridge_walk
from dart_assets.forecast.spreads.ridge import pass_through
from dart_assets.forecast.spreads.walk import Walk

# The record is this many of the newest days with outcomes, so a morning's work does not grow with the years.
RECORD_DAYS = 1095
# In mean absolute surprises. Real time follows small surprises in full, so only large ones should change a position.
_SCENARIO_WIDTH = 5.0


@dataclass(frozen=True, eq=False)
class Review:
    """A monthly look at the record. `record` and `served` are positions in `Track.days`."""

    day: np.datetime64
    record: np.ndarray
    served: np.ndarray


@dataclass(frozen=True, eq=False)
class Track:
    """For the grid rows `rows`. Cubes here have one slice for each of `days`, unless they are for `asked`."""

    features: Features
    rows: np.ndarray

    @cached_property
    def asked(self) -> np.ndarray:
        return np.unique(self.features.panel.hours.day_number[self.rows])

    @cached_property
    def days(self) -> np.ndarray:
        """Those that are asked for, and those of their records."""
        return np.unique(np.concatenate([self.asked, *self._records.values()]))

    @cached_property
    def reviews(self) -> list[Review]:
        """Days that have no record yet are in none of them."""
        serving = self._review_positions[self.asked]
        return [
            Review(
                self.features.parts.days[position],
                np.searchsorted(self.days, record),
                np.searchsorted(self.days, self.asked[serving == position]),
            )
            for position, record in self._records.items()
        ]

    @cached_property
    def ridges(self) -> list[Walk]:
        """One for each piece of the spread."""
        return [ridge_walk(self.features, inputs) for inputs in self.features.pieces]

    @cached_property
    def ridge_forecast(self) -> tuple[np.ndarray, np.ndarray]:
        """The spread and the day-ahead price, each the sum of its pieces."""
        *others, last = (walk.predict(self.days) for walk in self.ridges)
        for piece in others:
            last += piece
        spread, price = last
        price += self.features.parts.whole.by_blocks(lambda block: block.last_day_ahead[self.days])
        return spread, price

    def of_asked(self, cube: np.ndarray) -> np.ndarray:
        return cube[np.searchsorted(self.days, self.asked)]

    def forecast(
        self,
        spread: np.ndarray,
        edge_per_mw: np.ndarray,
        reasons: Mapping[str, np.ndarray],
        record: Mapping[str, Any],
    ) -> SpreadForecast:
        """The arguments are cubes for the days that are asked for."""
        hours = self.features.panel.hours
        parts = self.features.parts
        place = np.searchsorted(self.asked, hours.day_number[self.rows]), hours.hour[self.rows]
        price = self.of_asked(self.ridge_forecast[1])
        known = np.isfinite(spread + price)

        def by_row(cube: np.ndarray) -> np.ndarray:
            return np.where(known, cube, np.nan)[place]

        step, slope, terms = self._price_terms()
        shared, *own = (
            variance_of(part.by_blocks(lambda block: block.volatility[self.asked])) for part in parts.pieces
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
        """The price step and the pass-through of the days that are asked for. Without a record, bids take any price."""
        surprise, residual, is_held = self._ridge_errors()
        scale = self.features.parts.whole.scale[self.asked]
        steps = np.zeros(scale.shape)
        slopes = np.zeros((len(scale), 1, 1))
        terms = []
        for review in self.reviews:
            # A record is a run of `days`, but for days that are asked for and have no outcomes.
            is_unbroken = len(review.record) and len(review.record) == review.record[-1] - review.record[0] + 1
            record = slice(review.record[0], review.record[-1] + 1) if is_unbroken else review.record
            surprises = surprise[record].reshape(-1, scale.shape[2])
            residuals = residual[record].reshape(-1, scale.shape[2])
            hours_held = is_held[record].sum(axis=(0, 1))
            step = _SCENARIO_WIDTH * np.abs(surprises).sum(axis=0) / np.maximum(hours_held, 1)
            slope = pass_through(surprises, residuals, step, np.arange(len(surprises)) // 24, standard_errors=2)
            served = np.searchsorted(self.asked, self.days[review.served])
            steps[served] = step * scale[served]
            slopes[served] = slope
            terms.append({"day": str(review.day), "pass_through": slope, "price_step": step.tolist()})
        return steps, np.where(steps > 0, slopes, 0.0), terms

    def _ridge_errors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the day-ahead price and of the spread, in scales and zero where unknown; and where they are known."""
        part = self.features.parts.whole
        (spread, price) = self.ridge_forecast
        surprise = part.day_ahead[self.days]
        residual = part.dart[self.days]
        surprise -= price
        residual -= spread
        for errors in (surprise, residual):
            errors /= part.scale[self.days]
        is_held = np.isfinite(residual)
        surprise[~is_held] = residual[~is_held] = 0.0
        return surprise, residual, is_held

    @cached_property
    def _has_record(self) -> np.ndarray:
        """By day: whether it was forecast, and has outcomes."""
        parts = self.features.parts
        return parts.has_outcomes & (refit_positions(parts.days, parts.has_outcomes, months=1) >= 0)

    @cached_property
    def _review_positions(self) -> np.ndarray:
        return refit_positions(self.features.parts.days, self._has_record, months=1)

    @cached_property
    def _records(self) -> dict[int, np.ndarray]:
        """The days that each review reads, by the position of its own day."""
        return {
            int(position): np.flatnonzero(self._has_record[: position - OUTCOME_LAG_DAYS + 1])[-RECORD_DAYS:]
            for position in np.unique(self._review_positions[self.asked])
            if position >= 0
        }
