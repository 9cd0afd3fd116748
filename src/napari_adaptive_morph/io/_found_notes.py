"""Completing an image by the notes that this package has left in its file."""

import json
from typing import Any

from ..core.notices import notice
from ._image import ImageFile
from ._own_notes import with_notes


def _parsed(found: object) -> Any:
    try:
        return json.loads(found) if isinstance(found, str | bytes) else found
    except (ValueError, RecursionError):
        raise ValueError("its notes are broken: they are not JSON") from None


def noted(image: ImageFile, found: object) -> ImageFile:
    """The image with its notes, which are JSON text, an object or None. Bad ones are left out."""
    if found is None:
        return image
    try:
        return with_notes(image, _parsed(found))
    except ValueError as error:
        notice(f"The file is read without its kind and recipe, because {str(error).rstrip('.')}.")
        return image


def noted_levels(levels: list[Any], axes: str, found: object) -> list[Any]:
    """The levels of a pyramid, in the dtype that the notes give their image."""
    try:
        return [with_notes(ImageFile(level, axes), _parsed(found)).data for level in levels]
    except ValueError:  # There are none, or reading the image says what is wrong with them.
        return levels
