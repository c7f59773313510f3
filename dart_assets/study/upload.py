"""The study's [upload] table: what an operator's upload format needs to know of the trader."""

from pydantic import BaseModel, ConfigDict


class UploadSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
