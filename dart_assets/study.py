"""A study: which market, zones and windows, and every modelling choice. Read from TOML."""

import difflib
import hashlib
import json
import tomllib
from collections.abc import Mapping
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from dart_assets.clock import days_between
from dart_assets.errors import StudyError
from dart_assets.files import decode_text
from dart_assets.markets import SYSTEM, Market, get_market
from dart_assets.tables import FEATURE_LOOKBACK_DAYS

Strategy = Literal["unit", "optimal", "clipped", "restricted", "adaptive"]
STRATEGIES: tuple[str, ...] = get_args(Strategy)
WINDOWS = ("train", "validation", "test")

Day = Annotated[date, Field(ge=date(1999, 1, 1), le=date(2099, 12, 31))]
Positive = Annotated[float, Field(gt=0, strict=True)]
NotNegative = Annotated[float, Field(ge=0, strict=True)]
Cutoff = Annotated[float, Field(gt=0, lt=1, strict=True)]

_SHORT_WINDOWS = {
    "train": ("2018-01-01", "2022-12-31"),
    "validation": ("2023-01-01", "2023-12-31"),
    "test": ("2024-01-01", "2025-12-31"),
}
BUILT_IN: dict[str, dict[str, Any]] = {
    "nyiso": {
        "iso": "nyiso",
        "train": ("2015-01-01", "2019-12-31"),
        "validation": ("2020-01-01", "2021-12-31"),
        "test": ("2022-01-01", "2025-12-31"),
    },
    # Forecast history needs an account in these two markets, so they run on lagged load unless told otherwise.
    "isone": {"iso": "isone", "zones": ["ME"], "load_forecast": False, **_SHORT_WINDOWS},
    "ercot": {"iso": "ercot", "zones": ["HB_WEST"], "load_forecast": False, **_SHORT_WINDOWS},
}


class Study(BaseModel):
    """The settings of one piece of research. Each field is a key of the study file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    iso: str
    zones: tuple[str, ...] = Field(default=(), validate_default=True)
    train: tuple[Day, Day]
    validation: tuple[Day, Day]
    test: tuple[Day, Day]
    timing: Literal["gate", "paper"] = "gate"
    load_forecast: bool = True
    load_level: Literal["zone", "system"] | None = None

    gamma_pos: Positive | None = None
    gamma_neg: Positive | None = None
    choose_gamma: bool = False
    cutoff_inc: Cutoff | dict[str, Cutoff] | None = None
    cutoff_dec: Cutoff | dict[str, Cutoff] | None = None
    classifier: Literal["logistic", "random_forest", "boosted_trees", "network"] = "logistic"
    smote: bool = False

    impact: Literal["estimated", "published"] = "estimated"
    k_e_method: Literal["one_sided", "reclear"] = "one_sided"
    k_z_method: Literal["load", "regression"] = "load"
    k_z_floor: Positive = 0.005
    k_buy: NotNegative | None = None
    k_sell: NotNegative | None = None
    k_z: Positive | dict[str, Positive] | None = None
    settlement: Literal["linear", "stacks"] = "linear"
    fee_per_mwh: NotNegative | None = None

    strategies: Annotated[tuple[Strategy, ...], Field(min_length=1)] | None = None
    bid_strategy: Strategy | None = None
    sides: Annotated[tuple[Literal["INC", "DEC"], ...], Field(min_length=1)] = ("INC", "DEC")
    max_zone_mw: Positive | dict[str, NotNegative] | None = None
    max_total_mw: Positive | None = None
    whole_mw: bool = False
    risk_aversion: NotNegative | None = None
    price_limits: bool = True

    @field_validator("iso")
    @classmethod
    def _known_iso(cls, name: str) -> str:
        try:
            return get_market(name).key
        except StudyError as error:
            raise ValueError(str(error)) from None

    @field_validator("zones", "strategies", "sides", mode="before")
    @classmethod
    def _bare_words_as_list(cls, value: Any) -> Any:
        return [word.strip() for word in value.strip("[]").split(",")] if isinstance(value, str) else value

    @field_validator("zones")
    @classmethod
    def _known_zones(cls, zones: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        if "iso" not in info.data:
            return zones
        market = get_market(info.data["iso"])
        return tuple(sorted({_zone(market, zone) for zone in zones})) or market.zones

    @field_validator("cutoff_inc", "cutoff_dec", "k_z", "max_zone_mw")
    @classmethod
    def _known_zone_keys(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, dict) or "iso" not in info.data:
            return value
        return {_zone(get_market(info.data["iso"]), zone): number for zone, number in value.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in WINDOWS:
            first, last = getattr(self, name)
            if first > last:
                raise ValueError(f"the {name} window is empty: it starts on {first} and ends on {last}")
        for earlier, later in pairwise(WINDOWS):
            ends, starts = getattr(self, earlier)[1], getattr(self, later)[0]
            if ends >= starts:
                raise ValueError(
                    f"the windows overlap or are out of order: {earlier} ends on {ends}, {later} starts on {starts}"
                )
        if (self.k_buy is None) != (self.k_sell is None):
            raise ValueError("give both k_buy and k_sell, or neither")
        if self.bid_strategy and self.strategies and self.bid_strategy not in self.strategies:
            raise ValueError(f"bid_strategy {self.bid_strategy!r} is not among strategies")
        return self

    @property
    def market(self) -> Market:
        return get_market(self.iso)

    @property
    def load_zones(self) -> tuple[str, ...]:
        """Whose load the features read."""
        zonal = self.market.zonal_load if self.load_level is None else self.load_level == "zone"
        return self.zones if zonal else (SYSTEM,)

    @property
    def gammas(self) -> tuple[float, float]:
        """The spike sizes for INC and DEC."""
        return self.gamma_pos or self.market.gamma_pos, self.gamma_neg or self.market.gamma_neg

    @property
    def last_calibration_day(self) -> date:
        """The first test day's gate closes the day before it, so that day's outcomes cannot be learned from."""
        if self.timing == "paper":
            return self.validation[1]
        return min(self.validation[1], self.test[0] - timedelta(2))

    def days(self, last: date | None = None) -> list[date]:
        """Every day that the study reads, up to the end of its test window or another day."""
        return days_between(self.train[0] - timedelta(FEATURE_LOOKBACK_DAYS), last or self.test[1])

    @property
    def id(self) -> str:
        """A short hash of the settings. Defaults are left out, so that a new key does not change it."""
        return hashlib.sha256(self.to_json().encode()).hexdigest()[:12]

    def to_json(self) -> str:
        return json.dumps(self.model_dump(mode="json", exclude_defaults=True), sort_keys=True)


def _zone(market: Market, spelling: str) -> str:
    zone = market.zone_for(spelling)
    if zone is None or zone == SYSTEM:
        raise ValueError(f"unknown zone {spelling!r}; {market.name} has {', '.join(market.zones)}")
    return zone


def for_zone(setting: float | Mapping[str, float] | None, zone: str) -> float | None:
    """The value of a key that is either one number or a table by zone."""
    return setting.get(zone) if isinstance(setting, Mapping) else setting


def load_study(source: str | Path, /, **overrides: Any) -> Study:
    """Read a TOML file, or take the built-in `nyiso`, `isone` or `ercot`. Keywords override its keys."""
    settings = BUILT_IN.get(str(source).lower().replace("-", "")) or _read_toml(Path(source))
    try:
        return Study(**{**settings, **overrides})
    except ValidationError as error:
        # A key that takes a number or a table fails once for each form; the first says enough.
        problems = {problem["loc"][:1]: _describe(problem) for problem in reversed(error.errors())}
        raise StudyError(f"{source}: {'; '.join(reversed(problems.values()))}") from None


def parse_override(text: str) -> tuple[str, Any]:
    """Split `key=value`, where the value is TOML or a bare word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise StudyError(f"--set {text!r} is not of the form key=value.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise StudyError(
            f"Cannot read the study {path}: {error.strerror}. Give a TOML file, or one of: {', '.join(BUILT_IN)}."
        ) from None
    # Word processors and web pages leave curly quotes and hard spaces.
    text = text.translate(str.maketrans("\u201c\u201d\u2018\u2019\u00a0", "\"\"'' "))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise StudyError(f"{path} is not valid TOML: {error}") from None


def _describe(problem: Mapping[str, Any]) -> str:
    key = str(problem["loc"][0]) if problem["loc"] else ""
    if problem["type"] == "extra_forbidden":
        close = difflib.get_close_matches(key.lower(), list(Study.model_fields), n=1)
        return f"unknown key {key!r}" + (f" (did you mean {close[0]!r}?)" if close else "")
    if problem["type"] == "value_error":
        return (f"{key}: " if key else "") + problem["msg"].removeprefix("Value error, ")
    if key in WINDOWS:
        return f"{key} needs a first and a last date, such as [2020-01-01, 2020-12-31]"
    if problem["type"] == "missing":
        return f"the key {key!r} is missing"
    return f"{key}: {problem['msg'].lower()}, not {problem['input']!r}"
