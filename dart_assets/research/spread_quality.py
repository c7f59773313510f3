"""How good each forecast of the spread was over the test window: its skill, and its calibration."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dart_assets.research.backtest import Backtest
from dart_assets.trading import metrics

ALL_ZONES = "all zones"
ALL_YEARS = "all"
CALIBRATION_GROUPS = 10


def _outcomes(backtest: Backtest) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    """Each forecaster's name, years, forecasts and outcomes. The last two are NaN unless both are known."""
    panel = backtest.panel
    for name in backtest.study.spread_strategies:
        forecast = backtest.decisions.forecasts[name]
        expected = forecast.spread
        spread = panel.dart[forecast.rows]
        known = np.isfinite(expected + spread)
        yield name, panel.hours.year[forecast.rows], np.where(known, expected, np.nan), np.where(known, spread, np.nan)


def skill(backtest: Backtest) -> pd.DataFrame:
    """Each forecaster's skill by zone and year, and over all of each.

    `sign_edge` is what 1 MWh on the forecast's side earned before costs. A few spikes sway it less than they sway
    skill.
    """
    frames = []
    for name, years, expected, spread in _outcomes(backtest):
        terms = np.stack([np.isfinite(spread), (spread - expected) ** 2, spread**2, np.sign(expected) * spread])
        by_year = {str(year): np.nansum(terms[:, years == year], axis=1) for year in np.unique(years)}
        for year, by_zone in (by_year | {ALL_YEARS: np.nansum(terms, axis=1)}).items():
            hours, error, zero_error, earned = np.column_stack([by_zone, by_zone.sum(axis=1)])
            columns = {
                "forecaster": name,
                "zone": [*backtest.study.zones, ALL_ZONES],
                "year": year,
                "hours": hours.astype(int),
                "skill": metrics.skill(error, zero_error),
                "sign_edge": earned / np.where(hours > 0, hours, np.nan),
            }
            frames.append(pd.DataFrame(columns))
    if not frames:
        return pd.DataFrame(columns=["forecaster", "zone", "year", "hours", "skill", "sign_edge"])
    return pd.concat(frames, ignore_index=True)


def calibration(backtest: Backtest) -> pd.DataFrame:
    """Each forecaster's zone-hours in tenths, from the lowest forecasts up. Equal forecasts share a group."""
    records = []
    for name, _, expected, spread in _outcomes(backtest):
        known = np.isfinite(spread)
        if not known.any():
            continue
        expected = expected[known]
        spread = spread[known]
        edges = np.quantile(expected, np.arange(1, CALIBRATION_GROUPS) / CALIBRATION_GROUPS)
        groups = np.searchsorted(edges, expected)
        for number, group in enumerate(np.unique(groups), start=1):
            inside = groups == group
            records.append((name, number, int(inside.sum()), expected[inside].mean(), spread[inside].mean()))
    return pd.DataFrame(records, columns=["forecaster", "group", "hours", "mean_forecast", "mean_spread"])
