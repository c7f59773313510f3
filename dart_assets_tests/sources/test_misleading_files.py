"""Files that look right and would give a wrong value: each is read rightly, or asked about."""

import io
import re

import pandas as pd
import pytest

from dart_assets.errors import InputError
from dart_assets_tests.sources.conftest import csv, figures
from dart_assets_tests.sources.exports import HOURS_ACROSS, MISO, suggested
from dart_assets_tests.support.downloads import DAY_AHEAD, LOAD, REAL_TIME


@pytest.mark.parametrize(
    ("title", "choice", "hour"),
    [("All hours are Eastern Standard Time (EST)", "EST", "05"), ("Pacific time", "America/Los_Angeles", "07")],
)
def test_a_title_that_states_another_time_zone_is_asked_about(read, title, choice, hour):
    table = csv(f"Date,Node,{HOURS_ACROSS}", ("07/14/2025", "INDIANA.HUB", *range(1, 25)))
    given = {"da_lmp.csv": f"{title}\n{table}"}
    layout = suggested(read, given, MISO, f'timezone = "{choice}"')
    assert figures(read(given, MISO, layout)[DAY_AHEAD])[f"07-14 {hour}"] == 1
    for harmless in ("Eastern Prevailing Time", "Made at 10:15 PDT"):
        assert figures(read({"da_lmp.csv": f"{harmless}\n{table}"}, MISO)[DAY_AHEAD])["07-14 04"] == 1


def test_stamps_in_standard_time_that_contradict_the_hour_ending_are_asked_about(read):
    rows = [(hour + 1, f"2025-10-30 {hour:02}:00:00-0600", 40000.5 + hour) for hour in range(24)]
    given = {"load.csv": csv("hourEnding,timestamp,Load", *rows)}
    layout = suggested(read, given, "ercot", 'stamps = "ending"')
    assert figures(read(given, "ercot", layout)[LOAD])["10-30 05"] == 40000.5


@pytest.mark.parametrize("form", ["xlsx", "csv"])
def test_load_with_a_point_between_its_thousands_is_refused(read, form):
    frame = pd.DataFrame({"interval_start_utc": ["2025-07-14T05:00Z"], "zone": "SYSTEM", "load_mw": "40.001"})
    content = io.BytesIO()
    frame.to_excel(content, index=False) if form == "xlsx" else frame.to_csv(content, index=False)
    with pytest.raises(InputError, match=re.escape("40.001 MW is too little")):
        read({f"load.{form}": content.getvalue()}, "ercot")


@pytest.mark.parametrize("name", ["rt_unverified_prices.csv", "RT prices (prelim).csv"])
@pytest.mark.parametrize("header", ["interval_start_utc,zone,lmp", "hour beginning,location,price"])
def test_a_name_that_says_unverified_makes_prices_preliminary(read, name, header):
    prices = read({name: csv(header, ("2025-07-14T05:00Z", "NYC", 70.5))})[REAL_TIME]
    assert prices["status"].tolist() == ["preliminary"]


@pytest.mark.parametrize("is_frame", [True, False])
def test_advisory_rows_that_are_marked_as_five_minute_ones_are_dropped(read, is_frame):
    day = "2025-07-08 {}-04:00".format
    ends = [
        *pd.date_range(day("00:05"), day("02:20"), freq="5min"),
        *pd.date_range(day("02:30"), day("04:00"), freq="15min"),
    ]
    rows = [
        (end - pd.Timedelta("5min"), end, "REAL_TIME_5_MIN", "WEST", 30.5 if at < 28 else 99.5)
        for at, end in enumerate(ends)
    ]
    content = csv("Interval Start,Interval End,Market,Location,LMP", *rows)
    content = content if is_frame else csv("interval end,zone,rt price", *((row[1], *row[3:]) for row in rows))
    assert figures(read({"lmp.csv": content})[REAL_TIME]) == {"07-08 04": 30.5, "07-08 05": 30.5}


def test_a_correction_with_capped_and_uncapped_prices_is_read_where_they_agree(read):
    def correction(uncapped):
        header = (
            "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,CappedSPPCorrected,UncappedSPPCorrected,"
            "PriceCorrectionTime"
        )
        rows = (
            ("09/21/2026", 1, quarter, "HB_NORTH", 25.5, uncapped, "09/23/2026 16:00:00") for quarter in range(1, 5)
        )
        return {"correction.csv": csv(header, *rows)}

    assert figures(read(correction(25.5), "ercot")[REAL_TIME]) == {"09-21 05": 25.5}
    with pytest.raises(InputError, match="differs from UncappedSPPCorrected"):
        read(correction(30), "ercot")
