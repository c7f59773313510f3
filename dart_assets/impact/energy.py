"""k_E, the system-wide price impact, per season and band."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import islice

import numpy as np
import pandas as pd

from dart_assets.clock import BUCKETS, Hours, among, instants
from dart_assets.days import days_between
from dart_assets.errors import StudyError
from dart_assets.impact import published
from dart_assets.impact.load_slope import SELL_TO_BUY_RATIO, estimate_from_load
from dart_assets.impact.origins import ORDER_OF_MAGNITUDE, Source
from dart_assets.impact.stacks import Stack, stacks_for
from dart_assets.market_data import MarketData
from dart_assets.panel import Panel, row_mean
from dart_assets.study import Study

SHIFT_MW = 1000.0
TOP_HOURS = 10
ESTIMATES = [f"{method}_{way}_per_1000_mw" for method in ("one_sided", "reclear") for way in ("buy", "sell")]
SUPPLY_ONLY = "supply only"


def dearest_hours(hours: Hours, energy_price: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Rows of each bucket's ten allowed hours with the highest energy price."""
    return np.concatenate([rows[:TOP_HOURS] for rows in _dearest_first(hours, energy_price, allowed)])


def _dearest_first(hours: Hours, energy_price: np.ndarray, allowed: np.ndarray) -> list[np.ndarray]:
    """For each bucket, the rows of its allowed hours by falling energy price."""
    ranked = np.flatnonzero(allowed & np.isfinite(energy_price))
    ranked = ranked[np.argsort(-energy_price[ranked], kind="stable")]
    return [ranked[hours.bucket[ranked] == number] for number in range(len(BUCKETS))]


def calibration_hours(hours: Hours, study: Study) -> np.ndarray:
    """The training hours whose stacks are public by the first test day's gate."""
    days = days_between(*study.train)
    if study.timing == "gate":
        days = [day for day in days if study.market.stacks_posted(day) < study.test[0] - timedelta(1)]
    return among(hours.day, days)


def estimate_from_stacks(
    data: MarketData, hours: Hours, energy_price: np.ndarray, allowed: np.ndarray, assumed_price: float | None = None
) -> pd.DataFrame:
    """The mean price move for a 1,000 MW shift, over each bucket's ten dearest hours whose stacks can be used.

    An assumed price stands in where none is published. It ranks no hour above another, so then all of them count.
    """
    allowed = allowed & np.isin(hours.start, instants(data.stack_hours))
    ranking = energy_price.copy()
    top = TOP_HOURS
    unpriced = np.flatnonzero(allowed & np.isnan(energy_price))
    if assumed_price is not None and np.isnan(energy_price).any():
        ranking[unpriced] = assumed_price
        top = len(hours)
    else:
        for index, stack in stacks_for(data, hours.start[unpriced], energy_price[unpriced]):
            ranking[unpriced[index]] = stack.clearing[1]

    records = []
    for (season, band), rows in zip(BUCKETS, _dearest_first(hours, ranking, allowed), strict=True):
        stacks = list(islice(_usable_stacks(data, hours.start[rows], energy_price[rows], assumed_price), top))
        moves = np.array([_moves(stack) for stack in stacks]).reshape(-1, len(ESTIMATES))
        paper = published.ENERGY_IMPACT.get(data.market.key, {}).get((season, band), (np.nan, np.nan))
        records.append(
            {"season": season, "band": band, "hours": len(stacks), "curves": _curves_read(stacks)}
            | dict(zip(ESTIMATES, row_mean(moves.T), strict=True))
            | {"published_buy_per_1000_mw": paper[0], "published_sell_per_1000_mw": paper[1]}
        )
    return pd.DataFrame(records)


def _usable_stacks(
    data: MarketData, starts: np.ndarray, energy_price: np.ndarray, assumed_price: float | None
) -> Iterator[Stack]:
    """The stacks that give every estimate, in the order of these hours.

    Those after the tenth are read only if needed.
    """
    for part in (slice(TOP_HOURS), slice(TOP_HOURS, None)):
        for _, stack in stacks_for(data, starts[part], energy_price[part]):
            if stack.misses_published_price:
                continue
            if assumed_price is not None and np.isnan(stack.energy_price):
                stack = replace(stack, energy_price=assumed_price)
            if np.isfinite(_moves(stack)).all():
                yield stack


def _moves(stack: Stack) -> tuple[float, ...]:
    """The stack's price moves for a shift of SHIFT_MW, in the order of ESTIMATES."""
    rise, fall = stack.recleared_moves(SHIFT_MW)
    return *stack.one_sided_moves(SHIFT_MW), rise, fall if stack.has_demand else SELL_TO_BUY_RATIO * rise


def _curves_read(stacks: list[Stack]) -> str:
    with_demand = sum(np.isfinite(stack.fall_along_demand(SHIFT_MW)) for stack in stacks)
    if not stacks:
        return "none"
    if with_demand == len(stacks):
        return "supply and demand"
    return "supply, some demand" if with_demand else SUPPLY_ONLY


def estimate_stored_stacks(data: MarketData, assumed_price: float | None = None) -> pd.DataFrame:
    """The estimates of k_E from all the stacks that are stored."""
    if data.stack_hours.empty:
        raise StudyError(f"No {data.market.name} bid stacks are held.")
    hours = Hours(data.market, *(data.market.day_of(data.stack_hours[end]) for end in (0, -1)))
    price = Panel(data, hours, data.market.zones).energy_price
    table = estimate_from_stacks(data, hours, price, np.ones(len(hours), bool), assumed_price)
    if not table["hours"].any():
        raise StudyError(
            "No stack can be read. Each needs its hour's day-ahead price or a demand curve to start from, and its "
            "curves must cross near that price if it has both. Load those prices, or assume one with --price."
        )
    return table


def check_published(study: Study) -> None:
    if study.impact == "published" and study.iso not in published.ENERGY_IMPACT:
        raise StudyError(
            f"The paper has no impact coefficients for {study.market.name}. Load bid stacks, set k_buy and k_sell, "
            'or set k_e_method = "load".'
        )


def energy_impact(panel: Panel, study: Study) -> pd.DataFrame:
    """The rows of `energy_impact`: the coefficients in use, their origin, and the stacks' estimates beside them."""
    check_published(study)
    table = estimate_from_stacks(panel.data, panel.hours, panel.energy_price, calibration_hours(panel.hours, study))
    if study.k_buy is not None:
        chosen = [(study.k_buy, study.k_sell, Source.STUDY.origin())] * len(table)
    elif study.impact == "published":
        chosen = [(k_buy, k_sell, Source.PUBLISHED.origin()) for k_buy, k_sell in _per_mw(table, "published")]
    else:
        estimates = _estimates(table, panel, study)
        chosen = _with_fallbacks(estimates, _per_mw(table, "published"))
        table["hours"] = estimates["hours"]
    return table.drop(columns="curves").join(pd.DataFrame(chosen, columns=["k_buy", "k_sell", "origin"]))


def _per_mw(table: pd.DataFrame, method: str) -> np.ndarray:
    """One method's estimates in $/MWh per MW, as buckets x (buy, sell)."""
    return table[[f"{method}_buy_per_1000_mw", f"{method}_sell_per_1000_mw"]].to_numpy() / SHIFT_MW


def _estimates(from_stacks: pd.DataFrame, panel: Panel, study: Study) -> pd.DataFrame:
    """Each bucket's own k_buy and k_sell: from its stacks or else, if the study asks for that, from load."""
    method = "reclear" if study.k_e_method == "reclear" else "one_sided"
    estimates = pd.DataFrame(np.maximum(_per_mw(from_stacks, method), 0), columns=["k_buy", "k_sell"])
    estimates["origin"] = from_stacks["curves"].map(Source.STACKS.origin)
    estimates["hours"] = from_stacks["hours"]
    estimates["shortcoming"] = why_no_stacks(panel, study)
    if study.k_e_method != "load":
        return estimates
    last_day = min(study.train[1], study.last_calibration_day)
    from_load = estimate_from_load(panel, panel.hours.within(study.train[0], last_day))
    from_load[["k_buy", "k_sell"]] = _per_mw(from_load, "load")
    from_load["origin"] = Source.LOAD_SLOPE.origin(ORDER_OF_MAGNITUDE)
    from_load.loc[from_load["k_buy"].isna(), "hours"] = 0
    return estimates.where(estimates["hours"] > 0, from_load[estimates.columns], axis=0)


def why_no_stacks(panel: Panel, study: Study) -> list[str]:
    """For each bucket, the reason that applies if its stacks give no estimate."""
    hours = panel.hours
    stored = hours.within(*study.train) & np.isin(hours.start, instants(panel.data.stack_hours))
    public = stored & calibration_hours(hours, study)
    reasons = []
    for number in range(len(BUCKETS)):
        if number in hours.bucket[public]:
            reasons.append("stacks held, but none can be used")
        elif number in hours.bucket[stored]:
            reasons.append("stacks held, but not yet public at the first gate")
        else:
            reasons.append("no stacks held")
    return reasons


def _with_fallbacks(estimates: pd.DataFrame, paper: np.ndarray) -> list[tuple[float, float | None, str]]:
    """Each bucket's k_buy, k_sell and origin.

    A bucket without an estimate takes the paper's value or, where there is none, the steepest other bucket's.
    """
    found = estimates.dropna(subset="k_buy")
    is_rough = (found["origin"].map(Source.of) == Source.LOAD_SLOPE).any()
    chosen: list[tuple[float, float | None, str]] = []
    for row, (paper_buy, paper_sell) in zip(estimates.itertuples(), paper, strict=True):
        if np.isfinite(row.k_buy):
            chosen.append((row.k_buy, row.k_sell, row.origin))
        elif np.isfinite(paper_buy):
            chosen.append((paper_buy, paper_sell, Source.PUBLISHED.origin(row.shortcoming)))
        elif len(found):
            remarks = [row.shortcoming, ORDER_OF_MAGNITUDE] if is_rough else [row.shortcoming]
            chosen.append((found["k_buy"].max(), found["k_sell"].max(), Source.STEEPEST_BUCKET.origin(*remarks)))
        else:
            chosen.append((np.nan, np.nan, Source.NONE.origin()))
    return chosen
