"""What a new user of a market starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import time
from typing import Any, Literal

from dart_assets.markets.terms import BidRules


@dataclass(frozen=True)
class WithAccount:
    """What the first study reads where the operator's account is set: the load forecast, and these drivers."""

    drivers: tuple[str, ...]
    if_set: str
    if_unset: str
    """What `init` says in either case."""


@dataclass(frozen=True)
class Starter:
    """What `init` writes into a market's first study."""

    study: Mapping[str, Any] = field(default_factory=dict)
    """The keys of the built-in study, other than `iso`. `init` takes its zones and its `load_forecast`."""
    fee: float | Literal["schedule"] = 1.0
    """Also the fee of a study that states none."""
    fee_note: str = "A cautious guess in $/MWh: take yours from a statement."
    load_forecast_note: str = ""
    with_account: WithAccount | None = None
    last_lines: str = ""
    """The end of the study that `init` writes, as TOML."""


def unchecked_rules(operator: str, gate: time, rules: BidRules) -> str:
    """A study's [bid_rules] table, as comments that show the values in force."""
    return f"""# These rules for bids are not checked with {operator}. If yours differ, remove the # signs and set them.
# [bid_rules]
# gate = {gate}
# step_mw = {rules.step_mw}
# min_mw = {rules.min_mw}
# price_floor = {rules.price_floor}
# price_cap = {rules.price_cap}"""


SHORT_WINDOWS = {
    "train": ("2018-01-01", "2022-12-31"),
    "validation": ("2023-01-01", "2023-12-31"),
    "test": ("2024-01-01", "2025-12-31"),
}
NEEDS_AN_ACCOUNT = "Its history needs an account."
UPLOAD_HEADING = "# What the operator's upload format needs to know of you.\n# [upload]"
