"""The bid files copied into the warehouse and settled, and a lost record rebuilt from that copy."""

from collections.abc import Iterable, Set
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import among, operating_dates
from dart_assets.desk.book.trades import Trades
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.issue import Issue
from dart_assets.warehouse.frames import lazy_market_data, read_awards, read_rows
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import working_study
from dart_assets.warehouse.writes import store_days

# Reading years of records each morning would be slow, and old ones change only by a reissue, which leaves a trace.
_DAYS_COMPARED = 14


def record_issued(warehouse: Warehouse, market: Market) -> list[date]:
    """Bring `issued_bids` up to date with the bid files' records. Returns the days that were written."""
    folder = BidFolder(warehouse.bids, market)
    with warehouse.lock():
        issued = folder.days()
        new = set(ledger_of(warehouse).pending("issued_bids", market.key, issued))
        compared = {*issued[-_DAYS_COMPARED:], *folder.days_with_replacements()}.intersection(issued) - new
        stored = _stored_bids(warehouse, market, compared)
        stored_days = operating_dates(market, stored["interval_start_utc"])
        written = []
        unreadable = []
        for day in sorted(new | compared):
            try:
                segments = folder.read(day).segments
            except DartError as error:
                if day in new:
                    unreadable.append(error)
                continue
            is_changed = not _same_bids(segments, stored[among(stored_days, [day])])
            if day in new or (is_changed and not _issue_behind_stray_record(warehouse, folder, day)):
                store_days(warehouse, market, {"issued_bids": segments}, {"issued_bids": {day: 1.0}})
                written.append(day)
    if unreadable:
        raise unreadable[0]
    return written


def build_live_pnl(warehouse: Warehouse, market: Market, days: Iterable[date]) -> None:
    """Settle those of these days that have rows of `issued_bids` or of `awards`, or are known to have none."""
    days = set(days)
    with warehouse.lock():
        issued = days.intersection(ledger_of(warehouse).days("issued_bids", market.key))
        awards = read_awards(warehouse, market, days)
        if not (days := sorted(issued | awards.days)):
            return
        issues = _stored_issues(warehouse, market, issued)
        # Only an award on a side that was not bid needs the record, for its study's fee.
        for day, record in _records(warehouse, market, issued & awards.days).items():
            issues[day] = replace(issues[day], study_id=record.study_id, provenance=record.provenance)
        data = lazy_market_data(warehouse, market, days)
        frame = Trades(issues, awards, data, working_study(warehouse, market.key)).live_pnl
        settled = frame["pnl_usd"].notna().groupby(operating_dates(market, frame["interval_start_utc"])).mean()
        coverage = {day: float(settled.get(pd.Timestamp(day), 1.0)) for day in days}
        store_days(warehouse, market, {"live_pnl": frame}, {"live_pnl": coverage})


def read_issues(warehouse: Warehouse, market: Market, days: Iterable[date]) -> dict[date, Issue]:
    """The bids in force on these days: those of a day's record or, if that is lost, of the warehouse's copy."""
    days = set(days)
    folder = BidFolder(warehouse.bids, market)
    issues = _stored_issues(warehouse, market, days.intersection(ledger_of(warehouse).days("issued_bids", market.key)))
    for day, record in _records(warehouse, market, days).items():
        is_other_issue = day in issues and issues[day].issued_at != record.issued_at.replace(microsecond=0)
        if not (is_other_issue and _issue_behind_stray_record(warehouse, folder, day)):
            issues[day] = record
    return dict(sorted(issues.items()))


def _records(warehouse: Warehouse, market: Market, days: Iterable[date]) -> dict[date, Issue]:
    """The records of these days that can be read. `BidFolder.problems` names the others."""
    folder = BidFolder(warehouse.bids, market)
    records = {}
    for day in days:
        with suppress(DartError):
            records[day] = folder.read(day)
    return records


def recover_record(warehouse: Warehouse, folder: BidFolder, day: date) -> bool:
    """For a day without a record: rebuild it if its bids were issued, and say whether they were.

    The user may have submitted them, so new bids never take their place unasked.
    """
    csv = folder.csv_path(day)
    record = folder.record_path(day)
    ledger = ledger_of(warehouse)
    is_stored = day in ledger.days("issued_bids", folder.market.key)
    was_replaced = bool(folder.replaced_folders(day))
    if not (csv.exists() or is_stored or was_replaced):
        return False
    if is_stored:
        issue = _stored_issues(warehouse, folder.market, {day})[day]
        # After a reissue, only the bid file can show that the warehouse holds the last bids and not earlier ones.
        is_last_issue = issue.is_in(csv) if csv.exists() else not was_replaced
        if is_last_issue:
            folder.write_record(issue)
            return True
    found = f"{csv} is there" if csv.exists() else f"Bids for {day} were issued"
    raise DartError(
        f"{found}, but the record {record} is gone, and the warehouse does not hold those bids. Restore the record "
        "from a backup or, before the gate, replace the bids with --reissue. Nothing was changed."
    )


def repair_day(warehouse: Warehouse, folder: BidFolder, day: date) -> list[str]:
    """Make an issued day's file and record agree. Returns what the user must be told."""
    if issue := _issue_behind_stray_record(warehouse, folder, day):
        folder.write_record(issue)
    return folder.repair(day)


def _issue_behind_stray_record(warehouse: Warehouse, folder: BidFolder, day: date) -> Issue | None:
    """The bids that the file and the warehouse agree on, if the record holds others that never reached a file.

    Release 0.1.0 wrote such a record when it found a bid file without one.
    """
    csv = folder.csv_path(day)
    if not csv.exists() or folder.replaced_folders(day) or folder.read(day).is_in(csv):
        return None
    if day not in ledger_of(warehouse).days("issued_bids", folder.market.key):
        return None
    issue = _stored_issues(warehouse, folder.market, {day})[day]
    return issue if issue.is_in(csv) else None


def _same_bids(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two sets of `issued_bids` rows are the same, up to the digits that a record keeps."""

    def in_order(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.astype(dict.fromkeys(rows.select_dtypes("category"), str)).round(8)
        return rows.sort_values(schemas.key_columns("issued_bids"), ignore_index=True)

    return in_order(one).equals(in_order(other))


def _stored_bids(warehouse: Warehouse, market: Market, days: Iterable[date]) -> pd.DataFrame:
    if not (days := list(days)):
        return schemas.empty("issued_bids")
    with warehouse.reading() as connection:
        return read_rows(connection, "issued_bids", market.key, days)


def _stored_issues(warehouse: Warehouse, market: Market, days: Set[date]) -> dict[date, Issue]:
    """These days' bids as the warehouse holds them, which is without their model and inputs."""
    stored = _stored_bids(warehouse, market, days)
    simulated = ledger_of(warehouse).simulated
    stored_days = operating_dates(market, stored["interval_start_utc"])
    warnings = ["The record of these bids was lost, and was rebuilt from the warehouse without their model and inputs."]
    issues = {}
    for day in sorted(days):
        segments = stored[stored_days == np.datetime64(day)].reset_index(drop=True)
        if segments.empty:
            # A day without trades leaves no row to say when and how it was decided.
            made = datetime.now(UTC), "unknown", "unknown"
        else:
            first = segments.iloc[0]
            made = first["issued_at_utc"].to_pydatetime(), first["strategy"], first["study_id"]
        issues[day] = Issue(market, day, *made, simulated, warnings, segments, {})
    return issues
