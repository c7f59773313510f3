"""SIGKILL an ingest, a backfill and a morning run at random moments, and check the warehouse after each.

Usage: python -m benchmarks.crash_drill [KILLS]     50 by default, which takes about half an hour
"""

import random
import shutil
import sys
import time
from datetime import date
from itertools import cycle

from benchmarks.measuring import workplace
from dart_assets.markets import NYISO
from dart_assets.tables import HOURLY_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support.mirror import NyisoSite


def outcome(warehouse: Warehouse) -> tuple:
    """Everything that a rerun must restore: tables, bid files, and what Dagster shows."""
    bid_files = {path.name: path.read_bytes() for path in warehouse.bids.glob("*/*.csv")}
    shown = {asset: cases.green(warehouse, asset) for asset, _ in ledger_of(warehouse).partitions}
    return cases.contents(warehouse.root), bid_files, shown


def drill(kills: int) -> None:
    with workplace() as (folder, mirror):
        start = Warehouse(folder / "start")
        warehouse = Warehouse(folder / "drill")
        chance = random.Random(0)
        history = cases.write_tables(folder / "history", cases.until(cases.simulated(), NYISO, date(2024, 3, 3)))
        study = cases.write_study(folder / "study.toml", cases.LIVE)
        processes.complete(processes.command(start, "run", study, "--data", history)).check_returncode()
        mirror.site = NyisoSite.of(cases.simulated(), now=NYISO.at(date(2024, 3, 12), NYISO.morning_run))
        commands = {
            "ingest": processes.command(warehouse, "ingest", "--iso", "nyiso", history),
            "backfill": processes.backfill_command(warehouse, [*HOURLY_TABLES, "features"], "2024-02-20", "2024-03-11"),
            "morning": processes.morning_command(warehouse, mirror.site.now),
        }

        def reset(kind: str) -> None:
            """An ingest starts from no warehouse at all, so that creating one is interrupted too."""
            shutil.rmtree(warehouse.root, ignore_errors=True)
            if kind != "ingest":
                shutil.copytree(start.root, warehouse.root)

        def duration(command: list[str]) -> float:
            started = time.monotonic()
            done = processes.complete(command)
            assert done.returncode == 0, done.stderr
            return time.monotonic() - started

        importing = duration([sys.executable, "-c", "import dart_assets.cli.pipeline"])
        undisturbed = {}
        for kind, command in commands.items():
            reset(kind)
            undisturbed[kind] = duration(command), outcome(warehouse)

        killed = 0
        kinds = cycle(commands)
        while killed < kills:
            kind = next(kinds)
            reset(kind)
            seconds, (tables, *rest) = undisturbed[kind]
            delay = chance.uniform(0.8 * importing, seconds)
            moment = time.monotonic() + delay
            if not processes.kill_when(commands[kind], lambda moment=moment: time.monotonic() > moment):
                continue
            killed += 1
            processes.assert_sound(warehouse)
            duration(commands[kind])
            found_tables, *found_rest = outcome(warehouse)
            cases.assert_same_contents(tables, found_tables)
            assert found_rest == rest and processes.pool_is_free(warehouse)
            print(
                f"{killed:2}: {kind} killed at {delay:.1f} of {seconds:.1f} s; sound, and a rerun restored it",
                flush=True,
            )


if __name__ == "__main__":
    drill(int(sys.argv[1]) if sys.argv[1:] else 50)
