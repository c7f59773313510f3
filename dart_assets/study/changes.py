"""How one study differs from another."""

import json
from typing import Any

from dart_assets.study.definition import Study
from dart_assets.study.identity import NOT_IN_THE_ID
from dart_assets.wording import some_of


def changed_keys(before: Study, after: Study) -> list[str]:
    """The keys that differ and bear on results."""
    old = before.settings()
    return [key for key, value in after.settings().items() if key not in NOT_IN_THE_ID and value != old[key]]


def describe_changes(before: Study, after: Study, most: int | None = 8) -> str:
    """Such as "max_zone_mw from 10 to 3; max_dec_price from 300 to not set"."""
    old = before.settings()
    new = after.settings()
    phrases = [phrase for key in changed_keys(before, after) for phrase in _phrases(key, old[key], new[key])]
    return some_of(phrases, most or len(phrases), "; ")


def describe_change(key: str, before: Study, after: Study) -> str:
    """One key's change, whether or not it bears on results. It is empty if there is none."""
    old = before.settings()[key]
    new = after.settings()[key]
    return "; ".join(_phrases(key, old, new)) if old != new else ""


def _phrases(key: str, old: Any, new: Any) -> list[str]:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [f"{key} from {_shown(old)} to {_shown(new)}"]
    inner = (name for name in old | new if old.get(name) != new.get(name))
    return [phrase for name in inner for phrase in _phrases(f"{key}.{name}", old.get(name), new.get(name))]


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    if isinstance(value, list):
        return f"[{some_of(list(map(_shown, value)), 12)}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
