"""The couplings of a spin system: those of its cell, their frustration, and samples of disorder."""

import functools
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mcsuite.errors import InputError, typed
from mcsuite.kernels.simd.bits import Flags, Reals, Word
from mcsuite.lattices.cell import UnitCell
from mcsuite.lattices.graph import Graph
from mcsuite.lattices.region import Region
from mcsuite.lattices.shells import shells_of
from mcsuite.lattices.structure import Structure
from mcsuite.protocol.streams import generator

Disorder = Literal["none", "sites", "bonds", "bimodal", "gaussian"]
Couplings = tuple[float, ...]

LARGEST_ENERGY = 1e12
_USUAL_STRENGTH = {"bimodal": 0.5, "gaussian": 1.0}


class QuenchedSample(NamedTuple):
    couplings: Reals
    """J for each bond of the lattice. It is 0 if the bond, or a site at its end, is missing."""
    occupied: Flags


def cell_couplings(J: Couplings, base: Structure, cell: Structure, shells: int) -> Couplings:
    """One coupling; or one for each of `cell.bonds`, if `J` has several.

    `base` is the lattice without its further `shells`. If it has none, `J` has a value for each
    bond that its definition lists. Otherwise it has one for each shell.
    """
    if len(J) == 1:
        return J
    given = f"model.J={typed(list(J))}"
    if not (isinstance(base, UnitCell) and isinstance(cell, UnitCell)):
        raise InputError(f"{given}: this lattice has no unit cell, so it takes one coupling.")
    groups = shells_of(base, shells) if shells > 1 else [[bond] for bond in base.listed]
    if len(J) != len(groups):
        what = "shell" if shells > 1 else "bond of the cell"
        raise InputError(
            f"{given}: give one coupling, or one for each {what}, which makes {len(groups)}. "
            "J cannot be an axis."
        )
    of_bond = {bond: value for bonds, value in zip(groups, J, strict=True) for bond in bonds}
    return tuple(of_bond.get(bond, J[0]) for bond in cell.bonds)


def bond_couplings(J: Couplings, structure: Structure, region: Region, graph: Graph) -> Reals:
    """`cell_couplings`, for each bond of a whole lattice."""
    if len(J) == 1:
        return np.full(len(graph.bonds), J[0])
    assert isinstance(structure, UnitCell)
    return np.repeat(J, structure.copies(region))


def ground_state(graph: Graph, couplings: Reals) -> Reals | None:
    """Ising spins, as ±1, that satisfy every bond; or None if the couplings are frustrated."""
    if (couplings >= 0).all():
        return np.ones(graph.sites)
    # Node 2 i stands for site i up, and 2 i + 1 for it down. A bond joins the states that suit it.
    kept = couplings != 0
    one, other = 2 * graph.bonds[kept].T.astype(np.int64)
    other += couplings[kept] < 0
    ends = (np.append(one, one ^ 1), np.append(other, other ^ 1))
    links = sparse.coo_array((np.ones(len(ends[0]), bool), ends), shape=(2 * graph.sites,) * 2)
    up, down = csgraph.connected_components(links, directed=False)[1].reshape(-1, 2).T
    return None if (up == down).any() else np.where(up < down, 1.0, -1.0)


@functools.lru_cache(maxsize=64)
def is_frustrated(J: Couplings, structure: Structure, region: Region) -> bool:
    """Whether no Ising spins satisfy all of `cell_couplings` in this box."""
    if min(J) >= 0:
        return False
    if structure.random:
        return True
    if isinstance(structure, UnitCell):  # A small box of the same parity has the same answer.
        ample = 2 * max(abs(cells) for bond in structure.bonds for cells in bond.back) + 2
        region = region._replace(shape=tuple(min(n, ample + n % 2) for n in region.shape))
    graph = structure.undiluted(region, False, Word(0)).graph
    return ground_state(graph, bond_couplings(J, structure, region, graph)) is None


def checked_strength(disorder: Disorder, strength: float | None) -> float | None:
    if disorder == "none":
        if strength:
            raise InputError(
                "model.disorder_strength needs model.disorder: sites, bonds, bimodal or gaussian."
            )
        return None
    strength = _USUAL_STRENGTH.get(disorder) if strength is None else float(strength)
    if strength is None:
        raise InputError(
            f"model.disorder={disorder} needs model.disorder_strength, the share that is removed."
        )
    if not 0 <= strength <= (most := LARGEST_ENERGY if disorder == "gaussian" else 1):
        what = "a standard deviation" if disorder == "gaussian" else "a share"
        raise InputError(f"model.disorder_strength={strength:g}: it is {what}, from 0 to {most:g}.")
    return strength


def draw_sample(
    graph: Graph, couplings: Reals, disorder: Disorder, strength: float, key: Word
) -> QuenchedSample:
    """Each site or bond is drawn independently of the others."""
    rng, occupied = generator(key), np.ones(graph.sites, np.bool_)
    if disorder == "sites":
        occupied = rng.random(graph.sites) >= strength
        couplings = np.where(occupied[graph.bonds].all(axis=1), couplings, 0)
    elif disorder == "gaussian":
        couplings = couplings + strength * rng.standard_normal(len(couplings))
    elif disorder != "none":
        changed = 0 if disorder == "bonds" else -couplings
        couplings = np.where(rng.random(len(couplings)) < strength, changed, couplings)
    return QuenchedSample(couplings, occupied)
