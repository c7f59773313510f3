"""The paper's 6 x 6 grid of spike sizes. The two sides are fitted apart, so it takes 12 fits per zone, not 72."""

from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from dart_assets.forecast.spikes.classifiers import GAMMA_GRID
from dart_assets.forecast.spikes.rules import fit_grid, signal_buckets, signal_rules
from dart_assets.forecast.spikes.windows import check_windows
from dart_assets.market_data import MarketData
from dart_assets.markets import SIDES
from dart_assets.research.backtest import prepare
from dart_assets.study import Study
from dart_assets.trading.calibration import calibrate
from dart_assets.trading.decisions import Decisions, is_fractional

# The paper's grid is of `optimal`; a study that leaves it out gets the first of these that it lists.
_PREFERENCE = ("optimal", "clipped", "restricted", "unit")


def sensitivity(data: MarketData, study: Study) -> dict[str, Any]:
    """P&L on validation and on test for each pair. A pair with one class in some zone's training has neither."""
    wanted_strategy = next((name for name in _PREFERENCE if name in study.traded), "optimal")
    changes = {"choose_gamma": False, "strategies": (wanted_strategy,), "bid_strategy": None}
    panel, features = prepare(data, study.model_copy(update=changes))
    check_windows(features, panel.dart)
    base = calibrate(panel, features)
    strategy = base.tradable(wanted_strategy)
    windows = {
        "validation_pnl": panel.hours.within(study.validation[0], study.last_calibration_day),
        "test_pnl": panel.hours.within(*features.study.test_window),
    }
    fitted = {}
    for side in SIDES:
        for gamma, models in fit_grid(features, panel.first_dart, side, GAMMA_GRID[side]).items():
            tables = {"signal_rules": signal_rules(features, panel.first_dart, [models])}
            if strategy == "restricted":
                tables["signal_buckets"] = signal_buckets(features, panel.first_dart, [models], tables["signal_rules"])
            fitted[side, gamma] = models, tables

    cells = []
    for gamma_neg, gamma_pos in product(GAMMA_GRID["DEC"], GAMMA_GRID["INC"]):
        cell: dict[str, Any] = {"gamma_pos": gamma_pos, "gamma_neg": gamma_neg} | dict.fromkeys(windows)
        if ("INC", gamma_pos) in fitted and ("DEC", gamma_neg) in fitted:
            inc, inc_tables = fitted["INC", gamma_pos]
            dec, dec_tables = fitted["DEC", gamma_neg]
            tables = {name: pd.concat([inc_tables[name], dec_tables[name]]) for name in inc_tables}
            model = replace(base, classifiers=[inc, dec], tables={**base.tables, **tables})
            for name, wanted in windows.items():
                decisions = Decisions.from_features(model, panel, features, wanted)
                cell[name] = float(decisions.tables([strategy])["pnl"]["pnl_usd"].sum())
        cells.append(cell)
    best = max(
        (cell for cell in cells if cell["validation_pnl"] is not None),
        key=lambda c: c["validation_pnl"],
        default=None,
    )
    return {
        "iso": study.iso,
        "strategy": strategy,
        "fractional": is_fractional(study, strategy),
        "timing": study.timing,
        "look_ahead": study.timing == "paper",
        "simulated": data.simulated,
        "impact_origins": sorted(set(base.tables["energy_impact"]["origin"]) - {"none"}),
        "best_on_validation": best,
        "cells": cells,
    }
