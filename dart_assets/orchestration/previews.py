"""The few rows of a table that the UI shows as its preview."""

import dagster as dg
import pandas as pd

from dart_assets import schemas
from dart_assets.tables import DAILY_ASSETS

_ROWS_OF_A_DAY = 5
_ROWS_OF_A_MODEL = 24
_STRONGEST_FEATURES = 3


def preview(asset: str, rows: pd.DataFrame) -> dg.MarkdownMetadataValue:
    rows = rows.sort_values(schemas.key_columns(asset))
    if asset == "spike_classifiers":
        return markdown(_row_for_each_classifier(rows))
    if asset == "optimal_positions":
        return markdown(_largest_of_the_newest(rows))
    if asset == "spike_scores":
        return markdown(rows.nlargest(_ROWS_OF_A_DAY, "score"))
    if asset == "signal_rules":
        return markdown(rows)
    return markdown(rows.head(_ROWS_OF_A_DAY if asset in DAILY_ASSETS else _ROWS_OF_A_MODEL))


def markdown(frame: pd.DataFrame) -> dg.MarkdownMetadataValue:
    # Users name their own nodes and drivers, and those names must stay text.
    texts = frame.select_dtypes(["category", "object"]).astype(str).replace(r"([\\`*\[\]<>|!])", r"\\\1", regex=True)
    return dg.MetadataValue.md(frame.assign(**texts).to_markdown(index=False, floatfmt=".6g"))


def _row_for_each_classifier(coefficients: pd.DataFrame) -> pd.DataFrame:
    records = []
    for (zone, side, gamma), own in coefficients.groupby(["zone", "side", "gamma"], observed=True):
        weights = own.set_index("feature")["coefficient"]
        strongest = weights.drop("intercept").sort_values(key=abs, ascending=False).head(_STRONGEST_FEATURES)
        named = ", ".join(f"{feature} {weight:+.2f}" for feature, weight in strongest.items())
        records.append((zone, side, gamma, weights["intercept"], len(weights) - 1, named))
    return pd.DataFrame(records, columns=["zone", "side", "gamma", "intercept", "features", "largest coefficients"])


def _largest_of_the_newest(positions: pd.DataFrame) -> pd.DataFrame:
    """Each strategy's largest positions in the last 24 hours in which it has any."""
    times = positions["interval_start_utc"]
    newest = times.groupby(positions["strategy"], observed=True).transform("max")
    recent = positions[times > newest - pd.Timedelta(days=1)].sort_values("q_star_mw", key=abs, ascending=False)
    largest = recent.groupby("strategy", observed=True).head(_ROWS_OF_A_DAY)
    return largest.sort_values("strategy", key=lambda names: names.astype(str).replace("optimal", ""), kind="stable")
