"""The calls that between them reach every kernel, for compiling ahead."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..declaration import FILTERS, Filter
from ..variant.skeleton import skeleton
from .one_filter import rehearse

_Arguments = dict[str, Any]

# A value for each parameter that has no default. Arrays stand for made-up ones of their dtype.
_REQUIRED: _Arguments = {
    "radius": 2,
    "max_radius": 1,
    "radii": np.zeros(1, np.uint8),
    "tolerance": 5,
    "area": 20,
    "attribute": "area",
    "height": 5,
    "sigma": 1,
    "column": "feret",
    "other": np.zeros(1, bool),
}
# Settings that lead to other kernels. A filter is also run with each that it has the parameters of.
_OPTIONS: list[_Arguments] = [
    {"engine": "numba", "by_reconstruction": True},
    {"labels": True},
    {"shape": True},
    {"radius": 13, "sensitivity": 8},
    {"connectivity": 2},
    {"rank": 2},
    {"rank": 2, "core_radius": 0},
    {"minimal": True},
    {"rows_and_columns": True},
    {"split": False},
    {"time": 0},
    {"engine": "numba", "size": (1, 2)},
    {"minimum": 3},
    *({"attribute": name, "minimum": 3} for name in ("length", "height", "elongation")),
    *({"operator": name} for name in ("closing", "dilation", "median")),
    {"method": "median"},
]
# Each small element has a sorting network of its own, and large ones have histograms.
_MEDIANS: list[_Arguments] = [
    {"radius": radius, "footprint": shape}
    for shape in ("square", "diamond", "octagon", "disk")
    for radius in (1, 2, 3, 4, 12)
]


class Call(NamedTuple):
    """A filter with its arguments, on a made-up image."""

    function: Callable[..., Any]
    arguments: _Arguments
    dtype: np.dtype
    ndim: int
    is_mask: bool

    def run(self) -> bool:
        """Compile what it needs, and tell whether the filter takes such an image at all."""
        try:
            rehearse(self.function, self.arguments, self.dtype, self.ndim, self.is_mask)
        except ValueError:
            return False
        return True


def _through_a_skeleton(mask: np.ndarray) -> None:
    skeleton(mask).reconstruct()


def _takes(declared: Filter, options: _Arguments) -> bool:
    known = declared.parameters
    return all(
        name in known and (not isinstance(value, str) or value in known[name].choices)
        for name, value in options.items()
    )


def _settings(declared: Filter, dtype: np.dtype, ndim: int) -> Iterator[_Arguments]:
    values = _REQUIRED | {
        "image": np.zeros(1, dtype),
        "stain": np.zeros(1, dtype),
        "membership": np.pad(np.ones((1,) * ndim), 1, constant_values=0.75),
    }
    required = {name: values[name] for name, each in declared.parameters.items() if each.required}
    own = [{"guide": values["image"]}, {"image": values["image"]}]
    for options in ({}, *_OPTIONS, *own, *(_MEDIANS if declared.name == "median" else ())):
        has_float_labels = dtype.kind == "f" and declared.keeps_labels_apart(options)
        if _takes(declared, options) and not has_float_labels:
            yield required | options


def repertoire(dtype: DTypeLike, ndim: int) -> list[Call]:
    """Every filter with its settings, on grey levels and on a mask of a dtype."""
    dtype = np.dtype(dtype)
    calls = [
        Call(declared.function, arguments, dtype, ndim, is_mask)
        for declared in FILTERS.values()
        for arguments in _settings(declared, dtype, ndim)
        for is_mask in ((True,) if dtype.kind == "b" else (False, True))
    ]
    return [*calls, Call(_through_a_skeleton, {}, dtype, ndim, is_mask=True)]
