"""The final bids are measured against every limit, however they were fitted, and no solver's failure passes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, fmin_l_bfgs_b

from dart_assets.errors import DartError
from dart_assets.trading import limits
from dart_assets.trading.limits import LIMITS, stress
from dart_assets.trading.limits.base import Cut
from dart_assets.trading.limits.joint import problem
from dart_assets.trading.limits.size import MaxTotalMw
from dart_assets.trading.limits.use import limit_notes
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.trading.markets import bids_of, decide

TIGHT = {
    "max_dec_price": 30,
    "min_inc_price": 45,
    "max_zone_mw": 2,
    "max_total_mw": 3,
    "max_credit_usd": 500,
    "max_stress_loss_usd": 5000,
    "max_daily_loss_usd": 200,
}


@pytest.mark.parametrize("limit", LIMITS)
def test_bids_that_a_limit_failed_to_cut_are_refused(limit, monkeypatch):
    settings = {limit.key: TIGHT[limit.key]}
    assert len(bids_of(decide("nyiso", **settings), "clipped"))
    monkeypatch.setattr(limit, "cut", lambda _, orders: Cut(orders))
    with pytest.raises(DartError, match=f"The bids exceed {limit.key} "):
        bids_of(decide("nyiso", **settings), "clipped")


def test_a_limit_that_gives_the_solver_no_constraint_still_holds_under_joint(monkeypatch):
    class WithoutBudget(MaxTotalMw):
        def budget(self, offers):
            return None

    monkeypatch.setattr(limits, "LIMITS", tuple(WithoutBudget if each is MaxTotalMw else each for each in LIMITS))
    decisions = decide("nyiso", allocation="joint", max_total_mw=3)
    assert bids_of(decisions, "adaptive").groupby(TIME)["mw"].sum().max() == 3
    assert "the solution exceeded max_total_mw" in limit_notes(decisions.limit_use("adaptive"))[0]


def test_a_search_that_reports_failure_is_not_bid(monkeypatch):
    monkeypatch.setattr(problem, "fmin_l_bfgs_b", lambda *a, **k: (*fmin_l_bfgs_b(*a, **k)[:2], {"warnflag": 1}))
    decisions = decide("nyiso", allocation="joint", max_zone_mw=5)
    cases.assert_same("bids", bids_of(decisions, "adaptive"), bids_of(decide("nyiso", max_zone_mw=5), "adaptive"))
    assert "did not converge" in limit_notes(decisions.limit_use("adaptive"))[0]


def test_a_linear_programme_that_reports_failure_is_an_error(monkeypatch):
    def failing(costs, *_, **__):
        return OptimizeResult(x=np.zeros(len(costs)), success=False, message="Numerical difficulties")

    monkeypatch.setattr(stress, "linprog", failing)
    with pytest.raises(DartError, match=r"max_stress_loss_usd.*Numerical difficulties"):
        bids_of(decide("nyiso", max_stress_loss_usd=5000), "clipped")


def test_a_closed_zone_and_a_closed_side_are_checked_too():
    orders = decide("nyiso").orders("clipped")
    for settings in ({"sides": ["INC"]}, {"max_zone_mw": {"LONGIL": 0, "NYC": 999, "WEST": 999}}):
        with pytest.raises(DartError, match="exceed max_zone_mw"):
            replace(decide("nyiso", **settings).limited("clipped"), orders=orders).checked()
