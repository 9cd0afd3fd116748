"""The check of a recipe on its own image's file, before it is saved or run on a folder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtWidgets import QWidget

from ...batch import PixelSize
from ...core.errors import Message
from ...io import ImageFile
from ...layers import Source, disproof
from ..controls import dialogs
from ..showing.history import history_of, pixel_layers
from ..showing.results import has_table
from ._draft import Draft
from ._words import in_recipe_words

# From a folder of images and their typed pixel size to the work, which gives any doubt.
Check = Callable[[Path | None, str | None], Callable[[], Message | None]]


def checking(
    draft: Draft, viewer: Any, folder: Path | None = None, pixel_size: str | None = None
) -> Callable[[], Message | None]:
    """Read the viewer, and return what to do on the other thread."""
    layer = draft.layer
    if draft.record is None or not isinstance(layer, Image | Labels):
        return lambda: None
    features = history_of(viewer).results.features_now(layer) if has_table(layer) else {}
    result, layers = Source.of(layer), [Source.of(each) for each in pixel_layers(viewer)]
    # Arrays alone can be saved as they are: with no file open, none is a crop of one.
    if folder is None and not any(each.origin.path for each in layers):
        return lambda: None

    def calibrate(image: ImageFile) -> ImageFile:
        """The image as a batch takes it, but in the viewer's unit."""
        if not result.unit:  # A pixel size that the viewer lacks is meant to change the numbers.
            return image
        image = PixelSize.parse(pixel_size).calibrate(image) if pixel_size else image
        return PixelSize({}, result.unit).calibrate(image) if image.unit else image

    if pixel_size:
        PixelSize.parse(pixel_size)  # It says what is wrong with the text.
    return partial(disproof, result, features, layers, folder, calibrate)


def goes_on(parent: QWidget, doubt: Message | None, action: str) -> bool:
    """Whether there is no doubt, or the user wants an action in spite of it."""
    if doubt is None:
        return True
    warning = "The steps may not give other images what the viewer shows for this one."
    return dialogs.agrees(parent, f"{warning}\n\n{in_recipe_words(doubt)}", f"{action} anyway")
