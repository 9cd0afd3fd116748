"""The engine that runs a filter on an image with axes and units; steps, recipes and their JSON."""

from ._engine import (
    check_one_label,
    complete,
    frame_axes,
    measure_table,
    needs_one_label,
    plan_image,
    with_axis_names,
)
from ._left_over import left_over_notices
from ._recipe import (
    Recipe,
    can_measure,
    files_of,
    fingerprint,
    gives_table,
    measure,
    plan,
    recipe_in,
    stain_of,
    text_of,
    with_intensities,
    with_table,
)
from ._signatures import digest_of, digest_of_content, signature
from ._step import Channel, Step
from ._tables import (
    SERIES,
    all_columns,
    decode,
    encode,
    labelled,
    merge_series,
    series_in,
    table_text,
    write_table,
)
