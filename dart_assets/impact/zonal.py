"""k_z, the local price impact, per zone, season and band."""

import numpy as np
import pandas as pd

from dart_assets.clock import BUCKETS
from dart_assets.impact import published
from dart_assets.impact.load_slope import system_load
from dart_assets.impact.origins import ORDER_OF_MAGNITUDE, Source
from dart_assets.panel import Panel, row_mean
from dart_assets.study import Study, for_zone

_MIN_REGRESSION_HOURS = 24
_FLOORED = Source.REGRESSION.origin("floored")


def zonal_impact(panel: Panel, study: Study) -> pd.DataFrame:
    """The rows of `zonal_impact`, from the training and validation windows."""
    hours = panel.hours
    rows = hours.within(*study.train) | hours.within(*study.validation)
    rows &= hours.within(study.train[0], study.last_calibration_day)
    bucket = hours.bucket[rows]
    load = panel.load(study.zones)[rows]
    forecast = panel.forecast(study.zones, study.timing)[rows]
    loss = panel.grid("day_ahead_prices", "loss")[rows]
    congestion = panel.grid("day_ahead_prices", "congestion")[rows]

    anchor_mw = np.nan
    if published.ANCHOR_ZONE in study.market.zones:
        anchor_mw = row_mean(panel.load([published.ANCHOR_ZONE])[rows].T)[0]
    by_load_origin = Source.ZONE_LOAD.origin(*([] if np.isfinite(anchor_mw) else ["scaled from published LONGIL"]))
    # The paper's rule: k_z x mean load is the same in every zone.
    scale = published.ANCHOR_K_Z * np.nan_to_num(anchor_mw, nan=published.ANCHOR_LOAD_MW)
    mean_load = row_mean(load.T)
    by_load = scale / np.where(mean_load > 0, mean_load, np.nan)
    by_system_load = scale / _equal_share_of_load(panel, rows) if study.k_e_method == "load" else np.nan

    records = []
    for column, zone in enumerate(study.zones):
        has_forecast = np.isfinite(forecast[:, column]).any()
        regressor = (forecast if has_forecast else load)[:, column]
        paper = published.ZONAL_IMPACT.get(study.iso, {}).get(zone, np.nan)
        for number, (season, band) in enumerate(BUCKETS):
            inside = bucket == number
            fit = _regress(regressor[inside], loss[inside, column], congestion[inside, column])
            slope = fit["slope_per_1000_mw"] / 1000 if study.k_z_method == "regression" else np.nan
            floored = slope < study.k_z_floor
            # A node is far thinner than a zone, so it never gets a smaller k_z than Long Island.
            least = 0.0 if zone in study.market.zones else published.ANCHOR_K_Z
            candidates = (
                (for_zone(study.k_z, zone) or np.nan, Source.STUDY.origin()),
                (paper if study.impact == "published" else np.nan, Source.PUBLISHED.origin()),
                (study.k_z_floor if floored else np.nan, _FLOORED),
                (slope, Source.REGRESSION.origin()),
                (by_load[column], by_load_origin),
                (paper, Source.PUBLISHED.origin("no load held")),
                (by_system_load if by_system_load > least else np.nan, Source.SYSTEM_LOAD.origin(ORDER_OF_MAGNITUDE)),
                (published.ANCHOR_K_Z, Source.LONG_ISLAND.origin("no load held")),
            )
            k_z, origin = next(candidate for candidate in candidates if np.isfinite(candidate[0]))
            records.append(
                {"zone": zone, "season": season, "band": band, "k_z": k_z, "origin": origin}
                | {
                    "floored": origin == _FLOORED,
                    "k_z_by_load": by_load[column],
                    "k_z_published": paper,
                }
                | {"regressor": "forecast load" if has_forecast else "actual load"}
                | {"mean_forecast_mw": row_mean(forecast[None, inside, column])[0]}
                | fit
            )
    return pd.DataFrame(records)


def _equal_share_of_load(panel: Panel, rows: np.ndarray) -> float:
    """A zone's mean MW, if all of the market's zones were of one size."""
    mean_load = row_mean(system_load(panel)[None, rows])[0]
    return mean_load / len(panel.hours.market.zones) if mean_load > 0 else np.nan


def _regress(load: np.ndarray, loss: np.ndarray, congestion: np.ndarray) -> dict[str, float]:
    known = np.isfinite(load + loss + congestion)
    slope = with_loss = with_congestion = np.nan
    if known.sum() >= _MIN_REGRESSION_HOURS and load[known].std() > 0:
        covariance = np.cov([load[known], loss[known], congestion[known]])
        deviation = np.sqrt(np.diag(covariance))
        slope = 1000 * (covariance[0, 1] + covariance[0, 2]) / covariance[0, 0]
        _, with_loss, with_congestion = covariance[0] / (deviation[0] * np.where(deviation > 0, deviation, np.nan))
    return {
        "slope_per_1000_mw": slope,
        "load_loss_correlation": with_loss,
        "load_congestion_correlation": with_congestion,
        "hours": int(known.sum()),
    }
