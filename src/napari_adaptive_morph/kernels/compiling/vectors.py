"""A numba type for 64 bytes of unsigned integers, and the few operations that kernels need on it.

LLVM's own vectoriser wraps each loop in overlap checks and scalar tails, and cannot keep a running
result in a register across an inner loop. Explicit vectors are faster and compile sooner. They are
64 bytes on every processor: LLVM splits them where registers are narrower.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

BYTES = 64


class Vector(types.Type):
    """As many items of one dtype as fill `BYTES`."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        width = kind.dtype.bitwidth
        super().__init__(manager, kind, ir.VectorType(ir.IntType(width), 8 * BYTES // width))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    vector = context.get_value_type(Vector(signature.args[0].dtype))
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that starts at an index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=1)

    return Vector(array.dtype)(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from an index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=1)

    return types.void(array, types.int64, vector), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring a vector into the cache. The index may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, flag = _address(context, builder, signature, values), ir.IntType(32)
        address = builder.bitcast(address, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(2), flag(1)])

    return types.void(array, types.int64), generate


@intrinsic
def spread(_: Any, array: Any, scalar: Any) -> Any:
    """A vector of an array's dtype that holds one number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, index = context.get_value_type(signature.return_type), ir.IntType(32)
        first = builder.insert_element(vector(None), values[1], index(0))
        return builder.shuffle_vector(first, first, ir.VectorType(index, vector.count)(None))

    return Vector(array.dtype)(array, array.dtype), generate


@intrinsic
def if_below(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then if a < b else otherwise``, in each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.icmp_unsigned("<", *values[:2]), *values[2:])

    return a(a, b, then, otherwise), generate


@intrinsic(prefer_literal=True)
def slide(_: Any, a: Any, following: Any, distance: Any) -> Any:
    """The vector that starts a constant `distance` into `a`, and runs on into the following one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, start = values[0].type.count, distance.literal_value
        picks = ir.VectorType(ir.IntType(32), count)(list(range(start, start + count)))
        return builder.shuffle_vector(*values[:2], picks)

    return a(a, following, distance), generate


@intrinsic
def running_sums(_: Any, a: Any, earlier: Any) -> Any:
    """The sum of `a` up to each lane, plus the last lane of `earlier`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, count = values[0], values[0].type.count
        picks, zeros = ir.VectorType(ir.IntType(32), count), sums.type(None)
        for doubling in range(count.bit_length() - 1):
            start = count - (1 << doubling)
            moved = builder.shuffle_vector(zeros, sums, picks(list(range(start, start + count))))
            sums = builder.add(sums, moved)
        carry = builder.shuffle_vector(values[1], zeros, picks([count - 1] * count))
        return builder.add(sums, carry)

    return a(a, earlier), generate


@intrinsic
def largest_lane(_: Any, a: Any) -> Any:
    """The maximum over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0].type
        name = f"llvm.vector.reduce.umax.v{vector.count}{vector.element}"
        function = ir.FunctionType(vector.element, [vector])
        return builder.call(cgutils.get_or_insert_function(builder.module, function, name), values)

    return a.dtype(a), generate


def _lanewise(build: Callable[..., Any]) -> Any:
    def operation(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda context, builder, signature, values: build(builder, *values)

    return intrinsic(operation)


plus = _lanewise(ir.IRBuilder.add)
minus = _lanewise(ir.IRBuilder.sub)
xor = _lanewise(ir.IRBuilder.xor)
lower = _lanewise(lambda builder, a, b: builder.select(builder.icmp_unsigned("<", a, b), a, b))
higher = _lanewise(lambda builder, a, b: builder.select(builder.icmp_unsigned(">", a, b), a, b))
