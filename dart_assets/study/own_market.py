"""The study's [market] table: a market as its user describes it. It outranks a built-in one of the same name."""

from datetime import datetime, time, timedelta
from typing import Annotated, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from dart_assets.markets import SYSTEM, BidRules, Market, Publication, plain
from dart_assets.markets.terms import Bounds
from dart_assets.study.bid_rules import EARLIEST_GATE

_TIME_TO_BID = timedelta(minutes=45)
# We know nothing of its reports, so a day's outcomes count as known only once the day is over.
_AFTER_THE_DAY = Publication(timedelta(), whole_day=True)


class OwnMarket(BaseModel):
    """A study's [market] table, which describes a market that is not built in."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    timezone: str
    gate: Annotated[time, Field(ge=EARLIEST_GATE)]
    zones: Annotated[tuple[str, ...], Field(min_length=1)]
    step_mw: Annotated[float, Field(gt=0)] = 0.1
    min_mw: Annotated[float, Field(gt=0)] = 0.1
    price_floor: Annotated[float, Field(ge=-100_000)] = -150
    price_cap: Annotated[float, Field(le=100_000)] = 1000

    @field_validator("timezone")
    @classmethod
    def _whole_hours_from_utc(cls, name: str) -> str:
        try:
            offsets = [datetime(2024, month, 1, tzinfo=ZoneInfo(name)).utcoffset() for month in (1, 7)]
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as America/Los_Angeles") from None
        if any(offset and offset % timedelta(hours=1) for offset in offsets):
            raise ValueError(f"{name} is not a whole number of hours from UTC, which hourly tables need")
        return name

    @field_validator("zones")
    @classmethod
    def _distinct_names(cls, zones: tuple[str, ...]) -> tuple[str, ...]:
        names = ["", plain(SYSTEM), "total", *map(plain, zones)]
        if len(set(names)) < len(names):
            raise ValueError("each zone needs a name of its own, other than SYSTEM and Total")
        return zones

    @model_validator(mode="after")
    def _floor_below_cap(self) -> Self:
        if self.price_floor >= self.price_cap:
            raise ValueError("price_floor must be below price_cap")
        return self

    def build(self, key: str) -> Market:
        # Its zones may be single nodes, and its prices may be in a smaller unit than the dollar.
        lowest, highest = Bounds().node_price
        prices = min(lowest, 2 * self.price_floor), max(highest, 2 * self.price_cap)
        return Market(
            key=key,
            name=key.upper(),
            timezone=self.timezone,
            zone_spellings={**dict.fromkeys(sorted(self.zones), ()), SYSTEM: ("Total",)},
            gate=self.gate,
            decide_before_gate=_TIME_TO_BID,
            day_ahead_posted=time(23),
            real_time_prices=_AFTER_THE_DAY,
            actual_load=_AFTER_THE_DAY,
            stack_delay_months=4,
            stack_delay_days=4,
            peak_hours=range(6, 22),
            zonal_load=False,
            gamma_pos=10,
            gamma_neg=10,
            bid_rules=BidRules(self.step_mw, self.min_mw, 999, self.price_floor, self.price_cap),
            bounds=Bounds(prices, prices),
            is_built_in=False,
        )
