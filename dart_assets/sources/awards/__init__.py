"""Files that say what the operator cleared. Each layout has its own reader, and nothing here is inferred."""

from dart_assets.files import decode_text
from dart_assets.sources.awards import ercot, isone, nyiso
from dart_assets.sources.awards.statement import Account, Statement
from dart_assets.sources.reading.containers import SourceFile
from dart_assets.sources.reading.sheet import UnrelatedError

_OPERATORS = {"ercot": ercot, "isone": isone, "nyiso": nyiso}
# A signed reply from ERCOT has its certificate before its awards.
_HEAD_BYTES = 16_384


def read_operator_awards(file: SourceFile, account: Account) -> list[Statement]:
    """The statements in a file of an operator's own layout. Any other file gives none."""
    head = decode_text(file.content[:_HEAD_BYTES])
    for iso, layout in _OPERATORS.items():
        if layout.is_awards(head):
            if iso != account.market.key:
                raise UnrelatedError(f"{layout.NAME}, not a report of {account.market.name}")
            return layout.read(file, account)
    return []
