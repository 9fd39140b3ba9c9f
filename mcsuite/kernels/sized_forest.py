"""Union-find by size for bonds that come in no order, which keeps a histogram of cluster sizes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsuite.kernels.bits import Counts, Indices
from mcsuite.kernels.jit import inline
from mcsuite.kernels.machine import prefetch, select, unchecked
from mcsuite.kernels.stack import SOURCE, TARGET
from mcsuite.kernels.winding import wound_axes

EMPTY = np.iinfo(np.int32).min
BOTH = SOURCE | TARGET
LOW = 0xFFFFFFFF
"""A bond is one number, with an end in each half. One across a seam is negative instead."""

_AHEAD = 12


class Forest(NamedTuple):
    dim: int
    periodic: bool
    parent: Indices  # at a root, -(4 size + the faces touched); `EMPTY` for an empty site
    shift: Counts
    bin_of: NDArray[np.uint8]  # for each size
    histogram: Counts
    pending: Counts  # the bonds of a block that may join something


@inline
def _climb(forest: Forest, site: int, steps: int) -> tuple[int, int]:
    """The ancestor that many steps up, or the root, and the shift from it. It has no branch."""
    parent, shift, total = unchecked(forest.parent), unchecked(forest.shift), 0
    for _ in range(steps):
        total += shift[site] if forest.periodic else 0
        site = select(parent[site] < 0, site, parent[site])
    return site, total


@inline
def find(forest: Forest, site: int, likely_steps: int) -> tuple[int, int]:
    """A site's root and its shift from it. Joining by size keeps the way short."""
    root, total = _climb(forest, site, likely_steps)
    while unchecked(forest.parent)[root] >= 0:
        root, shift = _climb(forest, root, 1)
        total += shift
    return root, total


@inline
def join(forest: Forest, a: int, b: int, gap: int) -> tuple[int, int, int, int]:
    """Add a bond between two roots, and return the changes.

    They are that in the clusters, the size now made, that in Σ s², and the axes crossed.
    """
    if a == b:
        return 0, 0, 0, wound_axes(gap, forest.dim) if gap else 0
    parent, histogram, bin_of = (
        unchecked(forest.parent),
        unchecked(forest.histogram),
        unchecked(forest.bin_of),
    )
    one, other = 0 - parent[a], 0 - parent[b]
    size_a, size_b, sides = one >> 2, other >> 2, (one | other) & BOTH
    root, size = select(one >= other, a, b), size_a + size_b
    parent[a + b - root], parent[root] = root, -(4 * size + sides)
    if forest.periodic:
        unchecked(forest.shift)[a + b - root] = select(root == a, gap, -gap)
    histogram[bin_of[size_a]] -= 1
    histogram[bin_of[size_b]] -= 1
    histogram[bin_of[size]] += 1
    return -1, size, 2 * size_a * size_b, int(sides == BOTH)


@inline
def fetch(forest: Forest, site: int) -> None:
    prefetch(forest.parent, site)
    if forest.periodic:
        prefetch(forest.shift, site)


@inline
def _hang(forest: Forest, site: int, ancestor: int, shift: int) -> None:
    parent = unchecked(forest.parent)
    parent[site] = select(site == ancestor, parent[site], ancestor)
    if forest.periodic:
        unchecked(forest.shift)[site] = shift


@inline
def move_to_roots(forest: Forest, bonds: Counts) -> None:
    """Move the ends of a pile's bonds toward their roots, where no shift would be lost by that.

    Before it is shuffled a pile is in the lattice's order, so this reads the forest from end to end
    and not at random. About half of all bonds turn out to join nothing.
    """
    items, parent, last = unchecked(bonds), unchecked(forest.parent), len(bonds) - 1
    for i in range(len(bonds)):
        far, near = max(0, items[min(i + 2 * _AHEAD, last)]), max(0, items[min(i + _AHEAD, last)])
        for shift in (0, 32):
            fetch(forest, far >> shift & LOW)
            fetch(forest, max(0, parent[near >> shift & LOW]))
        if items[i] >= 0:
            a, b = items[i] & LOW, items[i] >> 32
            (top_a, shift_a), (top_b, shift_b) = _climb(forest, a, 3), _climb(forest, b, 3)
            items[i] = select(shift_a == shift_b, top_a | top_b << 32, items[i])
            _hang(forest, a, top_a, shift_a)
            _hang(forest, b, top_b, shift_b)
