"""What the stored backtest has shown, in the words of the report's first screen. The sheet quotes it."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from dart_assets.files import write_atomically
from dart_assets.warehouse.store import Warehouse


class BacktestVerdict(BaseModel, frozen=True):
    study_id: str
    test: str
    headline: str
    doubts: str
    has_edge: bool
    """Whether the interval of its Sharpe ratio lies above zero."""


def write_verdict(warehouse: Warehouse, iso: str, verdict: BacktestVerdict) -> None:
    write_atomically(_file(warehouse, iso), verdict.model_dump_json().encode())


def read_verdict(warehouse: Warehouse, iso: str) -> BacktestVerdict | None:
    try:
        return BacktestVerdict.model_validate_json(_file(warehouse, iso).read_bytes())
    except (OSError, ValidationError):
        return None


def _file(warehouse: Warehouse, iso: str) -> Path:
    return warehouse.reports / f"{iso}.verdict.json"
