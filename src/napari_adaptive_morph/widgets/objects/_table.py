"""Found objects, with their table as features."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import is_lazy
from ...core.execution.memory import local_limit
from ...filters.declaration import FILTERS
from ...filters.measuring.tables import measure_objects
from ...layers import Call, LayerData, Source, filtered, with_numbered_objects
from ...recipes import measure_table


def _loaded(labels: Any) -> np.ndarray:
    """A lazy result in memory, since all of it has to be found to be counted."""
    if not is_lazy(labels):
        return labels
    if labels.nbytes > local_limit() / 2:
        raise MemoryError(
            f"The labels of this layer would take {labels.nbytes / 1e9:,.1f} GB. Crop it, or run "
            "the steps as a recipe on its file, which works plane by plane."
        )
    return np.array(labels)


def found_and_measured(source: Source, call: Call) -> LayerData:
    """The objects, with their table as features."""
    found = filtered(source, call)
    labels = _loaded(found.data)
    image = call.image(source)
    # The numbers of labels are no intensities.
    intensities = call.parameters.get("stain", None if source.is_labels else image.data)
    arguments = {"image": intensities, "axes": call.axes, "spacing": call.spacing}
    objects = replace(image, data=labels, kind="labels")
    table = measure_table(FILTERS[measure_objects.__name__], arguments, objects)
    return with_numbered_objects(found._replace(data=labels), source, table, arguments)
