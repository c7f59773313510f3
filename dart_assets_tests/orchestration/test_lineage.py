"""An edge means that the step reads that table, and each table that it reads is an edge."""

import re
from contextlib import contextmanager
from datetime import date

import pytest

from dart_assets import schemas
from dart_assets.markets import NYISO
from dart_assets.orchestration.graph import build_graph
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.planning import Run
from dart_assets.orchestration.resources import Caller, WarehouseResource
from dart_assets.orchestration.runs import Launcher
from dart_assets.tables import DAILY_ASSETS, TABLES
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse import store
from dart_assets.warehouse.writes import store_awards, store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import SPRING, issue_bids
from dart_assets_tests.support.signals import with_every_series

pytestmark = pytest.mark.slow

ASSET_OF = {table: asset for asset, record in TABLES.items() for table in record.stored_with}
ASSET_OF |= {"member_forecasts": "spread_forecasts", "other_timing_pnl": "report", "zero_forecast_pnl": "report"}


class Listener:
    """A DuckDB connection that notes the tables of its queries."""

    def __init__(self, connection, read):
        self.connection = connection
        self.read = read

    def execute(self, query, *values):
        # The ledger asks where the prices end, which is bookkeeping and no step's input.
        if "max(interval_start_utc)" not in query:
            self.read.update(re.findall(r"(?:FROM|JOIN) (\w+)", query))
        return self.connection.execute(query, *values)

    def sql(self, query, params):
        self.read.update(re.findall(r"(?:FROM|JOIN) (\w+)", query))
        return self.connection.sql(query, params=params)


@pytest.mark.system
def test_declared_dependencies_are_the_tables_that_each_asset_reads(warehouse, mirror, monkeypatch):
    study = cases.short_study(**cases.READS_EVERYTHING)
    store_market_rows(warehouse, NYISO, with_every_series(study))
    issue_bids(warehouse, study, SPRING, lambda: NYISO.day_start(date(2024, 6, 1)))

    store_awards(warehouse, NYISO, BidFolder(warehouse.bids, NYISO).read(SPRING).segments.iloc[:1], [SPRING])

    read = set()
    attached = store.attached_read_only

    @contextmanager
    def listened(*arguments):
        with attached(*arguments) as connection:
            yield Listener(connection, read)

    monkeypatch.setattr(store, "attached_read_only", listened)
    desk = WarehouseResource.of(warehouse, Caller(study=study))
    graph = build_graph(desk).resolve_asset_graph()
    found = {}
    declared = {}
    # All the study's days, so that no step has to build an input first.
    span = study.train[0], study.test_window[1]
    with open_instance(warehouse) as instance:
        launcher = Launcher(desk, instance, "nyiso")
        for key in graph.toposorted_asset_keys:
            asset = key.path[0]
            read.clear()
            launcher.materialize(Run("nyiso", [asset], span if asset in DAILY_ASSETS else None))
            assets_read = {ASSET_OF.get(table, table) for table in read & schemas.SCHEMAS.keys()}
            found[asset] = assets_read - {asset}
            declared[asset] = {parent.path[0] for parent in graph.get(key).parent_keys}
    # The check `plausible` compares the two markets' prices. The step itself does not.
    found["real_time_prices"].remove("day_ahead_prices")
    # It also looks for an own forecast that is a copy of the outcome.
    found["own_forecasts"] -= {"day_ahead_prices", "real_time_prices"}
    # The book's page, which the step draws after it has written its table, sets the live days against the backtest.
    found["live_pnl"] -= {"pnl", "spread_forecasts"}
    assert {asset: found[asset] ^ declared[asset] for asset in found if found[asset] != declared[asset]} == {}


def test_every_column_is_described_and_its_lineage_names_real_columns(warehouse):
    specs = build_graph(WarehouseResource.of(warehouse)).resolve_all_asset_specs()
    metadata = {spec.key.path[0]: spec.metadata for spec in specs if spec.key.path[0] != "report"}
    columns = {
        table: {c.name: c.description for c in own["dagster/column_schema"].columns} for table, own in metadata.items()
    }
    for table, own in metadata.items():
        assert all(columns[table].values()), table
        for column, sources in own["dagster/column_lineage"].deps_by_column.items():
            assert column in columns[table]
            assert all(source.column_name in columns[source.asset_key.path[0]] for source in sources)
    spread = metadata["pnl"]["dagster/column_lineage"].deps_by_column["dart"]
    assert [(source.asset_key.path[0], source.column_name) for source in spread] == [
        ("day_ahead_prices", "lmp"),
        ("real_time_prices", "lmp"),
    ]
