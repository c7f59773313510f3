"""Rounds of downloads against the mirror, without a warehouse."""

from dataclasses import dataclass

from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.fetch import download_table
from dart_assets.sources.registry import OPERATORS
from dart_assets_tests.support import cases
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.mirror import PASSWORD

ACCOUNT_VARIABLES = [name for each in OPERATORS.values() for account in each.accounts for name in account.variables]
DAY_AHEAD = "day_ahead_prices"
REAL_TIME = "real_time_prices"
LOAD = "actual_load"
FORECASTS = "load_forecasts"


def sign_in(monkeypatch, **changes):
    for name in ACCOUNT_VARIABLES:
        monkeypatch.setenv(name, changes.get(name, PASSWORD))


@dataclass
class Round:
    fetcher: Fetcher
    rows: dict

    def assert_gave(self, table, source, days, zones=None):
        """Exactly the source's rows of these consecutive days."""
        held = self.rows[table]
        expected = files.of_day(source[table], self.fetcher.market, days[0], len(days))
        if zones:
            held = held[held["zone"].isin(zones)]
            expected = expected[expected["zone"].isin(zones)]
        assert len(expected) > 0
        cases.assert_same(table, held, expected, ignore=["status"])


def run_round(folder, market, now, tables, days, **options):
    fetcher = Fetcher(market, folder, now, **options)
    return Round(fetcher, {table: download_table(fetcher, table, days) for table in tables})
