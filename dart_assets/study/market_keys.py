"""A study's market, and the keys whose defaults and bounds come from it."""

from dataclasses import replace
from functools import cache
from typing import Any

from pydantic import ValidationInfo

from dart_assets.markets import SYSTEM, Market, get_market
from dart_assets.study.bid_rules import BidRuleSettings
from dart_assets.study.durations import as_duration, as_text
from dart_assets.study.own_market import OwnMarket
from dart_assets.wording import some_of

_ZONES_NAMED = 20


@cache
def _named_market(iso: str, own: OwnMarket | None) -> Market:
    return own.build(iso) if own else get_market(iso)


@cache
def market_of_study(
    iso: str, own: OwnMarket | None, locations: tuple[str, ...], stated: BidRuleSettings, decide_before_gate: str
) -> Market:
    market = stated.over(_named_market(iso, own).with_nodes(locations))
    before_gate = as_duration(decide_before_gate)
    return market if before_gate == market.decide_before_gate else replace(market, decide_before_gate=before_gate)


def market_so_far(info: ValidationInfo) -> Market | None:
    """The market of a study that is being validated, or None if the keys that decide it are themselves invalid."""
    is_valid = {"iso", "own_market"} <= info.data.keys()
    return _named_market(info.data["iso"], info.data["own_market"]) if is_valid else None


def default_in(market: Market, key: str) -> Any:
    if key == "fee_per_mwh" and not market.is_built_in:
        raise ValueError(
            "a market of your own must state its fee in $ per cleared MWh. Add a line such as fee_per_mwh = 0.4 above "
            "the [market] table"
        )
    return {
        "decide_before_gate": as_text(market.decide_before_gate),
        "fee_per_mwh": market.starter.fee,
        "load_level": "zone" if market.zonal_load else "system",
        "gamma_pos": market.gamma_pos,
        "gamma_neg": market.gamma_neg,
    }[key]


def checked_time_before_gate(market: Market | None, typed: Any) -> str:
    """`decide_before_gate` in its one spelling, if the market's day-ahead prices are out by then."""
    duration = as_duration(typed)
    if market and duration > market.longest_before_gate:
        raise ValueError(
            f"{market.name} allows at most {as_text(market.longest_before_gate)!r}, because the bids need the "
            f"day-ahead prices that count as published at {market.day_ahead_posted:%H:%M} on the day before the gate"
        )
    return as_text(duration)


def check_gate(market: Market) -> None:
    """Refuse a gate of the study's own that the day-ahead prices do not fit."""
    if market.gate >= market.day_ahead_posted:
        raise ValueError(
            f"bid_rules: the gate must be before {market.day_ahead_posted:%H:%M}, when its prices come out"
        )
    checked_time_before_gate(market, as_text(market.decide_before_gate))


def location_in(market: Market, spelling: str) -> str:
    name = market.location_for(spelling)
    if name is None or name == SYSTEM:
        why = ": it names the whole system, at which no virtuals trade" if name else ""
        raise ValueError(f"unknown zone {spelling!r}{why}; {market.name} has {some_of(market.zones, _ZONES_NAMED)}")
    return name
