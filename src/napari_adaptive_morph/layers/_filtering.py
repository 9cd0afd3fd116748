"""Running a call on a layer: the result gets its record, and objects get their table."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.execution.memory import local_limit
from ..core.notices import collecting, notice
from ..filters.declaration import FILTERS
from ..recipes import MEASURE, left_over_notices, measure_table
from ._calls import Call
from ._record import CHECKSUM, KEY, RECORD, Record, checksum
from ._recording import record_of
from ._results import LayerData, as_layer
from ._source import Source
from ._tables import MEASURED, Measuring, object_axes, state_of

# Labels are held in memory, where they can be painted and measured, up to this share of it.
_LABELS_SHARE = 1 / 8


def with_metadata(result: LayerData, entries: dict[str, Any]) -> LayerData:
    """A layer with more in this package's part of its metadata."""
    metadata = {KEY: result.options.get("metadata", {}).get(KEY, {}) | entries}
    return result._replace(options=result.options | {"metadata": metadata})


def with_checksum(result: LayerData) -> LayerData:
    """A layer that can tell later whether it has been changed by hand."""
    is_known = CHECKSUM in result.options.get("metadata", {}).get(KEY, {})
    is_pyramid = isinstance(result.data, list)
    return (
        result
        if is_known or is_pyramid
        else with_metadata(result, {CHECKSUM: checksum(result.data)})
    )


def with_record(result: LayerData, record: Record) -> LayerData:
    """A layer that remembers how it was made."""
    image = record.image and replace(record.image, data=result.data)
    return with_checksum(with_metadata(result, replace(record, image=image).metadata()))


def can_hold_labels(labels: Any) -> bool:
    """Whether some labels fit into memory."""
    return bool(labels.size * labels.dtype.itemsize <= _LABELS_SHARE * local_limit())


def _numbered_through(labels: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Labels whose numbers go on from plane to plane, in a dtype that holds them all."""
    highest = labels.max(axis=tuple(axes), keepdims=True, initial=0)
    total = np.cumsum(highest, dtype=np.uint64).reshape(highest.shape)
    fits = labels.dtype != bool and total.max() <= np.iinfo(labels.dtype).max
    labels = labels if fits else labels.astype(np.int32 if total.max() < 2**31 else np.int64)
    before = total.astype(labels.dtype) - highest.astype(labels.dtype)
    return np.add(labels, before, out=labels, where=labels > 0)


def _arguments_of_table(labels: Source, source: Source, call: Call) -> dict[str, Any] | None:
    """What a result's objects are measured with, if it is objects that have a table."""
    if call.gives_table:
        return call.parameters
    if not labels.is_labels or labels.metadata["kind"] != "labels":
        return None
    if MEASURED in source.metadata and not call.makes_objects:
        return source.metadata[MEASURED].arguments
    if call.makes_objects or labels.record.intensities is not None:
        return {"image": labels.record.intensities, "axes": object_axes(labels)}
    return None


def finished(
    result: LayerData,
    source: Source,
    call: Call,
    record: Record,
    others: Sequence[Source] = (),
    counts: bool = False,
) -> LayerData:
    """A dressed result with its record, and if it is objects, with their table as its features.

    `others` are further layers that the table may follow. `counts` is as for `filtered`.
    """
    if (
        call.gives_table
        and call.declared
        and (call.declared is not MEASURE or is_lazy(result.data))
    ):
        table = measure_table(call.declared, call.parameters, source.image)
        # napari finds a label's row by the column `index`.
        features = {"index": table["label"]} | table if "label" in table else table
        return with_record(result._replace(options=result.options | {"features": features}), record)
    metadata = result.options["metadata"][KEY] | {RECORD: replace(record, image=None)}
    geometry = {key: result.options[key] for key in source.geometry}
    own = {"geometry": geometry, "metadata": metadata, "is_labels": result.kind == "labels"}
    labels = replace(source, data=result.data, **own)
    if (arguments := _arguments_of_table(labels, source, call)) is None:
        return with_record(result, record)
    if is_lazy(labels.data) and not (counts and can_hold_labels(labels.data)):
        if counts:
            notice("The labels are too large to be measured here. A batch gives their table.")
        return with_record(result, record)
    labels = replace(labels, data=np.array(labels.data)) if is_lazy(labels.data) else labels
    measured = Measuring.of(arguments, [source, *others])
    try:
        # For objects that have only been filtered, the notices were given before.
        with nullcontext() if call.gives_table or call.makes_objects else collecting():
            features = measured.features(labels)
    except ValueError:
        if call.gives_table:
            raise
        return with_record(result, record)  # They no longer fit the image they were measured in.
    if (
        counts
        and not call.gives_table
        and len(np.unique(features["index"])) < len(features["index"])
    ):
        labels = replace(labels, data=_numbered_through(labels.data, arguments["axes"]))
        features["index"] = np.unique(labels.data[labels.data > 0]).astype(np.int64)
    line = [(FILTERS[name], given) for name, given in record.calls if name in FILTERS]
    for text in left_over_notices(features, line) if counts else ():
        notice(text)
    result = LayerData(labels.data, result.options | {"features": features}, result.kind)
    result = with_record(result, record)
    state = state_of(labels, result.options["metadata"][KEY][CHECKSUM])
    return with_metadata(result, {MEASURED: measured._replace(columns=(*features,), state=state)})


def filtered(source: Source, call: Call, as_image: bool = False, counts: bool = False) -> LayerData:
    """Run a call.

    With `counts`, objects are loaded even if they are lazy, and numbered through all planes.
    """
    made = call.run(source)
    result, record = as_layer(source, call, made, as_image), record_of(call, source, made)
    return finished(result, source, call, record, list(call.uses.values()), counts)
