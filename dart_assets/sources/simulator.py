"""A seeded, simulated market for the demo, the tests and the benchmarks. It says nothing about any real one.

Day-ahead prices clear a merit-order stack of known slope against forecast load. Real time adds the forecast's error,
a small premium, and spikes that cluster in stressed spells and grow likelier as load rises.
"""

from datetime import date, time

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import BUCKETS, Hours, as_utc
from dart_assets.market_data import concat
from dart_assets.markets import SYSTEM, Market
from dart_assets.panel import from_grid

# $/MWh per MW.
SUPPLY_SLOPE = 0.005
DEMAND_SLOPE = 0.020
ISSUE_TIME = time(7, 5)

_BASE_LOAD_MW = 18_000.0
_BLOCK_MW = 25.0
_BLOCKS_EACH_WAY = 60


def simulate(market: Market, first: date, last: date, seed: int = 0) -> dict[str, pd.DataFrame]:
    """All five market tables. Stacks cover the days of each month's dearest peak and off-peak hour."""
    random = np.random.default_rng(seed)
    hours = Hours(market, first, last)
    zones = market.zones
    share = random.uniform(0.5, 2.0, len(zones))
    share /= share.sum()
    constrained = np.roll(np.linspace(0, 1, len(zones)), len(zones) // 2 + 1) ** 2

    def daily(memory: float) -> np.ndarray:
        return _wander(random, hours.day_number[-1] + 1, memory)[hours.day_number]

    daytime = np.sin(np.pi * np.clip((hours.hour - 5) / 19, 0, 1)) ** 1.5
    season = np.cos(4 * np.pi * (hours.local.dayofyear.to_numpy() - 20) / 365)
    day_off = np.where(hours.weekend | hours.holiday, 0.05, 0.0)
    shape = 0.88 + 0.2 * daytime + 0.07 * season + 0.045 * daily(0.8) - day_off
    load = _BASE_LOAD_MW * shape[:, None] * share * (1 + 0.008 * random.standard_normal((len(hours), len(zones))))
    errors = np.cumsum([0.01 * daily(0.3) for _ in range(3)], axis=0)
    expected_mw = _BASE_LOAD_MW * shape * (1 + errors[0])
    stress = np.maximum(expected_mw / _BASE_LOAD_MW - 1.02, 0)

    # Fuel moves both prices; the day-ahead market's own misjudgement moves only one.
    misjudged = 2.5 * daily(0.0)
    energy = (38 + 4 * daily(0.97) + misjudged + SUPPLY_SLOPE * (expected_mw - _BASE_LOAD_MW)).round(2)
    loss = (energy[:, None] * (0.08 * constrained - 0.02)).round(2)
    congestion = (120 * stress[:, None] * constrained).round(2)
    day_ahead = (energy[:, None] + loss + congestion).round(2)

    # The bar for a spike drops as load rises, and for days at a time in a stressed spell.
    bar = 2.7 - 9 * np.maximum(expected_mw / _BASE_LOAD_MW - 1.0, 0) - np.where(daily(0.8) > 1, 0.6, 0.0)
    spiking = _wander(random, len(hours), 0.7) > bar
    spikes = np.where(spiking, random.exponential(55, len(hours)), 0.0)[:, None] * (0.5 + constrained)
    premium = (1.2 + 2.5 * daytime * (1 - 0.5 * season) + daily(0.9))[:, None] + 1.2 * constrained
    noise = 5 * _wander(random, len(hours), 0.6)[:, None] + 2.5 * random.standard_normal(load.shape)
    surprise = SUPPLY_SLOPE * (load.sum(axis=1) - expected_mw) - misjudged
    real_time = (day_ahead + surprise[:, None] - premium + spikes + noise).round(2)

    def with_total(zonal: np.ndarray, decimals: int) -> pd.DataFrame:
        if market.zonal_load:
            return from_grid(hours.start, zones, load_mw=zonal.round(decimals))
        return from_grid(hours.start, (*zones, SYSTEM), load_mw=np.c_[zonal, zonal.sum(axis=1)].round(decimals))

    vintages = [with_total(_BASE_LOAD_MW * (shape * (1 + error))[:, None] * share, 0) for error in errors]
    for ahead, vintage in enumerate(vintages, start=1):
        vintage["published_at_utc"] = as_utc(hours.at(ISSUE_TIME, -ahead).repeat(len(vintage) // len(hours)))
    tables = {
        "day_ahead_prices": from_grid(hours.start, zones, lmp=day_ahead, loss=loss, congestion=congestion),
        "real_time_prices": from_grid(hours.start, zones, lmp=real_time),
        "actual_load": with_total(load, 1),
        "load_forecasts": concat(vintages),
        "bid_stacks": _stacks(hours, energy, expected_mw),
    }
    return {name: schemas.conform(name, table.assign(status="final")) for name, table in tables.items()}


def _wander(random: np.random.Generator, length: int, memory: float) -> np.ndarray:
    """An autoregressive series of unit variance."""
    warm_up = 300
    kernel = memory ** np.arange(warm_up + 1) * np.sqrt(1 - memory**2)
    return np.convolve(random.standard_normal(length + warm_up), kernel, "valid")


def _stacks(hours: Hours, energy: np.ndarray, cleared_mw: np.ndarray) -> pd.DataFrame:
    """Straight supply and demand curves, in small blocks, that cross at each hour's energy price."""
    prices = pd.DataFrame(
        {
            "group": (hours.year * 12 + hours.month) * len(BUCKETS) + hours.bucket,
            "day": hours.day_number,
            "price": energy,
        }
    )
    peaks = prices.groupby(["group", "day"], as_index=False)["price"].max().sort_values("price")
    rows = np.flatnonzero(np.isin(hours.day_number, peaks.groupby("group").tail(1)["day"]))
    offsets = np.arange(-_BLOCKS_EACH_WAY, _BLOCKS_EACH_WAY + 1) * _BLOCK_MW
    mw = np.full((len(rows), len(offsets)), _BLOCK_MW)
    mw[:, 0] = cleared_mw[rows].round() + offsets[0]
    times = as_utc(hours.start[rows].repeat(len(offsets)))
    sides = [
        {
            "interval_start_utc": times,
            "side": side,
            "price": (energy[rows, None] + slope * offsets).round(2).ravel(),
        }
        for side, slope in (("supply", SUPPLY_SLOPE), ("demand", -DEMAND_SLOPE))
    ]
    return pd.concat([pd.DataFrame(side).assign(mw=mw.ravel()) for side in sides], ignore_index=True)
