"""Forecasts of a user's own, and feeds that serve frames."""

import textwrap

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import operating_dates
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME

SERVE = """
import pandas as pd
from pathlib import Path

def rows(first_day, last_day):
    with Path(__file__).with_suffix(".calls").open("a") as calls:
        print(first_day, last_day, file=calls)
    frame = pd.read_parquet(Path(__file__).with_suffix(".parquet"))
    days = frame["interval_start_utc"].dt.tz_convert("America/New_York").dt.date
    return frame[days.between(first_day, last_day)]
"""


def own_forecast(study, tables, name="mine", minutes_early=5, seed=0):
    """Noise of a few dollars, for each of the study's zones and each priced hour."""
    prices = tables["day_ahead_prices"]
    rows = prices.loc[prices["zone"].isin(study.zones), [TIME, "zone"]].reset_index(drop=True)
    days = pd.Series(operating_dates(study.market, rows[TIME]).tolist())
    decisions = pd.to_datetime(days.map({day: study.market.decision_for(day) for day in set(days)}), utc=True)
    spread = np.random.default_rng(seed).normal(0, 3, len(rows)).round(2)
    return schemas.conform(
        "own_forecasts",
        rows.assign(name=name, published_at_utc=decisions - pd.Timedelta(minutes=minutes_early), spread=spread),
    )


def write_feed(folder, module, source):
    """Returns the feed as a study names it. `source` is the body of its function, or a frame that it serves."""
    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(source, pd.DataFrame):
        source.to_parquet(folder / f"{module}.parquet")
        code = SERVE
    else:
        code = "import os, time\nimport pandas as pd\ndef rows(first_day, last_day):\n" + textwrap.indent(
            source, "    "
        )
    (folder / f"{module}.py").write_text(code)
    return f"{module}:rows"


def calls_of(folder, module):
    return [tuple(line.split()) for line in (folder / f"{module}.calls").read_text().splitlines()]


def with_every_series(study):
    """The simulated market, with the driver and the forecast that a study needs in order to read every table."""
    tables = cases.with_gas(cases.simulated(study.iso))
    return tables | {"own_forecasts": own_forecast(study, tables)}
