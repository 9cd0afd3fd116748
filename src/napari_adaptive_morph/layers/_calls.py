"""A step, or any function, with everything settled that it needs to run on one layer."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self
from weakref import WeakKeyDictionary

from napari.layers import Layer

from ..core.arrays import Result
from ..core.errors import StepOfRecipe
from ..core.execution.evaluation import as_numpy_or_dask, evaluate
from ..core.validation import pixel_sizes
from ..filters.declaration import FILTERS, Filter, declaration_of
from ..filters.labels import masks
from ..io import ImageFile
from ..recipes import check_one_label, complete, needs_one_label, plan_image
from ._checksums import CHECKSUMS, checksums_of
from ._source import Source, code_of, full_resolution

# The step that the option `foreground` stands for.
FOREGROUND = FILTERS[masks.foreground.__name__]


def _image_for(source: Source, axes: tuple[int, ...], foreground: bool) -> ImageFile:
    """What a filter is given, with nothing computed yet."""
    image = source.image
    return plan_image(FOREGROUND, {"axes": axes}, image) if foreground else image


def named_arrays(named: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    """A mapping with arrays in place of layers, and Python for it if all of them were layers."""
    layers = {key: each for key, each in named.items() if isinstance(each, Layer)}
    arrays = {**named, **{key: full_resolution(each) for key, each in layers.items()}}
    code = ", ".join(f"{key!r}: {code_of(each)}" for key, each in layers.items())
    return arrays, f"{{{code}}}" if len(layers) == len(named) else ""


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
    # Those layers, by the parameter and, in a mapping, the key.
    uses: dict[tuple[str, str | None], Source] = field(default_factory=dict, kw_only=True)
    # Where it is in a recipe, for the errors of a result that is computed later.
    place: StepOfRecipe | None = field(default=None, kw_only=True)
    # Of each source that it has run on, for the record. A preview has none, and pays for none.
    _checksums: WeakKeyDictionary[Source, dict[str, Any]] = field(
        default_factory=WeakKeyDictionary, init=False, repr=False
    )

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
        parameters, inputs = dict(given), {}
        uses: dict[tuple[str, str | None], Source] = {}
        for name, value in parameters.items():
            if isinstance(value, Layer):
                parameters[name], inputs[name] = full_resolution(value), code_of(value)
                if source.rgb and not getattr(value, "rgb", False):
                    parameters[name] = as_numpy_or_dask(parameters[name])[..., None]
                    inputs[name] += "[..., None]"
                else:
                    uses[name, None] = Source.of(value)
            elif isinstance(value, Mapping) and any(isinstance(v, Layer) for v in value.values()):
                parameters[name], code = named_arrays(value)
                inputs |= {name: code} if code else {}
                uses |= {(name, k): Source.of(v) for k, v in value.items() if isinstance(v, Layer)}
        axes = source.axes(parameters.get("axes"))
        if parameters.get("spacing") is None:
            spacing = source.spacing(axes)
        else:
            spacing = pixel_sizes(parameters["spacing"], len(axes))
        # Counted from the end, axes stay valid for data with more frames or channels in front.
        settled = {"axes": tuple(axis - source.data.ndim for axis in axes), "spacing": spacing}
        known = dict(list(inspect.signature(function).parameters.items())[1:])
        parameters |= {name: value for name, value in settled.items() if name in known}
        if declared := declaration_of(function):
            image = _image_for(source, axes, foreground)
            parameters = complete(declared, parameters, image)
        for name, entry in known.items():
            if entry.default is not entry.empty:
                parameters.setdefault(name, entry.default)
        return cls(function, parameters, axes, spacing, foreground, inputs, uses=uses)

    @property
    def name(self) -> str:
        """The function's name."""
        return getattr(self.function, "__name__", "filtered")

    @property
    def declared(self) -> Filter | None:
        """The function's declaration, if it is one of this package's filters."""
        return declaration_of(self.function)

    def image(self, source: Source) -> ImageFile:
        """What the function is given, with nothing computed yet."""
        return _image_for(source, self.axes, self.foreground)

    def input(self, source: Source) -> Result:
        """The array that the function gets."""
        data = self.image(source).data
        return evaluate(data) if self.foreground else data

    def needs_one_label(self, source: Source) -> bool:
        """Whether this is a filter of grey levels on a Labels layer."""
        image = self.image(source)
        if self.declared:
            return needs_one_label(self.declared, self.parameters, image)
        return image.kind == "labels"

    def checked_input(self, source: Source) -> Result:
        """As `input`, but it reads all of a Labels layer to see that it is one mask."""
        if self.needs_one_label(source):
            check_one_label(source.data, f"'{source.name}'")
        return self.input(source)

    def plan(self, source: Source) -> ImageFile:
        """The result of one of this package's filters, with nothing computed yet."""
        return plan_image(FILTERS[self.name], self.parameters, self.image(source))

    def run(self, source: Source) -> ImageFile:
        """The result. That of another function than a filter is taken to be like its input."""
        image = replace(self.image(source), data=self.checked_input(source))
        if self.declared:
            result = plan_image(self.declared, self.parameters, image, self.place)
            result = replace(result, data=evaluate(result.data))
            self.note_result(source, result.data)
            return result
        data = self.function(image.data, **self.parameters)
        is_map = source.is_labels and data.dtype.kind == "f"
        axes = image.axes.rjust(data.ndim, "L")
        return replace(image, data=data, axes=axes, kind="map" if is_map else image.kind)

    def note_result(self, source: Source, made: Any) -> None:
        """Take the checksums for the record."""
        self._checksums[source] = checksums_of([source, *self.uses.values()], made)

    def record(self, source: Source) -> dict[str, Any]:
        """The metadata of the result: this call, and the chain of steps that ends with it."""
        usual = self.axes[-2:] == source.slice_axes
        unit = source.unit if self.spacing == source.spacing(self.axes) else None
        space = "ZYX"[-len(self.axes) :] if usual else None
        where = {"space": space, "unit": unit, "inputs": self.inputs}
        step: dict[str, Any] = {"filter": self.name, "parameters": self.parameters}
        axes = tuple(axis - source.data.ndim for axis in self.axes)
        first: list[dict[str, Any]] = [
            {"filter": FOREGROUND.name, "parameters": {"axes": axes}}
        ] * self.foreground
        uses = (
            {"uses": {place: each.trace for place, each in self.uses.items()}} if self.uses else {}
        )
        steps = [*source.record.get("steps", []), *(each | where for each in [*first, step | uses])]
        said = {"file": source.record["file"]} if "file" in source.record else {}
        said |= {CHECKSUMS: self._checksums[source]} if source in self._checksums else {}
        said |= {"input_is_labels": True} if source.origin.is_labels else {}
        return step | said | {"input": source.origin.code, "steps": steps}
