import json
import re
from dataclasses import replace
from functools import cache
from html import unescape

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from sklearn.linear_model import Ridge

import dart_assets
from dart_assets.forecast.spikes.scores import SpikeScores
from dart_assets.forecast.spreads import forecast_from_frame
from dart_assets.markets import SIDES
from dart_assets.presentation.blocks import MINUS, dollars
from dart_assets.report.exposure_section import exposure
from dart_assets.report.first_screen import FirstScreen
from dart_assets.report.page import render_report
from dart_assets.report.spike_section import spike_forecasts
from dart_assets.research.backtest import Backtest, run_backtest
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.spreads import summarise_market
from dart_assets.study import Study
from dart_assets.trading.calibration import Model
from dart_assets.trading.decisions import Decisions
from dart_assets_tests.support import cases

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="window.hacked=1"></script><a href="https://example.invalid">A&B</a>'


def short(iso="nyiso", tables=None, **changes):
    study = cases.short_study(iso=iso, **changes)
    return run_backtest(replace(cases.as_data(study, tables or cases.simulated(iso)), simulated=True), study)


@cache
def ercot():
    return short("ercot", zones=["HB_WEST"], impact="estimated", strategies=["unit"])


def words_of(backtest):
    """The page's text, without its scripts."""
    page = render_report(Diagnostics(backtest))
    return unescape(re.sub(r"<[^>]*>", " ", re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)))


def opened(browser, folder, html):
    (folder / "report.html").write_text(html, "utf-8")
    page = browser.new_page(viewport={"width": 1440, "height": 900}, offline=True)
    problems = []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
    page.goto((folder / "report.html").as_uri())
    return page, problems


def own_market(names, **changes):
    """NYISO's simulated prices under other names; each has its own noise, so that no two are alike."""
    settings = cases.SHORT | {"iso": "mine", "impact": "estimated", "load_forecast": False, "zones": names}
    study = Study(**settings | changes, market={"timezone": "America/New_York", "gate": "10:00", "zones": names})
    source = cases.simulated()
    random = np.random.default_rng(0)
    tables = {}
    for table in ("day_ahead_prices", "real_time_prices"):
        one = source[table][source[table]["zone"] == "NYC"].assign(loss=np.nan, congestion=np.nan)
        copies = [one.assign(zone=name, lmp=one["lmp"] + random.normal(0, 2, len(one))) for name in names]
        tables[table] = pd.concat(copies, ignore_index=True).astype({"zone": "category"})
    load = source["actual_load"][source["actual_load"]["zone"] == "NYC"]
    return study, cases.as_data(
        study, tables | {"actual_load": load.assign(zone="SYSTEM").astype({"zone": "category"})}
    )


def test_it_opens_offline_and_its_first_screen_answers_the_question(browser, tmp_path):
    study, tables = cases.long_case(test=["2024-03-01", "2024-06-30"])
    result = run_backtest(replace(cases.as_data(study, tables), simulated=True), study)
    other = ercot()
    markets = [summarise_market(other.study, other.panel, other.tables["pnl_attribution"])]
    page, problems = opened(browser, tmp_path, render_report(Diagnostics(result), markets))

    first_screen = page.inner_text("#summary")
    box = page.locator("#summary").bounding_box()
    assert box["y"] + box["height"] <= 900
    figures = result.summary()["strategies"]
    rows = page.locator("#performance table tr").all_inner_texts()
    assert {"always_inc", "always_dec"} <= {row.split()[0] for row in rows}
    expected = ["Look-ahead P&L", "95%:", "k_E: estimated", "Simulated data", "Unused hours"]
    expected += [dollars(figures["adaptive"][key]) for key in ("pnl", "max_drawdown", "without_best_5")]
    expected += ["optimal (fractional)", dollars(figures["optimal"]["bids_pnl"]), "Sharpe interval"]
    assert [words for words in expected if words not in first_screen] == []
    assert "ERCOT" in page.inner_text("#markets") and not page.is_visible(".stale")
    assert "Skill against a zero forecast" in page.inner_text("#forecast")
    drawn = page.locator(".figure:visible .main-svg .cartesianlayer").count()
    assert page.locator(".figure:visible").count() == drawn > 15
    page.get_by_role("tab", name="optimal").click()
    assert page.locator("#attribution-optimal .scatterlayer .trace").count() == 6
    assert (problems, re.findall(r"\b(?:nan|inf|None)\b", page.inner_text("main"))) == ([], [])
    page.set_viewport_size({"width": 420, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 420")


def test_names_with_markup_stay_text_in_tables_and_in_plots(browser, tmp_path):
    study, data = own_market([MARKUP, "<b>B</b>"], strategies=["unit"], cutoff_inc=0.5)
    page, problems = opened(browser, tmp_path, render_report(Diagnostics(run_backtest(data, study))))
    assert MARKUP in page.inner_text("header") and MARKUP in page.inner_text("#spikes")
    assert MARKUP in page.locator("#unit .legendtext").all_text_contents()
    assert "<b>B</b>" in page.locator("#spreads .xtick").all_text_contents()
    assert (problems, page.evaluate("window.hacked"), page.locator("main img, main a").count()) == ([], None, 0)


def test_a_short_test_gets_no_interval_and_no_verdict_on_luck():
    words = words_of(short(strategies=["adaptive"]))
    assert "Skill cannot be told from luck here: an interval needs 90 test days, and there are 11." in words
    assert [claim for claim in ("Sharpe interval", "95%:") if claim in words] == []


def test_look_ahead_and_fractional_sizes_are_marked():
    result = short(timing="paper", strategies=["optimal"], cutoff_inc=0.5)
    words = words_of(result)
    bids_pnl = result.summary()["strategies"]["optimal"]["bids_pnl"]
    assert "nobody could have traded it" in words and "Gate-timed P&L" in words
    assert f"fractional MW; its bids as written would net {dollars(bids_pnl)}" in words


@pytest.mark.parametrize(
    ("change", "headline"),
    [
        ({"cutoff_inc": 0.99999, "cutoff_dec": 0.99999, "strategies": ["optimal"]}, "would not have traded"),
        (
            {"test": ["2024-03-17", "2024-03-17"], "load_forecast": False, "strategies": ["optimal", "adaptive"]},
            "No test day has an outcome",
        ),
    ],
)
def test_a_study_with_nothing_to_show_still_has_a_page(change, headline):
    assert headline in words_of(short(**change))


def test_no_k_z_is_shown_as_in_use_at_unit_size():
    tables = cases.simulated("ercot")
    options = {"zones": ["HB_WEST"], "impact": "estimated", "strategies": ["unit"]}
    assert "k_z in use" in words_of(short("ercot", **options, k_buy=0.01, k_sell=0.01))
    assert "k_z in use" not in words_of(short("ercot", tables | {"bid_stacks": tables["bid_stacks"][:0]}, **options))


def test_many_locations_and_a_forecaster_of_ones_own_need_no_spikes(tmp_path):
    study, data = own_market([f"NODE {number}" for number in range(30)], strategies=["adaptive"], gamma_neg=5000)
    result = dart_assets.backtest(study, data, forecasters={"off_peak-2": Ridge()})
    page = result.write(tmp_path).read_text("utf-8")
    assert 'id="forecast-off_peak-2"' in page and 'id="spikes"' not in page and "Look-ahead P&amp;L" not in page
    assert len(result.figures["zone_pnl/off_peak-2"].data[0].x) == 22
    assert pd.read_parquet(tmp_path / "signal_rules.parquet").empty


def test_a_notebook_gets_every_figure_of_the_page():
    result = dart_assets.Result(short(strategies=["unit", "adaptive"]))
    page = render_report(Diagnostics(result._backtest))
    on_page = [json.loads(text)["data"] for text in re.findall(r'<script type="application/json">(.*?)</script>', page)]
    assert [json.loads(figure.to_json())["data"] for figure in result.figures.values()] == on_page
    assert all(isinstance(figure, go.Figure) for figure in result.figures.values())
    assert all("(simulated data)" in figure.layout.title.text for figure in result.figures.values())
    line = next(trace for trace in result.figures["cumulative_pnl"].data if trace.name == "adaptive")
    assert line.y[-1] == pytest.approx(result.summary["strategies"]["adaptive"]["pnl"], abs=0.01)


def test_stored_tables_give_the_page_and_summary_of_the_backtest():
    limits = {"max_daily_loss_usd": 300, "max_credit_usd": 20_000, "max_total_mw": 40}
    result = short(strategies=["clipped", "adaptive", "ensemble"], **limits)
    stored = {
        name: table.sample(frac=1, random_state=0, ignore_index=True) for name, table in result.every_table.items()
    }
    panel = result.panel
    wanted = result.decisions.wanted
    forecasts = {
        name: forecast_from_frame(stored["spread_forecasts"], name, panel, np.flatnonzero(wanted))
        for name in result.study.spread_strategies
    }
    model = Model.from_tables(result.study, stored)
    scores = SpikeScores.from_frame(stored["spike_scores"], panel, SIDES)
    rebuilt = Backtest(Decisions(model, panel, scores, wanted, forecasts), stored)

    one = result.summary()
    other = rebuilt.summary()
    for name, figures in one.pop("strategies").items():
        assert other["strategies"][name] == pytest.approx(figures)
    assert other["validation_auc"] == pytest.approx(one.pop("validation_auc"))
    assert {key: other[key] for key in one} == one
    words = words_of(result)
    assert words_of(rebuilt).split() == words.split()
    titles = ("Members' weights", "against the loss limit", "How often each limit bound", "Peak credit (estimate)")
    assert [title for title in titles if title not in words] == []


def test_only_buckets_that_restricted_trades_are_starred():
    def stars_by_side(**changes):
        study, tables = cases.long_case(strategies=["restricted"], test=["2024-03-01", "2024-03-05"], **changes)
        blocks = spike_forecasts(Diagnostics(run_backtest(cases.as_data(study, tables), study))).blocks
        return {b.title[:3]: str(b.table).count("*") for b in blocks if "by season and band" in b.title}

    assert stars_by_side()["INC"] > 0
    assert stars_by_side(sides=["DEC"])["INC"] == 0


def test_the_headline_counts_only_the_days_on_which_the_strategy_could_trade():
    tables = cases.simulated()
    forecasts = tables["load_forecasts"]
    cut = tables | {"load_forecasts": forecasts[forecasts[cases.TIME] < "2024-03-08T05:00Z"]}
    assert "in 11 test days." in FirstScreen(Diagnostics(short(strategies=["unit"]))).verdict[0]
    headline, _ = FirstScreen(Diagnostics(short(tables=cut, strategies=["unit"]))).verdict
    assert "in the 4 of 11 test days on which it could trade." in headline


def test_a_paying_dec_rule_is_not_shown_as_negative():
    blocks = spike_forecasts(Diagnostics(short(strategies=["unit"]))).blocks
    table = next(block.table for block in blocks if block.title.startswith("DEC rules"))
    rows = pd.DataFrame(table.rows, columns=table.header).query("Trades == 'yes'")
    assert len(rows) and not rows["Mean $/MWh"].str.startswith(MINUS).any()


def test_the_limits_section_counts_the_halts_and_prices_each_limit():
    backtest = short(
        strategies=["adaptive"], allocation="joint", max_zone_mw=1, max_drawdown_usd=1, risk_aversion=0, k_z=0.0001
    )
    blocks = {block.title: block for block in exposure(Diagnostics(backtest)).blocks}
    losses = int((backtest.bids_daily["adaptive"] < -1).sum())
    assert backtest.summary()["strategies"]["adaptive"]["halts"] == losses > 0
    assert f"would have halted {losses} time" in blocks["How often adaptive would have halted"].caption
    use = backtest.rows_of("limit_use", "adaptive")
    costs = blocks["How often each limit bound, and what it cost adaptive"]
    assert costs.table.rows == [["max_zone_mw", dollars(use["cost_usd"].sum()), str(use["binds"].sum())]]
    assert use["cost_usd"].sum() > 1 and "dart-assets compare" in costs.caption
