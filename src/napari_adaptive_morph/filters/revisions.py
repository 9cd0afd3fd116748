"""Which filters' results have been corrected, so that a batch can tell an outdated output.

When a correction changes a filter's result, add a line to the end of `CORRECTIONS`. That raises the
filter's revision. Name the filters that build on it too, and never remove or reorder a line.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.footprints.families import UNEQUAL

# Revision 0 is version 0.2.0. This one is version 0.1.0, whose stamps look the same.
FIRST_RELEASE = -1


class Correction(NamedTuple):
    """A change of results."""

    # Their names, with spaces between them.
    filters: str
    # What was wrong, to follow "When it was made,".
    fault: str
    # Whether a call with some arguments and a dtype was affected, if not all were.
    concerns: Callable[[Mapping[str, Any], np.dtype], bool] | None = None


def _has_default_on_unequal_voxels(arguments: Mapping[str, Any], _: np.dtype) -> bool:
    spacing = arguments["spacing"]
    return arguments.get("footprint") is None and max(spacing) > UNEQUAL * min(spacing) * (1 + 1e-9)


_SINCE_FIRST_RELEASE = (
    Correction("detect_grains remove_grains", "noise was taken for grains"),
    Correction("remove_grains", "grains were filled with the highest noise around them"),
    Correction(
        "erosion dilation opening closing white_tophat black_tophat asf asf_levels ramp_filter "
        "intensity_filter residue_stack size_band residue_remainder size_map vanishing_count "
        "filter_by_residues texture_layers variant_filter variant_erosion variant_dilation "
        "variant_opening variant_closing variant_median variant_asf sequential_median",
        "the default footprint was an octagon even on unequal voxels",
        _has_default_on_unequal_voxels,
    ),
)
CORRECTIONS = (
    Correction("detect_grains remove_grains", "spots that the image's edge cuts counted as grains"),
    Correction(
        "clear_border attribute_filter",
        "one pixel of minus infinity could spread over the whole image",
        lambda _, dtype: dtype.kind == "f",
    ),
    Correction(
        "threshold",
        "padding, such as the zeros left by registration, counted towards the level",
        lambda arguments, _: isinstance(arguments.get("level", "otsu"), str),
    ),
    Correction(
        "find_objects",
        "padding or a ring could turn a field into one object, and a faint glow lower the level",
    ),
    Correction(
        "denoise detect_grains remove_grains subtract_background estimate_background",
        "noise was missed in images that had been through JPEG",
        lambda arguments, dtype: dtype == np.uint8 and arguments.get("noise") is None,
    ),
    Correction(
        "adaptive_asf adaptive_asf_levels",
        "on a dark, quiet ground no automatic tolerance reached one grey level",
        lambda arguments, dtype: dtype.kind != "b" and arguments.get("tolerances") is None,
    ),
)


def _of(filter: str, corrections: tuple[Correction, ...]) -> list[Correction]:
    return [each for each in corrections if filter in each.filters.split()]


def revision_of(filter: str) -> int:
    """How often a filter has been corrected since version 0.2.0."""
    return len(_of(filter, CORRECTIONS))


def corrections_since(filter: str, revision: int) -> list[Correction]:
    """What the results of a revision lack."""
    if revision == FIRST_RELEASE:
        return _of(filter, _SINCE_FIRST_RELEASE + CORRECTIONS)
    return _of(filter, CORRECTIONS)[revision:]
