"""Adding a block of bonds, in short loops whose waits for memory overlap.

Two or more loops each move both ends of every bond a step toward their roots, and prefetch the next
step. A bond is dropped if its ends meet, as about half of all do. The last loop joins the rest.
"""

from typing import NamedTuple

import numpy as np

from mcsuite.kernels.configurations import Network
from mcsuite.kernels.filling.record import BLOCK, LARGEST, Record, log_join, record_log, row_of
from mcsuite.kernels.filling.sized_forest import (
    BOTH,
    Forest,
    climb,
    fetch,
    find,
    join,
    without_shifts,
)
from mcsuite.kernels.jit import apart, inline
from mcsuite.kernels.random.shuffle import MOST_ROOM
from mcsuite.kernels.simd.bits import Counts, Indices
from mcsuite.kernels.simd.machine import keep_apart, prefetch, rarely, select, unchecked

_AHEAD = 24


class Pending(NamedTuple):
    """The bonds of a block that may join something."""

    rows: Indices  # an ancestor of each end, and the bond's place in the block
    gaps: Counts  # on a torus: the shift from the first ancestor to the second, along the bond


def new_pending() -> Pending:
    return Pending(np.zeros((BLOCK + 1, 3), np.int32), np.zeros(BLOCK + 1, np.int64))


def packed_bonds(network: Network) -> Counts:
    """Each bond as one integer with an end in each half; or as `~index` if it crosses a seam."""
    packed = network.bonds.view(np.int64).ravel()
    if len(seams := np.flatnonzero(network.shifts)):
        packed = packed.copy()
        packed[seams] = ~seams
    return packed


@inline
def _keep_if_apart(
    forest: Forest, pending: Pending, kept: int, a: int, b: int, gap: int, place: int
) -> int:
    """Move a bond's ends one step up, and list it unless they meet. Return the list's length."""
    (a, shift_a), (b, shift_b) = climb(forest, a, 1), climb(forest, b, 1)
    fetch(forest, a)
    fetch(forest, b)
    rows = unchecked(pending.rows)
    rows[3 * kept], rows[3 * kept + 1], rows[3 * kept + 2] = a, b, place
    if not forest.periodic:
        return kept + (a != b)
    unchecked(pending.gaps)[kept] = gap = shift_a + gap - shift_b
    return kept + ((a != b) | (gap != 0))


@inline
def _list_pending(
    network: Network, forest: Forest, pending: Pending, bonds: Counts, count: int
) -> int:
    ends, kept = unchecked(bonds.view(np.int32)), 0
    ahead = 2 * min(_AHEAD, len(bonds) - count)
    for i in range(count):
        prefetch(bonds, i + MOST_ROOM)
        fetch(forest, ends[2 * i + ahead])
        fetch(forest, ends[2 * i + ahead + 1])
        a, b, gap = ends[2 * i], ends[2 * i + 1], 0
        if rarely(b < 0):
            a, b, gap = network.bonds[~a, 0], network.bonds[~a, 1], network.shifts[~a]
        kept = _keep_if_apart(forest, pending, kept, a, b, gap, i)
    return kept


@inline
def _are_far_from_roots(forest: Forest, pending: Pending, count: int) -> bool:
    """Whether over an eighth of a sample of the pending bonds have an end that is not a root."""
    parent, rows, sample, short = unchecked(forest.parent), unchecked(pending.rows), count >> 4, 0
    for k in range(sample):
        short += parent[rows[3 * k]] & parent[rows[3 * k + 1]] >= 0
    return 8 * short > sample


@inline
def _climb_again(forest: Forest, pending: Pending, count: int) -> int:
    rows, gaps, kept = unchecked(pending.rows), unchecked(pending.gaps), 0
    for k in range(count):
        a, b, place = rows[3 * k], rows[3 * k + 1], rows[3 * k + 2]
        kept = _keep_if_apart(forest, pending, kept, a, b, gaps[k], place)
    return kept


@inline
def _join_pending(forest: Forest, pending: Pending, record: Record, count: int, done: int) -> int:
    """Return the length of the log.

    Most joins are of two clusters that touch no face, do not wrap, and together are no larger than
    the largest. Such a join is recorded at once, for its order in the block does not matter.
    """
    parent, rows, gaps = unchecked(forest.parent), unchecked(pending.rows), unchecked(pending.gaps)
    histogram, bin_of = unchecked(record.histogram), unchecked(record.bin_of)
    first_row = row_of(record, done + 1)
    of_rest = unchecked(record.of_rest[first_row:])
    logged, limit = 0, 4 * record.state[LARGEST]
    for k in range(count):
        a, b, place = rows[3 * k], rows[3 * k + 1], rows[3 * k + 2]
        gap = gaps[k] if forest.periodic else 0
        if rarely(parent[a] & parent[b] >= 0):
            (a, shift_a), (b, shift_b) = find(forest, a, 1), find(forest, b, 1)
            gap += shift_a - shift_b
        one, other = 0 - parent[a], 0 - parent[b]
        if rarely(a == b) or rarely((one | other) & BOTH != 0) or rarely(one + other > limit):
            logged = log_join(record, logged, done + place + 1, join(forest, a, b, gap))
            prefetch(record.of_largest, 3 * (first_row + place))
            prefetch(record.of_rest, 2 * (first_row + place))
            continue
        parent[a] = parent[b] = root = select(one >= other, a, b)
        parent[root] = -(one + other)
        if forest.periodic:
            unchecked(forest.shift)[a + b - root] = select(root == a, gap, -gap)
        size_a, size_b = one >> 2, other >> 2
        histogram[bin_of[size_a]] -= 1
        histogram[bin_of[size_b]] -= 1
        histogram[bin_of[size_a + size_b]] += 1
        of_rest[2 * place] -= 1
        of_rest[2 * place + 1] += 2 * size_a * size_b
    return logged


@inline
def _add(
    network: Network,
    forest: Forest,
    pending: Pending,
    record: Record,
    bonds: Counts,
    count: int,
    done: int,
) -> None:
    count = _list_pending(network, forest, pending, bonds, count)
    count = _climb_again(forest, pending, count)
    while _are_far_from_roots(forest, pending, count):
        count = _climb_again(forest, pending, count)
    logged = _join_pending(forest, pending, record, count, done)
    record_log(record, forest.dim, logged)


@apart
def add_bonds(
    network: Network,
    forest: Forest,
    pending: Pending,
    record: Record,
    bonds: Counts,
    count: int,
    done: int,
) -> None:
    """Add the first `count` packed bonds, after `done` others. The rest are only prefetched.

    They must lie in one block, and no histogram may be due among them.
    """
    keep_apart()
    if forest.periodic:
        _add(network, forest, pending, record, bonds, count, done)
    else:
        _add(network, without_shifts(forest), pending, record, bonds, count, done)
