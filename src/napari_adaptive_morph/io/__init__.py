"""Image files with their axes and calibration, recipes, and batches of files."""

from typing import TYPE_CHECKING

from ._formats import list_series, read_image
from ._image import ImageFile
from ._writing import write_image

if TYPE_CHECKING:
    from ..recipes import Channel, Recipe, Report, Step, run_batch

__all__ = [
    "Channel",
    "ImageFile",
    "Recipe",
    "Report",
    "Step",
    "list_series",
    "read_image",
    "run_batch",
    "write_image",
]


def __getattr__(name: str) -> object:
    """The names that `recipes` defines. It stands on this package, so it is imported on use."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .. import recipes

    return getattr(recipes, name)


def __dir__() -> list[str]:
    return __all__
