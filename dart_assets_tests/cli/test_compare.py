import json

import numpy as np
import pandas as pd
import pytest

import dart_assets
from dart_assets.research.backtest import run_backtest
from dart_assets.research.comparison import Comparison, Variant
from dart_assets.research.intervals import Bootstrap
from dart_assets_tests.support import cases

SETTINGS = {"iso": "nyiso", "zones": ["NYC", "WEST"], "strategies": ["adaptive"], "fee_per_mwh": 0.1} | cases.LONG


@pytest.fixture(scope="module")
def long_tables(tmp_path_factory):
    tables = {name: rows for name, rows in cases.long_case()[1].items() if name != "bid_stacks"}
    return cases.write_tables(tmp_path_factory.mktemp("long"), tables)


def study(folder, name, settings=SETTINGS, **changes):
    return cases.write_study(folder / f"{name}.toml", settings | changes)


@pytest.mark.slow
def test_studies_are_compared_on_the_days_that_they_share(cli, warehouse, long_tables, tmp_path):
    base = study(tmp_path, "base", max_zone_mw=10)
    small = study(tmp_path, "=<i>small", max_zone_mw=2, test=["2024-06-01", "latest"])
    found = json.loads(cli("compare", base, small, "--data", long_tables, "--json", "--out", tmp_path / "out").out)
    assert (found["test"], found["days"], found["baseline"]) == (["2024-06-01", "2024-11-10"], 163, "base")
    assert found["studies"][1]["differs_in"].endswith("to [2024-06-01, latest]; max_zone_mw from 10 to 2")
    assert not warehouse.root.exists()

    data = dart_assets.load_data("nyiso", long_tables)
    backtests = (run_backtest(data, dart_assets.load_study(path)) for path in (base, small))
    own, other = (backtest.daily.loc["2024-06-01":, "adaptive"] for backtest in backtests)
    assert [row["pnl"] for row in found["studies"]] == pytest.approx([own.sum(), other.sum()])
    pair = found["differences"][1]
    ahead = (other - own).to_numpy()
    assert (pair["against"], pair["pnl_difference"]) == ("base", pytest.approx(ahead.sum()))
    assert pair["pnl_high"] - pair["pnl_difference"] == pytest.approx(Bootstrap(163).total_margin(ahead))

    page = (tmp_path / "out" / "comparison.html").read_text("utf-8")
    assert "=&lt;i&gt;small" in page and "<i>small" not in page and page.count('class="figure"') == 1
    for name in ("comparison.csv", "daily_pnl.csv"):
        assert set(pd.read_csv(tmp_path / "out" / name)["study"]) == {"base", "'=<i>small"}


def test_it_reads_the_warehouse_and_changes_nothing_in_it(cli, finished, tmp_path):
    before = {path: path.read_bytes() for path in finished.root.rglob("*") if path.is_file()}
    paths = [study(tmp_path, name, cases.SHORT, bid_strategy=name) for name in ("adaptive", "clipped")]
    printed = cli("compare", *paths, paths[0], "--set", "max_zone_mw=5").out
    assert "3 studies on the same 11 days" in printed and "clipped (fractional)" in printed
    assert "as that takes 90 test days, and they share 11" in printed and "(3) made the same as" in printed
    assert before == {path: path.read_bytes() for path in finished.root.rglob("*") if path.is_file()}


def test_studies_that_share_no_days_are_refused(cli, table_folder, tmp_path):
    early = study(tmp_path, "early", cases.SHORT, test=["2024-03-04", "2024-03-08"])
    late = study(tmp_path, "late", cases.SHORT, test=["2024-03-09", "latest"])
    told = cli("compare", early, late, "--data", table_folder, status=1).err
    assert "share no test days" in told and "late tests 2024-03-09 to latest" in told
    assert "at least two" in cli("compare", early, status=1).err


@pytest.mark.parametrize(
    ("small_days", "cause"), [(5, "differ on only 6 of 365 days"), (30, "a few days hold nearly all of the difference")]
)
def test_studies_that_differ_on_few_days_get_no_interval_and_the_true_cause(small_days, cause):
    base = np.random.default_rng(0).normal(50, 500, 365)
    other = base + np.where(np.arange(365) < small_days, 10, 0) + np.where(np.arange(365) == 200, 11_000, 0)
    summary = {"bid_strategy": "a", "strategies": {"a": {"fractional": False}}, "look_ahead": False, "simulated": True}
    variants = {
        name: Variant(cases.short_study(), summary, pd.DataFrame({"pnl": pnl, "mwh": 1.0}))
        for name, pnl in (("base", base), ("other", other))
    }
    comparison = Comparison(variants)
    assert comparison.pairs["pnl_low"].isna().all() and cause in comparison.verdict("other")
