"""Residues or structures as coloured layers that add up to the image."""

import math
import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

from ..core.progress import steps
from ..filters.residues import band_levels, set_up
from ..filters.residues import operators as residue
from ..filters.structures import Settings
from ..filters.structures.operators import band_edges, select_structures
from ._calls import Call
from ._contrast import limits
from ._filtering import filtered, with_record
from ._recording import record_of
from ._results import LayerData, as_layer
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
    layers[0].options.update(colormap="gray", opacity=0.5)
    _colour(layers[1:], source.rgb)
    return layers


def _colour(bands: list[LayerData], is_rgb: bool) -> None:
    """With one scale for all, so that their brightness can be compared."""
    top = max((limits(layer.data, is_rgb, 0.005)[1] for layer in bands), default=1)
    for index, layer in enumerate(bands):
        colormap = _COLORMAPS[round(index * (len(_COLORMAPS) - 1) / max(len(bands) - 1, 1))]
        layer.options.update(colormap=colormap, contrast_limits=(0, top), gamma=1)


def structure_bands(source: Source, call: Call) -> list[LayerData]:
    """The ground, the noise and then each band of a call of `structure_layers`.

    Each band is recorded as the selection that it equals.
    """
    given = dict(call.parameters)
    bands = given.pop("bands")
    settings = Settings.checked(source.data, **given)[2]
    noise, *sized, ground = call.run(source).data

    def layer_of(data: Any, name: str, size: tuple[float, float] | None) -> LayerData:
        own = Call.on(source, select_structures, given | {"size": size}, call.foreground)
        made = replace(own.plan(source), data=-data if size and settings.dark else data)
        layer, record = as_layer(source, own, made), record_of(own, source, made)
        layer.options.update(name=f"{source.name} {name}", blending="additive")
        if not size:
            problem = (
                f"No single step gives the {name}. Select structures, or remove them, instead."
            )
            record = replace(record, steps=(), problem=problem)
        return with_record(layer, record)

    layers = [
        layer_of(data, f"{low:.3g}–{high:.3g} {source.unit or 'px'}", (low, high))
        for data, (low, high) in zip(
            sized, pairwise(band_edges(settings, bands).tolist()), strict=True
        )
    ]
    _colour(layers, source.rgb)
    under, rest = layer_of(ground, "ground", None), layer_of(noise, "noise", None)
    under.options.update(colormap="gray", contrast_limits=limits(ground, source.rgb), opacity=0.3)
    rest.options.update(colormap="gray", contrast_limits=layers[0].options["contrast_limits"])
    return [under, rest, *layers]
