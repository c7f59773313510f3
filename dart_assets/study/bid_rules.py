"""The study's [bid_rules] table: what the operator accepts as a bid, where that is not what we hold."""

from dataclasses import replace
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from dart_assets.markets import BidRules

_Size = Annotated[float, Field(ge=0.001, le=999, strict=True)]
_Price = Annotated[float, Field(ge=-100_000, le=100_000, strict=True)]


class BidRuleSettings(BaseModel):
    """A study's [bid_rules] table, which overrides the market's own rules."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    step_mw: _Size | None = None
    min_mw: _Size | None = None
    price_floor: _Price | None = None
    price_cap: _Price | None = None

    def differing_from(self, rules: BidRules) -> "BidRuleSettings":
        """The same settings without those that only repeat these rules."""
        stated = self.model_dump(exclude_none=True).items()
        return BidRuleSettings(
            **{key: value for key, value in stated if BidRuleSettings(**{key: value}).over(rules) != rules}
        )

    def over(self, rules: BidRules) -> BidRules:
        """These rules with what is set here. A price that is set holds on past days too."""
        stated = self.model_dump(exclude_none=True)
        prices = {key.removeprefix("price_"): value for key, value in stated.items() if key.startswith("price_")}
        return replace(rules, **stated, earlier=tuple(replace(earlier, **prices) for earlier in rules.earlier))
