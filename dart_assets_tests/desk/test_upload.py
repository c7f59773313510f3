"""The upload files, read back by the operators' descriptions of their formats and not by our own code."""

import re
import shutil
import subprocess
from collections import Counter
from datetime import date, datetime, timedelta
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dart_assets.desk.upload import ercot, with_overrides, write_upload_files
from dart_assets.errors import DartError
from dart_assets.markets import ERCOT, ISONE, NYISO
from dart_assets.study.upload import UploadSettings
from dart_assets_tests.desk.issues import DAY, bids_in, issue_of
from dart_assets_tests.support.cases import AUTUMN, SPRING

EWS = "{http://www.ercot.com/schema/2007-06/nodal/ews}"
EMARKET = "{http://www.markets.iso-ne.com/MUI/eMkt/Messages}"
BUSES = {"inc_buses": {"N.Y.C.": 900001, "WEST": 900003}, "dec_buses": {"Zone J": 900002, "WEST": 900004}}
SETTINGS = UploadSettings(user_id="desk1", location_ids={"UN.A&B <1>": 321}, **BUSES)
LOCATIONS = {
    "nyiso": ("NYC", "WEST"),
    "isone": ("NEMASS", ".H.INTERNAL_HUB", "UN.A&B <1>"),
    "ercot": ("HB_WEST", "A&B <NODE>"),
}


def busy_day(market, day):
    """Up to three segments in each hour and location, with both sides in some."""
    random = np.random.default_rng(5)
    rows = []
    for hour in range(market.hours_in(day)):
        for zone in LOCATIONS[market.key]:
            prices = np.sort(random.choice(np.arange(-5000, 30000), random.integers(1, 4), replace=False)) / 100
            decs = random.integers(0, len(prices) + 1)
            for number, price in enumerate(prices):
                mw = round(1 + random.integers(0, 200) * market.bid_rules.step_mw, 1)
                rows.append((hour, zone, "DEC" if number < decs else "INC", mw, price))
    return issue_of(market, day, rows)


def read_ercot(paths, day):
    """Also checks the rules of ERCOT's documents that its schema leaves out."""
    for path in paths:
        trading_date, *bids = ElementTree.parse(path).getroot()
        assert (trading_date.tag, trading_date.text) == (f"{EWS}tradingDate", str(day))
        assert len({bid.tag for bid in bids}) <= 1 and path.stat().st_size < ercot.MAX_BYTES
        assert len({(bid.findtext(f"{EWS}sp"), bid.findtext(f"{EWS}bidID")) for bid in bids}) == len(bids)
        for bid in bids:
            side, curve_tag = {"EnergyOnlyOffer": ("INC", "EnergyOfferCurve"), "EnergyBid": ("DEC", "PriceCurve")}[
                bid.tag.removeprefix(EWS)
            ]
            assert re.fullmatch(r"[A-Za-z0-9][\w-]{0,10}[A-Za-z0-9]", bid.findtext(f"{EWS}bidID"))
            assert ERCOT.gate_for(day) < central_time(bid, "expirationTime") < ERCOT.day_start(day)
            free_from = central_time(bid, "startTime")
            for curve in bid.findall(f"{EWS}{curve_tag}"):
                start = central_time(curve, "startTime")
                end = central_time(curve, "endTime")
                assert free_from <= start == end - timedelta(hours=1) and end <= central_time(bid, "endTime")
                assert [curve.findtext(f"{EWS}{tag}") for tag in ("curveStyle", "multiHourBlock")] == [
                    "VARIABLE",
                    "false",
                ]
                ((mw, price),) = ([value.text for value in point] for point in curve.findall(f"{EWS}CurveData"))
                assert re.fullmatch(r"[1-9]\d*\.\d", mw) and re.fullmatch(r"-?\d+\.\d\d", price)
                free_from = end
                yield start, bid.findtext(f"{EWS}sp"), side, float(mw), float(price)


def central_time(element, tag):
    moment = datetime.fromisoformat(element.findtext(f"{EWS}{tag}"))
    assert moment.utcoffset() == moment.astimezone(ZoneInfo("America/Chicago")).utcoffset() and moment.minute == 0
    return moment


def read_isone(paths, day):
    (path,) = paths
    header, (message,) = ElementTree.parse(path).getroot()
    assert (header.tag, len(header)) == ("{http://schemas.xmlsoap.org/soap/envelope/}Header", 0)
    assert message.tag == f"{EMARKET}SubmitDemandBid"
    for bid in message.findall(f"{EMARKET}DemandBid"):
        zone = {"4008": "NEMASS", "4000": ".H.INTERNAL_HUB", "321": "UN.A&B <1>"}[bid.get("ID")]
        side = {"Increment": "INC", "Decrement": "DEC"}[bid.get("bidType")]
        assert bid.get("day") == str(day)
        for hour in bid.findall(f"{EMARKET}HourlyProfile/{EMARKET}HourlyBid"):
            assert (np.diff([float(point.get("price")) for point in hour]) > 0).all()
            for point in hour:
                yield (
                    datetime.fromisoformat(hour.get("time")),
                    zone,
                    side,
                    float(point.get("MW")),
                    float(point.get("price")),
                )


def read_nyiso(paths, day):
    (path,) = paths
    *lines, end = path.read_bytes().decode().split("\r\n")
    assert (lines[:4], end) == (
        ["BID_TYPE=LOAD_BID&", "USERID=desk1&", "PASSWORD=&", f"DATA_ROWS={len(lines) - 4}&"],
        "",
    )
    assert max(Counter(tuple(line.split(",")[:2]) for line in lines[4:]).values(), default=1) == 1
    for fields in (line.split(",") for line in lines[4:]):
        assert len(fields) == 15 and not any(fields[2:4] + fields[10:])
        zone, side = [("NYC", "INC"), ("NYC", "DEC"), ("WEST", "INC"), ("WEST", "DEC")][int(fields[0]) - 900001]
        local = datetime.strptime(fields[1].replace(" 25:", " 01:"), "%m/%d/%Y %H:%M")
        start = local.replace(tzinfo=ZoneInfo("America/New_York"), fold=int(" 25:" in fields[1]))
        for mw, price in zip(fields[4:10:2], fields[5:10:2], strict=True):
            if mw:
                yield start.astimezone(ZoneInfo("UTC")), zone, side, int(mw), float(price)


READERS = {"ercot": read_ercot, "isone": read_isone, "nyiso": read_nyiso}


@pytest.mark.parametrize("market", [NYISO, ISONE, ERCOT], ids=lambda market: market.key)
@pytest.mark.parametrize("day", [DAY, SPRING, AUTUMN])
def test_each_file_reads_back_to_the_issued_bids(market, day, tmp_path):
    issue = busy_day(market, day)
    files = write_upload_files(issue, SETTINGS, tmp_path)
    read = sorted(READERS[market.key](files, day))
    assert read == bids_in(issue.segments) and sum(files.values()) == len(read)
    assert len({start for start, *_ in read}) == market.hours_in(day)

    empty = write_upload_files(issue_of(market, day, []), SETTINGS, tmp_path)
    assert empty == dict.fromkeys(files, 0) and list(READERS[market.key](empty, day)) == []


def test_ercots_files_pass_its_schema(real_data, tmp_path):
    schema = real_data.parent / "desk" / "ercot-xsds" / "ErcotTransactions.xsd"
    if not (schema.exists() and shutil.which("xmllint")):
        pytest.skip("ERCOT's schemas or xmllint are not here")

    def is_valid(*paths):
        return (
            subprocess.run(["xmllint", "--nonet", "--noout", "--schema", schema, *paths], check=False).returncode == 0
        )

    issues = [busy_day(ERCOT, SPRING), busy_day(ERCOT, AUTUMN), issue_of(ERCOT, DAY, [], simulated=True)]
    paths = [path for issue in issues for path in write_upload_files(issue, SETTINGS, tmp_path)]
    assert len(paths) == 6 and is_valid(*paths)
    paths[0].write_text(paths[0].read_text().replace("VARIABLE", "BLOCK"))
    assert not is_valid(paths[0])


def test_a_set_too_large_for_ercot_is_split_and_old_parts_go(monkeypatch, tmp_path):
    issue = busy_day(ERCOT, DAY)
    with monkeypatch.context() as patch:
        patch.setattr(ercot, "MAX_BYTES", 14_000)
        files = write_upload_files(issue, SETTINGS, tmp_path)
        assert len(files) > 2 and sorted(read_ercot(files, DAY)) == bids_in(issue.segments)
    write_upload_files(issue, SETTINGS, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"{DAY}-ercot-dec.xml", f"{DAY}-ercot-inc.xml"]


def test_segments_at_one_price_are_one_block_and_users_text_stays_text(tmp_path):
    issue = issue_of(ISONE, DAY, [(0, "NEMASS", "DEC", 0.1, 300), (0, "NEMASS", "DEC", 0.2, 300)], simulated=True)
    (path,) = write_upload_files(issue, UploadSettings(sub_account='<a href="x">&'), tmp_path)
    assert [bid[3:] for bid in read_isone([path], DAY)] == [(0.3, 300)]
    assert ElementTree.parse(path).findtext(f".//{EMARKET}SubAccount") == '<a href="x">&'
    assert "SIMULATED" in path.name and "SIMULATED" in path.read_text()


@pytest.mark.parametrize(
    ("overrides", "inc", "dec"),
    [
        ([], "1,10.00,2,20.00,,,,,,,", "4,30.00,8,40.00,,,,,,,"),
        (["block_mw=running_total"], "1,10.00,3,20.00,,,,,,,", "12,30.00,8,40.00,,,,,,,"),
        (["upload.dec_price_order=falling", "interruptible_fields=false"], "1,10.00,2,20.00,,", "8,40.00,4,30.00,,"),
    ],
)
def test_what_is_unsure_in_nyisos_template_is_a_setting(overrides, inc, dec, tmp_path):
    rows = [(0, "NYC", "INC", 1, 10), (0, "NYC", "INC", 2, 20), (1, "NYC", "DEC", 4, 30), (1, "NYC", "DEC", 8, 40)]
    (path,) = write_upload_files(issue_of(NYISO, DAY, rows), with_overrides(SETTINGS, overrides), tmp_path)
    assert path.read_text().splitlines()[4:] == [f"900002,03/07/2024 01:00,,,{dec}", f"900001,03/07/2024 00:00,,,{inc}"]


@pytest.mark.parametrize(
    ("market", "bid", "overrides", "message"),
    [
        (NYISO, ("NYC", "DEC", 1, 5), [], r"needs upload\.user_id, upload\.dec_buses\.NYC\."),
        (NYISO, ("NYC", "INC", 1, 5), ["user_id=a", "inc_buses.NYC=61761"], "the PTID of the zone NYC"),
        (NYISO, ("NYC", "INC", 1, 5), ["inc_buses.NYC=7", "dec_buses.NYC=7"], "bus 7 is given twice"),
        (NYISO, ("NYC", "INC", 1, 5), ["inc_buses.Boston=7"], "upload.inc_buses: unknown zone 'Boston'"),
        (NYISO, ("NYC", "INC", 1, 5), ["user_id=a&PASSWORD=b"], "upload.user_id: it must start"),
        (NYISO, ("NYC", "INC", 1, 5), ["password=hunter2"], "^(?!.*hunter2).*unknown key 'upload.password'"),
        (NYISO, ("NYC", "INC", 1.5, 5), [], "not in steps of 1 MW"),
        (ISONE, ("LD.NODE", "INC", 1, 5), [], r'needs upload\.location_ids\."LD\.NODE"'),
        (ISONE, ("LD.NODE", "INC", 1, 5), ['location_ids."LD.NODE"=4001'], "and for another location"),
        (ERCOT, ("HB_WEST", "INC", 0.9, 5), [], "is under 1 MW"),
        (ERCOT, ("HB_WEST", "INC", 1, -251), [], "has a price outside"),
        (ERCOT, ("HB_WEST", "DEC", 1, 9000), [], "has a price outside"),
        (ERCOT, ("A\x01", "INC", 1, 5), [], "XML cannot hold"),
    ],
)
def test_a_file_that_would_be_wrong_is_not_written(market, bid, overrides, message, tmp_path):
    with pytest.raises(DartError, match=message):
        write_upload_files(issue_of(market, DAY, [(0, *bid)]), with_overrides(UploadSettings(), overrides), tmp_path)
    assert not list(tmp_path.iterdir())


def test_ercots_cap_is_that_of_the_day(tmp_path):
    storm = date(2021, 2, 15)
    files = write_upload_files(issue_of(ERCOT, storm, [(0, "HB_WEST", "DEC", 1, 9000)]), SETTINGS, tmp_path)
    assert [bid[-1] for bid in read_ercot(files, storm)] == [9000]
