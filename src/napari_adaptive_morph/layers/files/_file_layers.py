"""Give an opened image the geometry, the kind and the look of layers: one for each channel."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import is_lazy
from ...core.execution.memory import local_limit
from ...core.notices import notice
from ...io import ImageFile, looks_like_labels, stamp_of, unit_symbols
from .._contrast import limits
from .._record import KEY, RECORD, Origin, Record
from .._results import LayerData
from ._colours import channel_colormaps, palette_look
from ._opening import LAYER_STAMP, Opened

_AXIS_LABELS = {"L": "level", "P": "series"}
# napari takes a last axis of 3 or 4 for colour if both sides of the image are longer than this.
_SMALLEST_RGB_SIDE = 30
# In bytes.
_MOST_LOADED_LABELS = 256e6


def _with_colour_named(image: ImageFile, is_saved_layer: bool) -> ImageFile:
    """The image with S for red, green and blue, and with any other samples as channels."""
    axes, shape = image.axes, image.data.shape
    if "S" in axes:
        is_channels = shape[axes.index("S")] not in (3, 4) and "C" not in axes
        return replace(image, axes=axes.replace("S", "C")) if is_channels else image
    is_bare = axes.endswith("QYX") and not image.spacing and not is_saved_layer
    if is_bare and shape[-1] in (3, 4) and min(shape[-3:-1]) > _SMALLEST_RGB_SIDE:
        return replace(image, axes=axes[:-3] + "YXS")
    return image


def _is_labels(image: ImageFile, is_saved_layer: bool) -> bool:
    dtype = image.data.dtype
    if dtype.kind == "f" or "S" in image.axes:
        return False
    if image.kind != "intensity" or is_saved_layer:
        return image.kind == "labels"
    # napari takes every integer of 32 or 64 bits for a label.
    if dtype.itemsize >= 4:
        return True
    has_channels = "C" in image.axes and image.data.shape[image.axes.index("C")] > 1
    return not has_channels and looks_like_labels(image)


def _geometry(image: ImageFile, shown: str, name: str) -> dict[str, Any]:
    spacing = image.spacing
    is_deep = "Z" in shown and image.data.shape[image.axes.index("Z")] > 1
    if is_deep and "Z" not in spacing and "X" in spacing:
        notice(
            f"{name} gives no Z spacing, so slices are shown one pixel apart, with no unit. Set "
            "the layer's scale and units before filtering in 3D."
        )
    units = [(image.time_unit if a == "T" else image.unit) if a in spacing else None for a in shown]
    return {
        "axis_labels": [
            str(index - len(shown)) if a == "Q" else _AXIS_LABELS.get(a, a.lower())
            for index, a in enumerate(shown)
        ],
        "scale": [spacing.get(a, spacing.get("X", 1) if a == "Z" else 1) for a in shown],
        "translate": [image.origin.get(a, 0) for a in shown],
        "units": [unit_symbols.long_name(unit) if unit else "pixel" for unit in units],
    }


def _arranged(level: Any, axes: str, rgb: bool) -> Any:
    """A level with channels first, even if it has only one, and with Y, X and colour last."""
    if not is_lazy(level):
        # Labels are painted in place.
        level = np.require(level, level.dtype.newbyteorder("="), "W")
    if "C" not in axes:
        level, axes = level[None], "C" + axes
    return level.transpose(_order(axes, rgb))


def _paintable(levels: list[Any]) -> list[Any]:
    """Labels in memory if they are small: napari cannot paint on a pyramid."""
    full = levels[0]
    if full.nbytes > min(_MOST_LOADED_LABELS, local_limit() / 4):
        return levels
    return [np.array(full, full.dtype.newbyteorder("=")) if is_lazy(full) else full]


def _order(axes: str, rgb: bool) -> list[int]:
    rank = {"C": -1, "Y": 1, "X": 2, "S": 3 if rgb else 0}
    return sorted(range(len(axes)), key=lambda index: rank.get(axes[index], 0))


def _metadata(opened: Opened, channel: str, kind: str) -> dict[str, Any]:
    """What the file said, for which a layer has no place of its own."""
    image = opened.image
    said = {
        "paths": [str(path) for path in opened.paths],
        "name": image.name,
        "channel": channel,
        "position": dict(image.position),
        "recipe": image.recipe,
        "series": list(opened.series),
    }
    return {"kind": kind, "file": {key: value for key, value in said.items() if value}}


def layers_of(opened: Opened, visible: bool = True) -> list[LayerData]:
    """A layer for each channel, then those of any attached labels."""
    is_saved_layer = stamp_of(opened.paths[0]) == LAYER_STAMP
    image = _with_colour_named(replace(opened.image, data=opened.levels[0]), is_saved_layer)
    axes = image.axes
    rgb = "S" in axes and image.data.shape[axes.index("S")] in (3, 4)
    shown = "".join(axes[index] for index in _order(axes, rgb)).replace("C", "")
    shared = _geometry(image, shown[:-1] if rgb else shown, opened.name) | {"visible": visible}
    levels = [_arranged(level, axes, rgb) for level in opened.levels]
    count, is_labels = len(levels[0]), _is_labels(image, is_saved_layer)
    if is_labels and len(opened.paths) == 1 and not opened.series:
        levels = _paintable(levels)
    names = image.channels if len(image.channels) == count else ("",) * count

    layers = []
    for index, colormap in enumerate(channel_colormaps(image.colours, count)):
        metadata = _metadata(opened, names[index], "labels" if is_labels else image.kind)
        if count > 1:
            metadata["file"]["channel_number"] = index
        options = shared | {
            "name": f"{opened.name} {names[index] or index}" if count > 1 else opened.name,
            "multiscale": len(levels) > 1,
            "metadata": {KEY: metadata},
        }
        if not is_labels:
            options |= {"rgb": rgb} | ({"blending": "additive"} if count > 1 else {})
            if image.palette is not None and count == 1 and not rgb:
                options |= palette_look(image.palette)
            elif not rgb:
                options["colormap"] = colormap
                # napari would fit the contrast to the first slice, which is often empty.
                if is_lazy(coarsest := levels[-1][index]) and coarsest.dtype.itemsize > 1:
                    options["contrast_limits"] = limits(coarsest)
        own = [level[index] for level in levels]
        origin = Origin(None, str(options["name"]), is_labels, metadata["file"])
        metadata[RECORD] = Record(origin, image=ImageFile(own[0], shown))
        data = own if len(own) > 1 else own[0]
        layers.append(LayerData(data, options, "labels" if is_labels else "image"))
    for labels in opened.labels:
        layers += layers_of(replace(labels, name=f"{opened.name} {labels.name}"), visible)
    return layers
