"""The rows that may add to a warehouse, but may not change what it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.errors import InputError
from dart_assets.market_data import TOLERANCE
from dart_assets.plausibility.bounds import value_column_of
from dart_assets.sources.assemble.assembly import HOW_TO_NAME, series_of
from dart_assets.sources.tables.containers import Origin
from dart_assets.sources.tables.sheet import Assumption
from dart_assets.wording import counted


@dataclass(frozen=True)
class Unconfirmed:
    """One table's rows whose reading rests on a convention or, for the user's series, whose name may be another's."""

    table: str
    rows: pd.DataFrame
    origins: Sequence[Origin]
    assumptions: Mapping[int, Assumption]
    """Both are by the rows' `file`."""

    def refuse_changes_to(self, stored: pd.DataFrame, replace: bool) -> None:
        """Fail if the rows disagree with these. `replace` is consent to change a series, and confirms no convention."""
        key = schemas.key_columns(self.table)
        figure = value_column_of(self.table)
        stored = stored[~stored["downloaded"]] if "downloaded" in stored else stored
        both = self.rows.merge(stored[[*key, figure]], on=key, suffixes=("", "_stored"))
        changed = both[np.abs(both[figure] - both[f"{figure}_stored"]) > TOLERANCE[figure]]
        if len(assumed := changed[changed["file"].isin(list(self.assumptions))]):
            taken, remedy = self.assumptions[assumed["file"].iloc[0]]
            raise self._refusal(assumed, figure, f"The file may be misread, as {taken}. {remedy}")
        if len(changed) and not replace:
            raise self._refusal(changed, figure, f"{HOW_TO_NAME[figure]} If this is a correction, pass --replace.")

    def _refusal(self, changed: pd.DataFrame, figure: str, advice: str) -> InputError:
        first = changed.iloc[0]
        count = counted(int((changed["file"] == first["file"]).sum()), "stored figure")
        series = series_of(first)
        return InputError(
            f"{self.origins[first['file']]}, line {first['line']}: it would replace {count} of {self.table}. For "
            f"{series} at {first['interval_start_utc']} it has {first[figure]:g}, and the warehouse has "
            f"{first[f'{figure}_stored']:g}. {advice} Nothing was stored."
        )
