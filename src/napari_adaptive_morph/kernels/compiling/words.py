"""A numba type for a *block* of 64-bit words that hold one pixel in each bit, and its operations.

A block is several registers long, so that a loop over taps or shifts costs little beside its work.
Arrays are of bytes, and a word may start at any of them. Its first pixel is its lowest bit.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WORD_BYTES = 8
WORD_PIXELS = 64
BLOCK_BYTES = 256

_WORD = ir.IntType(WORD_PIXELS)
_WORDS = ir.VectorType(_WORD, BLOCK_BYTES // WORD_BYTES)
_BOOLS = ir.VectorType(ir.IntType(8), WORD_PIXELS)


class Block(types.Type):
    """As many words as fill `BLOCK_BYTES`."""

    def __init__(self) -> None:
        super().__init__("Block")


@register_model(Block)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Block) -> None:
        super().__init__(manager, kind, _WORDS)


def _address(context: Any, builder: Any, array: Any, place: Any, kind: Any) -> Any:
    """A pointer to a `kind` of value. `place` holds the values of an array and of an index."""
    data = context.make_array(array)(context, builder, place[0]).data
    return builder.bitcast(builder.gep(data, [place[1]]), kind.as_pointer())


def _in_every_word(builder: Any, word: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_WORDS(None), word, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, _WORDS.count)(None))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The block that starts at a byte."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values, _WORDS), align=1)

    return Block()(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, block: Any) -> Any:
    """Write a block from a byte on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[:2], _WORDS), align=1)

    return types.void(array, types.int64, block), generate


@intrinsic
def spread(_: Any, word: Any) -> Any:
    """A block of equal words."""
    return Block()(types.int64), lambda _, builder, __, values: _in_every_word(builder, *values)


@intrinsic
def pack(_: Any, words: Any, to: Any, bools: Any, at: Any) -> Any:
    """Write one word, with a bit set for each of 64 bytes that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pixels = builder.load(_address(context, builder, bools, values[2:], _BOOLS), align=1)
        word = builder.bitcast(builder.icmp_unsigned("!=", pixels, _BOOLS(None)), _WORD)
        builder.store(word, _address(context, builder, words, values[:2], _WORD), align=1)

    return types.void(words, types.int64, bools, types.int64), generate


@intrinsic
def unpack(_: Any, bools: Any, to: Any, words: Any, at: Any) -> Any:
    """Write 64 bytes of 0 or 1, one for each bit of a word."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        word = builder.load(_address(context, builder, words, values[2:], _WORD), align=1)
        flags = builder.bitcast(word, ir.VectorType(ir.IntType(1), WORD_PIXELS))
        address = _address(context, builder, bools, values[:2], _BOOLS)
        builder.store(builder.zext(flags, _BOOLS), address, align=1)

    return types.void(bools, types.int64, words, types.int64), generate


def _wordwise(name: str) -> Any:
    """An operation on two blocks, or on a block and one number for all its words."""

    def operation(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            second = values[1] if b == a else _in_every_word(builder, values[1])
            return getattr(builder, name)(values[0], second)

        return a(a, b if b == a else types.int64), generate

    return intrinsic(operation)


both = _wordwise("and_")
either = _wordwise("or_")
xor = _wordwise("xor")
minus = _wordwise("sub")
# Towards a word's first pixel, and towards its last, with zeros filling in.
back = _wordwise("lshr")
forward = _wordwise("shl")


def _zero_count(count: Callable[..., Any]) -> Any:
    def zeros(_: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return count(builder, values[0], ir.IntType(1)(0))

        return word(word), generate

    return intrinsic(zeros)


# Of one word, which may be 0.
leading_zeros = _zero_count(ir.IRBuilder.ctlz)
trailing_zeros = _zero_count(ir.IRBuilder.cttz)
