-- Format 2, from format 1. A released format's file is never edited.
CREATE TABLE drivers (
    iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, "name" VARCHAR, published_at_utc TIMESTAMPTZ,
    "value" DOUBLE
);
CREATE TABLE spread_forecasts (
    iso VARCHAR, operating_date DATE, forecaster VARCHAR, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR,
    spread DOUBLE, price DOUBLE, price_step DOUBLE, pass_through DOUBLE, common_variance DOUBLE,
    own_variance DOUBLE, edge_per_mw DOUBLE, study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE bid_intents (
    iso VARCHAR, operating_date DATE, strategy VARCHAR, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR,
    signal VARCHAR, fractional_mw DOUBLE, study_id VARCHAR, stale BOOLEAN
);
