"""The trading morning: bids for one delivery day. It never writes the database, so a held database cannot stop it."""

import json
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from dart_assets import __version__, schemas
from dart_assets.clock import days_between, instants
from dart_assets.errors import MissingInputsError, StudyError
from dart_assets.forecast.spikes.features import Features, build_features, feature_names
from dart_assets.forecast.spreads import forecast_spreads
from dart_assets.market_data import MarketData
from dart_assets.panel import Panel, to_grid, zone_columns
from dart_assets.pipeline.loading import check_storable, days_to_download, needed_tables
from dart_assets.sources.download import download_table
from dart_assets.sources.download.fetcher import CORRECTION_DAYS, Fetcher
from dart_assets.study import Study
from dart_assets.tables import FEATURE_LOOKBACK_DAYS, MODEL_TABLES
from dart_assets.trading.bid_files import BidFolder, Issue, plain_records
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.model import Model, calibrate
from dart_assets.trading.orders import Orders
from dart_assets.warehouse.frames import read_market_data, read_rows
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.store import Warehouse

Clock = Callable[[], datetime]

# The most history that a morning fetches before it bids; the catch-up that follows fetches the rest.
_MAX_CATCH_UP_DAYS = 100
_GAP_SEARCH_DAYS = 30


def utc_now() -> datetime:
    return datetime.now(UTC)


def days_to_refresh(ledger: Ledger, iso: str, last: date) -> list[date]:
    """The last month, for corrections and gaps, and everything since the last whole day of real-time prices."""
    whole = [day for day, state in ledger.days("real_time_prices", iso).items() if state.good and day <= last]
    start = last - timedelta(_GAP_SEARCH_DAYS)
    return days_between(min(start, max(whole, default=start) - timedelta(CORRECTION_DAYS)), last)


def issue_bids(
    warehouse: Warehouse,
    study: Study,
    day: date,
    clock: Clock,
    allow_gaps: bool = False,
    preview: bool = False,
) -> tuple[Issue, bool]:
    """The day's bids, and whether they are new. Bids that were issued before are returned as they were."""
    if study.timing != "gate":
        raise StudyError('timing = "paper" uses information from after the gate, so it cannot produce bids.')
    if day < study.test[0]:
        raise StudyError(f"{day} is before the test window ({study.test[0]}), so the model has learned from it.")
    check_storable(study)
    folder = BidFolder(warehouse.bids, study.market)
    with warehouse.lock(f"bids-{study.iso}"):
        if folder.is_issued(day) and not preview:
            issue = folder.read(day)
            folder.restore(issue)
            return issue, False
        issue = _decide(warehouse, study, day, clock, allow_gaps)
        if not preview:
            folder.write(issue)
    return issue, True


def _decide(warehouse: Warehouse, study: Study, day: date, clock: Clock, allow_gaps: bool) -> Issue:
    ledger, market, now = ledger_of(warehouse), study.market, clock()
    if not ledger.days("day_ahead_prices", study.iso):
        raise StudyError(f"{warehouse.root} holds no {market.name} history. Load it with `dart-assets run STUDY`.")
    if day > market.day_of(now) + timedelta(1):
        raise MissingInputsError(f"The inputs for {day} are not published yet. Bids are made on the day before.")
    data = read_market_data(warehouse, market, study.days(day))
    fetcher = Fetcher(market, warehouse.raw, now)
    is_history = day < market.day_of(now) - timedelta(CORRECTION_DAYS)
    if not ledger.simulated and not (is_history and _features(data, study, day)[1].complete[-24:].all()):
        days = days_to_refresh(ledger, study.iso, day)[-_MAX_CATCH_UP_DAYS:]
        wanted = {table: days_to_download(ledger, fetcher, table, days) for table in needed_tables(study)}
        data = data.with_rows({table: download_table(fetcher, table, days) for table, days in wanted.items()})

    panel, features = _features(data, study, day)
    warnings = [f"Download failed: {problem}" for problem in fetcher.problems]
    model = _model(warehouse, ledger, panel, features, warnings)
    wanted_hours = panel.hours.within(day, day)
    names = {model.bid_strategy} & set(study.spread_strategies)
    forecasts = forecast_spreads(panel, study, np.flatnonzero(wanted_hours), names, explain=True)
    decisions = Decisions(model, panel, features, wanted_hours, forecasts)
    orders, absent = decisions.orders(model.bid_strategy), _absent_inputs(decisions)

    if lacking := market.hours_in(day) - len(orders.rows):
        cause = "; ".join(absent) or "too little recent history"
        message = f"{lacking} of {market.hours_in(day)} hours of {day} cannot be bid. Missing: {cause}."
        if not len(orders.rows) or not allow_gaps:
            advice = ["Pass --allow-gaps to bid the other hours."] if len(orders.rows) else []
            raise MissingInputsError(
                " ".join([message, *warnings, *fetcher.notes, *advice, "No bid file was written."])
            )
        warnings.append(message)
    elif absent:
        warnings.append(f"Bid without these late inputs, using the hours before them: {'; '.join(absent)}.")
    warnings += _forecast_fallback(decisions)

    issued_at = clock()
    segments = _with_terms(decisions, orders).assign(
        issued_at_utc=pd.Timestamp(issued_at).floor("s"),
        late=issued_at >= market.gate_for(day),
        study_id=study.id,
    )
    segments = schemas.validate("issued_bids", segments)
    return Issue(
        market,
        day,
        issued_at,
        model.bid_strategy,
        study.id,
        data.simulated,
        warnings,
        segments,
        _basis(decisions),
    )


def _features(data: MarketData, study: Study, day: date) -> tuple[Panel, Features]:
    panel = Panel.covering(data, study.zones, study.train[0], day)
    return panel, build_features(panel, study)


def _model(warehouse: Warehouse, ledger: Ledger, panel: Panel, features: Features, warnings: list[str]) -> Model:
    """The stored model if it is this study's, otherwise one fitted now and kept only in the bids' record."""
    study = features.study
    stored = ledger.studies.get(study.iso)
    if stored and stored.id == study.id and all(ledger.whole(table, study.iso) for table in MODEL_TABLES):
        with warehouse.reading() as connection:
            where = "AND study_id = ?"
            tables = {table: read_rows(connection, table, study.iso, None, where, study.id) for table in MODEL_TABLES}
        if all(len(table) for table in tables.values()):
            if not all(ledger.is_current(table, study.iso) for table in MODEL_TABLES):
                warnings.append("The stored model predates a correction of its training data. Recalibrate.")
            return Model.from_tables(study, tables)
    warnings.append("The warehouse holds no model of this study, so one was fitted for these bids.")
    return calibrate(panel, features)


def _absent_inputs(decisions: Decisions) -> list[str]:
    """The recent figures that the strategy reads, that should be public by the morning run, and that are not held."""
    panel, study, hours = decisions.panel, decisions.model.study, decisions.panel.hours
    market, day, is_adaptive = study.market, hours.last_day, decisions.model.bid_strategy == "adaptive"
    recent = hours.within(day - timedelta(FEATURE_LOOKBACK_DAYS), day - timedelta(1 if is_adaptive else 2))
    run = instants(pd.DatetimeIndex([market.at(day - timedelta(1), market.morning_run)]))[0]
    expected = [
        ("day-ahead prices", panel.day_ahead, recent),
        ("real-time prices", panel.real_time, recent & (hours.known_at(market.real_time_prices) <= run)),
        ("actual load", panel.load(study.load_zones), recent & (hours.known_at(market.actual_load) <= run)),
    ]
    if study.load_forecast:
        expected.append(("load forecasts", panel.forecast(study.load_zones, "gate"), recent | decisions.wanted))
    absent = []
    for name, grid, due in expected:
        days, counts = np.unique(hours.day[due & np.isnan(grid).any(axis=1)], return_counts=True)
        if len(days):
            absent.append(f"{name} for " + ", ".join(f"{d} ({n} h)" for d, n in zip(days, counts, strict=True)))
    return absent


def _forecast_fallback(decisions: Decisions) -> list[str]:
    """An issue comes at least daily, so one more than a day older than the gate means that the newest is missing."""
    panel, study = decisions.panel, decisions.model.study
    if not study.load_forecast:
        return []
    issues = panel.newest_issues("gate")
    published = instants(issues["published_at_utc"]).astype("datetime64[s]").astype(float)
    used = to_grid(issues, published, panel.hours, study.load_zones)[decisions.wanted]
    oldest, gate = np.nanmin(used, initial=np.inf), study.market.gate_for(panel.hours.last_day)
    if gate.timestamp() - oldest <= timedelta(hours=25).total_seconds():
        return []
    issued = pd.Timestamp(oldest, unit="s", tz="UTC").tz_convert(study.market.timezone)
    return [f"The newest load forecast is missing; the issue of {issued:%Y-%m-%d %H:%M} was used instead."]


def _with_terms(decisions: Decisions, orders: Orders) -> pd.DataFrame:
    """The segments, each with the costs that it will settle at, whatever is recalibrated later."""
    panel, impact = decisions.panel, decisions.settlement_impact(orders)
    segments = decisions.bid_tables([decisions.model.bid_strategy])["bids"]
    rows = panel.hours.locate(segments["interval_start_utc"])
    hour, zone = np.searchsorted(orders.rows, rows), zone_columns(segments, panel.zones)
    terms = {"k_buy": impact.k_buy[hour], "k_sell": impact.k_sell[hour], "k_z": impact.k_z[hour, zone]}
    return segments.assign(**terms, fee_per_mwh=decisions.fee[rows])


def _basis(decisions: Decisions) -> dict[str, Any]:
    model, panel, wanted = decisions.model, decisions.panel, decisions.wanted
    features = pd.DataFrame(decisions.features.matrix[wanted], columns=feature_names(model.study))
    basis = {
        "release": __version__,
        "study": json.loads(model.study.to_json()),
        "model": {name: plain_records(table) for name, table in model.tables.items()},
        "features": plain_records(features.assign(interval_start_utc=panel.hours.index[wanted])),
    }
    if edge := decisions.forecasts.get(model.bid_strategy):
        grids = {name: getattr(edge, name) for name in ("spread", "price", "price_step")}
        basis["edge_model"] = edge.record
        basis["edge"] = {name: plain_records(pd.DataFrame(grid, columns=panel.zones)) for name, grid in grids.items()}
    return basis
