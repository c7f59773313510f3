"""The Plotly figures that only the report draws. A notebook gets the same objects from `Result.figures`."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dart_assets.impact.energy import SHIFT_MW
from dart_assets.impact.stacks import PRICE_TAKING, Stack
from dart_assets.presentation.charts import DOLLAR_AXIS, chart, colours_of, label, titled
from dart_assets.presentation.palette import COLOURS
from dart_assets.research.forecast_quality import REFERENCES

_DOTTED = {"color": COLOURS["total"], "dash": "dot", "width": 1.5}
_MOST_LABELLED_CELLS = 15


def spike_timing(shares: pd.DataFrame, side: str, top_share: float) -> go.Figure:
    x = shares["value"].to_numpy()
    by_hour = shares["by"].iloc[0] == "hour"
    styles = (
        (f"largest {top_share:.0%} of spikes", "#1c2733", "solid"),
        ("all spikes", "#6b7885", "dash"),
        ("all hours", "#aab4bd", "dot"),
    )
    # Months outside the test window are gaps in the lines, not zeros.
    lines = shares[list(REFERENCES)].where(shares["all_hours"] > 0, axis=0)
    traces = [go.Bar(name="signals", x=x, y=shares["predicted"], marker={"color": COLOURS[side], "opacity": 0.6})]
    traces += [
        go.Scatter(mode="lines", name=name, x=x, y=lines[column], line={"color": colour, "dash": dash})
        for column, (name, colour, dash) in zip(REFERENCES, styles, strict=True)
    ]
    axis = titled("hour beginning", dtick=2) if by_hour else titled("month", dtick=1)
    return chart(traces, axis | {"showgrid": False}, {"tickformat": ".0%", "hoverformat": ".1%"})


def correlation_map(correlations: pd.DataFrame) -> go.Figure:
    matrix = correlations.set_index("zone")
    zones = [label(zone) for zone in matrix.index]
    trace = go.Heatmap(
        x=zones,
        y=zones,
        z=matrix.to_numpy(np.float32),
        texttemplate="%{z:.2f}" if len(zones) <= _MOST_LABELLED_CELLS else "",
        hovertemplate="%{x} and %{y}: %{z:.2f}<extra></extra>",
        colorscale=[[0, "#ffffff"], [1, "#7db4e0"]],
        zmin=0,
        zmax=1,
        showscale=len(zones) > _MOST_LABELLED_CELLS,
    )
    return chart([trace], {"type": "category"}, {"type": "category", "autorange": "reversed"}, "closest")


def stack_around_clearing(stack: Stack) -> go.Figure:
    """Both curves near the clearing point, each with the straight line that k_E takes it for."""
    cleared, price = stack.clearing
    rise, fall = stack.one_sided_moves(SHIFT_MW)
    low = cleared - 1.5 * SHIFT_MW
    high = cleared + 1.5 * SHIFT_MW
    traces = []
    for name, curve, colour in (("supply", stack.supply, COLOURS["INC"]), ("demand", stack.demand, COLOURS["DEC"])):
        if curve is not None:
            starts = np.append(0, curve.cumulative_mw[:-1])
            near = (curve.cumulative_mw > low) & (starts < high) & (np.abs(curve.price) < PRICE_TAKING)
            x = np.column_stack([starts, curve.cumulative_mw])[near].clip(low, high).ravel()
            line = {"color": colour, "width": 1.6}
            traces.append(go.Scatter(mode="lines", name=name, x=x, y=curve.price[near].repeat(2), line=line))
    x_fit, y_fit = np.array([[cleared + SHIFT_MW, cleared, cleared + SHIFT_MW], [price - fall, price, price + rise]])
    traces.append(go.Scatter(mode="lines+markers", name="linear fit", x=x_fit, y=y_fit, line=_DOTTED))
    return chart(traces, titled("MW", tickformat=",d"), titled("$/MWh", hoverformat=".2f"), "closest")


def scatter_with_line(
    x: np.ndarray, y: np.ndarray, line: tuple[float, float, str], x_title: str, y_title: str
) -> go.Figure:
    """A scatter plot with a straight line. `line` is a slope, an intercept and a name."""
    slope, intercept, name = line
    ends = np.array([x.min(), x.max()])
    traces = [
        go.Scatter(mode="markers", name="hours", x=x, y=y, marker={"color": COLOURS["INC"], "opacity": 0.5, "size": 6}),
        go.Scatter(mode="lines", name=name, x=ends, y=slope * ends + intercept, line=_DOTTED),
    ]
    return chart(traces, titled(x_title, hoverformat=",.2f"), titled(y_title, hoverformat=",.2f"), "closest")


def calibration(groups: pd.DataFrame) -> go.Figure:
    """The mean spread that came, against the mean that was forecast, for each tenth of the forecasts."""
    forecast = groups["mean_forecast"].to_numpy()
    line = {"color": COLOURS["INC"], "width": 1.6}
    ends = np.array([forecast.min(), forecast.max()])
    traces = [
        go.Scatter(mode="lines+markers", name="what came", x=forecast, y=groups["mean_spread"], line=line),
        go.Scatter(mode="lines", name="perfect calibration", x=ends, y=ends, line=_DOTTED),
    ]
    x, y = (titled(f"mean {what}, $/MWh", hoverformat=".2f") for what in ("forecast", "spread"))
    return chart(traces, x, y, "closest")


def member_weights(weights: pd.DataFrame) -> go.Figure:
    """The members' weights over time. `weights` is days x members; each row holds from its day until the next."""
    days = weights.index.strftime("%Y-%m-%d").tolist()
    traces = [
        go.Scatter(
            name=label(member),
            mode="lines+markers",
            x=days,
            y=weights[member],
            line={"color": colour, "shape": "hv", "width": 1.6},
            marker={"size": 4},
        )
        for member, colour in colours_of(weights).items()
    ]
    return chart(traces, {"type": "date", "showgrid": False}, {"rangemode": "tozero", "hoverformat": ".2f"})


def capacity(scales: pd.DataFrame) -> go.Figure:
    """The net P&L and the cost of impact at each multiple of a study's size."""
    lines = {"pnl": ("net P&L", COLOURS["INC"]), "impact_usd": ("paid for impact", COLOURS["DEC"])}
    traces = [
        go.Scatter(mode="lines+markers", name=name, x=scales["scale"], y=scales[column], line={"color": colour})
        for column, (name, colour) in lines.items()
    ]
    size = titled("times the study's size", type="log", tickvals=scales["scale"].tolist(), ticksuffix="x")
    return chart(traces, size, DOLLAR_AXIS | {"rangemode": "tozero"})
