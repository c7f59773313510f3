"""How a long task tells of its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the steps done and their total."""


def quiet(task: str, done: int, total: int) -> None:
    """The progress callback that shows nothing."""
