"""A file's channel colours and palettes as napari's colormaps, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap

from ...io import WHITE_IS_ZERO

_NAMED = {
    "00FF00": "green",
    "FF00FF": "magenta",
    "00FFFF": "cyan",
    "FFFF00": "yellow",
    "FF0000": "red",
    "0000FF": "blue",
    "FFFFFF": "gray",
}
_PALETTE = "palette"
_BRIGHTEST = 65535


def channel_colormaps(colours: tuple[str, ...], count: int) -> list[str]:
    """A colormap for each channel: the file's colours, unless those would not tell them apart."""
    colours = tuple(colour.upper() for colour in colours)
    if len(colours) == count and "000000" not in colours and set(colours) != {"FFFFFF"}:
        return [_NAMED.get(colour, f"#{colour}") for colour in colours]
    usual = list(_NAMED.values())[:-1] if count > 1 else ["gray"]
    return [usual[index % len(usual)] for index in range(count)]


def palette_look(palette: np.ndarray) -> dict[str, Any]:
    """The options of an Image layer whose values index a palette."""
    look = {"colormap": Colormap(palette.T / _BRIGHTEST, name=_PALETTE)}
    if np.array_equal(palette, WHITE_IS_ZERO):
        return look
    return look | {"contrast_limits": (0, palette.shape[1] - 1)}


def colour_of(colormap: Mapping[str, Any]) -> str | None:
    """The colour of a colormap that runs straight from black to it."""
    colours = np.asarray(colormap["colors"])[:, :3]
    ramp = np.linspace(0, colours[-1], len(colours))
    if not np.allclose(colours, ramp, atol=0.02):
        return None
    return "".join(f"{round(255 * float(part)):02X}" for part in colours[-1])


def palette_of(colormap: Mapping[str, Any]) -> np.ndarray | None:
    """The palette that `palette_look` made a colormap of, if it did."""
    colours = np.asarray(colormap["colors"])[:, :3]
    if not colormap["name"].startswith(_PALETTE) or len(colours) != WHITE_IS_ZERO.shape[1]:
        return None
    return np.rint(colours.T * _BRIGHTEST).astype(np.uint16)
