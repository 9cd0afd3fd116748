"""The structuring region of one pixel, for the adaptive and the spatially variant filters."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.indexing import Window, read
from ..core.plan import Plan
from ..core.ranks import footprint_of
from ..core.regions import face_neighbours
from ..core.variant import Palette
from ..filters import adaptive, grains, maps
from ..filters._declaration import FILTERS
from ..filters.noise import auto_tolerances
from ._calls import Call
from ._source import Source
from ._views import size_of

# The half-width of the crop in which an adaptive region is grown, by the number of axes.
_AROUND = {1: 1 << 20, 2: 700, 3: 60}
MAP_MAKERS: dict[Callable[..., Any], Callable[..., Any]] = {
    grains.remove_grains: grains.detect_grains,
    maps.ramp_filter: maps.ramp_radii,
    maps.intensity_filter: maps.intensity_radii,
    maps.oriented_filter: maps.orientation_index,
}


def map_call(call: Call) -> Call:
    """The call that makes the map which a variant filter uses."""
    function, known = MAP_MAKERS[call.function], dict(call.parameters)
    if "direction" in known:
        known["along"] = maps.axis_of(known["direction"], known["axes"])
    if "sigma" in known and known["sigma"] is None:
        known["sigma"] = known["radius"]
    wanted = inspect.signature(function).parameters
    return replace(
        call, function=function, parameters={k: v for k, v in known.items() if k in wanted}
    )


def _around(source: Source, axes: tuple[int, ...], point: tuple[int, ...], reach: Any) -> Window:
    by_axis = dict(zip(axes, reach, strict=True))
    edges = enumerate(zip(point, source.data.shape, strict=True))
    return tuple(
        slice(max(i - by_axis.get(a, 0), 0), min(i + by_axis.get(a, 0) + 1, n))
        for a, (i, n) in edges
    )


def plane_in(array: Any, window: Window, axes: tuple[int, ...]) -> np.ndarray:
    """The first plane in a window of an array that broadcasts against the image."""
    block = np.broadcast_to(read(array, window), [part.stop - part.start for part in window])
    return np.moveaxis(block, axes, range(-len(axes), 0))[(0,) * (block.ndim - len(axes))]


def _placed(mask: np.ndarray, window: Window, axes: tuple[int, ...]) -> np.ndarray:
    return np.moveaxis(mask[(None,) * (len(window) - mask.ndim)], range(-len(axes), 0), axes)


def adaptive_region(
    source: Source, call: Call, point: tuple[int, ...]
) -> tuple[np.ndarray, Window, str]:
    """The element of the last level, grown on what that level grows it on."""
    given, axes = call.parameters, call.axes
    whole = _around(source, axes, point, [max(source.data.shape)] * len(axes))
    window = (
        whole
        if size_of(whole) <= 2_000_000
        else _around(source, axes, point, [_AROUND[len(axes)]] * len(axes))
    )
    image = call.planned_input(source)
    guide = plane_in(image if given["guide"] is None else given["guide"], window, axes)
    tolerances = adaptive.checked_tolerances(given.get("tolerances", given.get("tolerance")))
    *earlier, last = (auto_tolerances(guide) if tolerances is None else tolerances) or [0]
    options = {"connectivity": given["connectivity"]}
    if "sequence" in given and given["guide"] is None:
        guide = adaptive.adaptive_asf(
            guide, earlier, sequence=given["sequence"].replace("balanced", "open-close"), **options
        )
    centre, seed = (
        tuple(point[axis] - window[axis].start for axis in axes),
        np.zeros(guide.shape, bool),
    )
    seed[centre] = True
    mask = adaptive.adaptive_region(guide, centre, last, **options) | face_neighbours(
        len(axes)
    ).move(seed, True, True)
    message = f"At tolerance {last:g} this pixel's element has {mask.sum():,} pixels."
    return (
        _placed(mask, window, axes),
        window,
        message + " It was grown in a crop, so it is approximate." * (window != whole),
    )


def variant_region(
    source: Source, call: Call, point: tuple[int, ...]
) -> tuple[np.ndarray, Window, str]:
    """The element that the map gives a pixel."""
    given, axes, radii = call.parameters, call.axes, call.parameters.get("radii")
    if call.function in MAP_MAKERS:
        maker = map_call(call)
        is_filter = maker.name in FILTERS
        radii = maker.plan(source) if is_filter else maker.function(source.data, **maker.parameters)
    if call.function is maps.oriented_filter:
        lines = maps.line_footprints(
            given["radius"], directions=given["directions"], spacing=call.spacing
        )
        palette = Palette(lines, call.spacing)
    else:
        palette = Palette(given.get("footprint", "square"), given.get("spacing", (1,) * len(axes)))
    if isinstance(radii, Plan):
        radii.check((1,) * radii.ndim)
    value = read(radii, tuple(slice(index, index + 1) for index in point)).item()
    element = palette[palette.top(value, value)]
    # A pixel more, so that the outline is closed.
    window = _around(source, axes, point, np.add(element.reach, 1))
    starts = [
        window[axis].start - point[axis] + r + 1
        for axis, r in zip(axes, element.reach, strict=True)
    ]
    cut = tuple(
        slice(s, s + window[axis].stop - window[axis].start)
        for s, axis in zip(starts, axes, strict=True)
    )
    mask = np.pad(footprint_of(element), 1)[cut]
    message = (
        f"This pixel's element has {mask.sum():,} pixels."
        if any(element.reach)
        else "This pixel has radius 0, and stays as it is."
    )
    return _placed(mask, window, axes), window, message
