-- Format 1, from nothing. A released format's file is never edited.
CREATE TABLE warehouse_info (format_version INTEGER NOT NULL, simulated BOOLEAN NOT NULL);
CREATE TABLE studies (
    iso VARCHAR NOT NULL, study_id VARCHAR NOT NULL, settings VARCHAR NOT NULL, release VARCHAR NOT NULL
);
CREATE TABLE partitions (
    asset VARCHAR NOT NULL, iso VARCHAR NOT NULL, operating_date DATE,
    row_count BIGINT NOT NULL, zones INTEGER NOT NULL, coverage DOUBLE NOT NULL,
    preliminary BOOLEAN NOT NULL, stale BOOLEAN NOT NULL
);
INSERT INTO warehouse_info VALUES (1, false);
CREATE TABLE day_ahead_prices (
    iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, lmp DOUBLE, loss DOUBLE,
    congestion DOUBLE
);
CREATE TABLE real_time_prices (
    iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, lmp DOUBLE, status VARCHAR
);
CREATE TABLE actual_load (
    iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, load_mw DOUBLE, status VARCHAR
);
CREATE TABLE load_forecasts (
    iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, published_at_utc TIMESTAMPTZ,
    load_mw DOUBLE
);
CREATE TABLE bid_stacks (
    iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, side VARCHAR, price DOUBLE, mw DOUBLE,
    status VARCHAR
);
CREATE TABLE features (
    iso VARCHAR, operating_date DATE, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, dart_lag_1 DOUBLE,
    dart_lag_2 DOUBLE, load_forecast_mw DOUBLE, load_error_mw DOUBLE, load_lag_mw DOUBLE, study_id VARCHAR,
    stale BOOLEAN
);
CREATE TABLE spike_classifiers (
    iso VARCHAR, "zone" VARCHAR, side VARCHAR, feature VARCHAR, gamma DOUBLE, coefficient DOUBLE, "mean" DOUBLE,
    scale DOUBLE, trained_from_utc TIMESTAMPTZ, trained_to_utc TIMESTAMPTZ, study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE signal_rules (
    iso VARCHAR, "zone" VARCHAR, side VARCHAR, gamma DOUBLE, cutoff DOUBLE, payoff DOUBLE, trades BIGINT,
    validation_pnl_usd DOUBLE, validation_auc DOUBLE, eligible BOOLEAN, study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE signal_buckets (
    iso VARCHAR, "zone" VARCHAR, side VARCHAR, season VARCHAR, band VARCHAR, trades BIGINT, mean_edge DOUBLE,
    t_statistic DOUBLE, significant BOOLEAN, study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE energy_impact (
    iso VARCHAR, season VARCHAR, band VARCHAR, k_buy DOUBLE, k_sell DOUBLE, origin VARCHAR, "hours" BIGINT,
    one_sided_buy_per_1000_mw DOUBLE, one_sided_sell_per_1000_mw DOUBLE, reclear_buy_per_1000_mw DOUBLE,
    reclear_sell_per_1000_mw DOUBLE, published_buy_per_1000_mw DOUBLE, published_sell_per_1000_mw DOUBLE,
    study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE zonal_impact (
    iso VARCHAR, "zone" VARCHAR, season VARCHAR, band VARCHAR, k_z DOUBLE, origin VARCHAR, floored BOOLEAN,
    k_z_by_load DOUBLE, k_z_published DOUBLE, slope_per_1000_mw DOUBLE, regressor VARCHAR, mean_forecast_mw DOUBLE,
    load_loss_correlation DOUBLE, load_congestion_correlation DOUBLE, "hours" BIGINT, study_id VARCHAR,
    stale BOOLEAN
);
CREATE TABLE bids (
    iso VARCHAR, operating_date DATE, strategy VARCHAR, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR,
    segment BIGINT, side VARCHAR, mw DOUBLE, price_limit DOUBLE, score DOUBLE, expected_pnl_usd DOUBLE,
    study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE positions (
    iso VARCHAR, operating_date DATE, strategy VARCHAR, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, mw DOUBLE,
    bid_inc_mw DOUBLE, bid_dec_mw DOUBLE, signal VARCHAR, study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE pnl (
    iso VARCHAR, operating_date DATE, strategy VARCHAR, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, mw DOUBLE,
    dart DOUBLE, gross_usd DOUBLE, impact_usd DOUBLE, fee_usd DOUBLE, pnl_usd DOUBLE, signal VARCHAR,
    recleared BOOLEAN, study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE pnl_attribution (
    iso VARCHAR, strategy VARCHAR, "view" VARCHAR, "zone" VARCHAR, "year" BIGINT, side VARCHAR, active_hours BIGINT,
    mwh DOUBLE, pnl_usd DOUBLE, study_id VARCHAR, stale BOOLEAN
);
CREATE TABLE issued_bids (
    iso VARCHAR, operating_date DATE, strategy VARCHAR, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR,
    segment BIGINT, side VARCHAR, mw DOUBLE, price_limit DOUBLE, score DOUBLE, expected_pnl_usd DOUBLE,
    issued_at_utc TIMESTAMPTZ, late BOOLEAN, study_id VARCHAR, k_buy DOUBLE, k_sell DOUBLE, k_z DOUBLE,
    fee_per_mwh DOUBLE
);
CREATE TABLE live_pnl (
    iso VARCHAR, operating_date DATE, strategy VARCHAR, interval_start_utc TIMESTAMPTZ, "zone" VARCHAR, mw DOUBLE,
    dart DOUBLE, gross_usd DOUBLE, impact_usd DOUBLE, fee_usd DOUBLE, pnl_usd DOUBLE, late BOOLEAN, stale BOOLEAN
);
