"""What `backtest` returns to a notebook."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from dart_assets.files import write_atomically
from dart_assets.research.backtest import Backtest
from dart_assets.research.diagnostics import Diagnostics

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Result:
    """What `backtest` returns."""

    def __init__(self, backtest: Backtest) -> None:
        self._backtest = backtest
        self._diagnostics = Diagnostics(backtest)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The object that `dart-assets backtest --json` prints."""
        return self._backtest.summary()

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The study's tables, from `spike_classifiers` to `pnl_attribution`."""
        return self._backtest.every_table

    @property
    def diagnostics(self) -> Mapping[str, pd.DataFrame]:
        """The report's tables. They are computed when first asked for."""
        return self._diagnostics.tables

    @cached_property
    def figures(self) -> Mapping[str, "Figure"]:
        """The report's Plotly figures by name, such as `cumulative_pnl` and `calibration/adaptive`."""
        # Imported only when asked for, so that a backtest without a report does not wait for Plotly to load.
        from dart_assets.report.page import report_figures

        return report_figures(self._diagnostics)

    def write(self, folder: str | Path) -> Path:
        """Write each table as Parquet, and the report, whose path is returned."""
        from dart_assets.report.page import render_report

        folder = Path(folder)
        page = render_report(self._diagnostics)
        about = {key: self.summary[key] for key in ("iso", "study_id", "timing", "simulated")}
        # Left from an earlier study, it would pass for this one's.
        if "spike_classifiers" not in self.tables:
            (folder / "spike_classifiers.parquet").unlink(missing_ok=True)
        for name, table in {**self.tables, **self.diagnostics}.items():
            plain = table.astype(dict.fromkeys(table.select_dtypes("category"), object))
            plain.attrs = about
            write_atomically(folder / f"{name}.parquet", plain.to_parquet(index=False))
        write_atomically(folder / "report.html", page.encode())
        return folder / "report.html"
