"""How maps of elements are made from a position, an intensity or a direction."""

import numpy as np

from ...core.errors import SLICE_BY_SLICE, Message
from ...core.execution.job import Job
from ...core.intensity_range import Range, survey_of_limits
from ...core.limits import MOST_DIRECTIONS, MOST_LEVELS
from ...core.progress import steps
from ...core.validation import checked_limits, choice, number, whole_number
from ..declaration import Length, Limits


def end_radii(radius: Length, min_radius: Length, reverse: bool) -> tuple[float, float]:
    """The radii at the start and at the end of a map."""
    low, high = number(min_radius, "min_radius"), number(radius, "radius")
    if low > high:
        raise ValueError(
            f"min_radius must be at most the radius, {high:g}, not {low:g}. "
            "Use reverse to put the large radii first."
        )
    return (high, low) if reverse else (low, high)


def axis_of(direction: str, axes: tuple[int, ...]) -> int:
    """The spatial axis that x, y or z stands for."""
    names = "zyx"[-len(axes) :]
    return axes[names.index(choice(direction, "direction", list(names)))]


def intensity_job(
    ndim: int, radius: Length, min_radius: Length, limits: Limits, reverse: bool
) -> Job:
    """Makes a plane's map of radii from its intensities."""
    ends, limits = end_radii(radius, min_radius, reverse), checked_limits(limits)

    def radii(plane: np.ndarray, intensities: Range = limits or (0, 1)) -> np.ndarray:
        return np.asarray(np.interp(plane, intensities, ends))

    survey = None if limits else survey_of_limits()
    return Job(radii, (0,) * ndim, bytes_per_pixel=24, dtype=np.dtype(float), survey=survey)


def direction_count(directions: int) -> int:
    """The checked number of directions."""
    return whole_number(directions, "directions", low=2, high=MOST_DIRECTIONS)


def orientation_job(sigma: Length, directions: int, spacing: tuple[float, ...]) -> Job:
    """Makes a plane's map of directions."""
    if len(spacing) != 2:
        raise ValueError(Message("Fibre directions are found in 2D only.", SLICE_BY_SLICE))
    sigma = number(sigma, "sigma", high=MOST_LEVELS * min(spacing))
    sigmas, count, (dy, dx) = (
        [sigma / size for size in spacing],
        direction_count(directions),
        spacing,
    )

    def find(plane: np.ndarray) -> np.ndarray:
        from scipy import ndimage

        # Slopes of a slightly blurred image do not favour the grid's own directions.
        values = np.clip(plane.astype(float), -1e100, 1e100)
        gy, gx = (
            ndimage.gaussian_filter(values, 1, order, mode="nearest") / size
            for order, size in (((1, 0), dy), ((0, 1), dx))
        )
        sine, cosine = (
            ndimage.gaussian_filter(part, sigmas, mode="nearest")
            for part in steps([-2 * gx * gy, gy * gy - gx * gx])
        )
        return (np.rint(np.arctan2(sine, cosine) * count / (2 * np.pi)) % count).astype(np.uint16)

    return Job(find, tuple(4 + int(4 * each + 0.5) for each in sigmas), dtype=np.dtype(np.uint16))
