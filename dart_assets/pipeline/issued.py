"""The bids in force copied into the warehouse and settled, and a day's files brought in line with them."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import pandas as pd

from dart_assets import advice
from dart_assets.clock import operating_dates
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.pipeline.in_force import InForce, bids_in_force, days_to_compare, readable_records, stored_issues
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.trades import Trades
from dart_assets.warehouse.frames import lazy_market_data, read_awards
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import working_study
from dart_assets.warehouse.writes import Built, store_days


def days_to_record(warehouse: Warehouse, market: Market) -> dict[date, InForce | None]:
    """The issued days whose bids the warehouse lacks, each with those bids, or None if its record cannot be read."""
    compared = days_to_compare(warehouse, market)
    in_force = bids_in_force(warehouse, market, compared)
    return {day: in_force.get(day) for day in sorted(compared) if day not in in_force or not in_force[day].in_warehouse}


def record_issued(warehouse: Warehouse, market: Market) -> list[date]:
    """Bring `issued_bids` up to date with the bid files' records. Returns the days that were written."""
    with warehouse.lock():
        days = days_to_record(warehouse, market)
        for day, bids in days.items():
            if bids:
                store_days(warehouse, market, "issued_bids", Built({"issued_bids": bids.issue.segments}, {day: 1.0}))
    for day in (day for day, bids in days.items() if bids is None):
        # This raises what is wrong with the record, now that the other days are safe.
        BidFolder(warehouse.bids, market).read(day)
    return list(days)


def build_live_pnl(warehouse: Warehouse, market: Market, days: Iterable[date]) -> None:
    """Settle those of these days that have rows of `issued_bids` or of `awards`, or are known to have none."""
    days = set(days)
    with warehouse.lock():
        issues = stored_issues(warehouse, market, days)
        awards = read_awards(warehouse, market, days)
        if not (days := sorted({*issues, *awards.days})):
            return
        # Only an award on a side that was not bid needs the record, for its study's fee.
        for day, record in readable_records(BidFolder(warehouse.bids, market), awards.days & issues.keys()).items():
            issues[day] = replace(issues[day], study_id=record.study_id, provenance=record.provenance)
        data = lazy_market_data(warehouse, market, days)
        frame = Trades(issues, awards, data, working_study(warehouse, market.key)).live_pnl
        settled = frame["pnl_usd"].notna().groupby(operating_dates(market, frame["interval_start_utc"])).mean()
        coverage = {day: float(settled.get(pd.Timestamp(day), 1.0)) for day in days}
        store_days(warehouse, market, "live_pnl", Built({"live_pnl": frame}, coverage))


def recover_record(warehouse: Warehouse, folder: BidFolder, day: date) -> bool:
    """For a day without a record: rebuild it if its bids were issued, and say whether they were.

    The user may have submitted them, so new bids never take their place unasked.
    """
    csv = folder.csv_path(day)
    bids = bids_in_force(warehouse, folder.market, [day]).get(day)
    if bids and bids.is_certain:
        folder.write_record(bids.issue)
        return True
    if not (bids or csv.exists() or folder.replaced_folders(day)):
        return False
    found = f"{csv} is there" if csv.exists() else f"Bids for {day} were issued"
    raise DartError(
        f"{found}, but the record {folder.record_path(day)} is gone, and the warehouse does not hold those bids. "
        f"Restore the record from a backup or, to replace the bids before the gate, {advice.REISSUE}. "
        "Nothing was changed."
    )


def repair_day(warehouse: Warehouse, folder: BidFolder, day: date) -> list[str]:
    """Make an issued day's file and record agree. Returns what the user must be told."""
    # A damaged record is the user's to restore, so its error comes first.
    folder.read(day)
    if not (bids := bids_in_force(warehouse, folder.market, [day])[day]).in_record:
        folder.write_record(bids.issue)
    return folder.repair(day)
