import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dart_assets.trading.limits.rationing import MeritOrder, ration


def random_ladder(random, least):
    steps = random.integers(0, 30, (8, 6)).astype(float)
    decline = random.choice([0, 0.05, 2], steps.shape)
    return MeritOrder(np.where(steps >= least, steps, 0), random.normal(3, 5, steps.shape).round(), decline, least)


@given(st.integers(0, 10_000), st.integers(0, 120))
def test_the_steps_that_are_kept_are_worth_as_much_as_the_best_by_sorting(seed, allowed):
    ladder = random_ladder(np.random.default_rng(seed), least=1)
    kept = ration(ladder, 1.0, lambda steps: steps.sum(axis=1), allowed)
    rank = np.arange(30)
    worth = ladder.top[..., None] - ladder.decline[..., None] * (rank + 0.5)
    for group in range(len(kept)):
        best = np.sort(worth[group][rank < ladder.steps[group, :, None]])[::-1][:allowed]
        chosen = worth[group][rank < kept[group, :, None]]
        np.testing.assert_allclose(np.sort(chosen)[::-1], best, rtol=0.002, atol=1e-5)


@given(st.integers(0, 10_000), st.floats(0, 900), st.sampled_from([1, 10]))
def test_steps_of_any_cost_keep_to_the_limit_and_leave_no_room_for_another(seed, allowed, least):
    random = np.random.default_rng(seed)
    ladder = random_ladder(random, least)
    cost = random.choice([0.01, 1, 7, 500], ladder.steps.shape)
    kept = ration(ladder, cost, lambda steps: (steps * cost).sum(axis=1), allowed)
    room = allowed - (kept * cost).sum(axis=1, keepdims=True)
    assert (room > -1e-5).all() and (kept <= ladder.steps).all() and (kept[kept > 0] >= least).all()
    next_cost = np.where(kept > 0, 1, least) * cost
    assert (next_cost > room)[kept < ladder.steps].all()
