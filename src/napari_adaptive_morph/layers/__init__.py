"""Layer in, layer out: what the widgets do, for scripts. No viewer or display is needed."""

from collections.abc import Callable
from typing import Any

from napari.layers import Labels, Layer, Points

from ..filters.residue import residue_stack
from ..filters.skeleton import skeleton_map
from ..recipes import Recipe
from ._bands import band_layers
from ._calls import Call
from ._recipes import recipe_from, run_recipe
from ._removed import removed_layer
from ._results import filtered
from ._skeletons import mask_options, skeleton_layer, skeleton_of
from ._source import KEY, Source

__all__ = [
    "apply",
    "apply_recipe",
    "rebuild_mask",
    "recipe_of",
    "removed",
    "size_bands",
    "skeleton_points",
]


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


def size_bands(
    layer: Layer, radius: float, *, bands: int = 4, foreground: bool = False, **parameters: Any
) -> list[Layer]:
    """The remainder, then one coloured, additively blended layer for each size band.

    The parameters are those of `apply` and `residue_stack`.
    """
    source, given = Source.of(layer), parameters | {"radius": radius, "bands": bands}
    call = Call.on(source, residue_stack, given, foreground)
    return [Layer.create(*data) for data in band_layers(source, call)]


def skeleton_points(layer: Layer, *, foreground: bool = False, **parameters: Any) -> Points:
    """A mask's skeleton as points whose features are ``radius``, in pixels, and ``shape``.

    The parameters are those of `apply` and `skeleton`.
    """
    source = Source.of(layer)
    return Layer.create(
        *skeleton_layer(source, Call.on(source, skeleton_map, parameters, foreground))
    )


def rebuild_mask(points: Points) -> Labels:
    """The mask of a layer from `skeleton_points`, as its points are now."""
    return Labels(skeleton_of(points).reconstruct().view("u1"), **mask_options(points))


def recipe_of(layer: Layer) -> Recipe:
    """The chain of steps that made a layer."""
    return recipe_from(layer.metadata.get(KEY, {}))


def apply_recipe(recipe: Recipe, layer: Layer) -> Layer:
    """Run all the steps of a recipe on a layer."""
    return Layer.create(*run_recipe(recipe, Source.of(layer)))


def removed(layer: Layer, result: Layer) -> Layer:
    """A layer minus its filtered version, with a diverging colormap."""
    source = Source.of(layer)
    return Layer.create(*removed_layer(source, source.data, Source.of(result).data))
