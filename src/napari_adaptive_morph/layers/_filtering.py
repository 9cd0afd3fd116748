"""Running a call on a layer: the result gets its record, and objects get their table."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.execution.measurement import Table
from ..core.execution.memory import local_limit
from ..core.notices import collecting, notice
from ..filters.declaration import FILTERS
from ..recipes import MEASURE, left_over_notices, measure_table
from ._calls import Call
from ._record import CHECKSUM, KEY, RECORD, Record, checksum
from ._recording import record_of
from ._results import LayerData, as_layer
from ._source import Source
from ._tables import MEASURED, TABLE, Measuring, as_features, object_axes, state_of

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
    if is_known or is_pyramid:
        return result
    return with_metadata(result, {CHECKSUM: checksum(result.data)})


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


def _as_source(result: LayerData, source: Source, record: Record) -> Source:
    metadata = result.options["metadata"][KEY] | {RECORD: replace(record, image=None)}
    geometry = {key: result.options[key] for key in source.geometry}
    is_labels = result.kind == "labels"
    return replace(
        source, data=result.data, is_labels=is_labels, geometry=geometry, metadata=metadata
    )


def _arguments_of_table(labels: Source, source: Source, call: Call) -> dict[str, Any] | None:
    """What a filter's objects are measured with, if its result is objects that have a table."""
    if not labels.is_labels or labels.metadata["kind"] != "labels":
        return None
    if MEASURED in source.metadata and not call.makes_objects:
        return source.metadata[MEASURED].arguments
    if call.makes_objects or labels.record.intensities is not None:
        return {"image": labels.record.intensities, "axes": object_axes(labels)}
    return None


def _with_features(
    labels: Source, result: LayerData, features: Table, measuring: Measuring
) -> LayerData:
    """Labels with a table, which is measured again whenever they change."""
    result = with_checksum(result._replace(options=result.options | {"features": features}))
    state = state_of(labels, result.options["metadata"][KEY][CHECKSUM])
    return with_metadata(result, {MEASURED: measuring._replace(columns=(*features,), state=state)})


def _with_its_table(
    labels: Source, result: LayerData, measuring: Measuring, counts: bool
) -> LayerData:
    """A filter's objects with their table, if they are in memory or can be loaded to be counted."""
    if is_lazy(labels.data):
        if not (counts and can_hold_labels(labels.data)):
            if counts:
                notice("The labels are too large to be measured here. A batch gives their table.")
            return result
        labels = replace(labels, data=np.array(labels.data))
    features = measuring.features(labels)
    if counts and len(np.unique(features["index"])) < len(features["index"]):
        labels = replace(labels, data=_numbered_through(labels.data, measuring.arguments["axes"]))
        features["index"] = np.unique(labels.data[labels.data > 0]).astype(np.int64)
    line = [(FILTERS[name], given) for name, given in labels.record.calls if name in FILTERS]
    for text in left_over_notices(features, line) if counts else ():
        notice(text)
    return _with_features(labels, result._replace(data=labels.data), features, measuring)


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
    labels, layers = _as_source(result, source, record), [source, *others]
    if call.declared and call.gives_table:
        table = measure_table(call.declared, call.parameters, call.image(source))
        if call.declared is not MEASURE:
            result = with_metadata(result, {TABLE: table})
        elif not is_lazy(result.data):
            measuring = Measuring.of(call.parameters, layers)
            result = _with_features(labels, result, as_features(table), measuring)
        else:
            result = result._replace(options=result.options | {"features": as_features(table)})
    elif (arguments := _arguments_of_table(labels, source, call)) is not None:
        measuring = Measuring.of(arguments, layers)
        if call.makes_objects or counts:
            result = _with_its_table(labels, result, measuring, counts)
        else:
            # Notices were given before, and the labels may no longer fit their intensities.
            with collecting(), suppress(ValueError):
                result = _with_its_table(labels, result, measuring, counts)
    return with_record(result, record)


def filtered(source: Source, call: Call, as_image: bool = False, counts: bool = False) -> LayerData:
    """Run a call.

    With `counts`, objects are loaded even if they are lazy, and numbered through all planes.
    """
    made = call.run(source)
    result, record = as_layer(source, call, made, as_image), record_of(call, source, made)
    return finished(result, source, call, record, list(call.uses.values()), counts)
