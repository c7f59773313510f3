"""The `compare` command."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from dart_assets.cli.console import errors, output, print_page_table, show_progress
from dart_assets.cli.research import check_out_folder, load, marks
from dart_assets.errors import DartError
from dart_assets.files import as_spreadsheet_text, write_atomically
from dart_assets.market_data import MarketData
from dart_assets.markets import Market
from dart_assets.pipeline.feeds import with_fed_rows
from dart_assets.report.comparison import CAUTION, comparison_table, headline, render_comparison, verdicts
from dart_assets.research.comparison import Comparison, Variant, check_shared_days
from dart_assets.research.intervals import INTERVAL_RULE
from dart_assets.study import Study
from dart_assets.trading.issue import plain_records
from dart_assets.warehouse.store import Warehouse


def compare(
    given: Sequence[tuple[str, Study]],
    paths: Sequence[Path],
    layout: Path | None,
    warehouse: Warehouse,
    as_json: bool,
    out: Path | None,
) -> None:
    """Backtest the studies and print their differences.

    `given` holds each study with the name or path by which it was asked for.
    """
    if len(given) < 2:
        raise DartError("Give at least two studies to compare. For one, use `dart-assets backtest`.")
    check_out_folder(out)
    studies = dict(zip(_names([typed for typed, _ in given]), (study for _, study in given), strict=True))
    check_shared_days(studies)
    comparison = Comparison(_backtest_each(studies, paths, layout, warehouse))
    if as_json:
        print(json.dumps(_summary(comparison), indent=2, allow_nan=False))
    else:
        _print(comparison)
    if out:
        (errors if as_json else output).print(f"Page: {_write(comparison, out)}")
    elif not as_json:
        output.print("For the chart, add --out DIR.")


def _names(typed: Sequence[str]) -> list[str]:
    """Each file's own name or, where two have the same, its path and its place in the list."""
    stems = [Path(path).name.removesuffix(".toml") for path in typed]
    uses = Counter(stems)
    return [stem if uses[stem] == 1 else f"{typed[at]} ({at + 1})" for at, stem in enumerate(stems)]


def _backtest_each(
    studies: Mapping[str, Study], paths: Sequence[Path], layout: Path | None, warehouse: Warehouse
) -> dict[str, Variant]:
    variants = {}
    from_files: dict[Market, MarketData] = {}
    with show_progress() as progress:
        for done, (name, study) in enumerate(studies.items()):
            progress("Backtesting the studies", done, len(studies))
            try:
                data = from_files.get(study.market) or load(study.market, paths, layout, warehouse, study, progress)
                variants[name] = Variant.backtest(with_fed_rows(data, study), study)
            except DartError as error:
                raise DartError(f"{name}: {error}") from None
            if paths:
                from_files = {study.market: data}
    return variants


def _print(comparison: Comparison) -> None:
    studies = comparison.studies
    output.print(
        f"\n{headline(comparison)}{marks(studies['simulated'].any(), studies['look_ahead'].any())}\n", style="bold"
    )
    print_page_table(comparison_table(comparison))
    output.print()
    lacks_interval = comparison.pairs[["sharpe_low", "pnl_low"]].isna().any(axis=None)
    for line in (*verdicts(comparison), *([INTERVAL_RULE] if lacks_interval else []), CAUTION, *comparison.notes):
        output.print(line)


def _summary(comparison: Comparison) -> dict[str, Any]:
    days = comparison.daily.index
    return {
        "test": [str(days[0].date()), str(days[-1].date())],
        "days": len(days),
        "baseline": comparison.baseline,
        "simulated": bool(comparison.studies["simulated"].any()),
        "studies": plain_records(comparison.studies),
        "differences": plain_records(comparison.pairs),
        "notes": comparison.notes,
    }


def _write(comparison: Comparison, folder: Path) -> Path:
    daily = comparison.daily.melt(var_name="study", value_name="pnl_usd", ignore_index=False).reset_index()
    daily = daily.merge(comparison.studies[["study", "look_ahead", "simulated"]], on="study")
    page = render_comparison(comparison)
    write_atomically(folder / "comparison.csv", _csv(comparison.against_baseline))
    write_atomically(folder / "daily_pnl.csv", _csv(daily))
    write_atomically(folder / "comparison.html", page.encode())
    return folder / "comparison.html"


def _csv(frame: pd.DataFrame) -> bytes:
    texts = frame.select_dtypes(object).map(as_spreadsheet_text)
    return frame.assign(**texts).round(4).to_csv(index=False, lineterminator="\n").encode()
