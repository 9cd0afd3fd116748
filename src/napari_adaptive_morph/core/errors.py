"""What goes wrong and what cures it, as data that each front end puts into its own words.

An error is a built-in exception, and a notice is text. If its cure is a setting or another filter,
that text is a `Message`, which reads as a script's advice and still knows its parts.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Self


class Setting(NamedTuple):
    """A cure: give a parameter or an option, by its name in Python."""

    # What that achieves, to follow "To": "replace it".
    purpose: str
    name: str
    # The value that cures, or an example of one. None leaves it to the user.
    value: Any = None


class OtherFilter(NamedTuple):
    """A cure: use another filter, by its function's name."""

    purpose: str
    name: str


# Plain text is a whole sentence that holds wherever it is shown.
Cure = Setting | OtherFilter | str
# How a front end says what to do, as "give --overwrite", or None if it offers no such thing.
Wording = Callable[[Setting | OtherFilter], str | None]


# Options of the front ends that only some functions take.
_IN_PYTHON = {
    "foreground": "put the filter foreground first, or on a layer give foreground=True",
    "channel_files": "use read_channels, or give run_batch channel_files",
    "pixel_size": "give the ImageFile a spacing and a unit, or run_batch a pixel_size",
}


def in_python(cure: Setting | OtherFilter) -> str:
    """What a script does."""
    if isinstance(cure, OtherFilter):
        return f"use {cure.name}"
    if cure.name in _IN_PYTHON:
        return _IN_PYTHON[cure.name]
    return f"give {cure.name}" if cure.value is None else f"give {cure.name}={cure.value!r}"


SLICE_BY_SLICE = Setting("filter slice by slice", "axes", (-2, -1))


class StepOfRecipe(NamedTuple):
    """Where in a recipe something happened."""

    # From 1.
    number: int
    filter: str


# The step that the running code belongs to.
STEP: ContextVar[StepOfRecipe | None] = ContextVar("step", default=None)


class Message(str):
    """A cause in whole sentences, with its cures. As text, it is worded for a script."""

    cause: str
    cures: tuple[Cure, ...]
    step: StepOfRecipe | None

    def __new__(cls, cause: str, *cures: Cure, step: StepOfRecipe | None = None) -> Self:
        message = super().__new__(cls, _text(cause, cures, step, in_python, str))
        message.cause, message.cures, message.step = cause, cures, step
        return message

    def after(self, prefix: str) -> "Message":
        """The same with some words before its cause, such as the name of a file."""
        return Message(prefix + self.cause, *self.cures, step=self.step)

    def worded(self, wording: Wording, filter_name: Callable[[str], str] = str) -> str:
        """The text for a front end, which may have names of its own for filters."""
        return _text(self.cause, self.cures, self.step, wording, filter_name)


def _text(
    cause: str,
    cures: tuple[Cure, ...],
    step: StepOfRecipe | None,
    wording: Wording,
    filter_name: Callable[[str], str],
) -> str:
    sentences = [f"Step {step.number} ({filter_name(step.filter)}): {cause}" if step else cause]
    for cure in cures:
        if isinstance(cure, str):
            sentences.append(cure)
        elif action := wording(cure):
            sentences.append(f"To {cure.purpose}, {action}.")
    return " ".join(sentences)


def message_of(problem: BaseException | str) -> Message:
    """The parts of an error or a notice. Plain text is all cause."""
    is_wrapped = isinstance(problem, BaseException) and len(problem.args) == 1
    text = problem.args[0] if is_wrapped else problem  # type: ignore[union-attr]
    return text if isinstance(text, Message) else Message(str(problem))


@contextmanager
def in_step(step: StepOfRecipe) -> Iterator[None]:
    """Let an error about the input name its step, unless it names an earlier one already."""
    token = STEP.set(step)
    try:
        yield
    except (ValueError, TypeError, MemoryError, FileNotFoundError) as error:
        message = message_of(error)
        if message.cause and message.step is None:
            error.args = (Message(message.cause, *message.cures, step=step),)
        raise
    finally:
        STEP.reset(token)


class Cancelled(BaseException):
    """Unwinds work that nobody waits for any more. It is no Exception, so nothing swallows it."""
