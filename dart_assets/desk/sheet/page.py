"""The sheet's page, and the room that a folder of them takes."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from dart_assets.desk import changes, upload, words
from dart_assets.desk.book import tables as book_tables
from dart_assets.desk.book.alerts import Alert
from dart_assets.desk.book.breaks import describe_newest_breaks
from dart_assets.desk.no_bids import why_no_bids
from dart_assets.desk.outlook import Outlook
from dart_assets.desk.reasons import Position
from dart_assets.desk.sheet import charts
from dart_assets.desk.sheet.bid_list import bid_table
from dart_assets.desk.skipped import describe_skip
from dart_assets.desk.verdict import BacktestVerdict
from dart_assets.files import write_atomically
from dart_assets.presentation.pages import render
from dart_assets.study import SPIKE_STRATEGIES
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.credit import credit_rule
from dart_assets.trading.fees import fee_note
from dart_assets.trading.limits import LIMITS
from dart_assets.trading.limits.use import BINDING_RULE
from dart_assets.wording import counted, describe_days, dollars

# plotly.js is 5 MB and the rest of a sheet a fiftieth of that, so only this many sheets carry their own copy.
SELF_CONTAINED_SHEETS = 14
_INLINE_PLOTLY = re.compile(r'<script id="plotly">(.*?plotly\.js v([\w.-]+).*?)</script>', re.DOTALL)
_LEAST_BYTES_WITH_PLOTLY = 1_000_000
_WORST_DAYS_SHOWN = 5
_BREAKS_SHOWN = 30
_DAYS_FOR_ONE_IN_A_HUNDRED = 100


def write_sheet(
    folder: BidFolder,
    outlook: Outlook,
    positions: Sequence[Position] | None,
    warnings: Sequence[str],
    cancel: Sequence[str] | None,
    upload_files: Sequence[Path],
    new_alerts: Sequence[Alert] = (),
    earlier_alerts: Sequence[Alert] = (),
    explained: pd.DataFrame | None = None,
    verdict: BacktestVerdict | None = None,
) -> None:
    """Write a day's sheet.

    `positions` and `explained` are None where the reasons are not known, and `cancel` unless these bids replace others.
    """
    issue = outlook.issue
    gate = issue.market.gate_for(issue.day)
    page = render(
        "desk/sheet/page.html",
        issue=issue,
        market=issue.market,
        outlook=outlook,
        gate=gate,
        issued_when=(
            f"at {words.local_time(issue.market, issue.issued_at)}"
            if issue.late
            else f"{words.duration(gate - issue.issued_at)} before it"
        ),
        warnings=[*issue.warnings, *warnings],
        new_alerts=new_alerts,
        earlier_alerts=earlier_alerts,
        verdict=verdict,
        bids=bid_table(issue, explained),
        are_explained=explained is not None,
        binding_rule=BINDING_RULE,
        unchecked_days=describe_days(outlook.unchecked_days),
        skipped=describe_skip(issue),
        breaks=book_tables.breaks(outlook.breaks.head(_BREAKS_SHOWN)),
        new_breaks=describe_newest_breaks(outlook.breaks, issue.day),
        days_without_awards=describe_days(outlook.days_without_awards or ()),
        book_file=folder.book_path.name if folder.book_path.exists() else "",
        cancel=cancel,
        cancel_advice=None if cancel is None else changes.cancellation_advice(issue, cancel),
        mwh=changes.mwh_by_side(issue),
        previous_mwh=outlook.previous and changes.mwh_by_side(outlook.previous),
        figures=_figures(outlook),
        worst_days=outlook.past_days.nsmallest(_WORST_DAYS_SHOWN),
        one_in_a_hundred=_one_in_a_hundred(outlook.past_days),
        settled=outlook.recent.dropna(),
        on_time=outlook.recent.dropna().query("late == False"),
        why_no_bids=why_no_bids(issue),
        positions=positions,
        follows_spikes=issue.strategy in SPIKE_STRATEGIES,
        credit_rule=credit_rule(outlook.study),
        limit_keys=[limit.key for limit in LIMITS],
        fee_note=fee_note(outlook.study),
        bid_file=folder.csv_path(issue.day).name,
        upload_files=[path.name for path in upload_files],
        upload_caveat=upload.caveat(issue.market) if upload_files else "",
        dollars=dollars,
        quantity=words.quantity,
        limit_amount=words.limit_amount,
        counted=counted,
        local_time=words.local_time,
    )
    write_atomically(folder.sheet_path(issue.day), page.encode())
    _slim_older_sheets(folder.path)


def _figures(outlook: Outlook) -> dict[str, Any]:
    """The charts for which there is something to draw, as JSON."""
    issue = outlook.issue
    previous = outlook.previous
    mw = changes.mw_by_hour(issue)
    moved = changes.change_by_hour(issue, previous) if previous else mw.iloc[:0]
    shown = charts.locations_shown(mw, moved)
    drawn: dict[str, list[go.Figure]] = {}
    grids = {"volume": (charts.volume, mw), "change": (charts.change, moved)}
    for name, (draw, grid) in grids.items():
        if grid.to_numpy().any():
            whole_day = draw(grid, shown)
            for screen, pixels in charts.GRID_PIXELS.items():
                drawn[f"{name}_{screen}"] = charts.strips(whole_day, pixels)
    if len(outlook.past_days):
        drawn["past"] = [charts.past_days(outlook.past_days)]
    if len(settled := outlook.recent.dropna()):
        drawn["recent"] = [charts.recent(settled)]
    return {name: [json.loads(figure.to_json()) for figure in figures] for name, figures in drawn.items()}


def _one_in_a_hundred(past_days: pd.Series) -> float | None:
    return float(past_days.quantile(0.01)) if len(past_days) >= _DAYS_FOR_ONE_IN_A_HUNDRED else None


def _slim_older_sheets(folder: Path) -> None:
    """Move the plotly.js of older sheets into one file in the folder, which they then load without a network."""
    whole = [path for path in folder.rglob("20??-??-??.html") if path.stat().st_size > _LEAST_BYTES_WITH_PLOTLY]
    for path in sorted(whole, key=lambda path: path.stat().st_mtime_ns)[:-SELF_CONTAINED_SHEETS]:
        page = path.read_text("utf-8")
        if found := _INLINE_PLOTLY.search(page):
            script = folder / f"plotly-{found[2]}.min.js"
            if not script.exists():
                write_atomically(script, found[1].encode())
            link = f'<script src="{Path(os.path.relpath(script, path.parent)).as_posix()}" charset="utf-8"></script>'
            write_atomically(path, f"{page[: found.start()]}{link}{page[found.end() :]}".encode())
