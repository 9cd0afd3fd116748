"""New contents for a layer that is in a viewer: napari is slow to add and to remove one."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from ._results import LayerData

_KINDS = {"image": Image, "labels": Labels}
# What an Image looks like unless its options say otherwise.
_PLAIN = {"colormap": "gray", "gamma": 1, "blending": "translucent", "opacity": 1}
_FIXED = ("rgb", "multiscale")


def can_hold(layer: Layer, data: LayerData) -> bool:
    """Whether `refill` can be used. A layer gets its cache for lazy data only when it is made."""
    rgb = data.options.get("rgb", False)
    return (
        isinstance(layer, _KINDS.get(data.kind, ()))
        and isinstance(data.data, np.ndarray)
        and not layer.multiscale
        and getattr(layer, "rgb", False) == rgb
        and layer.ndim == data.data.ndim - rgb
    )


def _is_same(name: str, present: Any, wanted: Any) -> bool:
    if name == "colormap":
        return present is wanted or (isinstance(wanted, str) and present.name == wanted)
    if name in ("metadata", "features"):
        return False
    return np.array_equal(present.affine_matrix if name == "affine" else present, wanted)


def refill(layer: Layer, data: LayerData) -> None:
    """Make a layer what ``Layer.create`` would make of some data."""
    options = (_PLAIN if data.kind == "image" else {"features": None}) | data.options
    # Each change slices the layer again, so what is right already is left alone.
    for name, value in options.items():
        if name not in _FIXED and not _is_same(name, getattr(layer, name), value):
            if name == "contrast_limits":
                layer.contrast_limits_range = value
            setattr(layer, name, value)
    layer.data = data.data
