"""Hoshen-Kopelman: cluster statistics of a lattice that is drawn as it goes and never held whole.

The lattice is swept along x in slabs of a few layers. After each, the clusters that reach its last
layers are renumbered from 0 and carried on, and all the others are counted and forgotten. So memory
follows one cross-section, and the labels of ordinary lattices stay in cache.
"""

from typing import NamedTuple

import numpy as np

from mcsuite.kernels.bits import (
    FULL,
    ZERO,
    Bits,
    Counts,
    Indices,
    Reals,
    Word,
    below,
    clear_from,
    word_at,
)
from mcsuite.kernels.jit import inline, kernel
from mcsuite.kernels.machine import popcount, select, unchecked
from mcsuite.kernels.random import draw_trials
from mcsuite.kernels.rim import (
    Box,
    Rim,
    begin_x,
    close_sides,
    end_x,
    finish_rim,
    follow_merges,
    new_rim,
    take_sizes,
    unpin,
)
from mcsuite.kernels.slab import (
    Lists,
    Slab,
    Stencil,
    gather_at_roots,
    label_slab,
    new_lists,
    new_slab,
    runs_before,
)
from mcsuite.kernels.tally import (
    COLUMNS,
    SPANS,
    WOUND,
    Tally,
    count_clusters,
    finish_tally,
    new_tally,
)


class _Carry(NamedTuple):
    """Working space for the clusters that go on into the next slab."""

    renamed: Indices  # for each root: 1 + its new label, or 0
    root: Indices  # for each new label
    pin: Indices
    size: Counts


def cluster_statistics(
    stencil: Stencil, box: Box, edges: Counts, dilute_sites: bool, p: float, keys: Bits
) -> tuple[Reals, Counts]:
    """A row of totals for the realisation of each key, and the size histogram of them all."""
    slab, tally = new_slab(stencil), new_tally(edges)
    carry = _Carry(
        renamed=np.zeros(len(slab.parent), np.int32),
        root=np.zeros(stencil.frontier + 1, np.int32),
        pin=np.zeros(stencil.frontier, np.int32),
        size=np.zeros(stencil.frontier, np.int64),
    )
    rows = np.zeros((len(keys), COLUMNS))
    lists, rim = new_lists(stencil), new_rim(stencil, box)
    _sweep(stencil, box, slab, lists, rim, carry, tally, dilute_sites, float(p), keys, rows)
    return rows, tally.histogram


@inline
def _draw(
    stencil: Stencil, slab: Slab, dilute_sites: bool, p: float, key: Word, first: int, sites: int
) -> None:
    origin, last = stencil.origin >> 6, (stencil.origin + sites) >> 6
    for channel in range(1 if dilute_sites else len(stencil.steps)):
        bits = slab.occupied if dilute_sites else slab.bonds[channel]
        draw_trials(key, channel, p, first, sites, bits[origin:])
    if not dilute_sites:
        for word in range(origin, last + 1):
            slab.occupied[word] = FULL
    clear_from(slab.occupied, stencil.origin + sites)


@inline
def _rename_frontier(stencil: Stencil, slab: Slab, rim: Rim, carry: _Carry) -> int:
    """Label the runs of the slab's last layers afresh, and set their clusters aside."""
    label, parent, size = unchecked(slab.label), unchecked(slab.parent), unchecked(slab.size)
    renamed, roots = unchecked(carry.renamed), unchecked(carry.root)
    end = stencil.origin + stencil.sites
    skipped = runs_before(slab.starts, slab.before, end - stencil.frontier)
    carried = 0
    for run in range(1, runs_before(slab.starts, slab.before, end) - skipped + 1):
        roots[carried] = root = parent[label[skipped + run]]
        new = renamed[root] == 0
        carried += new
        renamed[root] = name = select(new, carried, renamed[root])
        label[run] = name - 1
    for new in range(carried):
        root = roots[new]
        carry.size[new], carry.pin[new] = size[root], rim.pin[root]
        size[root] = renamed[root] = 0
    return carried


@inline
def _start_from_frontier(
    stencil: Stencil, slab: Slab, rim: Rim, carry: _Carry, carried: int
) -> None:
    """Put the last layers' sites and clusters in front of the next slab."""
    for label in range(carried):
        slab.parent[label] = label
        slab.size[label], rim.pin[label] = carry.size[label], carry.pin[label]
    first = stencil.origin - stencil.frontier
    inside = ~below(first)
    for word in range(first >> 6, stencil.origin >> 6):
        slab.occupied[word] = word_at(slab.occupied, 64 * word + stencil.sites) & inside
        slab.starts[word] = word_at(slab.starts, 64 * word + stencil.sites) & inside
        slab.before[word + 1] = slab.before[word] + popcount(slab.starts[word])
        inside = FULL


@inline
def _clear_frontier(stencil: Stencil, slab: Slab) -> None:
    for word in range(stencil.origin >> 6):
        slab.occupied[word] = slab.starts[word] = ZERO
        slab.before[word + 1] = 0


@kernel
def _sweep(
    stencil: Stencil,
    box: Box,
    slab: Slab,
    lists: Lists,
    rim: Rim,
    carry: _Carry,
    tally: Tally,
    dilute_sites: bool,
    p: float,
    keys: Bits,
    rows: Reals,
) -> None:
    for realisation in range(len(rows)):
        row, carried = rows[realisation], 0
        _clear_frontier(stencil, slab)
        for first in range(0, box.sites, stencil.sites):
            sites = min(stencil.sites, box.sites - first)
            end, last = stencil.origin + sites, first + sites == box.sites
            _draw(stencil, slab, dilute_sites, p, keys[realisation], first, sites)
            labels = label_slab(stencil, slab, lists, sites, carried)
            gather_at_roots(slab, labels)

            follow_merges(box, slab, rim, carried)
            if first == 0:
                begin_x(stencil, box, slab, rim)
            close_sides(box, slab, rim, end)
            if last:
                row[SPANS] = end_x(box, slab, rim, end)
            take_sizes(slab, rim, carried)

            going_on = 0 if last else _rename_frontier(stencil, slab, rim, carry)
            unpin(rim, carried)
            count_clusters(tally, slab.size, labels)
            if not last:
                _start_from_frontier(stencil, slab, rim, carry, going_on)
            carried = going_on
        row[WOUND] = finish_rim(rim, tally)
        finish_tally(tally, row)
