"""What each table holds, and the check that runs before every write."""

from dart_assets.schemas.base import SIGNALS, STATUSES, energy_disagrees, has_repeats, key_codes
from dart_assets.schemas.catalog import SCHEMAS
from dart_assets.schemas.validation import SchemaError, column_types, conform, empty, key_columns, validate

__all__ = [
    "SCHEMAS",
    "SIGNALS",
    "STATUSES",
    "SchemaError",
    "column_types",
    "conform",
    "empty",
    "energy_disagrees",
    "has_repeats",
    "key_codes",
    "key_columns",
    "validate",
]
