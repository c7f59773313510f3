"""Whatever a layout leaves out, inferred from the table's own evidence.

So the empty layout reads any table that explains itself. What stays unclear is never guessed.
"""
