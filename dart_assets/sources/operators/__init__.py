"""A folder for each operator, with its reports and its routes to them."""

from dart_assets.sources.operator import Operator
from dart_assets.sources.operators import ercot, isone, nyiso, pjm

OPERATORS: dict[str, Operator] = {
    "nyiso": nyiso.OPERATOR,
    "isone": isone.OPERATOR,
    "ercot": ercot.OPERATOR,
    "pjm": pjm.OPERATOR,
}
