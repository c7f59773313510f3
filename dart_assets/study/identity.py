"""A study's id, and the baseline that it is measured from.

baseline.json gives each key the value that it had before studies were stored with it. So it completes a study that an
earlier release stored, and an id that hashes only the differences from it stays the same when a key is added or a
default changes. No value in it may ever be edited. A new key is added with the value that changes nothing.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

Settings = Mapping[str, Any]

_BASELINE = json.loads(Path(__file__).with_name("baseline.json").read_bytes())
# They bear on no bid of the backtest.
NOT_IN_THE_ID = ("upload", "max_drawdown_usd")


def study_id(settings: Settings) -> str:
    """A short hash of a study's resolved keys."""
    bearing = {key: value for key, value in settings.items() if key not in NOT_IN_THE_ID}
    differences = _differences(bearing, _baseline_for(settings))
    return hashlib.sha256(json.dumps(differences, sort_keys=True).encode()).hexdigest()[:12]


def with_baseline(stored: Settings) -> dict[str, Any]:
    """A study that an earlier release stored, with each key that it lacks as that release understood it."""
    baseline = _baseline_for(stored)
    tables = {key: baseline[key] | stored[key] for key in _BASELINE["tables"] if key in stored}
    return baseline | dict(stored) | tables


def _differences(settings: Settings, baseline: Settings) -> dict[str, Any]:
    return {
        key: _differences(value, baseline[key]) if key in _BASELINE["tables"] else value
        for key, value in settings.items()
        if key not in baseline or value != baseline[key]
    }


def _baseline_for(settings: Settings) -> dict[str, Any]:
    """The baseline of one study, as some of it depends on the market and on the strategies."""
    baseline = _BASELINE["keys"] | _BASELINE["tables"]
    if settings.get("market"):
        baseline |= _BASELINE["other_markets"]
    else:
        baseline |= _BASELINE["markets"].get(settings["iso"], _BASELINE["other_markets"]) | {"market": None}
    named = [*filter(None, [settings.get("bid_strategy")]), *settings.get("forecasters", ())]
    strategies = list(dict.fromkeys([*baseline["strategies"], *named]))
    traded = settings.get("strategies", strategies)
    bidder = next((name for name in _BASELINE["preferred_strategies"] if name in traded), traded[0])
    return baseline | {"strategies": strategies, "bid_strategy": bidder}
