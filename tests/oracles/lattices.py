"""A realisation on a lattice, built bond by bond."""

import functools
import itertools

import numpy as np

from tests.oracles.philox import variates


@functools.lru_cache(maxsize=4)
def all_bonds(cell, L, periodic):
    """Each bond as (owner, other, substream, the seams crossed from owner to other).

    `L` and `periodic` may have a value for each axis.
    """
    basis = len(cell.sites)
    shape, wraps = (np.broadcast_to(each, cell.dim).tolist() for each in (L, periodic))
    places = list(itertools.product(*map(range, shape)))
    number = {place: i for i, place in enumerate(places)}
    steps = [(*back[:-1], back[-1] * basis + owner - other) for back, owner, other in cell.bonds]
    substreams = sorted({*steps, (0,) * (cell.dim - 1) + (1,)})
    bonds = []
    for (back, owner, other), step in zip(cell.bonds, steps, strict=True):
        for place in places:
            there = [x - dx for x, dx in zip(place, back, strict=True)]
            crossed, within = zip(*map(divmod, there, shape), strict=True)
            if all(may or not does for may, does in zip(wraps, crossed, strict=True)):
                a, b = number[place], number[within]
                bonds.append(
                    (a * basis + owner, b * basis + other, substreams.index(step), crossed)
                )
    return bonds


def realisation(cell, L, periodic, dilute_sites, p, key):
    """The occupied sites, and the open bonds as (site, site, seams crossed)."""
    count = int(np.broadcast_to(L, cell.dim).prod()) * len(cell.sites)
    bonds = all_bonds(cell, L, periodic)
    if dilute_sites:
        occupied = variates(key, 0, p, 0, count).tolist()
        kept = [(a, b, crossed) for a, b, _, crossed in bonds if occupied[a] and occupied[b]]
        return [site for site in range(count) if occupied[site]], kept
    drawn = {c: variates(key, c, p, 0, count).tolist() for c in {bond[2] for bond in bonds}}
    return list(range(count)), [(a, b, crossed) for a, b, c, crossed in bonds if drawn[c][a]]


def faces(cell, L):
    count = L**cell.dim * len(cell.sites)
    return set(range(count // L)), set(range(count - count // L, count))


def parts_of(graph, dim):
    """A `Graph`'s occupied sites and the bonds between them, in the form that oracles take."""
    occupied = [True] * graph.sites if graph.occupied is None else graph.occupied.tolist()
    crossings = (
        [[0] * dim] * len(graph.bonds) if graph.crossings is None else graph.crossings.tolist()
    )
    bonds = zip(graph.bonds.tolist(), crossings, strict=True)
    return (
        [site for site in range(graph.sites) if occupied[site]],
        [(a, b, tuple(crossed)) for (a, b), crossed in bonds if occupied[a] and occupied[b]],
    )
