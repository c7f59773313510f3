"""A short simulated study whose test window holds a refit of every model, and ways to forecast it."""

from datetime import date

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import as_utc
from dart_assets.forecast.spreads import forecast_spreads
from dart_assets.markets import get_market
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets_tests.support import cases

# Ridges, trees and weights are all refitted on this day.
REFIT_DAY = date(2024, 7, 1)
WINDOWS = {
    "train": ["2024-04-20", "2024-05-31"],
    "validation": ["2024-06-01", "2024-06-27"],
    "test": ["2024-06-28", "2024-07-04"],
}
COLUMNS = ("spread", "price", "price_step", "pass_through", "common_variance", "own_variance", "edge_per_mw")
LINEAR = {"linear": "sklearn.linear_model:Ridge"}


def case(iso="nyiso", **changes):
    settings = {"iso": iso, "zones": get_market(iso).zones[3:6], "fee_per_mwh": 0.1, "forecasters": LINEAR}
    return Study(**settings | WINDOWS | changes), cases.simulated(iso, date(2024, 4, 17), date(2024, 7, 4))


def panel_of(study, tables, last=None):
    return Panel.covering(cases.as_data(study, tables), study, study.train[0], last or study.test[1])


def forecast(study, panel, name, days=None, **options):
    rows = np.flatnonzero(panel.hours.within(*days or study.test))
    return forecast_spreads(panel, study, rows, [name], **options)[name]


def driver(name, start, published, value):
    """From plain UTC times."""
    times = {"interval_start_utc": as_utc(np.asarray(start)), "published_at_utc": as_utc(np.asarray(published))}
    return schemas.conform("drivers", pd.DataFrame({"name": name, **times, "value": value}))


def assert_same_forecast(one, other):
    """In the hours of `one`."""
    shared = np.searchsorted(other.rows, one.rows)
    assert np.isfinite(one.spread).any()
    for column in COLUMNS:
        np.testing.assert_allclose(getattr(one, column), getattr(other, column)[shared], atol=1e-9, err_msg=column)
