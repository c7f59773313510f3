"""Feeds, and own forecasts, in the morning, in `run` and in the graph."""

import json
from datetime import date, timedelta

import pytest

from dart_assets import backtest, load_data, load_study, read_table
from dart_assets.errors import InputError, MissingInputsError
from dart_assets.markets import NYISO
from dart_assets.pipeline.feeds import call_feeds
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.support.signals import calls_of, own_forecast, write_feed

DAY = date(2024, 3, 7)
OWN = {"own_forecasts": ["mine"], "strategies": ["mine"], "max_zone_mw": 10}
TABLES = {name: rows for name, rows in cases.simulated().items() if name != "bid_stacks"}
MINE = own_forecast(cases.short_study(), TABLES)
GAS = cases.with_gas(TABLES)["drivers"]
ROW = '{"name": "gas", "interval_start_utc": "2024-03-07T05:00Z", "published_at_utc": "2024-03-05T05:00Z", "value": 3}'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path / "code")
    return tmp_path / "code"


def test_each_way_to_fail_is_named_spares_the_other_feeds_and_tells_no_secret(folder, monkeypatch):
    monkeypatch.setenv("VENDOR_API_KEY", "hunter2hunter2")
    sources = {
        "good": f"print('noise'); return [{ROW}]",
        "raises": "raise OSError('401 for https://me:pw@host/x?token=abc with ' + os.environ['VENDOR_API_KEY'])",
        "crashes": "os._exit(9)",
        "nothing": "pass",
        "naive": f"return [{ROW} | {{'name': 'oil', 'published_at_utc': pd.Timestamp('2024-03-05')}}]",
        "columns": "return [{'price': 3}]",
        "twice": f"return [{ROW}]",
    }
    feeds = [*(write_feed(folder, module, source) for module, source in sources.items()), "absent:rows"]
    fed = call_feeds(cases.short_study(feeds=feeds), DAY, DAY)
    assert fed.tables["drivers"][["name", "value"]].to_numpy().tolist() == [["gas", 3]]
    causes = ("raises.py, line 4", "status 9", "returned NoneType", "naive", "value", "another", "imported")
    for feed, cause, failure in zip(feeds[1:], causes, fed.failures, strict=True):
        assert feed in str(failure) and cause in str(failure)
    assert not any(secret in str(fed.failure) for secret in ("hunter2", "me:pw", "token=abc"))
    assert isinstance(fed.failures[3], InputError)


def issue(warehouse, study, now=None, **options):
    return cases.issue_bids(warehouse, study, DAY, lambda: now or study.market.decision_for(DAY), **options)[0]


def test_a_feed_that_hangs_is_a_late_input_and_gets_only_a_part_of_the_time_to_the_gate(warehouse, folder):
    store_market_rows(warehouse, NYISO, TABLES | {"drivers": GAS}, simulated=True)
    feed = write_feed(folder, "hangs", "time.sleep(3600)")
    study = cases.short_study(drivers=["gas"], feeds=[feed], strategies=["ensemble"])
    made = issue(warehouse, study, NYISO.gate_for(DAY) - timedelta(seconds=4))
    assert len(made.segments) and "A late input: The feed hangs:rows gave no answer within 1 s" in made.warnings[0]


def test_the_morning_bids_what_the_feed_gives_as_the_backtest_does_and_stored_figures_stand(warehouse, folder):
    stored = MINE[MINE[TIME] < NYISO.day_start(DAY - timedelta(5))]
    store_market_rows(warehouse, NYISO, TABLES | {"own_forecasts": stored}, simulated=True)
    served = MINE[MINE[TIME] != NYISO.day_start(DAY) + timedelta(hours=7)]
    rewritten = served.assign(spread=served["spread"].mask(served[TIME] == stored[TIME].max(), 7.0))
    study = cases.short_study(**OWN, feeds=[write_feed(folder, "my_signal", rewritten)])
    made = issue(warehouse, study)

    assert calls_of(folder, "my_signal") == [("2024-03-01", "2024-03-07")]
    bids = backtest(study, cases.as_data(study, TABLES | {"own_forecasts": served})).tables["bids"]
    cases.assert_same("bids", made.segments, bids[bids[TIME].isin(made.segments[TIME])], tolerance=1e-5)
    assert made.segments[TIME].nunique() == 23
    warnings = " ".join(made.warnings)
    assert "would change 3 stored figures" in warnings and "on 2024-03-07 in the local hours 07." in warnings


def test_after_a_failed_feed_a_part_of_the_day_is_bid_only_on_the_last_try_and_no_forecast_gives_no_file(
    warehouse, folder
):
    half = MINE[MINE[TIME] < NYISO.day_start(DAY) + timedelta(hours=12)]
    store_market_rows(warehouse, NYISO, TABLES | {"own_forecasts": half}, simulated=True)
    study = cases.short_study(**OWN, feeds=[write_feed(folder, "down", "raise OSError('down')")])
    with pytest.raises(MissingInputsError, match=r"12 of 24 hours.*OSError: down"):
        issue(warehouse, study)
    assert issue(warehouse, study, allow_gaps=True).segments[TIME].nunique() == 12
    with pytest.raises(MissingInputsError, match="No bid file was written"):
        cases.issue_bids(warehouse, study, DAY + timedelta(1), lambda: NYISO.gate_for(DAY + timedelta(9)), True)


@pytest.mark.slow
@pytest.mark.usefixtures("short_reports")
def test_run_stores_a_feeds_rows_equals_the_backtest_and_replaces_them_only_if_asked(cli, warehouse, table_folder):
    feed = write_feed(warehouse.studies, "run_signal", MINE)
    path = cases.write_study(warehouse.study_file("nyiso"), cases.SHORT | OWN | {"feeds": [feed]})
    study = load_study(path)
    assert "Own gain" in cli("run", path, "--data", table_folder).out
    assert calls_of(warehouse.studies, "run_signal") == [("2024-01-01", "2024-03-14")]
    cases.assert_equals_backtest(warehouse, study, TABLES | {"own_forecasts": MINE})
    assert DAY in cases.green(warehouse, "own_forecasts")

    corrected = MINE.assign(spread=MINE["spread"].mask(MINE[TIME] == NYISO.day_start(DAY), 40.0))
    write_feed(warehouse.studies, "run_signal", corrected)
    assert "--replace" in cli("run", path, status=1).err
    assert "field replace" in cases.failure(cases.backfill(warehouse, ["own_forecasts"], DAY, DAY))
    assert read_table("own_forecasts", warehouse=warehouse.root)["spread"].max() < 40
    tried = backtest(study, load_data(study, warehouse=warehouse.root)).summary["strategies"]["mine"]

    assert cases.backfill(warehouse, ["drivers", "own_forecasts"], DAY, DAY, replace=True).success
    assert calls_of(warehouse.studies, "run_signal")[-2:] == [("2024-01-01", "2024-03-14"), ("2024-03-07",) * 2]
    assert [day for day, state in ledger_of(warehouse).days("bids", "nyiso").items() if state.stale] == [DAY]
    cli("run", path, "--no-download")
    assert json.loads(warehouse.report("nyiso").with_suffix(".json").read_text())["strategies"][
        "mine"
    ] == pytest.approx(tried)
