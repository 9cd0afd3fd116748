"""What this package stores in a file beside the format's own metadata, as one JSON object."""

import json
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ..core.arrays import Indexable, is_lazy
from ..core.execution.lazy_arrays import Windowed
from ..core.execution.windows import Window, chunk_shape_of
from ..core.notices import notice
from ._image import ImageFile, Kind

VERSION = 1
# Where the notes are: an attribute of OME-Zarr and a text chunk of PNG, an annotation of OME-TIFF,
# and a private tag of any other TIFF.
KEY = "adaptive_morph_notes"
NAMESPACE = "napari-adaptive-morph/notes"
TIFF_TAG = 65210

# The fields that a format may have its own place for, and their types.
_SHARED = {"name": str, "channels": tuple, "colours": tuple, "origin": dict, "position": dict}
_Test = Callable[[Any], bool]


def _text(pattern: str = ".*") -> _Test:
    return lambda value: isinstance(value, str) and bool(re.fullmatch(pattern, value, re.DOTALL))


def _list_of(test: _Test) -> _Test:
    return lambda value: isinstance(value, list) and all(map(test, value))


def _by_axis(test: _Test) -> _Test:
    return lambda value: (
        isinstance(value, dict) and all(map(_LETTER, value)) and all(map(test, value.values()))
    )


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and -math.inf < value < math.inf


_LETTER = _text("[A-Z]")
# For each key, a test of its value, and the same in words.
_RULES: dict[str, tuple[_Test, str]] = {
    "kind": (_text("|".join(get_args(Kind))), f"one of {', '.join(get_args(Kind))}"),
    "name": (_text(), "text"),
    "channels": (_list_of(_text()), "a list of names"),
    "colours": (_list_of(_text("[0-9A-Fa-f]{6}")), 'a list of colours such as "00FF00"'),
    "origin": (_by_axis(_is_number), "a finite number for each axis letter"),
    "position": (_by_axis(_is_number), "a finite number for each axis letter"),
    "recipe": (_text(), "text"),
    "axes": (_by_axis(_LETTER), "a letter for each axis letter"),
    "dtype": (_text("bool"), '"bool"'),
    "placeholders": (_list_of(_text("name|channels|colours")), "a list of fields"),
}


def _check_values(notes: Mapping[str, Any], whose: str) -> None:
    for key, (test, wanted) in _RULES.items():
        if key in notes and not test(notes[key]):
            raise ValueError(f"{whose} {key} must be {wanted}, not {notes[key]!r:.80}")


def notes_of(
    image: ImageFile, stored_axes: str = "", placeholders: Collection[str] = ()
) -> dict[str, Any]:
    """What not every format has a place for.

    `stored_axes` are the letters under which the file has the image's axes. `placeholders` are the
    fields for which the format's own metadata holds something other than the image's value.
    """
    letters = zip(stored_axes or image.axes, image.axes, strict=True)
    notes = {
        "kind": image.kind,
        "name": image.name,
        "channels": list(image.channels),
        "colours": list(image.colours),
        "origin": {axis: float(place) for axis, place in sorted(image.origin.items())},
        "position": {axis: float(place) for axis, place in sorted(image.position.items())},
        "recipe": image.recipe,
        "axes": {stored: true for stored, true in letters if stored != true},
        "dtype": "bool" if image.data.dtype.kind == "b" else "",
        "placeholders": sorted(placeholders),
    }
    notes = {key: value for key, value in notes.items() if value}
    _check_values(notes, "An image's")
    return {"version": VERSION} | notes


def as_text(notes: Mapping[str, Any]) -> str:
    """The notes as JSON of ASCII characters, which every format can hold."""
    return json.dumps(notes, separators=(",", ":"))


class _Bits(Windowed):
    """Lazy bytes of 0 and 1, as bool."""

    def __init__(self, stored: Indexable) -> None:
        self._stored, self.chunks = stored, chunk_shape_of(stored)
        self.shape, self.dtype = tuple(stored.shape), np.dtype(bool)

    def load(self, window: Window) -> np.ndarray:
        block = np.asarray(self._stored[window])
        if block.max(initial=0) > 1:
            raise ValueError(
                "The file was written as a mask, but now has values over 1. Save it as a new "
                f"image with the program that changed it, or remove dtype from its {KEY}."
            )
        return block.astype(bool)


def _as_bool(data: Any) -> Any:
    if data.dtype != np.uint8:
        return data
    if is_lazy(data):
        return _Bits(data)
    return data.astype(bool) if data.max(initial=0) <= 1 else data


def _check(notes: Any) -> None:
    version = notes.get("version") if isinstance(notes, Mapping) else None
    if type(version) is not int or version < 1:
        raise ValueError("its notes are broken: they have no version")
    if version > VERSION:
        raise ValueError(
            f"its notes have version {version}, and this program knows only {VERSION}. Upgrade "
            "napari-adaptive-morph"
        )
    _check_values(notes, "its notes are broken:")


def with_notes(image: ImageFile, notes: Mapping[str, Any]) -> ImageFile:
    """An image as its format describes it, completed by what `notes_of` gave.

    The format's own metadata comes first, since other programs edit that. Broken or newer notes
    raise ValueError.
    """
    _check(notes)
    true_letters = notes.get("axes", {})
    fields = {key: notes[key] for key in ("kind", "recipe") if key in notes}
    for key, as_field in _SHARED.items():
        if not getattr(image, key) or key in notes.get("placeholders", ()):
            fields[key] = as_field(notes.get(key, as_field()))
    return replace(
        image,
        data=_as_bool(image.data) if "dtype" in notes else image.data,
        axes="".join(true_letters.get(axis, axis) for axis in image.axes),
        spacing={axis: size for axis, size in image.spacing.items() if axis not in true_letters},
        time_unit=None if "T" in true_letters else image.time_unit,
        **fields,
    )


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
