"""The assets. Their edges and partitions come from `tables`, and their arithmetic is in `pipeline.steps`."""

from typing import TypeAlias

import dagster as dg

from dart_assets.orchestration import building, downloading, live, series
from dart_assets.orchestration.declarations import declared
from dart_assets.orchestration.downloading import LoadConfig, StackConfig
from dart_assets.orchestration.metadata import Events, show_days, show_report, show_table
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.orchestration.series import SeriesConfig

Context: TypeAlias = dg.AssetExecutionContext


@dg.asset(**declared("day_ahead_prices"))
def day_ahead_prices(context: Context, config: LoadConfig, warehouse: WarehouseResource) -> Events:
    """Downloads the day-ahead prices that are lacking, and merges them with those held."""
    reasons = downloading.download_days(context, config, warehouse)
    yield from show_days(context, warehouse, reasons)


@dg.asset(**declared("real_time_prices"))
def real_time_prices(context: Context, config: LoadConfig, warehouse: WarehouseResource) -> Events:
    """Downloads the real-time prices that are lacking, preliminary or open to correction."""
    reasons = downloading.download_days(context, config, warehouse)
    yield from show_days(context, warehouse, reasons)


@dg.asset(**declared("actual_load"))
def actual_load(context: Context, config: LoadConfig, warehouse: WarehouseResource) -> Events:
    """Downloads the metered load that is lacking."""
    reasons = downloading.download_days(context, config, warehouse)
    yield from show_days(context, warehouse, reasons)


@dg.asset(**declared("load_forecasts"))
def load_forecasts(context: Context, config: LoadConfig, warehouse: WarehouseResource) -> Events:
    """Downloads the operator's load forecasts, each with the time at which it became known."""
    reasons = downloading.download_days(context, config, warehouse)
    yield from show_days(context, warehouse, reasons)


@dg.asset(**declared("bid_stacks"))
def bid_stacks(context: Context, config: StackConfig, warehouse: WarehouseResource) -> Events:
    """Downloads the day-ahead supply and demand curves, for the days that the study reads."""
    reasons = downloading.download_days(context, config, warehouse)
    yield from show_days(context, warehouse, reasons)


@dg.asset(**declared("drivers"))
def drivers(context: Context, config: SeriesConfig, warehouse: WarehouseResource) -> Events:
    """Calls the study's feeds, and downloads the operator's forecasts of wind and sun if the study names them."""
    reasons = series.fetch_days(context, config, warehouse)
    yield from show_days(context, warehouse, reasons)


@dg.asset(**declared("own_forecasts"))
def own_forecasts(context: Context, config: SeriesConfig, warehouse: WarehouseResource) -> Events:
    """Calls the study's feeds, and records the days that they or `dart-assets ingest` have loaded."""
    reasons = series.fetch_days(context, config, warehouse)
    yield from show_days(context, warehouse, reasons)


@dg.asset(**declared("features"))
def features(context: Context, warehouse: WarehouseResource) -> Events:
    """Lags the spread and the load to what was known when the bids were decided.

    Only the spike classifiers read these. Each forecaster makes its own inside `spread_forecasts`.
    """
    yield from building.build(context, warehouse)
    yield from show_days(context, warehouse, building.reasons(context, warehouse))


@dg.asset(**declared("spike_classifiers"))
def spike_classifiers(context: Context, warehouse: WarehouseResource) -> Events:
    """Fits a logistic regression of spikes for each zone and side, on the training window."""
    yield from building.build(context, warehouse)
    yield show_table(context, warehouse)


@dg.asset(**declared("signal_rules"))
def signal_rules(context: Context, warehouse: WarehouseResource) -> Events:
    """Chooses each classifier's cutoff by its P&L on the validation window."""
    yield from building.build(context, warehouse)
    yield show_table(context, warehouse)


@dg.asset(**declared("signal_buckets"))
def signal_buckets(context: Context, warehouse: WarehouseResource) -> Events:
    """Tests each rule's edge by season and band, on the validation window."""
    yield from building.build(context, warehouse)
    yield show_table(context, warehouse)


@dg.asset(**declared("energy_impact"))
def energy_impact(context: Context, warehouse: WarehouseResource) -> Events:
    """Estimates the system-wide energy impact k_E from bid stacks or from load, or takes the published values."""
    yield from building.build(context, warehouse)
    yield show_table(context, warehouse)


@dg.asset(**declared("zonal_impact"))
def zonal_impact(context: Context, warehouse: WarehouseResource) -> Events:
    """Estimates the zonal impact k_z from each zone's load, or takes the published values.

    By the paper's rule k_z falls with a zone's mean load, so it is the same in all six seasons and bands. Only
    `k_z_method = "regression"` makes them differ.
    """
    yield from building.build(context, warehouse)
    yield show_table(context, warehouse)


@dg.asset(**declared("spread_forecasts"))
def spread_forecasts(context: Context, warehouse: WarehouseResource) -> Events:
    """Forecasts the spread walk-forward, each day from what was known when its bids were decided.

    The tables `member_weights` and `driver_terms` are stored with it.
    """
    yield from building.build(context, warehouse)
    yield from show_days(context, warehouse, building.reasons(context, warehouse))


@dg.asset(**declared("spike_scores"))
def spike_scores(context: Context, warehouse: WarehouseResource) -> Events:
    """Applies each zone and side's classifier to the features of every traded hour."""
    yield from building.build(context, warehouse)
    yield from show_days(context, warehouse, building.reasons(context, warehouse))


@dg.asset(**declared("optimal_positions"))
def optimal_positions(context: Context, warehouse: WarehouseResource) -> Events:
    """Solves for the optimal q* per hour, from each signal's payoff or forecast, and from k_E and k_z.

    The paper's strategies bid these MW, within the limits. A forecaster's bids also count fees and risk, so they are
    far smaller than its q*.
    """
    yield from building.build(context, warehouse)
    yield from show_days(context, warehouse, building.reasons(context, warehouse))


@dg.asset(**declared("bids"))
def bids(context: Context, warehouse: WarehouseResource) -> Events:
    """Fits each strategy's positions to the limits and to the operator's steps, and gives them price limits.

    The tables `bid_intents` and `limit_use` are stored with it. Like every step, it first builds what it reads if that
    is not current, so it may refit the models.
    """
    yield from building.build(context, warehouse)
    yield from show_days(context, warehouse, building.reasons(context, warehouse))


@dg.asset(**declared("positions"))
def positions(context: Context, warehouse: WarehouseResource) -> Events:
    """Clears the bids against the day-ahead prices."""
    yield from building.build(context, warehouse)
    yield from show_days(context, warehouse, building.reasons(context, warehouse))


@dg.asset(**declared("pnl"))
def pnl(context: Context, warehouse: WarehouseResource) -> Events:
    """Settles the positions at the published prices, less price impact and fees."""
    yield from building.build(context, warehouse)
    yield from show_days(context, warehouse, building.reasons(context, warehouse))


@dg.asset(**declared("pnl_attribution"))
def pnl_attribution(context: Context, warehouse: WarehouseResource) -> Events:
    """Sums the test window's P&L by strategy, zone, year and side."""
    yield from building.build(context, warehouse)
    yield show_table(context, warehouse)


@dg.asset(**declared("report"))
def report(context: Context, warehouse: WarehouseResource) -> Events:
    """Writes one HTML page on the study's test window. Its link is in each materialization."""
    yield from building.build(context, warehouse)
    yield show_report(context, warehouse)


@dg.asset(**declared("issued_bids"))
def issued_bids(context: Context, warehouse: WarehouseResource) -> Events:
    """Copies the morning's bid files into the table. Materializing it never issues a bid.

    The job `morning` makes those files by the same code as `bids`. This step reads `bids` only to compare the two.
    """
    reasons = live.copy_issued_bids(context, warehouse)
    yield from show_days(context, warehouse, reasons)


@dg.asset(**declared("awards"))
def awards(context: Context, warehouse: WarehouseResource) -> Events:
    """Records the days that `dart-assets ingest` has loaded. Awards cannot be downloaded."""
    yield from show_days(context, warehouse, live.days_without_awards(context, warehouse))


@dg.asset(**declared("live_pnl"))
def live_pnl(context: Context, warehouse: WarehouseResource) -> Events:
    """Settles the issued bids and the awards at the published prices. Each materialization links to the book.

    The table `shadow_pnl`, of the shadow studies' paper bids, is stored with it.
    """
    reasons = live.settle(context, warehouse)
    live.publish_book(context, warehouse)
    yield from show_days(context, warehouse, reasons)
