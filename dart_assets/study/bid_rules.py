"""The study's [bid_rules] table: what the operator accepts as a bid, where that is not what we hold."""

from dataclasses import replace
from datetime import time
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, field_validator

from dart_assets.markets import Market

EARLIEST_GATE = time(4)
_Size = Annotated[float, Field(ge=0.001, le=999, strict=True)]
_Price = Annotated[float, Field(ge=-100_000, le=100_000, strict=True)]


class BidRuleSettings(BaseModel):
    """A study's [bid_rules] table, which overrides the market's own rules."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    gate: time | None = None
    step_mw: _Size | None = None
    min_mw: _Size | None = None
    price_floor: _Price | None = None
    price_cap: _Price | None = None

    @field_validator("gate")
    @classmethod
    def _local_time(cls, gate: time | None) -> time | None:
        if gate is not None and (gate.tzinfo or gate < EARLIEST_GATE):
            raise ValueError(f"give a local time of day from {EARLIEST_GATE} on, such as 10:00:00")
        return gate

    def differing_from(self, market: Market) -> "BidRuleSettings":
        """The same settings without those that only repeat this market's."""
        stated = self.model_dump(exclude_none=True).items()
        return BidRuleSettings(
            **{key: value for key, value in stated if BidRuleSettings(**{key: value}).over(market) is not market}
        )

    def over(self, market: Market) -> Market:
        """The market with what is set here. A price that is set holds on past days too."""
        stated = self.model_dump(exclude_none=True)
        gate = stated.pop("gate", market.gate)
        prices = {key.removeprefix("price_"): value for key, value in stated.items() if key.startswith("price_")}
        earlier = tuple(replace(each, **prices) for each in market.bid_rules.earlier)
        rules = replace(market.bid_rules, **stated, earlier=earlier)
        is_same = (gate, rules) == (market.gate, market.bid_rules)
        return market if is_same else replace(market, gate=gate, bid_rules=rules)
