"""The study's [upload] table: what an operator's upload format needs to know of the trader."""

import re
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

Number = Annotated[int, Field(gt=0, strict=True)]


class UploadSettings(BaseModel):
    """A study's [upload] table. No setting holds a password, and none bears on the bids themselves."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    # NYISO
    user_id: str | None = None
    inc_buses: dict[str, Number] = {}
    dec_buses: dict[str, Number] = {}
    # Our source for NYISO's template leaves these three open, so the user can change them.
    block_mw: Literal["own", "running_total"] = "own"
    dec_price_order: Literal["rising", "falling"] = "rising"
    interruptible_fields: bool = True

    # ISO-NE
    sub_account: str | None = None
    location_ids: dict[str, Number] = {}

    # ERCOT
    qse: str | None = None

    @field_validator("user_id", "qse")
    @classmethod
    def _one_word(cls, name: str | None) -> str | None:
        # NYISO's template has no way to quote its separators.
        if name is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.@-]*", name):
            raise ValueError("it must start with a letter or digit, and hold only letters, digits and _ . @ -")
        return name

    @field_validator("sub_account")
    @classmethod
    def _printable(cls, name: str | None) -> str | None:
        if name is not None and not (name.strip() and name.isprintable()):
            raise ValueError("it must be one line of text")
        return name

    @model_validator(mode="after")
    def _each_number_once(self) -> Self:
        buses = [*self.inc_buses.values(), *self.dec_buses.values()]
        if repeated := {bus for bus in buses if buses.count(bus) > 1}:
            raise ValueError(
                f"bus {min(repeated)} is given twice in inc_buses and dec_buses; the bus decides a bid's zone and side"
            )
        return self
