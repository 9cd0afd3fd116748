"""The public functions of `layers`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari.layers import Labels, Layer, Points

from ..filters.residues.operators import residue_stack
from ..filters.variant.skeleton import skeleton_map
from ..recipes import Recipe, recipe_in
from ._bands import band_layers
from ._calls import Call
from ._filtering import filtered
from ._record import KEY
from ._removed import removed_layer
from ._skeletons import mask_options, skeleton_layer, skeleton_of
from ._source import Source, record_in
from .repeating.running import made_by


def apply(
    function: Callable[..., Any], layer: Layer, *, foreground: bool = False, **parameters: Any
) -> Layer:
    """Filter an Image or Labels layer, and return a new layer that lies exactly over it.

    Its ``metadata["adaptive_morph"]`` holds the ``filter``, its ``parameters``, and all the
    ``steps`` that led to it. Objects that a filter finds have their table as ``features``.

    Parameters
    ----------
    function : callable
        A filter of this package, such as `asf`.
    layer : Image or Labels
        Of a multiscale layer the full resolution is filtered. Lazy data gives a lazy layer.
    foreground : bool, optional
        Filter the mask of all non-zero pixels. Labels layers with several labels need this.
    **parameters
        The filter's own. Sizes are in the layer's units, and arrays may be layers. `axes` is by
        default 3D if a leading axis is named z, has a length unit or has a scale other than 1;
        otherwise slices are filtered one by one. `spacing` is by default the layer's scale.

    Returns
    -------
    result : Layer
        Of the type that suits the filter's output. It is not added to any viewer.

    See Also
    --------
    apply_recipe, recipe_of, removed

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Image
    >>> from napari_adaptive_morph import opening
    >>> apply(opening, Image(np.eye(4, dtype="u1")), radius=1).data.any().item()
    False
    """
    source = Source.of(layer)
    return Layer.create(*filtered(source, Call.on(source, function, parameters, foreground)))


def size_bands(
    layer: Layer, radius: float, *, bands: int = 4, foreground: bool = False, **parameters: Any
) -> list[Layer]:
    """Show an image's structures in a colour for each size.

    Each band is the sum of the residues of some neighbouring radii.

    Parameters
    ----------
    layer : Image or Labels
        The layer to split.
    radius : float
        The largest radius, in the layer's units.
    bands : int, optional
        How many equally wide size bands to make.
    foreground : bool, optional
        Split the mask of all non-zero pixels.
    **parameters
        Those of `residue_stack`, given as for `apply`.

    Returns
    -------
    layers : list of Layer
        The remainder, then one coloured, additively blended layer for each band.

    See Also
    --------
    apply, napari_adaptive_morph.residue_stack

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Image
    >>> len(size_bands(Image(np.eye(8, dtype="u1")), 2, bands=2))
    3
    """
    source, given = Source.of(layer), parameters | {"radius": radius, "bands": bands}
    call = Call.on(source, residue_stack, given, foreground)
    return [Layer.create(*data) for data in band_layers(source, call)]


def skeleton_points(layer: Layer, *, foreground: bool = False, **parameters: Any) -> Points:
    """Turn a mask into its skeleton, as points that you can edit.

    Parameters
    ----------
    layer : Image or Labels
        The mask.
    foreground : bool, optional
        Take all non-zero pixels as the mask. Labels layers with several labels need this.
    **parameters
        Those of `skeleton`, given as for `apply`.

    Returns
    -------
    points : Points
        Its features are ``radius``, in pixels, and ``shape``.

    See Also
    --------
    rebuild_mask, napari_adaptive_morph.skeleton

    Examples
    --------
    >>> import numpy as np
    >>> skeleton_points(Labels(np.ones((3, 3), "u1"))).data.tolist()
    [[1, 1]]
    """
    source = Source.of(layer)
    return Layer.create(
        *skeleton_layer(source, Call.on(source, skeleton_map, parameters, foreground))
    )


def rebuild_mask(points: Points) -> Labels:
    """Rebuild the mask of a skeleton, as its points are now.

    Parameters
    ----------
    points : Points
        A layer from `skeleton_points`, edited or not.

    Returns
    -------
    mask : Labels
        The union of the points' elements.

    See Also
    --------
    skeleton_points

    Examples
    --------
    >>> import numpy as np
    >>> int(rebuild_mask(skeleton_points(Labels(np.ones((3, 3), "u1")))).data.sum())
    9
    """
    return Labels(skeleton_of(points).reconstruct().view("u1"), **mask_options(points))


def recipe_of(layer: Layer) -> Recipe:
    """Get the steps that made a layer, to repeat them on other layers or files.

    Parameters
    ----------
    layer : Layer
        A result of `apply` or of a widget, or a layer from a file that holds its recipe.

    Returns
    -------
    recipe : Recipe
        All the steps from the original layer on, with those of the layers that they used.

    See Also
    --------
    apply_recipe, napari_adaptive_morph.io.run_batch

    Examples
    --------
    >>> import numpy as np
    >>> from napari_adaptive_morph import opening
    >>> recipe_of(apply(opening, Labels(np.eye(4, dtype="u1")))).steps[0].filter
    'opening'
    """
    record, said = record_in(layer), layer.metadata.get(KEY, {}).get("file", {})
    if "recipe" in said and record.is_raw:
        return recipe_in(said["recipe"], Path(said["paths"][0]).parent)
    return record.recipe()


def apply_recipe(recipe: Recipe, layer: Layer | Sequence[Layer]) -> Layer:
    """Run all the steps of a recipe on a layer.

    Parameters
    ----------
    recipe : Recipe
        The steps.
    layer : Image or Labels, or a list of those
        The input of the first step. If steps start from channels, a layer for each: they are
        found by the name that a layer has or holds, and else by place.

    Returns
    -------
    result : Layer
        The last step's result, which lies exactly over the input.

    See Also
    --------
    recipe_of, apply

    Examples
    --------
    >>> import numpy as np
    >>> from napari_adaptive_morph.io import Step
    >>> int(apply_recipe(Recipe([Step("dilation")]), Labels(np.eye(2, dtype="u1"))).data.sum())
    4
    """
    sources = list(map(Source.of, layer if isinstance(layer, Sequence) and layer else [layer]))
    return Layer.create(*made_by(recipe.steps, *sources))


def removed(layer: Layer, result: Layer) -> Layer:
    """Show what a filter has taken away or added.

    Parameters
    ----------
    layer : Layer
        The original.
    result : Layer
        Its filtered version.

    Returns
    -------
    difference : Image
        The original minus the result, with a diverging colormap.

    See Also
    --------
    apply

    Examples
    --------
    >>> import numpy as np
    >>> from napari.layers import Image
    >>> float(removed(Image(np.full((2, 2), 5.0)), Image(np.full((2, 2), 7.0))).data[0, 0])
    -2.0
    """
    source = Source.of(layer)
    return Layer.create(*removed_layer(source, source.data, Source.of(result).data))
