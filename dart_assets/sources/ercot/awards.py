"""ERCOT's AwardSet, alone or inside the reply of its web service. It follows ERCOT's published schema."""

import base64
import re
from collections.abc import Iterator
from datetime import date
from xml.etree import ElementTree

import numpy as np

from dart_assets.clock import HOUR, as_utc, operating_dates
from dart_assets.errors import InputError
from dart_assets.files import decode_text
from dart_assets.markets import SIDES, Market
from dart_assets.sources.assemble.awards.statement import (
    Participant,
    Statement,
    award_rows,
    sheet_of,
    stated_mw,
    without_repeats,
    zones_of,
)
from dart_assets.sources.tables.containers import Origin, SourceFile, unpack
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.time_columns import zoned_times

NAME = "ERCOT AwardSet"
_SIDE_OF_PRODUCT = {"energyonlyoffer": "INC", "energybid": "DEC"}
_SIDE_OF_AWARD = {f"awarded{product}": side for product, side in _SIDE_OF_PRODUCT.items()}
_OTHER_PRODUCTS = ("awardedas", "awardedcrr", "awardedenergyoffer", "awardedptpobligation", "awardedasonlyoffer")
_FIELDS = ("startTime", "endTime", "awardedMWh", "sp", "bidId")
_MENTIONS_AWARDS = re.compile(r"AwardSet|Noun>\s*Awarded")
_NO_VIRTUALS = "an AwardSet of other products than energy bids and energy-only offers"


def is_awards(head: str) -> bool:
    is_schema = 'XMLSchema" targetNamespace' in head
    return head.lstrip().startswith("<") and bool(_MENTIONS_AWARDS.search(head)) and not is_schema


def read(file: SourceFile, participant: Participant) -> list[Statement]:
    """The file is a bare set, a reply, or a notification with several messages."""
    root = _parse(file)
    messages = [element for element in root.iter() if any(_name(child) == "header" for child in element)]
    # The envelope around a message has a header too.
    messages = [element for element in messages if _name(element) != "envelope"] or [root]
    statements = [each for message in messages for each in _statements(file.origin, message, participant.market)]
    if not statements:
        raise UnrelatedError(_NO_VIRTUALS)
    return statements


def _statements(origin: Origin, message: ElementTree.Element, market: Market) -> Iterator[Statement]:
    noun = _text(message, "Noun").lower()
    if noun in _OTHER_PRODUCTS:
        return
    if (code := _text(message, "ReplyCode")) not in ("", "OK"):
        raise InputError(f"{origin}: ERCOT's reply has the code {code[:20]!r}, so it may not hold all the awards.")
    # Asked for one product, ERCOT says nothing of the other. A bare set does not show what was asked for.
    asked_for = tuple(side for product, side in _SIDE_OF_PRODUCT.items() if product in noun) or (SIDES if noun else ())
    for part in (message, *_compressed_payloads(origin, message)):
        for award_set in _named(part, "AwardSet"):
            products = {_name(element) for element in award_set}
            if products & _SIDE_OF_AWARD.keys() or products.isdisjoint(_OTHER_PRODUCTS):
                yield _statement(origin, award_set, asked_for, market)


def _compressed_payloads(origin: Origin, message: ElementTree.Element) -> Iterator[ElementTree.Element]:
    """ERCOT packs a payload of more than a megabyte, and writes it in base 64."""

    def refuse(_: Origin, reason: str) -> None:
        raise InputError(f"{origin}: its compressed payload is cut off or damaged: {reason}.")

    for payload in _named(message, "Compressed"):
        try:
            packed = base64.b64decode(payload.text or "")
        except ValueError as error:
            refuse(origin, str(error))
        yield from map(_parse, unpack(SourceFile(origin, packed), refuse))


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
    rows = award_rows(sheet, zones, starts, side, mw)
    # An empty bare set may be the answer for either product.
    return Statement(origin, NAME, day, rows, spoken_for or SIDES, may_be_partial=not spoken_for)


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
