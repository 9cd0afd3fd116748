"""Give a filter's result the geometry and the look of a layer."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..core.execution.evaluation import as_numpy_or_dask
from ..core.notices import notice
from ..filters.declaration import Role
from ..io import ImageFile
from ..recipes import FOREGROUND, MEASURE
from ._calls import Call, name_in_words
from ._contrast import limits, suited_limits
from ._record import KEY
from ._source import Source, without_axis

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
    kind = "labels" if call.declared is MEASURE else result.kind
    options["metadata"] = {KEY: {"kind": kind, "filter": call.name, "parameters": call.parameters}}
    if call.declared is MEASURE:
        data = data.copy() if isinstance(data, np.ndarray) else data
        return LayerData(data, options | {"name": f"{source.name} measured"}, "labels")
    if not as_image and _shows_as_labels(source, call, result):
        return LayerData(data, options | (source.display if source.is_labels else {}), "labels")
    is_new = call.declared and not call.gives_table
    output = call.declared.output(call.parameters) if call.declared and is_new else "intensity"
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
