"""Whether the code of a user's forecaster is the code that was backtested."""

import json

from dart_assets.files import write_atomically
from dart_assets.forecast.spreads.source_hash import source_hash
from dart_assets.study import Study, find_user_code_in
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse


def _source_hashes(study: Study) -> dict[str, str]:
    traded = {name: source for name, source in study.forecasters.items() if name in study.spread_strategies}
    return {source: source_hash(name, source) for name, source in traded.items()}


def _backtested_hashes(warehouse: Warehouse, iso: str) -> dict[str, str]:
    try:
        return dict(json.loads(warehouse.backtested_sources_file(iso).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def record_backtested_sources(warehouse: Warehouse, study: Study) -> None:
    if study.forecasters:
        hashes = json.dumps(_source_hashes(study), indent=1)
        write_atomically(warehouse.backtested_sources_file(study.iso), hashes.encode())


def has_edited_forecaster(warehouse: Warehouse, study: Study) -> bool:
    """Whether the code of one of the user's forecasters is not the code that was backtested."""
    if study.forecasters:
        find_user_code_in(warehouse.studies)
    return not _source_hashes(study).items() <= _backtested_hashes(warehouse, study.iso).items()


def source_warnings(warehouse: Warehouse, study: Study, name: str, present_hash: str) -> list[str]:
    """A warning if a forecaster's code is not the code that was backtested, which a study's id does not cover."""
    stored = ledger_of(warehouse).studies.get(study.iso)
    backtested = _backtested_hashes(warehouse, study.iso).get(study.forecasters[name])
    remedy = "Run the study again to test the code that bids."
    if backtested is None:
        is_stored = stored is not None and stored.id == study.id
        return [f"It is not known which code of the forecaster {name!r} was backtested. {remedy}"] if is_stored else []
    if backtested == present_hash:
        return []
    return [
        f"The source of the forecaster {name!r} has changed since it was backtested: its hash was {backtested}, and "
        f"is now {present_hash}. {remedy}"
    ]
