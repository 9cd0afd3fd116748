"""Reading PNG: imagecodecs for 16-bit colour, and Pillow for palettes and bits."""

from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, PngImagePlugin

from ...core.notices import notice
from .. import _as_shown, _size_checks
from .._calibration import calibration, steps_of_dpi
from .._dataset import Dataset
from .._image import ImageFile
from .._own_notes import KEY, noted

# Deflate cannot compress further, and a pixel has at least one bit.
_MOST_PIXELS_PER_BYTE = 1032 * 8


def _read(path: Path) -> ImageFile:
    """The image, with its pixel size if it has one."""
    with PngImagePlugin.PngImageFile(path) as file:
        shape = file.height, file.width
        _size_checks.check_chunks(shape, shape, len(file.getbands()))
        if file.height * file.width > _MOST_PIXELS_PER_BYTE * path.stat().st_size:
            raise ValueError(
                f"it claims {file.height:,} × {file.width:,} pixels, more than a file of its size "
                "can hold. Copy or export it again"
            )
        data = (
            np.asarray(file)
            if file.mode in ("1", "P")
            else imagecodecs.png_decode(path.read_bytes())
        )
        colours = np.reshape(file.getpalette() or [], (-1, 3)).T if file.mode == "P" else None
        if file.n_frames > 1:
            notice(f"{path.name} is animated. Only its first frame is read.")
        steps = steps_of_dpi(file.info)
        # Without the test, Pillow would decode the pixels again to look behind them.
        exif = file.getexif() if "exif" in file.info else Image.Exif()
        notes = file.info.get(KEY)
    palette = (
        None
        if colours is None
        else np.pad(colours * 257, [(0, 0), (0, 256 - colours.shape[1])]).astype("u2")
    )
    image = ImageFile(
        data, "YXS"[: data.ndim], **calibration("YX", steps, "PNG resolution"), palette=palette
    )
    return _as_shown.upright(noted(image, notes), exif.get(ExifTags.Base.Orientation))


class _Png(Dataset):
    def read(self, index: int) -> ImageFile:
        return _read(self.path)


open_dataset = _Png


def stamp(path: Path) -> str:
    """The Software text."""
    with PngImagePlugin.PngImageFile(path) as file:
        return str(file.info.get("Software", ""))
