"""Reading JPEG, through Pillow."""

import numpy as np
from PIL import ExifTags, JpegImagePlugin

from ...core.notices import notice
from .. import _as_shown, _size_checks
from .._calibration import calibration, steps_of_dpi
from .._dataset import Dataset
from .._image import ImageFile


class _Jpeg(Dataset):
    def read(self, index: int) -> ImageFile:
        with JpegImagePlugin.JpegImageFile(self.path) as file:
            shape = file.height, file.width
            _size_checks.check_chunks(shape, shape, len(file.getbands()))
            if file.mode == "CMYK":
                notice("The file's CMYK colours are turned into RGB.")
            data = np.array(file.convert("RGB") if file.mode == "CMYK" else file)
            fields = calibration("YX", steps_of_dpi(file.info), "JPEG resolution")
            orientation = file.getexif().get(ExifTags.Base.Orientation)
        return _as_shown.upright(ImageFile(data, "YXS"[: data.ndim], **fields), orientation)


open_dataset = _Jpeg
