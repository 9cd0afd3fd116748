"""Pixels as a viewer shows them: upright, and with colours as red, green and blue."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage

from ..core.arrays import is_lazy
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.notices import notice
from ._image import ImageFile

# For each Orientation tag: whether Y and X change places, and the axes that are then reversed.
_TURNS = {
    2: (False, "X"),
    3: (False, "YX"),
    4: (False, "Y"),
    5: (True, ""),
    6: (True, "X"),
    7: (True, "YX"),
    8: (True, "Y"),
}
# Their decoder gives RGB already.
_JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)


def upright(image: ImageFile, orientation: Any) -> ImageFile:
    """The image, turned as a TIFF or EXIF Orientation tag says."""
    if orientation not in _TURNS or not {"Y", "X"} <= set(image.axes):
        return image
    notice("The image is turned or mirrored as its Orientation tag says. Results are upright.")
    swapped, reversed_axes = _TURNS[orientation]
    data, spacing = as_numpy_or_dask(image.data), image.spacing
    if swapped:
        data = data.swapaxes(image.axes.index("Y"), image.axes.index("X"))
        spacing = {{"Y": "X", "X": "Y"}.get(axis, axis): size for axis, size in spacing.items()}
    data = data[tuple(slice(None, None, -1 if a in reversed_axes else 1) for a in image.axes)]
    return replace(image, data=data, spacing=spacing)


def _top(dtype: np.dtype) -> int:
    return 1 if dtype.kind in "bf" else int(np.iinfo(dtype).max)


def _from_cmyk(inks: np.ndarray) -> np.ndarray:
    top = _top(inks.dtype)
    left = top - inks.astype(np.float32)
    return left[..., :3] * left[..., 3:] / top


def _from_ycbcr(samples: np.ndarray, weights: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """As section 21 of TIFF 6.0. `reference` holds each sample's codes for black and white."""
    top = _top(samples.dtype)
    black, white = reference.reshape(3, 2).T
    scaled = (samples - black) * np.array([top, top // 2, top // 2]) / (white - black)
    luma, blue_difference, red_difference = np.moveaxis(scaled, -1, 0)
    red = luma + red_difference * (2 - 2 * weights[0])
    blue = luma + blue_difference * (2 - 2 * weights[2])
    green = (luma - weights[0] * red - weights[2] * blue) / weights[1]
    return np.stack([red, green, blue], axis=-1)


def _from_lab(samples: np.ndarray) -> np.ndarray:
    from skimage.color import lab2rgb

    top = _top(samples.dtype)
    signed = samples[..., 1:].astype(f"i{samples.itemsize}")
    lab = np.concatenate([samples[..., :1] / top * 100, signed / (top + 1) * 256], axis=-1)
    return np.asarray(lab2rgb(lab) * top)


def _fractions(page: TiffPage, tag: str, default: list[float]) -> np.ndarray:
    pairs = page.tags.valueof(tag)
    return np.array(default) if pairs is None else np.divide(pairs[::2], pairs[1::2])


def _converted(
    block: np.ndarray, convert: Callable[[np.ndarray], np.ndarray], count: int, along: int
) -> np.ndarray:
    """RGB from the first `count` samples, followed by the others, such as alpha."""
    samples = np.moveaxis(block, along, -1)
    rgb = convert(samples[..., :count])
    if block.dtype.kind != "f":
        rgb = np.rint(rgb).clip(0, _top(block.dtype))
    joined = np.concatenate([rgb.astype(block.dtype), samples[..., count:]], axis=-1)
    return np.moveaxis(joined, -1, along)


def in_rgb(image: ImageFile, page: TiffPage) -> ImageFile:
    """The image of a TIFF page, with CMYK, YCbCr or CIELAB turned into RGB."""
    if "S" not in image.axes:
        return image
    along, dtype = image.axes.index("S"), image.data.dtype
    samples, is_unsigned = image.data.shape[along], dtype.kind == "u"
    convert: Callable[[np.ndarray], np.ndarray]
    if page.photometric == PHOTOMETRIC.SEPARATED and samples >= 4:
        name, convert, count = "CMYK", _from_cmyk, 4
    elif page.photometric == PHOTOMETRIC.CIELAB and samples >= 3 and is_unsigned:
        name, convert, count = "CIELAB", _from_lab, 3
    elif page.photometric == PHOTOMETRIC.YCBCR and samples >= 3 and is_unsigned:
        if page.compression in _JPEG and page.planarconfig == 1:
            return image
        top, middle = _top(dtype), _top(dtype) // 2 + 1
        weights = _fractions(page, "YCbCrCoefficients", [0.299, 0.587, 0.114])
        reference = _fractions(page, "ReferenceBlackWhite", [0, top, middle, top, middle, top])
        name, convert, count = (
            "YCbCr",
            partial(_from_ycbcr, weights=weights, reference=reference),
            3,
        )
    else:
        if page.photometric > PHOTOMETRIC.MASK:
            notice("The file's colour space cannot be turned into RGB, so colours may look wrong.")
        return image
    notice(f"The file's {name} colours are turned into RGB.")
    to_rgb = partial(_converted, convert=convert, count=count, along=along)
    if not is_lazy(image.data):
        return replace(image, data=to_rgb(image.data))
    from ..core.execution.graph import as_dask

    data = as_dask(image.data).rechunk({along: -1})
    chunks = (*data.chunks[:along], (samples - count + 3,), *data.chunks[along + 1 :])
    meta = np.empty((0,) * data.ndim, dtype)
    return replace(image, data=data.map_blocks(to_rgb, chunks=chunks, meta=meta))
