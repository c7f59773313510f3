"""The doctor's verdicts on one market's study, its halt and its schedule."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from dart_assets.alarm.pulse import read_pulse
from dart_assets.desk import words
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.pipeline.currency import why_outdated
from dart_assets.pipeline.doctor.verdicts import FAILED, NOT_TRIED, PASSED, Verdict
from dart_assets.pipeline.halting import standing
from dart_assets.pipeline.morning import check_can_bid
from dart_assets.study import Study
from dart_assets.study.refusal import why_no_bids
from dart_assets.tables import MODEL_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import runnable_study, wanted_study


def study_verdicts(warehouse: Warehouse, market: Market, now: datetime) -> Iterator[Verdict]:
    name = f"{market.name} study"
    ledger = ledger_of(warehouse)
    is_built = market.key in ledger.studies
    if not (is_built or warehouse.study_file(market.key).exists()):
        yield Verdict(name, FAILED, "There is none.", f"`dart-assets init --iso {market.key}` writes one.")
        return
    run = f"`dart-assets run {warehouse.study_file(market.key)}`"
    try:
        wanted = wanted_study(warehouse, market.key)
        study = runnable_study(warehouse, market.key) if is_built else wanted
        check_can_bid(study, market.next_open_day(now))
    except DartError as error:
        yield Verdict(name, FAILED, str(error))
        return
    if refusal := why_no_bids(study):
        yield Verdict(name, FAILED, refusal)
    else:
        yield Verdict(name, PASSED, f"It is valid, and may issue bids. {study.decision_in_words}")
    if is_built:
        yield _results_verdict(warehouse, study, run)
    else:
        yield Verdict(f"{market.name} models", NOT_TRIED, "The study is not built yet.", f"{run} builds it.")


def _results_verdict(warehouse: Warehouse, study: Study, run: str) -> Verdict:
    name = f"{study.market.name} models"
    if not all(ledger_of(warehouse).whole(table, study.iso) for table in MODEL_TABLES):
        return Verdict(name, FAILED, "Some are not built.", f"{run} builds them.")
    causes = [cause for cause in why_outdated(warehouse, study.iso) if cause.bears_on_bids]
    if causes:
        detail = " ".join(dict.fromkeys(cause.text for cause in causes))
        return Verdict(name, FAILED, detail, f"{run} brings them up to date.")
    return Verdict(name, PASSED, "They are built, and current.")


def halt_verdict(warehouse: Warehouse, market: Market, now: datetime) -> Verdict:
    name = f"{market.name} halt"
    found = standing(warehouse, market, now)
    if found.halt:
        return Verdict(name, FAILED, found.describe(market))
    if found.limit_usd is None:
        return Verdict(name, NOT_TRIED, found.describe(market), "Set one before you trade with money.")
    return Verdict(name, PASSED, found.describe(market))


def schedule_verdict(warehouse: Warehouse, market: Market, now: datetime, is_on: bool) -> Verdict:
    name = f"{market.name} schedule"
    if not is_on:
        advice = f"To bid unattended, start `dart-assets ui`, and switch on {market.key}_morning under Automation."
        return Verdict(name, NOT_TRIED, "It is off, so no bids are made by themselves.", advice)
    pulse = read_pulse(warehouse)
    if pulse is None or pulse.has_stopped(now):
        since = f" since {words.local_time(market, pulse.at)}" if pulse else ""
        advice = "Start `dart-assets ui`. If it runs, read its log, and check that the sensor watchdog is on."
        return Verdict(name, FAILED, f"It is on, but Dagster's daemon has not ticked{since}.", advice)
    day = market.next_open_day(now)
    decisions = (market.decision_for(day + timedelta(ahead)) for ahead in (0, 1))
    upcoming = words.local_time(market, next(moment for moment in decisions if moment > now))
    return Verdict(name, PASSED, f"It is on, and the daemon ticks. It bids next at {upcoming}.")
