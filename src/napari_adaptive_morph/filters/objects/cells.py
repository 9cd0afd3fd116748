"""Finding objects

From nuclei and a stain to whole cells.
"""

import itertools
import math

import numpy as np

from ... import kernels
from ...core.arrays import Image
from ...core.errors import Message, OtherFilter, Setting
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.label_checks import check_not_negative, checked_labels
from ...core.notices import notice
from ...core.progress import steps
from ...core.smoothing import gaussian, gaussian_reach
from ...core.validation import Axes, Spacing, companion, number, prepare
from ..declaration import Intensity, Length, Stain, image_filter
from ._thresholds import beyond, survey_of_stain

_BYTES_PER_PIXEL = 64
# Lengths are whole numbers, of which this many make a pixel of the finest axis.
_PARTS = 1024
# A gap is at most this many such pixels from either bank, and this share of their height or less.
_GAP_REACH, _GAP_HEIGHT = 4, 0.5
# How many times longer a path counts within a gap.
_GAP_TOLL = 20
_PIXELS_PER_STEP = 1 << 20


def _gaps(stain: np.ndarray, level: float, spacing: tuple[float, ...]) -> np.ndarray:
    """The narrow valleys of a stain, whose heights count from the level."""
    from scipy.ndimage import grey_closing

    with np.errstate(over="ignore"):
        heights = np.clip(stain.astype(float) - level, -1e30, 1e30).astype("f4")
    heights = gaussian(heights, [1 / size for size in spacing])
    banks = grey_closing(heights, [2 * int(_GAP_REACH / size) + 1 for size in spacing])
    return np.asarray((banks > 0) & (heights < _GAP_HEIGHT * banks))


def _moves(shape: tuple[int, ...], spacing: tuple[float, ...]) -> np.ndarray:
    """The moves to all neighbours. One across a corner needs those along its sides to be open."""
    vectors = np.array(
        sorted(itertools.product((-1, 0, 1), repeat=len(shape)), key=np.count_nonzero)
    )
    vectors = vectors[1:]
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    lengths = np.rint(_PARTS * np.linalg.norm(vectors * spacing, axis=1))
    is_side = ((vectors == vectors[:, None]) | (vectors == 0)).all(axis=-1)
    sides = is_side @ (1 << np.arange(len(vectors), dtype=np.int64))
    return np.column_stack([vectors @ strides, lengths.astype(np.int64), sides])


def _flooded(
    nuclei: np.ndarray, tolls: np.ndarray, spacing: tuple[float, ...], limit: int
) -> np.ndarray:
    """Give each pixel with a toll to the nucleus from which it costs least, up to a limit."""
    owners, tolls = np.pad(nuclei.astype(np.uint64), 1), np.pad(tolls, 1)
    seeds, open_pixels = np.flatnonzero(owners), int(np.count_nonzero(tolls))
    heap = np.empty(open_pixels, np.int64)
    heap[: len(seeds)] = seeds
    costs, places = np.zeros((2, owners.size), np.int64)
    arrays = owners.ravel(), tolls.ravel(), _moves(owners.shape, spacing), costs, heap, places
    size = len(seeds)
    for _ in steps(range(0, open_pixels, _PIXELS_PER_STEP)):
        size = kernels.cell_growth.flood(*arrays, size, limit, _PIXELS_PER_STEP)
    return owners[(slice(1, -1),) * nuclei.ndim].astype(nuclei.dtype)


@image_filter(output="labels", takes_labels=True)
def grow_cells(
    nuclei: Image,
    stain: Stain,
    *,
    max_distance: Length | None = None,
    level: Intensity | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Grow each nucleus into its cell, as far as a stain of the cytoplasm reaches.

    Each pixel of the stain's foreground goes to the nucleus that is nearest along a path within
    that foreground, and in a tie to the lowest number. A path counts much longer in a narrow dark
    gap, so that neighbours meet there.

    Parameters
    ----------
    nuclei
        Whole numbers: 0 for the background, and another for each nucleus.
    stain
        An image in which the cells are bright, or a mask of them.
    max_distance
        The longest path from a nucleus's outline. By default there is no limit, and then a whole
        plane has to fit into memory.
    level
        The stain's foreground is what is brighter than this. By default it lies just above each
        plane's ground.
    spacing
        The pixel size along each spatial axis, in the unit of `max_distance`. By default 1.

    Returns
    -------
    cells : ndarray
        Of the nuclei's dtype. Each cell has its nucleus's number, contains it, and is connected.

    See Also
    --------
    find_nuclei, measure_objects, threshold

    Examples
    --------
    >>> grow_cells(np.array([0, 1, 0, 0, 0, 0, 2, 0]), np.array([0, 9, 9, 9, 9, 9, 9, 9]), level=4)
    array([0, 1, 1, 1, 2, 2, 2, 2])
    """
    stain = companion(stain, nuclei, "stain")
    nuclei, axes, spacing = prepare(nuclei, axes, spacing)
    nuclei = checked_labels(nuclei)
    level = None if level is None else number(level, "level", low=-math.inf)
    reach = math.inf if max_distance is None else number(max_distance, "max_distance")
    # Rounded, so that the unit of the spacing cannot break a tie.
    relative = tuple(round(size / min(spacing), 6) for size in spacing)
    limit = round(min(reach / min(spacing) * _PARTS, 2**62))
    if 0 < limit < _PARTS:
        cause = "The longest path is under a pixel, so the nuclei do not grow."
        notice(Message(cause, Setting("let them grow further", "max_distance")))
    if nuclei.dtype.kind == "b":
        notice(
            Message(
                "The nuclei are a mask, so all cells are one object.",
                OtherFilter("tell them apart first", "find_objects"),
            )
        )

    def grow(nuclei: np.ndarray, stain: np.ndarray, level: float | None) -> np.ndarray:
        check_not_negative(nuclei)
        if level is None or not nuclei.any():
            return nuclei.copy()
        tolls = np.where(_gaps(stain, level, relative), np.uint8(_GAP_TOLL), np.uint8(1))
        tolls *= beyond(stain, level, dark=False) | (nuclei != 0)
        return _flooded(nuclei, tolls, relative, limit)

    halo = None
    if reach < math.inf:
        gaps = (gaussian_reach(1 / size) + 2 * int(_GAP_REACH / size) for size in relative)
        pairs = zip(spacing, gaps, strict=True)
        halo = tuple(math.ceil(min(reach / size, 2**40)) + 1 + gap for size, gap in pairs)
    cures = (Setting("grow the cells chunk by chunk", "max_distance"),)
    survey = survey_of_stain(level, nuclei.shape, axes)
    job = Job(grow, halo, bytes_per_pixel=_BYTES_PER_PIXEL, survey=survey, memory_cures=cures)
    return Plan(job, nuclei, axes, stain)
