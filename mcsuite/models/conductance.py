"""The conductance between two faces, by solving Kirchhoff's equations on the backbone."""

from collections.abc import Callable

import numpy as np

from mcsuite.kernels.bits import Counts, Flags, Reals
from mcsuite.kernels.stack import SOURCE, Network

NO_CURRENT = 1e-14
"""A bond with less than this share of the voltage across it counts as balanced."""

_MOST_LOOPS_FOR_LU = 5000
_MOST_REFINEMENTS = 6


def conductances(network: Network, backbone: Flags, planar: bool) -> tuple[Reals, Counts]:
    """For each realisation's backbone bonds: the conductance, and the bonds that carry current.

    The realisations are solved as one system, which spares small lattices a call each.
    """
    from scipy import sparse

    count, sites = len(backbone), len(network.sides)
    owner, bond = np.nonzero(backbone)
    nodes, ends = np.unique(owner[:, None] * sites + network.bonds[bond], return_inverse=True)
    sides = network.sides[nodes % sites]
    rows = np.repeat(np.arange(len(bond)), 2)
    drops = sparse.csc_array(
        (np.tile([1.0, -1.0], len(bond)), (rows, ends.ravel())), shape=(len(bond), len(nodes))
    )
    voltage, free = (sides == SOURCE).astype(float), np.flatnonzero(sides == 0)
    if len(free):
        inner = drops[:, free]
        loops = (len(bond) - len(free)) / count
        solve = _solver((inner.T @ inner).tocsc(), planar or loops < _MOST_LOOPS_FOR_LU)
        # Residuals from the voltage drops lose no digits, so refining reaches the last place.
        for _ in range(_MOST_REFINEMENTS):
            correction = solve(-(inner.T @ (drops @ voltage)))
            voltage[free] += correction
            if abs(correction).max() < NO_CURRENT / 10:
                break
    across = drops @ voltage
    return (
        np.bincount(owner, across**2, count).astype(float),
        np.bincount(owner[abs(across) > NO_CURRENT], minlength=count),
    )


def _solver(laplacian: object, direct: bool) -> Callable[[Reals], Reals]:
    """A dense network in three dimensions fills LU factors in, but suits conjugate gradients."""
    from scipy import sparse
    from scipy.sparse import linalg

    if direct:
        options = {"SymmetricMode": True}
        return linalg.splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    jacobi = sparse.diags_array(1 / sparse.csc_array(laplacian).diagonal())
    return lambda currents: linalg.cg(laplacian, currents, rtol=1e-7, M=jacobi)[0]
