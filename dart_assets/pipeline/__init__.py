"""The work behind each asset and command: read the warehouse, call one function, write. No Dagster here."""
