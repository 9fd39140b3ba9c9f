"""`append_ranks` for a stretch of words at once.

`list_ranks(out, picks, counted, words, base, usual, room)` puts one number in `out` for each set
bit of `picks[:words]`: `base`, plus the set bits of `counted` up to and including that position. It
returns how many there are. `room` is from `new_room`.

With AVX2, tables take a byte of each mask at a time, so the time goes with the number of bytes.
Most positions are in neither mask. Squeezing them out first leaves three bytes of every eight.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from mcsuite.kernels.jit import apart, cpu_features, cpu_name, inline
from mcsuite.kernels.simd.bits import Bits, Indices
from mcsuite.kernels.simd.lanes import store_vector
from mcsuite.kernels.simd.machine import I8, extract, keep_apart, popcount
from mcsuite.kernels.simd.ranks import USES_TABLES, append_ranks, write_ranks_of_byte

MOST_WORDS = 32
Room = NDArray[np.uint8]

_SLOW_EXTRACT = {"bdver4", "znver1", "znver2"}
"""These AMD processors take hundreds of cycles for `extract`."""


def new_room() -> Room:
    return np.zeros(2 * 8 * MOST_WORDS, np.uint8)


@inline
def _list_by_word(
    out: Indices, picks: Bits, counted: Bits, words: int, base: int, usual: int, room: Room
) -> int:
    count = 0
    for i in range(words):
        count = append_ranks(out, count, picks[i], counted[i], base, usual)
        base += popcount(counted[i])
    return count


@intrinsic
def _store_word(_: Any, room: Any, at: Any, word: Any) -> Any:
    """Write a word to `room[at : at + 8]`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        eight = builder.bitcast(args[2], ir.VectorType(I8, 8))
        store_vector(context, builder, room, args[0], args[1], eight)

    return types.void(room, types.int64, types.uint64), build


@apart
def _list_squeezed(
    out: Indices, picks: Bits, counted: Bits, words: int, base: int, usual: int, room: Room
) -> int:
    """The squeezed picks go to the first half of `room`, and the counted bits to the second."""
    keep_apart()
    length, half = 0, 8 * MOST_WORDS
    for i in range(words):
        own, some = picks[i], counted[i]
        _store_word(room, length, extract(own, own | some))
        _store_word(room, half + length, extract(some, own | some))
        length += (popcount(own | some) + 7) >> 3
    count = 0
    for i in range(length):
        own, some = room[i], room[half + i]
        write_ranks_of_byte(out, count, own, some, base)
        count, base = count + popcount(own), base + popcount(some)
    return count


list_ranks: Any = _list_by_word
if USES_TABLES and "bmi2" in cpu_features() and cpu_name() not in _SLOW_EXTRACT:
    list_ranks = _list_squeezed
