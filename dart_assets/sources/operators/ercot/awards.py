"""ERCOT's AwardSet, alone or inside the reply of its web service. It follows ERCOT's published schema."""

from collections.abc import Iterator
from datetime import date
from xml.etree import ElementTree

import numpy as np

from dart_assets.clock import HOUR, as_utc, operating_dates
from dart_assets.errors import InputError
from dart_assets.files import decode_text
from dart_assets.markets import SIDES, Market
from dart_assets.sources.awards.statement import (
    Participant,
    Statement,
    award_rows,
    sheet_of,
    stated_mw,
    without_repeats,
    zones_of,
)
from dart_assets.sources.files.containers import Origin, SourceFile
from dart_assets.sources.files.sheet import Sheet, UnrelatedError
from dart_assets.sources.files.time_columns import zoned_times

NAME = "ERCOT AwardSet"
_SIDE_OF_PRODUCT = {"energyonlyoffer": "INC", "energybid": "DEC"}
_SIDE_OF_AWARD = {f"awarded{product}": side for product, side in _SIDE_OF_PRODUCT.items()}
_OTHER_PRODUCTS = ("awardedas", "awardedcrr", "awardedenergyoffer", "awardedptpobligation", "awardedasonlyoffer")
_FIELDS = ("startTime", "endTime", "awardedMWh", "sp", "bidId")
_NO_VIRTUALS = "an AwardSet of other products than energy bids and energy-only offers"


def is_awards(head: str) -> bool:
    return head.lstrip().startswith("<") and "AwardSet" in head and 'XMLSchema" targetNamespace' not in head


def read(file: SourceFile, participant: Participant) -> list[Statement]:
    root = _parse(file)
    code = _text(root, "ReplyCode")
    if code not in ("", "OK"):
        raise InputError(f"{file.origin}: ERCOT's reply has the code {code[:20]!r}, so it may not hold all the awards.")
    # Asked for one product, ERCOT says nothing of the other.
    noun = _text(root, "Noun").lower()
    sides = tuple(side for product, side in _SIDE_OF_PRODUCT.items() if product in noun) or SIDES
    if noun in _OTHER_PRODUCTS:
        raise UnrelatedError(_NO_VIRTUALS)
    return [_statement(file.origin, award_set, sides, participant.market) for award_set in _named(root, "AwardSet")]


def _parse(file: SourceFile) -> ElementTree.Element:
    text = decode_text(file.content).lstrip()
    if "<!DOCTYPE" in text:
        # Its entities could swell a small file without limit.
        raise InputError(f"{file.origin}: it declares a DOCTYPE, which no AwardSet does.")
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{file.origin}: this XML file is cut off or damaged ({error}).") from None


def _name(element: ElementTree.Element) -> str:
    """An element's name without its namespace and in lower case, since ERCOT spells both bidId and bidID."""
    return element.tag.rpartition("}")[2].lower()


def _named(parent: ElementTree.Element, name: str) -> Iterator[ElementTree.Element]:
    return (element for element in parent.iter() if _name(element) == name.lower())


def _text(parent: ElementTree.Element, name: str) -> str:
    return next(((element.text or "").strip() for element in _named(parent, name)), "")


def _statement(origin: Origin, award_set: ElementTree.Element, sides: tuple[str, ...], market: Market) -> Statement:
    awards = [element for element in award_set if _name(element) in _SIDE_OF_AWARD]
    if not awards and any(_name(element) in _OTHER_PRODUCTS for element in award_set):
        raise UnrelatedError(_NO_VIRTUALS)
    day = _trading_date(origin, award_set)
    cells = {name: [_text(award, name) for award in awards] for name in _FIELDS}
    sheet = sheet_of(origin, cells, range(1, len(awards) + 1))
    side = np.array([_SIDE_OF_AWARD[_name(award)] for award in awards], object)
    zones = zones_of(sheet, "sp", market)
    starts = zoned_times(sheet, "starttime")
    is_one_hour = zoned_times(sheet, "endtime") - starts == HOUR
    sheet.require(is_one_hour, "endtime", "is not an hour after its start, so the MW of each hour are unclear.")
    is_on_the_day = operating_dates(market, as_utc(starts)) == np.datetime64(day)
    sheet.require(is_on_the_day, "starttime", f"is not on the set's trading date, {day}.")
    mw = _sizes(sheet, side)
    mw = mw * without_repeats(sheet, [zones, starts, side, sheet.distinct("bidid")[0]], mw, "awardedmwh")
    spoken_for = tuple(each for each in SIDES if each in sides or each in side)
    return Statement(origin, NAME, day, award_rows(sheet, zones, starts, side, mw), spoken_for)


def _trading_date(origin: Origin, award_set: ElementTree.Element) -> date:
    written = _text(award_set, "tradingDate")
    try:
        return date.fromisoformat(written[:10])
    except ValueError:
        raise InputError(f"{origin}: the AwardSet's tradingDate is {written[:30]!r}, which is no date.") from None


def _sizes(sheet: Sheet, side: np.ndarray) -> np.ndarray:
    """The awarded MW. ERCOT's examples give a bid's award as positive, and its public reports as negative.

    A file must keep to one.
    """
    mwh = stated_mw(sheet, "awardedmwh")
    is_bid = side == "DEC"
    bids_are_negative = not (mwh[is_bid] > 0).any()
    is_clear = (mwh >= 0) | (is_bid & bids_are_negative)
    cause = "is negative, so its sign is unclear. Only the awards of bids may be negative, and then all of them."
    sheet.require(is_clear, "awardedmwh", cause)
    return np.abs(mwh)
