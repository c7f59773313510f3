"""The only code that opens DuckDB.

`store` and `ledger` import nothing heavy, so that `status` answers at once; `frames` and `writes` bring pandas.
"""
