"""The descriptions of shared parameters: docstrings, tooltips and --help all show these."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_SHARED = {
    "image": "The pixels: any real dtype or bool. A dask or zarr array gives a lazy result.",
    "mask": "A bool image, or one that holds only 0 and one other value.",
    "minimal": "Keep only as few elements as still cover the mask. Each point may then take the "
    "best of several footprints.",
    "radius": "How far the element reaches from its centre. Structures narrower than about twice "
    "this are affected.",
    "footprint": "The element's shape. The octagon is nearly round and much faster than the disk. "
    "Automatic is the octagon, or the disk where the pixel sizes differ by more than 20%.",
    "sequence": "The order of the steps at each level. Opening removes bright specks, closing "
    "fills dark ones, and whichever comes first biases the result; balanced averages both orders.",
    "efficient": "Swap opening and closing at every second level, which gives a similar result "
    "in about half the time.",
    "by_reconstruction": "Follow each opening and closing with its reconstruction. What survives "
    "keeps its exact contour, but this is far slower.",
    "tolerances": "Intensity differences to smooth over, one for each level. Larger ones flatten "
    "more, and past the noise's standard deviation they leak across edges. By default each plane "
    "gets its own from its noise.",
    "tolerance": "How far a pixel's intensity may be from the centre's and still join its region.",
    "guide": "An image on which to grow the regions instead, such as a cleaner channel.",
    "connectivity": "Which pixels touch: 1 for shared faces, up to the number of spatial axes to "
    "count corners too.",
    "polarity": "Whether to measure bright structures on a dark ground, or dark ones on a bright.",
    "radii": "The radius at each pixel, or with a list of footprints the index of one.",
    "operator": "What to do with each pixel's element.",
    "min_radius": "The smallest radius in the map.",
    "along": "The axis along which the radius grows.",
    "reverse": "Put the largest radius first and the smallest last.",
    "limits": "The lowest and highest intensity. By default each plane's own.",
    "sigma": "The distance over which the direction is averaged.",
    "directions": "How many directions of line there are to choose from.",
    "max_radius": "The radius in pixels of the largest grain: 0 for single hot pixels.",
    "threshold": "Inyutin's t, which means rank (P - t) // 2 + 1, where P counts the footprint's "
    "bounding box. Higher is closer to classical morphology.",
    "rank": "The k in k-th smallest and largest; 1 is classical morphology. A soft filter with "
    "neither this nor a threshold takes the majority.",
    "core_radius": "The radius of a hard core, whose values count k times. 0 is the centre pixel; "
    "by default there is none.",
    "membership": "The fuzzy element: an array of values from 0 to 1.",
    "core": "A bool array that marks the part of the element whose values count k times.",
    "profile": "How the membership falls from the element's centre to its rim.",
    "softness": "How far the membership falls, from 0 to 1.",
    "axes": "The 1 to 3 spatial axes; each index along the others is filtered on its own. By "
    "default all axes.",
    "spacing": "The pixel size along each spatial axis, in the unit of the radius. By default 1.",
}


def documented(function: F) -> F:
    """Complete a docstring's Parameters section with the shared parameters, in signature order."""
    head, _, rest = inspect.cleandoc(function.__doc__ or "").partition(
        "\n\nParameters\n----------\n"
    )
    own, _, tail = rest.partition("\n\n")
    if not rest:
        head, marker, tail = head.partition("\n\nExamples\n")
        tail = (marker + tail).lstrip()
    texts = dict(_SHARED)
    for entry in own.replace("\n    ", " ").splitlines():
        name, _, text = entry.partition(" ")
        texts[name] = text
    entries = [
        f"{name}\n{textwrap.indent(textwrap.fill(texts.get(name, ''), 90), '    ')}"
        for name in inspect.signature(function).parameters
    ]
    function.__doc__ = "\n".join([head, "", "Parameters", "----------", *entries, "", tail])
    return function
