"""The release. Raising it makes the next run rebuild each study's results."""

__version__ = "0.4.0"
