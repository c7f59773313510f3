"""Each table's Pandera model. They define the checks, the DuckDB tables and the data dictionary."""

from dart_assets.schemas import live, market, model, spreads, trading
from dart_assets.schemas.base import Table

SCHEMAS: dict[str, type[Table]] = {
    "day_ahead_prices": market.DayAheadPrices,
    "real_time_prices": market.RealTimePrices,
    "actual_load": market.ActualLoad,
    "load_forecasts": market.LoadForecasts,
    "bid_stacks": market.BidStacks,
    "drivers": market.Drivers,
    "features": model.Features,
    "spike_classifiers": model.SpikeClassifiers,
    "signal_rules": model.SignalRules,
    "signal_buckets": model.SignalBuckets,
    "energy_impact": model.EnergyImpact,
    "zonal_impact": model.ZonalImpact,
    "spread_forecasts": spreads.SpreadForecasts,
    "bids": trading.Bids,
    "bid_intents": trading.BidIntents,
    "positions": trading.Positions,
    "pnl": trading.Pnl,
    "pnl_attribution": trading.PnlAttribution,
    "issued_bids": live.IssuedBids,
    "awards": live.Awards,
    "live_pnl": live.LivePnl,
}
