"""A skeleton as a Points layer, and back."""

from typing import Any

import numpy as np
from napari.layers import Points
from napari.utils.colormaps import ensure_colormap

from ..core.errors import Message, OtherFilter
from ..filters.variant.skeleton import skeleton
from ..filters.variant.skeleton_types import Skeleton
from ._calls import Call
from ._record import KEY
from ._recording import record_of
from ._results import LayerData
from ._source import Source, geometry_of


def as_points(found: Skeleton, options: dict[str, Any], record: dict[str, Any]) -> LayerData:
    """One point for each element, coloured by its radius."""
    frame = {"shape": found.shape, "axes": found.axes, "footprint": found.footprint}
    features = {"radius": found.radii, "shape": found.shapes.astype(object)}
    look: dict[str, Any] = {"size": 2, "border_color": "transparent", "canvas_size_limits": (4, 20)}
    if len(found):
        shades = 0.2 + 0.8 * found.radii / max(found.radii.max(), 1)
        look["face_color"] = ensure_colormap("turbo").map(shades)
    metadata = {KEY: record | {"skeleton": frame}}
    return LayerData(
        found.points, options | look | {"features": features, "metadata": metadata}, "points"
    )


def check_not_colour(source: Source) -> None:
    """Refuse a colour image, which is no mask even if each of its channels is one."""
    if source.rgb:
        cause = "A skeleton needs a mask, not a colour image."
        raise ValueError(Message(cause, OtherFilter("make one", "threshold")))


def skeleton_layer(source: Source, call: Call) -> LayerData:
    """Run a call of `skeleton_map`, with points for its result."""
    check_not_colour(source)
    image = call.checked_input(source)
    found = skeleton(image, **call.parameters)
    classical, footprint = found, call.parameters["footprint"]
    if call.parameters["minimal"]:
        several = found.footprint is None and not isinstance(footprint, str)
        classical = skeleton(
            image, footprint=footprint[0] if several else footprint, axes=call.axes
        )
    record = record_of(call, source).metadata() | {"classical_points": len(classical)}
    return as_points(found, source.geometry | {"name": f"{source.name} skeleton"}, record)


def is_skeleton(layer: Any) -> bool:
    """Whether a layer holds a skeleton's points."""
    return isinstance(layer, Points) and "skeleton" in layer.metadata.get(KEY, {})


def skeleton_of(layer: Points) -> Skeleton:
    """The skeleton that a layer holds now, after any edits."""
    if not is_skeleton(layer):
        raise ValueError(
            "This layer holds no skeleton. Choose the points of one that this package made."
        )
    frame, points = layer.metadata[KEY]["skeleton"], np.rint(layer.data).astype(int)
    radii, shapes = layer.features["radius"].to_numpy(), np.array(layer.features["shape"], str)
    if not (radii == np.rint(radii.astype(float))).all():
        raise ValueError(
            "Every point needs a whole radius. Mend it in the features table, or delete it."
        )
    return Skeleton(
        frame["shape"], frame["axes"], points, radii.astype(int), shapes, frame["footprint"]
    )


def mask_options(layer: Points) -> dict[str, Any]:
    """The arguments of the Labels layer that a skeleton rebuilds."""
    return geometry_of(layer) | {"name": f"{layer.name} rebuilt"}
