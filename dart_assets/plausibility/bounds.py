"""What cannot be true. Each figure is judged alone, so the verdict never depends on which other days are held."""

from datetime import UTC, datetime, timedelta

from dart_assets.markets import Market
from dart_assets.tables import PRICE_TABLES, SERIES_TABLES

# No operator prices a day, or forecasts its load by the hour, further ahead than this.
_FURTHEST_AHEAD = timedelta(31)


def value_column_of(table: str) -> str:
    if table in SERIES_TABLES:
        return "value" if table == "drivers" else "spread"
    return "lmp" if table in PRICE_TABLES else "load_mw"


def possible_range(market: Market, table: str, is_node: bool) -> tuple[float, float]:
    """The bounds of a table's values. One can be true only if it lies strictly between them."""
    if table not in PRICE_TABLES:
        return 0.0, market.bounds.load_mw
    return market.bounds.node_price if is_node else market.bounds.zone_price


def last_possible_hour() -> datetime:
    return datetime.now(UTC) + _FURTHEST_AHEAD
