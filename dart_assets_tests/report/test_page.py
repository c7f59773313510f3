from dataclasses import replace

import pytest

from dart_assets.report.blocks import dollars
from dart_assets.report.page import render_report
from dart_assets.research.backtest import run_backtest
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.spreads import summarise_market
from dart_assets_tests.support import cases


def backtest(iso="nyiso", **changes):
    study, tables = cases.long_case(iso, **changes)
    return run_backtest(replace(cases.as_data(study, tables), simulated=True), study)


def test_it_opens_offline_and_its_first_screen_answers_the_question(browser, tmp_path):
    result, other = backtest(), backtest("ercot", strategies=["unit"])
    markets = [summarise_market(other.study, other.panel, other.tables["pnl_attribution"])]
    (tmp_path / "report.html").write_text(render_report(Diagnostics(result), markets), "utf-8")
    page, problems = browser.new_page(viewport={"width": 1440, "height": 900}, offline=True), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())

    first_screen, box = page.inner_text("#summary"), page.locator("#summary").bounding_box()
    assert box["y"] + box["height"] <= 900
    expected = [
        "always_inc",
        "always_dec",
        "Look-ahead P&L",
        "95%",
        "k_E: estimated",
        "Simulated data",
        "Unused hours",
    ]
    expected += [
        dollars(result.summary()["strategies"]["adaptive"][key]) for key in ("pnl", "max_drawdown", "without_best_5")
    ]
    assert [words for words in expected if words not in first_screen] == []
    assert "ERCOT" in page.inner_text("#markets") and not page.is_visible(".stale")
    assert (
        page.locator(".figure:visible").count()
        == page.locator(".figure:visible .main-svg .cartesianlayer").count()
        > 15
    )
    page.get_by_role("tab", name="optimal").click()
    assert page.locator("#attribution-optimal .scatterlayer .trace").count() == 6
    assert (problems, "nan" in page.inner_text("main").lower().split()) == ([], False)
    page.set_viewport_size({"width": 420, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 420")


def test_look_ahead_is_marked():
    page = render_report(Diagnostics(backtest(timing="paper", strategies=["optimal"])))
    assert "nobody could have traded it" in page and "Gate-timed P&amp;L" in page


@pytest.mark.parametrize(
    ("change", "headline"),
    [
        ({"cutoff_inc": 0.999, "cutoff_dec": 0.999}, "would not have traded"),
        ({"test": ["2024-11-11", "2024-11-11"], "load_forecast": False}, "No test day has an outcome"),
    ],
)
def test_a_study_with_nothing_to_show_still_has_a_page(change, headline):
    assert headline in render_report(Diagnostics(backtest(strategies=["optimal"], **change)))


def test_no_k_z_is_shown_as_in_use_at_unit_size():
    study, tables = cases.long_case("ercot", strategies=["unit"])
    without_stacks = tables | {"bid_stacks": tables["bid_stacks"][:0]}
    pages = [
        render_report(Diagnostics(run_backtest(cases.as_data(study, held), study))) for held in (tables, without_stacks)
    ]
    assert ["k_z in use" in page for page in pages] == [True, False]


def test_text_stays_text(monkeypatch):
    result = backtest(strategies=["unit"])
    monkeypatch.setattr(type(result), "_notes", lambda *_: ["<img src=x>"])
    page = render_report(Diagnostics(result))
    assert "&lt;img src=x&gt;" in page and "<img src=x>" not in page
