"""The desk's daily commands: `bids`, `export` and `resume`."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from dart_assets.cli.console import errors, output, print_table
from dart_assets.cli.shadows import bid_all_shadows
from dart_assets.desk import upload, words
from dart_assets.desk.book.breaks import describe_newest_breaks
from dart_assets.desk.changes import cancellation_advice, mwh_by_side, to_cancel
from dart_assets.desk.no_bids import why_no_bids
from dart_assets.desk.outlook import Outlook
from dart_assets.desk.skipped import describe_skip
from dart_assets.errors import DartError, WarehouseBusyError
from dart_assets.markets import Market, plain
from dart_assets.pipeline import issued
from dart_assets.pipeline.announcing import alarm_on_halt, heartbeat_for, send_new_alerts
from dart_assets.pipeline.drafts import clear_drafts
from dart_assets.pipeline.morning import Morning, run_morning, utc_now
from dart_assets.pipeline.resuming import resume_and_announce
from dart_assets.study import Study
from dart_assets.study.upload import UploadSettings
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.issue import Issue
from dart_assets.trading.skips import Skip
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import bidding_market, market_in, wanted_study
from dart_assets.wording import counted, describe_days, dollars

_LOCATIONS_NAMED = 3


def bids(
    warehouse: Warehouse,
    study: Study,
    day: date | None,
    allow_gaps: bool,
    preview: bool,
    reissue: bool,
    skipped: list[str],
    reason: str | None,
) -> None:
    market = study.market
    day = day or market.day_to_bid(utc_now())
    skip = Skip.parse(skipped, reason, study, day)
    with alarm_on_halt(warehouse, errors.print):
        morning = run_morning(warehouse, study, day, utc_now, allow_gaps, preview, reissue, skip)
    print_morning(warehouse, study, morning, preview)
    if not preview:
        heartbeat_for(morning.issue, utc_now(), errors.print)
        _record(warehouse, market, day)
        send_new_alerts(warehouse, market, [*morning.new_alerts, *morning.earlier_alerts], errors.print)
        clear_drafts(warehouse, market)
        bid_all_shadows(warehouse, morning.issue)
    if morning.login_refused:
        raise DartError(f"{market.name} refused the login. The bids above were made without the account.")


def resume(warehouse: Warehouse, iso: str, reason: str) -> None:
    market = bidding_market(warehouse, plain(iso))
    output.print(resume_and_announce(warehouse, market, reason, utc_now(), errors.print))
    output.print("The next morning bids again. For a gate that is still open, use `dart-assets bids STUDY` now.")


def print_morning(warehouse: Warehouse, study: Study, morning: Morning, preview: bool) -> None:
    issue = morning.issue
    _print_heading(issue)
    if preview and len(issue.segments):
        _print_bids(issue)
    _print_summary(issue, morning.outlook)
    if skipped := describe_skip(issue):
        output.print(skipped)
    if morning.outlook and (breaks := describe_newest_breaks(morning.outlook.breaks, issue.day)):
        output.print(f"{breaks}. The sheet and `dart-assets settle` list them.")
    for alert in morning.new_alerts:
        output.print(f"Alert: {alert.text}")
    if morning.earlier_alerts:
        output.print(
            f"Earlier alerts still stand, for {describe_days({alert.day for alert in morning.earlier_alerts})}."
        )
    for warning in morning.all_warnings:
        output.print(f"Warning: {warning}")
    if preview:
        output.print("Preview only: nothing was issued.")
    else:
        _print_files(morning, BidFolder(warehouse.bids, study.market), study)


def export(warehouse: Warehouse, iso: str, day: date | None, out: Path | None, overrides: list[str]) -> None:
    market = market_in(warehouse, iso)
    folder = BidFolder(warehouse.bids, market)
    day = day or bidding_market(warehouse, market.key).day_to_bid(utc_now())
    settings = wanted_study(warehouse, market.key).upload
    if out and out.exists() and not out.is_dir():
        raise DartError(f"--out {out} is a file. Give a folder.")
    if not folder.path.exists():
        warehouse.require()
    with warehouse.lock(folder.lock_name):
        if not (folder.is_issued(day) or issued.recover_record(warehouse, folder, day)):
            raise DartError(
                f"No {market.name} bids were issued for {day}. Issue them with `dart-assets bids STUDY --day {day}`."
            )
        for warning in issued.repair_day(warehouse, folder, day):
            output.print(f"Warning: {warning}")
        issue = folder.read(day)
        if settings == UploadSettings():
            # The bids may have come from a study that was never stored in the warehouse.
            settings = UploadSettings(**issue.provenance.get("study", {}).get("upload", {}))
        settings = upload.with_overrides(settings, overrides)
        files = upload.write_upload_files(issue, settings, out or folder.path)
    _print_heading(issue)
    _print_upload_files(market, files)
    if folder.replaced_folders(day):
        cancel = to_cancel(issue, folder.replaced(day), settings)
        output.print("\n  ".join([f"Warning: {cancellation_advice(issue, cancel)}", *cancel]))


def _record(warehouse: Warehouse, market: Market, day: date) -> None:
    """Store the issued bids.

    The bids are out, so nothing here may keep the user waiting or look like a failure to bid.
    """
    impatient = replace(warehouse, patience_seconds=1)
    try:
        with impatient.lock(timeout=1):
            written = issued.record_issued(impatient, market)
            unsettled = ledger_of(impatient).pending("live_pnl", market.key, [day])
            issued.build_live_pnl(impatient, market, {*written, *unsettled})
    except WarehouseBusyError:
        errors.print("The warehouse cannot be written just now. It will record these bids on its next run.")
    except DartError as error:
        errors.print(f"Warning: the bid file stands, but the warehouse is not up to date with it. {error}")


def _print_heading(issue: Issue) -> None:
    heading = f"{issue.market.name} bids for {issue.day}, strategy {issue.strategy}"
    if issue.simulated:
        heading += " (SIMULATED data)"
    if issue.late:
        heading += " (LATE: made after the gate)"
    output.print(heading, style="bold")
    output.print(words.time_to_gate(issue.market, issue.day, utc_now()))


def _print_bids(issue: Issue) -> None:
    print_table(
        ["Zone", "Local", "UTC", "Side", "MW", "Limit $", "Score", "Expected $"],
        (
            [
                row.zone,
                row.interval_start_local[11:16],
                row.interval_start_utc[5:16].replace("T", " "),
                f"{row.side} / {row.product}",
                f"{row.mw:g}",
                *(
                    "-" if pd.isna(value) else f"{value:,.2f}"
                    for value in (row.price_limit, row.score, row.expected_pnl_usd)
                ),
            ]
            for row in issue.table().itertuples()
        ),
        left=(0, 1, 2, 3),
    )


def _print_summary(issue: Issue, outlook: Outlook | None) -> None:
    segments = issue.segments
    lines = {}
    if segments.empty:
        output.print(f"{why_no_bids(issue)} The file has only its header.")
    else:
        largest = segments.groupby(["zone", "side"], observed=True)["mw"].sum().nlargest(_LOCATIONS_NAMED)
        lines = {
            "Bids": f"{len(segments):,}: {_volume(issue)}",
            "Largest": ", ".join(f"{zone} {side} {words.quantity(mw)} MWh" for (zone, side), mw in largest.items()),
        }
    if outlook and len(segments):
        lines["Expected P&L"] = f"{dollars(outlook.expected.usd)}, {outlook.expected.condition}"
        lines["Worst past day"] = f"{outlook.worst_day}, of {counted(len(outlook.past_days), 'day')} replayed"
        if outlook.shock:
            lines["In a shock"] = f"{dollars(-outlook.shock.loss_usd)}, {outlook.shock_cause}"
        lines["Credit (estimate)"] = dollars(outlook.credit)
    if outlook:
        lines["Limits that bind"] = outlook.binding
    if outlook and outlook.previous:
        lines[f"Bid for {outlook.previous.day}"] = _volume(outlook.previous)
    for label, text in lines.items():
        output.print(f"  {label:<20}{text}")
    if origins := issue.impact_origins:
        output.print(f"Impact coefficients: {'; '.join(origins)}.")
    for note in issue.provenance.get("notes", ()):
        output.print(f"Note: {note}")


def _volume(issue: Issue) -> str:
    return ", ".join(f"{words.quantity(mwh)} MWh {side}" for side, mwh in mwh_by_side(issue).items())


def _print_files(morning: Morning, folder: BidFolder, study: Study) -> None:
    day = morning.issue.day
    if not morning.is_new:
        _print_kept(morning.issue, study)
    output.print(f"Bid file: {folder.csv_path(day)}")
    if folder.sheet_path(day).exists():
        output.print(f"Morning sheet: {folder.sheet_path(day)}")
    _print_upload_files(folder.market, morning.upload_files)
    if replaced := folder.replaced_folders(day):
        output.print(f"Replaced bids: {replaced[-1]}")


def _print_kept(issue: Issue, study: Study) -> None:
    message = "These bids were issued before, and are kept as they were."
    if issue.study_id != study.id:
        message += " They came from other settings than these; --preview shows what these would bid."
    if utc_now() < issue.market.gate_for(issue.day):
        message += " --reissue replaces them."
    output.print(message)


def _print_upload_files(market: Market, files: dict[Path, int]) -> None:
    for path, count in files.items():
        output.print(f"Upload file: {path} ({counted(count, 'bid') if count else 'no bids: do not upload it'})")
    if files:
        output.print(f"{upload.caveat(market)} Nothing was submitted.")
