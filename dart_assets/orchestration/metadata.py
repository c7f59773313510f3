"""What the UI shows beside each partition. Dagster plots the numbers over time."""

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import dagster as dg
import pandas as pd

from dart_assets.days import days_between
from dart_assets.market_data import concat
from dart_assets.orchestration.partitions import days_by_iso, partition_key
from dart_assets.orchestration.previews import markdown, preview
from dart_assets.orchestration.resources import WarehouseResource, plain_failures
from dart_assets.pipeline.planner import Partitions
from dart_assets.pipeline.site.addresses import page_address
from dart_assets.tables import DAILY_ASSETS, STUDY_ASSETS
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.aggregates import days_that_differ_from_backtest, figures_by_day, figures_in_all, late_days
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in, stored_study
from dart_assets.wording import counted

Metadata = dict[str, Any]
Reasons = dict[str, dict[date, str]]
"""By ISO and day, why a day has no rows if it should have none."""

Events = Iterator[Any]

_LARGEST_COEFFICIENTS = 24


def show_days(context: dg.AssetExecutionContext, warehouse: WarehouseResource, reasons: Reasons) -> Events:
    """Each day's figures, and then once more those of the newest day, with the whole ISO's.

    An asset's Overview shows its latest event, and Dagster writes a run's days in no particular order.
    """
    asset = context.asset_key.path[0]
    headlines = []
    with plain_failures():
        for iso, days in days_by_iso(context.partition_keys).items():
            facts = _of_days(warehouse.store, asset, iso, days)
            for day in days:
                facts[day] |= {} if facts[day]["rows"] else {"reason": reasons[iso][day]}
                context.add_asset_metadata(facts[day], partition_key=partition_key(iso, day))
            newest, headline = _headline(warehouse.store, asset, iso, facts)
            headlines.append(dg.AssetMaterialization(asset, partition=partition_key(iso, newest), metadata=headline))
    yield dg.MaterializeResult()
    yield from headlines


@plain_failures()
def show_table(context: dg.AssetExecutionContext, warehouse: WarehouseResource) -> dg.MaterializeResult:
    return dg.MaterializeResult(metadata=_of_whole(warehouse.store, context.asset_key.path[0], context.partition_key))


@plain_failures()
def show_report(context: dg.AssetExecutionContext, warehouse: WarehouseResource) -> dg.MaterializeResult:
    return dg.MaterializeResult(metadata=_of_report(warehouse.store, context.partition_key))


def record_built(instance: dg.DagsterInstance, store: Warehouse, asset: str, iso: str, days: Partitions) -> None:
    """Tell Dagster of partitions that another asset's step has built.

    The events belong to no run, or a backfill would take them for its own and start the next runs too early.
    """
    facts: dict[Any, Metadata]
    if asset in DAILY_ASSETS:
        facts = _of_days(store, asset, iso, days)
        newest, headline = _headline(store, asset, iso, facts)
        del facts[newest]
        facts[newest] = headline
    elif asset == "report":
        facts = {None: _of_report(store, iso)}
    else:
        facts = {None: _of_whole(store, asset, iso)}
    for day, own in facts.items():
        instance.report_runless_asset_event(
            dg.AssetMaterialization(asset, partition=partition_key(iso, day), metadata=own)
        )


def _of_whole(store: Warehouse, asset: str, iso: str) -> Metadata:
    with store.reading() as connection:
        return _of_study(ledger_of(store), iso) | _of_table(asset, read_rows(connection, asset, iso))


def _of_study(ledger: Ledger, iso: str) -> Metadata:
    study = stored_study(ledger, iso)
    facts = {"study": study.id} | _of_data(ledger)
    return facts | {"timing": "paper: look-ahead"} if study.timing == "paper" else facts


def _of_data(ledger: Ledger) -> Metadata:
    return {"data": "simulated"} if ledger.simulated else {}


def _of_days(store: Warehouse, asset: str, iso: str, days: Sequence[date]) -> dict[date, Metadata]:
    ledger = ledger_of(store)
    about = _of_study(ledger, iso) if asset in STUDY_ASSETS else _of_data(ledger)
    if asset == "live_pnl" and (page := BidFolder(store.bids, market_in(store, iso)).book_path).exists():
        about |= {"book": dg.MetadataValue.url(page_address(store, page))}
    facts = {day: about | {"rows": 0} for day in days}
    states = {day: state for day, state in ledger.days(asset, iso).items() if state.row_count}
    if not states:
        return facts
    held = [day for day in days if day in states]
    for day in held:
        facts[day] |= {"rows": states[day].row_count, "zones": states[day].zones, "coverage": states[day].coverage}
    with store.reading() as connection:
        for day, figures in figures_by_day(connection, asset, iso, held).items():
            facts[day] |= figures
        if asset == "issued_bids":
            for day, differs in days_that_differ_from_backtest(connection, iso, held).items():
                facts[day]["same as the backtest's bids"] = not differs
    return facts


def _headline(store: Warehouse, asset: str, iso: str, facts: Mapping[date, Metadata]) -> tuple[date, Metadata]:
    """The newest of these days that has rows, if any has, with a preview and the figures of all the ISO's days."""
    newest = max(facts, key=lambda day: (facts[day]["rows"] > 0, day))
    held = sorted(day for day, state in ledger_of(store).days(asset, iso).items() if state.row_count)
    if not held:
        return newest, facts[newest]
    with store.reading() as connection:
        shown = [newest if facts[newest]["rows"] else held[-1]]
        rows = read_rows(connection, asset, iso, shown)
        if asset == "optimal_positions":
            # The paper's signals are rare, so the newest day may have no q* of its strategy.
            where = "AND strategy = 'optimal' AND q_star_mw <> 0 AND operating_date <= ?"
            rows = concat([rows[rows["strategy"] != "optimal"], read_rows(connection, asset, iso, None, where, *shown)])
        return newest, _of_all_days(store, asset, iso, held) | facts[newest] | {"preview": preview(asset, rows)}


def _of_all_days(store: Warehouse, asset: str, iso: str, held: list[date]) -> Metadata:
    ledger = ledger_of(store)
    scope = "all days"
    days = held
    if asset in STUDY_ASSETS and asset != "features":
        scope = "test window"
        days = sorted(set(held) & set(days_between(*stored_study(ledger, iso).test_window)))
    elif asset == "live_pnl":
        scope = "settled days, bid in time"
        days = [day for day, state in ledger.days(asset, iso).items() if state.good and state.row_count]
        with store.reading() as connection:
            days = sorted(set(days) - late_days(connection, iso))
    if not days:
        return {}
    with store.reading() as connection:
        figures = figures_in_all(connection, asset, iso, days)
    return {scope: f"{iso}, {counted(len(days), 'day')} with rows, from {days[0]} to {days[-1]}"} | {
        f"{scope}: {label}": value for label, value in figures.items()
    }


def _of_table(asset: str, frame: pd.DataFrame) -> Metadata:
    """The metadata of an asset that has one partition per ISO."""
    if frame.empty:
        return {"rows": 0, "reason": "the study trades nothing that needs it"}
    facts: Metadata = {"rows": len(frame), "preview": preview(asset, frame)}
    if asset == "spike_classifiers":
        sizes = frame.assign(size=frame["coefficient"].abs()).query("feature != 'intercept'")
        largest = sizes.nlargest(_LARGEST_COEFFICIENTS, "size")[["zone", "side", "feature", "coefficient"]]
        facts["largest coefficients"] = markdown(largest)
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


def _of_report(warehouse: Warehouse, iso: str) -> Metadata:
    page = warehouse.report(iso)
    facts = {"report": dg.MetadataValue.url(page_address(warehouse, page)), "path": dg.MetadataValue.path(page)}
    for strategy, figures in json.loads(page.with_suffix(".json").read_bytes())["strategies"].items():
        known = {"P&L $": figures["pnl"], "Sharpe": figures["sharpe"]}
        facts |= {f"{strategy} {label}": round(value, 2) for label, value in known.items() if value is not None}
    return facts | _of_study(ledger_of(warehouse), iso)
