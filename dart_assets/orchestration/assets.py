"""The asset graph: the only statement of what is built from what. An edge means that the step reads that table."""

from typing import Any, TypeAlias

import dagster as dg

from dart_assets.orchestration import building
from dart_assets.orchestration.building import LoadConfig, StackConfig
from dart_assets.orchestration.instance import POOL
from dart_assets.orchestration.partitions import BY_DAY, BY_ISO
from dart_assets.orchestration.resources import Desk as DeskSettings
from dart_assets.pipeline import steps

Context: TypeAlias = dg.AssetExecutionContext
Desk: TypeAlias = dg.ResourceParam[DeskSettings]
Result: TypeAlias = dg.MaterializeResult

PER_ISO: dict[str, Any] = {"partitions_def": BY_ISO, "pool": POOL, "kinds": {"duckdb"}}
# Dagster's record of a check by day grows with the square of a run's days, so these runs take a year at most.
DAILY_BY_YEAR: dict[str, Any] = PER_ISO | {
    "partitions_def": BY_DAY,
    "backfill_policy": dg.BackfillPolicy.multi_run(366),
}
DAILY: dict[str, Any] = PER_ISO | {"partitions_def": BY_DAY, "backfill_policy": dg.BackfillPolicy.single_run()}


@dg.asset(group_name="market_data", **DAILY_BY_YEAR)
def day_ahead_prices(context: Context, config: LoadConfig, desk: Desk) -> Result:
    return building.market_table(context, config, desk)


@dg.asset(group_name="market_data", **DAILY_BY_YEAR)
def real_time_prices(context: Context, config: LoadConfig, desk: Desk) -> Result:
    return building.market_table(context, config, desk)


@dg.asset(group_name="market_data", **DAILY_BY_YEAR)
def actual_load(context: Context, config: LoadConfig, desk: Desk) -> Result:
    return building.market_table(context, config, desk)


@dg.asset(group_name="market_data", **DAILY_BY_YEAR)
def load_forecasts(context: Context, config: LoadConfig, desk: Desk) -> Result:
    return building.market_table(context, config, desk)


@dg.asset(group_name="market_data", **DAILY_BY_YEAR)
def drivers(context: Context, desk: Desk) -> Result:
    return building.market_table(context, LoadConfig(download=False), desk)


@dg.asset(group_name="market_data", deps=[day_ahead_prices], **DAILY_BY_YEAR)
def bid_stacks(context: Context, config: StackConfig, desk: Desk) -> Result:
    return building.market_table(context, config, desk)


PRICES = [day_ahead_prices, real_time_prices]
LOAD = [actual_load, load_forecasts]


@dg.asset(group_name="forecast", deps=[*PRICES, *LOAD], **DAILY_BY_YEAR)
def features(context: Context, desk: Desk) -> Result:
    building.adopt_study_if_its_data_is_in(context, desk)
    return building.study_days(context, desk, steps.features)


@dg.asset(group_name="forecast", deps=[features, *PRICES], **PER_ISO)
def spike_classifiers(context: Context, desk: Desk) -> Result:
    building.require_adopted_study(context, desk)
    return building.study_whole(context, desk, steps.spike_classifiers)


@dg.asset(group_name="forecast", deps=[spike_classifiers, features, *PRICES], **PER_ISO)
def signal_rules(context: Context, desk: Desk) -> Result:
    return building.study_whole(context, desk, steps.signal_rules)


@dg.asset(group_name="forecast", deps=[signal_rules, spike_classifiers, features, *PRICES], **PER_ISO)
def signal_buckets(context: Context, desk: Desk) -> Result:
    return building.study_whole(context, desk, steps.signal_buckets)


@dg.asset(group_name="forecast", deps=[*PRICES, *LOAD, drivers], **DAILY_BY_YEAR)
def spread_forecasts(context: Context, desk: Desk) -> Result:
    building.adopt_study_if_its_data_is_in(context, desk)
    return building.study_days(context, desk, steps.spread_forecasts)


@dg.asset(group_name="impact", deps=[bid_stacks, day_ahead_prices, actual_load], **PER_ISO)
def energy_impact(context: Context, desk: Desk) -> Result:
    building.adopt_study(context, desk)
    return building.study_whole(context, desk, steps.energy_impact)


@dg.asset(group_name="impact", deps=[day_ahead_prices, *LOAD], **PER_ISO)
def zonal_impact(context: Context, desk: Desk) -> Result:
    building.adopt_study(context, desk)
    return building.study_whole(context, desk, steps.zonal_impact)


FORECASTS = [features, spike_classifiers, signal_rules, signal_buckets, spread_forecasts]
IMPACT = [energy_impact, zonal_impact]


@dg.asset(group_name="trading", deps=[*FORECASTS, *IMPACT, *PRICES], **DAILY)
def bids(context: Context, desk: Desk) -> Result:
    return building.study_days(context, desk, steps.bids)


@dg.asset(group_name="trading", deps=[bids, *IMPACT, day_ahead_prices], **DAILY)
def positions(context: Context, desk: Desk) -> Result:
    return building.study_days(context, desk, steps.positions)


@dg.asset(group_name="trading", deps=[positions, *IMPACT, *PRICES, bid_stacks], **DAILY)
def pnl(context: Context, desk: Desk) -> Result:
    return building.study_days(context, desk, steps.pnl)


@dg.asset(group_name="trading", deps=[pnl], **PER_ISO)
def pnl_attribution(context: Context, desk: Desk) -> Result:
    return building.study_whole(context, desk, steps.pnl_attribution)


@dg.asset(
    group_name="trading",
    deps=[pnl_attribution, pnl, bids, *FORECASTS, *IMPACT, *PRICES, *LOAD, drivers, bid_stacks],
    partitions_def=BY_ISO,
    pool=POOL,
    kinds={"plotly"},
)
def report(context: Context, desk: Desk) -> Result:
    """One HTML page on the study's test window. Its link is in each materialization."""
    return building.report_page(context, desk)


@dg.asset(group_name="live", deps=[bids], **DAILY)
def issued_bids(context: Context, desk: Desk) -> Result:
    return building.issued_days(context, desk)


@dg.asset(group_name="live", deps=[issued_bids, *PRICES], **DAILY)
def live_pnl(context: Context, desk: Desk) -> Result:
    return building.live_days(context, desk)
