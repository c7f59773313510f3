"""Awards written in each layout. An award is (start of the hour, location, side, MW).

ERCOT's follows its schema and the examples in its manual. ISO-NE's follows a sample in a public repository. NYISO's
follows one vendor's description, and the names of its three header lines and of its statuses are guesses.
"""

import base64
from datetime import timedelta

import pandas as pd

from dart_assets.clock import Hours
from dart_assets.markets import ERCOT, ISONE, NYISO

EWS = "http://www.ercot.com/schema/2007-06/nodal/ews"
_ERCOT_TAGS = {"INC": "AwardedEnergyOnlyOffer", "DEC": "AwardedEnergyBid"}
_ISONE_IDS = {"ME": 4001, "CT": 4004, "NEMASS": 4008}
_ISONE_NAMES = {"ME": ".Z.MAINE", "CT": ".Z.CONNECTICUT", "NEMASS": ".Z.NEMASSBOST"}


def at(market, day, hour):
    """The start of a day's hour, counted from 0."""
    return pd.Timestamp(market.day_start(day)) + timedelta(hours=hour)


def tidy(awards):
    rows = (f"{zone},{start.isoformat()},{side},{mw:g}\n" for start, zone, side, mw in awards)
    return "zone,interval_start_utc,side,mw\n" + "".join(rows)


def ercot(day, awards, noun=None, code="OK", pack=None):
    """With a `noun`, the set is inside the web service's reply to a request for that product."""
    body = _award_set(day, awards)
    if noun:
        body = _in_envelope(ercot_message(noun, body, code, pack))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _award_set(day, awards):
    body = ""
    for number, (start, point, side, mw) in enumerate(awards, 1):
        first, end = (moment.tz_convert(ERCOT.timezone).isoformat() for moment in (start, start + timedelta(hours=1)))
        body += (
            f"<{_ERCOT_TAGS[side]}><qse>QDESK</qse><startTime>{first}</startTime><endTime>{end}</endTime>"
            f"<tradingDate>{day}</tradingDate><marketType>DAM</marketType><awardedMWh>{mw:g}</awardedMWh>"
            f"<spp>0</spp><bidId>B{number}</bidId><sp>{point}</sp></{_ERCOT_TAGS[side]}>\n"
        )
    return f'<AwardSet xmlns="{EWS}"><tradingDate>{day}</tradingDate>\n{body}</AwardSet>'


def ercot_message(noun, payload, code="OK", pack=None):
    """`pack` compresses the payload, which ERCOT's manual does with gzip, and then writes in base 64."""
    if pack:
        payload = f"<m:Compressed>{base64.encodebytes(pack(payload.encode())).decode()}</m:Compressed>"
    return (
        f'<m:ResponseMessage xmlns:m="{EWS}/message"><m:Header><m:Verb>reply</m:Verb><m:Noun>{noun}</m:Noun>'
        f"</m:Header><m:Reply><m:ReplyCode>{code}</m:ReplyCode></m:Reply><m:Payload>{payload}</m:Payload>"
        "</m:ResponseMessage>"
    )


def ercot_notification(day, awards):
    """A message for each of three products, the first of which is not a virtual."""
    other = f'<AwardSet xmlns="{EWS}"><tradingDate>{day}</tradingDate><AwardedPTPObligation/></AwardSet>'
    messages = [ercot_message("AwardedPTPObligation", other)]
    for side, noun in _ERCOT_TAGS.items():
        messages.append(ercot_message(noun, _award_set(day, [award for award in awards if award[2] == side])))
    held = "".join(f"<NotificationMessage><Message>{message}</Message></NotificationMessage>" for message in messages)
    return _in_envelope(f'<Notify xmlns="http://www.ercot.com/schema/2007-06/nodal/notification">{held}</Notify>')


def _in_envelope(body):
    return f'<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Header/><s:Body>{body}</s:Body></s:Envelope>'


def isone(day, awards, version="12/01/2024 13:28:20"):
    """Every hour of each location and of one generator's node, and then the same again by subaccount."""
    mw = {(start, zone, side): size for start, zone, side, size in awards}
    rows = []
    previous = None
    for start, hour in zip(Hours(ISONE, day, day).index, Hours(ISONE, day, day).hour, strict=True):
        label = f"{hour + 1}{'X' if hour == previous else ''}"
        previous = hour
        rows.append(f"{label},401,UN.PLANT 345,NETWORK NODE,167.3,0,0,0")
        for zone in sorted({award[1] for award in awards}):
            inc = mw.get((start, zone, "INC"), 0)
            dec = -mw.get((start, zone, "DEC"), 0)
            place = f"{_ISONE_IDS.get(zone, 555)},{_ISONE_NAMES.get(zone, zone)},LOAD ZONE"
            rows.append(f"{label},{place},0,{inc:g},0,{dec:g}")
    names = (
        "Trading Interval,Location ID,Location Name,Location Type,Day Ahead Cleared Generation (A),"
        "Day Ahead Cleared Increments (B),Day Ahead Cleared Demand Bids (E),Day Ahead Cleared Decrements (F)"
    )
    units = "Hour End,Number,String,String,MWh,MWh,MWh,MWh"
    lines = [
        "C,Day Ahead Energy Market Locational Settlement Report",
        f"C,SR_DALOCSUM_000000001_{day:%Y%m%d}00_20241201132820.CSV",
        f"C,Date: {day:%m/%d/%Y} and Version: {version} GMT",
        *(f"H,{names}", f"H,{units}", *(f"D,{row}" for row in rows)),
        *(f"H,Subaccount ID,Subaccount Name,{names}", f"H,String,String,{units}"),
        *(f"D,9001,Unassigned activity,{row}" for row in rows),
        f"T,{2 * len(rows)} lines",
    ]
    return "".join(f"{line}\r\n" for line in lines)


def nyiso(awards):
    rows = []
    for number, (start, zone, side, mw) in enumerate(awards, 1):
        local = start.tz_convert(NYISO.timezone)
        hour = 25 if (local - timedelta(hours=1)).hour == local.hour else local.hour
        bus = f"DESK_{'VS' if side == 'INC' else 'VL'}_{zone}"
        ptid = 900000 + sum(map(ord, zone + side))
        bid = [ptid, f"{local:%m/%d/%Y} {hour:02d}:00", "", "", 10, 25.5, *[""] * 9]
        rows.append(",".join(map(str, [bus, *bid, number, f"{mw:g}", "", "", "BID ACCEPTED", ""])))
    header = ["TIME_STAMP=11/01/2024 11:05", "BID_TYPE=LOAD_SCH", f"DATA_ROWS={len(rows)}"]
    return "".join(f"{line}\r\n" for line in header + rows)


def of_operator(market, day, awards):
    """The name and text of a file in the market's own layout."""
    if market.key == "ercot":
        return f"{day}.xml", ercot(day, awards)
    return (f"{day}.csv", isone(day, awards)) if market.key == "isone" else (f"{day}.txt", nyiso(awards))
