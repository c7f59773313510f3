"""ISO-NE's eMarket message: a `SubmitDemandBid` in a SOAP envelope, with one bid for each location and side."""

from xml.etree.ElementTree import Element

from dart_assets.desk.upload.base import (
    UploadError,
    UploadFile,
    UploadFormat,
    by_location,
    checked_bids,
    child,
    missing_settings,
    price_blocks,
    xml_document,
)
from dart_assets.study.upload import UploadSettings
from dart_assets.trading.issue import Issue

_NAMESPACES = {
    "xmlns:s": "http://schemas.xmlsoap.org/soap/envelope/",
    "xmlns:m": "http://www.markets.iso-ne.com/MUI/eMkt/Messages",
}
_BID_TYPES = {"INC": "Increment", "DEC": "Decrement"}
_LOCATION_IDS = {
    ".H.INTERNAL_HUB": 4000,
    "ME": 4001,
    "NH": 4002,
    "VT": 4003,
    "CT": 4004,
    "RI": 4005,
    "SEMASS": 4006,
    "WCMASS": 4007,
    "NEMASS": 4008,
}


def files(issue: Issue, settings: UploadSettings) -> list[UploadFile]:
    bids = checked_bids(issue, mw_decimals=1)
    ids = _location_ids(issue, settings, sorted(set(bids["zone"])))
    root = Element("s:Envelope", _NAMESPACES)
    child(root, "s:Header")
    message = child(child(root, "s:Body"), "m:SubmitDemandBid")
    if settings.sub_account:
        child(message, "m:SubAccount", settings.sub_account)
    for (zone, side), blocks in price_blocks(bids).groupby(["zone", "side"]):
        bid = child(message, "m:DemandBid", ID=str(ids[zone]), bidType=_BID_TYPES[side], day=issue.day.isoformat())
        profile = child(bid, "m:HourlyProfile")
        for start, points in blocks.groupby("start"):
            hour = child(profile, "m:HourlyBid", time=start.isoformat())
            for mw, price in zip(points["mw"], points["price_limit"], strict=True):
                child(hour, "m:PricePoint", MW=f"{mw:.1f}", price=f"{price:.2f}")
    return [UploadFile(".xml", xml_document(root, issue.simulated), len(bids))]


def _location_ids(issue: Issue, settings: UploadSettings, names: list[str]) -> dict[str, int]:
    known = _LOCATION_IDS | by_location(issue.market, "location_ids", settings.location_ids)
    if missing := [f'location_ids."{name}"' for name in names if name not in known]:
        raise missing_settings(issue.market, missing)
    numbers = list(known.values())
    if shared := [name for name in names if numbers.count(known[name]) > 1]:
        raise UploadError(f"upload.location_ids: {known[shared[0]]} stands for {shared[0]} and for another location.")
    return known


FORMAT = UploadFormat(
    files, "The layout is second-hand, and no such file has been sent to ISO-NE. Check it before you rely on it."
)
