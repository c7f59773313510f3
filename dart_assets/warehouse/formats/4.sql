-- Format 4, from format 3. A released format's file is never edited. migrations.py does the rest.
ALTER TABLE real_time_prices ADD COLUMN preliminary_lmp DOUBLE;
ALTER TABLE partitions ADD COLUMN awaits_refit BOOLEAN DEFAULT false;
ALTER TABLE partitions ADD COLUMN built_at TIMESTAMPTZ;
CREATE TABLE spike_scores (
    iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, side VARCHAR, score DOUBLE,
    study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE member_weights (
    iso VARCHAR, operating_date DATE, forecaster VARCHAR, part VARCHAR, "member" VARCHAR, weight DOUBLE,
    study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE driver_terms (
    iso VARCHAR, operating_date DATE, forecaster VARCHAR, driver VARCHAR, interval_start_utc TIMESTAMPTZ,
    "zone" VARCHAR, term DOUBLE, study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE optimal_positions (
    iso VARCHAR, operating_date DATE, strategy VARCHAR, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR,
    expected_spread DOUBLE, k_e DOUBLE, k_z DOUBLE, q_star_mw DOUBLE, study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE limit_use (
    iso VARCHAR, operating_date DATE, strategy VARCHAR, "limit" VARCHAR, turn BIGINT, allowed DOUBLE, used DOUBLE,
    cut_mwh DOUBLE, binds BOOLEAN, emptied BOOLEAN, zones_without_history VARCHAR, unsolved VARCHAR,
    cost_usd DOUBLE, study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE member_forecasts (
    iso VARCHAR, operating_date DATE, "hour" BIGINT, "zone" VARCHAR, pooled_ridge DOUBLE, ridge_by_parts DOUBLE,
    boosted_trees DOUBLE, price_change DOUBLE
);
CREATE TABLE other_timing_pnl (iso VARCHAR, operating_date DATE, strategy VARCHAR, pnl_usd DOUBLE);
ALTER TABLE drivers ADD COLUMN downloaded BOOLEAN DEFAULT false;
CREATE TABLE own_forecasts (
    iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, "name" VARCHAR, "zone" VARCHAR,
    published_at_utc TIMESTAMPTZ, spread DOUBLE
);
CREATE TABLE zero_forecast_pnl (iso VARCHAR, operating_date DATE, strategy VARCHAR, pnl_usd DOUBLE, mwh DOUBLE);
CREATE TABLE shadow_pnl (
    iso VARCHAR, operating_date DATE, shadow VARCHAR, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, strategy VARCHAR,
    mw DOUBLE, dart DOUBLE, gross_usd DOUBLE, impact_usd DOUBLE, fee_usd DOUBLE, pnl_usd DOUBLE, late BOOLEAN,
    study_id VARCHAR, stale BOOLEAN
);
