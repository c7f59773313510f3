"""A forecaster's inner workings: its members' weights and its drivers' terms, as rows and for a report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.forecast.spreads import forecast_spreads
from dart_assets.forecast.spreads.drivers import driver_as_known
from dart_assets.forecast.spreads.forecast import SpreadForecast, forecasts_to_frame
from dart_assets.forecast.spreads.member_forecasts import MemberForecasts
from dart_assets.forecast.spreads.reasons import driver_words
from dart_assets.forecast.spreads.registry import get_forecaster
from dart_assets.market_data import concat
from dart_assets.panel import Panel, constant_text, from_grid, to_grid
from dart_assets.study import Study


def study_forecasts(
    panel: Panel,
    study: Study,
    rows: np.ndarray,
    estimators: Mapping[str, Any] | None = None,
    remembered: MemberForecasts | None = None,
) -> dict[str, SpreadForecast]:
    """The forecasts of all the study's forecasters. Those that read drivers come with their reasons."""
    explained = [name for name in study.spread_strategies if _drivers_of(study, name)]
    forecasts = forecast_spreads(panel, study, rows, explained, estimators, True, remembered) if explained else {}
    others = [name for name in study.spread_strategies if name not in explained]
    forecasts |= forecast_spreads(panel, study, rows, others, estimators, False, remembered)
    return {name: forecasts[name] for name in study.spread_strategies}


def forecast_tables(panel: Panel, study: Study, forecasts: Mapping[str, SpreadForecast]) -> dict[str, pd.DataFrame]:
    """The tables `spread_forecasts`, `member_weights` and `driver_terms`."""
    weights = [schemas.empty("member_weights")]
    terms = [schemas.empty("driver_terms")]
    for name, forecast in forecasts.items():
        if forecast.record.get("weights"):
            weights.append(_weight_rows(panel, name, forecast))
        terms += [_term_rows(panel, name, driver, forecast) for driver in _drivers_of(study, name)]
    return {
        "spread_forecasts": forecasts_to_frame(forecasts, panel),
        "member_weights": concat(weights),
        "driver_terms": concat(terms),
    }


def _drivers_of(study: Study, name: str) -> tuple[str, ...]:
    return study.drivers if get_forecaster(name).reads_drivers else ()


def _weight_rows(panel: Panel, name: str, forecast: SpreadForecast) -> pd.DataFrame:
    """A forecaster's record lists the days on which its weights change. The table has every day."""
    changes = pd.DataFrame(forecast.record["weights"]).astype({"day": "datetime64[ns]"})
    days = pd.DatetimeIndex(np.unique(panel.hours.day[forecast.rows]), name="operating_date").as_unit("ns")
    by_day = changes.pivot(index="day", columns="part").rename_axis(columns=["member", "part"]).reindex(days).ffill()
    rows = by_day.melt(ignore_index=False, value_name="weight").reset_index()
    return schemas.conform("member_weights", rows.assign(forecaster=name))


def _term_rows(panel: Panel, name: str, driver: str, forecast: SpreadForecast) -> pd.DataFrame:
    # A driver that every refit left out has no term.
    term = forecast.reasons.get(driver_words(driver), 0 * forecast.spread)
    rows = from_grid(panel.hours.start[forecast.rows], panel.zones, term=term).dropna()
    labels = {"forecaster": constant_text(name, len(rows)), "driver": constant_text(driver, len(rows))}
    return schemas.conform("driver_terms", rows.assign(**labels))


def weight_changes(member_weights: pd.DataFrame) -> pd.DataFrame:
    """The weights on the first day, and on each `day` on which those of a part changed."""
    keys = ["forecaster", "part", "member"]
    rows = member_weights.astype(dict.fromkeys(keys, str)).rename(columns={"operating_date": "day"})
    rows = rows.sort_values([*keys, "day"])
    # Days that were forecast in different runs agree only up to rounding error.
    is_new = ~(rows.groupby(keys)["weight"].diff().abs() < 1e-9)
    changed = rows[is_new.groupby([rows["forecaster"], rows["part"], rows["day"]]).transform("any").astype(bool)]
    return changed[["forecaster", "day", "part", "member", "weight"]].reset_index(drop=True)


def driver_effects(
    panel: Panel, study: Study, forecasts: Mapping[str, SpreadForecast], driver_terms: pd.DataFrame
) -> pd.DataFrame:
    """For each driver: the share of `hours_known`, its `mean_effect` in $/MWh, and `skill_added` against zero."""
    records = []
    for name, forecast in forecasts.items():
        for driver in _drivers_of(study, name) if np.isfinite(forecast.spread).any() else ():
            own = driver_terms[(driver_terms["forecaster"] == name) & (driver_terms["driver"] == driver)]
            term = to_grid(own, own["term"], panel.hours, panel.zones)[forecast.rows]
            records.append((name, driver, *_driver_worth(panel, driver, forecast, term)))
    return pd.DataFrame(records, columns=["forecaster", "driver", "hours_known", "mean_effect", "skill_added"])


def _driver_worth(panel: Panel, driver: str, forecast: SpreadForecast, term: np.ndarray) -> tuple[float, float, float]:
    dart = panel.dart[forecast.rows]
    error = dart - forecast.spread
    total = np.nansum(np.where(np.isnan(error), np.nan, dart) ** 2)
    skill = np.nansum((error + term) ** 2 - error**2) / total if total > 0 else np.nan
    known = np.isfinite(driver_as_known(panel, driver)[forecast.rows]).mean()
    return float(known), float(np.nanmean(np.abs(term))), float(skill)
