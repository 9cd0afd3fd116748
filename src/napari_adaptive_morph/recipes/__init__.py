"""The engine that runs a filter on an image with axes and units; steps, recipes and their JSON."""

from ._branches import (
    Branches,
    Target,
    companions_of,
    free_name,
    link_to,
    name_for,
    needed_for,
    on_channel,
    pin_start,
    relinked,
    swapped,
    values_of,
    with_step_before,
    with_values,
    without,
)
from ._engine import (
    FOREGROUND,
    MEASURE,
    PROJECT,
    along_of,
    check_one_label,
    complete,
    frame_axes,
    measure_table,
    needs_one_label,
    plan_image,
    with_axis_names,
)
from ._left_over import left_over_notices
from ._links import (
    COLOURS,
    GREY,
    INPUT,
    LUMINANCE,
    Channel,
    Link,
    ResultOf,
    channel_names,
    channel_of,
    place_among,
)
from ._recipe import (
    Recipe,
    can_measure,
    files_of,
    fingerprint,
    fingerprints,
    gives_table,
    recipe_in,
    text_of,
    with_table,
)
from ._signatures import signature, signature_of_bytes, signature_of_files
from ._step import Step
from ._tables import (
    SERIES,
    cell_of,
    encode,
    labelled,
    table_text,
    write_table,
)
from ._walk import (
    Cache,
    Planned,
    ends_in_objects,
    intensities_after,
    measure,
    plan,
    rehearse,
    walk,
)
