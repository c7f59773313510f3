"""Risk and return of a series of daily P&L."""

import numpy as np

DAYS_PER_YEAR = 365
BLOCK_DAYS = 7
RESAMPLES = 2000


def sharpe(daily: np.ndarray) -> np.ndarray:
    """Mean over standard deviation, times sqrt(365), along the last axis. NaN where P&L never varies."""
    if daily.shape[-1] < 2:
        return np.full(daily.shape[:-1], np.nan)
    deviation = daily.std(axis=-1, ddof=1)
    return daily.mean(axis=-1) / np.where(deviation > 0, deviation, np.nan) * np.sqrt(DAYS_PER_YEAR)


def drawdown(daily: np.ndarray) -> np.ndarray:
    """How far cumulative P&L lies below its highest value so far, the start included."""
    total = daily.cumsum()
    return np.maximum.accumulate(np.maximum(total, 0)) - total


def summarise(daily: np.ndarray) -> dict[str, float]:
    return {
        "pnl": float(daily.sum()),
        "sharpe": float(sharpe(daily)),
        "without_best_5": float(np.sort(daily)[:-5].sum()),
        "max_drawdown": float(drawdown(daily).max(initial=0.0)),
        "volatility": float(daily.std(ddof=1) * np.sqrt(DAYS_PER_YEAR)) if len(daily) > 1 else np.nan,
    }


def resampled_days(days: int) -> np.ndarray:
    """Resamples x days: a circular block bootstrap, as spikes come in runs. Seeded, so every series gets the same."""
    starts = np.random.default_rng(0).integers(max(days, 1), size=(RESAMPLES, -(-days // BLOCK_DAYS), 1))
    return ((starts + np.arange(BLOCK_DAYS)) % max(days, 1)).reshape(RESAMPLES, -1)[:, :days]


def interval(samples: np.ndarray) -> tuple[float, float]:
    """The central 95% of bootstrap samples."""
    known = samples[np.isfinite(samples)]
    if not len(known):
        return np.nan, np.nan
    low, high = np.quantile(known, [0.025, 0.975])
    return float(low), float(high)
