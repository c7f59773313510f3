"""What the screen finds, and what it leaves alone."""

import warnings
from datetime import date, timedelta

import pandas as pd
import pytest

from dart_assets import load_data, load_study
from dart_assets.markets import ERCOT, NYISO
from dart_assets.plausibility.findings import describe_findings
from dart_assets.plausibility.frames import screen_frames
from dart_assets.plausibility.records import Records
from dart_assets.sources.ingest import read_paths
from dart_assets_tests.support import cases, faults
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import AUTUMN, TIME
from dart_assets_tests.support.faults import DA, FORECAST, LOAD, RT

DAY = date(2024, 2, 27)


def hourly():
    return {name: cases.simulated()[name] for name in (DA, RT, LOAD, FORECAST)}


def screened(tables, market=NYISO):
    return screen_frames(market, tables, Records())


@pytest.mark.parametrize("iso", ["nyiso", "isone", "ercot"])
def test_a_sound_market_is_left_alone(iso):
    study, tables = cases.long_case(iso)
    assert screened(tables, study.market) == []


@pytest.mark.parametrize("name", faults.suspicious_cases(DAY))
def test_a_suspicious_day_is_named_and_no_other(name):
    table, words, spoil = faults.suspicious_cases(DAY)[name]
    findings = screened(spoil(hourly()))
    assert {(each.table, each.day, each.is_left_out) for each in findings} == {(table, DAY, False)}
    assert words in next(each.reason for each in findings if each.zone == "NYC")
    assert all(str(DAY) in line for line in describe_findings(findings))


def test_a_price_that_stands_over_midnight_is_named():
    tables = faults.changed(hourly(), RT, DAY - timedelta(1), lambda lmp: faults.standing(lmp, 20, 4, 31.5), "NYC")
    tables = faults.changed(tables, RT, DAY, lambda lmp: faults.standing(lmp, 0, 4, 31.5), "NYC")
    assert [(each.kind, each.day, each.zone) for each in screened(tables)] == [("stuck_hours", DAY, "NYC")]


def test_the_first_hours_of_a_morning_are_enough_to_show_a_stuck_feed():
    tables = faults.copied(hourly(), RT, DAY, RT, DAY - timedelta(1))
    tables[RT] = tables[RT][tables[RT][TIME] < NYISO.day_start(DAY) + timedelta(hours=3)]
    assert {(each.kind, each.day) for each in screened(tables)} == {("repeat_of_last_week", DAY)}


@pytest.mark.parametrize(
    ("table", "value", "shown"),
    [
        (DA, 99999.0, "$99,999"),
        (RT, -9999.0, "-$9,999"),
        (LOAD, 0.0, "0 MW"),
        (LOAD, 300_000.0, "300,000 MW"),
        (FORECAST, -1.0, "-1 MW"),
    ],
)
def test_what_cannot_be_true_is_a_gap_that_is_named_with_its_file(tmp_path, table, value, shown):
    frame = faults.changed(hourly(), table, DAY, lambda _: value, "NYC", 17)[table]
    frame = frame[faults.on(frame, DAY)]
    frame.to_csv(path := tmp_path / f"{table}.csv", index=False)
    is_wrong = faults.on(frame, DAY, "NYC", 17).to_numpy()
    with pytest.warns(UserWarning) as caught:
        held = load_data("nyiso", path).tables[table]
    assert len(held) == len(frame) - is_wrong.sum() and not faults.on(held, DAY, "NYC", 17).any()
    message = str(caught[0].message)
    assert f"{table} at NYC for {DAY}: {shown} at 17:00 EST (22:00 UTC) cannot be true" in message
    assert f"{path}, line {is_wrong.argmax() + 2}" in message


def test_an_hour_is_not_averaged_from_an_impossible_five_minutes(tmp_path):
    lines = files.NYISO_REPORTS["realtime_zone"](cases.simulated(), DAY).decode().splitlines(keepends=True)
    row = next(at for at, line in enumerate(lines) if "17:30" in line and "N.Y.C." in line)
    cells = lines[row].split(",")
    lines[row] = ",".join([*cells[:3], "99999", *cells[4:]])
    (tmp_path / "20240227realtime_zone.csv").write_text("".join(lines))
    tables, intake = read_paths(NYISO, [tmp_path])
    assert len(tables[RT]) == 11 * 24 - 1 and not faults.on(tables[RT], DAY, "NYC", 17).any()
    assert "$99,999 at 17:00 EST" in intake.left_out[0].reason


@pytest.mark.parametrize("table", [DA, RT])
def test_a_price_from_the_far_future_is_left_out_and_named(table):
    frame = hourly()[table][["zone", TIME, "lmp"]][:22].copy()
    frame.loc[0, TIME] = pd.Timestamp("2092-01-05T12:00Z")
    with pytest.warns(UserWarning, match="for 2092-01-05: .* lies in the future"):
        assert len(load_data("nyiso", tables={table: frame}).tables[table]) == 21


def test_the_bounds_follow_the_market():
    def kept(market, zone, price):
        frame = pd.DataFrame({"zone": zone, TIME: pd.date_range("2024-02-01", periods=2, freq="h", tz="UTC")})
        with warnings.catch_warnings(action="ignore"):
            return len(load_data(market, tables={RT: frame.assign(lmp=[30, price])}).tables[RT]) == 2

    assert kept("ercot", "HB_WEST", 9236) and kept("nyiso", "NORTH", -2482)
    assert kept("ercot", "SOME_RN", 28_000) and not kept("ercot", "HB_WEST", 28_000)
    in_won = {"timezone": "Asia/Seoul", "gate": "10:00", "zones": ["A"], "price_cap": 100_000}
    assert kept(load_study("nyiso", iso="mine", market=in_won, fee_per_mwh=1), "A", 90_000)


def test_the_two_autumn_hours_added_together_are_named_in_a_single_day():
    hours = pd.date_range(ERCOT.day_start(AUTUMN), periods=25, freq="h")
    load = pd.DataFrame({"zone": "SYSTEM", TIME: hours, "load_mw": [40_000.0 + 100 * n for n in range(25)]})
    load.loc[1, "load_mw"] = 80_300.0
    (finding,) = screened({LOAD: load.drop(index=2)}, ERCOT)
    assert "80,300 MW at 01:00 CDT (06:00 UTC)" in finding.reason


@pytest.mark.parametrize("iso", ["nyiso", "isone", "ercot"])
def test_no_real_figure_is_left_out_and_few_real_days_are_flagged(real_data, iso):
    with warnings.catch_warnings(action="ignore"):
        data = load_data(iso, real_data / iso / "tables")
    years = data.tables[DA][TIME].dt.floor("D").nunique() / 365
    assert not any(finding.is_left_out for finding in data.findings)
    assert len({finding.day for finding in data.findings}) < 3 * years


def test_each_fault_is_found_in_real_data_too(real_data):
    day = date(2019, 7, 9)
    frames = {name: pd.read_parquet(real_data / f"nyiso/tables/{name}.parquet") for name in (DA, RT, LOAD, FORECAST)}
    summer = {name: frame[frame[TIME].between("2019-05-01T00Z", "2019-07-15T00Z")] for name, frame in frames.items()}
    assert screened(summer) == []
    for name, (table, _, spoil) in faults.suspicious_cases(day).items():
        assert (table, "NYC", day) in {(each.table, each.zone, each.day) for each in screened(spoil(summer))}, name
