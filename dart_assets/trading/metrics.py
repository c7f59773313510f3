"""Risk and return of a series of daily P&L."""

import numpy as np

DAYS_PER_YEAR = 365
FIGURES = ("pnl", "sharpe", "without_best_5", "max_drawdown", "volatility")


def sharpe(daily: np.ndarray) -> np.ndarray:
    """The annualised Sharpe ratio along the last axis: mean / standard deviation x sqrt(365).

    NaN if P&L never varies.
    """
    if daily.shape[-1] < 2:
        return np.full(daily.shape[:-1], np.nan)
    deviation = daily.std(axis=-1, ddof=1)
    return daily.mean(axis=-1) / np.where(deviation > 0, deviation, np.nan) * np.sqrt(DAYS_PER_YEAR)


def drawdown(daily: np.ndarray) -> np.ndarray:
    """How far cumulative P&L lies below its highest value so far, the start included."""
    total = daily.cumsum()
    return np.maximum.accumulate(np.maximum(total, 0)) - total


def halts(daily: np.ndarray, max_drawdown: float) -> np.ndarray:
    """Whether each day takes the drawdown beyond a limit, if it is counted afresh after every such day."""
    halted = np.zeros(len(daily), bool)
    depth = 0.0
    for day, pnl in enumerate(daily):
        depth = max(depth - pnl, 0.0)
        if depth > max_drawdown:
            halted[day] = True
            depth = 0.0
    return halted


def skill(squared_error: np.ndarray | float, squared_spread: np.ndarray | float) -> np.ndarray:
    """A forecast's skill from two sums: 1 - sum((spread - forecast)^2) / sum(spread^2). Forecasting zero scores 0."""
    return 1 - squared_error / np.where(squared_spread > 0, squared_spread, np.nan)


def summarise(daily: np.ndarray) -> dict[str, float]:
    return {
        "pnl": float(daily.sum()),
        "sharpe": float(sharpe(daily)),
        "without_best_5": float(np.sort(daily)[:-5].sum()),
        "max_drawdown": float(drawdown(daily).max(initial=0.0)),
        "volatility": float(daily.std(ddof=1) * np.sqrt(DAYS_PER_YEAR)) if len(daily) > 1 else np.nan,
    }
