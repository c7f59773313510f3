"""Independent tasks run through joblib, so that `DART_JOBS` or `joblib.parallel_config` can spread them out."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from joblib import Parallel, delayed

from dart_assets.settings import settings

Task = TypeVar("Task")
Done = TypeVar("Done")


def map_tasks(work: Callable[[Task], Done], tasks: Iterable[Task]) -> list[Done]:
    """The result of `work` for each task, in the tasks' order. A generator's tasks are made as workers come free."""
    return Parallel(n_jobs=settings().jobs, batch_size=1)(delayed(work)(task) for task in tasks)
