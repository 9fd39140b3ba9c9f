"""The order in which bonds are added, where it is free. It changes the time, and no result.

A search for a pebble is short near the edge of what has been added, and a site that comes with only
two bonds needs none. Together, the two orders here halve the nodes that searches visit.
"""

import numpy as np

from mcsuite.kernels.adjacency import group
from mcsuite.kernels.jit import inline, kernel
from mcsuite.kernels.rigidity.rigid_clusters import Incidence
from mcsuite.kernels.simd.bits import Flags, Indices
from mcsuite.kernels.simd.machine import unchecked

_STRIP = 16
"""Layers."""


def by_last_site(bonds: Indices, sites: int, layer: int = 1) -> Indices:
    """The bonds, in the order in which a sweep of the sites completes them.

    If the sites are numbered in layers of `layer` each, it goes along a strip of layers at a time.
    """
    turn = np.arange(-(-sites // (_STRIP * layer)) * _STRIP * layer, dtype=np.int32)
    turn = turn.reshape(-1, layer, _STRIP).transpose(0, 2, 1).ravel()
    return group(np.maximum(turn[bonds[:, 0]], turn[bonds[:, 1]]), len(turn))[1]


def loose_ends_last(bonds: Indices, incidence: Incidence, chosen: Flags) -> Indices:
    """The `chosen` bonds in order, except that those outside the 3-core follow all the others."""
    order = np.empty(np.count_nonzero(chosen) + 1, np.int32)
    degree, stack = np.zeros((2, len(incidence.first)), np.int32)
    _peel(bonds, incidence, chosen.copy(), degree, stack, order)
    return order[1:]


@inline
def _peel_from(
    bonds: Indices,
    incidence: Incidence,
    left: Flags,
    degree: Indices,
    stack: Indices,
    order: Indices,
    end: int,
) -> int:
    """Remove the site on the stack, and any that this leaves with two bonds. Return the new end."""
    waiting = 1
    while waiting:
        waiting -= 1
        site = stack[waiting]
        for bond in incidence.bond[incidence.first[site] : incidence.first[site + 1]]:
            if left[bond]:
                other, end = bonds[bond, 0] + bonds[bond, 1] - site, end - 1
                left[bond], order[end] = False, bond
                degree[other] -= 1
                stack[waiting] = other
                waiting += degree[other] == 2
        degree[site] = 0
    return end


@kernel
def _peel(
    bonds: Indices,
    incidence: Incidence,
    left: Flags,
    degree: Indices,
    stack: Indices,
    order: Indices,
) -> None:
    """Fill `order[1:]` from its end."""
    ends, degrees, end = unchecked(bonds), unchecked(degree), len(order)
    for bond in range(len(bonds)):
        degrees[ends[2 * bond]] += left[bond]
        degrees[ends[2 * bond + 1]] += left[bond]
    for site in range(len(degree)):
        if 0 < degrees[site] <= 2:
            stack[0] = site
            end = _peel_from(bonds, incidence, left, degree, stack, order, end)
    for bond in range(len(bonds) - 1, -1, -1):
        order[end - 1] = bond
        end -= left[bond]
