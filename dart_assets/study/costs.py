"""The study keys that say what trading costs: fees, the terms of credit, and the shock of a storm."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from dart_assets.markets import MARKETS, SIDES
from dart_assets.markets.terms import Fees, rate_in

# A number, or a table by year. Years are text, as TOML and JSON keep them.
Rate = float | dict[str, float]

# Beyond this, products of settings overflow.
LARGEST_NUMBER = 1e30
_FEE_FORMS = (
    'give a number, "schedule", or a table such as {inc = 0.2, dec = 0.1}, {2023 = 0.1, 2024 = 0.2} '
    "or {inc = {2023 = 0.1, 2024 = 0.2}, dec = 0.1}"
)


def _dollars(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{value!r} is not a fee; {_FEE_FORMS}")
    if not value >= 0:
        raise ValueError(f"a fee must be zero or more, not {value!r}")
    if value > LARGEST_NUMBER:
        raise ValueError(f"a fee of {value!r} is too large")
    return float(value)


def _rate(value: Any) -> Rate:
    if not isinstance(value, Mapping):
        return _dollars(value)
    if not value:
        raise ValueError(f"the table is empty; {_FEE_FORMS}")
    for year in value:
        if not re.fullmatch(r"(19|20)[0-9]{2}", str(year)):
            raise ValueError(f"{year!r} is not a year; {_FEE_FORMS}")
    return {str(year): _dollars(fee) for year, fee in value.items()}


def _fee(value: Any, info: ValidationInfo) -> Any:
    if value == "schedule":
        iso = info.data.get("iso")
        is_built_in = iso in MARKETS and not info.data.get("own_market")
        if iso and not (is_built_in and MARKETS[iso].fees.both_sides):
            raise ValueError(f"no schedule of fees is held for {iso}; give your own rates, as a number or a table")
        return value
    if not isinstance(value, Mapping):
        return _dollars(value)
    by_side = {str(side).upper(): rate for side, rate in value.items()}
    if by_side.keys().isdisjoint(SIDES):
        return _rate(value)
    if by_side.keys() != set(SIDES) or len(value) != len(SIDES):
        raise ValueError(f"a table by side needs the keys inc and dec, and no others; {_FEE_FORMS}")
    return {side: _rate(rate) for side, rate in by_side.items()}


FeeSetting = Annotated[float | Literal["schedule"] | dict[str, Rate], BeforeValidator(_fee)]


def fee_rate(setting: FeeSetting, built_in: Fees, side: str, year: int) -> float:
    """The $ per cleared MWh that a setting of fee_per_mwh stands for."""
    if setting == "schedule":
        return built_in.scheduled(side, year)
    # A table by side holds a number or a table by year for each. Any other setting is for both sides.
    rate: Any = setting.get(side, setting) if isinstance(setting, dict) else setting
    if isinstance(rate, dict):
        return rate_in({int(listed): fee for listed, fee in rate.items()}, year)
    return float(rate)


_Percentile = Annotated[float, Field(gt=0, le=100, strict=True)]
_Factor = Annotated[float, Field(ge=0, le=1, strict=True)]
_Hour = Annotated[int, Field(ge=0, le=23, strict=True)]
_Dollars = Annotated[float, Field(ge=0, le=LARGEST_NUMBER, strict=True)]


class CreditSettings(BaseModel):
    """The study's [credit] table. No default here is confirmed by an operator."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    # Any market: the user's own rates, each of which replaces the rule on its side.
    inc_per_mwh: _Dollars | None = None
    dec_per_mwh: _Dollars | None = None
    # NYISO's rule: the local hour at which each block of the day begins.
    hour_blocks: Annotated[tuple[_Hour, ...], Field(min_length=1)] = (7, 11, 15, 19, 23)
    # ERCOT, under the names that its Protocols use.
    d: _Percentile = 85
    dp: _Percentile = 90
    e1: _Factor = 1
    e3: _Factor = 1
    # Other markets, whose formula we do not know.
    percentile: _Percentile = 97

    @field_validator("hour_blocks")
    @classmethod
    def _in_order(cls, hours: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(hours)))


class Stress(BaseModel):
    """The study's shock: real time ends this far above or below day-ahead, for this many hours running."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    usd_per_mwh: Annotated[float, Field(gt=0, le=LARGEST_NUMBER, strict=True)] = 1000
    hours: Annotated[int, Field(ge=1, le=25, strict=True)] = 4
