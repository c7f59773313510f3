"""Whether an answer is the report that was asked for. Only such answers go into the cache."""

from collections.abc import Callable

from dart_assets.errors import InputError
from dart_assets.markets import Market
from dart_assets.sources.intake import WITHOUT_ROWS, Intake
from dart_assets.sources.reading.containers import SourceFile, unpack

Screen = Callable[[Market, SourceFile], bool]
"""False where the operator says that it has nothing. Anything else that is not a report is an InputError."""

_NO_DATA_BYTES = 300


def holds_rows(market: Market, file: SourceFile) -> bool:
    """A report whose tables pass their schemas."""
    if trial := _parsed(market, file):
        trial.tables()
    return trial is not None


def holds_intervals(market: Market, file: SourceFile) -> bool:
    """A report of less than an hour, from which no table can be made yet."""
    return _parsed(market, file) is not None


def _parsed(market: Market, file: SourceFile) -> Intake | None:
    start, is_short = file.content[:_NO_DATA_BYTES].lstrip(), len(file.content) < _NO_DATA_BYTES
    if start.startswith(b"<"):
        raise InputError("It is a web page.")
    if not start:
        raise InputError("It is empty.")
    # ISO-NE answers a day without data with one sentence.
    if is_short and start.isascii() and b"no data" in start.lower():
        return None
    trial = Intake(market)
    trial.add(unpack(file, trial.skip))
    if trial.read:
        return trial
    is_empty_json = is_short and start.startswith(b"{")
    if is_empty_json or WITHOUT_ROWS in trial.skipped.values():
        return None
    raise InputError(f"It was skipped: {next(iter(trial.skipped.values()), 'an empty archive')}.")
