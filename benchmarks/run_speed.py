"""`run` on nyiso-11 from nothing, against the same command of release 0.2.0, which is taken from git's history.

Usage: python -m benchmarks.run_speed [TABLES_FOLDER]     NYISO's tidy Parquet tables; by default simulated
"""

import subprocess
import sys
from contextlib import chdir
from datetime import date
from pathlib import Path

from benchmarks.measuring import dart_assets, measure, workplace
from dart_assets_tests.support import cases

ROOT = Path(__file__).parents[1]
RELEASE = "4bd6ea4"

with workplace() as (folder, _):
    if sys.argv[1:]:
        tables = Path(sys.argv[1]).resolve()
    else:
        tables = cases.write_tables(folder / "tables", cases.simulated("nyiso", date(2015, 1, 1), date(2024, 6, 30)))
    print("Data:", tables if sys.argv[1:] else "simulated")
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "dart_assets"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    costs = {}
    # `python -m` takes the package from the working directory first.
    for name, code in (("release 0.2.0", folder), ("now", ROOT)):
        with chdir(code):
            study = ROOT / "examples/studies/nyiso-11.toml"
            costs[name] = measure(dart_assets("run", study, "--data", tables, "--warehouse", folder / name))
        print(f"{name}: {costs[name]}", flush=True)
before, now = costs.values()
print(f"{now.seconds / before.seconds:.2f} x the time, {now.megabytes / before.megabytes:.2f} x the memory")
