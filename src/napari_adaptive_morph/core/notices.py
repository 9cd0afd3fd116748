"""The one channel for what a user should know about a result, though the work goes on.

A notice is a `Notice` warning, unless some caller is `collecting` them to show them itself.
"""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import STEP, Message, Setting, StepOfRecipe

_PACKAGE = __name__.partition(".")[0]
COLLECTED: ContextVar[list[str] | None] = ContextVar("notices", default=None)
# The plane whose statistic is being found: its place along each axis that does not share that.
PLANE: ContextVar[dict[int, int] | None] = ContextVar("plane", default=None)


class Notice(UserWarning):
    """A warning that a result may not be what you meant, with the cause and the cure."""

    def __init__(self, message: str) -> None:
        super().__init__(message)


def _stack_level() -> int:
    """That of the first caller outside this package, for a warning from `notice`."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    return level


def notice(text: str) -> None:
    """Tell the user something."""
    collected = COLLECTED.get()
    if collected is None:
        warnings.warn(Notice(text), stacklevel=_stack_level())
    elif text not in collected or (isinstance(text, Choice) and text.is_new_among(collected)):
        collected.append(text)


class Choice(Message):
    """A notice of the value that a filter has chosen for a parameter that was left to it."""

    parameter: str
    # In the unit in which the user would give it.
    value: float
    # Where it holds: as `PLANE` has it, and in a recipe for which step.
    plane: dict[int, int]
    chooser: StepOfRecipe | None

    def is_new_among(self, notices: list[str]) -> bool:
        """Whether the same words were said only of other planes or steps."""
        same = (each for each in notices if each == self and isinstance(each, Choice))
        return all((each.plane, each.chooser) != (self.plane, self.chooser) for each in same)


def notice_choice(parameter: str, value: float, cause: str, *, warn: bool = True) -> None:
    """Tell the user what was chosen, in a sentence. Widgets and tables read the value.

    Without `warn` only they are told, and a script is not.
    """
    choice = Choice(cause, Setting("take another", parameter))
    choice.parameter, choice.value = parameter, float(value)
    choice.plane, choice.chooser = PLANE.get() or {}, STEP.get()
    if warn or COLLECTED.get() is not None:
        notice(choice)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather the notices of this block, each once, also from the pool's threads."""
    collected: list[str] = []
    token = COLLECTED.set(collected)
    try:
        yield collected
    finally:
        COLLECTED.reset(token)
