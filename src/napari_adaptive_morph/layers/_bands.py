"""The residues as coloured layers that add up to the image."""

import math
import re
from dataclasses import replace

from ..core.progress import steps
from ..filters.residues import band_levels, set_up
from ..filters.residues import operators as residue
from ._calls import Call
from ._contrast import limits
from ._filtering import filtered
from ._results import LayerData
from ._source import Source

# From small to large.
_COLORMAPS = ["magenta", "blue", "cyan", "green", "yellow", "bop orange", "red"]


def band_layers(source: Source, call: Call) -> list[LayerData]:
    """The remainder, then each band of a call of `residue_stack`."""
    image, given = source.data, dict(call.parameters)
    bands = given.pop("bands")
    granulometry = set_up(image, **given)[2]
    calls = {"remainder": replace(call, function=residue.residue_remainder, parameters=given)}
    # Just enough to tell the levels apart: the layer list cuts a long name in the middle.
    places = max(0, math.ceil(-math.log10(granulometry.family.unit)))
    for ends in band_levels(granulometry.count, bands):
        low, high = (level * granulometry.family.unit for level in ends)
        name = f"{low:.{places}f}" + f"–{high:.{places}f}" * (high > low)
        name = re.sub(r"\.0+\b", "", name) + f" {source.unit or 'px'}"
        parameters = given | {"min_radius": low, "radius": high}
        calls[name] = replace(call, function=residue.size_band, parameters=parameters)

    layers = []
    for name, each in steps(calls.items()):
        layer = filtered(source, each, as_image=True)
        layer.options.update(name=f"{source.name} {name}", blending="additive")
        layers.append(layer)
    # One scale for all bands, so that their brightness can be compared.
    top = max((limits(layer.data, source.rgb, 0.005)[1] for layer in layers[1:]), default=1)
    for index, layer in enumerate(layers[1:]):
        colormap = _COLORMAPS[round(index * (len(_COLORMAPS) - 1) / max(len(layers) - 2, 1))]
        layer.options.update(colormap=colormap, contrast_limits=(0, top), gamma=1)
    layers[0].options.update(colormap="gray", opacity=0.5)
    return layers
