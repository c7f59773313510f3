"""The table of expected spreads."""

from dart_assets.schemas.base import Text, ZoneHourly, column, price_column


class SpreadForecasts(ZoneHourly):
    """One row is a forecaster's expected spread for a zone and hour, with what sizing needs beside it."""

    _key = ("forecaster", "interval_start_utc", "zone")
    forecaster: Text = column("the strategy that trades on it")
    spread: float = price_column("expected day-ahead minus real-time price")
    price: float = price_column("expected day-ahead price")
    price_step: float = column("how far a low or a high day-ahead price lies from it, $/MWh", ge=0)
    pass_through: float = column("share of a day-ahead surprise that real time does not follow", ge=0, le=1)
    common_variance: float = column("variance of the spread that all zones share, ($/MWh)²", ge=0)
    own_variance: float = column("variance of the zone's basis, ($/MWh)²", ge=0)
    edge_per_mw: float = column("without impact, the edge that earns each MW of a bid, $/MWh; 0 bids 1 MW", ge=0)
