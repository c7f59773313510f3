"""A new desk's first week on real prices, with `init`'s study: bids, a skip, awards, the book and its alerts.

Usage: python -m benchmarks.desk_week ISO TABLES_FOLDER TODAY WAREHOUSE

The awards are made up: they are the bids that the published price is past, with some planted breaks, and one day has
no file. The product's clock is set by `faketime`. The data must reach eight days past TODAY.
"""

import json
import os
import subprocess
import sys
import time as timer
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pandas as pd

from benchmarks.measuring import dart_assets, workplace
from dart_assets import load_data, load_study
from dart_assets.days import days_between
from dart_assets.markets import get_market
from dart_assets_tests.support import award_files, cases
from dart_assets_tests.support.mirror import ErcotSite, IsoneSite, Mirror, NyisoSite

DAYS = 6


def site_of(iso: str, tables: dict[str, pd.DataFrame], today: date) -> NyisoSite | IsoneSite | ErcotSite:
    if iso == "ercot":
        return ErcotSite(tables, [], days_between(today - timedelta(8), today + timedelta(DAYS + 2)))
    return NyisoSite.of_years(tables) if iso == "nyiso" else IsoneSite(tables)


def made_up_awards(bid_file: Path, prices: pd.DataFrame, with_breaks: bool) -> list[tuple]:
    bids = pd.read_csv(bid_file)
    bids[cases.TIME] = pd.to_datetime(bids[cases.TIME], utc=True)
    bids = bids.merge(prices, on=[cases.TIME, "zone"])
    cleared = bids[(bids["lmp"] - bids["price_limit"]) * bids["side"].map({"INC": 1, "DEC": -1}) > 0]
    awards = list(cleared[[cases.TIME, "zone", "side", "mw"]].itertuples(index=False, name=None))
    if with_breaks and len(awards) > 2:
        (start, zone, side, mw), (other_start, other_zone, other_side, other_mw), *rest = awards
        return [
            (start, zone, "INC" if side == "DEC" else "DEC", mw),
            (other_start, other_zone, other_side, other_mw + 1),
            *rest,
        ]
    return awards


def main(iso: str, folder: Path, today: date, warehouse: Path) -> None:
    market = get_market(iso)
    study = warehouse / "studies" / f"{iso}.toml"
    tables = {name: frame for name, frame in load_data(iso, folder).tables.items() if len(frame)}
    with workplace() as (scratch, mirror), Mirror(lambda *_: b"ok") as chat:
        mirror.site = site_of(iso, tables, today)
        os.environ["DART_WEBHOOK_URL"] = chat.url

        def at(moment: datetime, *arguments: object) -> None:
            mirror.site.now = moment
            print(f"\n$ dart-assets {' '.join(map(str, arguments))}    # {moment:%Y-%m-%d %H:%M} UTC", flush=True)
            started = timer.monotonic()
            posts = len(chat.posts)
            command = ["faketime", moment.isoformat(), *dart_assets(*arguments, "--warehouse", warehouse)]
            status = subprocess.run(list(map(str, command)), check=False).returncode
            for _, body in chat.posts[posts:]:
                print(f"Webhook: {json.loads(body)['text']}")
            print(f"Status {status}, {timer.monotonic() - started:.0f} s", flush=True)

        history = cases.write_tables(scratch / "history", cases.until(tables, market, today - timedelta(1)))
        at(market.at(today, time(16)), "init", "--iso", iso)
        at(market.at(today, time(16)), "run", study, "--data", history)
        for number in range(1, DAYS + 1):
            eve = today + timedelta(number)
            day = eve + timedelta(1)
            morning = market.at(eve, market.morning_run)
            afternoon = market.at(eve, time(16))
            at(morning, "bids", study)
            if number == 4:
                skip = ["--skip", f"{load_study(study).zones[0]}:7-19", "--reason", "A line is out"]
                at(morning + timedelta(minutes=5), "bids", study, *skip, "--reissue")
            if number != 3:
                awards = made_up_awards(
                    warehouse / "bids" / iso / f"{day}.csv", tables["day_ahead_prices"], number == 1
                )
                name, text = award_files.of_operator(market, day, awards)
                (scratch / name).write_text(text)
                at(afternoon, "ingest", "--iso", iso, scratch / name)
            if number % 2 == 0:
                at(afternoon, "settle", "--iso", iso)
                at(afternoon, "status")
        at(afternoon, "settle", "--iso", iso, "--no-download", "--start", today + timedelta(3), "--end", eve)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), date.fromisoformat(sys.argv[3]), Path(sys.argv[4]))
