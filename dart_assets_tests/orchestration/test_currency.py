"""`status`, the check `current`, the report and the morning give one answer to "is it current?"."""

import html
from datetime import date, timedelta

import dagster as dg
import duckdb
import pandas as pd
import pytest
import tomlkit

from dart_assets import read_table
from dart_assets.markets import NYISO
from dart_assets.orchestration.factory import build_definitions
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.pipeline import steps
from dart_assets.pipeline.currency import why_outdated
from dart_assets.presentation.banner import CURRENT_REPORT, STALE_REPORT
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.writes import Built, store_market_rows, store_whole
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import SPRING, TIME

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_reports")]

DAY = date(2024, 3, 5)


def answers(warehouse, cli):
    """What `status`, the check of `pnl` and the report's banner say."""
    banner = warehouse.report("nyiso").read_text().partition('role="alert">')[2].partition("</p>")[0]
    check = cases.latest_check(warehouse, "pnl", "current")
    return " ".join(cli("status").out.split()), "" if check.passed else check.description, html.unescape(banner)


def tick_of_the_sensor(warehouse):
    definitions = build_definitions(WarehouseResource.of(warehouse))
    with open_instance(warehouse) as instance:
        context = dg.build_sensor_context(instance, definitions=definitions)
        definitions.resolve_sensor_def("record_held_days").evaluate_tick(context)


def issued(live, day):
    assert live.run(day).success
    return BidFolder(live.warehouse.bids, NYISO).read(day)


def most_mw_in_a_zone(bids):
    return bids.groupby([TIME, "zone", "side"], observed=True)["mw"].sum().max()


@pytest.mark.parametrize("asset", ["features", "bids"])
def test_a_days_run_after_an_edit_drops_nothing_and_everything_names_the_edit(finished, finished_tables, cli, asset):
    cases.write_study(finished.study_file("nyiso"), cases.SHORT | {"max_zone_mw": 3})
    assert cases.backfill(finished, [asset], SPRING, SPRING).success
    cases.assert_same_contents(finished_tables, cases.contents(finished.root))
    assert STALE_REPORT in finished.report("nyiso").read_text()
    status, *others = answers(finished, cli)
    assert all("max_zone_mw from 999 to 3" in answer for answer in (status, *others))
    assert "all results are current" not in status


def test_an_edit_shows_without_a_run_and_goes_when_it_is_undone(finished, cli):
    for settings, words in (({"gamma_neg": 9}, "gamma_neg from 8 to 9"), ({"<b>": 1}, "cannot be read")):
        cases.write_study(
            finished.study_file("nyiso"), {f'"{key}"': value for key, value in (cases.SHORT | settings).items()}
        )
        tick_of_the_sensor(finished)
        assert all(words in answer for answer in answers(finished, cli))
    assert "&lt;b&gt;" in finished.report("nyiso").read_text()
    cases.write_study(finished.study_file("nyiso"), cases.SHORT)
    tick_of_the_sensor(finished)
    status, *others = answers(finished, cli)
    assert "all results are current" in status and others == ["", ""]
    assert CURRENT_REPORT in finished.report("nyiso").read_text()


@pytest.mark.system
def test_a_tightened_limit_binds_the_next_morning_and_a_loosened_one_does_not(live, cli):
    assert most_mw_in_a_zone(issued(live, DAY).segments) > 3
    live.warehouse.study_file("nyiso").write_text(tomlkit.dumps(cases.LIVE | {"max_zone_mw": {"NYC": 3, "WEST": 1e4}}))
    issue = issued(live, DAY + timedelta(1))
    assert most_mw_in_a_zone(issue.segments.query("zone == 'NYC'")) == 3
    assert issue.provenance["study"]["max_zone_mw"] == {"LONGIL": 999, "NYC": 3, "WEST": 999}
    assert len(issue.warnings) == 1 and "has changed" in issue.warnings[0]


@pytest.mark.system
def test_after_an_upgrade_the_morning_fits_its_own_model_and_everything_warns_until_a_rebuild(live, cli):
    k_e = read_table("energy_impact", warehouse=live.warehouse.root)["k_buy"].tolist()
    with duckdb.connect(live.warehouse.database) as connection:
        connection.execute("UPDATE studies SET release = '0.2.0'; UPDATE energy_impact SET k_buy = 5 * k_buy")
    issue = issued(live, DAY)
    assert sorted(row["k_buy"] for row in issue.provenance["model"]["energy_impact"]) == pytest.approx(sorted(k_e))
    assert all("release 0.2.0" in answer for answer in (*answers(live.warehouse, cli), " ".join(issue.warnings)))

    traded = set(ledger_of(live.warehouse).days("pnl", "nyiso"))
    assert cases.run_job(live.warehouse, "recalibration", "nyiso").success
    assert why_outdated(live.warehouse, "nyiso") == [] and answers(live.warehouse, cli)[1:] == ("", "")
    assert read_table("energy_impact", warehouse=live.warehouse.root)["k_buy"].tolist() == k_e
    assert (
        set(ledger_of(live.warehouse).days("pnl", "nyiso")) == traded
        and max(traded) > cases.Study(**cases.LIVE).test[1]
    )


def test_a_refit_outdates_its_readers_only_if_it_changes_the_model(finished):
    steps.build(finished, "nyiso", "energy_impact", [None])
    assert why_outdated(finished, "nyiso") == []
    steeper = read_table("energy_impact", warehouse=finished.root).eval("k_buy = 5 * k_buy")
    store_whole(finished, cases.short_study(), "energy_impact", Built({"energy_impact": steeper}))
    outdated = [cause.assets[0] for cause in why_outdated(finished, "nyiso")]
    assert outdated == ["optimal_positions", "bids", "positions", "pnl", "pnl_attribution", "report"]


def test_a_report_that_lost_its_file_is_not_current(finished, cli, study_file):
    finished.report("nyiso").unlink()
    assert "unbuilt: report" in " ".join(cli("status").out.split())
    cli("run", study_file, "--no-download")
    assert finished.report("nyiso").exists()


@pytest.mark.system
def test_after_a_correction_of_the_training_data_only_one_catch_up_rebuilds_the_window(finished, cli, monkeypatch):
    built = []
    build = steps.build
    monkeypatch.setattr(steps, "build", lambda *given: built.append(given[2:]) or build(*given))

    def catch_up_after_correcting(day):
        built.clear()
        if day:
            prices = cases.simulated()["real_time_prices"]
            one_price = prices[prices[TIME] == NYISO.day_start(day) + pd.Timedelta(hours=12)].eval("lmp = lmp + 1")
            store_market_rows(finished, NYISO, {"real_time_prices": one_price})
        cli("settle", "--iso", "nyiso", "--no-download")
        return dict(built)

    first = catch_up_after_correcting(date(2024, 2, 20))
    assert min(first["bids"]) == date(2024, 3, 4) and "spike_classifiers" not in first
    assert catch_up_after_correcting(None) == {}
    later = catch_up_after_correcting(date(2024, 3, 13))
    assert min(later["bids"]) == date(2024, 3, 13) and "report" in later
    assert not cases.latest_check(finished, "pnl", "current").passed
