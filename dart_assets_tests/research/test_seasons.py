import pytest

from dart_assets import backtest
from dart_assets.markets import NYISO
from dart_assets_tests.support import cases

SEASON_OF_MONTH = {2: "winter", 3: "shoulder", 4: "shoulder", 5: "shoulder", 6: "summer"}


def test_pnl_by_season_and_month_is_that_of_the_hours_by_their_local_date():
    windows = {"validation": ["2023-10-01", "2024-01-31"], "test": ["2024-02-01", "2024-06-30"]}
    study, tables = cases.long_case(strategies=["unit", "clipped"], **windows)
    result = backtest(study, cases.as_data(study, tables))
    pnl = result.tables["pnl"].astype({"strategy": str})
    pnl["month"] = pnl[cases.TIME].dt.tz_convert(NYISO.timezone).dt.month
    pnl["season"] = pnl["month"].map(SEASON_OF_MONTH)
    pnl["inc_pnl_usd"] = pnl["pnl_usd"].where(pnl["mw"] > 0, 0)
    pnl["mwh"] = pnl["mw"].abs()
    for period in ("season", "month"):
        found = result.diagnostics[f"pnl_by_{period}"].set_index(["strategy", period])
        for column in ("pnl_usd", "inc_pnl_usd", "mwh"):
            assert found[column].to_dict() == pytest.approx(pnl.groupby(["strategy", period])[column].sum().to_dict())
    assert found.loc["unit", "days"].tolist() == [29, 31, 30, 31, 30]
    assert list(result.figures["monthly_pnl/clipped"].data[0].x) == ["Feb", "Mar", "Apr", "May", "Jun"]
