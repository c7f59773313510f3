"""Several statements made into one set of awards. A statement replaces its day, so two for a day must not conflict."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import combinations

import pandas as pd

from dart_assets import schemas
from dart_assets.awards import Awards
from dart_assets.errors import InputError
from dart_assets.market_data import concat
from dart_assets.markets import SIDES
from dart_assets.sources.awards.statement import KEY, Statement


@dataclass(frozen=True, eq=False)
class Combined:
    """The awards of several statements together, and what the user must be told of them."""

    awards: Awards
    """The days that the statements speak of."""
    notes: list[str]


def combine(statements: Sequence[Statement], held: Awards) -> Combined:
    """The awards of these statements together.

    `held` gives the rows of any side that a day's statements do not speak for.
    """
    by_day: dict[date, list[Statement]] = defaultdict(list)
    for statement in statements:
        by_day[statement.day].append(statement)
    frames = [schemas.empty("awards")]
    notes = [note for statement in statements for note in statement.notes]
    for day, own in sorted(by_day.items()):
        parts = _parts(own)
        before = held.on([day])
        silent = [side for side in SIDES if not any(side in part.sides for part in parts)]
        frames += [*(part.rows for part in parts), before.rows[before.rows["side"].isin(silent)]]
        notes += _remarks(parts, before, silent)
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


def _remarks(parts: Sequence[Statement], before: Awards, silent: Sequence[str]) -> list[str]:
    day = parts[0].day
    files = " and ".join(str(part.origin) for part in parts)
    remarks = [f"The awards of {day} are those of {files} together."] if parts[1:] else []
    if silent and not before.days:
        remarks.append(
            f"{files} says nothing of {silent[0]}. Until its file is loaded, none counts as cleared on {day}."
        )
    stated = {side for part in parts for side in part.rows["side"]}
    for side in sorted(set(before.cleared["side"]) - stated - set(silent)):
        remarks.append(
            f"{files} has no {side} awards, so those that were held for {day} are removed. If a day comes in several "
            "files, ingest them together."
        )
    return remarks
