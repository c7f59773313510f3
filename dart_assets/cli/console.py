"""Results go to standard output; progress and errors to standard error. Text is never read as markup."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from dart_assets.presentation.blocks import TextTable

output = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

_LOG_EVERY_SECONDS = 10
_PLAIN_DASHES = str.maketrans("\u2212\u2013", "--")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Iterable[int] = (0,)) -> None:
    """Print a table at its full width, whatever the terminal's, since a figure must never be cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(header):
        table.add_column(heading, justify="left" if index in left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    Console(markup=False, highlight=False, emoji=False, width=400).print(table)


def print_json(facts: object) -> None:
    """One object. Days, times and paths become text, and an unknown figure null."""
    from pydantic_core import to_json

    output.print(to_json(facts, indent=1, inf_nan_mode="null", fallback=lambda number: number.item()).decode())


def print_page_table(table: "TextTable") -> None:
    """A table that a page shows too, with the plain hyphen that scripts and spreadsheets read as a minus."""
    rows = ([cell.translate(_PLAIN_DASHES) for cell in row] for row in table.rows)
    print_table(table.header, rows, left=[index for index, is_text in enumerate(table.is_text) if is_text])


@contextmanager
def show_progress() -> Iterator[Callable[[str, int, int], None]]:
    """Bars with a time estimate on a terminal; elsewhere a line now and then."""
    if not errors.is_terminal:
        yield _line_by_line()
        return
    from rich import progress

    columns = (*progress.Progress.get_default_columns(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=errors, transient=True, speed_estimate_period=300) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def update(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task)
            bars.update(tasks[task], completed=done, total=total)

        yield update


@dataclass
class Tally:
    """One bar for work that is done in several parts."""

    progress: Callable[[str, int, int], None]
    task: str
    total: int
    done: int = 0

    def add(self, steps: int) -> None:
        self.done += steps
        self.progress(self.task, min(self.done, self.total), self.total)

    def follow(self, _: str, done: int, total: int) -> None:
        """Hear of a part's own progress."""
        if done < total:
            self.progress(self.task, min(self.done + done, self.total), self.total)
        else:
            self.add(total)


def _in_words(seconds: float) -> str:
    return f"about {max(round(seconds, -1), 10):.0f} s" if seconds < 90 else f"about {seconds / 60:.0f} min"


def _line_by_line() -> Callable[[str, int, int], None]:
    started: dict[str, float] = {}
    last_line = time.monotonic()

    def update(task: str, done: int, total: int) -> None:
        nonlocal last_line
        now = time.monotonic()
        if task not in started:
            started[task] = now
            errors.print(f"{task} ...")
        elif 0 < done < total and now - max(last_line, started[task]) > _LOG_EVERY_SECONDS:
            last_line = now
            left = (now - started[task]) * (total - done) / done
            errors.print(f"{task}: {done / total:.0%}, {_in_words(left)} left")

    return update
