"""Strings of bits, and the runs of them that label lattice words."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from linksim_kernels.compiler import inlined, subroutine
from linksim_kernels.lane_arrays import LaneArray, part
from linksim_kernels.lane_math import splat
from linksim_kernels.lanes import Lanes
from linksim_kernels.routines import CodeRoutines, Routine, call

FIELD = np.dtype(
    [(name, np.int64) for name in ("level", "offset", "bits", "words", "bits_per_word", "label_size")]
)
"""`bits` bits of a string from `offset` on, shared out to `words` lattice words at a level of the code.

A label takes `label_size` uint32, padded with zeros. Level −1 marks a stream that is not sent.
"""

Field: TypeAlias = Any


class Coder(NamedTuple):
    routines: CodeRoutines
    labels: LaneArray
    """Scratch for one field's labels."""


@inlined
def _low_bits(count: int) -> int:
    return (1 << min(count, 32)) - 1


@inlined
def read_bits(string: LaneArray, offset: int, count: int) -> Lanes:
    """The next `count` bits, or 32 if there are more. A string ends in a spare uint32 for this to touch."""
    index, shift = offset >> 5, offset & 31
    return ((string[index] >> shift) | ((string[index + 1] << 1) << (31 - shift))) & _low_bits(count)


@inlined
def write_bits(string: LaneArray, offset: int, count: int, bits: Lanes) -> None:
    index, shift = offset >> 5, offset & 31
    mask = _low_bits(count) << shift
    string[index] ^= (string[index] ^ (bits << shift)) & mask
    if mask >> 32:
        string[index + 1] ^= (string[index + 1] ^ (bits >> (32 - shift))) & (mask >> 32)


@subroutine
def copy_bits(source: LaneArray, source_offset: int, target: LaneArray, offset: int, count: int) -> None:
    for done in range(0, count, 32):
        write_bits(target, offset + done, count - done, read_bits(source, source_offset + done, count - done))


@inlined
def _span(field: Field, word: int, piece: int) -> tuple[int, int]:
    """Where one uint32 of a word's label starts in the string, and how many bits the label has left."""
    done = word * field.bits_per_word + 32 * piece
    return field.offset + done, min(field.bits_per_word - 32 * piece, field.bits - done)


@subroutine
def encode_field(
    encode: Routine, labels: LaneArray, field: Field, string: LaneArray, points: LaneArray
) -> None:
    """Bits → lattice words."""
    size = field.label_size
    for word in range(field.words):
        for piece in range(size):
            offset, count = _span(field, word, piece)
            labels[word * size + piece] = read_bits(string, offset, count) if count > 0 else splat(0, labels)
    call(encode, field.level, part(labels, 0, field.words * size), points)


@subroutine
def index_field(
    index: Routine, labels: LaneArray, field: Field, points: LaneArray, string: LaneArray
) -> None:
    """Lattice words → bits."""
    size = field.label_size
    call(index, field.level, points, part(labels, 0, field.words * size))
    for word in range(field.words):
        for piece in range(size):
            offset, count = _span(field, word, piece)
            if count > 0:
                write_bits(string, offset, count, labels[word * size + piece])
