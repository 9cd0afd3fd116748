"""What every filter of labels asks of its input."""

import numpy as np

from .arrays import Indexable, comes_from, is_lazy
from .dtypes import is_mask
from .errors import Message, OtherFilter
from .execution.evaluation import evaluate
from .execution.job import Job
from .execution.plan import Plan


def _as_integers(plane: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        whole = plane.astype(_integers_for(plane.dtype))
    if (whole != plane).any():
        raise TypeError(
            Message(
                f"Labels must be integers, but these floats hold {plane[whole != plane][0]:g}.",
                OtherFilter("make labels from grey levels", "find_objects"),
            )
        )
    return whole


def _integers_for(floats: np.dtype) -> np.dtype:
    return np.dtype(f"i{max(floats.itemsize, 4)}")


def checked_labels(image: Indexable) -> Indexable:
    """An image in a dtype of labels. A bool image is one label.

    Whole numbers in floats, as Fiji saves labels, become integers; of a lazy image, when read.
    """
    if image.dtype.kind != "f":
        return image
    axes = tuple(range(image.ndim))[-2:]
    plan = Plan(Job(_as_integers, (0,) * len(axes), dtype=_integers_for(image.dtype)), image, axes)
    return plan if is_lazy(image) and not comes_from(image, "dask") else evaluate(plan)


def check_not_negative(plane: np.ndarray) -> None:
    """Refuse label numbers below 0."""
    if plane.dtype.kind == "i" and plane.size and plane.min() < 0:
        raise ValueError(
            f"Labels must not be negative, but these go down to {plane.min()}. Set the background "
            "to 0 and number the objects from 1."
        )


def _looks_grey(plane: np.ndarray) -> bool:
    """Whether there are many values, and most neighbours off the background differ."""
    rows = plane.reshape(-1, plane.shape[-1])[:: plane.size // (1 << 16) + 1]
    inside = (rows[:, 1:] != 0) & (rows[:, :-1] != 0)
    changes = np.count_nonzero(inside & (rows[:, 1:] != rows[:, :-1]))
    return bool(changes > max(np.count_nonzero(inside) / 2, 100) and len(np.unique(rows)) > 8)


def mask_or_labels(plane: np.ndarray) -> np.ndarray:
    """A plane as bools or as integers from 0 up. Grey levels are refused."""
    is_float = plane.dtype.kind == "f"
    if is_float and is_mask(plane):
        return plane != 0
    if _looks_grey(plane) or (is_float and (plane != np.rint(plane)).any()):
        raise ValueError(
            Message(
                "A mask or labels are needed, but the image holds grey levels.",
                OtherFilter("make a mask", "threshold"),
                OtherFilter("make labels", "find_objects"),
            )
        )
    check_not_negative(plane)
    return _as_integers(plane) if is_float else plane


def looks_segmented(plane: np.ndarray) -> bool:
    """Whether integers are flat objects on much 0: numbered from 1, or all 255 as in ImageJ."""
    if plane.dtype.kind not in "iu" or not 0 < np.count_nonzero(plane) < 0.9 * plane.size:
        return False
    flat = plane.reshape(-1)
    inside = flat[1:] != 0
    is_flat = np.count_nonzero(inside & (flat[1:] == flat[:-1])) > 0.5 * np.count_nonzero(inside)
    values = np.unique(flat).tolist()
    return bool(is_flat) and (values == list(range(len(values))) or values == [0, 255])
