"""`run` on nyiso-11 from nothing, against the same command of release 0.2.0, which is taken from git's history.

Usage: python -m benchmarks.run_speed [TABLES_FOLDER]     NYISO's tidy Parquet tables; by default simulated
"""

import subprocess
import sys
from contextlib import chdir
from datetime import date
from pathlib import Path

from benchmarks.measuring import Cost, dart_assets, measure, workplace
from dart_assets_tests.support import cases

ROOT = Path(__file__).parents[1]
RELEASE = "4bd6ea4"
STUDY = ROOT / "examples/studies/nyiso-11.toml"
TURNS = 3

with workplace() as (folder, _):
    if sys.argv[1:]:
        tables = Path(sys.argv[1]).resolve()
    else:
        tables = cases.write_tables(folder / "tables", cases.simulated("nyiso", date(2015, 1, 1), date(2024, 6, 30)))
    print("Data:", tables if sys.argv[1:] else "simulated")
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "dart_assets"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    tries: dict[str, list[Cost]] = {"release 0.2.0": [], "now": []}
    # They take turns, and the fastest of each counts, since a shared machine's speed drifts.
    for turn in range(TURNS):
        # `python -m` takes the package from the working directory first.
        for name, code in zip(tries, (folder, ROOT), strict=True):
            with chdir(code):
                command = dart_assets("run", STUDY, "--data", tables, "--warehouse", folder / f"{name} {turn}")
                tries[name].append(measure(command))
            print(f"{name}: {tries[name][-1]}", flush=True)
before, now = map(min, tries.values())
print(f"{now.seconds / before.seconds:.2f} x the time, {now.megabytes / before.megabytes:.2f} x the memory")
