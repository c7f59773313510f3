"""ERCOT's aggregate day-ahead curves, and its disclosures of energy-only bids and offers."""

import re

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR, as_utc
from dart_assets.errors import InputError
from dart_assets.markets import Market
from dart_assets.sources.assemble.builders import curve, numbered, pick
from dart_assets.sources.assemble.report import Parsed, Report
from dart_assets.sources.ercot.labels import is_one_of_several_pages
from dart_assets.sources.tables.naming import REAL_TIME, WORD
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.time_columns import hour_ending_times

_PART_OF_THE_MARKET = re.compile(r"north|south|west|houston|wind|pvgr|clr|esr|non[-_ ]?irr", re.IGNORECASE)
_NOT_DAY_AHEAD_ENERGY = {"sced", "rt", "ancillary", "regup", "regdn", "rrs", "ecrs", "nspin", "nonspin"}
_MW = ("mw", "mwoffered")
# With such a column, the rows are someone's bids or trades, or another product's.
_FOREIGN_COLUMNS = ("settlementpoint", "zone", "location", "side", "astype", "ancillarytype", "qsename")


def _hours(sheet: Sheet, market: Market) -> np.ndarray:
    if is_one_of_several_pages(sheet):
        raise UnrelatedError("one page of a longer answer, so its curves may be cut off. Ask for it in one page")
    return hour_ending_times(sheet, "deliverydate", "hourending", market)


def _aggregate_curve(sheet: Sheet, market: Market) -> Parsed:
    """Parse an aggregated curve.

    MW are cumulative: they rise with price on a supply curve, and fall on a demand curve.
    """
    named = {word.lower() for label in sheet.labels for word in WORD.findall(label)}
    if any(map(_PART_OF_THE_MARKET.search, sheet.labels)):
        raise UnrelatedError("the curve of one region or fuel")
    if named & _NOT_DAY_AHEAD_ENERGY or sheet.naming.market == REAL_TIME:
        raise UnrelatedError("not a day-ahead curve for energy")
    column = pick(sheet, *_MW)
    price = sheet.numbers("price")
    total = sheet.numbers(column)
    sheet.require(np.isfinite(price + total), column, "is blank, or has no price.")
    times = _hours(sheet, market)
    if not sheet.find("repeatedhourflag", "dstflag"):
        kept = ~_holds_two_hours(times, market)
        sheet = sheet.where(kept)
        times = times[kept]
        price = price[kept]
        total = total[kept]
    points = pd.DataFrame({"file": sheet.file, "time": times, "price": price, "total": total})
    is_minimum = bool(named & {"min", "minimum"})
    side = "supply" if is_minimum else _side(sheet, points)
    ordered = points.sort_values(["price", "total"], ascending=[side == "supply", True])
    width = ordered.groupby(["file", "time"])["total"].diff().fillna(ordered["total"]).sort_index().to_numpy()
    sheet.require(width > -0.01, column, f"breaks the order of a {side} curve.")
    blocks = curve(sheet, times, side, price[:, None], np.maximum(width, 0)[:, None])
    return {"minimum_energy" if is_minimum else "bid_stacks": blocks}


def _holds_two_hours(times: np.ndarray, market: Market) -> np.ndarray:
    """Mark the rows of autumn's hour ending 2, where nothing tells its two curves apart."""
    hour, next_hour = (as_utc(each).tz_convert(market.timezone).hour for each in (times, times + HOUR))
    return (hour == next_hour) & ~np.isin(times + HOUR, times)


def _side(sheet: Sheet, points: pd.DataFrame) -> str:
    by_hour = points.sort_values(["price", "total"]).groupby(["file", "time"])["total"]
    rise = by_hour.last() - by_hour.first()
    if not rise.any() or (rise.max() > 0 > rise.min()):
        raise InputError(f"{sheet.origin}: ambiguous, as MW neither rise (supply) nor fall (demand) with price.")
    return "supply" if rise.max() > 0 else "demand"


def _energy_only(sheet: Sheet, market: Market) -> Parsed:
    """The 60-day disclosures of energy-only bids and offers. They leave out generators, so curves are partial."""
    kind, side = ("bid", "demand") if sheet.find("energyonlybidmw1") else ("offer", "supply")
    reach, price = numbered(sheet, f"energyonly{kind}mw{{}}", f"energyonly{kind}price{{}}")
    mw = np.diff(np.fmax.accumulate(np.nan_to_num(reach), axis=1), axis=1, prepend=0)
    return {"bid_stacks": curve(sheet, _hours(sheet, market), side, price, mw, "partial")}


_HOUR = "deliverydate hourending"
REPORTS = (
    Report(
        "ERCOT aggregate curve",
        "ercot",
        f"{_HOUR} price {'|'.join(_MW)}",
        _aggregate_curve,
        lambda sheet: not sheet.find(*_FOREIGN_COLUMNS),
    ),
    Report("ERCOT energy-only bids", "ercot", f"{_HOUR} energyonlybidmw1 energyonlybidprice1", _energy_only),
    Report("ERCOT energy-only offers", "ercot", f"{_HOUR} energyonlyoffermw1 energyonlyofferprice1", _energy_only),
)
