"""ERCOT's BidSet: one file for the offers (INC) and one for the bids (DEC), as a set holds one product only.

A location's segments of one number are one bid, with a one-hour curve for each hour.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import time, timedelta
from xml.etree.ElementTree import Element

import pandas as pd

from dart_assets.clock import Hours
from dart_assets.desk.upload.base import UploadFile, UploadFormat, checked_bids, child, xml_document
from dart_assets.desk.words import runs_of_hours
from dart_assets.markets import SIDES
from dart_assets.study.upload import UploadSettings
from dart_assets.trading.issue import Issue

NAMESPACE = "http://www.ercot.com/schema/2007-06/nodal/ews"
MAX_BYTES = 3_000_000
# Each side's element, the element of its curves, and its code in an mRID.
_PRODUCTS = {"INC": ("EnergyOnlyOffer", "EnergyOfferCurve", "EOO"), "DEC": ("EnergyBid", "PriceCurve", "EB")}
_HOUR = timedelta(hours=1)
# A bid must expire before its trading day begins.
_EXPIRY = time(23)


def files(issue: Issue, settings: UploadSettings) -> list[UploadFile]:
    bids = checked_bids(issue, mw_decimals=1)
    written = []
    for side in SIDES:
        for number, (content, rows) in enumerate(_sets(issue, bids[bids["side"] == side]), 1):
            part = f"-{number}" if number > 1 else ""
            written.append(UploadFile(f"-{side.lower()}{part}.xml", content, rows))
    return written


def standing_ids(issue: Issue, replaced: Sequence[Issue], settings: UploadSettings) -> list[str]:
    """The mRIDs of replaced bids that the new files do not overwrite.

    ERCOT does not say what becomes of the hours that an update leaves out, so they are cancelled too, by a suffix.
    """
    kept = _hours_by_id(issue, settings)
    dropped: dict[str, set[pd.Timestamp]] = defaultdict(set)
    for earlier in replaced:
        for name, hours in _hours_by_id(earlier, settings).items():
            dropped[name] |= hours - kept.get(name, set())
    standing = []
    for name, hours in sorted(dropped.items()):
        standing += [f"{name}.{span}" for span in _spans(issue, hours)] if name in kept else [name]
    return standing


def _hours_by_id(issue: Issue, settings: UploadSettings) -> dict[str, set[pd.Timestamp]]:
    prefix = f"{settings.qse or 'QSE'}.{issue.day:%Y%m%d}"
    starts = issue.segments.groupby(["zone", "side", "segment"], observed=True)["interval_start_utc"]
    return {
        f"{prefix}.{_PRODUCTS[side][2]}.{zone}.{_bid_id(side, segment)}": set(hours)
        for (zone, side, segment), hours in starts
    }


def _spans(issue: Issue, starts: set[pd.Timestamp]) -> list[str]:
    """Each run of hours by its first and last hour ending, as in 5-7. The hour that autumn repeats is 2R."""
    hours = Hours(issue.market, issue.day, issue.day)
    endings = pd.Series(hours.hour + 1, hours.index).astype(str)
    return runs_of_hours(endings.mask(endings.duplicated(), endings + "R"), starts)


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
    first = hours.iloc[0]
    market = issue.market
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


FORMAT = UploadFormat(
    files,
    "The layout follows ERCOT's published schema, but no such file has been sent to ERCOT.",
    standing_ids=standing_ids,
    how_to_cancel="cancel these mRIDs, which the new files do not overwrite (an end such as .5-7 gives hours ending):",
)
