"""A new user's first day on real data: `init`, `run`, the next morning's `bids`, and `settle`.

Usage: python -m benchmarks.first_day ISO TABLES_FOLDER TODAY WAREHOUSE [KEY=VALUE ...]

The tables are served as the operator's files from a local mirror. The product's clock is set to TODAY by `faketime`,
which must be installed. The data must reach two days past TODAY.
Each KEY=VALUE, such as decide_before_gate=12h, is edited into the study before it is run.
"""

import os
import subprocess
import sys
import time as timer
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pandas as pd

from benchmarks.measuring import dart_assets, workplace
from dart_assets import load_data, load_study
from dart_assets.markets import get_market
from dart_assets.study import parse_override, study_text
from dart_assets_tests.support.mirror import PASSWORD, CaisoSite, ErcotSite, IsoneSite, NyisoSite, PjmSite


def site_of(
    iso: str, tables: dict[str, pd.DataFrame], today: date
) -> NyisoSite | IsoneSite | ErcotSite | PjmSite | CaisoSite:
    if iso == "nyiso":
        return NyisoSite.of_years(tables)
    if iso == "isone":
        return IsoneSite(tables)
    if iso == "caiso":
        return CaisoSite(tables)
    if iso == "pjm":
        os.environ["PJM_API_KEY"] = PASSWORD
        return PjmSite(tables)
    site = ErcotSite.until(tables, today)
    # Writing a year's workbook takes longer than a download waits.
    workbooks = [document.content for document in site.documents if "LZHBSPP" in document.name]
    print(f"The mirror holds {len(workbooks)} yearly workbooks.")
    return site


def main(iso: str, folder: Path, today: date, warehouse: Path, *edits: str) -> None:
    market = get_market(iso)
    study = warehouse / "studies" / f"{iso}.toml"
    tables = {name: frame for name, frame in load_data(iso, folder).tables.items() if len(frame)}
    with workplace() as (_, mirror):
        mirror.site = site_of(iso, tables, today)

        def at(moment: datetime, *arguments: object) -> None:
            mirror.site.now = moment
            print(f"\n$ dart-assets {' '.join(map(str, arguments))}    # {moment:%Y-%m-%d %H:%M} UTC", flush=True)
            started = timer.monotonic()
            command = ["faketime", moment.isoformat(), *dart_assets(*arguments, "--warehouse", warehouse)]
            subprocess.run(list(map(str, command)), check=True)
            print(f"{timer.monotonic() - started:.0f} s", flush=True)

        afternoon = market.at(today, time(16))
        at(afternoon, "init", "--iso", iso)
        if edits:
            study.write_text(study_text(study, dict(map(parse_override, edits))))
        at(afternoon, "run", study)
        at(load_study(study).market.decision_for(today + timedelta(2)), "bids", study)
        at(afternoon + timedelta(3), "settle", "--iso", iso)
        at(afternoon + timedelta(3), "status")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), date.fromisoformat(sys.argv[3]), Path(sys.argv[4]), *sys.argv[5:])
