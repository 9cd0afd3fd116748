"""How a filter declares itself, and the register of all that have.

The command line, recipes, layers, widgets and the API page know filters only through this.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, NamedTuple, ParamSpec, TypeVar

from ...core.arrays import Result
from ...core.axis_names import named, names_of
from ...core.errors import Cure
from ...core.execution.evaluation import evaluate
from ...core.execution.gathered import by_chunks_if_large
from ...core.execution.measurement import Measurement, Table
from ...core.execution.plan import Plan
from ...core.footprints.families import lists_footprints
from ...core.sequences import MASK_SEQUENCE
from ...core.validation import axes_by_name
from ._docs import documented
from ._parameters import Parameter, parameters_of
from ._types import Role

P = ParamSpec("P")
T = TypeVar("T")
Arguments = Mapping[str, Any]
# An intensity is on the image's scale, a difference starts from 0, and a map is a measurement.
Output = Literal["intensity", "difference", "map", "mask", "labels", "table"]
NewAxis = Literal["radius", "level"]
BoundRole = Callable[[Arguments], Role | None]


@dataclass(frozen=True)
class Depends(Generic[T]):
    """A part of a declaration that is one thing if an argument is set, and otherwise another."""

    parameter: str
    if_set: T
    otherwise: T


def _settled(value: T | Depends[T], arguments: Arguments) -> T:
    if not isinstance(value, Depends):
        return value
    return value.if_set if arguments.get(value.parameter) else value.otherwise


class SideTable(NamedTuple):
    """A table that a batch writes beside each image, as ``NAME_suffix.csv``."""

    suffix: str
    # Takes the filter's own arguments.
    function: Callable[..., Table]
    # Its columns that are in the unit of `spacing`.
    lengths: tuple[str, ...]


class ElementMap(NamedTuple):
    """Where the elements of a spatially variant filter come from, for some arguments."""

    # The footprints to choose from, as `variant_filter` takes them.
    footprint: Any
    # The function of the image that gives each pixel's choice, with its arguments. If it is None,
    # the choices are the companion that the user gave.
    maker: Callable[..., Any] | None
    arguments: Arguments


@dataclass(frozen=True)
class Filter:
    """What the rest of the package knows about a filter."""

    # The public function, and the same before anything is computed.
    function: Callable[..., Any]
    plan: Callable[..., Any]
    # The kind of the result, which decides its layer type, contrast limits and palette.
    declared_output: Output | Depends[Output]
    # What a new first axis counts, if the job has `levels`.
    declared_axis: NewAxis | Depends[NewAxis] = "level"
    # Whether it keeps labels apart. Other filters refuse an image of several labels.
    takes_labels: bool | Depends[bool] = False
    # The name of a widget that lists it, and its label there.
    widget: tuple[str, str] | None = None
    # Further names of its command.
    aliases: tuple[str, ...] = ()
    side_table: SideTable | None = None
    # The filter with the same parameters that keeps the result of each level.
    all_levels: Callable[..., Any] | None = None
    element_map: Callable[[Arguments], ElementMap] | None = None
    # If it makes no sense on a mask or on labels: what to use instead.
    not_for_masks: tuple[Cure, ...] = ()
    # From its arguments to whether its `Bound` parameters are areas, lengths or neither.
    bound_role: BoundRole | None = None
    # What layers and recipes call it in the viewer, where its name would puzzle a user.
    title: str | None = None
    # The parameter that is the radius of the largest structure to come through whole.
    keeps_up_to: str | None = None
    # The switch without which the frames of a file or a layer do not share their statistics.
    pools_if: str | None = None
    # Whether its result holds lengths, which are in the image's unit whatever that of its sizes.
    gives_lengths: bool = False

    @property
    def name(self) -> str:
        """The public function's name."""
        return self.function.__name__

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Those that a user sets, by name."""
        return parameters_of(self.function)

    def accepts(self, name: str) -> bool:
        """Whether there is such a parameter, also among those that an image's axes decide."""
        return name in inspect.signature(self.function).parameters

    def pools(self, arguments: Arguments) -> bool:
        """Whether the frames of a file or a layer share their statistics."""
        return self.accepts("pool") and (not self.pools_if or bool(arguments.get(self.pools_if)))

    def output(self, arguments: Arguments) -> Output:
        """The kind of the result."""
        return _settled(self.declared_output, arguments)

    def new_axis(self, arguments: Arguments) -> NewAxis:
        """What the result's new first axis counts, if it has one."""
        return _settled(self.declared_axis, arguments)

    def keeps_labels_apart(self, arguments: Arguments) -> bool:
        """Whether an image of several labels can be given."""
        return _settled(self.takes_labels, arguments)

    def makes_objects(self, arguments: Arguments) -> bool:
        """Whether the result is new objects, and not those of the input in another shape."""
        is_new = not self.keeps_labels_apart(arguments) or bool(self.parameter_for(Role.STAIN))
        return self.output(arguments) == "labels" and is_new

    def parameter_for(self, role: Role) -> str:
        """The name of the parameter that has a role, or else ""."""
        return next((name for name, each in self.parameters.items() if role in each.roles), "")

    @property
    def labels_switch(self) -> str | None:
        """The parameter that tells the filter that its input is labels, if it has to be told."""
        return self.takes_labels.parameter if isinstance(self.takes_labels, Depends) else None

    def _with_settled_role(self, parameter: Parameter, arguments: Arguments) -> Parameter:
        """A `Bound` as the area, length or plain number that it is for these arguments."""
        if not (self.bound_role and parameter.roles >= {Role.AREA, Role.LENGTH}):
            return parameter
        role, value = self.bound_role(arguments), arguments[parameter.name]
        if role is None and isinstance(value, str):
            raise ValueError(
                f"{parameter.name} is {value}, but what it bounds is no length or area. Give a "
                "plain number."
            )
        return replace(
            parameter,
            roles=parameter.roles - {Role.AREA, Role.LENGTH} | ({role} if role else set()),
        )

    def sizes(self, arguments: Arguments, ndim: int) -> list[Parameter]:
        """The parameters that are given as lengths or areas."""
        given = [p for name, p in self.parameters.items() if arguments.get(name) is not None]
        given = [self._with_settled_role(p, arguments) for p in given]
        listed = any(
            Role.BINARY in p.roles and lists_footprints(arguments[p.name], ndim) for p in given
        )
        # With a list of footprints, a map holds indices into that.
        return [p for p in given if p.is_size and not (listed and Role.COMPANION in p.roles)]

    def on_mask(self, arguments: Arguments) -> dict[str, Any]:
        """The arguments for an image that is known to be a mask, which is not averaged unasked."""
        sequence = self.parameters.get("sequence")
        averages = sequence is not None and sequence.default == "balanced"
        return {"sequence": MASK_SEQUENCE, **arguments} if averages else dict(arguments)


FILTERS: dict[str, Filter] = {}


def declaration_of(function: object) -> Filter | None:
    """A public filter's declaration, or None for any other function."""
    declared = FILTERS.get(getattr(function, "__name__", ""))
    return declared if declared and declared.function is function else None


def operations_of(widget: str) -> dict[str, Callable[..., Any]]:
    """The filters that have declared themselves for a widget, by the label in its menu."""
    return {f.widget[1]: f.function for f in FILTERS.values() if f.widget and f.widget[0] == widget}


def _named_input(given: Arguments) -> Any:
    """The input whose names tell the axes: the image, or else a companion of its shape."""
    image, *others = given.values()
    if names_of(image):
        return image
    shape = getattr(image, "shape", None)
    return next((each for each in others if names_of(each) and each.shape == shape), None)


def _public(
    plan: Callable[P, Any], kind: type, finish: Callable[[Any], T], returns: object
) -> Callable[P, T]:
    """The function that users call: it plans, and then computes."""
    misuse = TypeError(
        f"{plan.__name__} must return a {kind.__name__}, and be annotated so, in order to run by "
        "chunks and in previews. Compute nothing in it: move the computation into a function of "
        f"one plane, where other filters may be called, and put that into the {kind.__name__}. "
        "docs/architecture.md has an example."
    )
    signature = inspect.signature(plan)
    if signature.return_annotation is not kind:
        raise misuse

    @functools.wraps(documented(plan))
    def function(*args: P.args, **kwargs: P.kwargs) -> T:
        source = None
        if any(map(names_of, (*args, *kwargs.values()))):
            call = signature.bind(*args, **kwargs)
            source = _named_input(call.arguments)
            if "axes" in signature.parameters and call.arguments.get("axes") is None:
                call.arguments["axes"] = axes_by_name(source)
            args, kwargs = call.args, call.kwargs  # type: ignore[assignment]
        if not isinstance(planned := plan(*args, **kwargs), kind):
            raise misuse
        result: Any = finish(planned)
        if isinstance(planned, Plan) and axes_by_name(source):
            kept = (x for i, x in enumerate(names_of(source) or ()) if i != planned.removed_axis)
            result = named(result, tuple(kept))
        return result

    function.__annotations__ = plan.__annotations__ | {"return": returns}
    function.__signature__ = signature.replace(return_annotation=returns)  # type: ignore[attr-defined]
    return function


def image_filter(
    *,
    output: Output | Depends[Output],
    new_axis: NewAxis | Depends[NewAxis] = "level",
    **facts: Any,
) -> Callable[[Callable[P, Plan]], Callable[P, Result]]:
    """Make a public filter of a function that checks its arguments and returns a `Plan`.

    The keywords are described with `Filter`.
    """

    def declare(plan: Callable[P, Plan]) -> Callable[P, Result]:
        def finish(planned: Plan) -> Result:
            return evaluate(by_chunks_if_large(planned))

        function = _public(plan, Plan, finish, "numpy.ndarray | dask.array.Array")
        FILTERS[plan.__name__] = Filter(function, plan, output, new_axis, **facts)
        return function

    return declare


def table_filter(**facts: Any) -> Callable[[Callable[P, Measurement]], Callable[P, Table]]:
    """As `image_filter`, for a function that returns a `Measurement`."""

    def declare(plan: Callable[P, Measurement]) -> Callable[P, Table]:
        function = _public(plan, Measurement, Measurement.table, Table)
        FILTERS[plan.__name__] = Filter(function, plan, "table", **facts)
        return function

    return declare
