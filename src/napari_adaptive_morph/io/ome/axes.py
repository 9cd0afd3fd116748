"""Fitting an image into OME's axes, which are only T, C, Z, Y and X."""

from .._image import ImageFile


def with_stand_ins(axes: str, known: str, spare: str) -> str | None:
    """The axes, with a `spare` letter in the place of each that is not `known`.

    None if there are too few. Colour is the first to choose, and takes C if it can.
    """
    if "S" not in known and "C" not in axes:
        axes = axes.replace("S", "C")
    free = (letter for letter in spare if letter not in axes)
    stored = "".join(axis if axis in known else next(free, "") for axis in axes)
    return stored if len(stored) == len(axes) else None


def length_along(image: ImageFile, stored_axes: str, letter: str) -> int:
    """The length of the axis that is stored under a letter, or 1 if none is."""
    return int(image.data.shape[stored_axes.index(letter)]) if letter in stored_axes else 1


def channel_looks(image: ImageFile, stored_axes: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names and the colours of the file's channels. Each is empty unless all have one."""
    count = length_along(image, stored_axes, "C")
    if "C" in stored_axes and "C" not in image.axes:
        return (), ()
    return (
        tuple(image.channels) if len(image.channels) == count else (),
        tuple(image.colours) if len(image.colours) == count else (),
    )
