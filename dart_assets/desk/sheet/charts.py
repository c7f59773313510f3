"""The sheet's Plotly charts."""

import math
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dart_assets.desk import words
from dart_assets.markets import SIDES
from dart_assets.presentation.charts import AXIS, DAY_MILLISECONDS, FONT, LEGEND, label
from dart_assets.presentation.palette import COLOURS, PALETTE

# The narrowest that a grid gets on each kind of screen, by the style sheet.
GRID_PIXELS = {"wide": 560, "narrow": 305}
_MOST_LOCATIONS = 12
_MOST_STRIPS = 8
_NAME_LETTER_PIXELS = 6.5
_DIGIT_PIXELS = 6
_CELL_GAP_PIXELS = 4
_ROW_PIXELS = 16
_DOLLARS = AXIS | {"tickformat": "$,.0f", "hoverformat": "$,.0f"}


def locations_shown(*grids: pd.DataFrame) -> list[str]:
    """The locations with the most MWh in any of these grids, in alphabetical order."""
    mwh = pd.concat([grid.abs().sum(axis=1) for grid in grids]).groupby("zone").sum()
    return sorted(mwh.nlargest(_MOST_LOCATIONS).index)


def volume(mw: pd.DataFrame, shown: list[str]) -> go.Figure:
    """A heat map of the MW bid. INC and DEC have rows of their own, since a zone may bid both in one hour."""
    grid = _rows(mw, shown)
    is_inc = grid.index.get_level_values("side") == "INC"
    colours = np.where(is_inc[:, None], grid, -grid)
    return _heatmap(grid, colours, (COLOURS["DEC"], COLOURS["INC"]), grid.map(words.quantity))


def change(mw: pd.DataFrame, shown: list[str]) -> go.Figure:
    grid = _rows(mw, shown)
    labels = grid.map(lambda value: f"{'+' if value > 0 else ''}{words.quantity(value)}")
    return _heatmap(grid, grid.to_numpy(), (PALETTE["cut"], PALETTE["gain"]), labels)


def strips(grid: go.Figure, pixels: int) -> list[go.Figure]:
    """The day in as few parts as leave each figure the room that it needs, in a chart of this width."""
    (whole,) = grid.data
    for_hours = pixels - _NAME_LETTER_PIXELS * max(map(len, whole.y))
    cell = _DIGIT_PIXELS * max(2, *(len(text) for row in whole.text for text in row)) + _CELL_GAP_PIXELS
    parts = min(math.ceil(len(whole.x) * cell / max(for_hours, cell)), _MOST_STRIPS)
    return [
        go.Figure(grid).update_traces(
            x=whole.x[hours], z=[row[hours] for row in whole.z], text=[row[hours] for row in whole.text]
        )
        for hours in (slice(part[0], part[-1] + 1) for part in np.array_split(np.arange(len(whole.x)), parts))
    ]


def past_days(pnl: pd.Series) -> go.Figure:
    """The bids' P&L on past days. It is a line, as bars would vanish once there are more days than pixels."""
    daily = pnl.asfreq("D").round()
    figure = _figure(210, yaxis=_DOLLARS, xaxis={"type": "date"}, hovermode="x")
    figure.add_scatter(
        x0=f"{daily.index[0]:%Y-%m-%d}",
        dx=DAY_MILLISECONDS,
        y=daily.tolist(),
        mode="lines",
        line={"width": 1, "color": PALETTE["slate"], "shape": "hvh"},
        name="",
    )
    figure.add_scatter(
        x=[f"{daily.idxmin():%Y-%m-%d}"], y=[daily.min()], mode="markers", marker_color=PALETTE["loss"], name="worst"
    )
    return figure


def recent(days: pd.DataFrame) -> go.Figure:
    labels = [f"{day:%d %b}{' (late)' if late else ''}" for day, late in days["late"].items()]
    figure = _figure(210, yaxis=_DOLLARS, xaxis={"type": "category"}, hovermode="x unified", legend=LEGEND)
    figure.add_bar(x=labels, y=days["expected"].round(2).tolist(), name="expected", marker_color=COLOURS["expected"])
    figure.add_bar(x=labels, y=days["made"].round(2).tolist(), name="made", marker_color=COLOURS["made"])
    return figure.update_layout(showlegend=True)


def _rows(mw: pd.DataFrame, shown: list[str]) -> pd.DataFrame:
    """Both sides of each location shown, and the other locations added together."""
    zones = mw.index.get_level_values("zone")
    names = zones.where(zones.isin(shown), "all others")
    order = shown if zones.isin(shown).all() else [*shown, "all others"]
    rows = pd.MultiIndex.from_product([order, SIDES], names=["zone", "side"])
    return mw.groupby([names, mw.index.get_level_values("side")]).sum().reindex(rows, fill_value=0.0)


def _heatmap(grid: pd.DataFrame, colours: np.ndarray, ends: tuple[str, str], labels: pd.DataFrame) -> go.Figure:
    rows = [f"{label(zone)} {side}" for zone, side in grid.index]
    reach = max(float(np.abs(colours).max()), 1.0)
    height = max(_ROW_PIXELS * len(rows), 60) + 30
    axis = {"type": "category", "showgrid": False, "fixedrange": True, "dtick": 1, "tickfont": {"size": 10}}
    figure = _figure(height, xaxis=axis | {"side": "top", "tickangle": 0}, yaxis=axis | {"autorange": "reversed"})
    figure.add_heatmap(
        x=list(grid.columns),
        y=rows,
        z=colours.round(1).tolist(),
        text=labels.where(grid != 0, "").to_numpy().tolist(),
        texttemplate="%{text}",
        textfont_size=9,
        hovertemplate="%{y}, hour %{x}: %{text} MW<extra></extra>",
        colorscale=[[0, ends[0]], [0.5, PALETTE["pale"]], [1, ends[1]]],
        zmin=-reach,
        zmax=reach,
        showscale=False,
        xgap=1,
        ygap=1,
    )
    rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"width": 1, "color": PALETTE["grey"]}}
    between_locations = np.arange(len(SIDES), len(rows), len(SIDES)) - 0.5
    return figure.update_layout(shapes=[rule | {"y0": y, "y1": y} for y in between_locations])


def _figure(height: int, xaxis: dict[str, Any], yaxis: dict[str, Any], **layout: Any) -> go.Figure:
    usual = {
        "template": "none",
        "height": height,
        "font": FONT | {"size": 11},
        "margin": {"l": 4, "r": 4, "t": 4, "b": 4},
        "showlegend": False,
        # A figure that can be dragged swallows the swipes that should scroll the page.
        "dragmode": False,
        "xaxis": xaxis | {"automargin": True},
        "yaxis": yaxis | {"automargin": True},
    }
    return go.Figure(layout=usual | layout)
