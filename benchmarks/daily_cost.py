"""The CPU seconds of `run` on `init`'s NYISO study, first from nothing and then with one more day.

Each is set against the same command of release 0.3.0, which is taken from git's history.

Usage: python -m benchmarks.daily_cost [TABLES_FOLDER]     NYISO's tidy tables of 2017 to 2020; by default simulated
"""

import json
import subprocess
import sys
from contextlib import chdir
from datetime import date
from pathlib import Path

import tomlkit

from benchmarks.measuring import Cost, dart_assets, measure, workplace
from dart_assets import load_data
from dart_assets.markets import NYISO
from dart_assets.study.template import starter_study
from dart_assets.tables import HOURLY_TABLES
from dart_assets_tests.support import cases
from dart_assets_tests.support.operator_files import of_day

ROOT = Path(__file__).parents[1]
RELEASE = "d9e1af8"
TODAY = date(2020, 3, 15)
FIRST_DAY = date(2017, 2, 26)
TURNS = 2


def write_inputs(folder: Path) -> dict[str, Path]:
    """The study, and a folder of tables for each of the two commands."""
    study = tomlkit.parse(starter_study(NYISO, TODAY))
    # The release does not know this key, and decides at its default.
    del study["decide_before_gate"]
    (folder / "study.toml").write_text(tomlkit.dumps(study))
    print("Data:", sys.argv[1] if sys.argv[1:] else "simulated")
    tables = load_data("nyiso", sys.argv[1]).tables if sys.argv[1:] else cases.simulated("nyiso", FIRST_DAY, TODAY)
    spans = {"first build": (FIRST_DAY, (TODAY - FIRST_DAY).days), "one more day": (TODAY, 1)}
    return {
        task: cases.write_tables(
            folder / task,
            {
                name: of_day(tables[name], NYISO, *span).drop(columns="preliminary_lmp", errors="ignore")
                for name in HOURLY_TABLES
            },
        )
        for task, span in spans.items()
    }


def main() -> None:
    with workplace() as (folder, _):
        inputs = write_inputs(folder)
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "dart_assets"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        versions = {"release 0.3.0": folder, "now": ROOT}
        costs: dict[tuple[str, str], list[Cost]] = {(task, name): [] for task in inputs for name in versions}
        pnl = {}
        # They take turns, and the cheapest of each counts, since a shared machine's speed drifts.
        for turn in range(TURNS):
            for (task, name), tries in costs.items():
                warehouse = folder / f"{name} {turn}"
                # `python -m` takes the package from the working directory first.
                with chdir(versions[name]):
                    command = dart_assets(
                        "run", folder / "study.toml", "--data", inputs[task], "--warehouse", warehouse
                    )
                    tries.append(measure(command))
                summary = json.loads((warehouse / "reports/nyiso.json").read_bytes())
                pnl[task, name] = {
                    strategy: round(found["pnl"], 2) for strategy, found in summary["strategies"].items()
                }
                print(f"{task}, {name}: {tries[-1].cpu_seconds:.1f} CPU s, {tries[-1]}", flush=True)
    assert summary["test"][1] == str(TODAY), "the second command must add a day"
    for task in inputs:
        before, now = (min(cost.cpu_seconds for cost in costs[task, name]) for name in versions)
        assert pnl[task, "now"] == pnl[task, "release 0.3.0"], pnl
        print(f"{task}: {now / before:.2f} x the CPU seconds, with the same P&L: {pnl[task, 'now']}")


if __name__ == "__main__":
    main()
