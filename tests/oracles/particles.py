"""Overlapping particles by looking at all pairs, and the Poisson points of a key."""

import itertools

import numpy as np
from scipy.stats import poisson

from tests.oracles import philox


def poisson_points(density, dim, L, key):
    cells, points = list(itertools.product(range(L), repeat=dim - 1)), []
    for x in range(L):
        counts = poisson.ppf(np.array(philox.words(key, 2 * x, len(cells)), float) / 2**64, density)
        corners = [
            (x, *cell) for cell, count in zip(cells, counts, strict=True) for _ in range(int(count))
        ]
        halves = np.array(philox.words(key, 2 * x + 1, dim * len(corners)), "<u8").view("<u4")
        points += list(
            np.reshape(corners, (-1, dim)) + halves[: dim * len(corners)].reshape(-1, dim) / 2**32
        )
    return np.reshape(points, (-1, dim))


def gaps(points, L, periodic):
    """For each copy of the box, the squared distance from each point to each of that copy's."""
    for copy in itertools.product((-1, 0, 1) if periodic else (0,), repeat=points.shape[1]):
        yield copy, (((points - L * np.array(copy))[:, None] - points[None]) ** 2).sum(axis=2)


def overlaps(points, L, periodic):
    """Each overlapping pair once, as (later, earlier, seams crossed)."""
    return [
        (a, b, copy)
        for copy, squared in gaps(points, L, periodic)
        for a, b in np.argwhere(np.tril(squared < 1, -1)).tolist()
    ]
