"""CAISO on real data, from `init` to settled bids, with every figure downloaded from the mirror."""

from datetime import date, time, timedelta

import pandas as pd
import pytest

from dart_assets import backtest, load_data, load_study, read_table
from dart_assets.markets import CAISO
from dart_assets.study import study_text
from dart_assets_tests.support import cases
from dart_assets_tests.support.mirror import CaisoSite
from dart_assets_tests.support.mirror.caiso import THROTTLED

DAY = date(2022, 9, 6)
WINDOWS = {
    "train": [date(2022, 3, 1), date(2022, 6, 30)],
    "validation": [date(2022, 7, 1), date(2022, 8, 20)],
    "test": [date(2022, 8, 21), "latest"],
}


def real_tables(real_data):
    return {path.stem: pd.read_parquet(path) for path in (real_data / "caiso" / "tables").glob("*.parquet")}


def test_a_scheduled_morning_bids_what_the_backtest_does_and_is_settled(real_data, cli, warehouse, mirror, monkeypatch):
    site = mirror.site = CaisoSite(real_tables(real_data), CAISO.at(DAY - timedelta(2), time(16)))
    for clock in ("cli.pipeline.utc_now", "cli.desk.utc_now", "cli.settle.utc_now"):
        monkeypatch.setattr(f"dart_assets.{clock}", lambda: site.now)
    monkeypatch.setattr("dart_assets.orchestration.resources.WarehouseResource.now", lambda _: site.now)
    cli("init", "--iso", "caiso")
    path = warehouse.study_file("caiso")
    path.write_text(study_text(path, WINDOWS))
    cli("run", path)

    site.now = CAISO.decision_for(DAY)
    mirror.faults["PRC_RTPD_LMP"] = [THROTTLED] * 100
    throttled = cli("bids", path, "--preview").out
    assert "HTTP 429" in throttled and "late inputs" in throttled
    mirror.faults.clear()
    morning = cases.run_morning(warehouse, site.now, "caiso")
    assert morning.success, cases.failure(morning)

    site.now = CAISO.at(DAY + timedelta(1), time(12))
    cli("settle", "--iso", "caiso")
    stored = read_table("real_time_prices", "caiso", warehouse=warehouse.root)
    true = site.tables["real_time_prices"].merge(stored, on=["zone", cases.TIME], suffixes=("_true", ""))
    assert len(true) == len(stored) and true["lmp"].tolist() == pytest.approx(true["lmp_true"].tolist(), abs=1e-4)
    study = load_study(path, test=[WINDOWS["test"][0], DAY], strategies=["ensemble"])
    pnl = backtest(study, load_data(study, warehouse=warehouse.root)).tables["pnl"]
    expected = pnl.loc[pnl[cases.TIME] >= CAISO.day_start(DAY), "pnl_usd"].sum()
    settled = read_table("live_pnl", "caiso", warehouse=warehouse.root)["pnl_usd"]
    assert settled.notna().all() and settled.sum() == pytest.approx(expected, abs=0.05) != 0
