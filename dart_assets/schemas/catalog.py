"""Each table's Pandera model. They define the checks, the DuckDB tables and the data dictionary."""

from dart_assets.schemas import calibration, live, market, spreads, trading
from dart_assets.schemas.base import TableModel

SCHEMAS: dict[str, type[TableModel]] = {
    "day_ahead_prices": market.DayAheadPrices,
    "real_time_prices": market.RealTimePrices,
    "actual_load": market.ActualLoad,
    "load_forecasts": market.LoadForecasts,
    "bid_stacks": market.BidStacks,
    "drivers": market.Drivers,
    "own_forecasts": market.OwnForecasts,
    "features": calibration.Features,
    "spike_classifiers": calibration.SpikeClassifiers,
    "signal_rules": calibration.SignalRules,
    "signal_buckets": calibration.SignalBuckets,
    "energy_impact": calibration.EnergyImpact,
    "zonal_impact": calibration.ZonalImpact,
    "spike_scores": calibration.SpikeScores,
    "spread_forecasts": spreads.SpreadForecasts,
    "member_weights": spreads.MemberWeights,
    "driver_terms": spreads.DriverTerms,
    "member_forecasts": spreads.MemberForecasts,
    "optimal_positions": trading.OptimalPositions,
    "bids": trading.Bids,
    "bid_intents": trading.BidIntents,
    "limit_use": trading.LimitUse,
    "positions": trading.Positions,
    "pnl": trading.Pnl,
    "pnl_attribution": trading.PnlAttribution,
    "other_timing_pnl": trading.OtherTimingPnl,
    "zero_forecast_pnl": trading.ZeroForecastPnl,
    "issued_bids": live.IssuedBids,
    "awards": live.Awards,
    "live_pnl": live.LivePnl,
    "shadow_pnl": live.ShadowPnl,
}
