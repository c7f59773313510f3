"""The screen for tidy frames."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dart_assets.clock import instants
from dart_assets.markets import Market
from dart_assets.plausibility.bounds import last_possible_hour, possible_range, value_column_of
from dart_assets.plausibility.findings import Finding
from dart_assets.plausibility.grid import Columns
from dart_assets.plausibility.records import Records
from dart_assets.plausibility.screen import screen
from dart_assets.tables import SCREENED_TABLES, SERIES_SEPARATOR


def is_impossible(market: Market, table: str, frame: pd.DataFrame) -> np.ndarray:
    is_node = ~frame["zone"].isin(list(market.zone_spellings)).to_numpy()
    at_node = possible_range(market, table, is_node=True)
    at_zone = possible_range(market, table, is_node=False)
    lowest, highest = (np.where(is_node, node, zone) for node, zone in zip(at_node, at_zone, strict=True))
    values = frame[value_column_of(table)].to_numpy()
    return (values <= lowest) | (values >= highest) | (frame["interval_start_utc"] > last_possible_hour()).to_numpy()


def screen_frames(market: Market, frames: Mapping[str, pd.DataFrame], records: Records) -> list[Finding]:
    return screen(
        market, {table: _columns(table, frames[table]) for table in SCREENED_TABLES if table in frames}, records
    )


def _columns(table: str, frame: pd.DataFrame) -> Columns:
    return Columns(
        *_series(table, frame),
        _seconds(frame["interval_start_utc"]),
        frame[value_column_of(table)].to_numpy(),
        frame["loss"].to_numpy() if "loss" in frame else None,
        _seconds(frame["published_at_utc"]) if "published_at_utc" in frame else None,
        frame["preliminary_lmp"].to_numpy() if "preliminary_lmp" in frame else None,
    )


def _series(table: str, frame: pd.DataFrame) -> tuple[tuple[str, ...], np.ndarray]:
    """The table's series, and the number of each row's."""
    if table == "own_forecasts":
        groups = frame.groupby(["name", "zone"], observed=True)
        return tuple(map(SERIES_SEPARATOR.join, groups.size().index)), groups.ngroup().to_numpy()
    series = frame["name" if table == "drivers" else "zone"].astype("category").cat
    return tuple(series.categories), series.codes.to_numpy()


def _seconds(times: pd.Series) -> np.ndarray:
    return instants(times).astype("datetime64[s]").astype(np.int64)
