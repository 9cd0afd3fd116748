"""Completes the filters' numpydoc. `help`, tooltips and --help all show the result.

A docstring is ordinary numpydoc that may leave three things out:

- a parameter that is described here, or for one family by `family_parameters`;
- a parameter's type, which is then taken from its annotation;
- the text of a reference, if it is given by its key alone: ``.. [Pei]``.
"""

import inspect
import re
import textwrap
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

from ...core.arrays import Indexable

F = TypeVar("F", bound=Callable[..., Any])

_PARAMETERS = {
    "image": "The pixels: any real dtype or bool. A dask or zarr array gives a lazy result.",
    "mask": "A bool image, or one that holds only 0 and one other value.",
    "radius": "How far the element reaches from its centre. Structures narrower than about twice "
    "this are affected.",
    "footprint": "The element's shape. The octagon is nearly round and much faster than the disk. "
    "Automatic is the octagon, or the disk where the pixel sizes differ by more than 20%.",
    "sequence": "The order of the steps at each level. Opening removes bright specks, closing "
    "fills dark ones, and whichever comes first biases the result; balanced averages both orders.",
    "connectivity": "Which pixels touch: 1 for shared faces, up to the number of spatial axes to "
    "count corners too.",
    "engine": "What computes reconstructions. numba gives the same result many times faster, and "
    "in less memory.",
    "polarity": "Whether to measure bright structures on a dark ground, or dark ones on a bright.",
    "radii": "The radius at each pixel, or with a list of footprints the index of one.",
    "operator": "What to do with each pixel's element.",
    "limits": "The lowest and highest intensity. By default each plane's own.",
    "axes": "The 1 to 3 spatial axes; each index along the others is filtered on its own. By "
    "default all axes.",
    "spacing": "The pixel size along each spatial axis, in the unit of the radius. By default 1.",
    "pool": "The axes along which planes share one set of statistics, such as time. By default "
    "each plane has its own.",
}

REFERENCES = {
    "Bouaynaya": "Bouaynaya, Charif-Chefchaouni and Schonfeld, on spatially variant morphological "
    "restoration and skeletons, IEEE Transactions on Image Processing 15(11), 2006.",
    "Braga-Neto": 'U. de M. Braga Neto, "Adaptive Alternating Sequential Filters".',
    "Guimaraes": 'S. J. F. Guimarães and N. J. Leite, "Image decomposition in morphological '
    'residues: An approach for image filtering and segmentation".',
    "Inyutin": 'A. Inyutin, "Soft Mathematical Morphology For Binary Images Filtering".',
    "Pei": 'S.-C. Pei, C.-L. Lai and F. Y. Shih, "An Efficient Class of Alternating Sequential '
    'Filters in Morphology", Graphical Models and Image Processing 59(2), 109-116, 1997.',
}

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.MULTILINE)
_UNINDENTED_LINE = re.compile(r"^(?=\S)", re.MULTILINE)
_BARE_REFERENCE = re.compile(r"^\.\. \[([\w-]+)\]$", re.MULTILINE)
_INDENT = "    "
_WIDTH = 94


class Entry(NamedTuple):
    """What a Parameters section says of one parameter. Either part may be empty."""

    type: str
    # Indented, as it stands in the docstring.
    description: str


def sections_of(docstring: str) -> tuple[str, dict[str, str]]:
    """The text before the first heading, and the text under each heading."""
    opening, *rest = _HEADING.split(inspect.cleandoc(docstring))
    bodies = [body.strip("\n") for body in rest[1::2]]
    return opening.rstrip(), dict(zip(rest[::2], bodies, strict=True))


def entries_of(section: str) -> dict[str, Entry]:
    """The entries of a Parameters section by name. ``a, b : int`` gives one for each."""
    entries = {}
    for block in _UNINDENTED_LINE.split(section)[1:]:
        header, _, description = block.partition("\n")
        names, _, kind = header.partition(":")
        for name in names.split(","):
            entries[name.strip(" *")] = Entry(kind.strip(), description.rstrip())
    return entries


def _type_names(annotation: object) -> list[str]:
    """The alternatives that an annotation allows, other than None, in numpydoc's words."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type_names(inner[0])
    if origin is Literal:
        return ["{" + ", ".join(map(repr, inner)) + "}"]
    if origin in (Union, types.UnionType):
        if Indexable in inner:
            return ["array_like"]
        names = [name for each in inner if each is not type(None) for name in _type_names(each)]
        return list(dict.fromkeys(names))
    if origin is Mapping:
        return ["dict"]
    if origin in (Sequence, list, tuple):
        return [f"{origin.__name__.lower()} of {name}" for name in _type_names(inner[0])]
    return [getattr(annotation, "__name__", str(annotation))]


def _type_of(parameter: inspect.Parameter) -> str:
    is_annotated = parameter.annotation is not parameter.empty
    kind = " or ".join(_type_names(parameter.annotation)) if is_annotated else "object"
    return kind if parameter.default is parameter.empty else f"{kind}, optional"


def _parameters_section(function: Callable[..., Any], own: str, shared: Mapping[str, str]) -> str:
    entries, lines = entries_of(own), []
    for name, parameter in inspect.signature(function).parameters.items():
        kind, description = entries.pop(name, Entry("", ""))
        if not description and name in shared:
            description = textwrap.indent(textwrap.fill(shared[name], _WIDTH), _INDENT)
        lines += [f"{name} : {kind or _type_of(parameter)}", description]
    if entries:
        raise TypeError(
            f"The docstring of {function.__name__} describes {', '.join(entries)}, which it does "
            "not take. Correct the name, or indent the line if it is part of a description."
        )
    return "\n".join(filter(None, lines))


def _full_reference(bare: re.Match[str]) -> str:
    if bare[1] not in REFERENCES:
        raise TypeError(f"Write {bare[0]} out, or use one of the keys {', '.join(REFERENCES)}.")
    return textwrap.fill(f"{bare[0]} {REFERENCES[bare[1]]}", _WIDTH, subsequent_indent=_INDENT)


def _complete(function: F, shared: Mapping[str, str]) -> F:
    if function.__doc__ is None:  # As under python -OO.
        return function
    opening, sections = sections_of(function.__doc__)
    parameters = _parameters_section(function, sections.pop("Parameters", ""), shared)
    if "References" in sections:
        sections["References"] = _BARE_REFERENCE.sub(_full_reference, sections["References"])
    ordered = {"Parameters": parameters, **sections}
    parts = [f"{title}\n{'-' * len(title)}\n{body}" for title, body in ordered.items() if body]
    function.__doc__ = "\n\n".join([opening, *parts]) + "\n"
    return function


def documented(function: F) -> F:
    """Complete a function's docstring. What it says itself is kept, in the signature's order."""
    return _complete(function, _PARAMETERS)


def family_parameters(**descriptions: str) -> Callable[[F], F]:
    """`documented`, with descriptions that one family shares. It goes below `image_filter`."""
    return lambda function: _complete(function, _PARAMETERS | descriptions)
