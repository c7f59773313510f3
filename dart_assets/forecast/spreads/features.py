"""The inputs of `ensemble` and of the user's own forecasters, as named cubes. Prices are in units of the scale."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dart_assets.clock import Hours
from dart_assets.forecast.spreads.components import MIN_VOLATILITY, Component, Decomposition, common, relative, total
from dart_assets.forecast.spreads.daily_arrays import (
    coalesce,
    daily_mean,
    lag,
    newest_whole_day,
    published_early,
    rolling,
    smooth,
    zone_blocks,
)
from dart_assets.forecast.spreads.drivers import driver_as_known, never_varies
from dart_assets.forecast.spreads.feature_cubes import Cubes, FeatureCube, gather, keep, keep_blocks
from dart_assets.panel import Panel, nanmean
from dart_assets.study import Study

# Outcomes are capped at this many scales, so that no model learns one spike by heart.
OUTCOME_CAP = 6.0
# Forecast load above this multiple of the month's mean counts as stress.
STRESS_RATIO = 1.15
# What a pooled model is told of how a zone stands against the others.
_AGAINST_OTHER_ZONES = ("spread_7_days", "spread_28_days", "spread_year", "spread_latest", "day_ahead_above_week")


@dataclass(frozen=True, eq=False)
class FeatureSet:
    """The features from which one component, or the total, is forecast. NaN is a feature that is not known."""

    component: Component
    cubes: Mapping[str, FeatureCube]
    drivers: Mapping[str, str] = field(default_factory=dict)
    """The driver behind each feature that has one."""

    def without(self, *prefixes: str) -> "FeatureSet":
        """The same set, less the features whose names start with any of these prefixes."""
        return self.only(name for name in self.cubes if not name.startswith(prefixes))

    def only(self, names: Iterable[str]) -> "FeatureSet":
        cubes = {name: self.cubes[name] for name in names}
        return FeatureSet(self.component, cubes, {name: own for name, own in self.drivers.items() if name in cubes})

    def without_constant_drivers(self, days: int) -> "FeatureSet":
        """The same set, less the drivers that have had just one value in its first days.

        They hold no information, but their columns would change which others a tree draws at random.
        """
        values = {driver: np.asarray(self.cubes[f"driver_{driver}"])[:days] for driver in self.drivers.values()}
        constant = {driver for driver, own in values.items() if never_varies(own)}
        return self.only(name for name in self.cubes if self.drivers.get(name) not in constant)

    def matrix(self, cells: np.ndarray) -> np.ndarray:
        """Cells x features, for cells given as flat indices into the component's cubes."""
        return gather(self.cubes, np.unravel_index(cells, self.component.dart.shape))


@dataclass(frozen=True, eq=False)
class SpreadFeatures:
    """A study's feature sets, built once for all its forecasters."""

    panel: Panel
    study: Study

    @cached_property
    def decomposition(self) -> Decomposition:
        return Decomposition.of(self.panel)

    @cached_property
    def components(self) -> list[FeatureSet]:
        """A feature set for each component of the spread."""
        shared, *others = self.decomposition.components
        inputs = [self._with_surroundings(shared, keep(_prices(shared)) | keep(self._load(common)))]
        for component in others:
            cubes = _zonal_prices(component, component)
            if self.study.load_zones == self.study.zones:
                cubes |= keep(
                    (name, relative(np.ascontiguousarray(cube, np.float32))) for name, cube in self._load(total)
                )
            inputs.append(FeatureSet(component, cubes))
        return inputs

    @cached_property
    def pooled(self) -> FeatureSet:
        """The feature set of one model of the whole spread, over all zones."""
        if len(self.components) == 1:
            return self.components[0]
        component = self.decomposition.total
        apart = self.components[1]
        cubes = _zonal_prices(component, apart.component)
        cubes |= {f"{name}_relative": apart.cubes[name] for name in _AGAINST_OTHER_ZONES}
        return self._with_surroundings(component, cubes | keep(self._load(total)))

    def _with_surroundings(self, component: Component, cubes: dict[str, FeatureCube]) -> FeatureSet:
        """A feature set of these cubes, the calendar and the study's drivers."""
        drivers = {name: driver for driver, own in self._drivers.items() for name in own}
        driven = {name: self._drivers[driver][name] for name, driver in drivers.items()}
        return FeatureSet(component, cubes | keep(_calendar(component.hours)) | driven, drivers)

    @cached_property
    def _drivers(self) -> dict[str, dict[str, np.ndarray]]:
        return {name: dict(_driver(self.panel, name)) for name in self.study.drivers}

    def _load(self, pool: Callable[[np.ndarray], np.ndarray]) -> Cubes:
        hours = self.panel.hours
        study = self.study
        rule = study.market.actual_load

        def positive(load: np.ndarray) -> np.ndarray:
            return pool(np.where(load > 0, load, np.nan)[hours.row_by_day_and_hour])

        def latest(cube: np.ndarray) -> np.ndarray:
            return coalesce(published_early(hours, cube, rule), newest_whole_day(hours, cube, rule))

        load = positive(self.panel.load(study.load_zones))
        past = newest_whole_day(hours, load, rule)
        week = rolling(past, 7)
        month = daily_mean(rolling(past, 28))
        year = rolling(daily_mean(past), 365)
        yield "load_trend", daily_mean(latest(load) / week) - 1
        yield "load_shape", week / month - 1
        yield "load_above_year", latest(load) / year - 1
        yield "load_this_morning", daily_mean(published_early(hours, load, rule) / past) - 1
        if study.load_forecast:
            forecast = positive(self.panel.forecast(study.load_zones, "gate"))
            yield "forecast_above_week", forecast / week - 1
            yield "forecast_above_year", forecast / year - 1
            yield "forecast_change", forecast / lag(forecast, 1) - 1
            yield "forecast_stress", np.maximum(forecast / month - STRESS_RATIO, 0)
            yield "forecast_error", daily_mean(latest(load / forecast - 1))


def _zonal_prices(component: Component, basis: Component) -> dict[str, FeatureCube]:
    def of_block(block: Component, its_basis: Component) -> Cubes:
        yield from _prices(block)
        yield "day_ahead_basis", its_basis.last_day_ahead / block.scale

    return keep_blocks(map(of_block, component.blocks(), basis.blocks()), len(zone_blocks(component.dart.shape[2])))


def _prices(component: Component) -> Cubes:
    for group in (_past_spreads(component), _last_day_ahead(component)):
        for name, dollars in group:
            yield name, dollars / component.scale
    yield from _long_run(component)
    yield from _conditions(component)


def _past_spreads(component: Component) -> Cubes:
    """Means of past spreads, in $/MWh. They are capped, as a spread's sign persists and a spike's size does not."""
    typical = component.volatility
    past = np.clip(component.past_dart, -typical, typical)
    for days in (3, 7, 14, 28, 91):
        yield f"spread_{days}_days", smooth(rolling(past, days))
    yield "spread_7_days_all_hours", rolling(daily_mean(past), 7)
    yield "spread_28_days_all_hours", rolling(daily_mean(_capped_past(component)), 28)
    yield "spread_28_days_this_hour", rolling(past, 28)
    yield "spread_week_ago", smooth(lag(past, 7 - component.lag_days))

    early = published_early(component.hours, component.dart, component.hours.market.real_time_prices)
    this_morning = np.clip(early, -typical, typical)
    latest = coalesce(this_morning, past)
    hours_after = np.isfinite(early)[:, ::-1].cumsum(axis=1)[:, ::-1]
    yield "spread_latest", smooth(latest)
    yield "spread_latest_all_hours", daily_mean(latest)
    yield "spread_latest_evening", nanmean(past[:, 18:], axis=1)
    yield (
        "spread_latest_two_hours",
        daily_mean(np.where(hours_after <= 2, np.clip(early, -3 * typical, 3 * typical), np.nan)),
    )
    yield "spread_this_morning", daily_mean(this_morning)


def _last_day_ahead(component: Component) -> Cubes:
    """D-1's day-ahead prices against earlier day-ahead and real-time prices, and their shape, in $/MWh."""
    last = component.last_day_ahead
    before = lag(component.day_ahead, 2)
    past = component.past_dart
    for period, days in (("week", 7), ("month", 28)):
        above = last - rolling(before, days)
        yield f"day_ahead_above_{period}", above
        yield f"day_ahead_above_real_time_{period}", above + smooth(rolling(_capped_past(component), days))
    yield "day_ahead_above_week_all_hours", daily_mean(last) - rolling(daily_mean(before), 7)
    capped = np.clip(past, -3 * component.volatility, 3 * component.volatility)
    real_time = lag(component.day_ahead, component.lag_days) - capped
    yield "day_ahead_above_real_time", last - smooth(real_time)
    yield "day_ahead_above_real_time_all_hours", daily_mean(last - real_time)
    yield "day_ahead_change", last - before
    yield "day_ahead_change_all_hours", daily_mean(last - before)
    yield "day_ahead_shape", last - daily_mean(last)
    yield "day_ahead_ramp", np.gradient(last, axis=1)
    yield "day_ahead_drift", nanmean(last[:, 20:], axis=1) - nanmean(last[:, :4], axis=1)
    kink = last - smooth(last)
    yield "day_ahead_kink", kink
    yield "day_ahead_kink_7_days", rolling(kink, 7)


def _capped_past(component: Component) -> np.ndarray:
    return np.clip(component.past_dart, -OUTCOME_CAP * component.scale, OUTCOME_CAP * component.scale)


def _long_run(component: Component) -> Cubes:
    past = component.past_dart / component.scale
    capped = np.clip(past, -OUTCOME_CAP, OUTCOME_CAP)
    typical = component.volatility / component.scale
    yield "spread_quarter", smooth(rolling(capped, 91))
    yield "spread_year", rolling(capped, 365)
    yield "spread_year_without_spikes", rolling(np.clip(past, -typical, typical), 365)
    yield "spread_sign_56_days", rolling(np.sign(past), 56)
    # The two months around this date, one and two years ago.
    season = rolling(np.clip(past, -4, 4), 60)
    yield "spread_same_season", smooth(nanmean(np.stack([lag(season, 333), lag(season, 698)]), axis=0)[0])


def _conditions(component: Component) -> Cubes:
    last = component.last_day_ahead
    typical = daily_mean(component.volatility)
    level = daily_mean(component.level)
    yield "volatility_to_price", np.log(component.volatility / component.level)
    yield "volatility_now", np.log((component.volatility_now + MIN_VOLATILITY) / typical)
    yield "volatility_of_hour", component.volatility / typical
    yield "day_ahead_above_year", np.log(level / rolling(level, 365))
    yield "day_ahead_range", np.sqrt(daily_mean((last - daily_mean(last)) ** 2)) / daily_mean(component.scale)


def _calendar(hours: Hours) -> Cubes:
    def by_day(values: np.ndarray) -> np.ndarray:
        return values[hours.row_by_day_and_hour[:, :1, None]].astype(float)

    day_off = by_day(hours.weekend | hours.holiday)
    hour = np.arange(24.0)[None, :, None]
    year = by_day(hours.local.dayofyear.to_numpy()) * 2 * np.pi / 365.25
    yield "hour", hour
    yield "day_of_week", by_day(hours.local.dayofweek.to_numpy())
    yield "day_off", day_off
    yield "day_off_yesterday", lag(day_off, 1)
    seasons = {"sin": np.sin(year), "cos": np.cos(year)}
    yield from ((f"season_{name}", wave) for name, wave in seasons.items())

    # A linear model needs waves and their products to see what a tree reads from the hour and the season.
    waves = {f"{wave.__name__}_{n}": wave(n * hour * np.pi / 12) for n in (1, 2) for wave in (np.sin, np.cos)}
    for name, wave in waves.items():
        yield f"wave_hour_{name}", wave
        yield from ((f"wave_hour_{name}_season_{other}", wave * season) for other, season in seasons.items())
    yield "wave_season_sin_2", np.sin(2 * year)
    yield "wave_season_cos_2", np.cos(2 * year)
    yield "wave_hour_cos_1_season_cos_2", waves["cos_1"] * np.cos(2 * year)
    yield "wave_hour_cos_1_day_off_change", waves["cos_1"] * (day_off - lag(day_off, 1))


def _driver(panel: Panel, name: str) -> Cubes:
    """A driver's value, its change since the day before, and its difference from the month's mean.

    Both are measured against what earlier decisions saw, so a revision of an old value cannot leak in.
    """
    value = driver_as_known(panel, name)[panel.hours.row_by_day_and_hour][:, :, None]
    yield f"driver_{name}", value
    yield f"change_{name}", value - lag(value, 1)
    yield f"anomaly_{name}", value - rolling(lag(value, 1), 28)
