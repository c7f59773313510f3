"""The colours and layout of every Plotly chart, and the charts that several pages draw."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import cycle
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from dart_assets.presentation.palette import COLOURS, OTHER_COLOURS, PALETTE
from dart_assets.trading.metrics import drawdown

DAY_MILLISECONDS = 86_400_000
_FEW_DAYS = 7
# Half a dollar would otherwise read "$500m".
_CENTS = [{"dtickrange": [None, 0.99], "value": "$.2f"}]
DOLLAR_AXIS = {"tickformat": "$~s", "tickformatstops": _CENTS, "hoverformat": "$,.0f"}
AXIS = {"gridcolor": PALETTE["grid"], "zerolinecolor": PALETTE["grey"], "automargin": True}
FONT = {"family": "system-ui, sans-serif", "size": 12, "color": PALETTE["slate"]}
LEGEND = {"orientation": "h", "y": 1.0, "yanchor": "bottom", "x": 0}


def label(name: object) -> str:
    """A name as Plotly may draw it. Plotly reads tags in any text, so a user's names are escaped."""
    return escape(str(name), quote=False)


def chart(traces: Sequence[Any], x: dict[str, Any], y: dict[str, Any], hover: str = "x unified") -> go.Figure:
    layout = {
        # Plotly's own theme would be copied into the page once for every figure.
        "template": {},
        "font": FONT,
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "showlegend": True,
        "legend": LEGEND,
        "hovermode": hover,
        "barmode": "relative",
        "xaxis": AXIS | x,
        "yaxis": AXIS | y,
    }
    return go.Figure(traces, layout)


def with_title(figure: go.Figure, title: str) -> go.Figure:
    return figure.update_layout(title={"text": label(title), "x": 0.01, "y": 0.97}, margin_t=90)


def titled(text: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": text}, **settings}


def colours_of(names: Iterable[str]) -> dict[str, str]:
    others = cycle(OTHER_COLOURS.split())
    return {name: COLOURS.get(name) or next(others) for name in names}


def _over_days(series: pd.DataFrame, emphasise: str = "") -> go.Figure:
    """A line per column. Dates are implied by a start and a step, which keeps ten years small."""
    if series.empty:
        return chart([], {"type": "date"}, DOLLAR_AXIS)
    series = series.asfreq("D")
    # A day whose neighbours have no prices would be a line of no length.
    mode = "lines" if series.notna().any(axis=1).sum() > 14 else "lines+markers"
    traces = [
        go.Scatter(
            name=label(name),
            mode=mode,
            x0=str(series.index[0].date()),
            dx=DAY_MILLISECONDS,
            y=series[name].to_numpy().round(2),
            line={"width": 3 if name == emphasise else 1.6, "color": colour},
        )
        for name, colour in colours_of(series).items()
    ]
    axis = {"type": "date", "showgrid": False, "hoverformat": "%Y-%m-%d"}
    if len(series) <= _FEW_DAYS:
        # Plotly would mark hours.
        axis["dtick"] = DAY_MILLISECONDS
    return chart(traces, axis, DOLLAR_AXIS)


def cumulative(daily: pd.DataFrame, emphasise: str = "") -> go.Figure:
    return _over_days(daily.cumsum(), emphasise)


def drawdowns(daily: pd.DataFrame) -> go.Figure:
    depths = pd.DataFrame({name: -drawdown(daily[name].fillna(0.0).to_numpy()) for name in daily}, daily.index)
    return _over_days(depths.mask(daily.isna()))


def against_limit(daily: pd.Series, name: str, limit: float | None) -> go.Figure:
    """Dollars by day as bars, with the study's limit as a line."""
    days = daily.index.strftime("%Y-%m-%d").tolist()
    traces = [go.Bar(name=name, x=days, y=daily.to_numpy().round(2), marker={"color": COLOURS["INC"], "line_width": 0})]
    if limit is not None and days:
        line = {"color": PALETTE["limit"], "dash": "dash", "width": 1.5}
        traces.append(go.Scatter(name="limit", mode="lines", x=[days[0], days[-1]], y=[limit, limit], line=line))
    return chart(traces, {"type": "date", "showgrid": False}, DOLLAR_AXIS).update_layout(bargap=0)


def side_bars(by_side: pd.DataFrame) -> go.Figure:
    """A bar for each row, such as a zone or a month, split into INC and DEC."""
    names = [label(name) for name in by_side.index]
    traces = [
        go.Bar(name=side, x=names, y=by_side[side].to_numpy().round(2), marker={"color": COLOURS[side]})
        for side in by_side
    ]
    return chart(traces, {"type": "category"}, DOLLAR_AXIS)
