"""`ensemble` under limits with `allocation = "joint"`, on 100 and 1,000 simulated nodes, and a morning.

The data spans two years. Each figure is that of a whole process, so its memory includes Python and the prices.

Usage: python -m benchmarks.nodes [FEW MANY]
"""

import json
import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import dart_assets
from benchmarks.measuring import dart_assets as command
from benchmarks.measuring import measure
from dart_assets import schemas
from dart_assets.clock import Hours
from dart_assets.market_data import MarketData
from dart_assets.markets import SYSTEM
from dart_assets.panel import constant_text, from_grid, to_grid
from dart_assets.sources.simulator import simulate
from dart_assets.study import Study
from dart_assets.tables import PRICE_TABLES
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_market_rows

FIRST = date(2022, 1, 1)
LAST = date(2023, 12, 31)
HUBS = 10
STUDY = """
iso = "nodes"
train = [2022-01-04, 2022-08-31]
validation = [2022-09-01, 2023-04-30]
test = [2023-05-01, 2023-12-30]
load_forecast = false
load_level = "system"
strategies = ["ensemble"]
allocation = "joint"
k_buy = 0.01
k_sell = 0.02
k_z = 0.05
fee_per_mwh = 0.15
max_zone_mw = 10
max_daily_loss_usd = 3000

[market]
timezone = "America/Chicago"
gate = 10:00:00
zones = {zones}
"""


def write_case(folder: Path, nodes: int) -> None:
    """Each node is a blend of simulated hubs, with a lasting basis and noise of its own."""
    folder.mkdir()
    (folder / "hubs.toml").write_text(STUDY.format(zones=[f"H{number}" for number in range(HUBS)]))
    (folder / "study.toml").write_text(STUDY.format(zones=[f"N{number:04}" for number in range(nodes)]))
    hubs = dart_assets.load_study(folder / "hubs.toml")
    study = dart_assets.load_study(folder / "study.toml")
    hours = Hours(study.market, FIRST, LAST)
    random = np.random.default_rng(0)
    simulated = simulate(hubs.market, FIRST, LAST)
    blend = random.dirichlet(np.full(HUBS, 0.3), nodes).T
    for name, basis in (("day_ahead_prices", 0.0), ("real_time_prices", random.normal(0, 0.5, nodes))):
        at_hubs = to_grid(simulated[name], simulated[name]["lmp"], hours, hubs.zones)
        prices = at_hubs @ blend + basis + random.standard_normal((len(hours), nodes))
        np.save(folder / name, prices.round(2))
    load = simulated["actual_load"]
    load[load["zone"] == SYSTEM].to_parquet(folder / "actual_load.parquet")


def held_data(folder: Path, study: Study) -> MarketData:
    """Tables with every column, as a warehouse gives them."""
    hours = Hours(study.market, FIRST, LAST)
    tables = {"actual_load": pd.read_parquet(folder / "actual_load.parquet")}
    for name in PRICE_TABLES:
        frame = from_grid(hours.start, study.zones, lmp=np.load(folder / f"{name}.npy"))
        for column in schemas.column_types(name).keys() - {*frame, "status"}:
            frame[column] = np.nan
        frame["status"] = constant_text("final", len(frame))
        tables[name] = schemas.conform(name, frame)
    return MarketData.from_tables(study.market, tables, simulated=True)


def backtest(folder: Path) -> None:
    study = dart_assets.load_study(folder / "study.toml")
    summary = dart_assets.backtest(study, held_data(folder, study)).summary
    if not summary["strategies"]["ensemble"]["mwh"] or any("in turn" in note for note in summary["notes"]):
        raise SystemExit(f"The bids were not chosen together: {summary}")


def store(folder: Path) -> None:
    study = dart_assets.load_study(folder / "study.toml")
    tables = {name: frame for name, frame in held_data(folder, study).tables.items() if len(frame)}
    store_market_rows(Warehouse(folder / "warehouse"), study.market, tables, simulated=True)


def main(few: int = 100, many: int = 1000) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        costs = {}
        for nodes in (few, many):
            folder = Path(scratch) / str(nodes)
            write_case(folder, nodes)
            costs[nodes] = measure([sys.executable, "-m", "benchmarks.nodes", "backtest", folder])
            print(f"backtest, {nodes:,} nodes: {costs[nodes]}, {costs[nodes].cpu_seconds:.0f} CPU seconds", flush=True)
        ratio = costs[many].cpu_seconds / costs[few].cpu_seconds
        print(f"{many / few:g} times the nodes take {ratio:.1f} times the CPU time", flush=True)
        measure([sys.executable, "-m", "benchmarks.nodes", "store", folder])
        morning = measure(command("bids", folder / "study.toml", "--day", LAST, "--warehouse", folder / "warehouse"))
        (record,) = (folder / "warehouse").rglob(f"{LAST}.json")
        print(f"morning, {many:,} nodes: {morning}. Its warnings: {json.loads(record.read_text())['warnings']}")


if __name__ == "__main__":
    steps = {"backtest": backtest, "store": store}
    if len(sys.argv) > 1 and sys.argv[1] in steps:
        steps[sys.argv[1]](Path(sys.argv[2]))
    else:
        main(*map(int, sys.argv[1:]))
