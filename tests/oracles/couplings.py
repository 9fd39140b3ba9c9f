"""Spins with any couplings and a field, and random clusters: exact means, and plain sweeps."""

import itertools
import math

import numpy as np

from tests.oracles import philox
from tests.oracles.clusters import find_clusters


def energies(states, bonds, couplings, occupied, field, is_ising):
    """The total energy of each row of states."""
    equal = states[..., bonds[:, 0]] == states[..., bonds[:, 1]]
    aligned = states == 0
    if is_ising:
        equal, aligned = 2.0 * equal - 1, 2.0 * aligned - 1
    return -(equal @ couplings) - field * (aligned @ occupied.astype(float))


def thermal_means(bonds, couplings, occupied, q, field, T, is_ising, phases=None):
    """The means of one sample, from every configuration."""
    sites = len(occupied)
    states = np.array(list(itertools.product(*(range(q if o else 1) for o in occupied))), np.int8)
    energy = energies(states, bonds, couplings, occupied, field, is_ising) / sites
    weights = np.exp(-sites * (energy - energy.min()) / T)
    weights /= weights.sum()
    counts = np.stack([(states == state) @ occupied.astype(int) for state in range(q)])
    m2 = (q * (counts**2).sum(axis=0) - occupied.sum() ** 2) / (q - 1) / sites**2
    m = (q * counts[0] - occupied.sum()) / (q - 1) / sites
    means = {
        "energy": weights @ energy,
        "specific_heat": sites * (weights @ energy**2 - (weights @ energy) ** 2) / T**2,
        "magnetisation_2": weights @ m2,
        "magnetisation_4": weights @ m2**2,
        "connected_susceptibility": sites * (weights @ m2 - (weights @ m2**0.5) ** 2) / T,
        "magnetisation": weights @ m,
    }
    if is_ising:
        spins = (1 - 2.0 * states) * occupied
        pairs = (spins.T * weights) @ spins
        means["field_susceptibility"] = sites * (weights @ m2 - (weights @ m) ** 2) / T
        means["overlap_2"] = (pairs**2).sum() / sites**2
        if phases is not None:
            means["overlap_k2"] = (pairs**2 * np.cos(phases - phases[:, None])).sum() / sites**2
    return means


def _acceptance(spins, site, new, system, T):
    moved = spins.copy()
    moved[site] = new
    change = energies(moved, *system) - energies(spins, *system)
    return 0.5 if abs(change) < 1e-9 else min(1, math.exp(-change / T))


def _by_colour(bonds, occupied):
    """Each site has the least colour that no earlier neighbour has."""
    colours = []
    for site in range(len(occupied)):
        earlier = bonds[bonds.max(axis=1) == site].min(axis=1)
        colours.append(min(set(range(20)) - {colours[each] for each in earlier if each < site}))
    return [site for site in np.argsort(colours, kind="stable") if occupied[site]]


def metropolis_by_words(spins, system, q, T, key, time):
    """`system` has the last five arguments of `energies`."""
    spins, sites = spins.copy(), len(spins)
    words = philox.words(key, time << 16 | 0xFFFD, 2 * sites)
    for site in _by_colour(system[0], system[2]):
        new = (int(spins[site]) + 1 + (words[sites + site] * (q - 1) >> 64)) % q
        if (words[site] >> 11) / 2**53 < _acceptance(spins, site, new, system, T):
            spins[site] = new
    return spins


def metropolis_by_variates(spins, system, T, key, time):
    spins = spins.copy()
    uniforms = philox.uniforms(key, time << 16 | 0xFFFD, 0, len(spins)) / 2**64
    for site in _by_colour(system[0], system[2]):
        if uniforms[site] < _acceptance(spins, site, 1 - spins[site], system, T):
            spins[site] ^= 1
    return spins


def swendsen_wang(spins, system, q, T, key, time):
    """Each cluster is given each of its possible states, and the field's energy is compared."""
    bonds, couplings, occupied, field, is_ising = system
    words, kept = philox.words(key, time << 16, len(bonds)), []
    for (a, b), J, word in zip(bonds.tolist(), couplings, words, strict=True):
        chance = 1 - math.exp(-(1 + is_ising) * abs(J) / T)
        if (spins[a] == spins[b]) == (J > 0) and (word >> 11) / 2**53 < chance:
            kept.append((a, b, ()))
    clusters, new = find_clusters(np.flatnonzero(occupied).tolist(), kept, 0), spins.copy()
    words = iter(philox.words(key, time << 16 | 0xFFFF, 2 * len(clusters)))
    for sites in (list(cluster.copies) for cluster in clusters):
        choices = [spins[sites] ^ s if q == 2 else 0 * spins[sites] + s for s in range(q)]
        weights = [math.exp((1 + is_ising) * field * (c == 0).sum() / T) for c in choices]
        is_first, other = (next(words) >> 11) / 2**53 < weights[0] / sum(weights), next(words)
        new[sites] = choices[0 if is_first else 1 + (other * (q - 1) >> 64)]
    return new


def houdayer(one, other, bonds, key, time):
    differing = np.flatnonzero(one != other).tolist()
    kept = [(a, b, ()) for a, b in bonds.tolist() if a in differing and b in differing]
    clusters, one, other = find_clusters(differing, kept, 0), one.copy(), other.copy()
    words = philox.words(key, time << 16 | 0xFFFC, len(clusters) + 1)[1:]
    for cluster, word in zip(clusters, words, strict=True):
        if word >> 63:
            sites = list(cluster.copies)
            one[sites], other[sites] = other[sites], one[sites]
    return one, other


def chayes_machta(is_open, sites, bonds, q, p, key, time):
    """`bonds` are (site, site, substream, variate)."""
    kept = [(a, b, ()) for (a, b, *_), each in zip(bonds, is_open, strict=True) if each]
    clusters, colour = find_clusters(range(sites), kept, 0), {}
    words = philox.words(key, time << 16 | 0xFFFF, len(clusters))
    for cluster, word in zip(clusters, words, strict=True):
        drawn = int((word >> 11) / 2**53 * q)
        colour |= dict.fromkeys(cluster.copies, drawn if drawn < int(q) else None)
    count = 1 + max(bond[3] for bond in bonds)
    drawn = {c: philox.variates(key, time << 16 | c, p, 0, count) for c in {b[2] for b in bonds}}
    return [
        bool(drawn[c][variate]) if colour[a] == colour[b] is not None else was_open
        for (a, b, c, variate), was_open in zip(bonds, is_open, strict=True)
    ]


def random_cluster_means(sites, bonds, q, p):
    """From every set of open bonds."""
    rows = []
    for chosen in itertools.product((0, 1), repeat=len(bonds)):
        kept = [(a, b, ()) for (a, b), each in zip(bonds, chosen, strict=True) if each]
        sizes = [len(cluster.copies) for cluster in find_clusters(range(sites), kept, 0)]
        weight = p ** len(kept) * (1 - p) ** (len(bonds) - len(kept)) * q ** len(sizes)
        rows.append((weight, len(kept) / len(bonds), len(sizes) / sites, max(sizes)))
    weights, *columns = np.array(rows).T
    names = ("bond_density", "cluster_density", "largest")
    return {name: np.average(c, weights=weights) for name, c in zip(names, columns, strict=True)}
