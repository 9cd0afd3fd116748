"""How a viewer should show an OME-Zarr image: the ``omero`` metadata."""

import itertools
from typing import Any

import numpy as np

from .._image import ImageFile
from ..ome.axes import channel_looks, length_along

_SAMPLES = {"red": "FF0000", "green": "00FF00", "blue": "0000FF", "alpha": "FFFFFF"}
_COLOURS = ("00FFFF", "FF00FF", "FFFF00", "FF0000", "00FF00", "0000FF")
# The percentiles that are shown as black and as full colour.
_CONTRAST = (0.1, 99.9)
_MOST_SHOWN = 6


def _sample(coarsest: Any, axes: str, channel: int) -> np.ndarray:
    """The finite values in a few planes of a channel, spread over time and depth."""
    places = [
        [slice(None)] if a in "YX" else [channel] if a == "C" else {n // 6, n // 2, 5 * n // 6}
        for a, n in zip(axes, coarsest.shape, strict=True)
    ]
    values = np.concatenate([coarsest[key].ravel() for key in itertools.product(*places)])
    return values[np.isfinite(values)].astype(float)


def _window(values: np.ndarray, dtype: np.dtype) -> dict[str, float]:
    """The range of values that are allowed, and that of those which are shown."""
    low, high = (values.min(), values.max()) if values.size else (0, 1)
    start, end = np.percentile(values, _CONTRAST) if values.size else (low, high)
    if not start < end:
        start, end = (low, high) if low < high else (min(low, 0), max(high, 0) or 1)
    if dtype.kind != "f":
        start, end = np.floor(start), np.ceil(end)
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    window = {"min": min(low, start), "max": max(high, end), "start": start, "end": end}
    return {key: float(value) if dtype.kind == "f" else int(value) for key, value in window.items()}


def display_of(image: ImageFile, axes: str, coarsest: Any) -> tuple[dict[str, Any], list[str]]:
    """The metadata, and the fields for which it has placeholders.

    `axes` are the stored letters in the image's order, and `coarsest` is the last level.
    """
    count, (names, colours) = length_along(image, axes, "C"), channel_looks(image, axes)
    placeholders = [key for key, own in (("channels", names), ("colours", colours)) if not own]
    is_rgb = "S" in image.axes and axes[image.axes.index("S")] == "C" and count in (3, 4)
    if is_rgb:
        names, colours = tuple(_SAMPLES), tuple(_SAMPLES.values())
    in_order = "".join(letter for letter in "TCZYX" if letter in axes)
    channels = []
    for index in range(count):
        if image.data.dtype.kind == "b":
            window: dict[str, Any] = {"min": 0, "max": 1, "start": 0, "end": 1}
        elif is_rgb and image.data.dtype == np.uint8 and image.kind == "intensity":
            window = {"min": 0, "max": 255, "start": 0, "end": 255}
        else:
            window = _window(_sample(coarsest, in_order, index), coarsest.dtype)
        usual_colour = _COLOURS[index % len(_COLOURS)] if count > 1 else "FFFFFF"
        channels.append(
            {
                "label": names[index] if names else f"Channel {index}",
                "color": colours[index] if colours else usual_colour,
                "active": index < (3 if is_rgb else _MOST_SHOWN),
                "window": window,
            }
        )
    return {"channels": channels, "rdefs": {"model": "color"}}, placeholders
