"""What the data looks like, whatever is traded: coverage, and the spread's means, quantiles and correlations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets.forecast.spikes.features import SpikeFeatures
from dart_assets.panel import Panel, row_mean
from dart_assets.study import WINDOWS, Study
from dart_assets.trading.decisions import is_fractional

QUANTILES = (0.0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 1.0)


def coverage(panel: Panel, features: SpikeFeatures) -> pd.DataFrame:
    """By window, the share of zone-hours that each input covers, and of hours that have every feature."""
    study = features.study
    grids = {"day_ahead": panel.day_ahead, "real_time": panel.real_time, "load": panel.load(study.load_zones)}
    if study.load_forecast:
        grids["forecast"] = panel.forecast(study.load_zones, study.timing)
    records = []
    for window in WINDOWS:
        rows = panel.hours.within(*study.window(window))
        held = {name: np.isfinite(grid[rows]).mean() for name, grid in grids.items()}
        lacking = int((~features.complete[rows]).sum())
        records.append({"window": window, "hours": int(rows.sum()), **held, "hours_lacking_features": lacking})
    return pd.DataFrame(records)


def dart_means(panel: Panel, study: Study) -> pd.DataFrame:
    rows = panel.hours.within(study.train[0], study.test_window[1])
    means = pd.DataFrame(panel.dart[rows], columns=panel.zones).groupby(panel.hours.year[rows]).mean()
    return means.dropna(how="all").rename_axis("year").reset_index()


def dart_quantiles(panel: Panel, study: Study) -> pd.DataFrame:
    """Each zone's quantiles of the spread over the training window."""
    spreads = pd.DataFrame(panel.dart[panel.hours.within(*study.train)], columns=panel.zones)
    return spreads.quantile(QUANTILES).rename_axis("quantile").reset_index()


def dart_correlations(panel: Panel, study: Study) -> pd.DataFrame:
    """The correlations of the spread between the study's locations and all of the ISO's zones that have prices."""
    market = Panel(panel.data, panel.hours, tuple(dict.fromkeys(study.market.zones + study.zones)))
    spreads = pd.DataFrame(market.dart[panel.hours.within(study.train[0], study.test_window[1])], columns=market.zones)
    return spreads.dropna(axis=1, how="all").corr().rename_axis("zone").reset_index()


@dataclass(frozen=True, eq=False)
class MarketSummary:
    """What the report needs of each ISO to set them side by side."""

    study: Study
    quantiles: pd.DataFrame
    correlations: pd.DataFrame
    mean_dart: pd.Series
    attribution: pd.DataFrame


def summarise_market(study: Study, panel: Panel, attribution: pd.DataFrame) -> MarketSummary:
    mean_dart = pd.Series(row_mean(panel.dart), panel.hours.index)
    return MarketSummary(study, dart_quantiles(panel, study), dart_correlations(panel, study), mean_dart, attribution)


def compare_markets(markets: list[MarketSummary]) -> dict[str, pd.DataFrame]:
    """Quantiles of each study's widest zone, correlations within and between ISOs, and test P&L."""
    quantiles = {}
    correlations = []
    pnl = []
    between = pd.DataFrame({market.study.market.name: market.mean_dart for market in markets}).corr()
    for market in markets:
        study = market.study
        name = study.market.name
        table = market.quantiles.set_index("quantile")
        zone = (table.loc[0.99] - table.loc[0.01]).idxmax()
        quantiles[f"{name} {zone}"] = table[zone]
        matrix = market.correlations.set_index("zone").to_numpy()
        pairs = pd.Series(matrix[np.triu_indices(len(matrix), 1)])
        within = {
            "zones_held": len(matrix),
            "mean_between_zones": pairs.mean(),
            "lowest_between_zones": pairs.min(),
        }
        correlations.append({"market": name, **within, **between[name].add_prefix("with ")})
        executed = market.attribution[market.attribution["view"] == "execution"]
        totals = executed.astype({"strategy": str}).groupby("strategy")[["pnl_usd", "mwh"]].sum().reset_index()
        timing = "paper (look-ahead)" if study.timing == "paper" else study.timing
        about = {"market": name, "study": study.id, "timing": timing, "test": "{} to {}".format(*study.test_window)}
        totals["strategy"] = [
            f"{each} (fractional)" if is_fractional(study, each) else each for each in totals["strategy"]
        ]
        pnl += [about | row for row in totals.to_dict("records")]
    return {
        "market_quantiles": pd.DataFrame(quantiles).reset_index(),
        "market_correlations": pd.DataFrame(correlations),
        "market_pnl": pd.DataFrame(pnl),
    }
