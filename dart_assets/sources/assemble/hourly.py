"""Figures shorter than an hour, averaged into whole hours. An hour that is not covered is left out."""

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc, instants
from dart_assets.panel import constant_text

_HOUR = 3600
_READING = 300
# An hour's load readings may have holes, as long as readings go on within this many seconds on both sides.
_LONGEST_OUTAGE = 2 * _HOUR


def _in_order(frame: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Rows by zone and time, their times in seconds, and the seconds since the zone's row before."""
    frame = frame.sort_values(["zone", "interval_start_utc"], ignore_index=True)
    seconds = instants(frame["interval_start_utc"]).astype("datetime64[s]").astype(np.int64)
    same_zone = np.diff(frame["zone"].cat.codes.to_numpy(), prepend=-1) == 0
    return frame, seconds, np.where(same_zone, np.diff(seconds, prepend=0), np.iinfo(np.int32).max)


def _hours(summed: pd.DataFrame, column: str, values: pd.Series, status: str) -> pd.DataFrame:
    return summed[["zone", "file", "line"]].assign(
        interval_start_utc=as_utc(summed["hour"].to_numpy().astype("datetime64[h]")),
        status=constant_text(status, len(summed)),
        **{column: values},
    )


def time_weighted_prices(intervals: pd.DataFrame) -> pd.DataFrame:
    """Weight each price by the seconds since the stamp before, as settlement does."""
    frame, end, gap = _in_order(intervals)
    nominal = frame["minutes"].to_numpy(np.int64) * 60
    longest = frame["longest"].to_numpy(np.int64) * 60
    length = np.where(gap <= longest, gap, nominal)
    hour = (end - 1) // _HOUR
    inside = np.minimum(length, end - hour * _HOUR)
    before = frame.assign(hour=hour - 1, seconds=length - inside).query("seconds > 0")
    parts = pd.concat([frame.assign(hour=hour, seconds=inside), before]).dropna(subset="lmp")
    summed = (
        parts.assign(amount=parts["lmp"] * parts["seconds"])
        .groupby(["zone", "hour"], observed=True, as_index=False)
        .agg({"amount": "sum", "seconds": "sum", "file": "first", "line": "first"})
        .query(f"seconds == {_HOUR}")
    )
    return _hours(summed, "lmp", (summed["amount"] / _HOUR).round(4), "derived")


def mean_load(readings: pd.DataFrame, status: str) -> pd.DataFrame:
    """An hour counts if each of its two ends has a reading, or lies in a short outage between two readings."""
    frame, time, gap = _in_order(readings)
    into_hour = time % _HOUR
    following = np.append(gap[1:], np.iinfo(np.int32).max)
    bridges_start = (gap <= _LONGEST_OUTAGE) & (into_hour < gap)
    bridges_end = (following <= _LONGEST_OUTAGE) & (into_hour + following >= _HOUR)
    opens = (into_hour < _READING) | bridges_start
    closes = (into_hour >= _HOUR - _READING) | bridges_end
    summed = (
        frame.assign(hour=time // _HOUR, opens=opens, closes=closes)
        .groupby(["zone", "hour"], observed=True, as_index=False)
        .agg({"load_mw": "mean", "opens": "max", "closes": "max", "file": "first", "line": "first"})
        .query("opens and closes")
    )
    return _hours(summed, "load_mw", summed["load_mw"].round(4), status)


def matching_rows(prices: pd.DataFrame, among: pd.DataFrame) -> np.ndarray:
    """For each row of the prices, the row of `among` that has its zone and time, or -1."""
    ours = pd.MultiIndex.from_frame(prices[["zone", "interval_start_utc"]])
    theirs = pd.MultiIndex.from_frame(among[["zone", "interval_start_utc"]])
    return theirs.get_indexer(ours) if len(among) else np.full(len(prices), -1)
