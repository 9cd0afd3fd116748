"""Which layers show the same field of view, as far as their files tell."""

import re
from typing import NamedTuple

from napari.layers import Layer

from ...io import bare_name
from ...layers import Source

# What names a channel and nothing else. A bare number may be a field, and C01 or D1 a well.
_CHANNEL = re.compile(
    r"(?<![a-z])(w\d([a-z]+\d*|(?!\d))|(ch|channel)[ _-]?\d+)|(?<=f\d\d)d\d|(?<=z\d\d)c\d\d"
    r"|(?<![a-z])(dapi|hoechst|dna|nuclei|actin|e?[gyrc]fp|fitc|tritc|m?cherry|cy\d)(?![a-z])"
)


class Field(NamedTuple):
    """Equal for the channels of one file, and for files that differ only in a channel's name."""

    folder: str
    words: tuple[str, ...]
    # Whether the file holds its channels or names its own, so that no other belongs to it.
    is_complete: bool


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", name))


def field_in_file(layer: Layer) -> Field | None:
    """The field of a raw Image or Labels layer or of a result, or None if it has no file."""
    origin = Source.of(layer).origin
    if not (path := origin.path):
        return None
    folder, _, name = bare_name(path).lower().rpartition("/")
    if "channel_number" in origin.file:
        return Field(folder, _words(name), True)
    above, _, parent = folder.rpartition("/")
    is_channels_folder = bool(_CHANNEL.fullmatch(parent))
    rest, named = _CHANNEL.subn(" ", name)
    return Field(
        above if is_channels_folder else folder, _words(rest), is_channels_folder or named > 0
    )


def are_apart(first: Field | None, second: Field | None) -> bool:
    """Whether two fields differ, and both have all their channels."""
    return bool(first and second and first != second and first.is_complete and second.is_complete)


def named_in(name: str, fields: set[Field | None]) -> set[Field | None]:
    """The fields after which something is named, as ``A1`` for ``A1_masks``. The longest wins."""
    words = {*_words(name.lower()), *_words(_CHANNEL.sub(" ", name.lower()))}
    named = [each for each in fields if each and each.words and words.issuperset(each.words)]
    longest = max((len(each.words) for each in named), default=0)
    return {each for each in named if len(each.words) == longest}
