"""An edge means that the step reads that table, and each table that it reads is an edge."""

import re
from datetime import date

import pandas as pd
import pytest

from dart_assets import schemas
from dart_assets.markets import NYISO
from dart_assets.orchestration.graph import build_graph
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import Desk
from dart_assets.orchestration.runs import Launcher, Run
from dart_assets.pipeline.morning import issue_bids
from dart_assets.tables import DAILY_ASSETS
from dart_assets.warehouse import store
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import SPRING, TIME

pytestmark = pytest.mark.slow

# A study that makes every step read all that it can.
EVERYTHING = {
    "impact": "estimated",
    "k_e_method": "load",
    "settlement": "stacks",
    "max_daily_loss_usd": 5000,
    "strategies": ["restricted", "own"],
    "forecasters": {"own": "sklearn.linear_model:Ridge"},
    "bid_strategy": "own",
    "drivers": ["gas"],
}


class Listener:
    """A DuckDB connection that notes the tables of its queries."""

    def __init__(self, connection, read):
        self.connection, self.read = connection, read

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.connection.close()

    def execute(self, query, *values):
        # The ledger asks where the prices end, which is bookkeeping and no step's input.
        if "max(interval_start_utc)" not in query:
            self.read.update(re.findall(r"(?:FROM|JOIN) (\w+)", query))
        return self.connection.execute(query, *values)

    def sql(self, query, params):
        self.read.update(re.findall(r"(?:FROM|JOIN) (\w+)", query))
        return self.connection.sql(query, params=params)


def test_declared_dependencies_are_the_tables_that_each_asset_reads(warehouse, mirror, monkeypatch):
    study, tables = cases.short_study(**EVERYTHING), cases.simulated()
    times = tables["actual_load"][TIME].unique()[::24]
    gas = pd.DataFrame({"name": "gas", TIME: times, "published_at_utc": times - pd.Timedelta(days=2), "value": 3.0})
    gas["value"] += gas.index % 5
    store_market_rows(warehouse, NYISO, tables | {"drivers": schemas.conform("drivers", gas)})
    issue_bids(warehouse, study, SPRING, lambda: NYISO.day_start(date(2024, 6, 1)))

    read, connect = set(), store.connect

    def listened(path, read_only, **options):
        connection = connect(path, read_only, **options)
        return Listener(connection, read) if read_only else connection

    monkeypatch.setattr(store, "connect", listened)
    desk = Desk(warehouse, study=study)
    graph, found, declared = build_graph(desk).resolve_asset_graph(), {}, {}
    with open_instance(warehouse) as instance:
        launcher = Launcher(desk, instance, "nyiso")
        for key in graph.toposorted_asset_keys:
            asset = key.path[0]
            read.clear()
            launcher.materialize(Run([asset], (SPRING, SPRING) if asset in DAILY_ASSETS else None))
            assets_read = {"bids" if table == "bid_intents" else table for table in read & schemas.SCHEMAS.keys()}
            found[asset] = assets_read - {asset}
            declared[asset] = {parent.path[0] for parent in graph.get(key).parent_keys}
    # The check `plausible` compares the two markets' prices. The step itself does not.
    found["real_time_prices"].remove("day_ahead_prices")
    assert found == declared
