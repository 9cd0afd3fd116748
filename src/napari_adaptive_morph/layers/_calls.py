"""One filter with everything settled that it needs to run on one layer."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from napari.layers import Layer

from ..core.plan import Plan
from ..core.space import pixel_sizes, with_methods
from ..filters import maps, masks
from ..filters._declaration import FILTERS, Output, declaration_of
from ._source import Source, code_of, full_resolution, unwrap


def check_labels(data: Any, name: str) -> None:
    """Refuse to treat label numbers as grey levels."""
    data = with_methods(data)
    top = int(data.max()) if data.size else 0
    if top < 0 or bool(((data != 0) & (data != top)).any()):
        raise ValueError(
            f"'{name}' holds several labels, and filtering their numbers would mix them up. Tick "
            "'Use foreground' under Advanced (in a script, foreground=True) to filter them all "
            "as one mask."
        )


@dataclass(frozen=True, eq=False)
class Call:
    """A function and all its arguments but the image."""

    function: Callable[..., Any]
    parameters: dict[str, Any]
    axes: tuple[int, ...]
    spacing: tuple[float, ...]
    foreground: bool
    # Python for each parameter that came from a layer.
    inputs: dict[str, str]

    @classmethod
    def on(
        cls,
        source: Source,
        function: Callable[..., Any],
        given: dict[str, Any],
        foreground: bool = False,
    ) -> Self:
        """Complete the given parameters from the layer and the function's defaults."""
        if not callable(function):
            raise TypeError(f"function must be a filter, such as asf, not {function!r}.")
        parameters = {name: unwrap(value) for name, value in given.items()}
        inputs = {}
        for name, value in parameters.items():
            if isinstance(value, Layer):
                parameters[name], inputs[name] = full_resolution(value), code_of(value)
                if source.rgb and not getattr(value, "rgb", False):
                    parameters[name] = with_methods(parameters[name])[..., None]
                    inputs[name] += "[..., None]"
        axes = source.axes(parameters.get("axes"))
        if parameters.get("spacing") is None:
            spacing = source.spacing(axes)
        else:
            spacing = pixel_sizes(parameters["spacing"], len(axes))
        # Counted from the end, axes stay valid for data with more frames or channels in front.
        settled = {"axes": tuple(axis - source.data.ndim for axis in axes), "spacing": spacing}
        for name, entry in list(inspect.signature(function).parameters.items())[1:]:
            if name in settled:
                parameters[name] = settled[name]
            elif entry.default is not entry.empty:
                parameters.setdefault(name, entry.default)
        if (source.is_mask or foreground) and "sequence" not in given:
            parameters |= declared.on_mask({}) if (declared := declaration_of(function)) else {}
        return cls(function, parameters, axes, spacing, foreground, inputs)

    @property
    def name(self) -> str:
        """The function's name."""
        return getattr(self.function, "__name__", "filtered")

    @property
    def output(self) -> Output:
        """The kind of the result. Of a function that is no filter of ours, it is taken on trust."""
        declared = declaration_of(self.function)
        if declared:
            return declared.output(self.parameters)
        return "map" if self.function is maps.ramp_radii else "intensity"

    def keeps_mask(self, source: Source) -> bool:
        """Whether the result of a mask is a mask."""
        if not declaration_of(self.function):
            return True
        return not self.plan(source).job.blends

    def input(self, source: Source) -> Any:
        """The array that the function gets."""
        return masks.foreground(source.data, axes=self.axes) if self.foreground else source.data

    def planned_input(self, source: Source) -> Any:
        """As `input`, with nothing computed yet."""
        if self.foreground:
            return FILTERS["foreground"].plan(source.data, axes=self.axes)
        return source.data

    def plan(self, source: Source) -> Plan:
        """The result, with nothing computed yet."""
        return FILTERS[self.name].plan(self.planned_input(source), **self.parameters)

    def checked_input(self, source: Source) -> Any:
        """As `input`, but it reads all of a Labels layer to see that it is one mask."""
        if source.is_labels and not self.foreground:
            check_labels(source.data, source.name)
        return self.input(source)

    def record(self, source: Source) -> dict[str, Any]:
        """The metadata of the result: this call, and the chain of steps that ends with it."""
        usual = self.axes[-2:] == source.slice_axes
        unit = source.unit if self.spacing == source.spacing(self.axes) else None
        space = "ZYX"[-len(self.axes) :] if usual else None
        where = {"space": space, "unit": unit, "inputs": self.inputs}
        step = {"filter": self.name, "parameters": self.parameters}
        axes = tuple(axis - source.data.ndim for axis in self.axes)
        first = [{"filter": "foreground", "parameters": {"axes": axes}}] * self.foreground
        steps = [*source.record.get("steps", []), *(each | where for each in [*first, step])]
        return step | {"input": source.record.get("input", source.code), "steps": steps}
