"""What a reader must know before believing a backtest's figures, as the sentences of its summary."""

import tomllib
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.clock import operating_dates
from dart_assets.days import days_between
from dart_assets.forecast.spikes.features import build_features
from dart_assets.forecast.spikes.windows import thin_windows
from dart_assets.forecast.spreads.forecast_warnings import forecast_notes
from dart_assets.forecast.spreads.registry import forecasters_of
from dart_assets.impact.energy import SUPPLY_ONLY, why_no_stacks
from dart_assets.impact.load_slope import SELL_TO_BUY_RATIO
from dart_assets.impact.origins import Source
from dart_assets.panel import to_grid
from dart_assets.plausibility.findings import describe_findings
from dart_assets.research.impact_sensitivity import ImpactCosts, break_even_notes
from dart_assets.research.zero_forecast import own_gain_notes
from dart_assets.study import Study
from dart_assets.study.refusal import closed_locations
from dart_assets.trading.bid_warnings import fee_warnings, price_change_warnings, volume_warnings
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.fees import fee_note, projected_fee_notes
from dart_assets.trading.limits.use import limit_notes
from dart_assets.wording import counted, describe_days

Statistics = Mapping[str, Mapping[str, Any]]
"""The summary's figures, by strategy."""
_PUBLISHED_YEARS = (2015, 2019)
_FINDINGS_NAMED = 3
_IMPACT_TABLES = {"k_E": "energy_impact", "k_z": "zonal_impact"}
_DEVELOPMENT_DAYS = tomllib.loads(Path(__file__).with_name("development_days.toml").read_text())


def summary_notes(
    decisions: Decisions,
    tables: Mapping[str, pd.DataFrame],
    statistics: Statistics,
    daily: pd.DataFrame,
    impact_costs: Mapping[str, ImpactCosts],
) -> list[str]:
    """The summary's sentences, each given once. `daily` has each strategy's P&L on the days with any prices."""
    study = decisions.model.study
    notes = []
    if decisions.panel.data.simulated:
        notes.append("Simulated data: these figures say nothing about any real market.")
    if study.timing == "paper":
        notes.append("Look-ahead: the paper's timing gives the spike strategies inputs from after the gate.")
    notes += filter(None, [closed_locations(study)])
    notes += own_gain_notes(statistics)
    notes += _impact_notes(decisions)
    notes += break_even_notes(decisions.model.bid_strategy, impact_costs[decisions.model.bid_strategy])
    notes += [fee_note(study), *projected_fee_notes(study), *fee_warnings(study)]
    if not decisions.panel.data.simulated:
        notes += [*development_notes(study), *price_change_warnings(study)]
    notes += _screen_notes(decisions)
    notes += thin_windows(build_features(decisions.panel, study), decisions.panel.dart)
    notes += _gap_notes(decisions, statistics)
    notes += _unpriced_notes(study, tables["pnl"], daily)
    notes += _verified_price_notes(decisions)
    for name in study.spread_strategies:
        forecast = decisions.forecasts[name]
        # One that was read back from its table has neither record nor notes.
        notes += forecast.notes if forecast.record else forecast_notes(decisions.panel, study, name, forecast)
    if study.settles_on_stacks:
        count = tables["pnl"].loc[tables["pnl"]["recleared"], "interval_start_utc"].nunique()
        notes.append(f"{count:,} traded hours were settled on their bid stacks, the rest with linear impact.")
    if fractional := [name for name, found in statistics.items() if found["fractional"]]:
        notes.append(
            f"Fractional: the results of {', '.join(fractional)} settle the paper's unrounded MW, which cannot be "
            "bid. Set whole_mw = true to settle their bids instead."
        )
    notes += _limit_notes(study, tables["limit_use"], statistics, daily[decisions.model.bid_strategy].count())
    notes += _volume_notes(decisions, tables["bids"])
    notes.append(study.decision_in_words)
    return list(dict.fromkeys(notes))


def _impact_notes(decisions: Decisions) -> Iterator[str]:
    model = decisions.model
    study = model.study
    if model.impact is None:
        yield _why_no_impact(decisions)
        return
    from_the_paper = []
    used = set()
    for symbol, table in _IMPACT_TABLES.items():
        shares = model.tables[table]["origin"].astype(str).value_counts(normalize=True).sort_index()
        origins = [name if share == 1 else f"{name} ({share:.0%} of rows)" for name, share in shares.items()]
        yield f"{symbol}: {'; '.join(origins)}."
        used.update(shares.index)
        if any(Source.of(origin).rests_on_the_paper for origin in shares.index):
            from_the_paper.append(symbol)
    yield from _rough_coefficient_notes(used)
    first, last = _PUBLISHED_YEARS
    if from_the_paper and study.test[0].year <= last:
        relation = "overlaps" if study.test_window[1].year >= first else "comes before"
        yield (
            f"The published impact coefficients behind {' and '.join(from_the_paper)} come from 2015-19, and the test "
            f"window {relation} those years. Its sizes and impact costs use figures that were not known at the time."
        )


def _why_no_impact(decisions: Decisions) -> str:
    study = decisions.model.study
    is_sized = any(forecaster.sizes_without_impact for forecaster in forecasters_of(study))
    opening = "No price impact" if is_sized else "Unit size only"
    stacks = "; ".join(sorted(set(why_no_stacks(decisions.panel, study))))
    remedy = 'Load stacks, set k_buy and k_sell, or set k_e_method = "load".'
    if study.k_e_method == "load":
        remedy = (
            "Nor does any season have ten days whose prices rise with system load. Load more, or set k_buy and k_sell."
        )
    return (
        f"{opening}: {study.market.name} has no published impact coefficients, and the training window's bid stacks "
        f"give none ({stacks}). {remedy}"
    )


def _rough_coefficient_notes(origins: set[str]) -> Iterator[str]:
    sources = set(map(Source.of, origins))
    if Source.LOAD_SLOPE in sources:
        yield (
            "k_E from load can be off by a factor of ten or more. Load says nothing of the demand curve, so "
            f"k_sell is set to {SELL_TO_BUY_RATIO:g} times k_buy."
        )
    if Source.STACKS.origin(SUPPLY_ONLY) in origins:
        yield f"Where stacks have no priced demand bids, k_sell is set to {SELL_TO_BUY_RATIO:g} times k_buy."
    if sources & {Source.ZONE_LOAD, Source.SYSTEM_LOAD}:
        yield "k_z by load is scaled from one figure of the paper's, that of Long Island, and was not measured here."
    if Source.LONG_ISLAND in sources:
        yield "A location without load of its own takes Long Island's k_z, which may not suit it. You can set k_z."


def development_notes(study: Study) -> Iterator[str]:
    ours = [name for name in study.spread_strategies if name not in study.own_strategies]
    days = _DEVELOPMENT_DAYS["forecasters"]
    if study.allocation == "joint":
        ours = list(study.spread_strategies)
        days = days | _DEVELOPMENT_DAYS["joint"]
    first, last = days.get(study.iso, (date.max, date.min))
    if ours and study.test[0] <= last and study.test_window[1] >= first:
        yield (
            f"Development result: {study.market.name} data from {first} to {last} is this project's development "
            f"data, so expect less of {' and '.join(ours)} on other days."
        )


def _screen_notes(decisions: Decisions) -> list[str]:
    study = decisions.model.study
    first = study.first_day_read
    last = study.test_window[1]
    read = [f for f in decisions.panel.data.findings if first <= f.day <= last and study.reads(f.table, f.zone)]
    return describe_findings(read, _FINDINGS_NAMED)


def _gap_notes(decisions: Decisions, statistics: Statistics) -> Iterator[str]:
    hours = int(decisions.wanted.sum())
    for count in sorted({found["hours_bid"] for found in statistics.values()} - {hours}):
        names = ", ".join(name for name, found in statistics.items() if found["hours_bid"] == count)
        yield f"{hours - count:,} of {hours:,} test hours lack an input and were not traded by {names}."
    if any(found["hours_bid"] == 0 for found in statistics.values()):
        yield from _absent_inputs(decisions)


def _unpriced_notes(study: Study, pnl: pd.DataFrame, daily: pd.DataFrame) -> Iterator[str]:
    if unpriced := set(days_between(*study.test_window)) - set(daily.index.date):
        yield f"Every figure leaves out {counted(len(unpriced), 'test day')} without prices: {describe_days(unpriced)}."
    for name in daily.columns[daily.isna().any()]:
        days = describe_days(daily.index.date[daily[name].isna()])
        yield f"The figures of {name} leave out {days}, when none of its positions had a price."
    if len(unsettled := pnl[pnl["pnl_usd"].isna() & (pnl["mw"] != 0)]):
        days = describe_days(set(operating_dates(study.market, unsettled["interval_start_utc"]).tolist()))
        yield (
            f"Up to {unsettled['strategy'].value_counts().max():,} positions per strategy lack a price, on {days}. "
            "Their P&L is unknown and left out."
        )


def _verified_price_notes(decisions: Decisions) -> Iterator[str]:
    """A sentence if the operator's first prices are preliminary, and the test lacks some of those."""
    panel = decisions.panel
    market = panel.hours.market
    if not market.has_preliminary_prices or panel.data.simulated:
        return
    prices = panel.data.tables["real_time_prices"]
    is_verified = (prices["status"] == "final") & prices["preliminary_lmp"].isna()
    tested = to_grid(prices, is_verified, panel.hours, panel.zones)[decisions.wanted]
    if verified := int((tested == 1).sum()):
        yield (
            f"For {verified:,} of the test's {np.isfinite(tested).sum():,} real-time prices, only {market.name}'s "
            "verified figure is stored, so the forecasts read that. A real morning would have read the preliminary one."
        )


def _absent_inputs(decisions: Decisions) -> Iterator[str]:
    panel = decisions.panel
    study = decisions.model.study
    if np.isnan(panel.load(study.load_zones)).all():
        yield "No actual load is held for the study's days. Load it, as the forecasts read it."
    if study.load_forecast and np.isnan(panel.forecast(study.load_zones, "gate")[decisions.wanted]).all():
        yield "No test hour has a load forecast from before its decision. Load those, or set load_forecast = false."


def _limit_notes(study: Study, use: pd.DataFrame, statistics: Statistics, settled_days: int) -> Iterator[str]:
    for name in statistics:
        yield from limit_notes(use[use["strategy"] == name])
    if (limit := study.max_daily_loss_usd) is not None:
        breaches = ", ".join(f"{name} {found['loss_limit_breaches']:,}" for name, found in statistics.items())
        yield (
            f"max_daily_loss_usd is an estimate, and no guarantee. Of {settled_days:,} days, these many lost more "
            f"than ${limit:,.0f}: {breaches}."
        )


def _volume_notes(decisions: Decisions, bids: pd.DataFrame) -> Iterator[str]:
    """The warnings in full for the strategy that bids, and the names of the others that would get one."""
    model = decisions.model
    warnings = {name: volume_warnings(bids[bids["strategy"] == name], decisions.panel) for name in model.strategies}
    for warning in warnings.pop(model.bid_strategy):
        yield f"{model.bid_strategy}: {warning}"
    if others := [name for name, found in warnings.items() if found]:
        yield f"At times the bids of {', '.join(others)} are a large share of the virtual volume that really clears."
