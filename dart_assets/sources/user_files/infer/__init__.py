"""Whatever a layout leaves out, settled from the table's own evidence.

So the empty layout reads any table that explains itself. What stays unsettled is never guessed.
"""
