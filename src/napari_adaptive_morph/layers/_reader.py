"""napari's reader for TIFF and OME-Zarr, which keeps their axes and calibration."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.notices import notice
from ..io import _units, read_image
from ..io._formats import stem_of, suffix_of

_CHANNEL_COLORMAPS = ["green", "magenta", "cyan", "yellow", "red", "blue"]


def _layers(path: str) -> list[tuple[Any, dict[str, Any], str]]:
    image = read_image(path)
    data, axes = as_numpy_or_dask(image.data), image.axes
    if not is_lazy(data):
        data = data.astype(data.dtype.newbyteorder("="), copy=False)
    rgb = "S" in axes and data.shape[axes.index("S")] in (3, 4)
    if rgb:
        data, axes = np.moveaxis(data, axes.index("S"), -1), axes.replace("S", "")
    shown = axes.replace("C", "")
    units = [
        (image.time_unit if a == "T" else image.unit) if a in image.spacing else None for a in shown
    ]
    if "Z" in axes and "Z" not in image.spacing and "X" in image.spacing:
        notice(
            f"{Path(path).name} gives no Z spacing, so slices are shown one pixel apart, with no "
            "unit. Set the layer's scale and units before filtering in 3D."
        )
    options = {
        "rgb": rgb,
        "multiscale": False,
        "axis_labels": [
            a.lower() if a != "Q" else str(i - len(shown)) for i, a in enumerate(shown)
        ],
        "scale": [
            image.spacing.get(a, image.spacing.get("X", 1) if a == "Z" else 1) for a in shown
        ],
        "translate": [image.origin.get(a, 0) for a in shown],
        "units": [_units.long_name(unit) if unit else "pixel" for unit in units],
    }
    name = stem_of(Path(path))
    if "C" not in axes:
        return [(data, options | {"name": name}, "image")]
    channels = np.moveaxis(data, axes.index("C"), 0)
    names = image.channels if len(image.channels) == len(channels) else range(len(channels))
    return [
        (
            channels[i],
            options
            | {
                "name": f"{name} {own}",
                "blending": "additive",
                "colormap": _CHANNEL_COLORMAPS[i % 6],
            },
            "image",
        )
        for i, own in enumerate(names)
    ]


def get_reader(path: str | list[str]) -> Callable[[str], list[Any]] | None:
    """The reader for one path. Stacks of files are left to napari's own."""
    return _layers if isinstance(path, str) and suffix_of(Path(path)) else None
