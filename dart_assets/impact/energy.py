"""k_E, the system-wide price impact, per season and band."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.clock import BUCKETS, Hours, among, days_between, instants
from dart_assets.errors import StudyError
from dart_assets.impact import published
from dart_assets.impact.stacks import stacks_for
from dart_assets.market_data import MarketData
from dart_assets.panel import Panel, row_mean
from dart_assets.study import Study

SHIFT_MW = 1000.0
TOP_HOURS = 10
ESTIMATES = [f"{method}_{way}_per_1000_mw" for method in ("one_sided", "reclear") for way in ("buy", "sell")]


def dearest_hours(hours: Hours, energy_price: np.ndarray, allowed: np.ndarray, top: int = TOP_HOURS) -> np.ndarray:
    """Rows of each bucket's ten allowed hours with the highest energy price."""
    ranked = np.flatnonzero(allowed & np.isfinite(energy_price))
    ranked = ranked[np.argsort(-energy_price[ranked], kind="stable")]
    return np.concatenate([ranked[hours.bucket[ranked] == number][:top] for number in range(len(BUCKETS))])


def calibration_hours(hours: Hours, study: Study) -> np.ndarray:
    """The training hours whose stacks are public by the first test day's gate."""
    days = days_between(*study.train)
    if study.timing == "gate":
        days = [day for day in days if study.market.stacks_posted(day) < study.test[0] - timedelta(1)]
    return among(hours.day, days)


def estimate_from_stacks(
    data: MarketData, hours: Hours, energy_price: np.ndarray, allowed: np.ndarray, top: int = TOP_HOURS
) -> pd.DataFrame:
    """The mean price move for a 1,000 MW shift, over each bucket's dearest hours among those with stacks."""
    allowed = allowed & np.isin(hours.start, instants(data.stack_hours))
    energy_price = energy_price.copy()
    unpriced = np.flatnonzero(allowed & np.isnan(energy_price))
    for position, stack in stacks_for(data, hours.start[unpriced], energy_price[unpriced]):
        energy_price[unpriced[position]] = stack.clearing[1]

    rows = dearest_hours(hours, energy_price, allowed, top)
    moves, has_demand = np.full((len(rows), len(ESTIMATES)), np.nan), np.zeros(len(rows), bool)
    for position, stack in stacks_for(data, hours.start[rows], energy_price[rows]):
        recleared = stack.recleared_move(SHIFT_MW), -stack.recleared_move(-SHIFT_MW)
        moves[position], has_demand[position] = (
            (*stack.one_sided_moves(SHIFT_MW), *recleared),
            stack.has_demand,
        )

    records = []
    for number, (season, band) in enumerate(BUCKETS):
        used = (hours.bucket[rows] == number) & np.isfinite(moves).all(axis=1)
        curves = "supply and demand" if has_demand[used].all() else "supply only"
        if 0 < has_demand[used].sum() < used.sum():
            curves = "supply, some demand"
        paper = published.ENERGY_IMPACT.get(data.market.key, {}).get((season, band), (np.nan, np.nan))
        records.append(
            {
                "season": season,
                "band": band,
                "hours": int(used.sum()),
                "curves": curves if used.any() else "none",
            }
            | dict(zip(ESTIMATES, row_mean(moves[used].T), strict=True))
            | {"published_buy_per_1000_mw": paper[0], "published_sell_per_1000_mw": paper[1]}
        )
    return pd.DataFrame(records)


def estimate_held_stacks(data: MarketData, assumed_price: float | None = None) -> pd.DataFrame:
    """Estimates from all stacks that are held. An assumed price ranks no hour above another, so then all count."""
    if data.stack_hours.empty:
        raise StudyError(f"No {data.market.name} bid stacks are held.")
    hours = Hours(data.market, *(data.market.day_of(data.stack_hours[end]) for end in (0, -1)))
    price, top = Panel(data, hours, data.market.zones).energy_price, TOP_HOURS
    if assumed_price is not None and np.isnan(price).any():
        price, top = np.nan_to_num(price, nan=assumed_price), len(hours)
    table = estimate_from_stacks(data, hours, price, np.ones(len(hours), bool), top)
    if not table["hours"].any():
        raise StudyError(
            "No stack can be read: each needs its hour's day-ahead price or a demand curve to start from, and 1,000 "
            "MW on both sides of that point. Load those prices, or assume one with --price."
        )
    return table


def check_published(study: Study) -> None:
    if study.impact == "published" and study.iso not in published.ENERGY_IMPACT:
        raise StudyError(
            f"The paper has no impact coefficients for {study.market.name}. Load bid stacks, or set k_buy and k_sell."
        )


def energy_impact(panel: Panel, study: Study) -> pd.DataFrame:
    """The rows of `energy_impact`: the coefficients in use, their origin, and every estimate beside them."""
    check_published(study)
    allowed = calibration_hours(panel.hours, study)
    table = estimate_from_stacks(panel.data, panel.hours, panel.energy_price, allowed)
    estimated = table[[f"{study.k_e_method}_{way}_per_1000_mw" for way in ("buy", "sell")]].to_numpy() / SHIFT_MW
    paper = table[["published_buy_per_1000_mw", "published_sell_per_1000_mw"]].to_numpy() / SHIFT_MW

    chosen: list[tuple[Any, ...]] = []
    for number, row in enumerate(table.itertuples()):
        if study.k_buy is not None:
            chosen.append((study.k_buy, study.k_sell, "study"))
        elif study.impact == "published":
            chosen.append((*paper[number], "published"))
        elif row.hours:
            chosen.append((*np.maximum(estimated[number], 0), f"estimated ({row.curves})"))
        elif np.isfinite(paper[number]).all():
            chosen.append((*paper[number], "published (no stacks held)"))
        elif table["hours"].any():
            chosen.append((*np.maximum(np.nanmax(estimated, axis=0), 0), "steepest other bucket (no stacks held)"))
        else:
            chosen.append((np.nan, np.nan, "none"))
    return table.drop(columns="curves").join(pd.DataFrame(chosen, columns=["k_buy", "k_sell", "origin"]))
