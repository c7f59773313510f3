"""A figure that the user has corrected stays corrected when its day is downloaded again."""

from datetime import date, timedelta

import pytest

from dart_assets import read_table
from dart_assets.markets import NYISO
from dart_assets.pipeline.loading import download
from dart_assets.pipeline.morning_inputs import fresh_inputs
from dart_assets.pipeline.overruled import remember_overruled
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.mirror import NyisoSite

TABLE = "real_time_prices"
DAY = date(2024, 1, 4)
NOW = NYISO.decision_for(DAY + timedelta(2))
HOUR = NYISO.day_start(DAY) + timedelta(hours=17)


def with_price(lmp):
    tables = cases.until(cases.simulated(), NYISO, DAY + timedelta(1))
    prices = tables[TABLE]
    return tables | {TABLE: prices.assign(lmp=prices["lmp"].mask(prices.index == at_hour(prices).index[0], lmp))}


def at_hour(prices):
    return prices[(prices[cases.TIME] == HOUR) & (prices["zone"] == "NYC")]


def stored_after_download(warehouse, refresh=False):
    download(warehouse, Fetcher(NYISO, warehouse.raw, NOW, refresh), {TABLE: [DAY]})
    return at_hour(read_table(TABLE, warehouse=warehouse.root))["lmp"].item()


def morning(warehouse):
    inputs = fresh_inputs(warehouse, ledger_of(warehouse), cases.short_study(), DAY + timedelta(2), NOW)
    return at_hour(inputs.data.tables[TABLE])["lmp"].item(), [note for note in inputs.notes if "replace" in note]


@pytest.fixture(autouse=True)
def corrected(warehouse, mirror, monkeypatch):
    monkeypatch.setenv("DART_SOURCE", "direct")
    mirror.site = NyisoSite.of(with_price(900), now=NOW)
    assert stored_after_download(warehouse) == 900
    correction = {TABLE: at_hour(with_price(90)[TABLE])}
    remember_overruled(warehouse, NYISO, correction)
    store_market_rows(warehouse, NYISO, correction)


def test_it_reaches_the_morning_and_only_a_refresh_takes_it_back(warehouse):
    assert morning(warehouse) == (90, []) and stored_after_download(warehouse) == 90
    assert stored_after_download(warehouse, refresh=True) == 900


def test_a_new_figure_of_the_operators_wins_and_is_named(warehouse, mirror):
    mirror.site = NyisoSite.of(with_price(95), now=NOW)
    lmp, (note,) = morning(warehouse)
    assert lmp == stored_after_download(warehouse) == 95 and f"1 stored row of {TABLE}, for {DAY}" in note


def test_a_rebuilt_database_gets_the_operators_figure_and_no_gap(warehouse):
    warehouse.database.unlink()
    assert stored_after_download(warehouse) == 900
