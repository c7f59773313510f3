"""The one screen of plausibility for prices, load and drivers.

A figure that cannot be true is left out, and counts as a gap. One that is only suspicious is kept, and named until the
user accepts it. `status` uses the screen too, so only `frames` imports pandas.
"""
