"""Credit, the rare loss and the replay of past days, against plain calculations from the price tables."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from dart_assets.panel import Panel
from dart_assets.trading.credit import credit_by_day, credit_rule
from dart_assets.trading.outcomes import with_terms
from dart_assets.trading.past_days import on_past_days
from dart_assets.trading.segments import Segments, recorded_terms
from dart_assets.trading.value_at_risk import ValueAtRisk, value_at_risk
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.trading import markets


class Location:
    """One zone's prices in local time, and bids for one of its hours."""

    def __init__(self, iso, hour="2024-10-16 17:00", edit=lambda prices: prices, **settings):
        self.study, tables = cases.long_case(iso, **settings)
        tables = tables | {"real_time_prices": edit(tables["real_time_prices"])}
        self.zone = self.study.zones[0]
        zone_time = self.study.market.timezone
        self.hour = pd.Timestamp(hour, tz=zone_time)
        data = cases.as_data(self.study, tables)
        self.panel = Panel.covering(data, self.study, self.study.train[0], self.study.test[1])
        self.day_ahead, real_time = (
            tables[name].set_index(["zone", TIME])["lmp"][self.zone].tz_convert(zone_time)["2023-01-04":]
            for name in ("day_ahead_prices", "real_time_prices")
        )
        self.dart = self.day_ahead - real_time

    def bids(self, *segments):
        rows = pd.DataFrame(segments, columns=["side", "mw", "price_limit"])
        keys = {TIME: self.hour.tz_convert("UTC"), "zone": self.zone, "segment": rows.index + 1, "strategy": "unit"}
        return with_terms(rows.assign(**keys), self.panel, self.study, None)

    def credit(self, *segments):
        return credit_by_day(self.bids(*segments), self.panel, self.study).item()

    def loss(self, *segments):
        return self.loss_of(self.bids(*segments))

    def loss_of(self, bids):
        segments = Segments.of(bids, self.panel)
        _, loss = ValueAtRisk.of(self.panel, self.study).measures(segments, *recorded_terms(bids, segments, self.panel))
        return loss(segments.mw)


def test_ercots_credit_follows_its_formulas_over_the_last_thirty_days():
    place = Location("ercot", credit={"e1": 0.5, "e3": 0.8, "d": 60, "dp": 95})
    day_ahead = place.day_ahead["2024-09-15":"2024-10-14"].at_time("17:00")
    dart = place.dart["2024-09-15":"2024-10-14"].at_time("17:00")
    usual = day_ahead.quantile(0.6)
    inc = 0.8 * (-dart).clip(lower=0).quantile(0.95)
    assert len(dart) == 30 and inc > 0
    assert place.credit(("DEC", 2, 300), ("INC", 3, 400)) == pytest.approx(2 * (usual + (300 - usual) / 2) + 3 * inc)
    assert (place.credit(("DEC", 2, 5)), place.credit(("DEC", 2, -5))) == (10, 0)


def test_a_dec_at_any_price_takes_the_whole_cap_in_ercot():
    assert Location("ercot").credit(("DEC", 10, 5000)) == pytest.approx(50_000)


def working_afternoons(dart, months, holidays):
    dart = dart.between_time("15:00", "18:00")
    return dart[dart.index.month.isin(months) & (dart.index.dayofweek < 5) & ~np.isin(dart.index.date, holidays)]


def test_nyisos_credit_blends_two_windows_and_counts_the_larger_side():
    place = Location("nyiso")
    holidays = [date(2023, 9, 4), date(2023, 11, 23), date(2024, 9, 2)]
    dart = working_afternoons(place.dart[:"2024-09-29"], [3, 4, 9, 10, 11], holidays)
    inc, dec = (
        losses["2023-10-01":].quantile(share) / 3 + 2 * losses.quantile(share) / 3
        for losses, share in ((-dart, 0.98), (dart, 0.97))
    )
    assert [place.credit((side, 2, 0)) for side in ("INC", "DEC")] == pytest.approx([2 * inc, 2 * dec])
    assert place.credit(("DEC", 1, 20), ("INC", 9, 40)) == pytest.approx(9 * inc)


def test_nyisos_earlier_rule_takes_all_history():
    place = Location("nyiso", "2023-08-16 17:00")
    dart = working_afternoons(place.dart[:"2023-07-30"], [5, 6, 7, 8], [date(2023, 5, 29), date(2023, 7, 4)])
    assert place.credit(("INC", 1, 0)) == pytest.approx((-dart).quantile(0.97))


def test_a_season_never_seen_takes_all_hours_and_no_history_is_unknown():
    place = Location("nyiso", "2023-05-10 17:00")
    assert place.credit(("DEC", 1, 0)) == pytest.approx(place.dart[:"2023-05-08"].quantile(0.97))
    assert np.isnan(Location("nyiso", "2023-01-08 17:00").credit(("DEC", 1, 0)))


def test_the_users_own_rate_replaces_the_stand_in_on_its_side():
    own = Location("isone", credit={"inc_per_mwh": 7})
    stand_in = Location("isone")
    assert own.credit(("DEC", 1, 20), ("INC", 2, 40)) == pytest.approx(14 + stand_in.credit(("DEC", 1, 20)))
    assert credit_rule(own.study).startswith("An estimate")
    assert "formula is not known" in credit_rule(own.study) and "$7.00" in credit_rule(own.study)


def test_the_rare_loss_is_passed_on_one_day_in_a_hundred():
    days = np.random.default_rng(0).standard_t(3, (4000, 730))
    assert (days[:, -1] < -value_at_risk(days[:, :-1])).mean() == pytest.approx(0.01, abs=0.004)
    # The plain worst of 14 days would be passed on one day in 15.
    assert (days[:, -1] < -value_at_risk(days[:, :14])).mean() < 0.02


def test_a_run_of_winning_days_is_not_taken_for_safety():
    assert value_at_risk(np.array([[10.0, 30] * 50])).tolist() == [10]


def test_a_volatile_week_raises_the_estimate_but_only_once_it_is_known():
    def loss(first, last):
        def edit(prices):
            day = prices[TIME].dt.tz_convert("America/New_York")
            # Other hours than the one that is bid, so that only the scale can change.
            stormy = day.dt.date.between(first, last) & (day.dt.hour < 6)
            return prices.assign(lmp=prices["lmp"] + np.where(stormy, 500, 0))

        return Location("nyiso", edit=edit).loss(("INC", 1, -1000))

    calm = Location("nyiso").loss(("INC", 1, -1000))
    assert loss(date(2024, 10, 8), date(2024, 10, 14)) > 3 * calm
    assert loss(date(2024, 10, 15), date(2024, 10, 20)) == calm


def test_segments_that_never_clear_together_are_no_hedge():
    place = Location("nyiso")
    alone = max(place.loss((side, 5, 30)) for side in ("INC", "DEC"))
    assert place.loss(("DEC", 5, 20), ("INC", 5, 40)) == pytest.approx(alone)


def test_a_dec_under_the_ceiling_is_not_counted_on_as_a_hedge():
    def loss(**settings):
        place = Location("nyiso", **settings)
        bids = place.bids(("INC", 5, -1000), ("DEC", 5, 25)).assign(zone=place.study.zones[:2], segment=1)
        return place.loss_of(bids)

    assert loss() < loss(max_dec_price=25) == pytest.approx(Location("nyiso").loss(("INC", 5, -1000)))


def test_past_days_clear_and_settle_the_same_bids_up_to_the_gate():
    def without_a_day(prices):
        return prices[prices[TIME].dt.date != date(2024, 6, 1)]

    place = Location("nyiso", edit=without_a_day)
    limit = place.day_ahead.at_time("17:00").median().round(2)
    past = on_past_days(place.bids(("INC", 2, limit)), place.panel).set_index("operating_date")["pnl_usd"]
    expected = (2 * (place.dart - 0.1)).mask((place.day_ahead <= limit) & place.dart.notna(), 0)
    expected = expected[:"2024-10-14"].at_time("17:00").dropna()
    assert past["2023-01-04":].tolist() == pytest.approx(expected.tolist())
    assert pd.Timestamp("2024-06-01") not in past and (past == 0).any()


def test_no_bids_need_no_credit_and_have_no_past():
    decisions = markets.decide("nyiso")
    study = decisions.model.study
    panel = decisions.panel
    bids = with_terms(markets.bids_of(decisions, "unit")[:0], panel, study, None)
    assert credit_by_day(bids, panel, study).empty and on_past_days(bids, panel).empty


@pytest.mark.parametrize(
    ("before_gate", "is_verified_later", "counts"), [("25m", False, True), ("12h", False, False), ("25m", True, False)]
)
def test_credit_counts_a_spike_only_if_it_was_published_by_the_decision(before_gate, is_verified_later, counts):
    def with_spike(prices):
        spiked = prices["lmp"].mask(prices[TIME] == pd.Timestamp("2024-10-14 23:00", tz="America/Chicago"), 4000)
        return prices.assign(lmp=spiked, preliminary_lmp=prices["lmp"] if is_verified_later else np.nan)

    place = Location("ercot", "2024-10-16 23:00", with_spike, decide_before_gate=before_gate, credit={"dp": 100})
    assert (place.credit(("INC", 1, -250)) > 3000) == counts
