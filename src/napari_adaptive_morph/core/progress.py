"""Progress and cancelling, with no knowledge of any user interface."""

from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass
class Span:
    """The part of the whole job that the running code stands for."""

    callback: Callable[[float], None]
    start: float = 0.0
    width: float = 1.0


SPAN: ContextVar[Span | None] = ContextVar("span", default=None)


@contextmanager
def progress(callback: Callable[[float], None]) -> Iterator[None]:
    """Report the progress of the filters that run inside this block.

    Parameters
    ----------
    callback : callable
        Called often with the share done, from 0 to 1, possibly on other threads. An exception
        that it raises cancels the filter and reaches the caller.

    Returns
    -------
    context : context manager
        For a ``with`` statement.

    See Also
    --------
    threads

    Examples
    --------
    >>> from napari_adaptive_morph import asf
    >>> shares = []
    >>> with progress(shares.append):
    ...     smooth = asf([0, 9, 0, 0], 1)
    >>> 0 <= min(shares) <= max(shares) <= 1
    True
    """
    token = SPAN.set(Span(callback))
    try:
        yield
    finally:
        SPAN.reset(token)


def checkpoint() -> None:
    """Give the watcher a chance to cancel."""
    if span := SPAN.get():
        span.callback(span.start)


def steps(items: Collection[T]) -> Generator[T, None, None]:
    """Iterate, giving each item an equal part of the current span."""
    span = SPAN.get()
    if span is None:
        yield from items
        return
    start, width = span.start, span.width
    try:
        for index, item in enumerate(items):
            span.start, span.width = start + width * index / len(items), width / len(items)
            span.callback(span.start)
            yield item
    finally:
        span.start, span.width = start, width
