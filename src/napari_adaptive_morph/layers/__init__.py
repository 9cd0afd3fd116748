"""Layer in, layer out: what the widgets do, for scripts. No viewer or display is needed."""

from collections.abc import Callable
from typing import Any

from napari.layers import Layer

from ._calls import Call
from ._results import filtered
from ._source import Source

__all__ = ["apply"]


def apply(
    function: Callable[..., Any], layer: Layer, *, foreground: bool = False, **parameters: Any
) -> Layer:
    """Filter an Image or Labels layer, and return a new layer that lies exactly over it.

    Its ``metadata["adaptive_morph"]`` holds the ``filter``, its ``parameters``, and all the
    ``steps`` that led to it.

    Parameters
    ----------
    function
        A filter of this package, such as `asf`.
    layer
        Of a multiscale layer the full resolution is filtered. Lazy data gives a lazy layer.
    foreground
        Filter the mask of all non-zero pixels. Labels layers with several labels need this.
    **parameters
        The filter's own. Sizes are in the layer's units, and arrays may be layers. `axes` is by
        default 3D if a leading axis is named z, has a length unit or has a scale other than 1;
        otherwise slices are filtered one by one. `spacing` is by default the layer's scale.
    """
    source = Source.of(layer)
    return Layer.create(*filtered(source, Call.on(source, function, parameters, foreground)))
