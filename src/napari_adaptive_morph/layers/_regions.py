"""The structuring region of one pixel, for the adaptive and the spatially variant filters."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.execution.windows import Window, read
from ..core.footprints.families import ElementTable
from ..core.ranks.ranks import footprint_of
from ..core.validation import as_image
from ..filters.adaptive import face_neighbours
from ..filters.adaptive import operators as adaptive
from ..filters.declaration import ElementMap
from ..filters.noise import auto_tolerances
from ._calls import Call
from ._source import Source
from ._views import size_of

# The half-width of the crop in which an adaptive region is grown, by the number of axes.
_AROUND = {1: 1 << 20, 2: 700, 3: 60}


def element_map_of(call: Call) -> ElementMap:
    """Where the elements of a spatially variant filter come from."""
    if not (call.declared and call.declared.element_map):
        raise TypeError(f"{call.name} is no spatially variant filter.")
    return call.declared.element_map(call.parameters)


def map_call(call: Call) -> Call | None:
    """The call that makes the map which a variant filter uses, unless the user gave the map."""
    _, maker, arguments = element_map_of(call)
    if maker is None:
        return None
    wanted = inspect.signature(maker).parameters
    return replace(
        call, function=maker, parameters={k: arguments[k] for k in wanted if k in arguments}
    )


def _around(source: Source, axes: tuple[int, ...], point: tuple[int, ...], halo: Any) -> Window:
    by_axis = dict(zip(axes, halo, strict=True))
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
    image = call.image(source).data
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
    ).scatter_max(seed)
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
    if maker := map_call(call):
        radii = (maker.plan(source) if maker.declared else maker.run(source)).data
    spacing = given.get("spacing", (1,) * len(axes))
    elements = ElementTable(element_map_of(call).footprint, spacing)
    value = read(as_image(radii), tuple(slice(index, index + 1) for index in point)).item()
    element = elements[elements.top(value, value)]
    # A pixel more, so that the outline is closed.
    window = _around(source, axes, point, np.add(element.halo, 1))
    starts = [
        window[axis].start - point[axis] + r + 1 for axis, r in zip(axes, element.halo, strict=True)
    ]
    cut = tuple(
        slice(s, s + window[axis].stop - window[axis].start)
        for s, axis in zip(starts, axes, strict=True)
    )
    mask = np.pad(footprint_of(element), 1)[cut]
    message = (
        f"This pixel's element has {mask.sum():,} pixels."
        if any(element.halo)
        else "This pixel has radius 0, and stays as it is."
    )
    return _placed(mask, window, axes), window, message
