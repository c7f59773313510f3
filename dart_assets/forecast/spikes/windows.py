"""The one test of whether the data can support a study, and the hours and labels that each window offers."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from dart_assets.errors import StudyError
from dart_assets.forecast.spikes.features import SpikeFeatures
from dart_assets.markets import SIDES
from dart_assets.study import SPIKE_STRATEGIES, WINDOWS, Study
from dart_assets.wording import describe_days, some_of

SIGN = {"INC": 1.0, "DEC": -1.0}
CALIBRATION_WINDOWS = ("train", "validation")
_NAMES_SHOWN = 4
# A window that the models learn on is thin if less than this share of it can be used.
_LEAST_USABLE_SHARE = 0.5


class MissingDataError(StudyError):
    """The study is sound, but prices or load that it needs are not held."""


class OneClassError(StudyError):
    """A window holds only spikes, or none."""


def trades_spikes(study: Study) -> bool:
    return any(name in SPIKE_STRATEGIES for name in study.traded)


def is_spike(dart: np.ndarray, side: str, gamma: float) -> np.ndarray:
    return SIGN[side] * dart >= gamma


def window_rows(features: SpikeFeatures, window: str) -> np.ndarray:
    """The hours of the training or validation window that have every feature."""
    first, last = features.study.window(window)
    return features.hours.within(first, min(last, features.study.last_calibration_day)) & features.complete


def check_windows(features: SpikeFeatures, dart: np.ndarray, windows: Sequence[str] = WINDOWS) -> None:
    """Refuse a study that its data cannot support, before anything is fitted or stored.

    Every study needs prices. Only one that trades a spike strategy needs spikes, and the classifiers' features.
    """
    _check_locations(features, dart)
    if trades_spikes(features.study):
        check_spike_windows(features, dart, windows)
        return
    for window in windows:
        span = features.hours.within(*features.study.window(window))
        # A test window can be bid from the days before it, though none of its own prices is known yet.
        prices = (dart, features.spread_lags) if window == "test" else (dart,)
        if not any(np.isfinite(grid[span]).any() for grid in prices):
            raise MissingDataError(
                f"The {_named(features.study, window)} is empty: no hour has both prices. "
                "Load prices for those days, or change the window."
            )


def thin_windows(features: SpikeFeatures, dart: np.ndarray) -> list[str]:
    """A sentence for each of the training and validation windows that is mostly empty.

    An hour counts in a zone that has both prices. If the study bids on spikes, it must have their features too.
    """
    study = features.study
    usable = np.isfinite(dart)
    needs = "both prices"
    if study.bidding_strategy in SPIKE_STRATEGIES:
        usable &= features.complete[:, None]
        needs = "both prices and every feature"
    sentences = []
    for window in CALIBRATION_WINDOWS:
        rows = features.hours.within(*study.window(window))
        if (share := usable[rows].mean()) < _LEAST_USABLE_SHARE:
            days = pd.Series(usable[rows].mean(axis=1)).groupby(features.hours.day[rows]).mean()
            lacking = describe_days(days.index[days < _LEAST_USABLE_SHARE].date)
            sentences.append(
                f"The {_named(study, window)} is {1 - share:.0%} empty: most hours of {lacking} do not have {needs}."
            )
    return sentences


def check_not_thin(features: SpikeFeatures, dart: np.ndarray) -> None:
    """Refuse a thin window, for a study that is to be bid with."""
    if sentences := thin_windows(features, dart):
        remedy = "Load those days or, if you mean to learn from less, shorten the window."
        raise MissingDataError(" ".join([*sentences, remedy]))


def check_spike_windows(features: SpikeFeatures, dart: np.ndarray, windows: Sequence[str]) -> None:
    """Refuse windows that the classifiers cannot use.

    Each window needs hours with every feature, and those that calibrate need both classes in every zone.
    """
    study = features.study
    for window in windows:
        span = features.hours.within(*study.window(window))
        rows = span & features.complete if window == "test" else window_rows(features, window)
        if not rows.any():
            raise _why_empty(features, window, span)
        if window != "test":
            outcome = dart[rows]
            for side, gamma in zip(SIDES, study.gammas, strict=True):
                for column, zone in enumerate(study.zones):
                    spike_labels(outcome[:, column], side, gamma, f"{zone} in the {_named(study, window)}")


def spike_labels(dart: np.ndarray, side: str, gamma: float, place: str) -> np.ndarray:
    """Whether each hour with a known spread is a spike. Both classes must occur."""
    labels = is_spike(dart[np.isfinite(dart)], side, gamma)
    if not len(labels):
        raise MissingDataError(f"{place} is empty: no hour has both prices.")
    if labels.all() or not labels.any():
        key = "gamma_pos" if side == "INC" else "gamma_neg"
        raise OneClassError(
            f"{place} has one class only: {labels.sum()} of {len(labels)} hours are {side} spikes of ${gamma:g} "
            f"or more. Widen the window or change {key}."
        )
    return labels


def _check_locations(features: SpikeFeatures, dart: np.ndarray) -> None:
    """Refuse a location without prices. Any name can be a node, so that is the only sign of a misspelt one."""
    zones = features.study.zones
    hours = features.hours
    absent = [zone for zone, priced in zip(zones, np.isfinite(dart).any(axis=0), strict=True) if not priced]
    if not absent:
        return
    others = [name for name in features.priced_locations if name not in absent]
    close = dict.fromkeys(match for name in absent[:_NAMES_SHOWN] for match in get_close_matches(name, others))
    hint = f" Close spellings that are held: {', '.join(close)}." if close else ""
    named = some_of(absent, _NAMES_SHOWN)
    raise MissingDataError(
        f"The {_named(features.study, 'train')} is empty for {named}: no hour from {hours.first_day} to "
        f"{hours.last_day} has both a day-ahead and a real-time price there.{hint} "
        "Load those prices, or correct the study's zones."
    )


def _why_empty(features: SpikeFeatures, window: str, span: np.ndarray) -> StudyError:
    opening = f"The {_named(features.study, window)} is empty"
    missing = features.missing(span)
    absent = [name for name, count in missing.items() if count == span.sum()] or list(missing)
    if not absent:
        return StudyError(f"{opening}: its days are published only after the first test day is decided.")
    if all(name.startswith(("load_forecast", "load_error")) for name in absent):
        remedy = "Load forecasts issued in time, and actual load, or set load_forecast = false."
    else:
        remedy = "Load prices and load for those days, or change the window or the zones."
    named = some_of(absent, _NAMES_SHOWN)
    return MissingDataError(f"{opening}: no hour has all its features. Missing: {named}. {remedy}")


def _named(study: Study, window: str) -> str:
    first, last = study.window(window)
    return f"{window} window ({first} to {last})"
