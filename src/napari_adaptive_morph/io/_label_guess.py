"""Telling a label image by its pixels, where its file does not say what it is."""

import math

import numpy as np

from ._image import ImageFile

# The sample is at most so many planes, and of each a window of this side.
_PLANES, _SIDE = 3, 1024
# The share of object pixels that equal the next one, in objects 3 pixels wide; and in a tissue.
_FLAT, _FLAT_TISSUE = 0.6, 0.85
_MOST = 0.6
# In noise, at least this share of the pixels of a few rows differ from the next one.
_FEW_ROWS, _NOISY = 16, 0.8
# The share of the largest possible value above which all is white.
_WHITE = 0.95


def _sample(image: ImageFile) -> list[np.ndarray]:
    """The middles of a few planes."""
    sizes = list(zip(image.axes, image.data.shape, strict=True))
    count = min(_PLANES, math.prod(n for axis, n in sizes if axis not in "YX"))
    windows = []
    for place in np.arange(1, count + 1) / (count + 1):
        key = tuple(
            slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) if axis in "YX" else int(place * n)
            for axis, n in sizes
        )
        windows.append(np.asarray(image.data[key]))
    return windows


def _is_noisy(plane: np.ndarray) -> bool:
    """Whether a few rows show that a plane is far from flat, as nearly every camera's image is."""
    rows = plane[:: max(len(plane) // _FEW_ROWS, 1)]
    first, second = rows[:, :-1], rows[:, 1:]
    changes = np.count_nonzero(first != second)
    return bool(changes > _NOISY * first.size)


def _neighbours(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two pixels of each pair that lies side by side or one above the other."""
    first = np.concatenate([planes[:, :, :-1].ravel(), planes[:, :-1].ravel()])
    second = np.concatenate([planes[:, :, 1:].ravel(), planes[:, 1:].ravel()])
    return first, second


def looks_like_labels(image: ImageFile) -> bool:
    """Whether an image is marked as labels, or is several flat objects that are numbered."""
    if image.kind != "intensity":
        return image.kind == "labels"
    is_grey = "S" not in image.axes and {"Y", "X"} <= set(image.axes)
    # What this package has filtered is flat too, and it would be marked if it were labels.
    if image.data.dtype.kind not in "iu" or not is_grey or not image.data.size or image.recipe:
        return False
    planes = _sample(image)
    if all(map(_is_noisy, planes)):
        return False
    sample = np.stack(planes)
    first, second = _neighbours(sample)
    is_border = first != second
    flat = np.count_nonzero(~is_border & (first != 0)) / (np.count_nonzero(first) or 1)
    if flat < _FLAT:
        return False
    values = np.unique(sample)
    objects = np.count_nonzero(values)
    if objects < 2 or values[0] < 0 or not is_border.any():
        return False
    # A mask whose white varies a little, as after drawing or rescaling, is still a mask.
    if values[-objects] > _WHITE * np.iinfo(values.dtype).max:
        return False
    first, second = first[is_border], second[is_border]
    low, high = np.minimum(first, second), np.maximum(first, second)
    # A smoothed grey image is flat too, but it rises in small steps: only its lowest values
    # border on 0, whereas most objects do.
    _, outlines = np.unique(high[low == 0], return_counts=True)
    if len(outlines) > _MOST * objects and outlines.max() < 0.95 * outlines.sum():
        return True
    # The cells of a tissue touch only each other. Their numbers jump from one to the next.
    jumps = np.searchsorted(values, high) - np.searchsorted(values, low)
    is_numbered = values[0] <= 1 and int(values[-1]) == objects
    return bool(is_numbered and flat > _FLAT_TISSUE and np.mean(jumps > objects / 10 + 1) > _MOST)
