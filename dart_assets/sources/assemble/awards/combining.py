"""Several statements made into one set of awards. A statement replaces its day, so two for a day must not conflict."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.awards import Awards, last_possible_day
from dart_assets.errors import InputError
from dart_assets.market_data import concat
from dart_assets.markets import SIDES
from dart_assets.sources.assemble.awards.statement import KEY, Statement


@dataclass(frozen=True, eq=False)
class Combined:
    """The awards of several statements together, and what the user must be told of them."""

    awards: Awards
    """The days that the statements speak of."""
    notes: list[str]


def combine(statements: Sequence[Statement], held: Awards, replace: bool = False) -> Combined:
    """The awards of these statements together.

    `held` gives the rows of any side that a day's statements do not speak for. `replace` is consent to remove
    held awards even by a statement that may be only a part of its day.
    """
    by_day: dict[date, list[Statement]] = defaultdict(list)
    for statement in statements:
        by_day[statement.day].append(statement)
    frames = [schemas.empty("awards")]
    notes = [note for statement in statements for note in statement.notes]
    for day, own in sorted(by_day.items()):
        if day > last_possible_day(held.market):
            raise InputError(
                f"{own[0].origin}: it has awards for {day}, which has not been bid yet. Correct its dates."
            )
        parts = _parts(own)
        before = held.on([day])
        silent = [side for side in SIDES if not any(side in part.sides for part in parts)]
        removed = _removed(parts, before, silent)
        if len(removed) and not replace and all(part.may_be_partial for part in parts):
            raise InputError(
                f"{parts[0].origin} would remove {_described(removed)} that are stored for {day}, and may hold only a "
                "part of that day. If it holds all of it, pass --replace. Otherwise correct its times, or leave that "
                "day out with --start and --end. Nothing was stored."
            )
        frames += [*(part.rows for part in parts), before.rows[before.rows["side"].isin(silent)]]
        notes += _remarks(parts, before, silent, removed)
    return Combined(Awards(held.market, concat(frames), frozenset(by_day)), list(dict.fromkeys(notes)))


def _parts(statements: Sequence[Statement]) -> list[Statement]:
    """The statements that make up one day: the operator's newest version, each once, and no two for one position."""
    newest = max((statement.version for statement in statements if statement.version), default=None)
    parts: list[Statement] = []
    for statement in statements:
        is_copy = any(part.sides == statement.sides and _awards(part) == _awards(statement) for part in parts)
        if statement.version in (None, newest) and not is_copy:
            parts.append(statement)
    for one, other in combinations(parts, 2):
        if shared := _positions(one.rows) & _positions(other.rows):
            zone, side = min(shared)
            raise InputError(
                f"{one.origin} and {other.origin} give different awards for {one.day}, and both name the {side} at "
                f"{zone}. Ingest only the one that is right: it will replace the day."
            )
    return parts


def _awards(statement: Statement) -> set[tuple[object, ...]]:
    return set(statement.rows.loc[statement.rows["mw"] > 0, [*KEY, "mw"]].itertuples(index=False, name=None))


def _positions(rows: pd.DataFrame) -> set[tuple[str, str]]:
    return set(zip(rows["zone"], rows["side"], strict=True))


def _removed(parts: Sequence[Statement], before: Awards, silent: Sequence[str]) -> pd.DataFrame:
    """The held awards that no statement names, on the sides that the statements speak for."""
    held = before.cleared[~before.cleared["side"].isin(silent)]
    named = {key for part in parts for key in part.rows[KEY].itertuples(index=False, name=None)}
    return held[np.array([key not in named for key in held[KEY].itertuples(index=False, name=None)], bool)]


def _described(awards: pd.DataFrame) -> str:
    mwh = awards.groupby("side", observed=True)["mw"].sum()
    return " and ".join(f"{size:,g} MWh of {side}" for side, size in mwh.items())


def _remarks(parts: Sequence[Statement], before: Awards, silent: Sequence[str], removed: pd.DataFrame) -> list[str]:
    day = parts[0].day
    files = " and ".join(str(part.origin) for part in parts)
    remarks = [f"The awards of {day} are those of {files} together."] if parts[1:] else []
    if silent and not before.days:
        remarks.append(
            f"{files} says nothing of {silent[0]}. Until its file is loaded, none counts as cleared on {day}."
        )
    if len(removed):
        remarks.append(
            f"{files} does not name {_described(removed)} that were held for {day}, so those are removed. If a day "
            "comes in several files, ingest them together."
        )
    return remarks
