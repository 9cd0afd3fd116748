"""What this package stores in a file beside the format's own metadata, as one JSON object."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ._image import ImageFile

VERSION = 1


def notes_of(image: ImageFile) -> dict[str, Any]:
    """What not every format has a place for."""
    notes = {
        "kind": image.kind,
        "channels": list(image.channels),
        "origin": dict(image.origin),
        "position": dict(image.position),
        "recipe": image.recipe,
    }
    return {"version": VERSION} | {key: value for key, value in notes.items() if value}


def with_notes(image: ImageFile, notes: Mapping[str, Any]) -> ImageFile:
    """An image as its format describes it, completed by what `notes_of` gave."""
    return replace(
        image,
        kind=notes.get("kind", image.kind),
        channels=image.channels or tuple(notes.get("channels", ())),
        origin=image.origin or notes.get("origin", {}),
        position=image.position or notes.get("position", {}),
        recipe=notes.get("recipe", ""),
    )
