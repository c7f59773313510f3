"""One record for each asset: its grain, its inputs and how far each input reaches. Nothing heavy is imported here.

Dagster's edges, partition mappings and column lineage, the staleness of results and the catch-up all follow from them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Final

# A day's features read this many earlier days.
FEATURE_LOOKBACK_DAYS: Final = 3
# The longest recent mean among the features is of 91 days, and ends two days before delivery.
RECENT_HISTORY_DAYS = 92


class Grain(Enum):
    DAY = auto()
    """One partition for each ISO and operating day."""
    ISO = auto()
    """One partition for each ISO."""


class Reach(Enum):
    """Which part of an input is read, and so which changes to it outdate the reader."""

    SAME_DAY = auto()
    LOOKBACK = auto()
    """The day itself, and the FEATURE_LOOKBACK_DAYS before it."""
    HISTORY = auto()
    """The day itself, and every earlier one."""
    TO_TRAINING_END = auto()
    TO_CALIBRATION_END = auto()
    TO_TEST_END = auto()
    ALL_TO_TEST_END = auto()
    """Unlike the others, it takes in the days before the study too."""
    WHOLE = auto()
    """The one partition of an input whose grain is the ISO."""
    CONSULTED = auto()
    """It is read to choose or describe the rows, and changes none of them."""


@dataclass(frozen=True)
class Input:
    """A table that an asset reads, and how much of it."""

    table: str
    reach: Reach
    columns: tuple[str, ...] = ()
    """Those that are read, besides the keys. Empty means all."""
    feeds: tuple[str, ...] = ()
    """The reader's columns that are computed from them. Empty means all but the keys."""
    only_if: str | None = None
    """An attribute of the study, which must be true for the input to be read."""


@dataclass(frozen=True)
class Table:
    """An asset: its group in the UI, its partitions and its inputs."""

    group: str
    grain: Grain
    inputs: tuple[Input, ...] = ()
    stored_with: tuple[str, ...] = ()
    """Further tables that its step writes. They are no assets of their own."""


def _prices(reach: Reach, feeds: tuple[str, ...] = ()) -> tuple[Input, ...]:
    return Input("day_ahead_prices", reach, ("lmp",), feeds), Input("real_time_prices", reach, ("lmp",), feeds)


def _first_prices(reach: Reach, feeds: tuple[str, ...] = ()) -> tuple[Input, ...]:
    """The prices as they were first published, from which bids are decided."""
    real_time = Input("real_time_prices", reach, ("lmp", "preliminary_lmp"), feeds)
    return Input("day_ahead_prices", reach, ("lmp",), feeds), real_time


def _load(reach: Reach) -> tuple[Input, ...]:
    return Input("actual_load", reach, ("load_mw",)), Input("load_forecasts", reach, ("load_mw", "published_at_utc"))


def _impact(feeds: tuple[str, ...] = ()) -> tuple[Input, ...]:
    return (
        Input("energy_impact", Reach.WHOLE, ("k_buy", "k_sell"), feeds),
        Input("zonal_impact", Reach.WHOLE, ("k_z",), feeds),
    )


_CALIBRATION = (Input("features", Reach.TO_CALIBRATION_END), *_first_prices(Reach.TO_CALIBRATION_END))
_CLASSIFIERS = Input("spike_classifiers", Reach.WHOLE, ("coefficient", "mean", "scale"))
_RULES = Input("signal_rules", Reach.WHOLE, ("cutoff", "payoff", "eligible"))
_BUCKETS = Input("signal_buckets", Reach.WHOLE, ("significant",))
_SCORES = Input("spike_scores", Reach.SAME_DAY)

# Each asset comes after its inputs.
TABLES: Final[Mapping[str, Table]] = {
    "day_ahead_prices": Table("market_data", Grain.DAY),
    "real_time_prices": Table("market_data", Grain.DAY),
    "actual_load": Table("market_data", Grain.DAY),
    "load_forecasts": Table("market_data", Grain.DAY),
    "bid_stacks": Table("market_data", Grain.DAY, (Input("day_ahead_prices", Reach.CONSULTED),)),
    "drivers": Table("market_data", Grain.DAY),
    "own_forecasts": Table("market_data", Grain.DAY),
    "features": Table(
        "forecast",
        Grain.DAY,
        (
            *_first_prices(Reach.LOOKBACK, feeds=("dart_lag_1", "dart_lag_2")),
            Input("actual_load", Reach.LOOKBACK, ("load_mw",), feeds=("load_error_mw", "load_lag_mw")),
            Input("load_forecasts", Reach.LOOKBACK, ("load_mw",), feeds=("load_forecast_mw", "load_error_mw")),
        ),
    ),
    "spike_classifiers": Table("forecast", Grain.ISO, _CALIBRATION),
    "signal_rules": Table("forecast", Grain.ISO, (_CLASSIFIERS, *_CALIBRATION)),
    "signal_buckets": Table("forecast", Grain.ISO, (_CLASSIFIERS, _RULES, *_CALIBRATION)),
    "energy_impact": Table(
        "impact",
        Grain.ISO,
        (
            Input("bid_stacks", Reach.TO_TRAINING_END, ("price", "mw")),
            Input("day_ahead_prices", Reach.TO_CALIBRATION_END),
            Input("actual_load", Reach.TO_CALIBRATION_END, ("load_mw",)),
        ),
    ),
    "zonal_impact": Table(
        "impact",
        Grain.ISO,
        (
            Input("day_ahead_prices", Reach.TO_CALIBRATION_END, ("loss", "congestion")),
            *_load(Reach.TO_CALIBRATION_END),
        ),
    ),
    "spread_forecasts": Table(
        "forecast",
        Grain.DAY,
        (
            *_first_prices(Reach.HISTORY),
            *_load(Reach.HISTORY),
            Input("drivers", Reach.HISTORY, ("value",), only_if="drivers"),
            Input("own_forecasts", Reach.SAME_DAY, ("spread",), feeds=("spread",), only_if="own_forecasts"),
        ),
        stored_with=("member_weights", "driver_terms"),
    ),
    "spike_scores": Table("forecast", Grain.DAY, (Input("features", Reach.SAME_DAY), _CLASSIFIERS)),
    "optimal_positions": Table(
        "trading",
        Grain.DAY,
        (
            *(replace(source, feeds=("expected_spread", "k_e", "q_star_mw")) for source in (_SCORES, _RULES, _BUCKETS)),
            Input("spread_forecasts", Reach.SAME_DAY, ("spread",), ("expected_spread", "k_e", "q_star_mw")),
            Input("energy_impact", Reach.WHOLE, ("k_buy", "k_sell"), ("k_e", "q_star_mw")),
            Input("zonal_impact", Reach.WHOLE, ("k_z",), ("k_z", "q_star_mw")),
        ),
    ),
    "bids": Table(
        "trading",
        Grain.DAY,
        (
            Input("optimal_positions", Reach.SAME_DAY, ("expected_spread", "q_star_mw")),
            _SCORES,
            _RULES,
            Input("spread_forecasts", Reach.SAME_DAY),
            *_impact(),
            # The limits on loss and credit replay past prices.
            *_first_prices(Reach.HISTORY),
        ),
        stored_with=("bid_intents", "limit_use"),
    ),
    "positions": Table(
        "trading",
        Grain.DAY,
        (
            Input("bids", Reach.SAME_DAY, ("side", "mw", "price_limit")),
            *_impact(feeds=("mw",)),
            Input("day_ahead_prices", Reach.SAME_DAY, ("lmp",), feeds=("mw",)),
        ),
    ),
    "pnl": Table(
        "trading",
        Grain.DAY,
        (
            Input("positions", Reach.SAME_DAY, ("mw",), feeds=("mw", "gross_usd", "impact_usd", "fee_usd", "pnl_usd")),
            Input("positions", Reach.SAME_DAY, ("signal",), feeds=("signal",)),
            *_impact(feeds=("impact_usd", "pnl_usd")),
            *_prices(Reach.SAME_DAY, feeds=("dart", "gross_usd", "pnl_usd")),
            Input(
                "bid_stacks",
                Reach.SAME_DAY,
                ("price", "mw"),
                feeds=("impact_usd", "pnl_usd", "recleared"),
                only_if="settles_on_stacks",
            ),
        ),
    ),
    "pnl_attribution": Table("trading", Grain.ISO, (Input("pnl", Reach.TO_TEST_END, ("mw", "pnl_usd", "signal")),)),
    "report": Table(
        "trading",
        Grain.ISO,
        (
            Input("pnl_attribution", Reach.WHOLE),
            *(Input(table, Reach.TO_TEST_END) for table in ("spike_scores", "spread_forecasts", "bids", "pnl")),
            _CLASSIFIERS,
            _RULES,
            _BUCKETS,
            *_impact(),
            *_prices(Reach.ALL_TO_TEST_END),
            *_load(Reach.TO_TEST_END),
            Input("drivers", Reach.TO_TEST_END, only_if="drivers"),
            Input("own_forecasts", Reach.TO_TEST_END, only_if="own_forecasts"),
            Input("bid_stacks", Reach.TO_TEST_END),
        ),
    ),
    "issued_bids": Table("live", Grain.DAY, (Input("bids", Reach.CONSULTED),)),
    "awards": Table("live", Grain.DAY),
    "live_pnl": Table(
        "live",
        Grain.DAY,
        (
            Input("issued_bids", Reach.SAME_DAY),
            Input("awards", Reach.SAME_DAY, ("side", "mw"), feeds=("awarded_mw", "awarded_pnl_usd")),
            *_prices(Reach.SAME_DAY, feeds=("mw", "dart", "gross_usd", "pnl_usd", "awarded_pnl_usd")),
        ),
        stored_with=("shadow_pnl",),
    ),
}


def stored_tables(asset: str) -> tuple[str, ...]:
    """The tables that an asset's step writes."""
    return asset, *TABLES[asset].stored_with


def _select(groups: tuple[str, ...] | None = None, grain: Grain | None = None) -> tuple[str, ...]:
    return tuple(
        asset
        for asset, table in TABLES.items()
        if (groups is None or table.group in groups) and grain in (None, table.grain)
    )


def _tables_of(assets: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(table for asset in assets for table in stored_tables(asset))


PRICE_TABLES: Final = ("day_ahead_prices", "real_time_prices")
HOURLY_TABLES: Final = (*PRICE_TABLES, "actual_load", "load_forecasts")
# Series that have a name, and whose rows say when they were published.
SERIES_TABLES: Final = ("drivers", "own_forecasts")
# The screen knows a series of `own_forecasts` by its name and its zone, as in "mine at NYC".
SERIES_SEPARATOR: Final = " at "
# The drivers that are downloaded, where the operator publishes them.
RENEWABLES: Final = ("wind_forecast", "solar_forecast")
SCREENED_TABLES: Final = (*HOURLY_TABLES, *SERIES_TABLES)
DOWNLOADED_TABLES: Final = (*HOURLY_TABLES, "bid_stacks")
MARKET_TABLES: Final = _select(("market_data",))
MODEL_TABLES: Final = _select(("forecast", "impact"), Grain.ISO)
SUMMARY_ASSETS: Final = _select(("trading",), Grain.ISO)
# Built for one study, and replaced when the ISO's study changes.
STUDY_ASSETS: Final = _select(("forecast", "impact", "trading"))
STUDY_TABLES: Final = _tables_of(STUDY_ASSETS)
# The record of real mornings and awards, which outlives every study.
LIVE_TABLES: Final = _select(("live",))
DAILY_ASSETS: Final = _select(grain=Grain.DAY)
# Work that a step keeps so as not to do it again, each with the asset whose stale days it loses. They are no results,
# and have no entries in the ledger: a day that is there is current.
MEMOS: Final = {"member_forecasts": "spread_forecasts", "other_timing_pnl": "pnl", "zero_forecast_pnl": "pnl"}
DAILY_TABLES: Final = (*_tables_of(DAILY_ASSETS), *MEMOS)


def readers_of(asset: str) -> tuple[str, ...]:
    """The study's assets that read this one, directly or through others."""
    reached = [asset]
    for name in STUDY_ASSETS:
        if any(source.table in reached for source in TABLES[name].inputs):
            reached.append(name)
    return tuple(reached[1:])


def split_series(series: str) -> tuple[str, str]:
    """The name and the zone of an own forecast."""
    name, _, zone = series.rpartition(SERIES_SEPARATOR)
    return name, zone
