"""A study: which market, zones and windows, and every modelling choice."""

import json
import re
from collections.abc import Mapping
from datetime import date, timedelta
from itertools import pairwise
from typing import Annotated, Any, Final, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from dart_assets.days import days_between
from dart_assets.markets import DEFAULT_MARKET, MARKETS, SIDES, SYSTEM, Market, plain
from dart_assets.study.bid_rules import BidRuleSettings
from dart_assets.study.costs import LARGEST_NUMBER, CreditSettings, FeeSetting, Stress
from dart_assets.study.identity import study_id
from dart_assets.study.market_keys import (
    check_gate,
    checked_time_before_gate,
    default_in,
    location_in,
    market_of_study,
    market_so_far,
)
from dart_assets.study.own_market import OwnMarket
from dart_assets.study.strategies import DEFAULT_STRATEGIES, PREFERENCE, SPIKE_STRATEGIES, STRATEGIES, check_own_name
from dart_assets.study.upload import UploadSettings
from dart_assets.study.user_code import SOURCE_FORM
from dart_assets.tables import FEATURE_LOOKBACK_DAYS, PRICE_TABLES, split_series

WINDOWS = ("train", "validation", "test")
# Each is one number, or a table by zone.
BY_ZONE_KEYS = ("cutoff_inc", "cutoff_dec", "k_z", "max_zone_mw")
LATEST: Final = "latest"

Day = Annotated[date, Field(ge=date(1999, 1, 1), le=date(2099, 12, 31))]
Positive = Annotated[float, Field(gt=0, le=LARGEST_NUMBER, strict=True)]
NotNegative = Annotated[float, Field(ge=0, le=LARGEST_NUMBER, strict=True)]
Price = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER, strict=True)]
Cutoff = Annotated[float, Field(gt=0, lt=1, strict=True)]


def _depends_on_the_market() -> Any:
    """A key whose default `Study._default_of_the_market` fills in."""
    return Field(default=None, validate_default=True)


class Study(BaseModel):
    """The settings of one piece of research. Each field is a key of the study file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, serialize_by_alias=True)

    own_market: OwnMarket | None = Field(default=None, alias="market")
    iso: str
    zones: tuple[str, ...] = Field(default=(), validate_default=True)
    train: tuple[Day, Day]
    validation: tuple[Day, Day]
    test: tuple[Day, Day | Literal["latest"]]
    timing: Literal["gate", "paper"] = "gate"
    decide_before_gate: str = _depends_on_the_market()
    load_forecast: bool = True
    load_level: Literal["zone", "system"] = _depends_on_the_market()

    gamma_pos: Positive = _depends_on_the_market()
    gamma_neg: Positive = _depends_on_the_market()
    choose_gamma: bool = False
    cutoff_inc: Cutoff | dict[str, Cutoff] | None = None
    cutoff_dec: Cutoff | dict[str, Cutoff] | None = None
    classifier: Literal["logistic", "random_forest", "boosted_trees", "network"] = "logistic"
    smote: bool = False

    impact: Literal["estimated", "published"] = "estimated"
    k_e_method: Literal["one_sided", "reclear", "load"] = "one_sided"
    k_z_method: Literal["load", "regression"] = "load"
    k_z_floor: Positive = 0.005
    k_buy: NotNegative | None = None
    k_sell: NotNegative | None = None
    k_z: Positive | dict[str, Positive] | None = None
    settlement: Literal["linear", "stacks"] = "linear"
    fee_per_mwh: FeeSetting = _depends_on_the_market()

    drivers: tuple[str, ...] = ()
    feeds: tuple[str, ...] = ()
    forecasters: dict[str, str] = {}
    own_forecasts: tuple[str, ...] = ()
    strategies: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    bid_strategy: str | None = None
    sides: Annotated[tuple[Literal["INC", "DEC"], ...], Field(min_length=1)] = ("INC", "DEC")
    max_zone_mw: Positive | dict[str, NotNegative] | None = None
    max_total_mw: Positive | None = None
    whole_mw: bool = False
    risk_aversion: NotNegative = 1e-5
    price_limits: bool = True
    max_daily_loss_usd: Positive | None = None
    max_drawdown_usd: Positive | None = None
    max_credit_usd: Positive | None = None
    max_dec_price: Price | None = None
    min_inc_price: Price | None = None
    max_stress_loss_usd: Positive | None = None
    stress: Stress = Stress()
    allocation: Literal["in_turn", "joint"] = "in_turn"
    bid_rules: BidRuleSettings = BidRuleSettings()
    credit: CreditSettings = CreditSettings()
    upload: UploadSettings = UploadSettings()

    # The day that "latest" stands for. It is no setting, so a new day does not make a new study.
    _latest_day: date | None = PrivateAttr(default=None)

    @field_validator("iso")
    @classmethod
    def _known_iso(cls, name: str, info: ValidationInfo) -> str:
        # An invalid [market] is absent here, and has its own error.
        has_no_market_table = "own_market" in info.data and info.data["own_market"] is None
        if has_no_market_table:
            if plain(name) not in MARKETS:
                raise ValueError(
                    f"Unknown ISO {name!r}. Choose one of: {', '.join(MARKETS)}. "
                    "For another market, describe it in a [market] table"
                )
        elif not re.fullmatch(r"[A-Za-z][A-Za-z0-9 _-]{0,30}", name):
            raise ValueError(f"{name!r} must start with a letter, and hold at most 31 letters and digits")
        return plain(name)

    @field_validator("decide_before_gate", mode="before")
    @classmethod
    def _in_time_for_its_inputs(cls, value: Any, info: ValidationInfo) -> str:
        return checked_time_before_gate(market_so_far(info), value)

    # Pydantic runs this before the validators above it.
    @field_validator("decide_before_gate", "load_level", "gamma_pos", "gamma_neg", "fee_per_mwh", mode="before")
    @classmethod
    def _default_of_the_market(cls, value: Any, info: ValidationInfo) -> Any:
        if value is not None:
            return value
        if market := market_so_far(info):
            return default_in(market, str(info.field_name))
        # The market is invalid, and has its own error. Any valid value may stand in.
        return 0.0 if info.field_name == "fee_per_mwh" else default_in(DEFAULT_MARKET, str(info.field_name))

    @field_validator("zones", "strategies", "sides", "drivers", "feeds", "own_forecasts", mode="before")
    @classmethod
    def _bare_words_as_list(cls, value: Any) -> Any:
        return [word.strip() for word in value.strip("[]").split(",")] if isinstance(value, str) else value

    @field_validator(*WINDOWS, mode="before")
    @classmethod
    def _latest_ends_only_the_test(cls, days: Any, info: ValidationInfo) -> Any:
        if not isinstance(days, list | tuple):
            return days
        days = [LATEST if str(day).strip().lower() == LATEST else day for day in days]
        if LATEST in (days[:1] if info.field_name == "test" else days):
            raise ValueError('only the last day of the test window may be "latest"')
        return days

    @field_validator("zones")
    @classmethod
    def _known_zones(cls, zones: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        if not (market := market_so_far(info)):
            return zones
        return tuple(sorted({location_in(market, zone) for zone in zones})) or market.zones

    @field_validator(*BY_ZONE_KEYS)
    @classmethod
    def _known_zone_keys(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, dict) or not (market := market_so_far(info)):
            return value
        by_zone = {location_in(market, zone): number for zone, number in value.items()}
        # Any name could be a node, so only this catches a misspelt limit.
        if unknown := by_zone.keys() - {*market.zones, *info.data.get("zones", by_zone)}:
            raise ValueError(f"unknown zone {min(unknown)!r}; it is not among the study's zones")
        return by_zone

    @field_validator("sides")
    @classmethod
    def _sides_in_order(cls, sides: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(side for side in SIDES if side in sides)

    @field_validator("bid_rules")
    @classmethod
    def _only_rules_that_differ(cls, stated: BidRuleSettings, info: ValidationInfo) -> BidRuleSettings:
        market = market_so_far(info)
        return stated.differing_from(market) if market else stated

    @field_validator("drivers", "feeds", "own_forecasts")
    @classmethod
    def _each_once(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names))

    @field_validator("feeds")
    @classmethod
    def _usable_feeds(cls, sources: tuple[str, ...]) -> tuple[str, ...]:
        for source in sources:
            if not re.fullmatch(SOURCE_FORM, source):
                raise ValueError(f'a feed must be given as "module:function", not {source!r}')
        return sources

    @field_validator("forecasters")
    @classmethod
    def _usable_forecasters(cls, forecasters: dict[str, str]) -> dict[str, str]:
        for name, source in forecasters.items():
            check_own_name(name)
            if not re.fullmatch(SOURCE_FORM, source):
                raise ValueError(f'{name} must be given as "module:attribute", not {source!r}')
        # Sorted, as in the stored settings, so that a study lists its strategies alike wherever it was read from.
        return dict(sorted(forecasters.items()))

    @field_validator("own_forecasts")
    @classmethod
    def _usable_forecasts(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        for name in names:
            check_own_name(name, taken=info.data.get("forecasters", ()))
        return names

    @field_validator("strategies", "bid_strategy")
    @classmethod
    def _known_strategies(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None or not {"forecasters", "own_forecasts"} <= info.data.keys():
            return value
        known = (*STRATEGIES, *info.data["forecasters"], *info.data["own_forecasts"])
        for name in [value] if isinstance(value, str) else value:
            if name not in known:
                raise ValueError(
                    f"unknown strategy {name!r}; choose from {', '.join(known)}, or add it to forecasters or to "
                    "own_forecasts"
                )
        return value if isinstance(value, str) else tuple(dict.fromkeys((*value, *info.data["own_forecasts"])))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in WINDOWS:
            first, last = getattr(self, name)
            if last != LATEST and first > last:
                raise ValueError(f"the {name} window is empty: it starts on {first} and ends on {last}")
        for earlier, later in pairwise(WINDOWS):
            ends = getattr(self, earlier)[1]
            starts = getattr(self, later)[0]
            if ends >= starts:
                raise ValueError(
                    f"the windows overlap or are out of order: {earlier} ends on {ends}, {later} starts on {starts}"
                )
        if self.market.bid_rules.price_floor >= self.market.bid_rules.price_cap:
            raise ValueError("bid_rules: price_floor must be below price_cap")
        if self.bid_rules.gate:
            check_gate(self.market)
        if (self.k_buy is None) != (self.k_sell is None):
            raise ValueError("give both k_buy and k_sell, or neither")
        if self.bid_strategy and self.strategies and self.bid_strategy not in self.strategies:
            raise ValueError(f"bid_strategy {self.bid_strategy!r} is not among strategies")
        return self

    @property
    def market(self) -> Market:
        """The study's market, with its hubs and nodes among the locations that are wanted, and its decision time."""
        return market_of_study(self.iso, self.own_market, self.zones, self.bid_rules, self.decide_before_gate)

    @property
    def traded(self) -> tuple[str, ...]:
        """The strategies that the study names, or else the default ones and the user's own."""
        unnamed = (*DEFAULT_STRATEGIES, *filter(None, [self.bid_strategy]), *self.forecasters, *self.own_forecasts)
        return tuple(dict.fromkeys(self.strategies or unnamed))

    @property
    def bidding_strategy(self) -> str:
        """The strategy that the study names for its bids, or else the preferred one of those that it trades."""
        return self.bid_strategy or next((name for name in PREFERENCE if name in self.traded), self.traded[0])

    @property
    def spread_strategies(self) -> tuple[str, ...]:
        """The strategies that trade on a forecast of the spread. Each has a forecaster of its own name."""
        return tuple(name for name in self.traded if name not in SPIKE_STRATEGIES)

    @property
    def own_strategies(self) -> tuple[str, ...]:
        """The strategies that trade on a regressor or a forecast of the user's."""
        return tuple(name for name in self.traded if name not in STRATEGIES)

    @property
    def names_user_code(self) -> bool:
        return bool(self.forecasters or self.feeds)

    @property
    def load_zones(self) -> tuple[str, ...]:
        """The zones whose load the features read."""
        return self.zones if self.load_level == "zone" else (SYSTEM,)

    def reads(self, table: str, zone: str) -> bool:
        """Whether the study's forecasts read this zone's figures, or this series', from a screened table."""
        if table == "drivers":
            return zone in self.drivers
        if table == "own_forecasts":
            name, zone = split_series(zone)
            return name in self.own_forecasts and zone in self.zones
        if table in PRICE_TABLES:
            return zone in self.zones
        if table == "load_forecasts" and not self.load_forecast:
            return False
        # Where no total is published, the system's load is the sum of the zones'.
        return zone in self.load_zones or (SYSTEM in self.load_zones and self.market.zonal_load)

    @property
    def decision_in_words(self) -> str:
        before_gate = f"{self.decide_before_gate} before the {self.market.gate:%H:%M} gate"
        return f"Bids are decided at {self.market.morning_run:%H:%M} local time, {before_gate}."

    @property
    def gammas(self) -> tuple[float, float]:
        """The spike sizes for INC and DEC."""
        return self.gamma_pos, self.gamma_neg

    @property
    def settles_on_stacks(self) -> bool:
        return self.settlement == "stacks"

    @property
    def last_calibration_day(self) -> date:
        """The last day that calibration may learn from: one that is published when the first test day is decided."""
        if self.timing == "paper":
            return self.validation[1]
        lag = max(self.market.price_lag_days, self.market.lag_days(self.market.actual_load))
        return min(self.validation[1], self.test[0] - timedelta(lag))

    @property
    def ends_at_latest(self) -> bool:
        return self.test[1] == LATEST

    def as_of(self, latest_day: date | None) -> Self:
        """The same study, in which "latest" stands for this day, or for the first test day if that is later."""
        if not self.ends_at_latest:
            return self
        dated = self.model_copy()
        dated._latest_day = max(latest_day or date.min, self.test[0])
        return dated

    @property
    def test_window(self) -> tuple[date, date]:
        """The first and the last test day."""
        first, last = self.test
        if isinstance(last, date):
            return first, last
        if self._latest_day is None:
            raise RuntimeError('A test window that ends at "latest" has no last day until as_of() gives it one.')
        return first, self._latest_day

    def window(self, name: str) -> tuple[date, date]:
        """The first and the last day of one of WINDOWS."""
        return self.test_window if name == "test" else getattr(self, name)

    @property
    def first_day_read(self) -> date:
        return self.train[0] - timedelta(FEATURE_LOOKBACK_DAYS)

    def days(self, last: date | None = None) -> list[date]:
        """Every day that the study reads, up to the end of its test window or another day."""
        return days_between(self.first_day_read, last or self.test_window[1])

    def days_in_windows(self) -> list[date]:
        return [day for name in WINDOWS for day in days_between(*self.window(name))]

    @property
    def id(self) -> str:
        """A short hash of the settings that bear on results."""
        return study_id(self.settings())

    def settings(self) -> dict[str, Any]:
        """Every key with the value in force, as plain values. A later default cannot change what they mean."""
        return self.model_dump(mode="json") | {"strategies": list(self.traded), "bid_strategy": self.bidding_strategy}

    def to_json(self) -> str:
        return json.dumps(self.settings(), sort_keys=True)


def for_zone(setting: float | Mapping[str, float] | None, zone: str) -> float | None:
    """The value of a key that is either one number or a table by zone."""
    return setting.get(zone) if isinstance(setting, Mapping) else setting
