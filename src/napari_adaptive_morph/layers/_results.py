"""Give a filter's result the geometry and the look of a layer."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..core.space import is_lazy, with_methods
from ._calls import Call
from ._source import KEY, Source

# Results on another scale than their source, which need contrast limits of their own.
_DIFFERENCES = {"white_tophat", "black_tophat", "residue_stack", "size_band", "texture_layers"}
# Results that are measurements, not intensities.
_MAPS = {
    "size_map",
    "vanishing_count",
    "detect_grains",
    "ramp_radii",
    "intensity_radii",
    "orientation_index",
    "skeleton_map",
}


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
    options = geometry | {"name": name, "multiscale": False, "metadata": {KEY: call.record(source)}}
    if source.is_labels and not (as_image or call.name in _MAPS | {"texture_layers"}):
        return LayerData(data, options | source.display, "labels")
    if call.name in _MAPS:
        options["colormap"] = "turbo"
    elif not source.is_labels:
        options |= source.display
    is_height = call.name == "filter_by_residues" and not call.parameters["remove"]
    if (
        call.name in _DIFFERENCES
        or is_height
        or call.foreground
        or "contrast_limits" not in options
    ):
        if source.rgb and data.shape[-1] == 4:
            data = with_methods(data)[..., :3]  # The difference of an opaque alpha is transparent.
        options["contrast_limits"] = limits(data, source.rgb)
    return LayerData(data, options | {"rgb": source.rgb}, "image")


def filtered(source: Source, call: Call) -> LayerData:
    """Run a call."""
    return as_layer(source, call, call.function(call.checked_input(source), **call.parameters))
