"""Union-find by size for bonds that come in no order."""

from typing import NamedTuple

import numpy as np

from mcsuite.kernels.configurations import SOURCE, TARGET
from mcsuite.kernels.jit import inline
from mcsuite.kernels.labelling.winding import CROSS, CROSS_BIT, join_windings, wound_axes
from mcsuite.kernels.simd.bits import Counts, Indices
from mcsuite.kernels.simd.machine import prefetch, select, unchecked

EMPTY = np.iinfo(np.int32).min
BOTH = SOURCE | TARGET
FIRST_GAINED, SECOND_GAINED = 1 << 8, 1 << 9
"""Bits beyond those of the axes: a join has added that one of its clusters to the spanning mass."""

_WRAPS = SOURCE
"""A torus has no faces, so there this bit says that the root has an entry in `windings`."""


class Forest(NamedTuple):
    dim: int
    periodic: bool
    parent: Indices  # at a root, -(4 size + the faces touched); `EMPTY` for an empty site
    shift: Counts
    windings: Counts  # in the plane, for the root of each cluster that wraps


@inline
def without_shifts(forest: Forest) -> Forest:
    """With `periodic` a constant, the compiler drops all work on shifts."""
    return Forest(forest.dim, False, forest.parent, forest.shift, forest.windings)


@inline
def climb(forest: Forest, site: int, steps: int) -> tuple[int, int]:
    """The ancestor that many steps up, or the root, and the shift from it. It has no branch."""
    parent, shift, total = unchecked(forest.parent), unchecked(forest.shift), 0
    for _ in range(steps):
        total += shift[site] if forest.periodic else 0
        site = select(parent[site] < 0, site, parent[site])
    return site, total


@inline
def find(forest: Forest, site: int, likely_steps: int) -> tuple[int, int]:
    """A site's root and its shift from it. Joining by size keeps the way short."""
    root, total = climb(forest, site, likely_steps)
    while unchecked(forest.parent)[root] >= 0:
        root, shift = climb(forest, root, 1)
        total += shift
    return root, total


@inline
def _wind(forest: Forest, root: int, had_wrapped: bool, winding: int) -> int:
    """Add to the winding of a root in the plane. Return `CROSS_BIT` if it is now a cross, or 0."""
    forest.parent[root] = -(-forest.parent[root] | _WRAPS)
    forest.windings[root] = join_windings(forest.windings[root] if had_wrapped else 0, winding)
    return CROSS_BIT if forest.windings[root] == CROSS else 0


@inline
def join(forest: Forest, a: int, b: int, gap: int) -> tuple[int, int, int]:
    """Add a bond between the roots `a` and `b`. `gap` is the shift from `a` to `b` along it.

    Return the two clusters' sizes, which are both 0 if `a` is `b`, and a bit for each axis that the
    cluster now spans or winds around. The only unpredictable branches are for loops around a torus.
    """
    parent, is_new = unchecked(forest.parent), a != b
    one, other = 0 - parent[a], 0 - parent[b]
    size_a, size_b, sides = one >> 2, (other >> 2) * is_new, (one | other) & BOTH
    root = select(one >= other, a, b)
    parent[a + b - root], parent[root] = root, -(4 * (size_a + size_b) + sides)
    if forest.periodic:
        child, had_wrapped = a + b - root, max(one, other) & _WRAPS != 0
        unchecked(forest.shift)[child] = select(root == a, gap, -gap) * is_new
        if (gap != 0) & (not is_new):
            cross = _wind(forest, root, had_wrapped, gap) if forest.dim == 2 else 0
            return 0, 0, wound_axes(gap, forest.dim) | cross
        if (min(one, other) & _WRAPS != 0) & is_new:
            return size_a, size_b, _wind(forest, root, had_wrapped, forest.windings[child])
    gained = FIRST_GAINED * (one & BOTH != BOTH) | SECOND_GAINED * (other & BOTH != BOTH)
    return size_a * is_new, size_b, (1 | gained) * (sides == BOTH)


@inline
def fetch(forest: Forest, site: int) -> None:
    prefetch(forest.parent, site)
    if forest.periodic:
        prefetch(forest.shift, site)


@inline
def flatten(forest: Forest) -> None:
    """Hang each site from an ancestor three steps up, which is mostly its root. Shifts are lost."""
    parent = unchecked(forest.parent)
    for site in range(len(forest.parent)):
        parent[site] = select(parent[site] < 0, parent[site], climb(forest, site, 3)[0])
