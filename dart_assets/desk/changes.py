"""A day's bids set against others: those of the day before, and those that a reissue replaced."""

from collections.abc import Sequence

import pandas as pd

from dart_assets.desk import words
from dart_assets.desk.upload import format_of
from dart_assets.markets import SIDES
from dart_assets.study.upload import UploadSettings
from dart_assets.trading.issue import Issue
from dart_assets.wording import some_of

_CELL = ["zone", "side", "interval_start_utc"]
_CANCELLATIONS_NAMED = 6


def mw_by_hour(issue: Issue) -> pd.DataFrame:
    """The MW bid, over all segments: a row for each zone and side that has bids, and a column for each hour."""
    labels = words.hour_labels(issue.market, issue.day)
    mw = _plain(issue).groupby(_CELL)["mw"].sum().unstack(fill_value=0.0)
    return mw.reindex(columns=labels.index, fill_value=0.0).set_axis(list(labels), axis="columns")


def change_by_hour(issue: Issue, earlier: Issue) -> pd.DataFrame:
    """The change in MW since the same local hour of an earlier day. An hour that only one day has counts too."""
    now, before = mw_by_hour(issue).align(mw_by_hour(earlier), fill_value=0.0)
    return (now - before).round(6).sort_index(axis="columns")


def mwh_by_side(issue: Issue) -> dict[str, float]:
    return {side: float(issue.segments.loc[issue.segments["side"] == side, "mw"].sum()) for side in SIDES}


def to_cancel(issue: Issue, replaced: Sequence[Issue], settings: UploadSettings) -> list[str]:
    """The replaced bids that would still stand at the operator after the new ones are sent.

    Any of the earlier issues may be the one that was submitted, so all of them count.
    """
    upload_format = format_of(issue.market)
    if upload_format and upload_format.standing_ids:
        return upload_format.standing_ids(issue, replaced, settings)
    dropped = sorted({cell for earlier in replaced for cell in _cells(earlier)} - _cells(issue))
    return [
        f"{side} at {zone} (hours {words.hour_spans(issue.market, issue.day, cells['interval_start_utc'])})"
        for (zone, side), cells in pd.DataFrame(dropped, columns=_CELL).groupby(["zone", "side"])
    ]


def cancellation_advice(issue: Issue, cancel: Sequence[str]) -> str:
    """What to do at the operator after a reissue. The list `cancel` is meant to follow it."""
    name = issue.market.name
    opening = f"These bids replace earlier ones, and nothing was cancelled at {name}. If you submitted those,"
    upload_format = format_of(issue.market)
    if upload_format and upload_format.standing_ids:
        return f"{opening} {upload_format.how_to_cancel if cancel else 'the new files overwrite them.'}"
    rest = " The new bids leave these out, so they must be cancelled:" if cancel else ""
    return f"{opening} withdraw them, or check that the new ones take their place and are not added to them.{rest}"


def cancellation_warning(issue: Issue, cancel: Sequence[str]) -> str:
    """The advice with its list, cut to what a screen or a chat message can hold."""
    advice = cancellation_advice(issue, cancel)
    if len(cancel) > _CANCELLATIONS_NAMED:
        return f"{advice} {some_of(cancel, _CANCELLATIONS_NAMED)}; the morning sheet lists all."
    return f"{advice} {', '.join(cancel)}." if cancel else advice


def _plain(issue: Issue) -> pd.DataFrame:
    return issue.segments.astype({"zone": str, "side": str})


def _cells(issue: Issue) -> set[tuple[str, str, pd.Timestamp]]:
    return set(_plain(issue)[_CELL].itertuples(index=False, name=None))
