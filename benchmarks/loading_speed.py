"""A year of NYISO's monthly zips, against gridstatus reading the same days from a loopback server.

Usage: python -m benchmarks.loading_speed [FOLDER]     2019's monthly zips, as NYISO names them; by default simulated
"""

import io
import sys
import time
import warnings
import zipfile
from collections.abc import Callable
from contextlib import redirect_stderr
from datetime import UTC, date, datetime
from pathlib import Path

from benchmarks.measuring import dart_assets, measure, workplace
from dart_assets.days import days_between
from dart_assets.markets import NYISO
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.fetch import download_table
from dart_assets.sources.ingest import read_paths
from dart_assets_tests.support import cases
from dart_assets_tests.support.gridstatus_on_mirror import gridstatus_on
from dart_assets_tests.support.mirror import NyisoSite

DAYS = days_between(date(2019, 1, 1), date(2019, 12, 31))
REPORTS = {"damlbmp_zone": "day_ahead_prices", "palIntegrated": "actual_load", "isolf": "load_forecasts"}
NAMES = [f"2019{month:02}01{report}_csv.zip" for month in range(1, 13) for report in REPORTS]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


with workplace() as (folder, mirror):
    given = Path(sys.argv[1]) if sys.argv[1:] else None
    print("Data:", given or "simulated")
    site = None if given else NyisoSite.of_years(cases.simulated("nyiso", DAYS[0], date(2020, 1, 3)))
    served = {name: (given / name).read_bytes() if given else site(f"/public/csv/x/{name}", {}) for name in NAMES}
    for name in NAMES:
        (folder / name).write_bytes(served[name])
        archive = zipfile.ZipFile(io.BytesIO(served[name]))
        served |= {f"{member[8:-4]}-{member[:8]}.csv": archive.read(member) for member in archive.namelist()}
    mirror.site = lambda path, _: served.get(path.rpartition("/")[2])

    warnings.simplefilter("ignore")
    with gridstatus_on(mirror.url) as iso, redirect_stderr(io.StringIO()):
        span = {"date": "2019-01-01", "end": "2020-01-01"}
        rows: list[int] = []
        theirs = seconds(lambda: rows.append(len(iso.get_lmp(**span, market="DAY_AHEAD_HOURLY"))))
        theirs += seconds(lambda: rows.append(len(iso.get_zonal_load_hourly(**span))))
        theirs += seconds(lambda: rows.append(len(iso.get_zonal_load_forecast(**span))))
    assert rows[1] == 8760 * 11, "gridstatus dropped days"
    ours = seconds(lambda: read_paths(NYISO, [folder / name for name in NAMES]))
    fetcher = Fetcher(NYISO, folder / "raw", datetime.now(UTC))
    fetched = seconds(lambda: [download_table(fetcher, table, DAYS[2:]) for table in REPORTS.values()])
    print(f"gridstatus: {theirs:.1f} s")
    print(f"reading and checking the zips: {ours:.1f} s; {theirs / ours:.1f} x as fast")
    print(f"downloading, caching and checking them: {fetched:.1f} s; {theirs / fetched:.1f} x as fast")
    for bids in given.glob("*genbids_csv.zip") if given else ():
        cost = measure(dart_assets("impact", "--iso", "nyiso", "--data", bids, "--price", 30))
        print(f"{bids.name}, read by a whole process: {cost}")
