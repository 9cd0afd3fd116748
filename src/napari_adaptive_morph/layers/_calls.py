"""A step, or any function, with everything settled that it needs to run on one layer."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

from napari.layers import Layer

from ..core.arrays import Result
from ..core.execution.evaluation import as_numpy_or_dask, evaluate
from ..core.execution.kept import Kept
from ..core.execution.plan import Plan
from ..core.validation import pixel_sizes
from ..filters.declaration import FILTERS, Filter, Role, declaration_of
from ..io import ImageFile
from ..recipes import FOREGROUND, Planned, check_one_label, complete, needs_one_label, plan_image
from ._source import Source


def name_in_words(filter_name: str) -> str:
    """What a filter adds to the name of a layer."""
    declared = FILTERS.get(filter_name)
    return (declared and declared.title) or filter_name.replace("_", " ")


def _image_for(source: Source, axes: tuple[int, ...], foreground: bool) -> ImageFile:
    """What a filter is given, with nothing computed yet."""
    image = source.image
    return plan_image(FOREGROUND, {"axes": axes}, image) if foreground else image


def _snapshot(value: Any) -> Source | None:
    return (
        Source.of(value)
        if isinstance(value, Layer)
        else value
        if isinstance(value, Source)
        else None
    )


def named_arrays(named: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    """A mapping with arrays in place of layers, and Python for it if all of them were layers."""
    layers = {key: layer for key, each in named.items() if (layer := _snapshot(each))}
    arrays = {**named, **{key: each.data for key, each in layers.items()}}
    code = ", ".join(f"{key!r}: {each.code}" for key, each in layers.items())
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
    # For previews: where a filter that builds much from a plane may keep that.
    kept: Kept | None = field(default=None, kw_only=True)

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
            if layer := _snapshot(value):
                parameters[name], inputs[name] = layer.data, layer.code
                if source.rgb and not layer.rgb:
                    parameters[name] = as_numpy_or_dask(layer.data)[..., None]
                    inputs[name] += "[..., None]"
                else:
                    uses[name, None] = layer
            elif isinstance(value, Mapping):
                layers = {key: layer for key, each in value.items() if (layer := _snapshot(each))}
                parameters[name], code = named_arrays({**value, **layers})
                inputs |= {name: code} if layers and code else {}
                uses |= {(name, key): layer for key, layer in layers.items()}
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
            if (name := declared.parameter_for(Role.SOURCE)) and parameters.get(name) is None:
                parameters[name] = source.record.intensities
        for name, entry in known.items():
            if entry.default is not entry.empty:
                parameters.setdefault(name, entry.default)
        return cls(function, parameters, axes, spacing, foreground, inputs, uses=uses)

    @classmethod
    def of(cls, planned: Planned, source: Source) -> Self:
        """What a step of a recipe has come to on a layer."""
        given = planned.arguments
        axes = source.axes(given["axes"])
        spacing = given.get("spacing") or source.spacing(axes)
        return cls(planned.step.declared.function, given, axes, spacing, False, {})

    @property
    def name(self) -> str:
        """The function's name."""
        return getattr(self.function, "__name__", "filtered")

    @property
    def declared(self) -> Filter | None:
        """The function's declaration, if it is one of this package's filters."""
        return declaration_of(self.function)

    @property
    def gives_table(self) -> bool:
        """Whether the result is a table, and not an image."""
        return bool(self.declared and self.declared.output(self.parameters) == "table")

    @property
    def makes_objects(self) -> bool:
        """Whether the result is new objects."""
        return bool(self.declared and self.declared.makes_objects(self.parameters))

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
        result = plan_image(FILTERS[self.name], self.parameters, self.image(source))
        if self.kept and hasattr(function := (plan := result.data).job.function, "keeping"):
            job = replace(plan.job, function=partial(function.keeping, self.kept))
            return replace(result, data=Plan(job, plan.image, plan.axes))
        return result

    def run(self, source: Source) -> ImageFile:
        """The result. That of another function than a filter is taken to be like its input."""
        image = replace(self.image(source), data=self.checked_input(source))
        if self.gives_table:
            return image
        if self.declared:
            result = plan_image(self.declared, self.parameters, image)
            return replace(result, data=evaluate(result.data))
        data = self.function(image.data, **self.parameters)
        is_map = source.is_labels and data.dtype.kind == "f"
        axes = image.axes.rjust(data.ndim, "L")
        return replace(image, data=data, axes=axes, kind="map" if is_map else image.kind)
