"""Give a filter's result the geometry and the look of a layer."""

from typing import Any, NamedTuple

import numpy as np

from ..core.space import is_lazy
from ._calls import Call
from ._source import KEY, Source

# Results on another scale than their source, which need contrast limits of their own.
_DIFFERENCES = {"white_tophat", "black_tophat"}


class LayerData(NamedTuple):
    """A layer that can be prepared on any thread: the arguments of ``Layer.create``."""

    data: Any
    options: dict[str, Any]
    kind: str


def limits(data: Any, rgb: bool = False) -> tuple[float, float]:
    """Contrast limits that span the finite values; of lazy data, those of a central sample."""
    if is_lazy(data):
        outer = [n // 2 for n in data.shape[: -2 - rgb]]
        inner = [slice(max(n // 2 - 512, 0), n // 2 + 512) for n in data.shape[-2 - rgb :]]
        data = np.asarray(data[*outer, *inner])
    if data.dtype.kind == "f":
        data = data[np.isfinite(data)]
    low, high = (min(float(data.min()), 0), float(data.max())) if data.size else (0, 1)
    return low, high if high > low else low + 1


def as_layer(source: Source, call: Call, data: Any) -> LayerData:
    """Dress the result of a call."""
    name = f"{source.name} {call.name.replace('_', ' ')}"
    options = source.geometry | source.display | {"name": name, "multiscale": False}
    options["metadata"] = {KEY: call.record(source)}
    if source.is_labels:
        return LayerData(data, options, "labels")
    if call.name in _DIFFERENCES or call.foreground:
        options["contrast_limits"] = limits(data, source.rgb)
    return LayerData(data, options | {"rgb": source.rgb}, "image")


def filtered(source: Source, call: Call) -> LayerData:
    """Run a call."""
    return as_layer(source, call, call.function(call.checked_input(source), **call.parameters))
