"""Found objects in a viewer: their exact preview, and their centres as points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.execution.windows import Window, within
from ..core.notices import collecting, notice
from ..io import ImageFile
from ..recipes import check_one_label
from ._calls import Call
from ._results import LayerData
from ._source import Source
from ._views import Previewed, View, preview, size_of

# The largest plane that is searched whole for a preview.
_MOST_PIXELS = 1 << 26
# A ring's diameter, in those of the typical object.
_RING = 2.5


class _Found(NamedTuple):
    plane: Window
    labels: ImageFile
    objects: int
    notices: list[str]


def _count(labels: np.ndarray, axes: tuple[int, ...]) -> int:
    planes = np.moveaxis(np.ma.filled(labels, 0), axes, range(-len(axes), 0))
    each_plane = (planes[index] for index in np.ndindex(planes.shape[: -len(axes)]))
    return sum(len(np.unique(plane[plane > 0])) for plane in each_plane)


def count_in_words(count: int) -> str:
    """A number of objects."""
    return "1 object" if count == 1 else f"{count:,} objects"


class ObjectPreviews:
    """Previews for one set of settings. A volume is searched once, and shown slice by slice.

    The objects in a crop would differ from those of the whole plane, as would their count.
    """

    def __init__(self) -> None:
        # By the name of the source.
        self._last: dict[str, _Found] = {}

    def __call__(self, source: Source, call: Call, view: View) -> Previewed:
        edges = enumerate(zip(view.whole, source.data.shape, strict=True))
        plane = tuple(slice(0, n) if axis in call.axes else part for axis, (part, n) in edges)
        if size_of(plane) > _MOST_PIXELS:
            part, window, is_exact = preview(source, call, view)
            count = count_in_words(_count(part.data, call.axes))
            return Previewed(part, window, is_exact, f"{count} in a part of the image")
        found = self._last.get(source.name)
        if found is None or found.plane != plane:
            found = self._last[source.name] = self._find(source, call, plane)
        for text in found.notices:
            notice(text)
        shown = found.labels.data[within(view.whole, plane)].copy()
        where = " in the volume" if len(call.axes) == 3 else ""
        summary = count_in_words(found.objects) + where
        return Previewed(replace(found.labels, data=shown), view.whole, True, summary)

    @staticmethod
    def _find(source: Source, call: Call, plane: Window) -> _Found:
        if call.needs_one_label(source):
            check_one_label(source.data[plane], f"'{source.name}'")
        with collecting() as notices:
            result = call.plan(source)
            labels = result.data[plane]
        return _Found(plane, replace(result, data=labels), _count(labels, call.axes), notices)


def centres_layer(source: Source, objects: LayerData) -> LayerData:
    """A ring around each object. Their numbers must run through all planes, with a row for each."""
    labels, features = np.ma.filled(objects.data, 0), objects.options["features"]
    places = np.nonzero(labels)
    _, rows, pixels = np.unique(labels[places], return_inverse=True, return_counts=True)
    centres = np.stack([np.bincount(rows, along) / pixels for along in places], axis=-1)
    radius = np.median(features["radius"]) if len(pixels) else 0
    options = source.geometry | {
        "name": f"{objects.options['name']} points",
        "ndim": labels.ndim,
        "features": features,
        "size": _RING * 2 * max(radius / min(source.spacing(source.slice_axes)), 1),
        "face_color": "transparent",
        "border_color": "yellow",
        "border_width": 0.1,
    }
    return LayerData(centres, options, "points")
