"""Image files with their axes and calibration, recipes, and batches of files."""

from ._batch import run_batch
from ._formats import read_image, write_image
from ._image import ImageFile
from ._recipe import Recipe
from ._report import Report
from ._step import Channel, Step

__all__ = [
    "Channel",
    "ImageFile",
    "Recipe",
    "Report",
    "Step",
    "read_image",
    "run_batch",
    "write_image",
]
