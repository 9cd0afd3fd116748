"""Give a filter's result the geometry and the look of a layer."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..core.arrays import is_lazy
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.execution.measurement import Table
from ..core.notices import collecting, notice
from ..filters.declaration import FILTERS, Filter
from ..filters.measuring.tables import measure_objects
from ..io import ImageFile
from ..recipes import measure_table
from ._calls import Call
from ._contrast import limits, suited_limits
from ._source import KEY, Source
from ._tables import MEASURED, features_of, measurement_of

__all__ = ["LayerData", "as_layer", "filtered", "limits", "name_in_words", "with_features"]

# The share of the pixels that may lie beyond each contrast limit of a noisy difference.
_TAIL = 1e-4


class LayerData(NamedTuple):
    """A layer that can be prepared on any thread: the arguments of ``Layer.create``."""

    data: Any
    options: dict[str, Any]
    kind: str


def name_in_words(filter_name: str) -> str:
    """What a filter adds to the name of a layer."""
    declared = FILTERS.get(filter_name)
    return (declared and declared.title) or filter_name.replace("_", " ")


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


def as_layer(source: Source, call: Call, result: ImageFile, as_image: bool = False) -> LayerData:
    """Dress the result of a call, as Labels or as an Image according to its kind."""
    data, geometry = result.data, source.geometry
    if data.ndim > source.data.ndim:
        geometry = _padded(geometry, *_new_axis(source, call))
    name = f"{source.name} {name_in_words(call.name)}"
    record = call.record(source) | {"kind": result.kind}
    options = geometry | {"name": name, "multiscale": False, "metadata": {KEY: record}}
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


def with_features(
    result: LayerData, source: Source, features: Table, arguments: dict[str, Any]
) -> LayerData:
    """Labels with their table, and a record of the `arguments` that can measure them again."""
    measurement = measurement_of(replace(source, data=result.data), arguments, features)
    metadata = {KEY: result.options["metadata"][KEY] | {MEASURED: measurement}}
    return result._replace(options=result.options | {"features": features, "metadata": metadata})


def with_numbered_objects(
    found: LayerData, source: Source, table: Table, arguments: dict[str, Any]
) -> LayerData:
    """As `with_features`, with the labels numbered through all planes, in place."""
    labels = found.data
    index = table["label"]
    # Cells keep the numbers of their nuclei, which run through already.
    if len(np.unique(index)) < len(index):
        highest = labels.max(axis=tuple(arguments["axes"]), keepdims=True, initial=0)
        before = (np.cumsum(highest) - highest.ravel()).reshape(highest.shape).astype(labels.dtype)
        np.add(labels, before, out=labels, where=labels > 0)
        index = np.unique(labels[labels > 0])
    features = {"index": index.astype(np.int64)} | table
    return with_features(found, source, features, arguments)


def _measured_again(source: Source, result: LayerData) -> LayerData:
    """Filtered labels with a table like that of their source."""
    try:
        with collecting():  # Its notices were given for the source.
            features = features_of(replace(source, data=result.data))
    except ValueError:  # The labels no longer fit the image that they were measured in.
        return result
    return with_features(result, source, features, source.record[MEASURED]["arguments"])


def _measured(source: Source, call: Call, declared: Filter) -> LayerData:
    """The source's labels again, with a table as their features."""
    table = measure_table(declared, call.parameters, call.image(source))
    call.note_result(source, source.data)
    # napari finds a label's row by the column `index`.
    features = {"index": table["label"]} | table if "label" in table else table
    options = source.geometry | {
        "name": f"{source.name} measured",
        "multiscale": False,
        "features": features,
        "metadata": {KEY: call.record(source) | {"kind": "labels"}},
    }
    data = source.data.copy() if isinstance(source.data, np.ndarray) else source.data
    result = LayerData(data, options, "labels")
    if declared.function is not measure_objects or is_lazy(data):
        return result
    return with_features(result, source, features, call.parameters)


def filtered(source: Source, call: Call, as_image: bool = False) -> LayerData:
    """Run a call."""
    if call.declared and call.declared.output(call.parameters) == "table":
        return _measured(source, call, call.declared)
    made = call.run(source)
    result = as_layer(source, call, made, as_image)
    # Cells that grow in a stain are other objects than their nuclei, and are measured in that.
    is_same_objects = result.kind == made.kind == "labels" and "stain" not in call.parameters
    if MEASURED in source.record and is_same_objects and not is_lazy(result.data):
        return _measured_again(source, result)
    return result
