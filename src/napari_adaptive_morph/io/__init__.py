"""Image files with their axes and calibration, recipes, and batches of files."""

from typing import TYPE_CHECKING

from ._channel_files import BARE, SEPARATORS, bare_name, differing_parts, read_channels
from ._contents import LITTER, entries_of
from ._formats import (
    attached_labels,
    has_recipe,
    holds_one_image,
    layout_of,
    list_series,
    read_image,
    read_levels,
    read_plain_tiff,
    stamp_of,
    zarr_folder_of,
)
from ._image import SOFTWARE, WHITE_IS_ZERO, ImageFile, Kind
from ._label_guess import looks_like_labels
from ._members import members_of, representative_of, with_further_images
from ._suffixes import (
    SUFFIXES,
    WRITTEN,
    format_of,
    known_format,
    output_suffix_of,
    stem_of,
    suffix_of,
)
from ._writing import Encoding, write_image, write_series, write_stamped, write_zarr_image
from .pictures.header import header_of

if TYPE_CHECKING:
    from ..batch import Report, run_batch
    from ..recipes import Channel, Recipe, ResultOf, Step

__all__ = [
    "Channel",
    "ImageFile",
    "Recipe",
    "Report",
    "ResultOf",
    "Step",
    "list_series",
    "read_channels",
    "read_image",
    "run_batch",
    "write_image",
]


def __getattr__(name: str) -> object:
    """The names of `recipes` and `batch`. They stand on this package, so are imported on use."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .. import batch, recipes

    return getattr(recipes if hasattr(recipes, name) else batch, name)


def __dir__() -> list[str]:
    return __all__
