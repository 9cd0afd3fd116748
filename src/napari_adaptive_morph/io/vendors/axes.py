"""A vendor's dimensions as an image's axes."""

from collections.abc import Sequence
from pathlib import Path

from ...core.notices import notice

NAMED = tuple("TCZYXS")
_OTHERS = {
    "M": "mosaic tiles, which are not stitched,",
    "V": "views",
    "H": "phases",
    "R": "rotations",
    "I": "illuminations",
    "λ": "emission wavelengths",
    "Λ": "excitation wavelengths",
}


def named_axes(dims: Sequence[str], path: Path) -> str:
    """A letter for each dimension. One that has none of ours is Q, with a notice."""
    for dim in dims:
        if dim not in NAMED:
            what = _OTHERS.get(dim, f"planes of dimension {dim}")
            notice(f"The {what} of {path.name} lie along an unnamed axis.")
    return "".join(dim if dim in NAMED else "Q" for dim in dims)
