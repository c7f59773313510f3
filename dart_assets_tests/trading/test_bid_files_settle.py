"""The written bid files, settled in plain Python by the rule in docs/trading.md, against the reported P&L."""

import csv
from collections import defaultdict
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dart_assets import schemas
from dart_assets.awards import Awards
from dart_assets.clock import BUCKETS, operating_dates
from dart_assets.days import days_between
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.credit import credit_by_day
from dart_assets.trading.issue import Issue
from dart_assets.trading.live import settle_live
from dart_assets.trading.outcomes import with_terms
from dart_assets.trading.segments import Segments, recorded_terms
from dart_assets.trading.value_at_risk import ValueAtRisk
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.trading import markets

pytestmark = pytest.mark.slow

# Step, least MW, floor and cap, stated again here so that the product's own figures are not trusted.
RULES = {
    "nyiso": (1, 1, -1000, 1000),
    "isone": (0.1, 0.1, -150, 1000),
    "ercot": (0.1, 1, -250, 5000),
    "node": (0.1, 1, -250, 5000),
    "own": (0.5, 1.2, -150, 1000),
}
EVERY_LIMIT = {
    "max_zone_mw": 3.7,
    "max_total_mw": 6.3,
    "max_dec_price": 70,
    "min_inc_price": 5,
    "max_credit_usd": 2500,
    "max_stress_loss_usd": 9500,
    "max_daily_loss_usd": 2500,
}
LIMITS = st.fixed_dictionaries(
    {},
    optional={
        "max_zone_mw": st.floats(1, 25),
        "max_total_mw": st.floats(1, 40),
        "max_dec_price": st.floats(10, 80),
        "max_credit_usd": st.floats(200, 30_000),
        "max_daily_loss_usd": st.floats(100, 5000),
        "min_inc_price": st.floats(-20, 40),
        "max_stress_loss_usd": st.floats(1000, 60_000),
        "allocation": st.just("joint"),
        "sides": st.sampled_from([["INC"], ["DEC"]]),
    },
)


def write_files(folder, decisions, bids):
    """Each day's rows of `issued_bids`, and the rows of the file that was written for them."""
    study = decisions.model.study
    now = datetime(2024, 3, 1, tzinfo=UTC)
    rows = with_terms(bids, decisions.panel, study, decisions.model.impact)
    rows = schemas.validate("issued_bids", rows.assign(issued_at_utc=now, late=False, study_id=study.id))
    files = BidFolder(Path(folder), study.market)
    for day in days_between(*study.test):
        issued = rows[operating_dates(study.market, rows[TIME]) == pd.Timestamp(day)]
        files.write(Issue(study.market, day, now, "any", study.id, True, [], issued, {}))
        with files.csv_path(day).open() as lines:
            yield issued, list(csv.DictReader(lines))


def by_hour(lines):
    hours = defaultdict(list)
    for line in lines:
        mw = float(line["mw"]) if line["side"] == "INC" else -float(line["mw"])
        hours[pd.Timestamp(line[TIME])].append((line["zone"], mw, float(line["price_limit"])))
    return hours


def settle_hour(segments, day_ahead, real_time, k_buy, k_sell, k_z, fees):
    def price(zone, cleared):
        net = sum(mw for _, mw, _ in cleared)
        own = sum(mw for other, mw, _ in cleared if other == zone)
        return day_ahead[zone] - (k_sell if net > 0 else k_buy) * net - k_z[zone] * own

    def margin(segment, cleared):
        zone, mw, limit = segment
        return price(zone, cleared) - limit if mw > 0 else limit - price(zone, cleared)

    cleared = [segment for segment in segments if margin(segment, []) > 0]
    while cleared and margin(worst := min(cleared, key=lambda segment: margin(segment, cleared)), cleared) <= 0:
        cleared.remove(worst)
    return sum(
        mw * (price(zone, cleared) - real_time[zone]) - abs(mw) * fees["inc" if mw > 0 else "dec"]
        for zone, mw, _ in cleared
    )


def coefficients(decisions, strategy, time):
    tables = decisions.model.tables
    zones = decisions.model.study.zones
    season, band = BUCKETS[decisions.panel.hours.bucket[decisions.panel.hours.index.get_loc(time)]]
    energy = next(row for row in tables["energy_impact"].itertuples() if (row.season, row.band) == (season, band))
    if strategy == "unit" or energy.origin == "none":
        return 0, 0, dict.fromkeys(zones, 0)
    zonal = zip(*(tables["zonal_impact"][name] for name in ("zone", "season", "band", "k_z")), strict=True)
    return energy.k_buy, energy.k_sell, {zone: k_z for zone, *bucket, k_z in zonal if bucket == [season, band]}


def check_hour(segments, market, limits):
    step, least, floor, cap = RULES[market]
    by_side = defaultdict(list)
    for zone, mw, price in segments:
        assert abs(mw) >= least and mw / step == pytest.approx(round(mw / step))
        assert floor <= price <= (cap if mw > 0 else limits.get("max_dec_price", cap))
        assert mw < 0 or price >= limits.get("min_inc_price", floor) - 1e-6
        assert ("INC" if mw > 0 else "DEC") in limits.get("sides", ["INC", "DEC"])
        by_side[zone, mw > 0].append(abs(mw))
    assert max(map(sum, by_side.values())) <= limits.get("max_zone_mw", 999) + 1e-5
    assert sum(map(sum, by_side.values())) <= limits.get("max_total_mw", float("inf")) + 1e-5


def check_day(issued, decisions, limits):
    panel = decisions.panel
    study = decisions.model.study
    assert credit_by_day(issued, panel, study).item() <= limits.get("max_credit_usd", float("inf")) + 1e-5
    hourly = issued.pivot_table("mw", TIME, "side", "sum", observed=True)
    assert 1000 * hourly.rolling("4h").sum().max().max() <= limits.get("max_stress_loss_usd", float("inf")) + 1e-5
    book = Segments.of(issued, panel)
    # The rows do not say which scenario a segment stood for, unless each zone and hour has just one, for all three.
    is_joint = study.allocation == "joint" and issued["strategy"].iloc[0] == "adaptive"
    if is_joint or (book.any_price(panel.hours)[book.mw != 0].all() and book.mw.shape[2] == 1):
        _, loss = ValueAtRisk.of(panel, study).measures(book, *recorded_terms(issued, book, panel))
        assert loss(book.mw) <= limits.get("max_daily_loss_usd", float("inf")) + 1e-5


@pytest.mark.parametrize("market", markets.SETTINGS)
@pytest.mark.system
def test_the_written_files_make_the_reported_pnl_and_break_no_limit(market):
    day_ahead, real_time = (
        markets.tables_of(market)[name].pivot(index=TIME, columns="zone", values="lmp").to_dict("index")
        for name in ("day_ahead_prices", "real_time_prices")
    )
    traded = set()

    @settings(max_examples=16)
    @example("unit", {}, 0.1, 0.3)
    @example("adaptive", {}, 0.3, 0.1)
    @example("adaptive", EVERY_LIMIT, 0.3, 0.1)
    @example("adaptive", EVERY_LIMIT | {"allocation": "joint"}, 0.3, 0.1)
    @example("adaptive", EVERY_LIMIT | {"allocation": "joint", "max_daily_loss_usd": 300}, 0.3, 0.1)
    @given(st.sampled_from(markets.decide(market).model.strategies), LIMITS, st.floats(0, 1), st.floats(0, 1))
    def check(strategy, limits, inc_fee, dec_fee):
        fees = {"inc": inc_fee, "dec": dec_fee}
        decisions = markets.decide(market, fee_per_mwh=fees, **limits)
        tables = decisions.tables([strategy])
        reported = tables["pnl"].groupby(TIME)["pnl_usd"].sum()
        settled = pd.Series(0.0, reported.index)
        with TemporaryDirectory() as folder:
            files = [(issued, lines) for issued, lines in write_files(folder, decisions, tables["bids"]) if lines]
        for issued, lines in files:
            traded.update((strategy, line["side"]) for line in lines)
            hours = by_hour(lines)
            for time, segments in hours.items():
                check_hour(segments, market, limits)
                impact = coefficients(decisions, strategy, time)
                settled[time] = settle_hour(segments, day_ahead[time], real_time[time], *impact, fees)
            check_day(issued, decisions, limits)
            live = settle_live(issued, Awards.unknown(decisions.model.study.market), {}, decisions.panel.data)[
                "pnl_usd"
            ].sum()
            assert live == pytest.approx(settled[list(hours)].sum(), abs=1e-5)
        assert settled.to_numpy() == pytest.approx(reported.to_numpy(), abs=1e-5)
        use = decisions.limit_use(strategy)
        excess = (use["used"] - use["allowed"]).where(use["limit"] != "min_inc_price", use["allowed"] - use["used"])
        assert not (excess > 1e-5).any()

    check()
    assert set(product(["unit", "adaptive"], ["INC", "DEC"])) <= traded, "files without bids prove nothing"
