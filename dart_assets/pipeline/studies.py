"""Changing an ISO's study without losing the working one, and the days that a study needs."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date

import pandas as pd

from dart_assets.days import days_between
from dart_assets.forecast.spikes.windows import MissingDataError, check_windows
from dart_assets.pipeline.loading import check_storable, needed_tables
from dart_assets.research.backtest import prepare, run_backtest
from dart_assets.study import Study
from dart_assets.version import __version__
from dart_assets.warehouse.frames import read_market_data
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import as_held, days_to_read
from dart_assets.warehouse.writes import outdate_forecasts, replace_study
from dart_assets.wording import describe_days


def is_adopted(ledger: Ledger, study: Study) -> bool:
    """Whether the stored results are this study's, by this release."""
    stored = ledger.studies.get(study.iso)
    return stored is not None and (stored.id, stored.release) == (study.id, __version__)


def has_results(ledger: Ledger, iso: str) -> bool:
    return ledger.whole("signal_rules", iso) is not None


def try_study(warehouse: Warehouse, study: Study, incoming: Mapping[str, pd.DataFrame] | None = None) -> None:
    """Refuse, while nothing has been changed, a study that could not be built once these rows were added.

    Where results are at stake the whole study is run in memory. Otherwise only its data is checked.
    """
    check_storable(study)
    ledger = ledger_of(warehouse)
    data = read_market_data(warehouse, study.market, days_to_read(study, ledger)).with_rows(incoming or {})
    with naming_days_to_backfill(warehouse, study):
        replaces_results = has_results(ledger, study.iso) and not is_adopted(ledger, study)
        # A user's forecaster may have been edited since the study was last built.
        if replaces_results or study.forecasters:
            run_backtest(data, study)
        else:
            panel, features = prepare(data, study)
            check_windows(features, panel.dart)


def adopt(warehouse: Warehouse, study: Study) -> None:
    """Make this the ISO's study. Working results are dropped only once the new study has run to its end in memory."""
    check_storable(study)
    with warehouse.lock():
        ledger = ledger_of(warehouse)
        if not is_adopted(ledger, study):
            if has_results(ledger, study.iso):
                try_study(warehouse, study)
            replace_study(warehouse, study)


def begin(warehouse: Warehouse, study: Study) -> None:
    """Make a study that has passed `try_study` the ISO's own, and flag what must be built again."""
    if not is_adopted(ledger_of(warehouse), study):
        replace_study(warehouse, study)
    elif study.forecasters:
        outdate_forecasts(warehouse, as_held(study, ledger_of(warehouse)))


@contextmanager
def naming_days_to_backfill(warehouse: Warehouse, study: Study) -> Iterator[None]:
    """Add to an error about missing data what the user can do about it."""
    try:
        yield
    except MissingDataError as error:
        ledger = ledger_of(warehouse)
        tables_by_days = dict[str, list[str]]()
        for table in needed_tables(study):
            stored = ledger.days(table, study.iso)
            if lacking := [day for day in as_held(study, ledger).days_in_windows() if day not in stored]:
                tables_by_days.setdefault(describe_days(lacking), []).append(table)
        backfills = "".join(f"Backfill {', '.join(tables)} for {days}. " for days, tables in tables_by_days.items())
        raise MissingDataError(
            f"{error} {backfills}To use another study instead, launch the job set_study in the UI, or edit "
            f"{warehouse.study_file(study.iso)}, which `dart-assets init --iso {study.iso}` writes."
        ) from None


def days_of(ledger: Ledger, study: Study, asset: str, days: Iterable[date]) -> list[date]:
    """Those of these days on which a daily asset of the study has work to do.

    Trading goes on after the test window, on the days for which features and forecasts have been asked for.
    """
    if asset == "features":
        in_windows = set(study.days_in_windows())
        return [day for day in days if day in in_windows or day > study.test_window[1]]
    if asset == "spread_forecasts":
        return [day for day in days if day >= study.test[0]]
    prepared = ledger.days("features", study.iso).keys() & ledger.days("spread_forecasts", study.iso).keys()
    traded = prepared.union(days_between(*study.test_window))
    return [day for day in days if day in traded]


def pending_days(ledger: Ledger, study: Study, asset: str, last: date | None = None) -> list[date]:
    """The days that a daily asset lacks or holds stale, up to the end of the test window or a later day."""
    days = {*days_between(study.train[0], max(study.test_window[1], last or date.min)), *ledger.days(asset, study.iso)}
    return pending_among(ledger, study.iso, asset, days_of(ledger, study, asset, sorted(days)))


def pending_among(ledger: Ledger, iso: str, asset: str, days: Iterable[date]) -> list[date]:
    # Format 1 kept bids without their intents, so the intents say whether a day's bids are built.
    return ledger.pending("bid_intents" if asset == "bids" else asset, iso, days)
