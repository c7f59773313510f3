"""Fourteen mornings each of ISO-NE and ERCOT across a clock change, on real prices served in the operators' layouts.

    python -m benchmarks.replay_drill DATA [ISO ...]

DATA holds ISO/tables/*.parquet. Each morning's bids must equal the backtest's, and then settle for the same money,
without help from gridstatus. No preliminary prices of ISO-NE are held, so the final ones are served in their place.
The impact coefficients are assumed, so the P&L checks the settlement and says nothing about a strategy.
"""

import os
import sys
from datetime import date, timedelta
from pathlib import Path

from benchmarks.measuring import workplace
from dart_assets import schemas
from dart_assets.days import days_between
from dart_assets.markets import get_market
from dart_assets.sources.ingest import read_paths
from dart_assets.study import Study
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import operator_files
from dart_assets_tests.support.downloads import ACCOUNT_VARIABLES
from dart_assets_tests.support.mirror import PASSWORD, ErcotSite, IsoneSite
from dart_assets_tests.support.replay import Replay

MORNINGS = 14
_HISTORY_DAYS = 400
# The ISO, its zones, the day of a clock change, the strategy that bids, and whether there is an account.
CASES = [
    ("isone", ["ME"], date(2020, 11, 1), "adaptive", False),
    ("isone", ["ME"], date(2020, 3, 8), "ensemble", True),
    ("ercot", ["HB_WEST", "LZ_HOUSTON"], date(2024, 11, 3), "adaptive", False),
    ("ercot", ["HB_WEST", "LZ_HOUSTON"], date(2024, 3, 10), "ensemble", True),
]


def drill(data: Path, iso: str, zones: list[str], change: date, strategy: str, has_account: bool) -> str:
    market = get_market(iso)
    first = change - timedelta(MORNINGS // 2)
    days = days_between(first, first + timedelta(MORNINGS - 1))
    start = first - timedelta(_HISTORY_DAYS)
    tables = {}
    for name, frame in read_paths(market, [data / iso / "tables"])[0].items():
        rows = operator_files.of_day(frame, market, start, _HISTORY_DAYS + MORNINGS + 2).drop(columns="local")
        # Reports give cents, where the tables hold hourly means.
        tables[name] = rows[rows["zone"].isin([*zones, "SYSTEM"])].round({"lmp": 2, "load_mw": 2})
    tables["load_forecasts"] = schemas.empty("load_forecasts")
    windows = {
        "train": (start + timedelta(4), first - timedelta(60)),
        "validation": (first - timedelta(59), first - timedelta(6)),
        "test": (first - timedelta(5), first - timedelta(3)),
    }
    terms = {"k_buy": 0.002, "k_sell": 0.002, "k_z": 0.005, "fee_per_mwh": 0.15, "max_zone_mw": 999}
    study = Study(
        iso=iso, zones=zones, load_forecast=False, strategies=[strategy], bid_strategy=strategy, **windows, **terms
    )
    for name in ACCOUNT_VARIABLES:
        os.environ[name] = PASSWORD if has_account else ""
    with workplace() as (folder, mirror):
        served = days_between(first - timedelta(10), days[-1] + timedelta(2))
        mirror.site = IsoneSite(tables) if iso == "isone" else ErcotSite(tables, [], served)
        replay = Replay(Warehouse(folder), mirror.site, study, tables, days)
        # ISO-NE's table of load lacks some hours at each clock change.
        issues = replay.run(allow_gaps=iso == "isone")
        replay.assert_matches_backtest()
        live = replay.table("live_pnl")["pnl_usd"]
    assert not any("gridstatus served" in warning for issue in issues for warning in issue.warnings)
    with_gaps = sum(any("cannot be bid" in warning for warning in issue.warnings) for issue in issues)
    return (
        f"{market.name}, {days[0]} to {days[-1]}, {strategy}, {'with' if has_account else 'no'} account: "
        f"{len(issues)} bid files ({with_gaps} with gaps), {sum(len(issue.segments) for issue in issues):,} segments "
        f"equal to the backtest's, {live.isna().sum()} unsettled, P&L ${live.sum():,.0f}; "
        f"{len(mirror.requests):,} requests, {len(mirror.library_requests)} of them by gridstatus"
    )


if __name__ == "__main__":
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_dir():
        raise SystemExit(__doc__)
    for case in CASES:
        if case[0] in sys.argv[2:] or len(sys.argv) == 2:
            print(drill(Path(sys.argv[1]), *case), flush=True)
