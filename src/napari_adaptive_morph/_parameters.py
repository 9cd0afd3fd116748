"""A filter's signature as data: the one source of its widget fields, options and recipe entry."""

import inspect
import re
import types
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, Union, get_args, get_origin

import docstring_parser
import numpy as np

from .core.notices import notice

# Parameters that are lengths, in the unit of `spacing`.
_SIZES = {"radius", "max_radius", "min_radius", "core_radius", "size", "sigma", "radii"}
# The image and its geometry, which come from a layer or a file.
_GIVEN = {"image", "mask", "axes", "spacing"}


@dataclass(frozen=True)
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

    @property
    def is_size(self) -> bool:
        """Whether it is a length."""
        return self.name in _SIZES


def _options(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) in (Union, types.UnionType):
        for each in get_args(annotation):
            yield from _options(each)
    else:
        yield annotation


@cache
def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    """The parameters that a user sets, by name."""
    doc = docstring_parser.parse(function.__doc__ or "", docstring_parser.Style.NUMPYDOC)
    helps = {entry.arg_name: " ".join((entry.description or "").split()) for entry in doc.params}
    result = {}
    for name, entry in inspect.signature(function).parameters.items():
        if name in _GIVEN:
            continue
        options = list(_options(entry.annotation))
        lists = [each for each in options if get_origin(each) in (Sequence, tuple)]
        scalars = [*options, *(get_args(each)[0] for each in lists)]
        result[name] = Parameter(
            name,
            helps.get(name, "").replace("`", ""),
            None if entry.default is entry.empty else entry.default,
            entry.default is entry.empty,
            tuple(c for each in options if get_origin(each) is Literal for c in get_args(each)),
            next((kind for kind in (bool, int, float) if kind in scalars), None),
            bool(lists),
            Any in options or np.ndarray in options,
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
