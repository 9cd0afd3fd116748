"""Arrays whose references are not counted."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def borrowed(_: Any, *arrays: Any) -> Any:
    """The same arrays without an owner, as `numba.carray` makes them. Never return one.

    numba counts references, atomically, whenever an array is sliced or handed to a helper. In an
    inner loop that can take three times as long as the work. A kernel's caller keeps its arguments
    alive, so the kernel can borrow them.
    """
    kinds = types.StarArgTuple.from_types(arrays)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        results = []
        for kind, value in zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True):
            for field in ("meminfo", "parent"):
                place = context.data_model_manager[kind].get_field_position(field)
                value = builder.insert_value(value, value.type.elements[place](None), place)
            results.append(value)
        return context.make_tuple(builder, signature.return_type, results)

    return types.Tuple(arrays)(kinds), generate
