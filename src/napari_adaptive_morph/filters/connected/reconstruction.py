"""Reconstruction

Grow a marker within an image, so that what it touches comes back with its exact contour.
"""

from typing import Literal, get_args

import numpy as np

from ...core.arrays import Image, Indexable, in_memory, is_lazy, is_masked
from ...core.dtypes import native
from ...core.execution.job import Job
from ...core.execution.lazy_arrays import Windowed
from ...core.execution.plan import Plan
from ...core.execution.windows import Window, read
from ...core.missing import missing_in
from ...core.reconstruction import Engine, bytes_per_pixel, reconstruct
from ...core.validation import Axes, as_image, choice, companion, prepare, whole_number
from ..declaration import Companion, image_filter

Method = Literal["dilation", "erosion"]


def _gaps_in(block: np.ndarray) -> np.ndarray:
    missing = missing_in(block)
    return np.broadcast_to(False, block.shape) if missing is None else missing


class _LazyGaps(Windowed):
    """Where a lazy array's pixels are missing."""

    def __init__(self, array: Indexable) -> None:
        self.array, self.shape, self.dtype = array, tuple(array.shape), np.dtype(bool)

    def load(self, window: Window) -> np.ndarray:
        return _gaps_in(read(self.array, window))


def _gaps(array: Indexable) -> Indexable:
    """Where pixels are missing, as a companion: a job sees only their stand-ins."""
    if array.dtype.kind != "f" and not is_masked(array):
        return np.array(False)
    return _LazyGaps(array) if is_lazy(array) else _gaps_in(in_memory(array))


def _laid_over(marker: Image, image: Image) -> Indexable:
    """The image as the marker's companion, with errors that tell the two apart."""
    wanted, own = as_image(marker, "The marker image").shape, as_image(image).shape
    try:
        return companion(image, marker, "image")
    except ValueError:
        raise ValueError(
            f"image of shape {own} does not lie over the marker's {wanted}. Give both one shape."
        ) from None


def _exactly(plane: np.ndarray, dtype: np.dtype, name: str) -> np.ndarray:
    """A plane in the dtype that the marker and the image share."""
    is_rounded = dtype.kind == "f" and plane.dtype.kind in "iu" and plane.itemsize == 8
    if is_rounded and max(int(plane.max()), -int(plane.min())) > 2**53:
        raise ValueError(
            f"{name} holds integers beyond 2**53, which would be rounded to {dtype}. Give marker "
            "and image the same dtype."
        )
    return plane.astype(dtype, copy=False)


def _check_side(wrong: np.ndarray, above: bool) -> None:
    if count := np.count_nonzero(wrong):
        side, method, cut, other = (
            ("below", "erosion", "maximum", "dilation")
            if above
            else ("above", "dilation", "minimum", "erosion")
        )
        raise ValueError(
            f"marker is {side} the image at {count:,} of {wrong.size:,} pixels, but for method "
            f"'{method}' it must be nowhere {side} it. Swap the two, correct the marker there (in "
            f"a script with numpy.{cut}), or choose method '{other}'."
        )


@image_filter(output="intensity", widget=("Connected filter", "Reconstruction"))
def reconstruction(
    marker: Image,
    image: Companion,
    *,
    method: Method = "dilation",
    connectivity: int | None = None,
    engine: Engine = "scikit-image",
    axes: Axes = None,
) -> Plan:
    """Bring back the structures of an image that a marker touches, with their exact contours.

    The marker is dilated and cut to the image, until nothing changes. On masks, that keeps the
    objects that hold a marked pixel. On the command line, in recipes and on layers, the input is
    the marker.

    Parameters
    ----------
    marker
        Where to start from, and how high. A dask or zarr array gives a lazy result.
    image
        What limits the marker's growth. It lies over the marker, pixel for pixel.
    method
        Grow bright structures from a marker that is nowhere above the image, or by erosion dark
        ones from a marker that is nowhere below it.
    connectivity
        Which pixels touch: 1 for shared faces, up to the number of spatial axes to count corners
        too, which is the default.

    Returns
    -------
    reconstructed : ndarray
        Of the marker's shape, in a dtype that holds both inputs. A float result is NaN where
        either is missing.

    See Also
    --------
    asf, filter_by_residues

    References
    ----------
    .. [Vincent] L. Vincent, "Morphological grayscale reconstruction in image analysis:
        applications and efficient algorithms", IEEE Transactions on Image Processing 2(2), 1993.

    Examples
    --------
    >>> reconstruction(np.uint8([0, 4, 0, 0, 0, 0]), np.uint8([3, 5, 6, 0, 7, 7]))
    array([3, 4, 4, 0, 0, 0], dtype=uint8)
    """
    image = _laid_over(marker, image)
    marker, axes, _ = prepare(marker, axes)
    above = choice(method, "method", get_args(Method)) == "erosion"
    if connectivity is not None:
        connectivity = whole_number(connectivity, "connectivity", low=1)
        if connectivity > len(axes):
            raise ValueError(
                f"connectivity must be from 1 to the number of spatial axes, {len(axes)}; "
                f"got {connectivity}."
            )
    dtype = native(np.result_type(marker.dtype, image.dtype))

    def grow(
        seed: np.ndarray, limit: np.ndarray, seed_gaps: np.ndarray, limit_gaps: np.ndarray
    ) -> np.ndarray:
        seed, limit = _exactly(seed, dtype, "marker"), _exactly(limit, dtype, "image")
        _check_side((seed < limit if above else seed > limit) & ~(seed_gaps | limit_gaps), above)
        result = reconstruct(seed, limit, above=above, connectivity=connectivity, engine=engine)
        if dtype.kind == "f":
            result[limit_gaps] = np.nan
        return result

    job = Job(grow, bytes_per_pixel=bytes_per_pixel(engine, dtype), dtype=dtype)
    return Plan(job, marker, axes, image, _gaps(marker), _gaps(image))
