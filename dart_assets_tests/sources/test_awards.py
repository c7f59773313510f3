"""Awards in each layout, and how several files make up a day."""

import gzip
import shutil
import subprocess
from datetime import date, timedelta

import pytest

from dart_assets.awards import Awards
from dart_assets.errors import InputError
from dart_assets.markets import ERCOT, ISONE, NYISO
from dart_assets.sources.assemble.awards.combining import combine
from dart_assets.sources.ingest import read_paths
from dart_assets.study.upload import UploadSettings
from dart_assets_tests.support import award_files as files
from dart_assets_tests.support.cases import AUTUMN, SPRING, TIME
from dart_assets_tests.support.operator_files import zipped

DAY = date(2024, 3, 5)
ZONES = {NYISO: ("NYC", "WEST"), ISONE: ("ME", "NEMASS"), ERCOT: ("HB_WEST", "LZ_NORTH")}


def some(market, day=DAY):
    """Both sides, in the hours around a change of the clocks and in the day's last."""
    one, other = ZONES[market]
    rows = [(1, one, "INC", 5), (2, one, "INC", 7), (2, other, "DEC", 3), (market.hours_in(day) - 1, one, "DEC", 4)]
    return [(files.at(market, day, hour), *rest) for hour, *rest in rows]


def read(market, folder, texts, held=None, replace=False, **upload):
    for name, text in texts.items():
        (folder / name).write_text(text, newline="")
    paths = [folder / name for name in texts]
    tables, intake = read_paths(market, paths, raw=folder / "raw", upload=UploadSettings(**upload))
    assert not tables
    return combine(intake.statements, held or Awards.unknown(market), replace)


def listed(combined):
    return sorted(combined.awards.cleared[[TIME, "zone", "side", "mw"]].itertuples(index=False, name=None))


@pytest.mark.parametrize("day", [DAY, SPRING, AUTUMN])
@pytest.mark.parametrize("market", ZONES, ids=lambda market: market.key)
def test_every_layout_gives_the_same_awards_across_a_change_of_the_clocks(tmp_path, market, day):
    awards = some(market, day)
    for name, text in (files.of_operator(market, day, awards), ("awards.csv", files.tidy(awards))):
        found = read(market, tmp_path, {name: text})
        assert (listed(found), found.awards.days, found.notes) == (sorted(awards), {day}, [])


def test_the_mock_of_ercot_fits_ercots_schema(tmp_path, real_data):
    schema = real_data.parent / "desk" / "ercot-xsds" / "ErcotAwards.xsd"
    if not (schema.exists() and shutil.which("xmllint")):
        pytest.skip("ERCOT's schemas or xmllint are not here")
    (tmp_path / "set.xml").write_text(files.ercot(DAY, some(ERCOT)))
    assert subprocess.run(["xmllint", "--nonet", "--noout", "--schema", schema, tmp_path / "set.xml"]).returncode == 0


@pytest.mark.parametrize(
    ("market", "name", "text"),
    [
        (NYISO, f"awards-{DAY}.csv", files.tidy([])),
        (NYISO, "awards.csv", files.tidy([(files.at(NYISO, DAY, 0), "NYC", "INC", 0)])),
        (NYISO, f"{DAY:%Y%m%d}.txt", files.nyiso([])),
        (ERCOT, "set.xml", files.ercot(DAY, [])),
        (ISONE, "report.csv", files.isone(DAY, [])),
    ],
)
def test_a_file_can_say_that_nothing_cleared(tmp_path, market, name, text):
    found = read(market, tmp_path, {name: text})
    assert (listed(found), found.awards.days) == ([], {DAY})


TIDY = files.tidy(some(NYISO))
XML = files.ercot(DAY, some(ERCOT))
LOCSUM = files.isone(DAY, some(ISONE))
SCHEDULE = files.nyiso(some(NYISO))


@pytest.mark.parametrize(
    ("market", "text", "cause"),
    [
        (NYISO, TIDY.replace("WEST", "WSET"), "line 4: 'WSET' in column zone is an unknown zone"),
        (NYISO, TIDY.replace("WEST", "Total"), "line 4: 'Total' in column zone is an unknown zone"),
        (ERCOT, files.tidy(some(ERCOT)).replace("HB_WEST", "HB_WSET"), "line 2: .* name it with --node"),
        (NYISO, TIDY.replace("DEC,3", "DEC,-3"), "line 4: '-3' in column mw is negative, so its sign is unclear"),
        (NYISO, TIDY.replace("DEC,3", "long,3"), "line 4: 'long' in column side is neither INC nor DEC"),
        (NYISO, TIDY.replace("DEC,3", "DEC,"), "line 4: '' in column mw is blank"),
        (NYISO, TIDY.replace("side", "note"), "the column side is missing, so the sign of its MW is unclear"),
        (NYISO, TIDY.replace("+00:00", ""), "line 2: .* is a naive timestamp"),
        (NYISO, TIDY.replace("T07:00", "T07:30"), "line 3: .*not the start of an hour"),
        (NYISO, files.tidy([]), "it does not say on which day nothing cleared"),
        (ERCOT, XML.replace("LZ_NORTH", "NOWHERE"), "row 3: 'NOWHERE' in column sp is an unknown zone"),
        (ERCOT, XML.replace(">7<", ">-7<"), "row 2: '-7' .* sign is unclear"),
        (ERCOT, XML.replace(">3<", ">-3<"), "row 3: '-3' .* sign is unclear"),
        (ERCOT, XML.replace("03:00:00-06:00</end", "05:00:00-06:00</end"), "row 2: .* is not an hour after its start"),
        (ERCOT, XML.replace(str(DAY), "2024-03-06", 1), "row 1: .* is not on the set's trading date"),
        (ERCOT, XML[:-40], "cut off or damaged"),
        (ERCOT, XML.replace("<AwardSet", '<!DOCTYPE a [<!ENTITY b "c">]><AwardSet'), "DOCTYPE"),
        (ERCOT, files.ercot(DAY, [], "AwardedEnergyBid", code="ERROR"), "has the code 'ERROR'"),
        (ISONE, LOCSUM.replace(",-3\r", ",3\r"), "line 14: '3' .* has an unclear sign"),
        (ISONE, LOCSUM.replace("4008,.Z.NEMASSBOST", "77,UN.ELSEWHERE"), "line 14: 'UN.ELSEWHERE' .* unknown zone"),
        (NYISO, SCHEDULE.replace("VL_WEST", "VL_7"), "line 6: 'DESK_VL_7' .* upload.dec_buses"),
        (NYISO, SCHEDULE.replace(",3,3,", ",3,,"), "line 6: .* once the market has cleared"),
        (NYISO, SCHEDULE.replace(",3,3,", ",3,-3,"), "line 6: .* sign is unclear"),
        (NYISO, SCHEDULE.replace("ROWS=4", "ROWS=5"), "may be cut off"),
        (NYISO, SCHEDULE.replace(" 02:00", " 25:00"), "line 5: .* no hour repeats that day"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_place_and_cause(tmp_path, market, text, cause):
    with pytest.raises(InputError, match=f"awards.csv.*{cause}"):
        read(market, tmp_path, {"awards.csv": text})


def test_the_awards_of_ercots_bids_may_all_be_negative(tmp_path):
    negative = XML.replace(">3<", ">-3<").replace(">4<", ">-4<").replace("bidId", "bidID")
    assert listed(read(ERCOT, tmp_path, {"set.xml": negative})) == sorted(some(ERCOT))


def test_segments_are_added_up_and_a_bid_that_is_listed_twice_counts_once(tmp_path):
    first = some(ERCOT)[0]
    twice = files.ercot(DAY, [first, first])
    assert listed(read(ERCOT, tmp_path, {"set.xml": twice}))[0][3] == 10
    assert listed(read(ERCOT, tmp_path, {"set.xml": twice.replace("B2", "B1")}))[0][3] == 5
    found = read(ERCOT, tmp_path, {"awards.csv": files.tidy([first, first])})
    assert listed(found)[0][3] == 10 and "added up" in found.notes[0]


def test_the_traders_own_numbers_name_buses_and_nodes(tmp_path):
    start = files.at(NYISO, DAY, 0)
    bus = files.nyiso([(start, "7", "DEC", 2)])
    ptid = int(bus.splitlines()[3].split(",")[1])
    assert listed(read(NYISO, tmp_path, {"a.txt": bus}, dec_buses={"N.Y.C.": ptid})) == [(start, "NYC", "DEC", 2)]
    with pytest.raises(InputError, match="sign is unclear: the bus's name says DEC"):
        read(NYISO, tmp_path, {"a.txt": bus}, inc_buses={"NYC": ptid})
    node = files.isone(DAY, [(start, "Some long name", "INC", 2)])
    assert listed(read(ISONE, tmp_path, {"a.csv": node}, location_ids={"UN.X": 555})) == [(start, "UN.X", "INC", 2)]


def test_a_typed_file_needs_no_last_line_break(tmp_path):
    assert listed(read(NYISO, tmp_path, {"awards.csv": TIDY.replace("INC,7", "INC,17").strip()}))[-1][3] == 4


def test_a_bid_file_is_not_taken_for_awards(tmp_path):
    bids = "".join(f"{line},{'price_limit' if 'zone' in line else 20}\n" for line in TIDY.splitlines())
    with pytest.raises(InputError, match="it holds bids"):
        read(NYISO, tmp_path, {f"{DAY}.csv": bids})
    assert listed(read(NYISO, tmp_path, {"my awards.csv": bids})) == sorted(some(NYISO))


def test_ercots_two_replies_make_one_day_together_or_one_after_the_other(tmp_path):
    offers = some(ERCOT)[:2]
    bids = some(ERCOT)[2:]
    first = read(ERCOT, tmp_path, {"offers.xml": files.ercot(DAY, offers, "AwardedEnergyOnlyOffer")})
    assert "says nothing of DEC" in first.notes[0]
    second = read(ERCOT, tmp_path, {"bids.xml": files.ercot(DAY, bids, "AwardedEnergyBid")}, held=first.awards)
    bare = read(ERCOT, tmp_path, {"offers.xml": files.ercot(DAY, offers), "bids.xml": files.ercot(DAY, bids)})
    assert listed(second) == listed(bare) == sorted(some(ERCOT))
    alone = read(ERCOT, tmp_path, {"bids.xml": files.ercot(DAY, bids)}, held=first.awards)
    assert listed(alone) == sorted(some(ERCOT))
    of_all_products = read(ERCOT, tmp_path, {"all.xml": files.ercot(DAY, bids, "AwardSet")}, held=first.awards)
    assert listed(of_all_products) == sorted(bids) and "does not name 12 MWh of INC" in of_all_products.notes[0]
    with pytest.raises(InputError, match="would remove 12 MWh of INC"):
        read(ERCOT, tmp_path, {"empty.xml": files.ercot(DAY, [])}, held=first.awards)


@pytest.mark.parametrize(
    "text",
    [
        files.ercot(DAY, some(ERCOT), "AwardSet", pack=gzip.compress),
        files.ercot(DAY, some(ERCOT), "AwardedEnergyBid", pack=lambda payload: zipped({"set.xml": payload})),
        files.ercot_notification(DAY, some(ERCOT)),
    ],
    ids=["gzip", "zip", "several messages"],
)
def test_ercots_packed_replies_and_notifications_are_read_whole(tmp_path, text):
    assert listed(read(ERCOT, tmp_path, {"a.xml": text})) == sorted(some(ERCOT))


def test_a_packed_reply_that_is_cut_off_is_refused(tmp_path):
    text = files.ercot(DAY, some(ERCOT), "AwardSet", pack=lambda payload: gzip.compress(payload)[:-30])
    with pytest.raises(InputError, match=r"a\.xml: its compressed payload is cut off"):
        read(ERCOT, tmp_path, {"a.xml": text})


def test_a_row_that_spills_into_the_day_before_does_not_replace_that_day(tmp_path):
    held = read(NYISO, tmp_path, {"awards.csv": TIDY}).awards
    next_day = DAY + timedelta(1)
    spilled = [(files.at(NYISO, DAY, 22), "WEST", "INC", 1), *some(NYISO, next_day)]
    texts = {"awards.csv": files.tidy(spilled)}
    with pytest.raises(InputError, match=f"would remove 7 MWh of DEC and 12 MWh of INC that are stored for {DAY}"):
        read(NYISO, tmp_path, texts, held)
    assert listed(read(NYISO, tmp_path, texts, held, replace=True)) == sorted(spilled)
    both_days = files.tidy([*some(NYISO), *some(NYISO, next_day)]).replace("INC,7", "INC,6")
    assert len(listed(read(NYISO, tmp_path, {"awards.csv": both_days}, held))) == 8


def test_awards_for_a_day_that_has_not_been_bid_are_refused(tmp_path):
    with pytest.raises(InputError, match="awards for 2091-03-05, which has not been bid yet"):
        read(NYISO, tmp_path, {"awards.csv": TIDY.replace("2024", "2091")})


def with_column(header, *cells):
    lines = TIDY.splitlines()
    return "".join(f"{line},{cell}\n" for line, cell in zip(lines, [header, *cells], strict=True))


@pytest.mark.parametrize(
    ("text", "cleared"),
    [
        (with_column("cleared_mw", 2, 0, 3, 4), [2, 3, 4]),
        (with_column("MW Awarded", 2, 0, 3, 4), [2, 3, 4]),
        (with_column("Cleared", 2, 0, 3, 4), [2, 3, 4]),
        (with_column("Cleared?", "yes", "no", "Y", "FALSE"), [5, 3]),
        (with_column("status", "Cleared", "not cleared", "cleared", "REJECTED"), [5, 3]),
        (with_column("bid_mw", 9, 9, 9, 9), [5, 7, 3, 4]),
        (with_column("clearing price", 9, 9, 9, 9), [5, 7, 3, 4]),
    ],
)
def test_a_column_beside_mw_that_says_what_cleared_is_believed(tmp_path, text, cleared):
    assert [award[3] for award in listed(read(NYISO, tmp_path, {"awards.csv": text}))] == cleared


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_column("status", "cleared", "partial", "cleared", "cleared"), "line 3: 'partial' .* all of its mw"),
        (with_column("status", "accepted", "accepted", "accepted", "accepted"), "line 2: 'accepted'"),
        (with_column("cleared_mw", 2, "", 3, 4), "line 3: .* is blank"),
        (with_column("cleared", 1, 0, 1, 1), "MW or yes and no"),
        (with_column("sched MW", 2, 0, 3, 4), "columns mw and sched MW"),
        (with_column("cleared_mw,status", "2,rejected", "0,", "3,", "4,"), "line 2: 'rejected' .* contradicts"),
    ],
)
def test_a_column_beside_mw_that_leaves_unclear_what_cleared_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(NYISO, tmp_path, {"awards.csv": text})


def test_two_files_for_a_day_must_agree_unless_the_operator_dates_them(tmp_path):
    assert listed(read(NYISO, tmp_path, {"awards.csv": TIDY, "copy.txt": SCHEDULE})) == sorted(some(NYISO))
    with pytest.raises(InputError, match=r"awards.csv and .*new.csv give different awards for 2024-03-05"):
        read(NYISO, tmp_path, {"awards.csv": TIDY, "new.csv": TIDY.replace("INC,5", "INC,6")})
    resettled = files.isone(DAY, some(ISONE)[:1], version="01/15/2025 10:00:00")
    assert listed(read(ISONE, tmp_path, {"a.csv": resettled, "b.csv": LOCSUM})) == some(ISONE)[:1]
