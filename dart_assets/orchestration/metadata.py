"""What the UI shows beside each partition. Dagster plots the numbers over time."""

import json
import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg
import pandas as pd

from dart_assets.tables import STUDY_ASSETS
from dart_assets.warehouse.figures import days_that_differ_from_backtest, pnl_by_day
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import stored_study

Metadata = dict[str, Any]

_PREVIEW_ROWS = 24


def report_port() -> int:
    return int(os.environ.get("DART_REPORT_PORT") or 3001)


def page_address(warehouse: Warehouse, page: Path) -> str:
    """Where `dart-assets ui` serves a report or a morning sheet."""
    folder = warehouse.reports if page.parent == warehouse.reports else warehouse.root
    return f"http://127.0.0.1:{report_port()}/{page.relative_to(folder).as_posix()}"


def of_study(ledger: Ledger, iso: str) -> Metadata:
    study = stored_study(ledger, iso)
    facts = {"study": study.id} | _of_data(ledger)
    return facts | {"timing": "paper: look-ahead"} if study.timing == "paper" else facts


def _of_data(ledger: Ledger) -> Metadata:
    return {"data": "simulated"} if ledger.simulated else {}


def of_days(warehouse: Warehouse, asset: str, iso: str, days: Sequence[date]) -> dict[date, Metadata]:
    """The last day that has rows also carries a preview of them."""
    ledger = ledger_of(warehouse)
    about = of_study(ledger, iso) if asset in STUDY_ASSETS else _of_data(ledger)
    states, facts = ledger.days(asset, iso), {day: about | {"rows": 0} for day in days}
    if not (held := [day for day in days if day in states and states[day].row_count]):
        return facts
    for day in held:
        facts[day] |= {"rows": states[day].row_count, "zones": states[day].zones, "coverage": states[day].coverage}
    with warehouse.reading() as connection:
        facts[held[-1]]["preview"] = _markdown(read_rows(connection, asset, iso, held[-1:]).head(5))
        if asset in ("pnl", "live_pnl"):
            for day, strategy, dollars in pnl_by_day(connection, asset, iso, held):
                facts[day][f"{strategy} P&L $"] = dollars
        if asset == "issued_bids":
            for day, differs in days_that_differ_from_backtest(connection, iso, held).items():
                facts[day]["same as the backtest's bids"] = not differs
    return facts


def of_table(asset: str, frame: pd.DataFrame) -> Metadata:
    """Of an asset with one partition per ISO."""
    if frame.empty:
        return {"rows": 0, "reason": "the study trades nothing that needs it"}
    facts: Metadata = {"rows": len(frame), "preview": _markdown(frame.head(_PREVIEW_ROWS))}
    if asset == "spike_classifiers":
        sizes = frame.assign(size=frame["coefficient"].abs()).query("feature != 'intercept'")
        largest = sizes.nlargest(_PREVIEW_ROWS, "size")[["zone", "side", "feature", "coefficient"]]
        facts["largest coefficients"] = _markdown(largest)
    elif asset == "signal_rules":
        areas = frame.groupby("side", observed=True)["validation_auc"].mean().dropna()
        facts |= {f"{side} validation AUC": float(area) for side, area in areas.items()}
        facts["rules that trade"] = int(frame["eligible"].sum())
    elif asset in ("energy_impact", "zonal_impact"):
        means = frame.filter(["k_buy", "k_sell", "k_z"]).mean().dropna()
        facts |= {f"mean {name}, $/MWh per MW": float(mean) for name, mean in means.items()}
        facts["origin"] = "; ".join(sorted(set(frame["origin"])))
    elif asset == "pnl_attribution":
        totals = frame[frame["view"] == "execution"].groupby("strategy", observed=True)["pnl_usd"].sum()
        facts |= {f"{strategy} P&L $": round(float(dollars), 2) for strategy, dollars in totals.items()}
    return facts


def of_report(warehouse: Warehouse, iso: str) -> Metadata:
    page = warehouse.report(iso)
    facts = {"report": dg.MetadataValue.url(page_address(warehouse, page)), "path": dg.MetadataValue.path(page)}
    for strategy, figures in json.loads(page.with_suffix(".json").read_bytes())["strategies"].items():
        known = {"P&L $": figures["pnl"], "Sharpe": figures["sharpe"]}
        facts |= {f"{strategy} {label}": round(value, 2) for label, value in known.items() if value is not None}
    return facts | of_study(ledger_of(warehouse), iso)


def _markdown(frame: pd.DataFrame) -> dg.MarkdownMetadataValue:
    # Users name their own nodes and drivers, and those names must stay text.
    texts = frame.select_dtypes(["category", "object"]).astype(str).replace(r"([\\`*\[\]<>|!])", r"\\\1", regex=True)
    return dg.MetadataValue.md(frame.assign(**texts).to_markdown(index=False, floatfmt=".6g"))
