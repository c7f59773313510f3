"""ERCOT's BidSet: one file for the offers (INC) and one for the bids (DEC), as a set holds one product only.

A location's segments of one number are one bid, with a one-hour curve for each hour.
"""

from collections.abc import Sequence
from datetime import time, timedelta
from xml.etree.ElementTree import Element

import pandas as pd

from dart_assets.desk.upload.base import UploadFile, checked_bids, child, xml_document
from dart_assets.markets import SIDES
from dart_assets.study.upload import UploadSettings
from dart_assets.trading.bid_files import Issue

NAMESPACE = "http://www.ercot.com/schema/2007-06/nodal/ews"
MAX_BYTES = 3_000_000
# Each side's element, the element of its curves, and its code in an mRID.
_PRODUCTS = {"INC": ("EnergyOnlyOffer", "EnergyOfferCurve", "EOO"), "DEC": ("EnergyBid", "PriceCurve", "EB")}
_HOUR = timedelta(hours=1)
# A bid must expire before its trading day begins.
_EXPIRY = time(23)


def files(issue: Issue, settings: UploadSettings) -> list[UploadFile]:
    bids, written = checked_bids(issue, mw_decimals=1), []
    for side in SIDES:
        for number, (content, rows) in enumerate(_sets(issue, bids[bids["side"] == side]), 1):
            part = f"-{number}" if number > 1 else ""
            written.append(UploadFile(f"-{side.lower()}{part}.xml", content, rows))
    return written


def standing_ids(issue: Issue, replaced: Sequence[Issue], settings: UploadSettings) -> list[str]:
    """The mRIDs of replaced bids that the new files do not overwrite."""

    def ids(bids: Issue) -> set[str]:
        return {
            f"{settings.qse or 'QSE'}.{bids.day:%Y%m%d}.{_PRODUCTS[side][2]}.{zone}.{_bid_id(side, segment)}"
            for zone, side, segment in bids.segments[["zone", "side", "segment"]].itertuples(index=False)
        }

    return sorted({name for earlier in replaced for name in ids(earlier)} - ids(issue))


def _bid_id(side: str, segment: int) -> str:
    return f"{side}-{segment}"


def _sets(issue: Issue, bids: pd.DataFrame) -> list[tuple[bytes, int]]:
    """One side's bids as one set or, if ERCOT would find that too large, as several. Each has its count of rows."""
    root = Element("BidSet", xmlns=NAMESPACE)
    child(root, "tradingDate", issue.day.isoformat())
    for _, hours in bids.groupby(["zone", "segment"]):
        _add_bid(root, issue, hours)
    content = xml_document(root, issue.simulated)
    if len(content) < MAX_BYTES:
        return [(content, len(bids))]
    zones = bids["zone"].unique()
    first_half = bids["zone"].isin(zones[: len(zones) // 2])
    return _sets(issue, bids[first_half]) + _sets(issue, bids[~first_half])


def _add_bid(root: Element, issue: Issue, hours: pd.DataFrame) -> None:
    first, market = hours.iloc[0], issue.market
    product, curve_name, _ = _PRODUCTS[first["side"]]
    expiry = pd.Timestamp(market.at(issue.day - timedelta(1), _EXPIRY)).tz_convert(market.timezone)
    bid = child(root, product)
    child(bid, "startTime", first["start"].isoformat())
    child(bid, "endTime", (hours["start"].iloc[-1] + _HOUR).isoformat())
    child(bid, "expirationTime", expiry.isoformat())
    child(bid, "sp", first["zone"])
    child(bid, "bidID", _bid_id(first["side"], first["segment"]))
    for start, mw, price in hours[["start", "mw", "price_limit"]].itertuples(index=False):
        curve = child(bid, curve_name)
        child(curve, "startTime", start.isoformat())
        child(curve, "endTime", (start + _HOUR).isoformat())
        # A FIXED block could clear at a price worse than its limit.
        child(curve, "curveStyle", "VARIABLE")
        point = child(curve, "CurveData")
        child(point, "xvalue", f"{mw:.1f}")
        child(point, "y1value", f"{price:.2f}")
        child(curve, "multiHourBlock", "false")
