"""Plotly figures as plain dictionaries, which plotly.js draws in the page."""

from typing import Any

import numpy as np
import pandas as pd

from dart_assets.impact.energy import SHIFT_MW
from dart_assets.impact.stacks import PRICE_TAKING, Stack
from dart_assets.research.forecast_quality import REFERENCES
from dart_assets.trading.metrics import drawdown

Figure = dict[str, Any]

COLOURS = {
    "adaptive": "#0b6e4f",
    "optimal": "#7b4fa3",
    "clipped": "#c2417a",
    "restricted": "#b08900",
    "unit": "#33475b",
    "always_inc": "#8fb4d9",
    "always_dec": "#efb48a",
    "INC": "#1f6fb2",
    "DEC": "#d9691e",
    "total": "#1c2733",
}
ZONE_COLOURS = "#1f6fb2 #d9691e #0b6e4f #c2417a #7b4fa3 #b08900 #17a2b8 #8c564b #6b8e23 #e377c2 #5b6770"
_DAY_MILLISECONDS = 86_400_000
_DOLLARS = {"tickformat": "$~s", "hoverformat": "$,.0f"}


def _values(values: Any, decimals: int = 2) -> list[float | None]:
    return [None if np.isnan(value) else value for value in np.asarray(values, float).round(decimals).tolist()]


def _figure(traces: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    axis = {"gridcolor": "#e8ecef", "zerolinecolor": "#9aa5af", "automargin": True}
    base = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#33475b"},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom", "x": 0},
        "colorway": ZONE_COLOURS.split(),
        "hovermode": "x unified",
        "xaxis": axis | x,
        "yaxis": axis | y,
    }
    return {"data": traces, "layout": base | layout}


def _over_days(series: pd.DataFrame) -> Figure:
    """A line per column. Dates are implied by a start and a step, which keeps ten years small."""
    series = series.asfreq("D")
    traces = [
        {
            "name": str(name),
            "mode": "lines",
            "x0": str(series.index[0].date()),
            "dx": _DAY_MILLISECONDS,
            "y": _values(series[name], 0),
            "line": {"width": 1.6} | ({"color": COLOURS[name]} if name in COLOURS else {}),
        }
        for name in series
        if len(series)
    ]
    return _figure(traces, {"type": "date", "showgrid": False}, _DOLLARS, showlegend=True)


def cumulative(daily: pd.DataFrame, emphasise: str = "") -> Figure:
    figure = _over_days(daily.cumsum())
    for trace in figure["data"]:
        if trace["name"] == emphasise:
            trace["line"]["width"] = 3
    return figure


def drawdowns(daily: pd.DataFrame) -> Figure:
    return _over_days(pd.DataFrame({name: -drawdown(daily[name].to_numpy()) for name in daily}, daily.index))


def zone_bars(by_side: pd.DataFrame) -> Figure:
    traces = [
        {
            "type": "bar",
            "name": side,
            "x": list(by_side.index),
            "y": _values(by_side[side], 0),
            "marker": {"color": COLOURS[side]},
        }
        for side in by_side
    ]
    return _figure(traces, {"type": "category"}, _DOLLARS, barmode="relative")


def spike_timing(shares: pd.DataFrame, side: str, top_share: float) -> Figure:
    x = shares["value"].tolist()
    # Months outside the test window are gaps in the lines, not zeros.
    shares = shares.assign(**{name: shares[name].where(shares["all_hours"] > 0) for name in REFERENCES})
    lines = {
        "largest_spikes": (f"largest {top_share:.0%} of spikes", "#1c2733", "solid"),
        "all_spikes": ("all spikes", "#6b7885", "dash"),
        "all_hours": ("all hours", "#aab4bd", "dot"),
    }
    traces: list[dict[str, Any]] = [
        {
            "type": "bar",
            "name": "signals",
            "x": x,
            "y": _values(shares["predicted"], 4),
            "marker": {"color": COLOURS[side], "opacity": 0.6},
        }
    ]
    traces += [
        {
            "mode": "lines",
            "name": name,
            "x": x,
            "y": _values(shares[column], 4),
            "line": {"color": colour, "dash": dash},
        }
        for column, (name, colour, dash) in lines.items()
    ]
    by = shares["by"].iloc[0]
    title = {"text": "hour beginning" if by == "hour" else "month"}
    return _figure(
        traces, {"title": title, "dtick": 2 if by == "hour" else 1, "showgrid": False}, {"tickformat": ".0%"}
    )


def correlation_map(correlations: pd.DataFrame) -> Figure:
    matrix = correlations.set_index("zone")
    trace = {
        "type": "heatmap",
        "x": list(matrix.columns),
        "y": list(matrix.index),
        "z": [_values(row, 3) for row in matrix.to_numpy()],
        "texttemplate": "%{z:.2f}",
        "colorscale": [[0, "#ffffff"], [1, "#7db4e0"]],
        "zmin": 0,
        "zmax": 1,
        "showscale": False,
    }
    return _figure([trace], {"type": "category"}, {"type": "category", "autorange": "reversed"}, hovermode="closest")


def stack_around_clearing(stack: Stack) -> Figure:
    """Both curves near the clearing point, each with the straight line that k_E takes it for."""
    (cleared, price), (rise, fall) = stack.clearing, stack.one_sided_moves(SHIFT_MW)
    low, high = cleared - 1.5 * SHIFT_MW, cleared + 1.5 * SHIFT_MW
    traces: list[dict[str, Any]] = []
    for name, curve, colour in (
        ("supply", stack.supply, COLOURS["INC"]),
        ("demand", stack.demand, COLOURS["DEC"]),
    ):
        if curve is not None:
            starts = np.append(0, curve.cumulative_mw[:-1])
            near = (curve.cumulative_mw > low) & (starts < high) & (np.abs(curve.price) < PRICE_TAKING)
            x = np.column_stack([starts, curve.cumulative_mw])[near].clip(low, high).ravel()
            line = {"color": colour, "width": 1.6}
            traces.append(
                {
                    "mode": "lines",
                    "name": name,
                    "x": _values(x, 0),
                    "y": _values(curve.price[near].repeat(2)),
                    "line": line,
                }
            )
    on_demand = stack.demand is not None and stack.has_demand and np.isfinite(stack.demand.price_at(cleared + SHIFT_MW))
    x_fit = _values([cleared + SHIFT_MW * (1 if on_demand else -1), cleared, cleared + SHIFT_MW], 0)
    traces.append(
        {
            "mode": "lines+markers",
            "name": "linear fit",
            "x": x_fit,
            "y": _values([price - fall, price, price + rise]),
            "line": {"color": COLOURS["total"], "dash": "dot", "width": 1.5},
        }
    )
    return _figure(
        traces,
        {"title": {"text": "MW"}, "tickformat": ",d"},
        {"title": {"text": "$/MWh"}},
        hovermode="closest",
    )


def scatter_with_line(
    x: np.ndarray, y: np.ndarray, line: tuple[float, float, str], x_title: str, y_title: str
) -> Figure:
    """`line` is a slope, an intercept and a name."""
    slope, intercept, name = line
    ends = np.array([x.min(), x.max()])
    traces: list[dict[str, Any]] = [
        {
            "mode": "markers",
            "name": "hours",
            "x": _values(x),
            "y": _values(y),
            "marker": {"color": COLOURS["INC"], "opacity": 0.5, "size": 6},
        },
        {
            "mode": "lines",
            "name": name,
            "x": _values(ends),
            "y": _values(slope * ends + intercept),
            "line": {"color": COLOURS["total"], "dash": "dot"},
        },
    ]
    return _figure(traces, {"title": {"text": x_title}}, {"title": {"text": y_title}}, hovermode="closest")
