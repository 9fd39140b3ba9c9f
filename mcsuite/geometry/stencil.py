"""A lattice of unit cells, cut into slabs for the Hoshen-Kopelman kernel."""

import functools

import numpy as np

from mcsuite.geometry.cell import UnitCell
from mcsuite.kernels.bits import Counts, pack
from mcsuite.kernels.rim import SITE, Box
from mcsuite.kernels.slab import Stencil
from mcsuite.kernels.winding import pack_shifts


def slab_depth(cell: UnitCell, L: int) -> int:
    """Layers a slab: enough that carrying the frontier on is cheap, few enough to stay in cache."""
    layer = cell.count_sites(L) // L
    wanted = max(2**16 // layer, min(16, 2**22 // layer), 2 * cell.reach)
    return min(L, wanted)


def sweep_bytes(cell: UnitCell, L: int, periodic: bool) -> float:
    """The most memory that a sweep takes, which is when no two sites are joined."""
    layer = cell.count_sites(L) // L
    slab = (26 + len(cell.steps)) * (slab_depth(cell, L) + cell.reach) * layer
    seams = sum(abs(cells) for bond in cell.bonds for cells in bond.back) * layer / len(cell.sites)
    return slab + 80 * layer + 120 * seams * periodic


@functools.lru_cache(maxsize=16)
def slabs(cell: UnitCell, L: int, periodic: bool, depth: int) -> tuple[Stencil, Box]:
    """The bonds of a box of side L, for slabs of `depth` layers."""
    total = cell.count_sites(L)
    layer = total // L
    strides = [layer // L**axis for axis in range(cell.dim - 1)] + [1]
    steps = np.array(cell.steps) @ strides
    frontier, sites = cell.reach * layer, depth * layer
    origin = 64 * (max(frontier, int(steps.max())) // 64 + 1)
    last_slab = (L - 1) // depth * sites
    words = (origin + sites) // 64 + 1

    inside = np.zeros((len(steps), layer), np.bool_)
    sides: list[Counts] = []
    ends: list[Counts] = []
    for bond in cell.bonds:
        channel = cell.channel_of(bond)
        owner, other, crossings = cell.ends(bond, L, 1)
        other = other % layer - bond.back[0] * layer
        crossings[:, 0] = 0
        sideways = crossings.any(axis=1)
        inside[channel, owner[~sideways]] = True
        if periodic:
            table = np.column_stack(
                [
                    origin + owner,
                    origin + other,
                    np.full_like(owner, channel),
                    pack_shifts(crossings),
                ]
            )
            # In the first slab, side seams that lead back along x find an empty frontier.
            sides += [table[sideways] + [x * layer, x * layer, 0, 0] for x in range(depth)]
            ends += [
                table + np.array([x * layer, x * layer + total - last_slab, 0, -1])
                for x in range(bond.back[0])
            ]
    # On a very small lattice a step can lead forward, but then no such bond is inside the box.
    steps = np.maximum(steps, 0)
    along_row = sum(not any(step[:-1]) for step in cell.steps)
    masks = np.array([pack(np.pad(np.tile(row, depth), (origin, 0)), words) for row in inside])
    return (
        Stencil(origin, frontier, sites, along_row, steps, masks),
        Box(cell.dim, total, 0 if periodic else layer, _sorted(sides), _sorted(ends)),
    )


def _sorted(tables: list[Counts]) -> Counts:
    table = np.concatenate([np.empty((0, 4), np.int64), *tables])
    return table[np.argsort(table[:, SITE], kind="stable")]
