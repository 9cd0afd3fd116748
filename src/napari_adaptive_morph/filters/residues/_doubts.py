"""Notices for the images that the paper's rule cannot read."""

import numpy as np

from ...core.errors import Message, OtherFilter, Setting
from ...core.notices import notice

# In a row of white noise two thirds of the pixels are peaks or pits; of blurred noise, a third.
_NOISY_FROM = 0.2
_FEWEST_PIXELS, _MOST_ROWS = 1024, 64
SELECT = OtherFilter("allow for noise and an uneven ground", "select_structures")
MAP = OtherFilter("allow for it", "structure_sizes")


def notice_noise(plane: np.ndarray, cure: OtherFilter) -> bool:
    """Say so, and tell, if most of what a plane's residues hold is noise."""
    if plane.size < _FEWEST_PIXELS or plane.shape[-1] < 3:
        return False
    rows = plane.reshape(-1, plane.shape[-1])
    rows = rows[:: max(len(rows) // _MOST_ROWS, 1), :_FEWEST_PIXELS]
    rises, falls = rows[:, 1:] > rows[:, :-1], rows[:, 1:] < rows[:, :-1]
    turns = (rises[:, :-1] & falls[:, 1:]) | (falls[:, :-1] & rises[:, 1:])
    if is_noisy := bool(turns.mean() > _NOISY_FROM):
        cause = "The image is too noisy for the paper's rule, which takes any bump for a structure."
        notice(Message(cause, cure))
    return is_noisy


def notice_larger(plane: np.ndarray, sizes: np.ndarray) -> None:
    """Say so if the pixels of size 0 are not all of the ground."""
    unsized = plane[sizes == 0]
    if unsized.size and unsized.min() != unsized.max():
        cause = "Some structures are larger than the radius, and read 0 as the ground does."
        notice(Message(cause, Setting("map them too", "radius")))


def notice_lost() -> None:
    """Say that the chosen structures have all been eliminated again."""
    cause = (
        "There are such structures, but the paper's rule has dropped them with a larger one that "
        "they touch. It takes a ground that is not quite flat for such a one."
    )
    notice(Message(cause, SELECT))
