"""How a filter declares itself, and the register of all that have."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, ParamSpec

from ..core.plan import Plan
from ..core.planes import evaluate
from ..core.sequences import MASK_SEQUENCE
from ..core.space import Image
from ._docs import documented

P = ParamSpec("P")
Arguments = Mapping[str, Any]
Output = Literal["intensity", "difference", "map", "mask", "labels", "table"]


@dataclass(frozen=True)
class Filter:
    """What the rest of the package knows about a filter."""

    # The public function, and the same function before anything is computed.
    function: Callable[..., Any]
    plan: Callable[..., Plan]
    _output: Output | Callable[[Arguments], Output]

    def output(self, arguments: Arguments) -> Output:
        """The kind of the result."""
        return self._output(arguments) if callable(self._output) else self._output

    def on_mask(self, arguments: Arguments) -> dict[str, Any]:
        """The arguments for an image that is known to be a mask, which is not averaged unasked."""
        sequence = inspect.signature(self.plan).parameters.get("sequence")
        averages = sequence is not None and sequence.default == "balanced"
        return {"sequence": MASK_SEQUENCE, **arguments} if averages else dict(arguments)


FILTERS: dict[str, Filter] = {}


def declaration_of(function: object) -> Filter | None:
    """A public filter's declaration, or None for any other function."""
    declared = FILTERS.get(getattr(function, "__name__", ""))
    return declared if declared and declared.function is function else None


def image_filter(
    *, output: Output | Callable[[Arguments], Output]
) -> Callable[[Callable[P, Plan]], Callable[P, Image]]:
    """Make a public filter of a function that checks its arguments and returns a `Plan`."""

    def declare(plan: Callable[P, Plan]) -> Callable[P, Image]:
        @functools.wraps(documented(plan))
        def function(*args: P.args, **kwargs: P.kwargs) -> Image:
            return evaluate(plan(*args, **kwargs))

        function.__signature__ = inspect.signature(plan).replace(return_annotation=Image)  # type: ignore[attr-defined]
        FILTERS[plan.__name__] = Filter(function, plan, output)
        return function

    return declare
