"""What a day's bids lose in the study's shock, in which real time ends far from day-ahead for some hours running.

    loss = usd_per_mwh x the most MWh bid on one side in `hours` hours running

Nobody knows which segments will clear, so the losing side is taken to clear in full and the other side not at all.
A shock in all zones at once is then never milder than one in a single zone. Fees are left out.
"""

from dataclasses import dataclass

import numpy as np

from dart_assets.markets import SIDES
from dart_assets.study.costs import Stress
from dart_assets.trading.orders import side_totals
from dart_assets.trading.segments import Segments


@dataclass(frozen=True)
class Shock:
    loss_usd: float
    side: str
    """The side that loses: INC if real time ends above day-ahead, and DEC if below."""
    first_row: int
    """The grid row of the first hour that loses."""
    mwh: float


def runs_of_hours(rows: np.ndarray, hours: int) -> np.ndarray:
    """Which of a day's grid rows lie in each run of hours, as runs x rows. A run inside another is left out."""
    starts = rows[: np.searchsorted(rows, rows[-1] - hours + 1) + 1]
    later = rows - starts[:, None]
    return (later >= 0) & (later < hours)


def worst_shock(segments: Segments, stress: Stress) -> Shock:
    """The shock in which one day's segments lose most. They must cover at least one hour."""
    runs = runs_of_hours(segments.rows, stress.hours)
    mwh = np.stack([runs @ mw.sum(axis=1) for mw in side_totals(segments.mw)]).round(6)
    side, run = np.unravel_index(mwh.argmax(), mwh.shape)
    return Shock(float(mwh.max() * stress.usd_per_mwh), SIDES[side], int(segments.rows[run]), float(mwh.max()))


def describe_stress(stress: Stress) -> str:
    hours = "one hour" if stress.hours == 1 else f"{stress.hours} hours running"
    return f"real time ends ${stress.usd_per_mwh:,g}/MWh above or below day-ahead for {hours}"
