"""What the viewer shows of a layer, and a filter's result for just that."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from ..core.execution.gathered import Gathered
from ..core.execution.plan import Plan
from ..core.execution.windows import Window, read, shape_of, widened
from ..io import ImageFile
from ..recipes import check_one_label, frame_axes
from ._calls import Call
from ._source import Source

# The pixels that a preview may filter: a whole slice, the visible part for a local filter, and a
# crop for any other.
_WHOLE, _VISIBLE, _CROP = 1_200_000, 4_500_000, 700_000
# Those that it may read, halo included, in order to be exact.
_EXACT = 64 * _VISIBLE


def data_point(viewer: Any, layer: Layer, position: Any) -> tuple[int, ...]:
    """The index of a layer's pixel at a position, which is in the viewer's units."""
    position = np.array(position[-layer.ndim :], float)
    if shared := viewer.layers.units:
        position *= [
            (1 * a).to(b).magnitude for a, b in zip(shared[-layer.ndim :], layer.units, strict=True)
        ]
    return tuple(np.rint(layer.world_to_data(position)).astype(int).tolist())


def show_radius(viewer: Any) -> None:
    """Put the current radius into the label of a slider over radii: napari shows only its index."""
    for layer in viewer.layers:
        if layer.axis_labels[0].startswith("radius (") and layer.ndim <= viewer.dims.ndim:
            radius = (data_point(viewer, layer, viewer.dims.point)[0] + 1) * layer.scale[0]
            label = layer.axis_labels[0].replace("(", f"({radius:.3g} ")
            viewer.dims.set_axis_label(viewer.dims.ndim - layer.ndim, label)


def size_of(window: Window) -> int:
    """The pixels in a window."""
    return math.prod(shape_of(window))


def shrunk(window: Window, pixels: float) -> Window:
    """The centre of a window, with at most about so many pixels."""
    sizes = [part.stop - part.start for part in window]
    while math.prod(sizes) > pixels:
        sizes[sizes.index(max(sizes))] = max(sizes) * 7 // 8
    starts = [(part.start + part.stop - n) // 2 for part, n in zip(window, sizes, strict=True)]
    return tuple(slice(start, start + n) for start, n in zip(starts, sizes, strict=True))


def moved(source: Source, window: Window) -> Source:
    """The source with the geometry of a window of it."""
    own = CompositeAffine(
        **{key: source.geometry[key] for key in ("scale", "translate", "rotate", "shear")}
    )
    corner = own([part.start for part in window[: source.ndim]])
    return replace(source, geometry=source.geometry | {"translate": np.atleast_1d(corner)})


@dataclass(frozen=True)
class View:
    """The current slice of a layer's array, and the part of that which is on the screen."""

    whole: Window
    visible: Window

    @classmethod
    def of(cls, viewer: Any, layer: Layer, source: Source) -> Self:
        """Look at the viewer now."""
        shape, offset = source.data.shape, viewer.dims.ndim - layer.ndim
        point = data_point(viewer, layer, viewer.dims.point)
        corners = np.array(layer.corner_pixels, float)
        corners[1] += 1
        if layer.multiscale:
            corners *= layer.downsample_factors[layer.data_level]
        whole, visible = [slice(0, n) for n in shape], [slice(0, n) for n in shape]
        for axis, n in enumerate(shape[: layer.ndim]):
            if axis + offset not in viewer.dims.displayed:
                index = min(max(point[axis], 0), n - 1)
                whole[axis] = visible[axis] = slice(index, index + 1)
            elif viewer.dims.ndisplay == 2 and corners[1, axis] - corners[0, axis] > 1:
                start = min(max(int(corners[0, axis]), 0), n - 1)
                visible[axis] = slice(start, min(max(math.ceil(corners[1, axis]), start + 1), n))
        return cls(tuple(whole), tuple(visible))

    def plane(self, source: Source, axes: tuple[int, ...], pixels: float) -> Window:
        """The plane that the slice lies in; if that has too many pixels, some around the view."""
        edges = list(enumerate(zip(self.visible, source.data.shape, strict=True)))
        plane = tuple(slice(0, n) if axis in axes else part for axis, (part, n) in edges)
        if size_of(plane) <= pixels:
            return plane
        around = (
            slice(max(p.start - 8, 0), min(p.stop + 8, n)) if axis in axes else p
            for axis, (p, n) in edges
        )
        return shrunk(tuple(around), pixels)

    def of_channel(self, source: Source, axes: tuple[int, ...], pixels: float) -> Window:
        """As `plane`, but of the channel's middle frame, wherever the viewer is."""
        shape = source.data.shape
        frames = {axis % len(shape) for axis in frame_axes(source.image, axes)}
        window = list(self.whole)
        for axis, n in enumerate(shape):
            if axis in axes:
                window[axis] = slice(0, n)
            elif axis in frames:
                window[axis] = slice((n - 1) // 2, (n + 1) // 2)
        return shrunk(tuple(window), pixels)


def _surveyed_pixels(plan: Plan) -> int:
    """How many pixels must be read for one of a plan's statistics."""
    if plan.statistics is None:
        return 0
    return sum(map(size_of, plan.statistics.windows_of((0,) * plan.image.ndim)))


class Previewed(NamedTuple):
    """A result for what is shown, and where that lies."""

    image: ImageFile
    window: Window
    is_exact: bool
    # What it holds, such as "12 objects".
    summary: str = ""


def preview(
    source: Source, call: Call, view: View, whole: int = _WHOLE
) -> tuple[ImageFile, Window, bool]:
    """The result for what is shown, where that lies, and whether it is exact.

    Up to `whole` pixels are filtered as a whole.
    """
    if "engine" in call.parameters:
        # Every engine gives the same pixels, so a preview takes the fastest.
        call = replace(call, parameters=call.parameters | {"engine": "numba"})
    result, small = call.plan(source), size_of(view.whole) <= whole
    plan: Plan = result.data
    plan = plan.image.whole if isinstance(plan.image, Gathered) else plan
    window = view.whole if small else shrunk(view.visible, _VISIBLE)
    needed = size_of(widened(window, plan.halo, source.data.shape))
    exact = needed <= (_EXACT if plan.job.halo else whole) and _surveyed_pixels(plan) <= _EXACT
    if not exact:
        # Beyond the slice, a volume gets a few more slices.
        edges = list(zip(shape_of(window), plan.halo, strict=True))
        halo = tuple(min(h, 3 if n == 1 else 24) for n, h in edges)
        depth = math.prod(2 * h + 1 for (n, _), h in zip(edges, halo, strict=True) if n == 1)
        window = shrunk(view.visible, _CROP / depth)
    if call.needs_one_label(source):
        check_one_label(read(source.data, window), f"'{source.name}'")
    data = plan.window(window) if exact else plan.approximate(window, halo)
    if plan.job.levels is not None:
        data = data[-1]
    return replace(result, data=data, axes=source.image.axes), window, exact
