"""Five small simulated markets, each fitted once, whose last days can be traded under any limits and fees."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np

from dart_assets.research.backtest import run_backtest
from dart_assets.sources.simulator import simulate
from dart_assets.study import Study
from dart_assets.trading.decisions import Decisions
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME

# The test window holds the 23-hour day.
COMMON = {
    "train": ["2023-10-04", "2024-01-31"],
    "validation": ["2024-02-01", "2024-03-07"],
    "test": ["2024-03-09", "2024-03-11"],
    "gamma_pos": 5,
    "gamma_neg": 8,
    "cutoff_inc": 0.5,
    "cutoff_dec": 0.5,
    "fee_per_mwh": 0.1,
    "whole_mw": True,
}
OWN_IMPACT = {"k_buy": 0.01, "k_sell": 0.02, "k_z": 0.04}
OWN_MARKET = {"timezone": "America/Los_Angeles", "gate": "10:00", "zones": ["A", "B"], "step_mw": 0.5, "min_mw": 1.2}
SETTINGS = {
    "nyiso": {"iso": "nyiso", "zones": ["LONGIL", "NYC", "WEST"], "impact": "published"},
    "isone": {"iso": "isone", "zones": ["CT", "ME", "NH"]},
    "ercot": {"iso": "ercot", "zones": ["HB_WEST", "LZ_NORTH", "LZ_WEST"]} | OWN_IMPACT,
    "node": {"iso": "ercot", "zones": ["HB_WEST", "PLANT_RN"]} | OWN_IMPACT,
    "own": {"iso": "westgrid", "market": OWN_MARKET} | OWN_IMPACT,
}


def study_of(market, **changes):
    return Study(**COMMON | SETTINGS[market] | changes)


@cache
def tables_of(market):
    """Without stacks, so ISO-NE has no impact. On the last day, some day-ahead prices pass any cap or floor."""
    study = study_of(market)
    tables = simulate(study.market, date(2023, 10, 1), study.test[1], seed=3)
    del tables["bid_stacks"]
    if market == "node":
        for name in ("day_ahead_prices", "real_time_prices"):
            tables[name]["zone"] = tables[name]["zone"].astype(str).replace("LZ_SOUTH", "PLANT_RN").astype("category")
    # A lasting edge for DECs in one zone and for INCs in another, so that every strategy bids both sides.
    prices = tables["real_time_prices"]
    prices["lmp"] += np.select([prices["zone"] == zone for zone in study.zones[:2]], [10, -4], 0)
    prices = tables["day_ahead_prices"]
    hour = prices[TIME].dt.hour.where(prices[TIME] >= study.market.day_start(study.test[1]))
    prices["lmp"] += np.select([hour % 6 == 0, hour % 6 == 3], [6000, -1500], 0)
    return tables


@cache
def _fitted(market):
    study = study_of(market)
    return run_backtest(cases.as_data(study, tables_of(market)), study).decisions


def decide(market, **changes):
    """The market's decisions under settings that do not bear on its fit."""
    fitted = _fitted(market)
    model = replace(fitted.model, study=study_of(market, **changes))
    return Decisions(model, fitted.panel, fitted.scores, fitted.wanted, fitted.forecasts)


def with_prices(decisions, change):
    """The same forecasts and signals, over price tables that `change` has altered."""
    study = decisions.model.study
    tables = dict(decisions.panel.data.tables)
    tables |= {name: change(tables[name]) for name in ("day_ahead_prices", "real_time_prices")}
    return replace(decisions, panel=replace(decisions.panel, data=cases.as_data(study, tables)))


def bids_of(decisions, strategy):
    return decisions.bid_tables([strategy])["bids"]
