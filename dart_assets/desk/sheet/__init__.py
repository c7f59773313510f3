"""The morning sheet: one page on which a trader can judge a day's bids in a minute."""

from dart_assets.desk.sheet.page import write_sheet

__all__ = ["write_sheet"]
