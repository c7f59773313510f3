"""The doctor's verdicts on a study's drivers, own forecasts and feeds, and on the shadow studies' files."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from dart_assets.errors import DartError
from dart_assets.pipeline.doctor.verdicts import FAILED, NOT_TRIED, PASSED, Verdict
from dart_assets.pipeline.feeds import call_feeds
from dart_assets.pipeline.morning import check_can_bid
from dart_assets.pipeline.series import renewables_read_by
from dart_assets.study import Study, read_study
from dart_assets.tables import FEATURE_LOOKBACK_DAYS
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import shadow_files


def series_verdicts(study: Study, now: datetime, seconds: float) -> Iterator[Verdict]:
    """The feeds are asked for the last days that have been decided, for which their rows should exist."""
    market = study.market
    day = market.next_open_day(now)
    day -= timedelta(market.decision_for(day) > now)
    given = set(renewables_read_by([study]))
    if study.feeds:
        name = f"{market.name} feeds"
        fed = call_feeds(study, day - timedelta(FEATURE_LOOKBACK_DAYS), day, seconds)
        names = sorted({each for rows in fed.tables.values() for each in rows["name"].unique()})
        given.update(names)
        yield from (Verdict(name, FAILED, str(failure)) for failure in fed.failures)
        if names and not fed.failures:
            yield Verdict(name, PASSED, f"They gave sound rows of {', '.join(names)}.")
        elif not fed.failures:
            yield Verdict(name, FAILED, f"They gave no row for the days up to {day}.")
    if others := [name for name in (*study.drivers, *study.own_forecasts) if name not in given]:
        detail = f"Neither a download nor a feed gave: {', '.join(others)}."
        yield Verdict(f"{market.name} drivers and forecasts", NOT_TRIED, detail, "`ingest` them before each morning.")


def shadow_verdicts(warehouse: Warehouse, now: datetime) -> Iterator[Verdict]:
    for name, path in shadow_files(warehouse).items():
        try:
            study = read_study(path)
            check_can_bid(study, study.market.next_open_day(now))
        except DartError as error:
            yield Verdict(f"Shadow {name}", FAILED, str(error))
        else:
            advice = f"`dart-assets bids {path} --preview` tries its inputs and its code."
            yield Verdict(f"Shadow {name}", NOT_TRIED, "Its file is valid.", advice)
