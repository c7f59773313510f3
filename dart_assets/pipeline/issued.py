"""The bid files copied into the warehouse and settled, and a lost record rebuilt from that copy."""

from collections.abc import Iterable
from datetime import UTC, date, datetime

import pandas as pd

from dart_assets import schemas
from dart_assets.clock import among, operating_dates
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.trading.bid_files import BidFolder, Issue
from dart_assets.trading.live import settle_issued
from dart_assets.warehouse.frames import lazy_market_data, read_rows
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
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
        written, unreadable = [], []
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
    """Settle those of these days for which bids were issued."""
    with warehouse.lock():
        if not (days := sorted(set(days) & set(ledger_of(warehouse).days("issued_bids", market.key)))):
            return
        frame = settle_issued(_stored_bids(warehouse, market, days), lazy_market_data(warehouse, market, days))
        settled = frame["pnl_usd"].notna().groupby(operating_dates(market, frame["interval_start_utc"])).mean()
        coverage = {day: float(settled.get(pd.Timestamp(day), 1.0)) for day in days}
        store_days(warehouse, market, {"live_pnl": frame}, {"live_pnl": coverage})


def recover_record(warehouse: Warehouse, folder: BidFolder, day: date) -> bool:
    """For a day without a record: rebuild it if its bids were issued, and say whether they were.

    The user may have submitted them, so new bids never take their place unasked.
    """
    csv, record, ledger = folder.csv_path(day), folder.record_path(day), ledger_of(warehouse)
    is_stored = day in ledger.days("issued_bids", folder.market.key)
    was_replaced = bool(folder.replaced_folders(day))
    if not (csv.exists() or is_stored or was_replaced):
        return False
    if is_stored:
        issue = _stored_issue(warehouse, folder.market, day, ledger.simulated)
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
    ledger = ledger_of(warehouse)
    if day not in ledger.days("issued_bids", folder.market.key):
        return None
    issue = _stored_issue(warehouse, folder.market, day, ledger.simulated)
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


def _stored_issue(warehouse: Warehouse, market: Market, day: date, simulated: bool) -> Issue:
    segments = _stored_bids(warehouse, market, [day])
    warnings = ["The record of these bids was lost, and was rebuilt from the warehouse without their model and inputs."]
    if segments.empty:
        # A day without trades leaves no row to say when and how it was decided.
        return Issue(market, day, datetime.now(UTC), "unknown", "unknown", simulated, warnings, segments, {})
    first = segments.iloc[0]
    issued_at = first["issued_at_utc"].to_pydatetime()
    return Issue(market, day, issued_at, first["strategy"], first["study_id"], simulated, warnings, segments, {})
