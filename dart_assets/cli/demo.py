"""The `demo` command: a new user's first day, on a simulated market."""

from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd
import tomlkit

from dart_assets import schemas
from dart_assets.cli.awards import settle_in_dagster
from dart_assets.cli.console import output, show_progress
from dart_assets.cli.desk import print_morning
from dart_assets.cli.pipeline import build_study, print_results
from dart_assets.days import days_between
from dart_assets.market_data import MarketData
from dart_assets.markets import DEFAULT_MARKET
from dart_assets.orchestration.instance import check_home
from dart_assets.pipeline.morning import Morning, run_morning
from dart_assets.sources.progress import Progress
from dart_assets.sources.simulator import simulate
from dart_assets.study import Study, parse_toml, study_from
from dart_assets.study.template import starter_study
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.frames import lazy_market_data
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_awards, store_market_rows

# Fixed days, so that the demo shows the same figures whenever it is run.
FIRST_DAY = date(2021, 12, 29)
LAST_DAY = date(2024, 12, 31)
_DAYS_WITH_AWARDS = 3
# Fewer zones and days than `init` writes, to keep the demo short.
_SMALLER = {
    "zones": ["LONGIL", "NYC", "WEST"],
    "train": [date(2024, 1, 1), date(2024, 7, 31)],
    "validation": [date(2024, 8, 1), date(2024, 9, 30)],
    "test": [date(2024, 10, 1), "latest"],
}


def demo_study_text() -> str:
    document = tomlkit.parse(starter_study(DEFAULT_MARKET, LAST_DAY))
    document.update(_SMALLER)
    return tomlkit.dumps(document)


def demo(parent: Warehouse) -> None:
    warehouse = parent.demo
    check_home(warehouse)
    text = demo_study_text()
    study = study_from(parse_toml(text, "The demo"), "The demo")
    with show_progress() as progress:
        progress("Simulating three years of a market", 0, 1)
        changes = store_market_rows(
            warehouse, DEFAULT_MARKET, simulate(DEFAULT_MARKET, FIRST_DAY, LAST_DAY), simulated=True
        )
        progress("Simulating three years of a market", 1, 1)
        build_study(warehouse, study, text, changes, progress)
        morning = _trade_the_last_days(warehouse, study, progress)
    print_results(warehouse, study)
    output.print()
    print_morning(warehouse, study, morning, preview=False)
    book = BidFolder(warehouse.bids, DEFAULT_MARKET).book_path
    output.print(f"Book, with {_DAYS_WITH_AWARDS} days of SIMULATED awards and one planted break: {book}")
    output.print("\nLineage, partitions and checks: `make ui DEMO=1`, or `dart-assets ui --demo`.")


def _trade_the_last_days(warehouse: Warehouse, study: Study, progress: Progress) -> Morning:
    """Bid on the last days, and load each day's awards after its bids. Returns the last morning."""
    days = days_between(LAST_DAY - timedelta(_DAYS_WITH_AWARDS), LAST_DAY)
    for done, day in enumerate(days):
        progress(f"Bidding for {days[0]} to {LAST_DAY}, as on the morning before each", done, len(days))
        if day == LAST_DAY:
            # The last sheet links to the book.
            settle_in_dagster(warehouse, DEFAULT_MARKET, days[:-1])
        clock = partial(study.market.decision_for, day)
        morning = run_morning(warehouse, study, day, clock, allow_gaps=False, preview=False, reissue=False)
        if day < LAST_DAY:
            data = lazy_market_data(warehouse, DEFAULT_MARKET, [day])
            awards = _simulated_awards(morning.issue.segments, data, with_break=day == days[-2])
            store_awards(warehouse, DEFAULT_MARKET, awards, [day], simulated=True)
    settle_in_dagster(warehouse, DEFAULT_MARKET, [LAST_DAY])
    return morning


def _simulated_awards(bids: pd.DataFrame, data: MarketData, with_break: bool) -> pd.DataFrame:
    """The segments that the simulated price is past. A break leaves out one hour's award, as a rejected bid would."""
    rows = bids.merge(data.tables["day_ahead_prices"], on=["interval_start_utc", "zone"])
    clears = np.where(rows["side"] == "INC", rows["lmp"] > rows["price_limit"], rows["lmp"] < rows["price_limit"])
    awards = rows[clears].groupby(schemas.key_columns("awards"), as_index=False, observed=True)["mw"].sum()
    return awards.iloc[1:] if with_break else awards
