"""Each step turns one format into the next. A step is frozen once released, so it spells out its own SQL."""

_STUDY_COLUMNS = "study_id VARCHAR, stale BOOLEAN"

# MIGRATIONS[n] turns format n into format n + 1, inside one transaction.
MIGRATIONS = {
    1: f"""
        CREATE TABLE drivers (
            iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, name VARCHAR,
            published_at_utc TIMESTAMPTZ, value DOUBLE
        );
        CREATE TABLE spread_forecasts (
            iso VARCHAR, operating_date DATE, forecaster VARCHAR, interval_start_utc TIMESTAMPTZ, zone VARCHAR,
            spread DOUBLE, price DOUBLE, price_step DOUBLE, pass_through DOUBLE, common_variance DOUBLE,
            own_variance DOUBLE, {_STUDY_COLUMNS}
        );
        CREATE TABLE bid_intents (
            iso VARCHAR, operating_date DATE, strategy VARCHAR, interval_start_utc TIMESTAMPTZ, zone VARCHAR,
            signal VARCHAR, fractional_mw DOUBLE, {_STUDY_COLUMNS}
        );
    """,
}
