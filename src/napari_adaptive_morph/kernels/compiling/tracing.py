"""Kernels of float vectors that are traced: their Python runs once, and writes the machine's code.

A traced function gets a `Value` for each number and an `Array` for each flat array. Arithmetic on
those, `loop` and `when` become instructions. All else, such as `range`, `if` and calls, happens
while tracing, so sizes are constants and helpers are free. numba has no types to infer, and LLVM
sees the code once, which makes the compile several times shorter.

Every lane takes the same operations in the same order, and only `multiply_add` is fused. So a
pixel's result does not depend on where a strip or a chunk begins. LLVM splits the vectors where
registers are narrower.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import kernel

LANES = 16
_INDEX, _LANE, _SINGLE, _DOUBLE = ir.IntType(64), ir.IntType(32), ir.FloatType(), ir.DoubleType()
_BUILDER: ContextVar[Any] = ContextVar("builder")
_FEATURES: ContextVar[str] = ContextVar("features")


def _as(kind: Any, operand: Any) -> Any:
    """A `Value` or a Python number in some type. A number fills every lane of a vector."""
    builder = _BUILDER.get()
    if not isinstance(operand, Value):
        is_vector = isinstance(kind, ir.VectorType)
        return kind([_SINGLE(operand)] * kind.count if is_vector else operand)
    if operand.code.type == kind:
        return operand.code
    if isinstance(kind, ir.VectorType):
        first = builder.insert_element(kind(None), _as(_SINGLE, operand), _LANE(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_LANE, kind.count)(None))
    return (builder.fpext if kind == _DOUBLE else builder.fptrunc)(operand.code, kind)


def _alike(*operands: Any) -> list[Any]:
    """Operands in one type: that of a vector if there is one, and else the most precise."""
    kinds = [each.code.type for each in operands if isinstance(each, Value)]
    kind = max(kinds, key=lambda kind: (isinstance(kind, ir.VectorType), kind == _DOUBLE))
    return [_as(kind, each) for each in operands]


def _operator(for_floats: str, for_indices: str, reflected: bool = False) -> Any:
    def apply(own: "Value", other: Any) -> "Value":
        a, b = _alike(other, own) if reflected else _alike(own, other)
        return Value(getattr(_BUILDER.get(), for_indices if a.type == _INDEX else for_floats)(a, b))

    return apply


@dataclass(frozen=True)
class Value:
    """An index, a float or a vector of float32. `//` and `%` are for indices from 0 on."""

    code: Any

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", reflected=True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", reflected=True)
    __floordiv__, __mod__ = _operator("", "udiv"), _operator("", "urem")

    def __lt__(self, other: Any) -> "Value":
        return self._compared("<", other)

    def __gt__(self, other: Any) -> "Value":
        return self._compared(">", other)

    def __ge__(self, other: Any) -> "Value":
        return self._compared(">=", other)

    def __bool__(self) -> bool:
        raise TypeError("A value is not known while tracing: use `when` or `where`.")

    def _compared(self, relation: str, other: Any) -> "Value":
        builder, (a, b) = _BUILDER.get(), _alike(self, other)
        compare = builder.icmp_signed if a.type == _INDEX else builder.fcmp_ordered
        return Value(compare(relation, a, b))

    def as_float(self) -> "Value":
        """An index as a float."""
        return Value(_BUILDER.get().sitofp(self.code, _DOUBLE))

    def lanes(self, picks: Iterable[int], following: "Value | None" = None) -> "Value":
        """A vector of some lanes of this one, whose numbers run on into a `following` one."""
        picks, second = list(picks), self if following is None else following
        order = ir.VectorType(_LANE, len(picks))(picks)
        return Value(_BUILDER.get().shuffle_vector(self.code, second.code, order))

    def lane(self, index: int) -> "Value":
        """The number in one lane."""
        return Value(_BUILDER.get().extract_element(self.code, _LANE(index)))


@dataclass(frozen=True)
class Array:
    """Memory that holds numbers or vectors. ``array[start:]`` is a view. Nothing is checked."""

    pointer: Any
    # The numbers in the whole array that the kernel was given.
    size: Any = None

    def vectors(self, lanes: int = LANES) -> "Array":
        """A view whose items are vectors."""
        kind = ir.VectorType(_SINGLE, lanes).as_pointer()
        return replace(self, pointer=_BUILDER.get().bitcast(self.pointer, kind))

    def numbers(self) -> "Array":
        """A view whose items are float32."""
        return replace(self, pointer=_BUILDER.get().bitcast(self.pointer, _SINGLE.as_pointer()))

    def _address(self, index: Any) -> Any:
        return _BUILDER.get().gep(self.pointer, [_as(_INDEX, index)])

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return replace(self, pointer=self._address(index.start))
        return Value(_BUILDER.get().load(self._address(index), align=4))

    def __setitem__(self, index: Any, item: Any) -> None:
        address = self._address(index)
        _BUILDER.get().store(_as(address.type.pointee, item), address, align=4)


def scratch(count: int, lanes: int = LANES) -> Array:
    """Room for some vectors. If all its indices are constants, it lives in registers."""
    pointer = cgutils.alloca_once(_BUILDER.get(), ir.ArrayType(_SINGLE, count * lanes))
    pointer.align = 4 * LANES
    return Array(pointer).vectors(lanes)


def loop(start: Any, stop: Any, step: Any = 1) -> Iterator[Any]:
    """A loop upwards. Its body is traced once, so only arrays carry values from turn to turn."""
    ends = (_as(_INDEX, each) for each in (start, stop, step))
    with cgutils.for_range_slice(_BUILDER.get(), *ends) as (index, _):
        yield Value(index)


def when(condition: Value) -> AbstractContextManager[None]:
    """A block that runs only if a condition holds."""
    return _BUILDER.get().if_then(condition.code)


def where(condition: Value, then: Any, otherwise: Any) -> Value:
    """One of two values, in each lane."""
    return Value(_BUILDER.get().select(condition.code, *_alike(then, otherwise)))


def lower(a: Value, b: Any) -> Value:
    """The minimum in each lane."""
    return where(a < b, a, b)


def higher(a: Value, b: Any) -> Value:
    """The maximum in each lane."""
    return where(a > b, a, b)


def multiply_add(a: Any, b: Any, c: Any) -> Value:
    """``a * b + c`` for vectors, rounded only once where the processor can."""
    builder, operands = _BUILDER.get(), _alike(a, b, c)
    kind = operands[0].type
    signature, name = ir.FunctionType(kind, [kind] * 3), f"llvm.fmuladd.v{kind.count}f32"
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return Value(builder.call(function, operands))


def register_lanes() -> int:
    """The lanes of which the processor has room for about 16 vectors or more in its registers."""
    return LANES if "+avx512f" in _FEATURES.get() else LANES // 2


def _entry(*arguments: Any) -> None:
    body(arguments)  # type: ignore[name-defined]  # noqa: F821


def traced(function: Callable[..., None]) -> Callable[..., None]:
    """Make a kernel by tracing a function of flat arrays, whole numbers and floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def traceable(kind: Any, value: Any) -> Array | Value:
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                return Array(array.data, Value(array.nitems))
            widest = types.int64 if isinstance(kind, types.Integer) else types.float64
            return Value(context.cast(builder, value, kind, widest))

        _BUILDER.set(builder)
        _FEATURES.set(context.codegen().magic_tuple()[2])
        function(*map(traceable, signature.args[0], cgutils.unpack_tuple(builder, values[0])))

    # numba files machine code under a function's name and place, so the entry takes those over.
    source = inspect.unwrap(function).__code__
    code = _entry.__code__.replace(
        co_name=function.__name__,
        co_qualname=function.__qualname__,
        co_filename=source.co_filename,
        co_firstlineno=source.co_firstlineno,
    )
    body = intrinsic(lambda _, arguments: (types.void(arguments), generate))
    return kernel(FunctionType(code, {"__name__": function.__module__, "body": body}))
