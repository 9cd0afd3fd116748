"""Images that are read only when they are shown, and then must be like the first of their stack."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.execution.lazy_arrays import Windowed
from ...core.execution.windows import Window
from ...core.notices import notice
from ...io import ImageFile, read_image, read_levels

# A file, and the name or index of one of its images.
Member = tuple[Path, str | int]


def without_pixels(image: ImageFile) -> ImageFile:
    """An image's description, which takes no memory."""
    return replace(image, data=np.broadcast_to(np.zeros((), image.data.dtype), image.data.shape))


def _read_like(member: Member, first: ImageFile) -> ImageFile:
    image, (path, series) = read_image(*member), member
    name = f"{series} of {path.name}" if isinstance(series, str) else path.name
    found, wanted = (
        f"{each.data.dtype.name} of shape {each.data.shape}" for each in (image, first)
    )
    if found != wanted:
        raise ValueError(
            f"{name} is {found}, but the stack's first is {wanted}. Open it by itself."
        )
    if (image.spacing, image.unit) != (first.spacing, first.unit):
        notice(
            f"{name} has another pixel size than the stack's first, whose size the layer has. Open "
            "it by itself to measure in it."
        )
    return image


class DeferredStack(Windowed):
    """One level of the pyramids of some images, along a new first axis."""

    def __init__(
        self,
        members: Sequence[Member],
        first: ImageFile,
        shape: tuple[int, ...],
        chunks: tuple[int, ...],
        level: int = 0,
    ) -> None:
        self._members = [(path.resolve(), series) for path, series in members]
        self._first, self._level = without_pixels(first), level
        self.shape, self.chunks = (len(members), *shape), (1, *chunks)
        self.dtype = first.data.dtype.newbyteorder("=")

    def _load_one(self, member: Member, window: Window) -> np.ndarray:
        image = _read_like(member, self._first)
        data = read_levels(*member)[self._level] if self._level else image.data
        return np.asarray(data[window], self.dtype)

    def load(self, window: Window) -> np.ndarray:
        """The pixels of a window."""
        return np.stack([self._load_one(each, window[1:]) for each in self._members[window[0]]])
