import os
import re
import shutil
from dataclasses import replace
from datetime import timedelta
from io import StringIO
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from dart_assets.awards import Awards
from dart_assets.cli import console, settle
from dart_assets.desk import changes, words
from dart_assets.desk.outlook import assess
from dart_assets.desk.sheet import page, write_sheet
from dart_assets.desk.verdict import BacktestVerdict
from dart_assets.market_data import MarketData
from dart_assets.markets import NYISO
from dart_assets.pipeline import morning, morning_bids
from dart_assets.pipeline.issued import build_live_pnl, record_issued
from dart_assets.research.backtest import run_backtest
from dart_assets.study import Study
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.expectation import expectation
from dart_assets.trading.limits.joint import problem
from dart_assets.trading.trades import Trades
from dart_assets.warehouse.writes import store_awards, store_market_rows
from dart_assets_tests.desk.issues import DAY, issue_of
from dart_assets_tests.support import cases
from dart_assets_tests.trading.test_storms import STORM, with_a_storm

pytestmark = pytest.mark.slow

TIME = cases.TIME


def as_traded(issue, study, data, folder):
    earlier = Trades({day: folder.read(day) for day in folder.days()}, Awards.unknown(study.market), data)
    return assess(issue, study, data, earlier)


def opened(browser, path, now=None, **screen):
    """The page, which may neither fail nor ask for anything but files."""
    tab = browser.new_page(**screen)
    faults = []
    tab.on("pageerror", faults.append)
    tab.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    if now:
        tab.clock.set_fixed_time(now)
    tab.goto(path.as_uri())
    assert faults == [] and tab.locator(".figure:visible").count() == tab.locator(".js-plotly-plot").count()
    return tab


def section(path, name):
    return re.search(rf'<section[^>]* id="{name}".*?</section>', path.read_text(), re.DOTALL)[0]


def test_the_sheet_has_all_that_a_trader_needs_and_stands_alone(desk, browser, tmp_path):
    for back in (3, 2, 1):
        desk.issue(DAY - timedelta(back))
    issue = desk.issue(max_zone_mw=4, max_credit_usd=1e7)
    record_issued(desk.warehouse, NYISO)
    build_live_pnl(desk.warehouse, NYISO, [DAY - timedelta(3), DAY - timedelta(2)])
    alone = shutil.copy(desk.folder.sheet_path(DAY), tmp_path / "sheet.html")
    tab = opened(browser, alone, NYISO.gate_for(DAY) - timedelta(minutes=42))

    def text(name):
        return tab.inner_text(f"#{name}")

    assert "42 min to the gate" in text("gate") and "Issued 55 min before it" in text("gate")
    assert "SIMULATED" in tab.inner_text("header") and "fitted for these bids" in text("warnings")
    assert tab.locator("section:has(.js-plotly-plot)").count() == 4 and "other settings" in text("change")
    drawn = tab.evaluate("[...document.querySelectorAll('#volume .js-plotly-plot')].map(f => f.data[0].z).flat(2)")
    assert sum(map(abs, drawn)) == issue.segments["mw"].sum()
    assert words.dollars(expectation(issue).usd) in text("expected")
    assert re.search(r"-\$[\d,]+\s+on 2024-", text("worst")) and re.search(r"\$[1-9]", text("credit"))
    assert text("binding").splitlines()[-1] == "max_zone_mw" and "max_credit_usd" in text("limits")
    assert re.search(r"spread -?\$\d.*\([+-]\d+\.\d\d\)", text("reasons"), re.DOTALL)
    assert (
        f"2 settled days up to 2024-03-05, they made {words.dollars(desk.table('live_pnl')['pnl_usd'].sum())},"
        in text("recent")
    )


@pytest.mark.parametrize("strategy", ["adaptive", "clipped"])
def test_every_bid_is_listed_with_what_explains_its_size(desk, strategy):
    settings = {"max_zone_mw": 4, "bid_strategy": strategy, "allocation": "joint", "cutoff_inc": 0.1}
    issue = desk.issue(**settings)
    (listed,) = pd.read_html(StringIO(section(desk.folder.sheet_path(DAY), "bids").replace("\u2212", "-")))
    bids = issue.table()
    assert listed[["Zone", "Side", "MW"]].to_numpy().tolist() == bids[["zone", "side", "mw"]].to_numpy().tolist()
    assert listed["Price limit"].tolist() == [words.dollars(price, 2) for price in bids["price_limit"]]
    assert (listed["Held by"] == np.where(listed["MW"] == 4, "max_zone_mw", "no limit")).all()
    study = desk.study(**settings, test=["2024-03-01", DAY])
    optimal = run_backtest(cases.as_data(study, cases.simulated()), study).every_table["optimal_positions"]
    own = optimal[optimal["strategy"] == strategy.replace("clipped", "optimal")]
    own = issue.segments.merge(own, on=[TIME, "zone"]).astype({"zone": str}).sort_values([TIME, "zone"])
    assert listed["q*, MW"].tolist() == pytest.approx(own["q_star_mw"].tolist(), abs=0.051)
    assert listed["Expected spread"].tolist() == pytest.approx(own["expected_spread"].tolist(), abs=0.0051)


@pytest.mark.parametrize(
    ("is_own", "has_edge", "look", "said"),
    [
        (True, True, "fine", "shows an edge"),
        (True, False, "warn", "no edge that we can measure"),
        (False, True, "warn", "have no stored backtest"),
        (None, None, "warn", "No backtest of this study"),
    ],
)
def test_the_sheet_says_what_the_backtest_has_shown(tmp_path, is_own, has_edge, look, said):
    study = cases.short_study()
    issue = issue_of(NYISO, DAY, [])
    folder = BidFolder(tmp_path, NYISO)
    texts = {"study_id": issue.study_id if is_own else "other", "test": "A to B", "headline": "It lost.", "doubts": ""}
    verdict = None if is_own is None else BacktestVerdict(**texts, has_edge=has_edge)
    outlook = as_traded(issue, study, cases.as_data(study, cases.simulated()), folder)
    write_sheet(folder, outlook, None, [], None, [], verdict=verdict)
    shown = section(folder.sheet_path(DAY), "backtest")
    assert f'"wide {look}"' in shown and said in shown


def test_no_two_figures_of_a_grid_touch_at_any_width(tmp_path, browser):
    study, tables = cases.long_case("ercot")
    folder = BidFolder(tmp_path, study.market)
    today, before = (
        [(hour, study.zones[0], "INC", mw(hour), 5) for hour in range(24)]
        for mw in (lambda hour: 11.5 if hour % 3 else 1.0, lambda hour: 1.0 if hour % 3 else 11.2)
    )
    folder.write(issue_of(study.market, DAY - timedelta(1), before))
    outlook = as_traded(issue_of(study.market, DAY, today), study, cases.as_data(study, tables), folder)
    write_sheet(folder, outlook, None, [], None, [])
    for width in (360, 761, 1251):
        tab = opened(browser, folder.sheet_path(DAY), viewport={"width": width, "height": 800})
        boxes = tab.eval_on_selector_all(
            "#change .heatmap-label text", "all => all.map(t => t.getBoundingClientRect())"
        )
        boxes = [box for box in boxes if box["width"]]
        gaps = [right["left"] - left["right"] for left, right in pairwise(boxes) if left["top"] == right["top"]]
        assert len(boxes) == 24 and min(gaps) >= 2, width


def test_on_a_phone_every_hour_is_in_view_and_a_swipe_over_a_grid_scrolls(desk, browser):
    desk.issue(DAY - timedelta(1))
    issue = desk.issue(max_daily_loss_usd=1000, max_credit_usd=1e7)
    phone = {"viewport": {"width": 390, "height": 700}, "has_touch": True, "is_mobile": True}
    tab = opened(browser, desk.folder.sheet_path(DAY), **phone)
    assert tab.evaluate("[...document.querySelectorAll('html, .scroll')].every(e => e.scrollWidth <= e.clientWidth)")
    for name in ("volume", "change"):
        ticks = tab.locator(f"#{name} .xtick").filter(has_text=re.compile(r"\d"))
        assert ticks.all_text_contents() == [f"{hour:02}" for hour in range(24)]
        assert all(tick.bounding_box()["x"] < 380 for tick in ticks.all())
    drawn = tab.evaluate("[...document.querySelectorAll('#volume .js-plotly-plot')].map(f => f.data[0].z).flat(2)")
    assert sum(map(abs, drawn)) == issue.segments["mw"].sum()

    grid = tab.locator("#volume .js-plotly-plot").first
    grid.scroll_into_view_if_needed()
    box = grid.bounding_box()
    before = tab.evaluate("scrollY")
    touch = tab.context.new_cdp_session(tab)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 8]):
        finger = {"x": 220, "y": box["y"] + box["height"] - 10 - 15 * step}
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    tab.wait_for_function(f"scrollY > {before + 50}", timeout=5000)


def test_late_bids_count_neither_on_the_sheet_nor_in_settle_and_nor_does_part_of_a_day(desk, monkeypatch):
    on_time = DAY - timedelta(5)
    late = DAY - timedelta(4)
    unfinished = DAY - timedelta(3)
    desk.issue(on_time)
    desk.issue(late, clock=lambda: NYISO.gate_for(late))
    last_hour = desk.issue(unfinished).segments[TIME].max()
    with desk.warehouse.writing() as connection:
        connection.execute(f"DELETE FROM real_time_prices WHERE {TIME} = ?", [last_hour.to_pydatetime()])
    desk.issue()
    record_issued(desk.warehouse, NYISO)
    build_live_pnl(desk.warehouse, NYISO, [on_time, late, unfinished])
    made = desk.table("live_pnl").groupby("operating_date")["pnl_usd"].sum()
    assert (made.abs() > 1).all()

    recent = section(desk.folder.sheet_path(DAY), "recent")
    assert f"Over 1 settled day up to {on_time}" in recent and f">{words.dollars(made.iloc[0])}<" in recent
    assert "Not counted: 1 day whose bids came after the gate" in recent
    monkeypatch.setattr(settle, "_catch_up", lambda *_: None)
    with console.output.capture() as printed:
        settle.settle(desk.warehouse, "nyiso", None, unfinished, download=False, as_json=False)
    assert f"before their gate: {words.dollars(made.iloc[0])}, over 1 settled day" in printed.get()


def test_the_two_losses_of_one_day_in_a_hundred_are_told_apart(tmp_path):
    study, tables = cases.long_case(max_daily_loss_usd=3000)
    issue = issue_of(NYISO, DAY, [(17, study.zones[0], "DEC", 3, 500)])
    folder = BidFolder(tmp_path, NYISO)
    write_sheet(folder, as_traded(issue, study, cases.as_data(study, tables), folder), None, [], None, [])
    past = section(folder.sheet_path(DAY), "past")
    assert "1 past day in 100" in past and "scales calm days up" in past


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"max_daily_loss_usd": 0.01, "max_dec_price": 10}, "bids were wanted, but max_daily_loss_usd removed them."),
        ({"max_dec_price": -2000, "sides": ["DEC"]}, "bids were wanted, but max_dec_price removed them."),
        ({"max_zone_mw": {"LONGIL": 0, "NYC": 0, "WEST": 0}}, "max_zone_mw allows no bids in LONGIL, NYC, WEST"),
    ],
)
def test_a_day_that_a_limit_emptied_names_that_limit_alone(desk, settings, reason):
    issue = desk.issue(**settings)
    assert issue.segments.empty and reason in section(desk.folder.sheet_path(DAY), "volume")
    assert ("max_dec_price" in " ".join(issue.warnings)) == ("max_dec_price" in reason)


def test_the_figures_are_those_of_a_settlement_by_hand(tmp_path):
    study = Study(**cases.LIVE)
    tables = cases.simulated()
    folder = BidFolder(tmp_path, NYISO)
    day_ahead, real_time = (
        tables[name].query("zone == 'NYC'").set_index(TIME)["lmp"].tz_convert(NYISO.timezone).at_time("17:00")
        for name in ("day_ahead_prices", "real_time_prices")
    )
    limit = round(day_ahead.median(), 2)
    before = DAY - timedelta(2)
    folder.write(issue_of(NYISO, before, [(17, "NYC", "INC", 2, -1000), (17, "NYC", "INC", 9, 999)]))
    issue = issue_of(NYISO, DAY, [(17, "NYC", "DEC", 3, limit)])
    outlook = as_traded(issue, study, cases.as_data(study, tables), folder)

    made = (3 * (real_time - day_ahead)).where(day_ahead < limit, 0)[: str(before)]
    assert outlook.past_days.tolist() == pytest.approx(made.tolist())
    assert outlook.worst_day == f"{words.dollars(made.min())} on {made.idxmin().date()}"
    spread = (day_ahead - real_time)[f"{before} 17:00"]
    assert outlook.recent.loc[before, ["expected", "made"]].tolist() == pytest.approx([2.5, 2 * spread])


@pytest.mark.parametrize("is_of_release_0_1_0", [False, True])
def test_expected_pnl_counts_each_segment_in_the_scenarios_in_which_it_clears(is_of_release_0_1_0):
    """Prices of 20, 30 and 40 bring spreads of -4, 1 and 6."""
    edge = {"price": 30, "price_step": 10, "spread": 1} | ({} if is_of_release_0_1_0 else {"pass_through": 0.5})
    provenance = {"edge": {name: [{"NYC": value, "WEST": None}] * 24 for name, value in edge.items()}}
    if is_of_release_0_1_0:
        provenance["edge_model"] = [{"pass_through": 0.5}]
    issue = issue_of(NYISO, DAY, [(9, "NYC", "DEC", 2, 25), (9, "NYC", "INC", 3, 25), (9, "NYC", "INC", 1, 35)])
    expected = expectation(replace(issue, provenance=provenance))
    assert expected.by_scenario == (2 * 4, 3 * 1, 4 * 6) and expected.usd == pytest.approx(35 / 3)


def test_without_price_limits_expected_pnl_is_the_sum_of_the_bid_files_column(desk):
    issue = desk.issue(price_limits=False)
    assert expectation(issue).usd == pytest.approx(issue.segments["expected_pnl_usd"].sum()) != 0


def test_change_is_by_local_hour_across_a_clock_change():
    before = issue_of(NYISO, cases.AUTUMN - timedelta(1), [(1, "NYC", "INC", 5, 0), (7, "WEST", "DEC", 2, 0)])
    now = issue_of(NYISO, cases.AUTUMN, [(1, "NYC", "INC", 4, 0), (2, "NYC", "INC", 3, 0), (8, "WEST", "DEC", 2, 0)])
    moved = changes.change_by_hour(now, before).stack()
    assert moved[moved != 0].to_dict() == {("NYC", "INC", "01"): -1, ("NYC", "INC", "01*"): 3}


def test_a_spike_strategy_has_its_classifiers_reasons(desk):
    desk.issue(bid_strategy="optimal", cutoff_inc=0.05)
    reasons = section(desk.folder.sheet_path(DAY), "reasons")
    assert re.search(r"(INC|DEC) score 0\.\d\d", reasons) and re.search(r"(Load|Spreads)[a-z ]* \([+-]\d", reasons)


def test_a_day_without_bids_says_so(desk):
    desk.issue(DAY - timedelta(1))
    issue = desk.issue(fee_per_mwh=500)
    sheet = desk.folder.sheet_path(DAY)
    assert issue.segments.empty and "No trades" in section(sheet, "volume") and "figure" in section(sheet, "change")


def test_a_sheet_that_fails_costs_nothing_but_a_warning_and_is_drawn_next_time(desk, monkeypatch):
    def fail(*_):
        assert desk.folder.is_issued(DAY) and desk.folder.csv_path(DAY).exists(), "the bids come first"
        raise ZeroDivisionError("no ink")

    with monkeypatch.context() as patch:
        patch.setattr(morning, "assess", fail)
        assert desk.issue().warnings[-1] == "The morning sheet could not be drawn. ZeroDivisionError: no ink"
    assert not desk.folder.sheet_path(DAY).exists() and len(desk.file_bids())
    assert not any("no ink" in warning for warning in desk.issue(sides=["INC"]).warnings)
    assert "spread $" in section(desk.folder.sheet_path(DAY), "reasons")


def test_reasons_that_fail_do_not_stop_the_bids(desk, monkeypatch):
    forecast = morning_bids.forecast_spreads
    monkeypatch.setattr(
        morning_bids, "forecast_spreads", lambda *args, explain=False: 1 / 0 if explain else forecast(*args)
    )
    assert "reasons for the bids could not be worked out" in desk.issue().warnings[-1] and len(desk.file_bids())
    assert "could not be worked out" in section(desk.folder.sheet_path(DAY), "reasons")


def test_users_text_stays_text_and_older_sheets_share_one_script(browser, tmp_path, monkeypatch):
    hostile = ["<img src=x onerror=throw(1)>", "</script><a href='http://127.0.0.1:9'>x</a>"]
    zones = [*hostile, *(f"N{number}" for number in range(12))]
    own = {"timezone": "America/Denver", "gate": "10:00", "zones": zones}
    study = Study(**cases.LIVE | {"iso": "mine", "zones": [], "market": own})
    folder = BidFolder(tmp_path, study.market)
    data = MarketData.from_tables(study.market, {})
    monkeypatch.setattr(page, "SELF_CONTAINED_SHEETS", 1)
    days = [DAY, DAY + timedelta(1)]
    for day in days:
        issue = issue_of(study.market, day, [(0, zone, "INC", 9 if zone in hostile else 1, 0) for zone in zones])
        write_sheet(folder, as_traded(issue, study, data, folder), None, hostile, hostile, [])
        os.utime(folder.sheet_path(day), (0, pd.Timestamp(day).timestamp()))
    older, newer = (folder.sheet_path(day) for day in days)
    assert 50 * older.stat().st_size < newer.stat().st_size
    tab = opened(browser, older)
    assert tab.locator("main img, main a").count() == 0 and all(text in tab.inner_text("#warnings") for text in hostile)
    assert {f"{hostile[1]} INC", "all others INC"} <= set(tab.locator("#volume .ytick").all_text_contents())


def test_the_sheet_shows_the_shock_and_a_storm_from_before_the_training_window(desk):
    storm = with_a_storm(cases.simulated(), NYISO)["real_time_prices"]
    store_market_rows(desk.warehouse, NYISO, {"real_time_prices": storm}, simulated=True)
    settings = {"train": ["2024-01-10", "2024-02-10"], "sides": ["INC"], "allocation": "joint", "risk_aversion": 0}
    issue = desk.issue(**settings, max_stress_loss_usd=3000, stress={"usd_per_mwh": 1500, "hours": 2})
    assert issue.segments.groupby(TIME)["mw"].sum().rolling("2h").sum().max() == 2
    path = desk.folder.sheet_path(DAY)
    shock = re.search(r'id="shock".*?</div>', path.read_text(), re.DOTALL)[0]
    assert "-$3,000" in shock and "$1,500/MWh above day-ahead for 2 h" in shock and "2 MWh of INC" in shock
    assert f"{STORM}*" in section(path, "past") and "before the training window" in section(path, "past")
    limits = section(path, "limits")
    assert '<tr class="binds"><td class="name">max_stress_loss_usd' in limits


def test_a_morning_that_cannot_solve_bids_in_turn_and_warns(desk, monkeypatch):
    in_turn = desk.issue(max_daily_loss_usd=2000).table()
    monkeypatch.setattr(problem, "fmin_l_bfgs_b", lambda *_, **__: (None, float("nan"), {"warnflag": 0}))
    issue = desk.issue(reissue=True, max_daily_loss_usd=2000, allocation="joint")
    columns = ["zone", "side", "mw", "price_limit"]
    assert len(in_turn) and issue.table()[columns].equals(in_turn[columns])
    assert "could not be chosen together" in section(desk.folder.sheet_path(DAY), "warnings")


def test_the_sheet_lists_the_breaks_and_counts_the_awards(desk):
    awarded = DAY - timedelta(2)
    unknown = DAY - timedelta(1)
    first = desk.issue(awarded).segments.iloc[:1]
    desk.issue(unknown)
    store_awards(desk.warehouse, NYISO, first.assign(mw=99.0), [awarded], simulated=True)
    desk.issue()
    sheet = desk.folder.sheet_path(DAY)
    listed = section(sheet, "breaks")
    assert "different MW" in listed and "should have cleared, and did not" in listed and "99.0" in listed
    assert f"No awards are loaded for {unknown}" in listed and str(awarded) in section(sheet, "new-breaks")
    record_issued(desk.warehouse, NYISO)
    build_live_pnl(desk.warehouse, NYISO, [awarded])
    assert f">{words.dollars(desk.table('live_pnl')['awarded_pnl_usd'].sum())}<" in section(sheet, "recent")
