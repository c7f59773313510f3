"""What is known about a table and what is not, and the message that shows both as a layout to start from."""

import json
from dataclasses import dataclass, field
from textwrap import indent

from dart_assets.sources.tables.layout import Layout
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.wording import some_of

NO_DATES = "no column holds dates"
_COLUMNS_SHOWN = 30


class UnclearError(UnrelatedError):
    """The table could be read with a layout that states what the table itself does not."""

    def __init__(self, message: str, has_dates: bool) -> None:
        super().__init__(message)
        self.has_dates = has_dates


def quoted(text: object) -> str:
    """The text as a TOML string. This also keeps control characters from the terminal."""
    return json.dumps(text, ensure_ascii=False)


@dataclass
class Draft:
    """A layout in the making: what the user stated, what was inferred, and what is still in doubt."""

    layout: Layout
    """What was stated."""
    is_users: bool
    """Whether the user stated it, so that it counts for more than the file's name."""
    inferred: dict[str, str | int] = field(default_factory=dict)
    doubts: dict[str, list[str]] = field(default_factory=dict)
    """Why something is unclear, and the lines of a layout to choose from."""

    def doubt(self, reason: str, key: str = "", *choices: object) -> None:
        self.doubts[reason] = [f"{key} = {quoted(choice)}" for choice in choices]

    def error(self, sheet: Sheet) -> UnclearError:
        headers = [quoted(header[:60]) for header in sheet.headers.values()]
        body = [
            f"Columns: {some_of(headers, _COLUMNS_SHOWN)}",
            *(f"Unclear: {reason}." for reason in self.doubts),
            "Save this layout as a file, take the # off the lines that are right, and pass it with --layout:",
            indent("\n".join(self._lines()), "  "),
        ]
        message = "the file does not show how to read it.\n" + indent("\n".join(body), "    ")
        return UnclearError(message, has_dates=NO_DATES not in self.doubts)

    def _lines(self) -> list[str]:
        stated = self.layout.model_dump(exclude_defaults=True, include=Layout.model_fields.keys() - {"name", "files"})
        choices = list(dict.fromkeys(line for lines in self.doubts.values() for line in lines))
        open_keys = {line.partition(" = ")[0] for line in choices}
        lines = []
        for key, value in (stated | self.inferred).items():
            if isinstance(value, dict):
                lines += [f"{key}.{quoted(name)} = {quoted(entry)}" for name, entry in value.items()]
            elif key not in open_keys:
                lines.append(f"{key} = {quoted(value)}")
        return lines + [f"# {line}" for line in choices]

    def summary(self) -> str:
        """How the times were read, for a dry run."""
        keys = self.layout.model_dump(exclude_none=True) | self.inferred
        length = "hour" if keys.get("minutes", 60) == 60 else f"{keys['minutes']} minutes"
        clock = f"in {keys['timezone']} time" if "timezone" in keys else "with their own offsets"
        return f"{self.layout.name} ({length} {keys['stamps']}, {clock})"
