"""Checks on real market data. They skip where it is absent: see docs/contributing.md."""

import zipfile
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from dart_assets import schemas
from dart_assets.days import days_between
from dart_assets.impact.energy import estimate_stored_stacks
from dart_assets.market_data import MarketData
from dart_assets.markets import ISONE, NYISO, get_market
from dart_assets.research.backtest import run_backtest
from dart_assets.research.spreads import dart_means, dart_quantiles
from dart_assets.sources.ingest import read_paths
from dart_assets.study import Study
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.support.mirror import NyisoSite
from dart_assets_tests.support.replay import LiveDesk


def windows(*days):
    return {"train": days[:2], "validation": days[2:4], "test": days[4:], "fee_per_mwh": 0}


FOUR = {"iso": "nyiso", "zones": ["LONGIL", "NYC", "NORTH", "WEST"], "impact": "published"}
STUDIES = {
    "nyiso-11": {"iso": "nyiso", "impact": "published"}
    | windows("2017-01-01", "2018-12-31", "2019-01-01", "2019-12-31", "2023-11-01", "2024-06-30"),
    "nyiso-4-long": FOUR
    | {"load_forecast": False}
    | windows("2015-01-01", "2016-12-31", "2017-01-01", "2017-12-31", "2018-01-01", "2021-12-31"),
    "nyiso-4-paper": FOUR | windows("2015-01-01", "2019-12-31", "2020-01-01", "2021-12-31", "2023-11-01", "2024-06-30"),
    "ercot-west": {"iso": "ercot", "zones": ["LZ_WEST"], "load_forecast": False}
    | windows("2018-01-01", "2022-12-31", "2023-01-01", "2023-12-31", "2024-01-01", "2024-12-31"),
    "isone-boston": {"iso": "isone", "zones": ["NEMASS"], "load_forecast": False}
    | windows("2018-01-01", "2020-12-31", "2021-01-01", "2021-12-31", "2022-01-01", "2022-12-31"),
}


@cache
def read(folder, iso, kind):
    return read_paths(get_market(iso), [folder / iso / kind])


def backtest(folder, name, **changes):
    study = Study(**STUDIES[name] | {"strategies": ["unit"]} | changes)
    return run_backtest(cases.as_data(study, read(folder, study.iso, "tables")[0]), study)


# From an independent script, which lags by elapsed hours.
@pytest.mark.parametrize(
    ("name", "timing", "features", "auc", "unit"),
    [
        ("nyiso-11", "gate", 50, (0.641, 0.735), 82_771),
        ("nyiso-11", "paper", 50, (0.650, 0.749), 95_413),
        ("nyiso-4-long", "gate", 18, (0.617, 0.694), 16_455),
        ("nyiso-4-long", "paper", 18, (0.620, 0.727), 69_383),
        ("nyiso-4-paper", "paper", 22, (0.616, 0.770), -2_449),
        ("ercot-west", "gate", 9, (0.629, 0.546), 11_661),
        ("ercot-west", "paper", 9, (0.637, 0.547), 17_881),
        ("isone-boston", "gate", 9, (0.575, 0.613), 5_371),
        ("isone-boston", "paper", 9, (0.580, 0.654), 18_280),
    ],
)
def test_reference_results(real_data, name, timing, features, auc, unit):
    summary = backtest(real_data, name, timing=timing).summary()
    assert summary["features"] == features
    assert tuple(summary["validation_auc"].values()) == pytest.approx(auc, abs=0.01)
    assert summary["strategies"]["unit"]["pnl"] == pytest.approx(unit, rel=0.15)


def test_the_papers_strategies_make_what_the_first_release_reported(real_data):
    """One signal more or fewer would move these by dollars, so they hold the solver to its tolerance."""
    released = {"unit": 15_028, "optimal": 140_983, "clipped": 122_609, "restricted": -147_374}
    result = backtest(real_data, "nyiso-4-long", strategies=list(released))
    assert result.daily.sum().to_dict() == pytest.approx(released, abs=0.5)


def test_k_e_from_load_is_that_of_an_independent_script(real_data):
    table = backtest(real_data, "nyiso-4-paper", impact="estimated", k_e_method="load").tables["energy_impact"]
    assert (1000 * table["k_buy"]).tolist() == pytest.approx([25.00, 20.76, 6.28, 3.16, 9.73, 8.50], rel=0.04)


def test_reference_statistics(real_data):
    result = backtest(real_data, "nyiso-4-paper", timing="paper")
    assert dart_means(result.panel, result.study)["LONGIL"][:7].tolist() == pytest.approx(
        [1.11, 0.70, 1.43, 0.80, -0.45, -0.05, -0.72], abs=0.006
    )
    quantiles = (
        dart_quantiles(result.panel, result.study).set_index("quantile").loc[[0.01, 0.05, 0.5, 0.95, 0.99], "LONGIL"]
    )
    assert quantiles.tolist() == pytest.approx([-122.28, -34.44, 3.98, 28.80, 58.22], abs=0.006)
    peak = result.tables["zonal_impact"].query("band == 'peak'").set_index(["season", "zone"])
    assert peak.loc[("summer", "LONGIL"), "mean_forecast_mw"] == pytest.approx(3434.3, abs=0.5)
    assert peak.loc[[("summer", "LONGIL"), ("winter", "LONGIL")], "slope_per_1000_mw"].tolist() == pytest.approx(
        [20.9, 51.3], abs=0.1
    )
    assert peak.loc["summer"].loc[["NYC", "WEST"], "k_z_by_load"].tolist() == pytest.approx([0.020, 0.069], abs=0.001)


@pytest.mark.parametrize("iso", ["nyiso", "isone", "ercot"])
def test_operator_files_give_the_rows_of_the_tables(real_data, iso):
    parsed, intake = read(real_data, iso, "files")
    tables, _ = read(real_data, iso, "tables")
    assert not intake.skipped
    shared = tables.keys() & parsed.keys()
    assert "day_ahead_prices" in shared
    for name in shared:
        both = parsed[name].merge(tables[name], on=schemas.key_columns(name))
        # The tables took these ten days of load from another source, and ISO-NE's from a later resettlement.
        if (iso, name) == ("nyiso", "actual_load"):
            both = both[~both[TIME].between("2023-12-01T05:00Z", "2023-12-11T04:00Z")]
        slack = {
            "rtol": 0.05 if (iso, name) == ("isone", "actual_load") else 0,
            "atol": 0.051 if "load" in name else 0.0051,
        }
        assert len(both) > 600
        for column in {"lmp", "loss", "congestion", "load_mw"} & set(parsed[name]):
            np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], **slack)
    days = (
        parsed["day_ahead_prices"][TIME]
        .drop_duplicates()
        .dt.tz_convert(get_market(iso).timezone)
        .dt.date.value_counts()
    )
    assert set(days) == ({23, 24} if iso == "isone" else {23, 24, 25})


def test_energy_impact_from_real_stacks(real_data):
    nyiso = read(real_data, "nyiso", "files")[0]
    offered = nyiso["bid_stacks"].groupby(TIME)["mw"].sum()
    assert (len(offered), offered.between(33_000, 36_400).all()) == (744, True)
    assert estimate_stored_stacks(MarketData.from_tables(NYISO, nyiso))["one_sided_buy_per_1000_mw"][
        :2
    ].tolist() == pytest.approx([11.1, 4.9], rel=0.15)
    isone = estimate_stored_stacks(
        MarketData.from_tables(ISONE, read(real_data, "isone", "files")[0]), assumed_price=100
    )
    assert isone["hours"].sum() == 48 and (isone["one_sided_buy_per_1000_mw"].dropna() > 0).all()


def test_real_mornings_across_the_clock_change(real_data, mirror, cli, warehouse, tmp_path):
    folder = real_data / "nyiso" / "files"
    days = days_between(date(2024, 3, 10), date(2024, 3, 12))

    @cache
    def daily(report, day):
        archive = folder / f"{day:%Y%m}01{report}_csv.zip"
        name = f"{day:%Y%m%d}{report}.csv"
        if archive.exists():
            return zipfile.ZipFile(archive).read(name)
        return (folder / report / name).read_bytes() if (folder / report / name).exists() else None

    operator = {name: frame for name, frame in read(real_data, "nyiso", "files")[0].items() if name != "bid_stacks"}
    settings = STUDIES["nyiso-11"] | {
        "train": ["2023-11-04", "2024-01-15"],
        "validation": ["2024-01-16", "2024-02-27"],
        "gamma_neg": 15,
        "max_zone_mw": 999,
    }
    history = cases.until(
        {name: frame[frame[TIME] >= pd.Timestamp("2023-11-01T04:00Z")] for name, frame in operator.items()},
        NYISO,
        date(2024, 2, 29),
    )
    study_file = cases.write_study(tmp_path / "study.toml", settings | {"test": ["2024-02-28", "2024-02-29"]})
    cli("run", study_file, "--data", cases.write_tables(tmp_path / "history", history))

    desk = LiveDesk(warehouse, NyisoSite(daily))
    mirror.site = desk.site
    for day in days:
        assert desk.run(day).success, day
    assert desk.run(date(2024, 3, 15), bid=False).success
    study = Study(**settings | {"test": ["2024-02-28", "2024-03-14"]})
    desk.assert_matches(run_backtest(cases.as_data(study, operator), study), days)
