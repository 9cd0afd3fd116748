"""Give a filter's result the geometry and the look of a layer."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..core.notices import notice
from ..core.space import is_lazy, with_methods
from ._calls import Call
from ._source import KEY, Source


class LayerData(NamedTuple):
    """A layer that can be prepared on any thread: the arguments of ``Layer.create``."""

    data: Any
    options: dict[str, Any]
    kind: str


def limits(data: Any, rgb: bool = False, tail: float = 0) -> tuple[float, float]:
    """Contrast limits that span the finite values; of lazy data, those of a central sample.

    With a `tail`, that share of the non-zero values may lie beyond each limit.
    """
    if is_lazy(data):
        outer = [n // 2 for n in data.shape[: -2 - rgb]]
        inner = [slice(max(n // 2 - 512, 0), n // 2 + 512) for n in data.shape[-2 - rgb :]]
        data = np.asarray(with_methods(data)[*outer, *inner])
    if data.dtype.kind == "f":
        data = data[np.isfinite(data)]
    if tail and (sample := data.reshape(-1)[:: data.size // 200_000 + 1]).any():
        data = np.quantile(sample[sample != 0].astype(float), [tail, 1 - tail])
    low, high = (min(float(data.min()), 0), float(data.max())) if data.size else (0, 1)
    return low, high if high > low else low + 1


def _new_axis(source: Source, call: Call) -> tuple[str, float, float, Any]:
    """The label, step, start and unit of a result's new first axis."""
    if call.name in ("residue_stack", "asf_levels") and call.parameters.get("bands") is None:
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


def as_layer(source: Source, call: Call, data: Any, as_image: bool = False) -> LayerData:
    """Dress the result of a call. That of a Labels layer is one too, unless it is a measurement."""
    geometry = source.geometry
    if data.ndim > source.data.ndim:
        geometry = _padded(geometry, *_new_axis(source, call))
    name = f"{source.name} {call.name.replace('_', ' ')}"
    from_mask = (source.is_mask or call.foreground) and call.output != "map"
    is_mask = call.output == "mask" or (from_mask and call.keeps_mask(source))
    record = call.record(source) | {"is_mask": is_mask}
    options = geometry | {"name": name, "multiscale": False, "metadata": {KEY: record}}
    if source.is_labels and not as_image and call.output != "map":
        if is_mask:
            return LayerData(data, options | source.display, "labels")
        notice(
            f"{call.name} gives values that are no labels, so the result of '{source.name}' is an "
            "Image layer."
        )
    if call.output == "map":
        options["colormap"] = "turbo"
    elif not source.is_labels:
        options |= source.display
    if call.output != "intensity" or call.foreground or "contrast_limits" not in options:
        if source.rgb and data.shape[-1] == 4:
            data = with_methods(data)[..., :3]  # The difference of an opaque alpha is transparent.
        options["contrast_limits"] = limits(data, source.rgb)
    return LayerData(data, options | {"rgb": source.rgb}, "image")


def filtered(source: Source, call: Call) -> LayerData:
    """Run a call."""
    return as_layer(source, call, call.function(call.checked_input(source), **call.parameters))
