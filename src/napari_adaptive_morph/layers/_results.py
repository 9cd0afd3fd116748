"""Give a filter's result the geometry and the look of a layer."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..core.arrays import is_lazy
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.execution.memory import local_limit
from ..core.notices import collecting, notice
from ..filters.declaration import FILTERS, Role
from ..io import ImageFile
from ..recipes import FOREGROUND, MEASURE, left_over_notices, measure_table
from ._calls import Call, name_in_words
from ._contrast import limits, suited_limits
from ._record import CHECKSUM, KEY, RECORD, Record, checksum
from ._recording import record_of
from ._source import Source, without_axis
from ._tables import MEASURED, Measuring, object_axes, state_of

# Labels are held in memory, where they can be painted and measured, up to this share of it.
_LABELS_SHARE = 1 / 8
# The share of the pixels that may lie beyond each contrast limit of a noisy difference.
_TAIL = 1e-4


class LayerData(NamedTuple):
    """A layer that can be prepared on any thread: the arguments of ``Layer.create``."""

    data: Any
    options: dict[str, Any]
    kind: str


def _new_axis(source: Source, call: Call) -> tuple[str, float, float, Any]:
    """The label, step, start and unit of a result's new first axis."""
    if call.declared and call.declared.new_axis(call.parameters) == "radius":
        step, unit = min(call.spacing), source.geometry["units"][source.slice_axes[-1]]
        return f"radius ({source.unit or 'px'})", step, step, unit
    return "level", 1, 0, "pixel"


def _padded(
    geometry: dict[str, Any], label: str, step: float, start: float, unit: Any
) -> dict[str, Any]:
    """The same geometry behind a new first axis."""
    shear, ndim = geometry["shear"], len(geometry["scale"])
    return {
        "scale": (step, *geometry["scale"]),
        "translate": (start, *geometry["translate"]),
        "rotate": block_diag(1, geometry["rotate"]),
        "shear": block_diag(1, shear) if shear.ndim == 2 else np.pad(shear, (ndim, 0)),
        "affine": block_diag(1, geometry["affine"]),
        "units": (unit, *geometry["units"]),
        "axis_labels": (label, *geometry["axis_labels"]),
    }


def _shows_as_labels(source: Source, call: Call, result: ImageFile) -> bool:
    """Labels stay Labels as long as they are a mask, and a filter that makes labels gives them."""
    if result.kind == "labels" or (source.is_labels and result.kind == "mask"):
        return True
    if source.is_labels and result.kind != "map":
        notice(
            f"This filter gives values that are no labels, so the result of '{source.name}' is an "
            "Image layer."
        )
    return False


def _geometry_after(source: Source, call: Call, ndim: int) -> dict[str, Any]:
    if ndim > source.data.ndim:
        return _padded(source.geometry, *_new_axis(source, call))
    if ndim < source.data.ndim and call.declared:
        axis = call.parameters[call.declared.parameter_for(Role.REMOVED_AXIS)]
        return without_axis(source.geometry, axis % source.data.ndim)
    return source.geometry


def as_source(source: Source, call: Call, result: ImageFile) -> Source:
    """A result on the way as the next step's source. No pixel is read for it."""
    # As with the option `foreground`, that step adds nothing to the names of later results.
    name = (
        source.name if call.declared is FOREGROUND else f"{source.name} {name_in_words(call.name)}"
    )
    is_labels = result.kind == "labels" or (source.is_labels and result.kind == "mask")
    display = source.display if is_labels == source.is_labels else {}
    if call.declared and call.declared.output(call.parameters) != "intensity":
        display = {key: value for key, value in display.items() if key != "contrast_limits"}
    geometry, metadata = _geometry_after(source, call, result.data.ndim), {"kind": result.kind}
    own = {"is_labels": is_labels, "geometry": geometry, "display": display, "metadata": metadata}
    return replace(source, name=name, data=result.data, **own)  # type: ignore[arg-type]


def as_layer(source: Source, call: Call, result: ImageFile, as_image: bool = False) -> LayerData:
    """Dress the result of a call, as Labels or as an Image according to its kind."""
    data, name = result.data, f"{source.name} {name_in_words(call.name)}"
    options = _geometry_after(source, call, data.ndim) | {"name": name, "multiscale": False}
    kind = "labels" if call.gives_table else result.kind
    options["metadata"] = {KEY: {"kind": kind, "filter": call.name, "parameters": call.parameters}}
    if call.gives_table:
        data = data.copy() if isinstance(data, np.ndarray) else data
        return LayerData(data, options | {"name": f"{source.name} measured"}, "labels")
    if not as_image and _shows_as_labels(source, call, result):
        return LayerData(data, options | (source.display if source.is_labels else {}), "labels")
    output = call.declared.output(call.parameters) if call.declared else "intensity"
    if output == "map":
        options["colormap"] = "turbo"
    elif not source.is_labels:
        options |= source.display
    if output != "intensity" or call.foreground or "contrast_limits" not in options:
        if source.rgb and data.shape[-1] == 4:
            data = as_numpy_or_dask(data)[..., :3]  # An opaque alpha's difference is transparent.
        # Noise on both sides of 0 has far outliers, as have the hot and dead pixels in it.
        is_noisy = output == "difference" and call.declared and call.plan(source).data.job.blends
        options["contrast_limits"] = limits(data, source.rgb, _TAIL if is_noisy else 0)
    elif not source.rgb:
        options["contrast_limits"] = suited_limits(options["contrast_limits"], source.data, data)
    return LayerData(data, options | {"rgb": source.rgb}, "image")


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
