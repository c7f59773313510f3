"""Virtual trading in US power markets. The names in `__all__` are the whole public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dart_assets.errors import DartError
from dart_assets.version import __version__ as __version__

if TYPE_CHECKING:
    from dart_assets.api import Result, backtest, load_data, load_study, read_table

__all__ = ["DartError", "Result", "backtest", "load_data", "load_study", "read_table"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without pandas."""
    if name in __all__:
        return getattr(import_module("dart_assets.api"), name)
    raise AttributeError(f"module 'dart_assets' has no attribute {name!r}")
