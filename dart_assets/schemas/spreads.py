"""The tables of expected spreads, and of how the forecasters came to them."""

from dart_assets.schemas.base import Daily, Text, ZoneHourly, column, number_column, price_column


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


class MemberWeights(Daily):
    """One row is the weight of one member of a forecaster on one day. It is stored with `spread_forecasts`."""

    _key = ("forecaster", "operating_date", "part", "member")
    forecaster: Text = column("the strategy that blends the members")
    part: Text = column("common is the spread that all zones share, and relative is each zone's difference from it")
    member: Text = column("the model that is weighted")
    weight: float = column("from the member's out-of-sample record before that day", ge=0)


class DriverTerms(ZoneHourly):
    """One row is what a driver adds to a forecast for a zone and hour. It is stored with `spread_forecasts`."""

    _key = ("forecaster", "driver", "interval_start_utc", "zone")
    forecaster: Text = column("the strategy that reads the driver")
    driver: Text = column("the driver's name")
    term: float = number_column("the forecast, less that with the driver at its usual value, $/MWh")


class MemberForecasts(Daily):
    """One row is what `ensemble`'s members forecast for a zone and hour. It spares a new day the old refits.

    It reaches back before the test window, and a day is deleted when one of its inputs changes.
    """

    _key = ("operating_date", "hour", "zone")
    hour: int = column("local hour. A day with a clock change is evened out to 24", ge=0, le=23)
    zone: Text = column("zone, hub or node; SYSTEM is the whole ISO")
    pooled_ridge: float = number_column("that member's spread, $/MWh", nullable=True)
    ridge_by_parts: float = number_column("that member's spread, $/MWh", nullable=True)
    boosted_trees: float = number_column("that member's spread, $/MWh", nullable=True)
    price_change: float = number_column("the ridges' change in the day-ahead price, $/MWh", nullable=True)
