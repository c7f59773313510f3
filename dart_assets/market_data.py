"""One ISO's tidy tables in memory, and the rule by which new rows join those already held."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from dart_assets import schemas
from dart_assets.clock import operating_dates
from dart_assets.markets import MARKETS, Market
from dart_assets.plausibility.findings import Finding
from dart_assets.plausibility.frames import screen_frames
from dart_assets.plausibility.records import Records
from dart_assets.schemas.base import ENERGY_TOLERANCE
from dart_assets.tables import HOURLY_TABLES, PRICE_TABLES, SCREENED_TABLES, SERIES_TABLES

IN_MEMORY_TABLES = (*HOURLY_TABLES, *SERIES_TABLES)
# Figures closer than this are the same figure, rounded differently.
TOLERANCE = {
    "lmp": 0.0051,
    "loss": 0.0051,
    "congestion": 0.0051,
    "load_mw": 0.051,
    "mw": 1e-6,
    "value": 1e-9,
    "spread": 1e-6,
}
# Weakest first. The operator's own hourly price, even a preliminary one, outranks our average of shorter intervals.
_PRICE_STATUSES = ("partial", "derived", "preliminary", "final")
_SHIPPED_ZONES = [zone for market in MARKETS.values() for zone in market.zones]


@dataclass(frozen=True, eq=False)
class MarketData:
    """One market's tidy tables. Bid stacks are large, so they are read by the hour, and the rest is in memory."""

    market: Market
    tables: Mapping[str, pd.DataFrame]
    stack_hours: pd.DatetimeIndex
    read_stacks: Callable[[pd.DatetimeIndex], pd.DataFrame]
    simulated: bool = False
    records: Records = field(default_factory=Records)
    read_prices_before: Callable[[date, Sequence[str]], Mapping[str, pd.DataFrame]] | None = None
    """Set where `tables` holds only some of a warehouse's days."""

    @classmethod
    def from_tables(cls, market: Market, tables: Mapping[str, pd.DataFrame], simulated: bool = False) -> "MarketData":
        stacks = tables.get("bid_stacks", schemas.empty("bid_stacks"))
        stacks = stacks[stacks["status"] != "partial"]
        times = stacks["interval_start_utc"]
        return cls(
            market,
            {name: tables[name] if name in tables else schemas.empty(name) for name in IN_MEMORY_TABLES},
            pd.DatetimeIndex(times[stacks["side"] == "supply"].unique()).sort_values(),
            lambda hours: stacks[times.isin(hours)],
            simulated,
        )

    @property
    def latest_day(self) -> date | None:
        """The newest day to whose end both prices reach. A day that is still being priced does not count."""
        last_hours = [self.tables[name]["interval_start_utc"].max() for name in PRICE_TABLES]
        return None if pd.isna(last_hours).any() else self.market.last_day_ended_by(min(last_hours))

    def prices_before(self, day: date, zones: Sequence[str]) -> "MarketData":
        """All the prices that are held for these zones from before a day."""
        if self.read_prices_before:
            return MarketData.from_tables(self.market, self.read_prices_before(day, zones))
        tables = {name: self.tables[name] for name in PRICE_TABLES}
        start = self.market.day_start(day)
        earlier = {name: frame[frame["interval_start_utc"] < start] for name, frame in tables.items()}
        return MarketData.from_tables(self.market, earlier)

    def with_rows(self, incoming: Mapping[str, pd.DataFrame]) -> "MarketData":
        """The data that the warehouse would hold after taking these rows."""
        tables = {
            name: merge(name, *own_rows_first(self.market, name, stored, incoming[name])).frame
            if name in incoming
            else stored
            for name, stored in self.tables.items()
        }
        return replace(self, tables=tables)

    def with_left_out(self, findings: Iterable[Finding]) -> "MarketData":
        """The same data, which knows of these impossible figures too."""
        left_out = tuple(dict.fromkeys((*self.records.left_out, *findings)))
        return replace(self, records=replace(self.records, left_out=left_out))

    @cached_property
    def findings(self) -> list[Finding]:
        """What was left out or is suspicious, and has not been accepted."""
        return screen_frames(self.market, {name: self.tables[name] for name in SCREENED_TABLES}, self.records)


@dataclass(frozen=True)
class Merged:
    frame: pd.DataFrame
    added: int
    changed: int
    touched: pd.Series
    """The hours of the rows that are new or different."""


def concat(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate frames with the same columns, keeping text categorical."""
    parts = list(frames)
    parts = [part for part in parts if len(part)] or parts[:1]
    if len(parts) == 1:
        return parts[0].set_axis(pd.RangeIndex(len(parts[0])), copy=False)
    columns = {
        name: union_categoricals([part[name].array for part in parts], sort_categories=True)
        if isinstance(parts[0][name].dtype, pd.CategoricalDtype)
        else pd.concat([part[name] for part in parts], ignore_index=True)
        for name in parts[0]
    }
    return pd.DataFrame(columns, copy=False)


def row_ids(frame: pd.DataFrame, columns: Iterable[str | int]) -> np.ndarray:
    """Small integers, equal where the rows agree in these columns."""
    return pd.factorize(schemas.key_codes(frame, columns))[0]


def day_coverage(market: Market, table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """By operating day: rows, zones, the share of their hours that is held, and whether any is preliminary."""
    if table == "bid_stacks":
        # Stacks are the whole market's, and an hour is held if it has a usable supply curve.
        zone = np.zeros(len(frame), np.int8)
        is_usable = ((frame["side"] == "supply") & (frame["status"] != "partial")).to_numpy()
        stored = is_usable & _is_first(frame.assign(is_usable=is_usable), ("interval_start_utc", "is_usable"))
    else:
        series = "name" if table == "drivers" else "zone"
        zone = frame[series].cat.codes.to_numpy()
        stored = _is_first(frame, ("interval_start_utc", series))
    rows = pd.DataFrame({"day": operating_dates(market, frame["interval_start_utc"]), "zone": zone, "known": stored})
    rows["preliminary"] = (frame["status"] == "preliminary").to_numpy() if "status" in frame else False
    days = rows.groupby("day").agg(
        preliminary=("preliminary", "max"),
        row_count=("known", "size"),
        zones=("zone", "nunique"),
        known=("known", "sum"),
    )
    days.index = pd.Index([day.date() for day in days.index], object)
    days["coverage"] = days.pop("known") / days["zones"] / np.array([market.hours_in(day) for day in days.index])
    # A driver may have one value a day, and a forecast of one's own may be of a few hours.
    return days.assign(coverage=1.0) if table in SERIES_TABLES else days


def _is_first(frame: pd.DataFrame, columns: Iterable[str]) -> np.ndarray:
    """Marks the first of the rows that agree in these columns."""
    return ~pd.Series(row_ids(frame, columns)).duplicated().to_numpy()


def curve_ids(stacks: pd.DataFrame) -> np.ndarray:
    return row_ids(stacks, ("interval_start_utc", "side"))


def status_rank(frame: pd.DataFrame) -> np.ndarray:
    """Each row's rank by its status. Of two rows for one key, the higher is believed."""
    if "status" not in frame:
        return np.zeros(len(frame), np.int8)
    order = _PRICE_STATUSES if "lmp" in frame else schemas.STATUSES
    return frame["status"].cat.set_categories(order).cat.codes.to_numpy()


def figures_held(frame: pd.DataFrame) -> np.ndarray:
    """How many of its own figures each row has. Of two rows that agree, the fuller one is kept."""
    return frame[[name for name in TOLERANCE if name in frame]].notna().sum(axis=1).to_numpy()


def with_preliminary_prices(prices: pd.DataFrame, ids: np.ndarray) -> pd.DataFrame:
    """Real-time prices in which each final row also has its hour's preliminary price, if any row gives one.

    `ids` are equal for rows of the same zone and hour. Of several preliminary prices, the last row's counts.
    """
    given = prices["lmp"].where(prices["status"] == "preliminary", prices["preliminary_lmp"])
    of_hour = given.groupby(ids).transform("last") if given.notna().any() else given
    return prices.assign(preliminary_lmp=of_hour.where(prices["status"] == "final"))


def differs(frame: pd.DataFrame, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Whether pairs of rows disagree in a figure that both have."""
    found = np.zeros(len(left), bool)
    for name in TOLERANCE.keys() & set(frame.columns):
        values = frame[name].to_numpy()
        found |= np.abs(values[left] - values[right]) > TOLERANCE[name]
    return found


def stray_components(prices: pd.DataFrame) -> pd.Series:
    """The rows whose components do not give their hour's energy price. Nodes cannot outvote the zones on it."""
    stray = schemas.energy_disagrees(prices)
    is_zone = prices["zone"].isin(_SHIPPED_ZONES)
    if not stray.any() or is_zone.all():
        return stray
    energy = prices["lmp"] - prices["loss"] - prices["congestion"]
    of_zones = energy.where(is_zone).groupby(prices["interval_start_utc"]).transform("median")
    stray_nodes = ~is_zone & ((energy - of_zones).abs() > ENERGY_TOLERANCE / 2)
    return stray_nodes | schemas.energy_disagrees(without_stray_components(prices, stray_nodes))


def without_stray_components(prices: pd.DataFrame, stray: pd.Series) -> pd.DataFrame:
    """The prices, with these rows' losses and congestion made missing. The price itself is kept."""
    return (
        prices.assign(**{name: prices[name].mask(stray) for name in ("loss", "congestion")}) if stray.any() else prices
    )


def own_rows_first(
    market: Market, table: str, stored: pd.DataFrame, incoming: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both frames, without the operator's rows of a driver on any day on which the user has rows of that name."""
    if table != "drivers" or not (stored["downloaded"].any() or incoming["downloaded"].any()):
        return stored, incoming
    both = concat([stored, incoming])
    ids = row_ids(both.assign(day=operating_dates(market, both["interval_start_utc"])), ("name", "day"))
    is_downloaded = both["downloaded"].to_numpy()
    keep = ~(is_downloaded & np.isin(ids, ids[~is_downloaded]))
    return stored[keep[: len(stored)]], incoming[keep[len(stored) :]]


def merge(table: str, stored: pd.DataFrame, incoming: pd.DataFrame) -> Merged:
    """The stored rows joined by the incoming ones.

    New keys are added and known keys corrected. Nothing else is erased, and a weaker status never wins.
    """
    if stored.empty:
        return Merged(incoming, len(incoming), 0, incoming["interval_start_utc"])
    both = concat([stored, incoming])
    ids = row_ids(both, schemas.key_columns(table))
    if table == "bid_stacks":
        return _merge_curves(both, ids, np.arange(len(both)) >= len(stored))
    stored_row = np.full(ids.max() + 1, -1)
    stored_row[ids[: len(stored)]] = np.arange(len(stored))
    new = np.arange(len(stored), len(both))
    old = stored_row[ids[new]]
    added = new[old < 0]
    new = new[old >= 0]
    old = old[old >= 0]

    rank = status_rank(both)
    detail = figures_held(both)
    changed = differs(both, old, new) & (rank[new] >= rank[old])
    wins = changed | (rank[new] > rank[old]) | (detail[new] > detail[old])
    keep = np.zeros(len(both), bool)
    keep[: len(stored)] = True
    keep[old[wins]] = False
    keep[added] = keep[new[wins]] = True
    touched = np.concatenate([added, new[wins]])
    if table == "real_time_prices":
        before = both["preliminary_lmp"]
        both = with_preliminary_prices(both, ids)
        is_amended = both["preliminary_lmp"].notna() & (both["preliminary_lmp"] != before)
        touched = np.union1d(touched, np.flatnonzero(keep & is_amended))
    times = both["interval_start_utc"].iloc[touched]
    frame = both[keep].reset_index(drop=True)
    if table == "day_ahead_prices":
        # Some zones may have been corrected and others not yet.
        frame = without_stray_components(frame, stray_components(frame))
    return Merged(frame, len(added), int(changed.sum()), times)


def _merge_curves(both: pd.DataFrame, ids: np.ndarray, is_new: np.ndarray) -> Merged:
    """`merge` for bid stacks, in which a different version of an hour's curve replaces the whole curve."""
    curve = curve_ids(both)
    rank = status_rank(both)
    stored_rank, new_rank = np.full((2, curve.max() + 1), -1)
    stored_rank[curve[~is_new]] = rank[~is_new]
    new_rank[curve[is_new]] = rank[is_new]
    mw = both["mw"].to_numpy()
    moved = np.abs(np.bincount(ids, np.where(is_new, mw, -mw)))[ids] > TOLERANCE["mw"]
    is_corrected = (new_rank == stored_rank) & (np.bincount(curve, moved) > 0)
    replaced = ((new_rank > stored_rank) | is_corrected)[curve]
    taken = is_new & replaced
    was_stored = stored_rank[curve] >= 0
    frame = both[np.where(replaced, is_new, ~is_new)].reset_index(drop=True)
    return Merged(
        frame,
        int((taken & ~was_stored).sum()),
        int((taken & was_stored).sum()),
        both["interval_start_utc"][taken],
    )
