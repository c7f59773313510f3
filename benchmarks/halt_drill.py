"""A week under the real daemon on real NYISO prices, with a halt, a resume, and the webhook down for an hour.

    python -m benchmarks.halt_drill TABLES_FOLDER TODAY WAREHOUSE [KEY=VALUE ...]

The study is the one that `init` writes on TODAY, with these keys changed. Choose a week in which it loses more than its
`max_drawdown_usd`. The service runs without a break, while libfaketime moves its clock on from one event to the next.
The webhook is down during the first morning. After a halt, one more morning passes before the resume. Last, the
database is damaged, and the gate alarm must still come.
"""

import json
import os
import subprocess
import sys
import time as timer
from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import dagster as dg

from benchmarks.measuring import dart_assets, workplace
from dart_assets import load_data
from dart_assets.markets import NYISO
from dart_assets.orchestration import tags
from dart_assets.orchestration.instance import open_instance
from dart_assets.study import parse_override, study_text
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import cases
from dart_assets_tests.support.chat import Chat
from dart_assets_tests.support.dagster_ui import running_ui, wait_for
from dart_assets_tests.support.mirror import Mirror, NyisoSite

DAYS = 7
# libfaketime breaks Python's timed waits if it fakes the monotonic clock, and time.sleep if it does not.
_SLEEP_BY_SELECT = "import select, time; time.sleep = lambda seconds: select.select([], [], [], seconds) and None"
_SWITCH_ON = """mutation { startSchedule(scheduleSelector: {scheduleName: "nyiso_morning",
    repositoryName: "__repository__", repositoryLocationName: "dart_assets.definitions"}) { __typename } }"""


class Drill:
    def __init__(self, warehouse: Warehouse, scratch: Path, mirror: Mirror, chat: Chat) -> None:
        self.warehouse = warehouse
        self.mirror = mirror
        self.chat = chat
        self.clock = scratch / "clock"
        self.told = 0
        (library,) = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
        (scratch / "sitecustomize.py").write_text(_SLEEP_BY_SELECT)
        os.environ.update(
            PYTHONPATH=os.pathsep.join([str(scratch), str(Path.cwd())]),
            LD_PRELOAD=str(library),
            FAKETIME_TIMESTAMP_FILE=str(self.clock),
            FAKETIME_CACHE_DURATION="1",
            FAKETIME_DONT_FAKE_MONOTONIC="1",
            # Dagster would take the clock's jumps for threads that have hung.
            DAGSTER_DAEMON_HEARTBEAT_TOLERANCE="10000000",
            DART_WEBHOOK_URL=chat.address,
            DART_HEARTBEAT_URL=f"{chat.url}/beat",
        )

    def move_to(self, moment: datetime) -> None:
        self.print_news()
        self.mirror.site.now = moment
        draft = self.clock.with_suffix(".new")
        draft.write_text(f"{(moment - datetime.now(UTC)).total_seconds():+.0f}\n")
        draft.replace(self.clock)
        print(f"\n== {moment:%a %F %R} UTC", flush=True)

    def print_news(self) -> None:
        for text in self.chat.accepted[self.told :]:
            print(f"Webhook: {text}", flush=True)
        self.told = len(self.chat.accepted)

    def command(self, *arguments: object) -> str:
        command = dart_assets(*arguments, "--warehouse", self.warehouse.root)
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
        print(f"$ dart-assets {' '.join(map(str, arguments))}    # status {done.returncode}", flush=True)
        return done.stdout

    def tick(self, moment: datetime) -> None:
        """Move to one of the schedule's times, and wait for its run and that run's catch-up."""
        with open_instance(self.warehouse) as instance:
            mornings = dg.RunsFilter(job_name="morning")
            before = instance.get_runs_count(mornings)
            self.move_to(moment)

            def is_over() -> bool:
                runs = instance.get_runs(mornings)
                is_at_work = any(not run.is_finished or run.tags.get(tags.CATCH_UP) == "requested" for run in runs)
                return len(runs) > before and not is_at_work

            wait_for("the schedule's run", is_over)
        print(self.command("status").partition("\n")[0])

    def week(self, today: date) -> None:
        halted_mornings = 0
        for number in range(1, DAYS + 1):
            eve = today + timedelta(number)
            decision = NYISO.decision_for(eve + timedelta(1))
            self.chat.is_down = number == 1
            self.tick(decision)
            if self.chat.is_down:
                self.move_to(decision + timedelta(hours=1))
                timer.sleep(20)
                self.chat.is_down = False
                wait_for("the late message", lambda: self.chat.heard("This message is late"))
            if json.loads(self.command("status", "--json"))["markets"]["nyiso"]["halted"]:
                halted_mornings += 1
                self.move_to(decision + timedelta(minutes=46))
                wait_for("the gate alarm", lambda day=eve + timedelta(1): self.chat.heard(f"bid file for {day}"))
            self.tick(NYISO.at(eve, time(14, 30)))
            if halted_mornings == 2:
                halted_mornings = 0
                print(self.command("resume", "--iso", "nyiso", "--reason", "The storm is over"))

    def damage_the_database(self, day: date) -> None:
        kept = self.warehouse.database.rename(self.warehouse.root / "kept.duckdb")
        self.warehouse.database.write_bytes(kept.read_bytes()[:100_000])
        self.tick(NYISO.decision_for(day))
        self.move_to(NYISO.gate_for(day) - timedelta(minutes=9))
        wait_for("the gate alarm", lambda: self.chat.heard(f"bid file for {day}"))
        kept.replace(self.warehouse.database)


def main(folder: Path, today: date, warehouse: Warehouse, overrides: list[str]) -> None:
    tables = {name: frame for name, frame in load_data("nyiso", folder).tables.items() if len(frame)}
    study = warehouse.study_file("nyiso")
    with workplace() as (scratch, mirror), Chat() as chat:
        mirror.site = NyisoSite.of_years(tables)
        drill = Drill(warehouse, scratch, mirror, chat)
        drill.move_to(NYISO.at(today, time(16)))
        drill.command("init", "--iso", "nyiso")
        study.write_text(study_text(study, dict(map(parse_override, overrides))))
        history = cases.write_tables(scratch / "history", cases.until(tables, NYISO, today - timedelta(1)))
        drill.command("run", study, "--data", history)
        with running_ui(warehouse, warehouse.root / "service.log") as ui:
            ui.ask(_SWITCH_ON)
            drill.week(today)
            drill.damage_the_database(today + timedelta(DAYS + 2))
        drill.print_news()
        print(drill.command("settle", "--iso", "nyiso", "--no-download"))
    repeats = sum(count - 1 for count in Counter(chat.accepted).values())
    bid_files = len(list(warehouse.bids.glob("nyiso/*.csv")))
    print(f"{len(chat.accepted)} messages, {repeats} repeated.")
    print(f"{bid_files} bid files, {chat.heartbeats} heartbeats taken. The monitor is down while the webhook is.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), date.fromisoformat(sys.argv[2]), Warehouse.at(sys.argv[3]), sys.argv[4:])
