"""The commands that work in memory: `backtest`, `sensitivity` and `impact`."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dart_assets.api import Result
from dart_assets.cli.console import errors, output, print_table, show_progress
from dart_assets.errors import DartError, WarehouseError
from dart_assets.impact.energy import ESTIMATES, estimate_stored_stacks
from dart_assets.market_data import MarketData
from dart_assets.markets import Market
from dart_assets.pipeline.feeds import with_fed_rows
from dart_assets.research import sensitivity as grid
from dart_assets.research.backtest import run_backtest
from dart_assets.sources.ingest import read_paths
from dart_assets.sources.progress import Progress
from dart_assets.study import Study
from dart_assets.trading.issue import plain_records
from dart_assets.warehouse.frames import read_market_data
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import days_to_read, market_in
from dart_assets.wording import number


def load_for(
    study: Study, paths: Sequence[Path], layout: Path | None, warehouse: Warehouse, progress: Progress
) -> MarketData:
    """The study's market data, with the rows of its feeds laid over it."""
    return with_fed_rows(load(study.market, paths, layout, warehouse, study, progress), study)


def load(
    market: Market,
    paths: Sequence[Path],
    layout: Path | None,
    warehouse: Warehouse,
    study: Study | None,
    progress: Progress,
) -> MarketData:
    """The market data in the files if any are given, and otherwise the warehouse's: the study's days, or all."""
    if layout and not paths:
        raise DartError("--layout describes the files of --data, and none were given.")
    if not paths:
        ledger = ledger_of(warehouse)
        if not any(iso == market.key for _, iso in ledger.partitions):
            raise WarehouseError(
                f"{warehouse.root} holds no {market.name} data. Pass files with --data PATH, or load them first "
                "with `dart-assets ingest`."
            )
        return read_market_data(warehouse, market, days_to_read(study, ledger) if study else None)
    tables, intake = read_paths(market, paths, progress, layout)
    for line in intake.remarks():
        errors.print(line)
    return MarketData.from_tables(market, tables).with_left_out(intake.left_out)


def check_out_folder(out: Path | None) -> None:
    """Before the work, and not after it."""
    if out and out.exists() and not out.is_dir():
        raise DartError(f"--out {out} is a file. Give a folder.")


def number_or_dash(value: float | None, decimals: int = 0) -> str:
    return "-" if value is None else number(value, decimals)


def marks(simulated: bool, look_ahead: bool = False) -> str:
    return (" (SIMULATED data)" if simulated else "") + (" (LOOK-AHEAD)" if look_ahead else "")


def print_summary(study: Study, summary: Mapping[str, Any]) -> None:
    labels = marks(summary["simulated"], summary["look_ahead"])
    first, last = summary["test"]
    output.print(f"\n{study.market.name}, test {first} to {last}, {study.timing} timing{labels}", style="bold")
    if any(area is not None for area in summary["validation_auc"].values()):
        areas = ", ".join(f"{side} {number_or_dash(area, 3)}" for side, area in summary["validation_auc"].items())
        output.print(f"{summary['features']} features; validation AUC {areas}")
    output.print()
    strategies = summary["strategies"]
    columns = {
        "pnl": "Net P&L $",
        "sharpe": "Sharpe",
        "without_best_5": "Without best 5",
        "max_drawdown": "Drawdown",
        "mwh": "MWh",
    }
    if any(found["own_gain"] is not None for found in strategies.values()):
        columns |= {"zero_forecast_pnl": "At a forecast of 0", "own_gain": "Own gain $"}
    header = ["Strategy", *columns.values()]
    rows = []
    fractional = [name for name, found in strategies.items() if found["fractional"]]
    for name, found in strategies.items():
        row = [name, *(number_or_dash(found[key], 2 if key == "sharpe" else 0) for key in columns)]
        if name in fractional:
            row = [f"{name} (fractional)", *row[1:], number_or_dash(found["bids_pnl"])]
        rows.append(row)
    print_table([*header, "Its bids $"] if fractional else header, rows)
    output.print()
    for note in summary["notes"]:
        output.print(note)


def backtest(
    study: Study, paths: Sequence[Path], layout: Path | None, warehouse: Warehouse, as_json: bool, out: Path | None
) -> None:
    check_out_folder(out)
    with show_progress() as progress:
        data = load_for(study, paths, layout, warehouse, progress)
        progress("Fitting and trading", 0, 1)
        result = Result(run_backtest(data, study))
        report = result.write(out) if out else None
    if as_json:
        print(json.dumps(result.summary, indent=2, allow_nan=False))
    else:
        print_summary(study, result.summary)
    if report:
        (errors if as_json else output).print(f"Report: {report}")


def sensitivity(study: Study, paths: Sequence[Path], layout: Path | None, warehouse: Warehouse, as_json: bool) -> None:
    with show_progress() as progress:
        data = load(study.market, paths, layout, warehouse, study, progress)
        progress("Fitting 12 classifiers per zone", 0, 1)
        result = grid.sensitivity(data, study)
    if as_json:
        print(json.dumps(result, indent=2, allow_nan=False))
        return
    labels = marks(result["simulated"], result["look_ahead"])
    titles = {
        "validation_pnl": "VALIDATION P&L, $. Cutoffs and payoffs were fitted here, which flatters every cell.",
        "test_pnl": "TEST P&L, $. For judging robustness only: choosing a cell by it would be look-ahead.",
    }
    strategy = f"{result['strategy']} (fractional)" if result["fractional"] else result["strategy"]
    output.print(f"\n{strategy} in {study.market.name}, {study.timing} timing{labels}", style="bold")
    for key, title in titles.items():
        rows: dict[float, dict[float, str]] = {}
        for cell in result["cells"]:
            rows.setdefault(cell["gamma_neg"], {})[cell["gamma_pos"]] = number_or_dash(cell[key])
        output.print(f"\n{title}")
        header = ["gamma_neg \\ gamma_pos", *(f"{gamma:g}" for gamma in next(iter(rows.values())))]
        print_table(header, ([f"{gamma:g}", *cells.values()] for gamma, cells in rows.items()))
    if best := result["best_on_validation"]:
        output.print(f"\nBest on validation: gamma_pos {best['gamma_pos']:g}, gamma_neg {best['gamma_neg']:g}.")
    if any(cell["test_pnl"] is None for cell in result["cells"]):
        output.print("A dash marks a spike size that leaves one class only in some zone's training window.")
    output.print(f"k_E: {'; '.join(result['impact_origins']) or 'none, so unit size'}.")


def impact(
    iso: str, paths: Sequence[Path], layout: Path | None, warehouse: Warehouse, price: float | None, as_json: bool
) -> None:
    with show_progress() as progress:
        data = load(market_in(warehouse, iso), paths, layout, warehouse, None, progress)
        rows = plain_records(estimate_stored_stacks(data, price))
    if as_json:
        print(json.dumps({"simulated": data.simulated, "assumed_price": price, "buckets": rows}, indent=2))
        return
    output.print(
        f"\nk_E in {data.market.name}, $/MWh per 1,000 MW{marks(data.simulated)}",
        style="bold",
    )
    columns = [*ESTIMATES, "published_buy_per_1000_mw", "published_sell_per_1000_mw"]
    print_table(
        [
            "Season",
            "Band",
            "Curves",
            "Hours",
            "One-sided buy",
            "sell",
            "Re-cleared buy",
            "sell",
            "Published buy",
            "sell",
        ],
        (
            [
                row["season"],
                row["band"],
                row["curves"],
                str(row["hours"]),
                *(number_or_dash(row[name], 2) for name in columns),
            ]
            for row in rows
        ),
        left=(0, 1, 2),
    )
    if price is not None:
        output.print(f"Hours without a held price were read at an ASSUMED energy price of ${price:g}.")
