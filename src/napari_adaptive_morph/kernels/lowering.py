"""Shorter ways from numba's IR to LLVM's for what kernels are full of: indices, `min` and `max`.

They change how long a compile takes, and never what a kernel computes.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba.core import cgutils, ir, lowering, typed_passes, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.cpython.builtins import do_minmax
from numba.extending import intrinsic


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """numba's own code for `min` or `max` of some numbers, as an intrinsic."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = cgutils.unpack_tuple(builder, values[0])
        return do_minmax(context, builder, list(signature.args[0]), numbers, beats)

    def extreme(typing_context: Any, *kinds: Any) -> Any:
        if (common := typing_context.unify_types(*kinds)) is None:
            return None
        return common(types.StarArgTuple.from_types(kinds)), generate

    return intrinsic(extreme)


_EXTREMES = {min: _extreme(operator.lt), max: _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class InlineExtremes(FunctionPass):
    """Emits `min` and `max` in place, where numba compiles a function for each mix of types."""

    _name = f"{__name__}.inline_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        """Replace the built-in function in each call with two arguments or more."""
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                callee, *others = state.func_ir._definitions[call.func.name]
                if len(call.args) > 1 and isinstance(callee, ir.Global) and not others:
                    callee.value = _EXTREMES.get(callee.value, callee.value)
        return True


class _DirectIndexing(lowering.Lower):
    """Reads and writes an item without first copying its array's whole record to the stack."""

    def _address(self, array: Any, index: Any) -> Any:
        """Where an item of numbers lies, or None for any other kind of indexing."""
        context, builder = self.context, self.builder
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        index_kinds = list(index_kind) if is_tuple else [index_kind]
        if (
            context.enable_boundscheck
            or not isinstance(kind, types.Array)
            or not (isinstance(kind.dtype, types.Number | types.Boolean) and kind.aligned)
            or len(index_kinds) != kind.ndim
            or not all(isinstance(each, types.Integer) for each in index_kinds)
        ):
            return None

        model, record = context.data_model_manager[kind], self.loadvar(array.name)
        data, shape, strides = (
            builder.extract_value(record, model.get_field_position(field))
            for field in ("data", "shape", "strides")
        )
        shape, strides = (cgutils.unpack_tuple(builder, each) for each in (shape, strides))
        given = self.loadvar(index.name)
        indices = cgutils.unpack_tuple(builder, given) if is_tuple else [given]
        for axis, each in enumerate(index_kinds):
            place = context.cast(builder, indices[axis], each, types.intp)
            if each.signed:
                is_negative = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(is_negative, builder.add(place, shape[axis]), place)
            indices[axis] = place
        return cgutils.get_item_pointer2(
            context, builder, data, shape, strides, kind.layout, indices
        )

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(result, expr, array, index, signature)
        dtype = signature.return_type
        item = self.context.unpack_value(self.builder, dtype, address)
        return self.context.cast(self.builder, item, dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        dtype, given = self.typeof(array.name).dtype, signature.args[2]
        item = self.context.cast(self.builder, self._cast_var(value, given), given, dtype)
        return self.context.pack_value(self.builder, dtype, item, address)


@register_pass(mutates_CFG=True, analysis_only=False)
class DirectLowering(typed_passes.NativeLowering):
    """numba's lowering, with direct indexing."""

    _name = f"{__name__}.direct_lowering"
    lowering_class = _DirectIndexing
