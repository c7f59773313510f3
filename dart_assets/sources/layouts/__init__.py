"""Tables that are no operator's report: the exports that we know, and tables of the user's own making.

A layout says where a table's times, locations and figures are. Whatever it leaves out is settled from the table's own
evidence, so the empty layout reads any table that explains itself. What stays unsettled is never guessed.
"""

from dart_assets.sources.layouts.draft import UnsettledError
from dart_assets.sources.layouts.model import Layout, load_layout, shipped_layout
from dart_assets.sources.layouts.table import names_our_zones, read_table

__all__ = ["Layout", "UnsettledError", "load_layout", "names_our_zones", "read_table", "shipped_layout"]
