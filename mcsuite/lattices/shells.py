"""Unit cells with bonds to further shells of neighbours."""

import functools
import itertools

import numpy as np

from mcsuite.errors import InputError
from mcsuite.lattices.cell import MAX_BONDS, MAX_OFFSET, CellBond, UnitCell

_SAME_DISTANCE = 1e-6
_MOST_PAIRS = 2 * 10**7


@functools.lru_cache(maxsize=32)
def with_shells(cell: UnitCell, count: int) -> UnitCell:
    """The cell with its own bonds, and those of the first `count` shells."""
    bonds = {*cell.bonds, *itertools.chain(*shells_of(cell, count))}
    if len(bonds) > MAX_BONDS:
        raise _too_many(count)
    return UnitCell(cell.vectors, cell.sites, tuple(sorted(bonds)))


@functools.lru_cache(maxsize=32)
def shells_of(cell: UnitCell, count: int) -> list[list[CellBond]]:
    """The bonds of each shell. A shell is all the pairs of sites at one distance in space."""
    vectors, sites = np.array(cell.vectors), np.array(cell.sites)
    within = sites[None] - sites[:, None]
    # Planes of cells lie this far apart, so farther cells cannot hold nearer sites.
    spacings = 1 / np.linalg.norm(np.linalg.inv(vectors), axis=0)
    for reach in range(1, 2 * MAX_OFFSET):
        if (2 * reach + 1) ** cell.dim * len(sites) ** 2 > _MOST_PAIRS:
            break
        offsets = np.array(list(itertools.product(range(-reach, reach + 1), repeat=cell.dim)))
        distances = np.linalg.norm((offsets[:, None, None] + within) @ vectors, axis=-1)
        sure = (spacings * (reach + 1 - abs(within).max(axis=(0, 1)))).min()
        radii = np.unique(distances[(distances > 0) & (distances < sure * (1 - 1e-4))])
        radii = radii[np.diff(radii, prepend=0) > _SAME_DISTANCE * radii][:count]
        if len(radii) < count:
            continue
        shells = []
        for radius in radii:
            pairs = np.argwhere(abs(distances - radius) <= _SAME_DISTANCE * radius).tolist()
            found = {CellBond.between(a, b, tuple(offsets[i].tolist())) for i, a, b in pairs}
            shells.append(sorted(found))
        if (
            max(abs(cells) for shell in shells for bond in shell for cells in bond.back)
            > MAX_OFFSET
        ):
            break
        return shells
    raise _too_many(count)


def _too_many(count: int) -> InputError:
    return InputError(
        f"model.shells={count}: a cell may have up to {MAX_BONDS:,} bonds, which reach up to "
        f"{MAX_OFFSET} cells. Take fewer shells."
    )
