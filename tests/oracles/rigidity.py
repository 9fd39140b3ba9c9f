"""Generic rigidity from the rank of the rigidity matrix, at random positions modulo a prime."""

import itertools

import numpy as np

PRIME = 2**31 - 1


def null_space(matrix):
    """A basis, as rows."""
    matrix, pivots = matrix % PRIME, []
    for column in range(matrix.shape[1]):
        row = len(pivots)
        if len(found := np.flatnonzero(matrix[row:, column])):
            matrix[[row, row + found[0]]] = matrix[[row + found[0], row]]
            own = matrix[row] * pow(int(matrix[row, column]), -1, PRIME) % PRIME
            matrix = (matrix - np.outer(matrix[:, column], own)) % PRIME
            matrix[row] = own
            pivots.append(column)
    free = [column for column in range(matrix.shape[1]) if column not in pivots]
    basis = np.zeros((len(free), matrix.shape[1]), np.int64)
    basis[range(len(free)), free] = 1
    basis[:, pivots] = -matrix[: len(pivots), free].T % PRIME
    return basis


def analyse(sites, bonds):
    """The rank; each bond's rigid cluster as a set of sites; and the regions as sets of bonds."""
    rng, bonds = np.random.default_rng(0), [bond[:2] for bond in bonds]
    places, matrix = (
        rng.integers(PRIME, size=(sites, 2)),
        np.zeros((len(bonds), sites, 2), np.int64),
    )
    for row, (a, b) in enumerate(bonds):
        matrix[row, a] += places[a] - places[b]
        matrix[row, b] += places[b] - places[a]
    matrix = matrix.reshape(len(bonds), 2 * sites)
    motions, stresses = null_space(matrix), null_space(matrix.T)

    # Two sites keep their distance under a random motion only if they keep it under all.
    motion = (
        (rng.integers(PRIME, size=(len(motions), 1)) * motions % PRIME)
        .sum(axis=0)
        .reshape(sites, 2)
    )
    gaps, speeds = ((each[:, None] - each[None]) % PRIME for each in (places, motion))
    fixed = (gaps * speeds % PRIME).sum(axis=2) % PRIME == 0
    clusters = [
        frozenset(np.flatnonzero(fixed[a] & fixed[b]).tolist()) if a != b else None
        for a, b in bonds
    ]

    regions = []  # Each row of that basis is a circuit. Circuits that share a bond are one region.
    for circuit in (set(np.flatnonzero(stress).tolist()) for stress in stresses):
        touched = [region for region in regions if region & circuit]
        regions = [region for region in regions if not region & circuit] + [circuit.union(*touched)]
    return len(bonds) - len(stresses), clusters, regions


def pivots_of(clusters):
    return len(
        {site for a, b in itertools.combinations(set(clusters) - {None}, 2) for site in a & b}
    )
