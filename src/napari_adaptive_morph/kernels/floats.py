"""A numba type for 16 float32 values, with the arithmetic operators.

Every lane takes the same operations in the same order, so a pixel's result does not depend on where
a strip or a chunk begins. LLVM splits the vectors where registers are narrower.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_PICKS = ir.VectorType(ir.IntType(32), LANES)


class Floats(types.Type):
    """`LANES` values of float32."""

    def __init__(self) -> None:
        super().__init__("Floats")


FLOATS = Floats()


@register_model(Floats)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Floats) -> None:
        super().__init__(manager, kind, _VECTOR)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A vector as it is, or a number in every lane."""
    if kind == FLOATS:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _PICKS(None))


def _lanewise(build: Callable[..., Any]) -> Callable[..., Any]:
    """The code for an operation whose operands are vectors or numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(values, signature.args, strict=True)
        return build(builder, *(_as_vector(context, builder, *each) for each in operands))

    return generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def typing(_: Any) -> Any:
        return lambda a, b: FLOATS if FLOATS in (a, b) else None

    # A product and a sum may be fused, but sums are never reordered.
    generate = _lanewise(
        lambda builder, *ab: getattr(builder, instruction)(*ab, flags=["contract"])
    )
    for kinds in ((Floats, Floats), (Floats, types.Number), (types.Number, Floats)):
        lower_builtin(operation, *kinds)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that starts at a flat index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return FLOATS(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.int64, FLOATS), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """A vector with one number in every lane."""
    return FLOATS(number), _lanewise(lambda builder, vector: vector)


@intrinsic
def lower(_: Any, a: Any, b: Any) -> Any:
    """The minimum in each lane."""
    return FLOATS(a, b), _lanewise(lambda on, a, b: on.select(on.fcmp_ordered("<", a, b), a, b))


@intrinsic
def higher(_: Any, a: Any, b: Any) -> Any:
    """The maximum in each lane."""
    return FLOATS(a, b), _lanewise(lambda on, a, b: on.select(on.fcmp_ordered(">", a, b), a, b))


@intrinsic
def reverse(_: Any, a: Any) -> Any:
    """The lanes from the last to the first."""
    picks = _PICKS(list(range(LANES))[::-1])
    return FLOATS(a), _lanewise(lambda builder, a: builder.shuffle_vector(a, a, picks))


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes, in every lane."""

    def build(builder: Any, sums: Any) -> Any:
        for bit in (8, 4, 2, 1):
            partners = _PICKS([lane ^ bit for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return sums

    return FLOATS(a), _lanewise(build)


@intrinsic
def first_lane(_: Any, a: Any) -> Any:
    """The number in the first lane."""
    index = ir.IntType(32)(0)
    return types.float32(a), _lanewise(lambda builder, a: builder.extract_element(a, index))
