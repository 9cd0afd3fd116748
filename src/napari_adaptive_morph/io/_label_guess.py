"""Telling a label image by its pixels, where its file does not say what it is."""

import math

import numpy as np

from ._image import ImageFile

# The sample is at most so many planes, and of each a window of this side.
_PLANES, _SIDE = 3, 1024
# The share of object pixels that equal their neighbour, in objects about 4 pixels wide.
_FLAT = 0.7


def _sample(image: ImageFile) -> np.ndarray:
    """The middles of a few planes, as one stack."""
    shape = image.data.shape
    plane = [image.axes.index(axis) for axis in "YX"]
    others = [index for index in range(len(shape)) if index not in plane]
    count = min(_PLANES, math.prod(shape[index] for index in others))
    windows = []
    for place in np.arange(1, count + 1) / (count + 1):
        key = tuple(
            slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) if index in plane else int(place * n)
            for index, n in enumerate(shape)
        )
        windows.append(np.asarray(image.data[key]))
    return np.stack(windows)


def looks_like_labels(image: ImageFile) -> bool:
    """Whether an image is marked as labels, or is several flat, numbered objects on 0."""
    if image.kind != "intensity":
        return image.kind == "labels"
    if (
        image.data.dtype.kind not in "iu"
        or not image.data.size
        or "S" in image.axes
        or not {"Y", "X"} <= set(image.axes)
    ):
        return False
    sample = _sample(image)
    values = np.unique(sample)
    if len(values) < 3 or values[0] != 0:
        return False
    here, right, below = sample[:, :-1, :-1], sample[:, :-1, 1:], sample[:, 1:, :-1]
    inside = here != 0
    flat = min(np.count_nonzero(inside & (here == other)) for other in (right, below))
    if flat <= _FLAT * np.count_nonzero(inside):
        return False
    # A smoothed grey image is flat too, but it rises in small steps: only its lowest values
    # border on 0, whereas nearly every object does.
    outline = np.concatenate(
        [a[b == 0] for other in (right, below) for a, b in ((here, other), (other, here))]
    )
    on_background = np.count_nonzero(np.unique(outline))
    objects = len(values) - 1
    if on_background > 0.6 * objects:
        return True
    # Cells of a tissue touch only each other. There the numbers jump from one to the next.
    border = inside & (right != 0) & (here != right)
    jumps = np.abs(np.searchsorted(values, here[border]) - np.searchsorted(values, right[border]))
    is_numbered = int(values[-1]) <= 2 * objects
    return bool(is_numbered and jumps.size and np.mean(jumps > 2) > 0.6 and flat > 0.85 * inside.sum())
