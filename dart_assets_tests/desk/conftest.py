import shutil

import pytest

from dart_assets.markets import NYISO
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.conftest import built_once
from dart_assets_tests.desk import books
from dart_assets_tests.desk.issues import SmallDesk
from dart_assets_tests.support import cases


@pytest.fixture(scope="session")
def _simulated_history(tmp_path_factory):
    def build(folder):
        tables = {name: rows for name, rows in cases.simulated().items() if name != "bid_stacks"}
        store_market_rows(Warehouse(folder), NYISO, tables, simulated=True)

    return built_once(tmp_path_factory, "history", build)


@pytest.fixture
def desk(_simulated_history, warehouse):
    shutil.copytree(_simulated_history, warehouse.root)
    return SmallDesk(warehouse, cases.LIVE | {"max_zone_mw": 20})


@pytest.fixture
def hand(warehouse):
    desk = books.HandDesk(warehouse)
    desk.price(books.FIRST, books.LAST)
    return desk
