"""A table of the user's own making, as rows. What its layout leaves out is inferred, or else asked for.

This is the only code that infers anything, and no download passes through it.
"""
