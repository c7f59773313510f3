"""A morning names every fault in the history that its forecast reads."""

import sys
from datetime import date, timedelta

import duckdb
import pytest

from dart_assets import load_data, read_table
from dart_assets.days import days_between
from dart_assets.errors import MissingInputsError
from dart_assets.markets import NYISO
from dart_assets.pipeline import steps, studies
from dart_assets.pipeline.issued import record_issued
from dart_assets.pipeline.morning_checks import size_warnings
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases, faults
from dart_assets_tests.support.cases import TIME, issue_bids
from dart_assets_tests.support.faults import DA, FORECAST, LOAD, RT
from dart_assets_tests.support.mirror import NyisoSite

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_reports")]

DAY = date(2024, 3, 14)
EVE = DAY - timedelta(1)
NO_MODEL = "The warehouse holds no model of this study, so one was fitted for these bids."
SETTINGS = {"strategies": ["adaptive"], "train": ["2023-10-04", "2024-02-10"], "max_zone_mw": 10}


def history():
    tables = cases.simulated("nyiso", date(2023, 10, 1), date(2024, 3, 16))
    return {name: tables[name] for name in (DA, RT, LOAD, FORECAST)}


def morning(warehouse, tables=None, day=DAY, allow_gaps=False, preview=True, **changes):
    """Long after the day, so that nothing is downloaded unless there is a gap."""
    if tables:
        store_market_rows(warehouse, NYISO, tables)
    study = cases.short_study(**SETTINGS | changes)
    now = NYISO.day_start(date(2024, 6, 1))
    issue, _ = issue_bids(warehouse, study, day, lambda: now, allow_gaps, preview)
    return issue, " ".join(warning for warning in issue.warnings if warning != NO_MODEL)


def test_sound_history_gives_no_warning_and_no_note(warehouse, mirror):
    issue, warned = morning(warehouse, history())
    assert (warned, issue.provenance["notes"], mirror.requests) == ("", [], [])


def test_a_suspicious_day_is_named_until_it_is_accepted_and_again_if_it_changes(warehouse, cli):
    day = DAY - timedelta(60)
    before, warned = morning(warehouse, faults.changed(history(), RT, day, lambda _: 0.0, "NYC"))
    assert f"Suspicious {RT} at NYC for {day}: every hour is $0." in warned and "dart-assets accept" in warned
    assert f"NYC for {day}" in cli("status").out

    assert "nothing that is left" in cli("accept", "--iso", "nyiso", "--day", day, "--zone", "WEST").out
    assert "every hour is $0" in cli("accept", "--iso", "nyiso", "--day", day, "--zone", "New York City").out
    after, warned = morning(warehouse)
    assert warned == "" and "Suspicious" not in cli("status").out
    assert after.segments["mw"].equals(before.segments["mw"])

    assert "every hour is $1" in morning(warehouse, faults.changed(history(), RT, day, lambda _: 1.0, "NYC"))[1]


def test_only_what_the_forecast_reads_is_a_warning(warehouse):
    old = DAY - timedelta(120)
    spoiled = history()
    for day, zone in ((old, "NYC"), (EVE, "NORTH"), (DAY, "NYC")):
        spoiled = faults.changed(spoiled, DA, day, lambda _: 0.0, zone)
    issue, warned = morning(warehouse, spoiled)
    assert warned == ""
    assert issue.provenance["notes"] == [f"In older history: Suspicious {DA} at NYC for {old}: every hour is $0."]


def test_an_impossible_price_from_an_earlier_release_stays_stored_and_is_bid_on_as_a_gap(warehouse, mirror, cli):
    day = DAY - timedelta(9)
    tables = history()
    is_wrong = faults.on(tables[DA], day, "NYC", 17)
    with_gap, _ = morning(warehouse, tables | {DA: tables[DA][~is_wrong]})
    store_market_rows(warehouse, NYISO, tables)
    with duckdb.connect(warehouse.database) as connection:
        hour = tables[DA].loc[is_wrong, TIME].iloc[0].to_pydatetime()
        connection.execute(f"UPDATE {DA} SET lmp = 99999 WHERE zone = 'NYC' AND {TIME} = ?", [hour])

    issue, warned = morning(warehouse)
    assert issue.segments["mw"].equals(with_gap.segments["mw"])
    named = f"{DA} at NYC for {day}: $99,999 at 17:00 EST (22:00 UTC) cannot be true"
    assert named in warned and named in " ".join(cli("status").out.split())
    with pytest.warns(UserWarning, match="cannot be true"):
        assert load_data("nyiso", warehouse=warehouse.root).tables[DA]["lmp"].max() < 1000
    assert read_table(DA, warehouse=warehouse.root)["lmp"].max() == 99999


def test_an_impossible_price_that_the_morning_downloads_is_named_and_its_file_is_kept(warehouse, mirror):
    day = DAY - timedelta(2)
    mirror.site = NyisoSite.of(faults.changed(history(), RT, day, lambda _: -9999.0, "NYC", 17))
    _, warned = morning(warehouse, faults.without(history(), RT, [day]))
    assert "-$9,999 at 17:00 EDT (21:00 UTC) cannot be true" in warned and "rtlbmp_zone" in warned
    assert list(warehouse.raw.rglob("*rtlbmp_zone*"))


def test_an_older_gap_is_fetched_or_else_named_by_table_zone_and_days(warehouse, mirror, cli):
    days = days_between(DAY - timedelta(80), DAY - timedelta(78))
    _, warned = morning(warehouse, faults.without(history(), RT, days, "NYC"))
    assert f"The forecast lacks {RT} at NYC for {days[0]} to {days[-1]}." in warned

    mirror.site = NyisoSite.of(history())
    assert morning(warehouse)[1] == ""


def test_a_gap_that_nobody_can_fill_can_be_accepted(warehouse, mirror, cli):
    days = days_between(DAY - timedelta(8), DAY - timedelta(6))
    assert f"{LOAD} at LONGIL, NYC, WEST" in morning(warehouse, faults.without(history(), LOAD, days))[1]
    assert f"Gaps in {LOAD}" in cli("accept", "--iso", "nyiso", "--day", days[0], "--end", days[-1]).out
    mirror.requests.clear()
    assert (morning(warehouse)[1], mirror.requests) == ("", [])


def test_a_long_gap_in_one_zone_is_named_and_the_others_can_be_bid(warehouse, mirror):
    days = days_between(DAY - timedelta(20), DAY - timedelta(4))
    missing = f"{RT} at NYC for {days[0]} to {days[-1]}"
    with pytest.raises(MissingInputsError, match=f"Missing: {missing}.*--allow-gaps to bid the other zones"):
        morning(warehouse, faults.without(history(), RT, days, "NYC"))
    issue, warned = morning(warehouse, allow_gaps=True, preview=False)
    assert set(issue.segments["zone"]) == {"LONGIL", "WEST"}
    assert missing in warned and "adaptive leaves out NYC" in warned and "could not" not in warned


def test_bids_far_larger_than_those_of_recent_weeks_get_a_warning(warehouse):
    store_market_rows(warehouse, NYISO, history())
    small = {"strategies": ["unit"], "max_total_mw": 1}
    mwh = [
        morning(warehouse, day=DAY - timedelta(n), preview=False, **small)[0].segments["mw"].sum() for n in range(1, 9)
    ]
    record_issued(warehouse, NYISO)
    study = cases.short_study(**SETTINGS | small)
    assert size_warnings(warehouse, study, DAY, "unit", max(mwh)) == []
    assert f"had at most {max(mwh):.0f} MWh" in size_warnings(warehouse, study, DAY, "unit", 4 * max(mwh))[0]
    every_hour = {"strategies": ["unit"], "zones": list(NYISO.zones), "cutoff_inc": 0.01, "sides": ["INC"]}
    assert "unusually large" in morning(warehouse, **every_hour)[1]


@pytest.mark.parametrize("edited", ["desk_forecaster", "desk_settings"])
def test_a_forecaster_that_was_edited_since_its_backtest_is_named(warehouse, monkeypatch, edited):
    warehouse.studies.mkdir(parents=True)
    (warehouse.studies / "desk_settings.py").write_text("ALPHA = 1.0\n")
    (warehouse.studies / "desk_forecaster.py").write_text(
        "from sklearn.linear_model import Ridge\nfrom desk_settings import ALPHA\nmodel = Ridge(ALPHA)\n"
    )
    monkeypatch.syspath_prepend(warehouse.studies)
    for module in ("desk_forecaster", "desk_settings"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    own = {"strategies": ["own"], "forecasters": {"own": "desk_forecaster:model"}}
    store_market_rows(warehouse, NYISO, history())
    studies.begin(warehouse, cases.short_study(**SETTINGS | own))
    assert "not known which code" in morning(warehouse, **own)[1]

    # One day is chosen, and the whole test window is forecast, since none of it has met this code.
    first_test_day = cases.short_study(**SETTINGS).test[0]
    assert cases.backfill(warehouse, ["spread_forecasts"], first_test_day, first_test_day).success
    assert len(cases.green(warehouse, "spread_forecasts")) > 1
    before, warned = morning(warehouse, **own)
    assert warned == ""
    with (warehouse.studies / f"{edited}.py").open("a") as file:
        file.write("ALPHA = 2.0\n")
    after, warned = morning(warehouse, **own)
    assert f"its hash was {before.provenance['source_hash']}, and is now {after.provenance['source_hash']}" in warned


def test_ingest_status_the_check_and_the_report_all_name_a_fault_until_it_is_mended(
    finished, cli, study_file, tmp_path
):
    def ingest(tables):
        rows = tables[DA][faults.on(tables[DA], day)]
        return " ".join(cli("ingest", "--iso", "nyiso", cases.write_tables(tmp_path / "in", {DA: rows})).out.split())

    day = date(2024, 3, 6)
    sound = cases.simulated()
    assert "$99,999 at 17:00" in ingest(faults.changed(sound, DA, day, lambda _: 99999.0, "NYC", 17))
    kept = read_table(DA, start=day, end=day, warehouse=finished.root)
    assert len(kept) == 11 * 24 and kept["lmp"].max() < 1000, "a sound price is never replaced by an impossible one"

    named = f"Suspicious {DA} at NYC for {day}: every hour is $0."
    assert named in ingest(faults.changed(sound, DA, day, lambda _: 0.0, "NYC"))
    check = cases.latest_check(finished, DA, "plausible")
    assert not check.passed and named in check.description
    assert cases.backfill(finished, [DA], DAY, DAY, download=False).success
    assert not cases.latest_check(finished, DA, "plausible").passed
    steps.build(finished, "nyiso", "report", [None])
    assert named in finished.report("nyiso").read_text()

    assert "Suspicious" not in ingest(sound)
    assert cases.latest_check(finished, DA, "plausible").passed


def test_a_driver_in_the_wrong_unit_is_named_by_those_who_read_it_until_it_is_accepted(warehouse, cli):
    tables = cases.with_gas(history())
    day = DAY - timedelta(5)
    gas = tables["drivers"]
    tables["drivers"] = gas.assign(value=gas["value"].mask(faults.on(gas, day), gas["value"] * 100))
    reads_gas = {"drivers": ["gas"], "strategies": ["own"], "forecasters": {"own": "sklearn.linear_model:Ridge"}}
    assert f"Suspicious drivers in gas for {day}" in morning(warehouse, tables, **reads_gas)[1]
    assert morning(warehouse)[1] == "" and f"gas for {day}" in cli("status").out
    assert "unknown zone or driver" in cli("accept", "--iso", "nyiso", "--day", day, "--zone", "gsa", status=1).err
    cli("accept", "--iso", "nyiso", "--day", day, "--zone", "gas")
    assert "Suspicious" not in morning(warehouse, **reads_gas)[1]
