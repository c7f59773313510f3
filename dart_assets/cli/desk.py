"""The desk's daily commands: `bids` and `export`."""

from dataclasses import replace
from datetime import date, timedelta

from dart_assets.cli.console import errors, output, print_table
from dart_assets.cli.research import figure
from dart_assets.errors import WarehouseError
from dart_assets.pipeline.morning import issue_bids, utc_now
from dart_assets.study import Study
from dart_assets.trading.bid_files import BidFolder, Issue
from dart_assets.warehouse.store import Warehouse


def bids(warehouse: Warehouse, study: Study, day: date | None, allow_gaps: bool, preview: bool, reissue: bool) -> None:
    market = study.market
    day = day or market.day_of(utc_now()) + timedelta(1)
    issue, is_new = issue_bids(warehouse, study, day, utc_now, allow_gaps, preview)
    _print_issue(issue)
    if preview:
        return output.print("Preview only: nothing was issued.")
    if not is_new:
        other = " They came from other settings than these; --preview shows what these would bid."
        output.print(f"These bids were issued before, and are kept as they were.{other * (issue.study_id != study.id)}")
    output.print(f"Bid file: {BidFolder(warehouse.bids, market).csv_path(day)}")

    from dart_assets.pipeline import issued

    try:
        impatient = replace(warehouse, patience_seconds=1)
        with impatient.lock(timeout=1):
            issued.record_issued(impatient, market)
            issued.build_live_pnl(impatient, market, [day])
    except WarehouseError:
        errors.print("The warehouse cannot be written just now. It will record these bids on its next run.")
    return None


def _print_issue(issue: Issue) -> None:
    market, table = issue.market, issue.table()
    marks = " (SIMULATED data)" * issue.simulated + " (LATE: made after the gate)" * issue.late
    output.print(f"{market.name} bids for {issue.day}, strategy {issue.strategy}{marks}", style="bold")
    if table.empty:
        output.print("No trades: every hour was considered, and none is worth bidding. The file has only its header.")
    else:
        print_table(
            ["Zone", "Local", "UTC", "Side", "MW", "Limit $", "Score", "Expected $"],
            (
                [
                    row.zone,
                    row.interval_start_local[11:16],
                    row.interval_start_utc[5:16].replace("T", " "),
                    f"{row.side} / {row.product}",
                    f"{row.mw:g}",
                    *(figure(value, 2) for value in (row.price_limit, row.score, row.expected_pnl_usd)),
                ]
                for row in table.itertuples()
            ),
            left=(0, 1, 2, 3),
        )
        totals = ", ".join(f"{mw:,g} MWh {side}" for side, mw in table.groupby("side")["mw"].sum().items())
        output.print(f"{len(table):,} bids: {totals}. Expected P&L holds for a segment if it clears.")
    origins = {row["origin"] for name in ("energy_impact", "zonal_impact") for row in issue.basis["model"][name]}
    if "none" not in origins:
        output.print(f"Impact coefficients: {'; '.join(sorted(origins))}.")
    for warning in issue.warnings:
        output.print(f"Warning: {warning}")
