"""One kind of error for whatever goes wrong in a decoder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.errors import Message, message_of
from ._suffixes import format_of


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises into a ValueError with the file's name."""
    try:
        yield
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # Each decoder has errors of its own.
        message = message_of(error)
        cause = " ".join(message.cause.split()).rstrip(".") or type(error).__name__
        if isinstance(error, KeyError):
            cause = f"{cause} is missing from its metadata"
        name = path.suffix[1:] if format_of(path) == "vendor" else format_of(path)
        cause = f"{path} cannot be read as {name.upper()}: {cause}."
        raise ValueError(Message(cause, *message.cures)) from error
