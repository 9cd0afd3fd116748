"""Layer in, layer out: what the widgets do, for scripts. No viewer or display is needed."""

from ._bands import band_layers, structure_bands
from ._calls import Call, name_in_words, named_arrays
from ._channels import raw_layer
from ._colours import colour_layer, labels_of_colours
from ._contrast import limits
from ._filtering import filtered, with_checksum
from ._objects import ObjectPreviews, centres_layer, count_in_words
from ._record import CHECKSUM, KEY, RECORD, Record, checksum, name_in
from ._recording import column_names, with_layer
from ._regions import adaptive_region, map_call, plane_in, variant_region
from ._removed import removed_layer
from ._results import LayerData, as_layer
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
from ._source import Source, code_of, full_resolution, record_in
from ._tables import (
    MEASURED,
    TABLE,
    Measuring,
    check_all_lie_over,
    check_lies_over,
    object_axes,
    pixel_centres,
    state_of,
    table_in,
    table_of,
)
from ._views import Previewed, View, data_point, moved, preview, show_radius
from .repeating.proof import disproof
from .repeating.python import python_from, python_of
from .repeating.remaking import Remade, Remaker
from .repeating.running import Intermediates, made_by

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
