"""The letter that begins each row of ISO-NE's reports: C for a comment, H a header, D data and T the end."""

from dataclasses import replace

from dart_assets.sources.tables.sheet import Sheet

_LAST_ROW = "has its closing row"


def data_rows_only(sheet: Sheet) -> Sheet:
    """The rows marked D. A sheet without such marks comes back as it is."""
    if not (sheet.find("h") and sheet.among("h", "D", "H").any()):
        return sheet
    sheet.require(sheet.among("h", "C", "H", "D", "T", ""), "h", "is not a kind of row.")
    marks = {line: cells[0].strip() for line, cells in sheet.ragged.items()}
    ragged = {line: sheet.ragged[line] for line, mark in marks.items() if mark not in ("C", "H", "T")}
    is_closed = "T" in marks.values() or bool(sheet.among("h", "T").any())
    return replace(sheet, ragged=ragged, envelope={_LAST_ROW: is_closed}).where(sheet.among("h", "D"))


def is_cut_off(sheet: Sheet) -> bool:
    """Whether a sheet that had marks lacked the closing row."""
    return sheet.envelope.get(_LAST_ROW) is False
