"""A script that the process of gridstatus runs. It imports nothing of this package."""

from typing import Any


def adapt(client: Any) -> None:
    """The library fetches PJM's whole directory of nodes for each call. Hubs and zones have their full names anyway."""
    client._add_pnode_info_to_lmp_data = lambda prices: prices.assign(pnode_short_name=prices["pnode_name"])
