"""Layers from an RGB picture: one of its colours, or the labels that it shows."""

import numpy as np

from ..core.errors import Message, OtherFilter
from ..core.execution.evaluation import as_numpy_or_dask
from ..recipes import GREY
from ._contrast import limits
from ._record import KEY
from ._results import LayerData
from ._source import Source

# Nearly all pixels of a drawing have the colour of their neighbour, and few of a photograph.
_LEAST_FLAT = 0.75


def colour_layer(source: Source, name: str) -> LayerData:
    """One colour or the grey levels, which a recipe then takes by that name."""
    if name == GREY and not source.record.is_raw:
        raise ValueError(
            "A recipe takes grey from the raw picture. Do that first, and then filter."
        )
    own = source.colour(name)
    data = as_numpy_or_dask(own.data)
    look = {"colormap": "gray"} if name == GREY else {"colormap": name, "blending": "additive"}
    options = {"name": f"{source.name} {name}", "metadata": {KEY: own.metadata}, "rgb": False}
    options |= look | {"contrast_limits": limits(data), "multiscale": False}
    return LayerData(data, source.geometry | options, "image")


def labels_of_colours(source: Source) -> LayerData:
    """Give a number to each connected patch of one colour. Black is the ground."""
    from skimage.measure import label

    pixels = np.asarray(source.data)
    colours = pixels[..., :3].astype("i4") @ np.array([1 << 16, 1 << 8, 1], "i4")
    if pixels.shape[-1] == 4:
        colours[pixels[..., 3] == 0] = 0
    is_flat = (colours[..., 1:] == colours[..., :-1])[colours[..., 1:] > 0]
    if colours.all() or not is_flat.size or is_flat.mean() < _LEAST_FLAT:
        raise ValueError(
            Message(
                f"'{source.name}' is not a picture of objects in flat colours on black.",
                OtherFilter("get a layer for each colour", "project"),
                OtherFilter("segment one of those", "find_nuclei"),
            )
        )
    options = {"name": f"{source.name} labels", "metadata": {KEY: {"kind": "labels"}}}
    return LayerData(label(colours).astype("i4"), source.geometry | options, "labels")
