"""ERCOT's tables, two of which are complete only with other reports: price corrections and minimum-energy offers."""

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import operating_dates
from dart_assets.market_data import concat
from dart_assets.panel import constant_text
from dart_assets.sources.assemble.assembly import Assembly
from dart_assets.sources.assemble.hourly import matching_rows
from dart_assets.sources.assemble.locations import listed
from dart_assets.sources.ercot import corrections

_KEY = ["zone", "interval_start_utc"]


class ErcotAssembly(Assembly):
    _fresh: pd.DataFrame | None = None
    """The price corrections among the files."""

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = super().tables()
        if (minimum := self._take("minimum_energy")) is not None:
            is_used = np.zeros(len(minimum), bool)
            self._note_unused(minimum, is_used, "minimum-energy offers, without their supply curve")
        return tables

    @property
    def has_more_to_keep(self) -> bool:
        return self._fresh is not None

    def remember(self) -> None:
        """Keep the corrections, so that no original price that is read later can undo them."""
        if self.raw and self._fresh is not None:
            corrections.keep(self.raw, self.market, self._fresh)

    def _average_prices(self) -> None:
        """Overwrite the prices that were corrected, now or before. Fresh corrections are also rows of their own."""
        fresh = self._fresh = self._take("price_corrections")
        known = corrections.kept(self.raw, self.market)
        if fresh is None and known is None:
            super()._average_prices()
            return
        corrected = corrections.latest(known, fresh)
        hours = corrections.day_ahead(corrected)
        quarters = corrections.quarters(corrected)
        if fresh is not None:
            self._put("day_ahead_prices", corrections.day_ahead(fresh))
            self._put("price_intervals", corrections.quarters(fresh))
        whole = corrections.whole_hours(quarters)
        for kind, prices in (("day_ahead_prices", hours), ("price_intervals", quarters), ("real_time_prices", whole)):
            if (frame := self._take(kind)) is not None:
                self._put(kind, corrections.overlay(frame, prices))
        averaged = schemas.empty("real_time_prices")
        if (intervals := self._take("price_intervals")) is not None:
            averaged = self._hourly_prices(intervals)
            is_corrected = matching_rows(averaged, corrections.hours_of(quarters).drop_duplicates(_KEY)) >= 0
            averaged["status"] = pd.Categorical(np.where(is_corrected, "final", "derived"))
            self._add_hours("real_time_prices", intervals, averaged)
        if fresh is not None:
            waiting = corrections.hours_of(corrections.quarters(fresh)).drop_duplicates(_KEY)
            self._note_waiting(waiting[matching_rows(waiting, averaged) < 0])

    def _note_waiting(self, hours: pd.DataFrame) -> None:
        if hours.empty:
            return
        for file in hours["file"].unique():
            self.files_without_rows.pop(str(self.origins[file]), None)
        days = np.unique(operating_dates(self.market, hours["interval_start_utc"]))
        self.notes.append(
            f"{self.origins[hours['file'].iloc[0]]}: this price correction is not applied yet to {len(hours):,} "
            "hourly prices, as it lists only some of their quarters. Read it together with the 15-minute prices of "
            f"{listed(map(str, days))}, or ingest those after it."
        )

    def _curves(self, stacks: pd.DataFrame) -> pd.DataFrame:
        """ERCOT posts the offers of its units' minimum output as a curve apart. They are part of the hour's supply."""
        stacks = self._distinct_curves(stacks)
        if (minimum := self._take("minimum_energy")) is None:
            return stacks
        is_supply = (stacks["side"] == "supply") & (stacks["status"] == "final")
        has_supply = minimum["interval_start_utc"].isin(stacks.loc[is_supply, "interval_start_utc"]).to_numpy()
        self._put("minimum_energy", minimum[~minimum["file"].isin(minimum.loc[has_supply, "file"])])
        blocks = concat([stacks[is_supply], self._distinct_curves(minimum[has_supply])])
        supply = blocks.groupby(["interval_start_utc", "price"], as_index=False).agg(
            {"mw": "sum", "file": "first", "line": "first"}
        )
        supply = supply.assign(side=constant_text("supply", len(supply)), status=constant_text("final", len(supply)))
        return concat([stacks[~is_supply], supply.round({"mw": 6})])
