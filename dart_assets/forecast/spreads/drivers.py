"""The drivers, as each day's decision saw them."""

import numpy as np
import pandas as pd

from dart_assets.clock import Hours, instants
from dart_assets.forecast.spikes.windows import MissingDataError
from dart_assets.panel import Panel
from dart_assets.wording import describe_days

# A value is carried forward for a week, or for twice the time that its series last took to bring a new one.
_CARRY_HOURS = 7 * 24


def driver_as_known(panel: Panel, name: str) -> np.ndarray:
    """A driver's value for each hour, as it was known when the hour's bids were decided.

    It is that of the latest interval that is not after the hour, in the newest vintage from before then.
    """
    hours = panel.hours
    vintages = _vintages(panel, name).sort_values(["interval_start_utc", "published_at_utc"])
    first_open_row = np.searchsorted(hours.decision, instants(vintages["published_at_utc"]), side="right")
    seen_from = np.maximum(hours.locate(vintages["interval_start_utc"]), first_open_row)
    # The vintages are in order of preference, so the best one seen so far is the one with the highest index.
    best = np.full(len(hours) + 1, -1)
    np.maximum.at(best, seen_from, np.arange(len(vintages)))
    best = np.maximum.accumulate(best[:-1])
    return np.where(_is_fresh(best), vintages["value"].to_numpy()[best], np.nan)


def never_varies(values: np.ndarray) -> bool:
    """Whether there are known values, and they are all the same."""
    known = values[np.isfinite(values)]
    return len(known) > 0 and known.min() == known.max()


def download_notes(panel: Panel, name: str) -> list[str]:
    """What the user must know of a driver that came, wholly or in part, from the operator."""
    vintages = _vintages(panel, name)
    downloaded = vintages[vintages["downloaded"]]
    if downloaded.empty:
        return []
    notes = []
    market = panel.hours.market
    rows = panel.hours.locate(downloaded["interval_start_utc"])
    if len(downloaded) < len(vintages):
        days = describe_days(np.unique(panel.hours.day[rows]).tolist())
        notes.append(
            f"The driver {name} is {market.name}'s own forecast, in MW, on the days for which you have no rows: "
            f"{days}. If yours is another series, give it another name."
        )
    if (instants(downloaded["published_at_utc"]) >= panel.hours.decision[rows]).all():
        notes.append(
            f"{market.name}'s {name} for a day was published after that day's bids were decided, so they see only "
            "the last hour of the day before."
        )
    return notes


def _vintages(panel: Panel, name: str) -> pd.DataFrame:
    table = panel.data.tables["drivers"]
    vintages = table[table["name"] == name]
    vintages = vintages[panel.hours.locate(vintages["interval_start_utc"]) >= 0]
    if vintages.empty:
        raise MissingDataError(_not_stored(name, table, panel.hours))
    return vintages


def _not_stored(name: str, table: pd.DataFrame, hours: Hours) -> str:
    others = sorted(set(table["name"].unique()) - {name})
    return (
        f"The study names the driver {name!r}, but the table drivers holds no value of it from {hours.first_day} to "
        f"{hours.last_day}. Load it, or take it out of the study's drivers. "
        f"Other drivers held: {', '.join(others) or 'none'}."
    )


def _is_fresh(best: np.ndarray) -> np.ndarray:
    """Whether each hour has a value, and its series has not fallen silent since."""
    is_new = np.diff(best, prepend=-1) > 0
    arrivals = np.flatnonzero(is_new)
    if not len(arrivals):
        return is_new
    lasts = np.maximum(2 * np.diff(arrivals, prepend=arrivals[0]), _CARRY_HOURS)
    expires = (arrivals + lasts)[is_new.cumsum() - 1]
    return (best >= 0) & (np.arange(len(best)) < expires)
