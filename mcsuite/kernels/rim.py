"""The clusters that touch the boundary of the box.

Slabs are labelled as if the box were open. A cluster that reaches the first face or a seam is then
*pinned* to a node of a second forest, the rim, which outlives the slab and keeps its size. Only the
rim sees the bonds across seams, so the inner loops carry no displacements, and its memory follows
the box's surface.
"""

from typing import NamedTuple

import numpy as np

from mcsuite.kernels.bits import Counts, Indices, bit_at
from mcsuite.kernels.jit import inline
from mcsuite.kernels.machine import unchecked
from mcsuite.kernels.slab import Slab, Stencil, root_at, runs_before
from mcsuite.kernels.tally import Tally, count_clusters
from mcsuite.kernels.winding import join_with_shift, wound_axes

SITE, OTHER, STEP, SHIFT = range(4)
"""Columns of a table of seam bonds. `SITE` owns the bond; both ends are positions in a slab."""

_NODES, _SETTLED, _WOUND = range(3)


class Box(NamedTuple):
    dim: int
    sites: int
    face: int  # the sites in a layer if x is open, or else 0
    side_seams: Counts  # the bonds of a slab that cross seams other than x's, sorted by `SITE`
    end_seams: Counts  # the bonds across the x seam, from the first slab to the last


class Rim(NamedTuple):
    pin: Indices  # for each label: its node, or 0
    holder: Indices  # for each node made in this slab: the label pinned to it
    parent: Indices  # for each node, from 1
    shift: Counts
    size: Counts
    waiting: Indices  # for each end seam: the node at its first end, or 0 if it is closed
    chosen: Indices  # working space: the seam bonds that are open
    state: Counts


def new_rim(stencil: Stencil, box: Box) -> Rim:
    sides = len(box.side_seams) * -(-box.sites // stencil.sites)
    nodes = 1 + box.face + 2 * (sides + len(box.end_seams))
    return Rim(
        pin=np.zeros(1 + stencil.frontier + stencil.sites, np.int32),
        holder=np.zeros(nodes, np.int32),
        parent=np.zeros(nodes, np.int32),
        shift=np.zeros(nodes, np.int64),
        size=np.zeros(nodes, np.int64),
        waiting=np.zeros(len(box.end_seams), np.int32),
        chosen=np.zeros(max(len(box.side_seams), len(box.end_seams)) + 1, np.int32),
        state=np.array([1, 1, 0]),
    )


@inline
def _node_of(rim: Rim, root: int) -> int:
    """The node that a cluster is pinned to, made if there is none."""
    pin = unchecked(rim.pin)
    if pin[root] == 0:
        pin[root] = node = rim.state[_NODES]
        rim.state[_NODES] += 1
        unchecked(rim.parent)[node], unchecked(rim.shift)[node] = node, 0
        unchecked(rim.holder)[node] = root
    return int(pin[root])


@inline
def _join(box: Box, rim: Rim, a: int, b: int, shift: int) -> None:
    loop = join_with_shift(unchecked(rim.parent), unchecked(rim.shift), a, b, shift)
    if loop:
        rim.state[_WOUND] |= wound_axes(loop, box.dim)


@inline
def follow_merges(box: Box, slab: Slab, rim: Rim, carried: int) -> None:
    """Move the pins of the labels `carried` into this slab to their roots."""
    pin, parent = unchecked(rim.pin), unchecked(slab.parent)
    for label in range(carried):
        node, root = pin[label], parent[label]
        if (node != 0) & (root != label):
            pin[label] = 0
            if pin[root]:
                _join(box, rim, node, pin[root], 0)
            else:
                pin[root] = node


@inline
def begin_x(stencil: Stencil, box: Box, slab: Slab, rim: Rim) -> None:
    """In the first slab, pin the clusters on the first face or at the near end of the x seam."""
    for run in range(1, runs_before(slab.starts, slab.before, stencil.origin + box.face) + 1):
        _node_of(rim, slab.parent[slab.label[run]])
    seams, chosen, count = box.end_seams, unchecked(rim.chosen), 0
    for seam in range(len(seams)):
        site = seams[seam, SITE]
        rim.waiting[seam], chosen[count] = 0, seam
        count += int(bit_at(slab.occupied, site) & bit_at(slab.bonds[seams[seam, STEP]], site))
    for i in range(count):
        rim.waiting[chosen[i]] = _node_of(rim, root_at(slab, seams[chosen[i], SITE]))


@inline
def close_sides(box: Box, slab: Slab, rim: Rim, end: int) -> None:
    """Add the open bonds across the side seams of the sites before position `end`."""
    seams, chosen, count = box.side_seams, unchecked(rim.chosen), 0
    occupied = unchecked(slab.occupied)
    for seam in range(len(seams)):
        site = seams[seam, SITE]
        if site >= end:
            break
        ends = bit_at(occupied, site) & bit_at(occupied, seams[seam, OTHER])
        chosen[count] = seam
        count += int(ends & bit_at(unchecked(slab.bonds[seams[seam, STEP]]), site))
    for i in range(count):
        seam = chosen[i]
        a = _node_of(rim, root_at(slab, seams[seam, SITE]))
        b = _node_of(rim, root_at(slab, seams[seam, OTHER]))
        _join(box, rim, a, b, seams[seam, SHIFT])


@inline
def end_x(box: Box, slab: Slab, rim: Rim, end: int) -> bool:
    """In the last slab, close the x seam. Return whether a cluster joins the two x faces."""
    seams, chosen, count = box.end_seams, unchecked(rim.chosen), 0
    for seam in range(len(seams)):
        chosen[count] = seam
        count += int(bit_at(slab.occupied, seams[seam, OTHER])) & (rim.waiting[seam] != 0)
    for i in range(count):
        seam = chosen[i]
        b = _node_of(rim, root_at(slab, seams[seam, OTHER]))
        _join(box, rim, rim.waiting[seam], b, seams[seam, SHIFT])
    pins = 0  # In an open box only the first face pins clusters.
    first = runs_before(slab.starts, slab.before, end - box.face)
    for run in range(first + 1, runs_before(slab.starts, slab.before, end) + 1):
        pins |= rim.pin[slab.parent[slab.label[run]]]
    return pins != 0


@inline
def take_sizes(slab: Slab, rim: Rim, carried: int) -> None:
    """Move the sites of every pinned cluster from the slab to the rim."""
    pin, holder = unchecked(rim.pin), unchecked(rim.holder)
    size, rim_size = unchecked(slab.size), unchecked(rim.size)
    for label in range(carried):
        sites = size[label] * (pin[label] != 0)
        rim_size[pin[label]] += sites
        size[label] -= sites
    for node in range(rim.state[_SETTLED], rim.state[_NODES]):
        rim_size[node] += size[holder[node]]
        size[holder[node]] = 0


@inline
def unpin(rim: Rim, carried: int) -> None:
    """Forget this slab's labels."""
    pin, holder = unchecked(rim.pin), unchecked(rim.holder)
    for label in range(carried):
        pin[label] = 0
    for node in range(rim.state[_SETTLED], rim.state[_NODES]):
        pin[holder[node]] = 0
    rim.state[_SETTLED] = rim.state[_NODES]


@inline
def finish_rim(rim: Rim, tally: Tally) -> int:
    """Count the rim's clusters and empty it. Return a bit for each axis that is wound around."""
    parent, size, nodes = unchecked(rim.parent), unchecked(rim.size), rim.state[_NODES]
    for node in range(nodes - 1, 0, -1):  # Parents have smaller numbers than their children.
        sites, size[node] = size[node], 0
        size[parent[node]] += sites
    count_clusters(tally, rim.size, nodes)
    wound = rim.state[_WOUND]
    rim.state[_NODES], rim.state[_SETTLED], rim.state[_WOUND] = 1, 1, 0
    return int(wound)
