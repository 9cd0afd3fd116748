"""Padding: the constant regions that a shift, a rotation or a mosaic's missing tile leaves.

Its outline is the edge of a camera's frame, so it runs straight and turns at right angles. And
it leaves a picture, with objects and a ground of its own. That tells it from a ground that is
clipped or noise-free. A plane's maximum is taken for saturation.
"""

import numpy as np

from .missing import as_nan

# Padding shows as this many equal pixels in a row, on one of this many lines along each axis.
_RUN, _LINES = 16, 5
_MOST_CANDIDATES = 3
# The least share of the plane that a missing tile takes, where it does not touch the border.
_LEAST_TILE = 0.01
# The least share that is left for the picture, and that for a picture without noise.
_LEAST_PICTURE, _LEAST_DRAWING = 0.1, 0.75
# How well the directions of an outline agree, up to right angles: 0 for a circle, 1 for a frame.
_STRAIGHT = 0.75
# A direction is taken within this many pixels, at no more than this many places.
_REACH, _MOST_PLACES = 4, 2000
# Objects show in means over this many pixels a side, by this many times the noise of one pixel.
_BOX, _STANDS_OUT = 5, 1.5


def _candidates(slices: np.ndarray) -> np.ndarray:
    """The values that form long runs on a few lines, the commonest first."""
    found = [np.empty(0, slices.dtype)]
    some = slices[np.unique([0, len(slices) // 2, len(slices) - 1])] if len(slices) > 3 else slices
    for rows in (some, some.swapaxes(1, 2)):
        lines = rows[:, np.linspace(0, rows.shape[1] - 1, _LINES).astype(int)]
        runs = np.lib.stride_tricks.sliding_window_view(lines, _RUN, axis=-1)
        found.append(runs[..., 0][(runs == runs[..., :1]).all(axis=-1)])
    values, counts = np.unique(np.concatenate(found), return_counts=True)
    return values[np.argsort(-counts, kind="stable")[:_MOST_CANDIDATES]]


def _wide_regions(slices: np.ndarray, value: float) -> np.ndarray:
    """The large regions of a value that touch the border, or are of zeros and a tile's size."""
    from scipy import ndimage

    parts, count = ndimage.label(slices == value)
    areas = np.bincount(parts.ravel(), minlength=count + 1)
    is_wide = (areas >= _LEAST_TILE * slices.size) & (value == 0)
    for axis, n in enumerate(slices.shape):
        if n > 1:
            touching = parts.take([0, -1], axis)
            is_wide[touching] |= areas[touching] >= _RUN
    is_wide[0] = False
    return np.asarray(is_wide[parts])


def _is_straight(region: np.ndarray) -> bool:
    """Whether a region's outline within the slices keeps to two perpendicular directions."""
    outline = np.zeros_like(region)
    outline[:, 1:] = region[:, 1:] != region[:, :-1]
    outline[:, :, 1:] |= region[:, :, 1:] != region[:, :, :-1]
    places = np.flatnonzero(outline)
    if not places.size:
        return True
    places = places[:: places.size // _MOST_PLACES | 1]
    z, y, x = np.unravel_index(places, region.shape)
    dy, dx = np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1].reshape(2, -1)
    rows = np.clip(y[:, None] + dy, 0, region.shape[1] - 1)
    columns = np.clip(x[:, None] + dx, 0, region.shape[2] - 1)
    slope = (dx + 1j * dy) * np.exp(-2 * (dx**2 + dy**2) / _REACH**2)
    normals = (region[z[:, None], rows, columns] * slope).sum(axis=1)
    return bool(abs(np.exp(4j * np.angle(normals)).mean()) >= _STRAIGHT)


def _has_objects(slices: np.ndarray, rest: np.ndarray) -> bool:
    """Whether the largest part of the rest is more than one value and its noise."""
    from scipy import ndimage

    # The rim may be blended with the padding.
    inner = ndimage.minimum_filter(rest & np.isfinite(slices), (1, _BOX + 2, _BOX + 2))
    parts, count = ndimage.label(inner)
    if not count:
        return False
    largest = parts == np.bincount(parts.ravel())[1:].argmax() + 1
    values = np.where(np.isfinite(slices), slices, 0).astype(float)
    means = ndimage.uniform_filter(values, (1, _BOX, _BOX))[largest]
    steps = np.abs(np.diff(values[largest]))
    if not steps.any():
        return False
    noise = steps.mean() * np.sqrt(np.pi) / 2
    return bool(np.abs(means - np.median(means)).max() > _STANDS_OUT * noise)


def _leaves_a_picture(slices: np.ndarray, region: np.ndarray) -> bool:
    """Whether the rest is a picture with a ground of its own, and not the objects on this one."""
    rest = slices[~region]
    if not rest.size or (rest == rest[0]).all():
        return False
    has_noise = np.mean(rest[1:] != rest[:-1]) > 0.25
    least = _LEAST_PICTURE if has_noise else _LEAST_DRAWING
    return rest.size >= least * slices.size and _has_objects(slices, ~region)


def padding_in(plane: np.ndarray) -> np.ndarray | None:
    """Where a plane of two or three axes is padding, or None if it has none.

    Most planes are turned away after a look at a few lines. The result leaves out the rim of about
    a pixel in which an interpolation has blended the padding with the picture.
    """
    plane = np.asarray(plane)
    slices = plane.squeeze()
    if plane.dtype == bool or slices.ndim < 2 or min(slices.shape[-2:]) < _RUN or not plane.size:
        return None
    slices = slices.reshape(-1, *slices.shape[-2:])
    for value in _candidates(slices):
        if not (slices > value).any():
            continue
        region = _wide_regions(slices, value)
        if region.any() and _is_straight(region) and _leaves_a_picture(slices, region):
            return region.reshape(plane.shape)
    return None


def without_padding(plane: np.ndarray) -> np.ndarray:
    """A plane with NaN in place of its padding, or the plane itself if it has none."""
    padding = padding_in(plane)
    return plane if padding is None else np.where(padding, np.nan, as_nan(plane))
