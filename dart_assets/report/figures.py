"""The report's Plotly figures. A notebook gets the same objects from `Result.figures`."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dart_assets.impact.energy import SHIFT_MW
from dart_assets.impact.stacks import PRICE_TAKING, Stack
from dart_assets.research.forecast_quality import REFERENCES
from dart_assets.trading.metrics import drawdown

COLOURS = {
    "adaptive": "#0b6e4f",
    "ensemble": "#c8352b",
    "optimal": "#7b4fa3",
    "clipped": "#d977a6",
    "restricted": "#b08900",
    "unit": "#33475b",
    "always_inc": "#8fb4d9",
    "always_dec": "#efb48a",
    "INC": "#1f6fb2",
    "DEC": "#d9691e",
    "total": "#1c2733",
}
# For zones, and for the user's own forecasters. Those least like the strategies' colours come first.
_OTHER_COLOURS = "#1f6fb2 #d9691e #17a2b8 #8c564b #6b8e23 #c2417a #7b4fa3 #b08900 #0b6e4f #e377c2 #5b6770"
_DAY_MILLISECONDS = 86_400_000
_DOLLARS = {"tickformat": "$~s", "hoverformat": "$,.0f"}
_AXIS = {"gridcolor": "#e8ecef", "zerolinecolor": "#9aa5af", "automargin": True}
_DOTTED = {"color": COLOURS["total"], "dash": "dot", "width": 1.5}
_MOST_LABELLED_CELLS = 15


def label(name: object) -> str:
    """Plotly reads tags in any text that it draws, so a user's names are escaped."""
    return escape(str(name), quote=False)


def _figure(traces: Sequence[Any], x: dict[str, Any], y: dict[str, Any], hover: str = "x unified") -> go.Figure:
    layout = {
        # Plotly's own theme would be copied into the page once for every figure.
        "template": {},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#33475b"},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "showlegend": True,
        "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom", "x": 0},
        "hovermode": hover,
        "barmode": "relative",
        "xaxis": _AXIS | x,
        "yaxis": _AXIS | y,
    }
    return go.Figure(traces, layout)


def with_title(figure: go.Figure, title: str) -> go.Figure:
    return figure.update_layout(title={"text": label(title), "x": 0.01, "y": 0.97}, margin_t=90)


def _titled(text: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": text}, **settings}


def _colours(names: Iterable[str]) -> dict[str, str]:
    others = cycle(_OTHER_COLOURS.split())
    return {name: COLOURS.get(name) or next(others) for name in names}


def _over_days(series: pd.DataFrame, emphasise: str = "") -> go.Figure:
    """A line per column. Dates are implied by a start and a step, which keeps ten years small."""
    if series.empty:
        return _figure([], {"type": "date"}, _DOLLARS)
    series = series.asfreq("D")
    # A day whose neighbours have no prices would be a line of no length.
    mode = "lines" if series.notna().any(axis=1).sum() > 14 else "lines+markers"
    traces = [
        go.Scatter(
            name=label(name),
            mode=mode,
            x0=str(series.index[0].date()),
            dx=_DAY_MILLISECONDS,
            y=series[name].to_numpy().round(2),
            line={"width": 3 if name == emphasise else 1.6, "color": colour},
        )
        for name, colour in _colours(series).items()
    ]
    return _figure(traces, {"type": "date", "showgrid": False, "hoverformat": "%Y-%m-%d"}, _DOLLARS)


def cumulative(daily: pd.DataFrame, emphasise: str = "") -> go.Figure:
    return _over_days(daily.cumsum(), emphasise)


def drawdowns(daily: pd.DataFrame) -> go.Figure:
    return _over_days(pd.DataFrame({name: -drawdown(daily[name].to_numpy()) for name in daily}, daily.index))


def against_limit(daily: pd.Series, name: str, limit: float | None) -> go.Figure:
    """Dollars by day as bars, with the study's limit as a line."""
    days = daily.index.strftime("%Y-%m-%d").tolist()
    traces = [go.Bar(name=name, x=days, y=daily.to_numpy().round(2), marker={"color": COLOURS["INC"], "line_width": 0})]
    if limit is not None and days:
        line = {"color": COLOURS["ensemble"], "dash": "dash", "width": 1.5}
        traces.append(go.Scatter(name="limit", mode="lines", x=[days[0], days[-1]], y=[limit, limit], line=line))
    return _figure(traces, {"type": "date", "showgrid": False}, _DOLLARS).update_layout(bargap=0)


def side_bars(by_side: pd.DataFrame) -> go.Figure:
    """A bar for each row, such as a zone or a month, split into INC and DEC."""
    names = [label(name) for name in by_side.index]
    traces = [
        go.Bar(name=side, x=names, y=by_side[side].to_numpy().round(2), marker={"color": COLOURS[side]})
        for side in by_side
    ]
    return _figure(traces, {"type": "category"}, _DOLLARS)


def spike_timing(shares: pd.DataFrame, side: str, top_share: float) -> go.Figure:
    x, by_hour = shares["value"].to_numpy(), shares["by"].iloc[0] == "hour"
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
    axis = _titled("hour beginning", dtick=2) if by_hour else _titled("month", dtick=1)
    return _figure(traces, axis | {"showgrid": False}, {"tickformat": ".0%", "hoverformat": ".1%"})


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
    return _figure([trace], {"type": "category"}, {"type": "category", "autorange": "reversed"}, "closest")


def stack_around_clearing(stack: Stack) -> go.Figure:
    """Both curves near the clearing point, each with the straight line that k_E takes it for."""
    (cleared, price), (rise, fall) = stack.clearing, stack.one_sided_moves(SHIFT_MW)
    low, high = cleared - 1.5 * SHIFT_MW, cleared + 1.5 * SHIFT_MW
    traces = []
    for name, curve, colour in (("supply", stack.supply, COLOURS["INC"]), ("demand", stack.demand, COLOURS["DEC"])):
        if curve is not None:
            starts = np.append(0, curve.cumulative_mw[:-1])
            near = (curve.cumulative_mw > low) & (starts < high) & (np.abs(curve.price) < PRICE_TAKING)
            x = np.column_stack([starts, curve.cumulative_mw])[near].clip(low, high).ravel()
            line = {"color": colour, "width": 1.6}
            traces.append(go.Scatter(mode="lines", name=name, x=x, y=curve.price[near].repeat(2), line=line))
    on_demand = stack.demand is not None and stack.has_demand and np.isfinite(stack.demand.price_at(cleared + SHIFT_MW))
    fallen_at = cleared + SHIFT_MW if on_demand else cleared - SHIFT_MW
    x_fit, y_fit = np.array([[fallen_at, cleared, cleared + SHIFT_MW], [price - fall, price, price + rise]])
    traces.append(go.Scatter(mode="lines+markers", name="linear fit", x=x_fit, y=y_fit, line=_DOTTED))
    return _figure(traces, _titled("MW", tickformat=",d"), _titled("$/MWh", hoverformat=".2f"), "closest")


def scatter_with_line(
    x: np.ndarray, y: np.ndarray, line: tuple[float, float, str], x_title: str, y_title: str
) -> go.Figure:
    """`line` is a slope, an intercept and a name."""
    slope, intercept, name = line
    ends = np.array([x.min(), x.max()])
    traces = [
        go.Scatter(mode="markers", name="hours", x=x, y=y, marker={"color": COLOURS["INC"], "opacity": 0.5, "size": 6}),
        go.Scatter(mode="lines", name=name, x=ends, y=slope * ends + intercept, line=_DOTTED),
    ]
    return _figure(traces, _titled(x_title, hoverformat=",.2f"), _titled(y_title, hoverformat=",.2f"), "closest")


def calibration(groups: pd.DataFrame) -> go.Figure:
    """The mean spread that came, against the mean that was forecast, for each tenth of the forecasts."""
    forecast, line = groups["mean_forecast"].to_numpy(), {"color": COLOURS["INC"], "width": 1.6}
    ends = np.array([forecast.min(), forecast.max()])
    traces = [
        go.Scatter(mode="lines+markers", name="what came", x=forecast, y=groups["mean_spread"], line=line),
        go.Scatter(mode="lines", name="perfect calibration", x=ends, y=ends, line=_DOTTED),
    ]
    x, y = (_titled(f"mean {what}, $/MWh", hoverformat=".2f") for what in ("forecast", "spread"))
    return _figure(traces, x, y, "closest")


def member_weights(weights: pd.DataFrame) -> go.Figure:
    """`weights` is days x members; each row holds from its day until the next."""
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
        for member, colour in _colours(weights).items()
    ]
    return _figure(traces, {"type": "date", "showgrid": False}, {"rangemode": "tozero", "hoverformat": ".2f"})
