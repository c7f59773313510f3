"""The check that no file changes stored figures on a guess."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dart_assets.clock import operating_dates
from dart_assets.sources.ingest import Intake
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.store import Warehouse


def refuse_overwrites(warehouse: Warehouse, intake: Intake, tables: Mapping[str, pd.DataFrame], replace: bool) -> None:
    """`tables` are the rows of the intake that are about to be stored."""
    if not warehouse.exists():
        return
    market = intake.market
    for unconfirmed in intake.unconfirmed():
        if unconfirmed.table in tables:
            read_days = operating_dates(market, unconfirmed.rows["interval_start_utc"])
            days = np.intersect1d(read_days, operating_dates(market, tables[unconfirmed.table]["interval_start_utc"]))
            with warehouse.reading() as connection:
                stored = read_rows(connection, unconfirmed.table, market.key, days.tolist())
            unconfirmed.refuse_changes_to(stored, replace)
