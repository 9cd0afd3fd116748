"""Structures and their sizes

Choosing and mapping structures by their radius, and by what they lie on.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ...core.arrays import Image, Indexable, in_memory
from ...core.dtypes import float_dtype
from ...core.errors import Message, Setting
from ...core.execution.job import Job
from ...core.execution.kept import Kept
from ...core.execution.plan import Plan
from ...core.execution.planes import filter_plane
from ...core.missing import fill_missing, masked_like
from ...core.validation import Axes, Spacing, number, number_pair, whole_number
from ..declaration import Contrast, Depends, Length, Polarity, family_parameters, image_filter
from ._decomposition import BYTES_PER_PIXEL, Decomposition
from ._settings import Settings, Surveyed

Sizes = Length | tuple[Length, Length] | None
Counts = int | tuple[int, int] | None
# From a plane and its decomposition to a result.
Reader = Callable[[np.ndarray, Decomposition], np.ndarray]

described = family_parameters(
    max_radius="What is larger than this is ground. By default a seventh of the shorter of Y and "
    "X. A plane that does not fit into memory needs it.",
    min_height="How far a structure must stand out from what it lies on. By default that follows "
    "from the noise and the texture around it.",
)
# One size stands for those within this share of it.
_ABOUT = 0.2


@dataclass(frozen=True)
class Choice:
    """Which structures to take. Ranges include both ends."""

    size: tuple[float, float] = (0, np.inf)
    count: tuple[float, float] = (0, np.inf)
    order: int = 1
    remove: bool = False

    @classmethod
    def checked(
        cls, settings: Settings, size: object, count: object, order: object, remove: bool
    ) -> Self:
        """From a user's arguments."""
        sizes = number_pair(size, "size", number) if size is not None else (0, np.inf)
        if size is not None and sizes[1] > settings.max_radius * (1 + 1e-9):
            cause = (
                f"size reaches {sizes[1]:g}, but what is larger than {settings.max_radius:.3g} is "
                "taken for ground."
            )
            raise ValueError(
                Message(cause, Setting("take it for a structure", "max_radius", sizes[1]))
            )
        if sizes[0] == sizes[1]:
            sizes = sizes[0] * (1 - _ABOUT), sizes[0] * (1 + _ABOUT)
        counts = (
            number_pair(count, "count", partial(whole_number, low=1))
            if count is not None
            else (0, np.inf)
        )
        return cls(
            sizes, counts, 1 if order is None else whole_number(order, "order", low=1), bool(remove)
        )

    def __call__(self, plane: np.ndarray, found: Decomposition) -> np.ndarray:
        is_chosen = (
            (found.orders >= self.order)
            & (found.radii >= self.size[0])
            & (found.radii <= self.size[1])
        )
        is_chosen &= (found.counts >= self.count[0]) & (found.counts <= self.count[1])
        heights = found.heights(is_chosen, float_dtype(plane.dtype))
        if not self.remove:
            return heights
        return (np.add if found.settings.dark else np.subtract)(plane, heights, out=heights)


def _radii(_: np.ndarray, found: Decomposition) -> np.ndarray:
    return found.radii.astype(np.float32)[found.main_owners()]


def band_edges(settings: Settings, bands: int) -> np.ndarray:
    """The radii that bound some bands, each as many times as wide as the one before."""
    return np.r_[
        0, np.geomspace(settings.unit, max(settings.max_radius, settings.unit), bands + 1)[1:]
    ]


def _layers(bands: int, plane: np.ndarray, found: Decomposition) -> np.ndarray:
    dtype, sign = float_dtype(plane.dtype), -1 if found.settings.dark else 1
    band_of = np.searchsorted(band_edges(found.settings, bands)[1:-1], found.radii)
    layers = np.empty((bands + 2, *plane.shape), dtype)
    for band in range(bands):
        layers[band + 1] = sign * found.heights(band_of == band, dtype)
    layers[-1] = found.ground(dtype)
    with np.errstate(invalid="ignore"):
        layers[0] = plane - layers[1:].sum(axis=0)
    return layers


@dataclass(frozen=True)
class Reading:
    """A job's function, which decomposes a plane and reads a result from that."""

    settings: Settings
    read: Reader

    def __call__(self, plane: np.ndarray, surveyed: Surveyed) -> np.ndarray:
        return self.keeping(None, plane, surveyed)

    def keeping(self, kept: Kept | None, plane: np.ndarray, surveyed: Surveyed) -> np.ndarray:
        """The same, from a decomposition that may have been kept."""
        found = Decomposition.of(plane, self.settings, surveyed, kept)
        found.notice_larger()
        return self.read(plane, found)


def _plan(
    image: Indexable,
    axes: tuple[int, ...],
    settings: Settings,
    read: Reader,
    dtype: np.dtype,
    levels: int | None = None,
) -> Plan:
    job = Job(
        Reading(settings, read),
        settings.halo if settings.is_bounded else None,
        period=settings.period,
        bytes_per_pixel=BYTES_PER_PIXEL,
        dtype=dtype,
        levels=levels,
        blends=True,
        survey=settings.survey,
        memory_cures=(Setting("work by chunks", "max_radius"),),
    )
    return Plan(job, image, axes)


@image_filter(output=Depends("remove", "intensity", "difference"))
@described
def select_structures(
    image: Image,
    size: Sizes = None,
    *,
    count: Counts = None,
    order: int | None = None,
    remove: bool = False,
    max_radius: Length | None = None,
    min_height: Contrast | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Keep the structures of some sizes, or those that lie on others, each one whole.

    A structure's radius is that of the largest ball within its outline at half its height. Two that
    touch at a waist are two. Noise and an uneven ground need no step before it.

    Parameters
    ----------
    size
        The smallest and the largest radius to keep. One number takes those within a fifth of it.
    count
        Keep whole stacks that are this many structures deep: 1 is a bare cell or a lone spot, and 2
        a cell together with its spots. One number, or the fewest and the most.
    order
        Keep what stands at least this high in a stack: 2 keeps the spots on cells, without the
        cells and without lone spots.
    remove
        Return the image without the chosen structures instead.

    Returns
    -------
    heights : ndarray of float
        The chosen structures' height over what they lie on, or for dark ones their depth, and
        elsewhere 0. With `remove`, the image without them.

    See Also
    --------
    structure_sizes, measure_sizes, Structures, filter_by_residues

    Examples
    --------
    >>> image = np.array([0] * 8 + [4] * 3 + [9] * 2 + [4] * 5 + [0] * 8)
    >>> select_structures(image, (0, 2), max_radius=6)[7:19]
    array([0., 0., 0., 0., 5., 5., 0., 0., 0., 0., 0., 0.])
    """
    image, axes, settings = Settings.checked(image, max_radius, min_height, polarity, axes, spacing)
    choice = Choice.checked(settings, size, count, order, remove)
    return _plan(image, axes, settings, choice, float_dtype(image.dtype))


@image_filter(output="map", gives_lengths=True)
@described
def structure_sizes(
    image: Image,
    *,
    max_radius: Length | None = None,
    min_height: Contrast | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Map the radius of the structure that gives each pixel most of its height.

    Returns
    -------
    radii : ndarray of float32
        In the unit of `spacing`, and 0 on the ground.

    See Also
    --------
    select_structures, measure_sizes, thickness

    Examples
    --------
    >>> structure_sizes(np.array([0, 0, 0, 7, 7, 7, 0, 0, 0, 0]), max_radius=3)
    array([0. , 0. , 0. , 1.5, 1.5, 1.5, 0. , 0. , 0. , 0. ], dtype=float32)
    """
    image, axes, settings = Settings.checked(image, max_radius, min_height, polarity, axes, spacing)
    return _plan(image, axes, settings, _radii, np.dtype(np.float32))


@image_filter(output="difference")
@described
def structure_layers(
    image: Image,
    bands: int = 4,
    *,
    max_radius: Length | None = None,
    min_height: Contrast | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Split the image into its noise, its structures by size, and its ground.

    Parameters
    ----------
    bands
        How many layers of structures to make. The radii at their ends grow by one factor, from a
        pixel to `max_radius`.

    Returns
    -------
    layers : ndarray of float
        Along a new first axis: the noise, the bands from the smallest up, and the ground. They sum
        to the image, so dark structures are negative.

    See Also
    --------
    select_structures, residue_stack

    Examples
    --------
    >>> structure_layers(np.array([2, 2, 2, 9, 2, 2, 2]), 1).round()[:, 2:5] + 0
    array([[0., 0., 0.],
           [0., 7., 0.],
           [2., 2., 2.]])
    """
    image, axes, settings = Settings.checked(image, max_radius, min_height, polarity, axes, spacing)
    bands = whole_number(bands, "bands", low=1, high=64)
    return _plan(
        image, axes, settings, partial(_layers, bands), float_dtype(image.dtype), bands + 2
    )


class Structures:
    """One plane's structures, found once, for many selections.

    Parameters
    ----------
    image : array_like
        One plane of 1 to 3 dimensions, which is loaded.
    max_radius, min_height, polarity, spacing : optional
        As for `select_structures`.

    See Also
    --------
    select_structures

    Examples
    --------
    >>> found = Structures(np.array([0, 0, 0, 7, 7, 7, 0, 0, 0, 0]), max_radius=3)
    >>> found.radii, found.select((1, 2)).max().item()
    (array([1.5]), 7.0)
    """

    def __init__(
        self,
        image: Image,
        *,
        max_radius: float | None = None,
        min_height: float | None = None,
        polarity: Polarity = "bright",
        spacing: Spacing = None,
    ) -> None:
        image, _, settings = Settings.checked(
            image, max_radius, min_height, polarity, None, spacing
        )
        if not image.size:
            raise ValueError("The image has no pixel, and so no structures.")
        self._plane = in_memory(image).copy()
        self._found = Decomposition(
            fill_missing(self._plane)[0], settings, settings.surveyed(self._plane)
        )
        self._found.notice_larger()

    @property
    def radii(self) -> np.ndarray:
        """Each structure's radius, in the unit of `spacing`."""
        return self._found.radii[self._found.orders > 0]

    def select(
        self,
        size: Sizes = None,
        *,
        count: Counts = None,
        order: int | None = None,
        remove: bool = False,
    ) -> np.ndarray:
        """Keep some of the structures.

        Parameters
        ----------
        size, count, order, remove : optional
            As for `select_structures`.

        Returns
        -------
        heights : ndarray of float
            What that would give.
        """
        choice = Choice.checked(self._found.settings, size, count, order, remove)
        job = Job(lambda plane: choice(plane, self._found))
        return masked_like(filter_plane(job, self._plane), self._plane)
