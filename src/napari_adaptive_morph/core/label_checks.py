"""What every filter of labels asks of its input."""

import numpy as np

from .arrays import Indexable
from .errors import Message, OtherFilter


def checked_labels(image: Indexable) -> Indexable:
    """An image whose dtype can hold labels. A bool image is one label. No pixel is read."""
    if image.dtype.kind not in "biu":
        raise TypeError(
            Message(
                f"Labels must be integers, but these are floats ({image.dtype.name}).",
                "If they are whole numbers, convert them to an integer type.",
                OtherFilter("make labels from grey levels", "find_objects"),
            )
        )
    return image


def check_not_negative(plane: np.ndarray) -> None:
    """Refuse label numbers below 0."""
    if plane.dtype.kind == "i" and plane.size and plane.min() < 0:
        raise ValueError(
            f"Labels must not be negative, but these go down to {plane.min()}. Set the background "
            "to 0 and number the objects from 1."
        )


def looks_segmented(plane: np.ndarray) -> bool:
    """Whether integers are flat objects on much 0: numbered from 1, or all 255 as in ImageJ."""
    if plane.dtype.kind not in "iu" or not 0 < np.count_nonzero(plane) < 0.9 * plane.size:
        return False
    flat = plane.reshape(-1)
    inside = flat[1:] != 0
    is_flat = np.count_nonzero(inside & (flat[1:] == flat[:-1])) > 0.5 * np.count_nonzero(inside)
    values = np.unique(flat).tolist()
    return bool(is_flat) and (values == list(range(len(values))) or values == [0, 255])
