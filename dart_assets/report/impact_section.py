"""The report's section on price impact: k_E, k_z, and the linear model against re-cleared stacks."""

import numpy as np
import pandas as pd

from dart_assets.clock import BUCKETS
from dart_assets.impact.energy import SHIFT_MW
from dart_assets.impact.load_slope import SELL_TO_BUY_RATIO
from dart_assets.impact.origins import ORDER_OF_MAGNITUDE
from dart_assets.impact.published import ANCHOR_ZONE
from dart_assets.presentation.blocks import (
    UNKNOWN,
    Block,
    Columns,
    Section,
    band,
    by_bucket,
    cents,
    count,
    dollars,
    grid,
    number,
    starred,
    strategy_labels,
    table,
    text,
    three,
    two,
)
from dart_assets.report import charts
from dart_assets.research.diagnostics import Diagnostics

_SCATTER_POINTS = 1000
_BUCKET = {"season": ("Season", text), "band": ("Band", band)}


def _in_bucket_order(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_index(["season", "band"]).loc[list(BUCKETS)].reset_index()


def impact(diagnostics: Diagnostics) -> Section:
    blocks = _energy_blocks(diagnostics)
    introduction = "There is no k_E for this market, so positions are small, and were settled without impact."
    if diagnostics.backtest.model.impact:
        blocks = _sensitivity_blocks(diagnostics) + blocks
        blocks += _realised_blocks(diagnostics) + _zonal_blocks(diagnostics.backtest.tables["zonal_impact"])
        introduction = (
            "A net position S moves every day-ahead price by k_E x S, and a zone's position q moves its own by k_z x q."
        )
    return Section("impact", "Price impact", blocks + _load_blocks(diagnostics), introduction)


def _sensitivity_blocks(diagnostics: Diagnostics) -> list[Block]:
    costs = diagnostics.tables["impact_break_even"]
    costs = costs[costs["k_z_usd"] > 0]
    if costs.empty:
        return []
    paying = list(costs["strategy"])
    bidding = diagnostics.backtest.model.bid_strategy
    strategy = bidding if bidding in paying else paying[0]
    cells = diagnostics.tables["impact_sensitivity"].query("strategy == @strategy")
    cells = cells.pivot(index="k_z_times", columns="k_e_times", values="pnl_usd")
    cells = cells.rename(index="k_z x {:g}".format, columns="k_E x {:g}".format).rename_axis("impact")
    times = number(1, suffix="x")
    columns: Columns = {
        "strategy": ("Strategy", text),
        "pnl_usd": ("Net P&L", dollars),
        "k_z_usd": ("Paid through k_z", dollars),
        "k_z_times": ("Profit gone at k_z", times),
        "k_e_usd": ("Paid through k_E", dollars),
        "k_e_times": ("Profit gone at k_E", times),
    }
    return [
        Block(
            "If the coefficients are wrong",
            "The multiple of one coefficient at which the profit is gone, with the other as it is. A dash means that "
            "there is no profit to lose, or that nothing was paid through that coefficient.",
            table(costs.assign(strategy=strategy_labels(costs["strategy"], diagnostics.backtest.summary())), columns),
            width=6,
        ),
        Block(
            f"Net P&L of {strategy} with other coefficients",
            "The same cleared positions, settled again. A desk that knew the true coefficients would have sized "
            "its bids for them.",
            grid(cells, dollars),
            width=6,
        ),
    ]


def _zonal_blocks(zonal: pd.DataFrame) -> list[Block]:
    used = zonal.assign(cell=[starred(f"{k:.4f}", low) for k, low in zip(zonal["k_z"], zonal["floored"], strict=True)])
    zones = zonal.astype({"zone": str, "origin": str}).groupby("zone", as_index=False)
    zones = zones.agg(
        {
            "k_z_by_load": "first",
            "k_z_published": "first",
            "origin": lambda names: ", ".join(sorted(set(names))),
        }
    )
    zone_columns = {
        "zone": ("Zone", text),
        "k_z_by_load": ("By load", three),
        "k_z_published": ("Published", three),
    }
    return [
        Block(
            "k_z in use",
            "$/MWh per MW. A star marks a slope raised to the floor." if zonal["floored"].any() else "$/MWh per MW.",
            grid(by_bucket(used, "cell"), str),
        ),
        Block("Where k_z came from", "$/MWh per MW.", table(zones, zone_columns | {"origin": ("In use", text)})),
    ]


def _load_blocks(diagnostics: Diagnostics) -> list[Block]:
    zonal = diagnostics.backtest.tables["zonal_impact"]
    blocks = []
    correlations = {
        "load_loss_correlation": ("With losses", three),
        "load_congestion_correlation": ("With congestion", three),
    }
    regressor = " or ".join(sorted(set(zonal["regressor"])))
    if zonal["slope_per_1000_mw"].notna().any():
        blocks += [
            Block(
                f"Slope of loss + congestion on {regressor}",
                "$/MWh per 1,000 MW.",
                grid(by_bucket(zonal, "slope_per_1000_mw"), two),
            ),
            _load_scatter(diagnostics),
            Block(
                f"Correlation of {regressor}, mean over zones",
                table=table(_in_bucket_order(diagnostics.tables["load_correlations"]), _BUCKET | correlations),
            ),
        ]
    if zonal["mean_forecast_mw"].notna().any():
        blocks.append(Block("Mean forecast load", "MW.", grid(by_bucket(zonal, "mean_forecast_mw"), count)))
    return blocks


def _energy_blocks(diagnostics: Diagnostics) -> list[Block]:
    def in_pairs(frame: pd.DataFrame) -> pd.DataFrame:
        stems = (name.removesuffix("_buy_per_1000_mw") for name in frame if name.endswith("_buy_per_1000_mw"))
        sides = {
            stem: zip(frame[f"{stem}_buy_per_1000_mw"], frame[f"{stem}_sell_per_1000_mw"], strict=True)
            for stem in stems
        }
        return frame.assign(
            **{
                stem: [UNKNOWN if pd.isna(buy) else f"{two(buy)} / {two(sell)}" for buy, sell in pairs]
                for stem, pairs in sides.items()
            }
        )

    energy = _in_bucket_order(diagnostics.backtest.tables["energy_impact"])
    energy = energy.merge(diagnostics.tables["energy_impact_from_load"].drop(columns="hours"), on=["season", "band"])
    energy = energy.assign(used_buy_per_1000_mw=energy["k_buy"] * 1000, used_sell_per_1000_mw=energy["k_sell"] * 1000)
    estimates: Columns = {
        "hours": ("Hours", count),
        "one_sided": ("Stacks, one-sided", str),
        "reclear": ("Stacks, re-cleared", str),
    }
    columns: Columns = {**_BUCKET, "used": ("In use", str), "origin": ("Origin", text), **estimates}
    columns |= {"load": (f"From load ({ORDER_OF_MAGNITUDE})", str), "published": ("Published, 2015-19", str)}
    unit = "Buy / sell, in $/MWh per 1,000 MW."
    blocks = []
    if diagnostics.backtest.model.impact or energy["load_buy_per_1000_mw"].notna().any():
        caption = (
            f"{unit} From load, the buy side is the median slope of price on system load within the ten dearest days, "
            f'and the sell side is {SELL_TO_BUY_RATIO:g} times that. It is used only with k_e_method = "load".'
        )
        blocks.append(Block("k_E, from the training window", caption, table(in_pairs(energy), columns), width=6))
    if (later := diagnostics.tables["energy_impact_test_window"])["hours"].any():
        caption = f"{unit} For comparison only: it is never used."
        blocks.append(Block("k_E in the test window", caption, table(in_pairs(later), _BUCKET | estimates), width=6))
    examples = diagnostics.example_stacks
    for rank, (hour, stack) in enumerate(examples, start=1):
        rise, fall = stack.one_sided_moves(SHIFT_MW)
        caption = f"1,000 MW moves the price up {cents(rise)} or down {cents(fall)}."
        title = f"Curves at {hour:%Y-%m-%d %H:%M}"
        figure = charts.stack_around_clearing(stack)
        blocks.append(Block(title, caption, figure=figure, name=f"bid_curves/{rank}", width=6 // len(examples)))
    return blocks


def _realised_blocks(diagnostics: Diagnostics) -> list[Block]:
    backtest = diagnostics.backtest
    moves = diagnostics.tables["realised_impact"]
    if moves.empty:
        caption = "No bid stack is held for a test hour with a sized position, so the linear model cannot be checked."
        return [Block("Realised impact", caption, width=6)]
    traded = list(moves["strategy"].unique())
    strategy = backtest.model.bid_strategy if backtest.model.bid_strategy in traded else traded[0]
    moves = moves[moves["strategy"] == strategy]
    local = moves["interval_start_utc"].dt.tz_convert(backtest.study.market.timezone)
    days = local.dt.tz_localize(None).dt.normalize()
    day = backtest.daily[strategy].reindex(days.unique()).fillna(-np.inf).idxmax()
    rows = moves[days == day].assign(hour=local.dt.strftime("%H:%M"))
    columns = {"hour": ("Hour", text), "net_mw": ("Net MW", number(1)), "price": ("Price", two)}
    columns |= {
        "recleared_price": ("Re-cleared", two),
        "realised_move": ("Move", two),
        "linear_move": ("Linear", two),
    }
    columns |= {"realised_per_1000_mw": ("Per 1,000 MW", two), "dart": ("DART", two)}
    sample = moves.sample(min(len(moves), _SCATTER_POINTS), random_state=0)
    points = sample["linear_move"].to_numpy(), sample["realised_move"].to_numpy()
    means = f"{two(moves['realised_move'].abs().mean())} re-cleared, {two(moves['linear_move'].abs().mean())} linear"
    return [
        Block(
            f"Realised impact of {strategy} on {day:%Y-%m-%d}",
            "Its best day among those with stacks. DART is that of the zone with the largest position.",
            table(rows, columns),
        ),
        Block(
            "Re-cleared against linear",
            f"{len(moves):,} traded test hours have stacks. Mean size of the move, in $/MWh: {means}.",
            figure=charts.scatter_with_line(*points, (1, 0, "equal"), "linear move, $/MWh", "re-cleared move, $/MWh"),
            name="realised_impact",
        ),
    ]


def _load_scatter(diagnostics: Diagnostics) -> Block:
    """The regression of one zone and bucket: Long Island's summer peak, as in the paper, where that is held."""
    backtest = diagnostics.backtest
    panel = backtest.panel
    study = backtest.study
    fits = backtest.tables["zonal_impact"].dropna(subset="slope_per_1000_mw")
    for column, preferred in (("zone", ANCHOR_ZONE), ("season", "summer"), ("band", "peak")):
        held = set(fits[column])
        fits = fits[fits[column] == (preferred if preferred in held else min(held))]
    fit = fits.iloc[0]
    zone = [fit["zone"]]
    load = panel.forecast(zone, study.timing) if fit["regressor"] == "forecast load" else panel.load(zone)
    local = sum(panel.grid("day_ahead_prices", name, zone) for name in ("loss", "congestion"))
    rows = panel.hours.within(*study.train) | panel.hours.within(study.validation[0], study.last_calibration_day)
    rows &= panel.hours.bucket == BUCKETS.index((fit["season"], fit["band"]))
    points = pd.DataFrame(np.column_stack([load, local])[rows]).dropna()
    slope = fit["slope_per_1000_mw"] / 1000
    line = slope, points[1].mean() - slope * points[0].mean(), "fit to all hours"
    x, y = points.sample(min(len(points), _SCATTER_POINTS // 2), random_state=0).to_numpy().T
    figure = charts.scatter_with_line(x, y, line, f"{fit['regressor']}, MW", "loss + congestion, $/MWh")
    return Block(
        f"{fit['zone']}, {fit['season']} {band(fit['band'])}",
        f"{len(x)} hours drawn at random.",
        figure=figure,
        name="load_regression",
    )
