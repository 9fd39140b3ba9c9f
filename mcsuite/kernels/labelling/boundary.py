"""The boundary clusters: those that touch a face of the box, or a periodic seam.

Slabs are labelled as if the box were open. A cluster that reaches the first face or a seam is then
*linked* to a node of a second union-find forest, the `Boundary`, which outlives the slab and keeps
the cluster's size. Bonds across seams are added to that forest alone. So the inner loops need not
track winding, and the forest's memory grows only as the surface of the box.
"""

from typing import Any, NamedTuple

import numpy as np

from mcsuite.kernels.jit import inline
from mcsuite.kernels.labelling.slab import Slab, Stencil, root_at, runs_before
from mcsuite.kernels.labelling.tally import SPANNING_MASS, SPANS, WOUND, Tally, count_clusters
from mcsuite.kernels.labelling.winding import (
    CROSS,
    CROSS_BIT,
    join_with_shift,
    note_loop,
    wound_axes,
)
from mcsuite.kernels.simd.bits import Counts, Indices, Reals, Word, bit_at
from mcsuite.kernels.simd.machine import select, unchecked

SITE, OTHER, STEP, SHIFT = range(4)
"""Columns of a table of seam bonds. `SITE` owns the bond; both ends are positions in a slab."""

FIRST_FACE, LAST_FACE, WINDS = 1, 2, 12
"""The bits of a node's `marks`. `FIRST_FACE` and `LAST_FACE` say which x faces it touches, the next
two bits say the same for y, and so on. Bit `WINDS + axis` says that it winds around that axis.
"""
_FIRST_FACES = 0x555

NODES, _SETTLED = range(2)


class Box(NamedTuple):
    """A whole lattice, or one strip of it. A strip's x seam leads to the neighbouring strips."""

    dim: int
    first: int  # the number of its first site
    sites: int
    is_whole: bool
    first_face: int  # how many sites lie on the first x face, or 0 if there is no such face
    last_face: int
    side_faces: Counts  # rows of (`SITE`, mark), sorted, for a slab's sites on any other faces
    side_seams: Counts  # the bonds of a slab that cross seams other than x's, sorted by `SITE`
    end_seams: Counts  # the bonds across the x seam, from the first slab to the last


class Boundary(NamedTuple):
    link: Indices  # for each label: its node, or 0
    holder: Indices  # for each node made in this slab: the label linked to it
    parent: Indices  # for each node, from 1
    shift: Counts
    size: Counts
    marks: Indices
    windings: Counts  # empty if no cluster can have one
    near: Indices  # for each end seam: the node at its first end, or 0 if it is closed
    far: Indices  # in a strip: the node at its other end, or 0 if that is empty
    chosen: Indices  # working space: the seam bonds that are open
    state: Counts


def new_boundary(stencil: Stencil, box: Box) -> Boundary:
    sides = (2 * len(box.side_seams) + len(box.side_faces)) * -(-box.sites // stencil.sites)
    nodes = 2 + box.first_face + sides + 2 * len(box.end_seams)
    may_wind = not box.is_whole or (box.dim == 2 and len(box.side_seams) + len(box.end_seams) > 0)
    return Boundary(
        link=np.zeros(1 + stencil.frontier + stencil.sites, np.int32),
        holder=np.zeros(nodes, np.int32),
        parent=np.zeros(nodes, np.int32),
        shift=np.zeros(nodes, np.int64),
        size=np.zeros(nodes, np.int64),
        marks=np.zeros(nodes, np.int32),
        windings=np.zeros(nodes * may_wind, np.int64),
        near=np.zeros(len(box.end_seams), np.int32),
        far=np.zeros(len(box.end_seams), np.int32),
        chosen=np.zeros(max(len(box.side_seams), len(box.end_seams)) + 1, np.int32),
        state=np.array([1, 1]),
    )


@inline
def _node_of(boundary: Boundary, root: int) -> int:
    """The boundary node of the cluster `root`, which is given a new one if it has none.

    The next free node is always initialised, and kept only if it is needed. That avoids a branch.
    """
    link, spare = unchecked(boundary.link), boundary.state[NODES]
    unchecked(boundary.parent)[spare], unchecked(boundary.shift)[spare] = spare, 0
    unchecked(boundary.holder)[spare], unchecked(boundary.marks)[spare] = root, 0
    boundary.state[NODES] = spare + (link[root] == 0)
    link[root] = node = select(link[root] == 0, spare, link[root])
    return node


@inline
def _join(box: Box, boundary: Boundary, a: int, b: int, shift: int) -> None:
    loop = join_with_shift(unchecked(boundary.parent), unchecked(boundary.shift), a, b, shift)
    unchecked(boundary.marks)[a] |= wound_axes(loop, box.dim) << WINDS
    note_loop(boundary.windings, a, loop, box.dim)


@inline
def follow_merges(box: Box, slab: Slab, boundary: Boundary, carried: int) -> None:
    """Move each link from a label that was carried into this slab to that label's root."""
    link, parent = unchecked(boundary.link), unchecked(slab.parent)
    for label in range(carried):
        node, root = link[label], parent[label]
        if (node != 0) & (root != label):
            link[label] = 0
            if link[root]:
                _join(box, boundary, node, link[root], 0)
            else:
                link[root] = node


@inline
def _row(seams: Counts, seam: int) -> tuple[int, int, int, int]:
    table = unchecked(seams)
    return table[4 * seam], table[4 * seam + 1], table[4 * seam + 2], table[4 * seam + 3]


@inline
def _is_open(slab: Slab, step: int, site: int) -> Word:
    """Whether the site is occupied, and its bond of that step is open."""
    bond = bit_at(unchecked(slab.bonds), 64 * slab.bonds.shape[1] * step + site)
    return bond & bit_at(unchecked(slab.occupied), site)


@inline
def begin_x(stencil: Stencil, box: Box, slab: Slab, boundary: Boundary) -> None:
    """In the first slab, link the clusters on the first face or at the near end of the x seam."""
    parent, label = unchecked(slab.parent), unchecked(slab.label)
    for run in range(1, runs_before(slab.starts, slab.before, stencil.origin + box.first_face) + 1):
        unchecked(boundary.marks)[_node_of(boundary, parent[label[run]])] |= FIRST_FACE
    seams = box.end_seams
    near = unchecked(boundary.near)
    chosen = unchecked(boundary.chosen)
    count = 0
    for seam in range(len(seams)):
        site, _, step, _ = _row(seams, seam)
        near[seam], chosen[count] = 0, seam
        count += int(_is_open(slab, step, site))
    for i in range(count):
        near[chosen[i]] = _node_of(boundary, root_at(slab, _row(seams, chosen[i])[SITE]))


@inline
def close_sides(box: Box, slab: Slab, boundary: Boundary, end: int) -> None:
    """Add the open bonds across the side seams of the sites before position `end`."""
    seams, chosen, count = box.side_seams, unchecked(boundary.chosen), 0
    for seam in range(len(seams)):
        site, other, step, _ = _row(seams, seam)
        if site >= end:
            break
        chosen[count] = seam
        count += int(_is_open(slab, step, site) & bit_at(unchecked(slab.occupied), other))
    for i in range(count):
        site, other, _, shift = _row(seams, chosen[i])
        a, b = _node_of(boundary, root_at(slab, site)), _node_of(boundary, root_at(slab, other))
        _join(box, boundary, a, b, shift)


@inline
def mark_sides(box: Box, slab: Slab, boundary: Boundary, end: int) -> None:
    """Link and mark the clusters on the side faces, as far as position `end`."""
    for row in range(len(box.side_faces)):
        site = box.side_faces[row, SITE]
        if site < end and bit_at(slab.occupied, site):
            boundary.marks[_node_of(boundary, root_at(slab, site))] |= box.side_faces[row, 1]


@inline
def end_x(box: Box, slab: Slab, boundary: Boundary, end: int) -> None:
    """In the last slab, close the x seam or link its far ends, and mark the last face."""
    seams = box.end_seams
    near = unchecked(boundary.near)
    chosen = unchecked(boundary.chosen)
    count = 0
    for seam in range(len(seams)):
        chosen[count] = seam
        may_join = (near[seam] != 0) | (not box.is_whole)
        count += int(bit_at(unchecked(slab.occupied), _row(seams, seam)[OTHER])) & may_join
    for i in range(count):
        _, other, _, shift = _row(seams, chosen[i])
        unchecked(boundary.far)[chosen[i]] = far = _node_of(boundary, root_at(slab, other))
        if box.is_whole:
            _join(box, boundary, near[chosen[i]], far, shift)
    # A cluster with no link never touched the first face. Its mark goes to the unused node 0.
    first = runs_before(slab.starts, slab.before, end - box.last_face)
    for run in range(first + 1, runs_before(slab.starts, slab.before, end) + 1):
        boundary.marks[boundary.link[slab.parent[slab.label[run]]]] |= LAST_FACE


@inline
def take_sizes(slab: Slab, boundary: Boundary, carried: int) -> None:
    """Move the sites of every linked cluster from the slab to the boundary."""
    link, holder = unchecked(boundary.link), unchecked(boundary.holder)
    size, boundary_size = unchecked(slab.size), unchecked(boundary.size)
    for label in range(carried):
        sites = size[label] * (link[label] != 0)
        boundary_size[link[label]] += sites
        size[label] -= sites
    for node in range(boundary.state[_SETTLED], boundary.state[NODES]):
        boundary_size[node] += size[holder[node]]
        size[holder[node]] = 0


@inline
def unlink(boundary: Boundary, carried: int) -> None:
    """Forget this slab's labels."""
    link, holder = unchecked(boundary.link), unchecked(boundary.holder)
    for label in range(carried):
        link[label] = 0
    for node in range(boundary.state[_SETTLED], boundary.state[NODES]):
        link[holder[node]] = 0
    boundary.state[_SETTLED] = boundary.state[NODES]


@inline
def _spanning_mass(boundary: Boundary) -> int:
    """The sites of the clusters that span x, once sizes and marks are gathered at the roots."""
    size, marks, mass = unchecked(boundary.size), unchecked(boundary.marks), 0
    for node in range(1, boundary.state[NODES]):
        mass += size[node] * (marks[node] & marks[node] >> 1 & FIRST_FACE)
    return mass


@inline
def finish_boundary(boundary: Boundary, tally: Tally, row: Reals) -> None:
    """Count the boundary's clusters, say what they span and wind around, and empty it."""
    parent = unchecked(boundary.parent)
    size = unchecked(boundary.size)
    nodes = boundary.state[NODES]
    marks, windings, spanned, wound = unchecked(boundary.marks), unchecked(boundary.windings), 0, 0
    for node in range(nodes - 1, 0, -1):  # Parents have smaller numbers than their children.
        sites, size[node] = size[node], 0
        size[parent[node]] += sites
        marks[parent[node]] |= marks[node]
        spanned |= marks[node] & marks[node] >> 1
        wound |= marks[node]
        if len(boundary.windings) and windings[node]:
            winding, windings[node] = windings[node], 0
            if parent[node] != node:
                note_loop(boundary.windings, parent[node], winding, 2)
            elif winding == CROSS:
                wound |= CROSS_BIT << WINDS
    row[SPANNING_MASS] = _spanning_mass(boundary) if spanned & FIRST_FACE else 0
    count_clusters(tally, boundary.size, nodes)
    row[SPANS], row[WOUND] = spanned & _FIRST_FACES, wound >> WINDS
    boundary.state[NODES] = boundary.state[_SETTLED] = 1


def spanned_axes(marks: Any) -> Any:
    """`FIRST_FACE << 2 * axis` for each axis whose two faces are both among the marks."""
    return marks & marks >> 1 & _FIRST_FACES
