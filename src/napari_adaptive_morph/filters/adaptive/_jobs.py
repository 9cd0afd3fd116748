"""How the adaptive filters are planned and run on a plane."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ...core.arrays import Image
from ...core.dtypes import from_keys, to_keys
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.limits import MOST_TOLERANCES
from ...core.notices import notice
from ...core.progress import steps
from ...core.sequences import balance, moves, run
from ...core.validation import Axes, companion, number, prepare, whole_number
from ..declaration import Companion, Contrast
from ..noise import plane_tolerances
from ._flat_zones import Zones
from ._regions import Regions, bytes_per_pixel, face_neighbours


def plan_adaptive(
    function: Callable[..., np.ndarray],
    image: Image,
    guide: Companion | None,
    connectivity: int,
    axes: Axes,
    levels: int | None = None,
    blends: bool = False,
) -> Plan:
    """The plan for a function of a plane, its guide if there is one, and the connectivity."""
    guides = [] if guide is None else [companion(guide, image, "guide")]
    image, axes, _ = prepare(image, axes)
    connectivity = whole_number(connectivity, "connectivity", low=1, high=len(axes))
    grown_on = guides[0] if guides else image
    cost = bytes_per_pixel(grown_on.dtype, len(axes), connectivity)
    job = Job(
        partial(function, connectivity=connectivity),
        bytes_per_pixel=cost,
        levels=levels,
        blends=blends,
    )
    return Plan(job, image, axes, *guides)


def plan_operator(
    operation: str,
    image: Image,
    tolerance: Contrast,
    guide: Companion | None,
    connectivity: int,
    axes: Axes,
) -> Plan:
    """The plan of one erosion, dilation, opening or closing."""
    tolerance = number(tolerance, "tolerance")

    def apply(plane: np.ndarray, *guides: np.ndarray, connectivity: int) -> np.ndarray:
        source = guides[0] if guides else plane
        regions = Regions(Zones(to_keys(source), source.dtype), tolerance, connectivity)
        return from_keys(run(to_keys(plane), moves([(operation, regions)])), plane.dtype)

    return plan_adaptive(apply, image, guide, connectivity, axes)


def checked_tolerances(tolerances: Sequence[float] | None) -> list[float] | None:
    """The tolerances in increasing order, or None for automatic ones."""
    if tolerances is None:
        return None
    given = (
        tolerances if isinstance(tolerances, range) else np.atleast_1d(np.array(tolerances, object))
    )
    if len(given) > MOST_TOLERANCES:
        raise ValueError(
            f"tolerances has {len(given)} entries, over the limit of {MOST_TOLERANCES}. "
            "Use larger steps: three to six are usually enough."
        )
    return sorted(number(tolerance, "tolerances") for tolerance in given)


def report_lost_signal(plane: np.ndarray, result: np.ndarray, is_balanced: bool) -> None:
    """Give a notice if a result lacks much of the intensity that stood above the background."""
    if plane.dtype.kind == "b":
        return
    with np.errstate(invalid="ignore", over="ignore"):
        background = np.quantile(plane.ravel()[:: plane.size // 10_000 | 1].astype(float), 0.01)
        before, after = (each.mean(dtype=float) - background for each in (plane, result))
    # An opening that comes first darkens even symmetric noise.
    if before > 0 and after < (0.9 if is_balanced else 0.5) * before:
        notice(
            "The adaptive filter removed a good part of the signal, as it does with low photon "
            "counts, small spots and thin lines. Use denoise, which keeps them."
        )


def filter_by_levels(
    planes: Sequence[np.ndarray],
    tolerances: list[float] | None,
    orders: list[list[str]],
    connectivity: int,
) -> Iterator[Callable[[], np.ndarray]]:
    """Filter a plane, which its guide may follow. Each level yields a function for its result."""
    plane, guide = planes[0], planes[1] if len(planes) > 1 else None
    if tolerances is None:
        tolerances = plane_tolerances(plane if guide is None else guide)
    fixed = None if guide is None else Zones(to_keys(guide), guide.dtype)
    keys, cross = to_keys(plane), face_neighbours(plane.ndim)
    results = [run(keys, moves((name, cross) for name in order)) for order in orders]
    finish = partial(balance, partial(from_keys, dtype=plane.dtype), results)
    yield finish
    for tolerance in steps(tolerances):
        regions = None
        for index, order in enumerate(steps(orders)):
            if regions is None or fixed is None:
                regions = None  # Free the last graph before building the next.
                zones = fixed or Zones(results[index], plane.dtype)
                regions = Regions(zones, tolerance, connectivity, keep=zones is fixed)
                del zones
            results[index] = run(results[index], moves((name, regions) for name in order))
        yield finish
