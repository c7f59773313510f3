"""Which bids stand for a day. They are kept three times: in the record, in the bid file and in the warehouse's copy."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import operating_dates
from dart_assets.errors import DartError
from dart_assets.market_data import concat
from dart_assets.markets import Market
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.issue import Issue
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse

# Reading years of records each morning would be slow, and old ones change only by a reissue, which leaves a trace.
_DAYS_COMPARED = 14


class InForce(NamedTuple):
    """A day's bids, and which of the places that keep them has them."""

    issue: Issue
    in_record: bool
    in_warehouse: bool
    is_certain: bool = True
    """False if only the warehouse has bids, and nothing shows that they are the last that were issued."""


def bids_in_force(warehouse: Warehouse, market: Market, days: Iterable[date]) -> dict[date, InForce]:
    """The bids of those of these days that have any.

    The record decides. The warehouse's copy stands in where that is lost, or holds bids that never reached a file.
    """
    days = set(days)
    folder = BidFolder(warehouse.bids, market)
    records = readable_records(folder, days)
    copies = stored_issues(warehouse, market, days)
    record_hashes = _hashes(market, records)
    copy_hashes = _hashes(market, copies)
    found = {}
    for day in sorted({*records, *copies}):
        csv = folder.csv_path(day)
        if day not in copies:
            found[day] = InForce(records[day], in_record=True, in_warehouse=False)
        elif day not in records:
            # After a reissue, only the bid file can show that the copy holds the last bids and not earlier ones.
            is_last = copies[day].is_in(csv) if csv.exists() else not folder.replaced_folders(day)
            found[day] = InForce(copies[day], in_record=False, in_warehouse=True, is_certain=is_last)
        elif record_hashes.get(day) == copy_hashes.get(day):
            found[day] = InForce(records[day], in_record=True, in_warehouse=True)
        elif (
            csv.exists() and not folder.replaced_folders(day) and copies[day].is_in(csv) and not records[day].is_in(csv)
        ):
            found[day] = InForce(copies[day], in_record=False, in_warehouse=True)
        else:
            found[day] = InForce(records[day], in_record=True, in_warehouse=False)
    return found


def days_to_compare(warehouse: Warehouse, market: Market) -> set[date]:
    """The issued days on which the warehouse's copy may differ from the record."""
    folder = BidFolder(warehouse.bids, market)
    issued = folder.days()
    new = ledger_of(warehouse).pending("issued_bids", market.key, issued)
    return {*new, *issued[-_DAYS_COMPARED:], *folder.days_with_replacements()}.intersection(issued)


def readable_records(folder: BidFolder, days: Iterable[date]) -> dict[date, Issue]:
    """The records of these days that can be read. `BidFolder.problems` names the others."""
    records = {}
    for day in days:
        with suppress(DartError):
            records[day] = folder.read(day)
    return records


def stored_issues(warehouse: Warehouse, market: Market, days: Iterable[date]) -> dict[date, Issue]:
    """The warehouse's copy of these days' bids, which lacks their model and inputs."""
    ledger = ledger_of(warehouse)
    if not (days := sorted(set(days).intersection(ledger.days("issued_bids", market.key)))):
        return {}
    with warehouse.reading() as connection:
        stored = read_rows(connection, "issued_bids", market.key, days)
    stored_days = operating_dates(market, stored["interval_start_utc"])
    warnings = ["The record of these bids was lost, and was rebuilt from the warehouse without their model and inputs."]
    issues = {}
    for day in days:
        segments = stored[stored_days == np.datetime64(day)].reset_index(drop=True)
        if segments.empty:
            # A day without trades leaves no row to say when and how it was decided.
            made = datetime.now(UTC), "unknown", "unknown"
        else:
            first = segments.iloc[0]
            made = first["issued_at_utc"].to_pydatetime(), first["strategy"], first["study_id"]
        issues[day] = Issue(market, day, *made, ledger.simulated, warnings, segments, {})
    return issues


def _hashes(market: Market, issues: Mapping[date, Issue]) -> dict[date, int]:
    """For each day with bids, a hash of them in any order, up to the digits that a record keeps."""
    rows = concat([schemas.empty("issued_bids"), *(issue.segments for issue in issues.values())]).round(8)
    days = operating_dates(market, rows["interval_start_utc"]).astype(object)
    return pd.util.hash_pandas_object(rows, index=False).groupby(days).sum().to_dict()
