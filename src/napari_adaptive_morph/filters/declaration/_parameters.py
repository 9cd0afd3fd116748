"""A filter's signature as data: the one source of its widget fields, options and recipe entry."""

import inspect
import re
import types
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import docstring_parser
import numpy as np

from ...core.notices import notice
from ._types import Role

# What the axes and calibration of a layer or a file decide.
_FROM_THE_IMAGE = ("axes", "spacing", "pool")


@dataclass(frozen=True, eq=False)
class Parameter:
    """What one parameter accepts."""

    name: str
    help: str
    default: Any
    required: bool
    choices: tuple[str, ...]
    # bool, int or float, if it takes those.
    scalar: type | None
    takes_list: bool
    takes_array: bool
    roles: frozenset[Role]
    # Whether it takes several arrays, each under a name.
    takes_mapping: bool = False

    @property
    def is_size(self) -> bool:
        """Whether it is a length or an area."""
        return bool(self.roles & {Role.LENGTH, Role.AREA})


def _parts(annotation: object) -> Iterator[object]:
    """Each type and role that an annotation names, however deeply."""
    origin, inner = get_origin(annotation), get_args(annotation)
    yield annotation
    if origin is Annotated and Role.COMPANION in inner:
        yield from (np.ndarray, *inner[1:])
    elif origin in (Union, types.UnionType, Annotated, Mapping, Sequence, tuple):
        for each in inner:
            yield from _parts(each)


@cache
def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    """The parameters that a user sets, by name. The first, which is the image, is not one."""
    doc = docstring_parser.parse(function.__doc__ or "", docstring_parser.Style.NUMPYDOC)
    helps = {entry.arg_name: " ".join((entry.description or "").split()) for entry in doc.params}
    result = {}
    for name, entry in list(inspect.signature(function).parameters.items())[1:]:
        if name in _FROM_THE_IMAGE:
            continue
        parts = list(_parts(entry.annotation))
        result[name] = Parameter(
            name,
            help=helps.get(name, "").replace("`", ""),
            default=None if entry.default is entry.empty else entry.default,
            required=entry.default is entry.empty,
            choices=tuple(
                c for each in parts if get_origin(each) is Literal for c in get_args(each)
            ),
            scalar=next((kind for kind in (bool, int, float) if kind in parts), None),
            takes_list=any(get_origin(each) in (Sequence, tuple) for each in parts),
            takes_array=np.ndarray in parts,
            roles=frozenset(each for each in parts if isinstance(each, Role)),
            takes_mapping=any(get_origin(each) is Mapping for each in parts),
        )
    return result


def summary(function: Callable[..., Any]) -> str:
    """The first paragraph of a function's docstring."""
    return " ".join((function.__doc__ or "").partition("\n\n")[0].split()).replace("`", "")


def check_commas(text: str, name: str) -> None:
    """Refuse ``1,5um``, and point out other lists in which a comma could be a decimal one."""
    if re.search(r"\d,\d+\s*[^\W\d_eE]", text):
        raise ValueError(
            f"{name} {text!r} is ambiguous. Write decimals with a point, as in 1.5um; for two "
            "sizes give each its unit, as in 1um 5um."
        )
    if re.search(r"\d,\d", text) and re.search(r"\d,?[\s;]+-?\d", text):
        notice(f"In {name} {text!r} each comma parts two numbers. Write decimals with a point.")


def parse_numbers(text: str, name: str) -> list[float]:
    """Numbers typed with commas or spaces between them."""
    check_commas(text, name)
    try:
        words = re.findall(r"[^\s,;\[\]()]+", text)
        return [int(word) if word.isdecimal() else float(word) for word in words]
    except ValueError:
        raise ValueError(f"{name} must be numbers, such as 2, 4, 6; got {text!r}.") from None
