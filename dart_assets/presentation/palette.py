"""The colours of every page and chart. Style sheets read them as CSS variables, such as `var(--loss)`."""

from dart_assets.study import STRATEGIES

PALETTE = {
    "ink": "#1c2733",
    "slate": "#33475b",
    "muted": "#5b6977",
    "grey": "#9aa5af",
    "border": "#dfe4e8",
    "grid": "#e8ecef",
    "rule": "#edf0f3",
    "page": "#f4f6f8",
    "pale": "#f7f8f9",
    "gain": "#0b6e4f",
    "loss": "#b3261e",
    "limit": "#c8352b",
    "cut": "#7b4fa3",
    "link": "#1f6fb2",
    "caution-text": "#6b3a00",
    "caution-fill": "#ffe2a8",
    "caution-wash": "#fff7e6",
    "alarm-border": "#e2a19c",
    "alarm-wash": "#fdeeed",
}
# In the order of STRATEGIES. One that has no colour here takes the next of OTHER_COLOURS.
_STRATEGY_COLOURS = (PALETTE["slate"], "#7b4fa3", "#d977a6", "#b08900", "#0b6e4f", "#c8352b")
# The series that keep their colour in every chart.
COLOURS = dict(zip(STRATEGIES, _STRATEGY_COLOURS, strict=False)) | {
    "always_inc": "#8fb4d9",
    "always_dec": "#efb48a",
    "INC": "#1f6fb2",
    "DEC": "#d9691e",
    "total": PALETTE["ink"],
    "made": PALETTE["slate"],
    "expected": PALETTE["grey"],
}
# For zones, and for the user's own forecasters. Those least like the strategies' colours come first.
OTHER_COLOURS = "#1f6fb2 #d9691e #17a2b8 #8c564b #6b8e23 #c2417a #7b4fa3 #b08900 #0b6e4f #e377c2 #5b6770"
