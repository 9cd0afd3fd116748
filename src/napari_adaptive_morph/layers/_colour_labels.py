"""Labels from a picture of them, in which objects that touch have different colours."""

import numpy as np

from ..core.errors import Message, OtherFilter
from ._results import LayerData
from ._source import KEY, Source

# Nearly all pixels of a drawing have the colour of their neighbour, and few of a photograph.
_LEAST_FLAT = 0.75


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
                "napari's Split RGB gives a layer for each colour.",
                OtherFilter("segment one of those", "find_nuclei"),
            )
        )
    options = {"name": f"{source.name} labels", "metadata": {KEY: {"kind": "labels"}}}
    return LayerData(label(colours).astype("i4"), source.geometry | options, "labels")
