"""Chayes and Machta's update of the random-cluster model, for any real q from 1.

Each cluster takes one of floor(q) colours, each with the probability 1 / q, or else stays inactive.
The bonds between sites of one colour are then drawn afresh, and the others stay as they are. For a
whole q this is Swendsen and Wang's update.

The k-th cluster takes its colour from word k of the update's `COLOURS` substream, and a bond takes
its usual variate. So the bit-parallel kernel and the one for any graph give the same bonds.
"""

from typing import NamedTuple

import numpy as np

from mcsuite.kernels.configurations import Configurations, Network, Variates, draw_all
from mcsuite.kernels.jit import inline, kernel
from mcsuite.kernels.labelling.union_find import Labelling, find_clusters
from mcsuite.kernels.random.philox import as_uniform, draw_variates, word_number
from mcsuite.kernels.simd.bits import ONE, Bits, Flags, Word, bit_at, first_bits
from mcsuite.kernels.simd.lanes import non_roots
from mcsuite.kernels.simd.machine import lowest, select, unchecked
from mcsuite.kernels.spins.chain import COLOURS, substream_at
from mcsuite.kernels.spins.swendsen_wang import (
    SpinLattice,
    compare_neighbours,
    label_bonds,
    paint,
)


class Updates(NamedTuple):
    key: Word
    first: int  # the updates so far
    sweeps: int
    each: int  # updates a sweep
    q: float
    p: float
    inactive: int  # the state of an inactive cluster: a power of two, above every colour


def inactive_state(q: float) -> int:
    return 1 << (int(q) - 1).bit_length()


@inline
def _state_of(updates: Updates, time: int, cluster: int, words: Bits) -> int:
    word = word_number(updates.key, substream_at(time, COLOURS), cluster, words)
    colour = np.int64(as_uniform(word) * updates.q)
    return int(select(colour < np.int64(updates.q), colour, updates.inactive))


@inline
def _choose_states(lattice: SpinLattice, updates: Updates, time: int, labels: int) -> None:
    """Replace each label's parent by its cluster's state, and clear its size."""
    parent, size, cluster = unchecked(lattice.slab.parent), unchecked(lattice.slab.size), 0
    for first in range(0, labels, 64):
        others = non_roots(lattice.slab.parent, first) & first_bits(labels - first)
        roots = others ^ first_bits(labels - first)
        while roots:
            root, roots = first + lowest(roots), roots & (roots - ONE)
            parent[root], size[root] = _state_of(updates, time, cluster, lattice.dice.words), 0
            cluster += 1
        while others:
            label, others = first + lowest(others), others & (others - ONE)
            parent[label] = parent[parent[label]]


@inline
def _update_lattice(lattice: SpinLattice, updates: Updates, time: int, bonds: Bits) -> None:
    stencil, origin = lattice.stencil, lattice.stencil.origin >> 6
    for step in range(len(bonds)):
        for word in range(bonds.shape[1]):
            lattice.slab.bonds[step, origin + word] = bonds[step, word]
    _choose_states(lattice, updates, time, label_bonds(lattice))
    paint(lattice)
    compare_neighbours(lattice)
    inactive, drawn = unchecked(lattice.planes[-1][origin:]), unchecked(lattice.drawn)
    for step in range(len(bonds)):
        substream = substream_at(time, step)
        draw_variates(updates.key, substream, updates.p, 0, stencil.sites, lattice.drawn)
        alike, own = unchecked(lattice.slab.bonds[step][origin:]), unchecked(bonds[step])
        for word in range(bonds.shape[1]):
            own[word] = alike[word] & (own[word] & inactive[word] | drawn[word] & ~inactive[word])


@kernel
def sweep_cell_bonds(lattice: SpinLattice, updates: Updates, bonds: Bits, history: Bits) -> None:
    """Advance `bonds`, of shape (step, word). `history` gets them after each sweep."""
    for sweep in range(updates.sweeps):
        for update in range(updates.each):
            _update_lattice(lattice, updates, updates.first + sweep * updates.each + update, bonds)
        for step in range(len(bonds)):
            for word in range(bonds.shape[1]):
                history[sweep, step, word] = bonds[step, word]


@kernel
def sweep_graph_bonds(
    network: Network,
    variates: Variates,
    updates: Updates,
    clusters: Labelling,
    words: Bits,
    is_open: Flags,
    history: Configurations,
) -> None:
    """Advance `is_open`, on any graph. `history` gets the bonds after each sweep."""
    state, label = clusters.size, clusters.label
    for sweep in range(updates.sweeps):
        for update in range(updates.each):
            time = updates.first + sweep * updates.each + update
            for cluster in range(find_clusters(network, history.occupied[0], is_open, clusters)):
                state[cluster + 1] = _state_of(updates, time, cluster, words)
            draw_all(variates, updates.key, substream_at(time, 0), updates.p)
            for bond in range(len(is_open)):
                one = state[label[network.bonds[bond, 0]]]
                other = state[label[network.bonds[bond, 1]]]
                drawn = bit_at(variates.drawn, variates.variate[bond]) != 0
                is_inactive = one == updates.inactive
                is_open[bond] = (one == other) & (
                    is_inactive & is_open[bond] | ~is_inactive & drawn
                )
        for bond in range(len(is_open)):
            history.open[sweep, bond] = is_open[bond]
