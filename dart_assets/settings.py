"""The settings that come from DART_* environment variables. Operators' credentials are read where they are used."""

import os
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, ValidationError, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from dart_assets.errors import DartError

FIRST_DAY = date(2015, 1, 1)
_PREFIX = "DART_"


def _web_address(address: str) -> str:
    parts = urlsplit(address)
    if address and (parts.scheme not in ("http", "https") or not parts.hostname):
        raise ValueError
    return address.rstrip("/")


Seconds = Annotated[float, Field(ge=0, lt=86_400, description="a number of seconds, from 0 to less than a day")]
_ADDRESS = "an address that starts with http:// or https://"


class Settings(BaseSettings):
    """The environment's DART_* variables.

    Each description says what the variable must be, for the error that names it.
    """

    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    warehouse: Path = Path("warehouse")
    first_day: date = Field(default=FIRST_DAY, description="a date such as 2023-01-01")
    # None leaves it to `joblib.parallel_config`, and so to one core unless that says otherwise.
    jobs: int | None = Field(default=None, ge=1, description="a number of processes, from 1 up")

    # Each download checks the source, since a flag or a run's config can override it.
    source: str = "auto"
    mirror_url: SecretStr = Field(default=SecretStr(""), description=_ADDRESS)
    http_timeout: Seconds = 30
    http_pause: Seconds = 0.5
    gridstatus_timeout: Seconds = 600
    feed_timeout: Seconds = 60
    shadow_timeout: Seconds = 600

    retry_seconds: Seconds = 180
    alert_seconds: Seconds = 600
    # A fault in these three must not hold up the bids, so `ui` and `doctor` check them instead.
    webhook_url: SecretStr = SecretStr("")
    webhook_format: str = ""
    heartbeat_url: SecretStr = SecretStr("")

    report_host: str = "127.0.0.1"
    report_port: int = Field(default=3001, ge=1, le=65535, description="a port, from 1 to 65535")
    report_url: Annotated[str, AfterValidator(_web_address)] = Field(default="", description=_ADDRESS)

    @field_validator("mirror_url")
    @classmethod
    def _check_mirror(cls, address: SecretStr) -> SecretStr:
        return SecretStr(_web_address(address.get_secret_value()))

    @field_validator("http_timeout", "gridstatus_timeout", "feed_timeout", "shadow_timeout")
    @classmethod
    def _default_for_zero(cls, seconds: float, info: ValidationInfo) -> float:
        return seconds or cls.model_fields[str(info.field_name)].default

    @property
    def pages_url(self) -> str:
        """Where a browser finds the reports, the sheets and the bid files."""
        return self.report_url or f"http://127.0.0.1:{self.report_port}"

    def alarm_before_gate(self, decide_before_gate: timedelta) -> timedelta:
        """DART_ALERT_SECONDS. Its default gives way to a late decision, so that the bids have time to be made."""
        alarm = timedelta(seconds=self.alert_seconds)
        return alarm if "alert_seconds" in self.model_fields_set else min(alarm, decide_before_gate / 2)

    def requests_per_minute(self, iso: str, default: float) -> float:
        """DART_PJM_REQUESTS_PER_MINUTE, where what an operator allows depends on the account."""
        name = f"{_PREFIX}{iso.upper()}_REQUESTS_PER_MINUTE"
        text = os.environ.get(name, "").strip()
        if text and not (text.isdecimal() and int(text)):
            raise DartError(f"{name} must be a whole number from 1 up, not {text!r}.")
        return int(text) if text else default


def check_no_cron_line() -> None:
    """Refuse DART_NYISO_CRON and its kin, since whoever sets one counts on bids at that time."""
    for name, line in os.environ.items():
        if name.startswith(_PREFIX) and name.endswith("_CRON") and line.strip():
            raise DartError(
                f"{name} does not set the time of the bids. Unset it, and put the time in the study: with "
                'decide_before_gate = "12h", the bids are made twelve hours before the gate.'
            )


def settings() -> Settings:
    """The environment as it is now."""
    try:
        return Settings()
    except ValidationError as error:
        field = str(error.errors()[0]["loc"][0])
        name = _PREFIX + field.upper()
        # An address may hold a password.
        found = "" if field.endswith("_url") else f", not {error.errors()[0]['input']!r}"
        raise DartError(f"{name} must be {Settings.model_fields[field].description}{found}.") from None
