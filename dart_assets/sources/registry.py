"""The operators that we know. Each has a folder beside this file."""

from dart_assets.sources import caiso, ercot, isone, nyiso, pjm
from dart_assets.sources.operator import Operator

OPERATORS: dict[str, Operator] = {
    "nyiso": nyiso.OPERATOR,
    "isone": isone.OPERATOR,
    "ercot": ercot.OPERATOR,
    "pjm": pjm.OPERATOR,
    "caiso": caiso.OPERATOR,
}
