"""Doing a batch's tasks, here or on a cluster."""

import itertools
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from ..core.threads import threads
from ..recipes import Recipe
from ._side_by_side import is_small, most_values, side_by_side
from ._tasks import ImageTask, Report, cause_of

T = TypeVar("T")


def _on_a_worker(function: Callable[[ImageTask], T], numbered: tuple[int, ImageTask]) -> T:
    with threads(1):
        return function(numbered[1])


def check_shared(client: Any, task: ImageTask) -> None:
    """Refuse workers that do not see a task's folders."""
    needed = [path.absolute().parent for path in (task.source.path, task.target)]
    needed = [next(each for each in (path, *path.parents) if each.exists()) for path in needed]
    if not all(client.run(lambda: all(path.exists() for path in needed)).values()):
        raise FileNotFoundError(
            f"Some workers cannot see {needed[0]} or {needed[1]}. Use a file system that they all "
            "share."
        )


def _refused(task: ImageTask) -> tuple[Report, None]:
    return task.report("failed", cause_of(task.error) if task.error else ""), None


def _here(
    function: Callable[[ImageTask], tuple[Report, T]], tasks: Sequence[ImageTask], recipe: Recipe
) -> Generator[tuple[Report, T | None], None, None]:
    """In order: small images side by side, and each other one alone with all threads."""

    def alone(task: ImageTask) -> tuple[Report, T | None]:
        return _refused(task) if task.error else function(task)

    most, rest = most_values(recipe), iter(tasks)
    # The first to be filtered imports and compiles, where Ctrl+C can break that off.
    for task in rest:
        outcome = alone(task)
        yield outcome
        if outcome[0].status == "done":
            break
    for are_small, group in itertools.groupby(rest, partial(is_small, most=most)):
        run = list(group)
        yield from side_by_side(function, run) if are_small else map(alone, run)


def outcomes(
    function: Callable[..., tuple[Report, T]],
    tasks: Sequence[ImageTask],
    client: Any,
    recipe: Recipe,
    by_windows: Callable[[ImageTask], bool] | None = None,
) -> Generator[tuple[int, Report, T | None], None, None]:
    """Each task's number with what `function` gives for it, as it ends.

    On a cluster a task goes to one worker. One that runs `by_windows` stays here, and is given
    the client.
    """
    if not client:
        with closing(_here(function, tasks, recipe)) as ended:
            yield from ((number, *outcome) for number, outcome in enumerate(ended))
        return
    later, far = [], []
    for number, task in enumerate(tasks):
        if task.error:
            yield number, *_refused(task)
        elif by_windows and by_windows(task):
            later.append(number)
        else:
            far.append((number, task.absolute()))
    if far:
        from ..core.execution.cluster import running

        with running(client, partial(_on_a_worker, function), far) as ended:
            for (number, _), future in ended:
                task = tasks[number]
                try:
                    report, result = future.result()
                except Exception as error:  # The task itself raises none: this is dask's.
                    report, result = task.report("failed", f"its worker failed: {error}"), None
                yield number, report._replace(source=task.source.path, target=task.target), result
    for number in later:
        yield number, *function(tasks[number], client)
