"""The report's section on the forecasts of the spread, from which `adaptive`, `ensemble` and the user's models bid."""

import pandas as pd

from dart_assets.presentation.blocks import (
    Block,
    Columns,
    Section,
    cents,
    count,
    grid,
    number,
    percent,
    table,
    text,
    year_labels,
)
from dart_assets.report import charts
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.spread_quality import ALL_YEARS

_PARTS = {"common": "the spread common to all zones", "relative": "each zone's difference from it"}
_MOST_YEARS_IN_HALF_A_PAGE = 6
_skill = number(2, suffix="%", scale=100)


def spread_forecasts(diagnostics: Diagnostics) -> Section:
    model = diagnostics.backtest.model
    order = sorted(model.study.spread_strategies, key=lambda name: name != model.bid_strategy)
    introduction = (
        "Each forecast was made from what was known in time to bid, and is judged here on the test window. A spread is "
        "mostly noise, so a skill of 1% can be enough to trade on."
    )
    tabs = {name: _forecaster_blocks(diagnostics, name) for name in order}
    return Section("forecast", "The forecast that bids", [], introduction, tabs)


def _forecaster_blocks(diagnostics: Diagnostics, name: str) -> list[Block]:
    skill, groups, weights, drivers = (
        diagnostics.tables[table][diagnostics.tables[table]["forecaster"] == name]
        for table in ("spread_skill", "spread_calibration", "member_weights", "driver_effects")
    )
    if groups.empty:
        return [Block("Nothing to judge", f"No test hour has both a forecast from {name} and an outcome.", width=6)]
    return [
        *_skill_blocks(skill, year_labels(diagnostics.backtest.settled_days)),
        *_calibration_blocks(name, groups),
        *_weight_blocks(name, weights),
        *_driver_blocks(name, drivers, diagnostics.backtest.study.drivers),
    ]


def _skill_blocks(skill: pd.DataFrame, years: dict[int, str]) -> list[Block]:
    def by_year(column: str) -> pd.DataFrame:
        zones = list(skill["zone"].unique())
        # The total leads, so that it is seen without scrolling past 200 nodes.
        rows = zones[:1] if len(zones) == 2 else [zones[-1], *zones[:-1]]
        cells = skill.pivot(index="zone", columns="year", values=column).loc[rows]
        return cells.rename(columns={str(year): label for year, label in years.items()} | {ALL_YEARS: "All years"})

    width = 3 if skill["year"].nunique() <= _MOST_YEARS_IN_HALF_A_PAGE else 6
    return [
        Block(
            "Skill against a zero forecast",
            "The share of the squared spread that the forecast explains. Below zero, forecasting no spread at all "
            "would have been closer. A few spikes can decide a year.",
            grid(by_year("skill"), _skill),
            width=width,
        ),
        Block(
            "What its sign earned",
            "Mean $/MWh from holding 1 MWh on the side of the forecast in every hour, before impact and fees.",
            grid(by_year("sign_edge"), cents),
            width=width,
        ),
    ]


def _calibration_blocks(name: str, groups: pd.DataFrame) -> list[Block]:
    columns: Columns = {"group": ("Group", text), "hours": ("Zone-hours", count)}
    columns |= {"mean_forecast": ("Mean forecast", cents), "mean_spread": ("Mean spread that came", cents)}
    return [
        Block(
            "Calibration",
            "A curve flatter than the dotted line means that the forecast promises more than it delivers, so its "
            "bids are too large. A steeper one means that it is too cautious.",
            figure=charts.calibration(groups),
            name=f"calibration/{name}",
        ),
        Block(
            "Calibration, in numbers",
            "All zone-hours are sorted by their forecast, and split into ten equal groups.",
            table(groups, columns),
        ),
    ]


def _weight_blocks(name: str, weights: pd.DataFrame) -> list[Block]:
    parts = [part for part in _PARTS if (weights["part"] == part).any()]
    return [
        Block(
            f"Members' weights for {_PARTS[part]}",
            "Each weight comes from the member's own out-of-sample record before that day. Their sum says how far "
            "the members are trusted together.",
            figure=charts.member_weights(
                weights[weights["part"] == part].pivot(index="day", columns="member", values="weight")
            ),
            name=f"member_weights/{name}/{part}",
            width=6 // len(parts),
        )
        for part in parts
    ]


def _driver_blocks(name: str, effects: pd.DataFrame, drivers: tuple[str, ...]) -> list[Block]:
    title = "What each driver adds"
    if not drivers:
        return []
    if effects.empty:
        return [Block(title, f"{name} does not read the study's drivers.", width=6)]
    columns: Columns = {"driver": ("Driver", text), "hours_known": ("Hours known in time", percent)}
    columns |= {"mean_effect": ("Mean effect, per MWh", cents), "skill_added": ("Skill added", _skill)}
    caption = (
        "The forecast is compared with the one that the same model makes when the driver is held at its usual value. "
        "The effect is the mean size of the difference. Skill added below zero means that the driver did harm."
    )
    return [Block(title, caption, table(effects, columns), width=6)]
