"""A script that the process of gridstatus runs. It imports nothing of this package."""

import json
from typing import Any


def adapt(client: Any) -> None:
    """The library fetches PJM's whole directory of nodes for each call. Hubs and zones have their full names anyway."""
    client._add_pnode_info_to_lmp_data = lambda prices: prices.assign(pnode_short_name=prices["pnode_name"])


def has_rows(answer: bytes) -> bool:
    """Over a range of days the library swallows every error, including that of an answer without rows."""
    return int(json.loads(answer)["totalRows"]) > 0
