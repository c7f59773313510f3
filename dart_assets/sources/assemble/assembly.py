"""The rows of many files put together into checked tables: averaged, screened, and each key once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import HOUR, instants, operating_dates
from dart_assets.errors import InputError
from dart_assets.market_data import (
    TOLERANCE,
    concat,
    curve_ids,
    differs,
    figures_held,
    row_ids,
    status_rank,
    stray_components,
    with_preliminary_prices,
    without_stray_components,
)
from dart_assets.markets import SYSTEM, Market
from dart_assets.plausibility.bounds import value_column_of
from dart_assets.plausibility.findings import Finding, impossible
from dart_assets.plausibility.frames import is_impossible
from dart_assets.sources.assemble.hourly import matching_rows, mean_load, time_weighted_prices
from dart_assets.sources.tables.containers import Origin
from dart_assets.sources.tables.naming import LOAD_TABLES
from dart_assets.tables import HOURLY_TABLES, MARKET_TABLES, SERIES_SEPARATOR, SERIES_TABLES

_KEY = ["zone", "interval_start_utc"]
# A thousandth of the load of the largest system, and of a large zone. No real median is as low.
_LEAST_SYSTEM_MW = 200
_LEAST_ZONE_MW = 30
# By the column in which two rows disagree.
HOW_TO_NAME = {
    "value": "If they are two series, give each a name of its own: in its header, or with `location` in a layout.",
    "spread": "Give a revised forecast its own published_at_utc, and another model its own name.",
}


def series_of(row: pd.Series) -> str:
    """A row's zone, its name, or both."""
    return SERIES_SEPARATOR.join(row[column] for column in ("name", "zone") if column in row)


@dataclass
class Assembly:
    """The rows that have been parsed so far, from which the checked tables are made."""

    market: Market
    raw: Path | None
    """A warehouse's folder of downloads."""
    origins: Sequence[Origin]
    """What the rows' `file` column counts."""
    frames: dict[str, list[pd.DataFrame]]
    """By kind. They are taken out as they are used, to free their memory."""
    notes: list[str]
    files_without_rows: dict[str, str] = field(default_factory=dict)
    """The files that were recognised and gave no row, and why."""
    left_out: list[Finding] = field(default_factory=list)
    """The figures that cannot be true."""
    assumed_files: Sequence[int] = ()
    """Those whose reading rests on a convention."""
    unconfirmed: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By table, with their files and lines: the rows of those files, and of the user's named series."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that have rows."""
        self._average_prices()
        if (readings := self._take("load_readings")) is not None:
            status = "derived" if self.market.conventions.has_final_hourly_load else "partial"
            readings = self._possible("actual_load", readings)
            self._add_hours("actual_load", readings, mean_load(self._distinct(readings, _KEY), status))
        tables = {
            table: self._checked(table, frame) for table in MARKET_TABLES if (frame := self._take(table)) is not None
        }
        return {table: frame for table, frame in tables.items() if len(frame)}

    @property
    def has_more_to_keep(self) -> bool:
        """Whether the files held something that is no row of a table, and that a warehouse must keep."""
        return False

    def remember(self) -> None:
        """Keep that in the warehouse's folder of downloads."""

    def _take(self, kind: str) -> pd.DataFrame | None:
        if not self.frames.get(kind):
            return None
        parts = self.frames.pop(kind)
        if kind == "real_time_prices":
            # Only a table that was exported from a warehouse brings this column.
            parts = [part.assign(preliminary_lmp=part.get("preliminary_lmp", np.nan)) for part in parts]
        frame = concat(parts)
        return frame if len(frame) else None

    def _put(self, kind: str, frame: pd.DataFrame) -> None:
        self.frames.setdefault(kind, []).append(frame)

    def _checked(self, table: str, frame: pd.DataFrame) -> pd.DataFrame:
        if table in HOURLY_TABLES:
            frame = self._possible(table, frame)
        if table in LOAD_TABLES:
            self._require_megawatts(frame)
        if table in ("real_time_prices", "actual_load"):
            frame = self._finished(frame)
        frame = self._curves(frame) if table == "bid_stacks" else self._distinct(frame, schemas.key_columns(table))
        if table == "day_ahead_prices":
            frame = self._consistent(frame)
        if table in SERIES_TABLES:
            self.unconfirmed[table] = frame
        elif self.assumed_files:
            self.unconfirmed[table] = frame[frame["file"].isin(self.assumed_files)]
        try:
            return schemas.validate(table, frame)
        except schemas.SchemaError as error:
            raise schemas.SchemaError(f"{self._place(frame, error.row)}: {error}", error.row) from None

    def _possible(self, table: str, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows without the values that cannot be true. The first of each zone's day is named."""
        is_left_out = is_impossible(self.market, table, frame)
        if not is_left_out.any():
            return frame
        rows = frame[is_left_out].sort_values("interval_start_utc")
        days = operating_dates(self.market, rows["interval_start_utc"])
        for (zone, _), own in rows.groupby([rows["zone"], days], observed=True):
            start = own["interval_start_utc"].iloc[0].to_pydatetime()
            value = own[value_column_of(table)].iloc[0]
            self.left_out.append(impossible(self.market, table, zone, start, value, len(own), self._place(own, 0)))
        return frame[~is_left_out]

    def _require_megawatts(self, load: pd.DataFrame) -> None:
        """Load in GW, or with a point between its thousands, reads as a thousandth of itself."""
        least = np.where(load["zone"] == SYSTEM, _LEAST_SYSTEM_MW, _LEAST_ZONE_MW)
        if not (load["load_mw"] < least).any():
            return
        medians = load.groupby(["file", "zone"], observed=True)["load_mw"].transform("median")
        too_small = ((medians > 0) & (medians < least) & (load["load_mw"] % 1 != 0)).to_numpy()
        if not too_small.any():
            return
        row = int(too_small.argmax())
        doubt = (
            f"{self._place(load, row)}: {load['load_mw'].iloc[row]:g} MW is too little for the load of "
            f"{load['zone'].iloc[row]}, and ambiguous: its point could stand between thousands, or it could be in GW. "
            "Save the load in MW, without thousands separators."
        )
        if self.market.is_built_in:
            raise InputError(doubt)
        self.notes.append(f"{doubt} It was kept, as a market of your own may be that small.")

    def _place(self, frame: pd.DataFrame, row: int) -> str:
        return f"{self.origins[frame['file'].iloc[row]]}, line {frame['line'].iloc[row]}"

    def _note_unused(self, frame: pd.DataFrame, used: np.ndarray, reason: str) -> None:
        if used.all():
            return
        files = frame["file"].to_numpy()
        for file in np.setdiff1d(files[~used], files[used]):
            self.files_without_rows[str(self.origins[file])] = reason

    def _average_prices(self) -> None:
        if (intervals := self._take("price_intervals")) is not None:
            self._add_hours("real_time_prices", intervals, self._hourly_prices(intervals))

    def _hourly_prices(self, intervals: pd.DataFrame) -> pd.DataFrame:
        """The hours' time-weighted prices.

        An hour with an impossible price in it is left out, although its mean might look plausible.
        """
        hours = time_weighted_prices(self._distinct(intervals, _KEY))
        # A few minutes can be far dearer than any hour, so only the wider bounds of a node apply to them.
        wrong = intervals[~intervals["lmp"].between(*self.market.bounds.node_price, inclusive="neither")].dropna(
            subset="lmp"
        )
        if wrong.empty:
            return hours
        # Intervals are stamped at their end.
        wrong = wrong.assign(interval_start_utc=wrong["interval_start_utc"].dt.ceil("h") - HOUR).drop_duplicates(_KEY)
        self._possible("real_time_prices", wrong)
        return hours[matching_rows(hours, wrong) < 0]

    def _add_hours(self, table: str, short: pd.DataFrame, hours: pd.DataFrame) -> None:
        spans = short.groupby("file", as_index=False)["interval_start_utc"].agg(["min", "max"])
        starts = np.unique(instants(hours["interval_start_utc"]))
        used = starts.searchsorted(instants(spans["max"]), "right") > starts.searchsorted(instants(spans["min"]) - HOUR)
        self._note_unused(spans, used, "its intervals cover no whole hour")
        self._put(table, hours)

    def _finished(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows of hours that had ended when their file was fetched."""
        now = datetime.now(UTC)
        as_of = instants(pd.DatetimeIndex([origin.fetched or now for origin in self.origins], tz="UTC"))
        finished = instants(frame["interval_start_utc"]) + HOUR <= as_of[frame["file"]]
        self._note_unused(frame, finished, "none of its hours has ended yet")
        return frame if finished.all() else frame[finished]

    def _consistent(self, prices: pd.DataFrame) -> pd.DataFrame:
        """The prices without their stray components, which must not cost a month of prices.

        A reversed sign is left for the schema to refuse.
        """
        stray = schemas.energy_disagrees(prices)
        if not stray.any():
            return prices
        hours = pd.Series(instants(prices["interval_start_utc"]), prices.index)
        is_stray_either_way = hours[stray].drop_duplicates().isin(hours[schemas.energy_disagrees(prices, -1)])
        if is_stray_either_way.mean() < 0.5:
            return prices
        stray = stray_components(prices)
        self.notes.append(
            f"{self._place(prices, int(stray.argmax()))}: lmp - loss - congestion differs from the other zones' in "
            f"{stray.sum():,} rows, from here on. Their prices were kept and their components left out. Check them."
        )
        return without_stray_components(prices, stray)

    def _curves(self, stacks: pd.DataFrame) -> pd.DataFrame:
        return self._distinct_curves(stacks)

    def _distinct(self, frame: pd.DataFrame, key: list[str]) -> pd.DataFrame:
        """One row per key: that of the strongest status. Rows of that status must agree."""
        if not schemas.has_repeats(schemas.key_codes(frame, key)):
            return frame
        ids = row_ids(frame, key)
        rank = status_rank(frame)
        if "preliminary_lmp" in frame:
            frame = with_preliminary_prices(frame, ids)
        detail = figures_held(frame)
        order = np.lexsort((-detail, -rank, ids))
        first = order[np.diff(ids[order], prepend=-1) > 0]
        best = first[ids]
        conflict = (rank == rank[best]) & differs(frame, best, np.arange(len(frame)))
        if conflict.any():
            row = int(conflict.argmax())
            one = frame.iloc[best[row]]
            other = frame.iloc[row]
            series = series_of(other)
            figure = next(
                name for name in TOLERANCE if name in frame and abs(one[name] - other[name]) > TOLERANCE[name]
            )
            remedy = "Remove one; to apply a correction, ingest the newer file on its own."
            raise InputError(
                f"Conflicting duplicates for {series} at {other['interval_start_utc']}: {figure} is "
                f"{one[figure]} in {self._place(frame, best[row])}, and {other[figure]} in {self._place(frame, row)} "
                f"({conflict.sum():,} in all). {HOW_TO_NAME.get(figure, remedy)}"
            )
        return frame.iloc[np.sort(first)]

    def _distinct_curves(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Each hour's curve from one file alone. Other files that hold it must agree."""
        blocks = frame.assign(curve=curve_ids(frame), rank=status_rank(frame), value=frame["mw"] * frame["price"])
        blocks["row"] = np.arange(len(blocks))
        blocks = blocks[blocks["rank"] == blocks.groupby("curve")["rank"].transform("max")]
        versions = blocks.groupby(["curve", "file"], as_index=False).agg({"mw": "sum", "value": "sum", "row": "first"})
        best = versions.groupby("curve").transform("first")
        conflict = ~np.isclose(versions[["mw", "value"]], best[["mw", "value"]], rtol=1e-9).all(axis=1)
        if conflict.any():
            one = int(best["row"].iloc[conflict.argmax()])
            other = int(versions["row"].iloc[conflict.argmax()])
            raise InputError(
                f"Conflicting duplicates: {self._place(frame, one)} and {self._place(frame, other)} give different "
                f"{frame['side'].iloc[one]} curves for {frame['interval_start_utc'].iloc[one]}. Remove one."
            )
        return frame.iloc[blocks.loc[blocks["file"] == blocks.groupby("curve")["file"].transform("min"), "row"]]
