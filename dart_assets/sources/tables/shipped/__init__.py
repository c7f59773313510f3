"""The exports that we know, each described by a layout in this folder."""

import tomllib
from fnmatch import fnmatch
from functools import cache
from importlib.resources import files

from dart_assets.sources.tables.layout import Layout
from dart_assets.sources.tables.reshape import rows_with, stated_date
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.words import market_said


class ShippedLayout(Layout):
    """A layout that comes with the product, for a well-known export."""

    title: str | None = None
    """A pattern that the rows above the header must match."""
    gives_way: bool = True
    """To a user's layout, which may be older than this one. One that names no column only completes it."""

    def fits(self, sheet: Sheet) -> bool:
        if self.misfit(sheet) or (self.title and not fnmatch(sheet.title.lower(), self.title.lower())):
            return False
        if self.date_from and not stated_date(sheet, self.date_from):
            return False
        return all(rows_with(sheet, header, entry).any() for header, entry in self.where.items())

    def completed_by(self, own: Layout) -> Layout:
        """The layout with what a user's own adds, such as when the values became known."""
        return self.model_copy(update=own.model_dump(exclude_unset=True, exclude={"name"}))


@cache
def _shipped() -> list[ShippedLayout]:
    entries = sorted((each for each in files(__package__).iterdir() if each.name.endswith(".toml")), key=str)
    return [ShippedLayout(**tomllib.loads(entry.read_text(encoding="utf-8"))) for entry in entries]


def shipped_layout(sheet: Sheet) -> ShippedLayout | None:
    """The known export that this sheet is, unless its own name says that it holds the other market's prices."""
    named = market_said(*sheet.labels)
    fitting = (layout for layout in _shipped() if layout.fits(sheet))
    return next((layout for layout in fitting if named is None or layout.table in (None, named)), None)
