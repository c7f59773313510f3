"""The study keys that say what trading costs: fees, and the terms of credit."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

FeeSetting = Annotated[float, Field(ge=0, strict=True)]


class CreditSettings(BaseModel):
    """The study's [credit] table."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
