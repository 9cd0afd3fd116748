"""Missing pixels, which are NaN or masked. Each is computed as its nearest valid pixel."""

import numpy as np

from .dtypes import native
from .threads import in_row_strips

# A larger array is scanned on all threads, or that would be a third of a small filter's time.
_SHARED_SCAN_BYTES = 1 << 22


def _holds_nan(values: np.ndarray) -> bool:
    if values.nbytes < _SHARED_SCAN_BYTES or not values.flags.c_contiguous:
        return bool(np.isnan(values.min()))
    flat = values.reshape(-1)
    return any(in_row_strips(lambda strip: np.isnan(flat[strip].min()), flat.shape))


def missing_in(array: np.ndarray) -> np.ndarray | None:
    """Where pixels are missing, or None if none is."""
    values, masked = np.asarray(array), np.ma.getmask(array)
    if values.dtype.kind == "f" and values.size and _holds_nan(values):
        return np.isnan(values) | masked
    return np.array(masked) if masked.any() else None


def fill_missing(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """A contiguous, native plane with no pixel missing, and where pixels were missing."""
    missing = missing_in(plane)
    plane = np.require(plane, native(plane.dtype), ("C", "A", "E"))
    if plane.dtype.kind == "b" and plane.size and plane.view(np.uint8).max() > 1:
        plane = plane.view(np.uint8) != 0  # Pillow stores True as 255.
    if missing is None:
        return plane, None
    if missing.all():
        return np.zeros_like(plane), missing
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return plane[tuple(nearest)], missing


def as_nan(array: np.ndarray) -> np.ndarray:
    """A plain array in which masked pixels are NaN. It is in floats if there are any."""
    if not np.ma.is_masked(array):
        return np.asarray(array)
    return np.ma.filled(array.astype(np.result_type(array.dtype, np.float32)), np.nan)


def masked_like(result: np.ndarray, image: np.ndarray) -> np.ndarray:
    """A result with the mask of its image, if that is a masked array."""
    if not isinstance(image, np.ma.MaskedArray):
        return result
    return np.ma.array(result, mask=np.broadcast_to(np.ma.getmaskarray(image), result.shape).copy())


def broadcast(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """As ``numpy.broadcast_to``, which would drop a mask."""
    return masked_like(np.broadcast_to(array, shape), array)
