"""The names of the tables. Nothing heavy is imported here."""

from typing import Final

PRICE_TABLES: Final = ("day_ahead_prices", "real_time_prices")
HOURLY_TABLES: Final = (*PRICE_TABLES, "actual_load", "load_forecasts")
DOWNLOADED_TABLES: Final = (*HOURLY_TABLES, "bid_stacks")
MARKET_TABLES: Final = (*DOWNLOADED_TABLES, "drivers")
MODEL_TABLES: Final = ("spike_classifiers", "signal_rules", "signal_buckets", "energy_impact", "zonal_impact")
# Each is computed from the one before it. `bid_intents` is stored with `bids`.
TRADING_TABLES: Final = ("spread_forecasts", "bids", "bid_intents", "positions", "pnl")
SUMMARY_ASSETS: Final = ("pnl_attribution", "report")

# Built for one study, and dropped when the ISO's study changes.
STUDY_ASSETS: Final = ("features", *MODEL_TABLES, *TRADING_TABLES, *SUMMARY_ASSETS)
# The record of real mornings, which outlives every study.
LIVE_TABLES: Final = ("issued_bids", "live_pnl")
DAILY_ASSETS: Final = (*MARKET_TABLES, "features", *TRADING_TABLES, *LIVE_TABLES)

# A day's features read this many earlier days.
FEATURE_LOOKBACK_DAYS: Final = 3

# A report's opening tag. The warehouse swaps it to show the page's "out of date" banner.
CURRENT_REPORT: Final = '<body data-state="current">'
STALE_REPORT: Final = '<body data-state="stale">'
