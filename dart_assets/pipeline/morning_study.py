"""The study and the model that a morning bids with, when the stored ones are out of date."""

from contextlib import suppress

from dart_assets.errors import DartError, StudyError
from dart_assets.forecast.spikes.features import SpikeFeatures
from dart_assets.forecast.spikes.windows import thin_windows
from dart_assets.panel import Panel
from dart_assets.pipeline.currency import Cause, Kind, why_outdated
from dart_assets.study import Study
from dart_assets.study.changes import changed_keys, describe_changes
from dart_assets.tables import MODEL_TABLES
from dart_assets.trading.calibration import Model, calibrate
from dart_assets.trading.limits import LIMIT_KEYS, tighter_limits
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import ledger_of, read_ledger
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import drawdown_limit, stored_study, wanted_study, working_study


def within_edited_limits(warehouse: Warehouse, study: Study) -> Study:
    """The study, within each limit that an edit of the ISO's file has tightened. Those bind at once."""
    ledger = ledger_of(warehouse)
    if study.iso not in ledger.studies:
        return study
    try:
        edited = wanted_study(warehouse, study.iso)
    except StudyError:
        return study
    tightened = tighter_limits(stored_study(ledger, study.iso), edited)
    changes = {key: value for key, value in tighter_limits(study, edited).items() if key in tightened}
    if changes.get("sides") == []:
        raise StudyError(f"{warehouse.study_file(study.iso)} no longer allows {study.sides[0]} bids. Run that study.")
    return Study(**study.settings() | changes) if changes else study


def with_drawdown_limit(warehouse: Warehouse, study: Study) -> Study:
    """The study with the desk's max_drawdown_usd, unless it states one of its own. The stored one may be outdated."""
    working = working_study(warehouse, study.iso)
    if study.max_drawdown_usd in (None, working and working.max_drawdown_usd):
        return study.model_copy(update={"max_drawdown_usd": drawdown_limit(warehouse, study.iso)})
    return study


def morning_model(warehouse: Warehouse, panel: Panel, features: SpikeFeatures) -> tuple[Model, list[str]]:
    """The model for a day's bids, and a warning for each way in which the warehouse is out of date for them.

    It is the stored one if this release fitted it for this study. Any other is kept only in the bids' record.
    """
    study = features.study
    causes = why_outdated(warehouse, study.iso)
    warnings = [_of_edit(warehouse, study, cause) for cause in causes if cause.kind is Kind.EDIT]
    stored = _stored_model(warehouse, study)
    if stored is None:
        warnings.append("The warehouse holds no model of this study, so one was fitted for these bids.")
        return calibrate(panel, features), [*warnings, *thin_windows(features, panel.first_dart)]
    for upgrade in (cause.text for cause in causes if cause.kind is Kind.RELEASE):
        with suppress(DartError):
            return calibrate(panel, features), [*warnings, f"The model was fitted anew for these bids. {upgrade}"]
        warnings.append(f"These bids use the old release's model, as it could not be fitted anew. {upgrade}")
    if any(cause.kind is Kind.STALE and cause.assets[0] in MODEL_TABLES for cause in causes):
        warnings.append("The stored model predates a correction of its training data. Recalibrate.")
    return stored, warnings


def _of_edit(warehouse: Warehouse, study: Study, edit: Cause) -> str:
    built = stored_study(ledger_of(warehouse), study.iso)
    if built.id == study.id:
        return f"These bids follow the study that was last built. {edit.text}"
    return f"These bids differ from the study that was last built: {describe_changes(built, study)}. {edit.text}"


def _stored_model(warehouse: Warehouse, study: Study) -> Model | None:
    """The warehouse's model, if it was fitted for this study or for one that differs only in its limits."""
    if not warehouse.exists():
        return None
    # One view, since another process may replace the study at any time.
    with warehouse.reading() as connection:
        ledger = read_ledger(connection)
        if study.iso not in ledger.studies or not all(ledger.whole(table, study.iso) for table in MODEL_TABLES):
            return None
        if not set(changed_keys(stored_study(ledger, study.iso), study)) <= LIMIT_KEYS:
            return None
        return Model.from_tables(study, {table: read_rows(connection, table, study.iso) for table in MODEL_TABLES})
