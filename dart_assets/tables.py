"""The names of the tables and what each is built from. Nothing heavy is imported here."""

from typing import Final

HOURLY_TABLES: Final = ("day_ahead_prices", "real_time_prices", "actual_load", "load_forecasts")
DOWNLOADED_TABLES: Final = (*HOURLY_TABLES, "bid_stacks")
MARKET_TABLES: Final = (*DOWNLOADED_TABLES, "drivers")
MODEL_TABLES: Final = ("spike_classifiers", "signal_rules", "signal_buckets", "energy_impact", "zonal_impact")
TRADING_TABLES: Final = ("bids", "positions", "pnl")
SUMMARY_ASSETS: Final = ("pnl_attribution", "report")

# Built for one study, and dropped when the ISO's study changes.
STUDY_ASSETS: Final = ("features", *MODEL_TABLES, "spread_forecasts", "bid_intents", *TRADING_TABLES, *SUMMARY_ASSETS)
# The record of real mornings, which outlives every study.
LIVE_TABLES: Final = ("issued_bids", "live_pnl")
DAILY_ASSETS: Final = (*MARKET_TABLES, "features", "spread_forecasts", "bid_intents", *TRADING_TABLES, *LIVE_TABLES)

UPSTREAM: Final[dict[str, tuple[str, ...]]] = {
    **dict.fromkeys(MARKET_TABLES, ()),
    "features": HOURLY_TABLES,
    "spike_classifiers": ("features",),
    "signal_rules": ("spike_classifiers",),
    "signal_buckets": ("signal_rules",),
    "energy_impact": ("bid_stacks", "day_ahead_prices"),
    "zonal_impact": ("day_ahead_prices", "actual_load", "load_forecasts"),
    "bids": ("features", "signal_buckets", "energy_impact", "zonal_impact"),
    "positions": ("bids",),
    "pnl": ("positions", "real_time_prices"),
    "pnl_attribution": ("pnl",),
    "report": ("pnl_attribution",),
    "issued_bids": ("bids",),
    "live_pnl": ("issued_bids", "real_time_prices"),
}

# A day's features read this many earlier days.
FEATURE_LOOKBACK_DAYS: Final = 3

# A report's opening tag. The warehouse swaps it to show the page's "out of date" banner.
CURRENT_REPORT: Final = '<body data-state="current">'
STALE_REPORT: Final = '<body data-state="stale">'
