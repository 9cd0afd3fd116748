"""Layer in, layer out: what the widgets do, for scripts. No viewer or display is needed."""

from ._bands import band_layers
from ._calls import FOREGROUND, Call, named_arrays
from ._checksums import CHECKSUMS, checksum
from ._colour_labels import labels_of_colours
from ._objects import ObjectPreviews, centres_layer, count_in_words
from ._regions import adaptive_region, map_call, plane_in, variant_region
from ._removed import removed_layer
from ._results import (
    LayerData,
    as_layer,
    filtered,
    limits,
    name_in_words,
    with_features,
    with_numbered_objects,
)
from ._reuse import can_hold, refill
from ._scripting import (
    apply,
    apply_recipe,
    rebuild_mask,
    recipe_of,
    removed,
    size_bands,
    skeleton_points,
)
from ._skeletons import (
    as_points,
    check_not_colour,
    is_skeleton,
    mask_options,
    skeleton_layer,
    skeleton_of,
)
from ._source import KEY, Source, code_of, full_resolution, name_in
from ._tables import (
    MEASURED,
    check_lies_over,
    features_of,
    object_axes,
    pixel_centres,
    state_of,
    table_of,
)
from ._views import Previewed, View, data_point, moved, preview, show_radius
from .chains.python import python_from, python_of
from .chains.recording import left_over_background, with_layer
from .chains.remaking import Lineage, Remade, made_by
from .chains.running import Intermediates

__all__ = [
    "apply",
    "apply_recipe",
    "rebuild_mask",
    "recipe_of",
    "removed",
    "size_bands",
    "skeleton_points",
    "table_of",
]
