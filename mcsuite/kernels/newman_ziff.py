"""Newman and Ziff's method: add bonds or sites in random order, and so pass through every p.

The totals after n additions are summed over realisations, and then convolved with the binomial
distribution of n. A histogram of sizes for every n would be too large for that. It is taken instead
at one n for each p, drawn from that distribution, which has the same mean.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsuite.kernels import binomial
from mcsuite.kernels.bits import Bits, Counts, Indices, Reals, Word
from mcsuite.kernels.jit import inline, kernel
from mcsuite.kernels.machine import multiply_high, prefetch, select, unchecked
from mcsuite.kernels.random import draw_words, uniform_of_each
from mcsuite.kernels.stack import SOURCE, TARGET, Network
from mcsuite.kernels.winding import wound_axes

ORDER_CHANNEL, NUMBER_CHANNEL = 0, 1
_BLOCK, _AHEAD = 1024, 16
_EMPTY = np.iinfo(np.int32).min
_NEVER = np.iinfo(np.int32).max


class Sums(NamedTuple):
    """Sums over the realisations, with a row for each p."""

    totals: Reals  # the first four columns of a tally
    crossings: Reals  # spans or wraps x; wraps any axis; wraps all
    sizes: Reals


class _Rows(NamedTuple):
    """Each site's bonds, for site percolation."""

    first: Indices
    neighbour: Indices
    shift: Counts


class _Forest(NamedTuple):
    parent: Indices  # at a root, minus the size; `_EMPTY` for an empty site
    shift: Counts
    sides: NDArray[np.uint8]
    bin_of: NDArray[np.uint8]  # for each size
    histogram: Counts
    order: Indices
    words: Bits


class _Record(NamedTuple):
    offset: int
    totals: Reals  # a row for each number of additions from `offset` on
    stops: Indices  # (realisation, p): when to take the histogram
    sizes: Reals  # (p, bin)
    onsets: Indices  # (realisation, kind of crossing): when it first happened


def sweep_all_p(network: Network, dilute_sites: bool, ps: Reals, keys: Bits, edges: Counts) -> Sums:
    """`ps` must increase."""
    sites = len(network.sides)
    steps = sites if dilute_sites else len(network.bonds)
    spans = binomial.windows(steps, ps)
    offset, last = int(spans.min()), int(spans.max())
    record = _Record(
        offset,
        totals=np.zeros((last - offset + 1, 4)),
        stops=binomial.quantiles(steps, ps, uniform_of_each(keys, NUMBER_CHANNEL)),
        sizes=np.zeros((len(ps), len(edges) - 1)),
        onsets=np.full((len(keys), 3), _NEVER, np.int32),
    )
    bins = np.arange(len(edges) - 1, dtype=np.uint8)
    forest = _Forest(
        parent=np.empty(sites, np.int32),
        shift=np.zeros(sites, np.int64),
        sides=np.empty(sites, np.uint8),
        bin_of=np.repeat(np.append(np.uint8(0), bins), np.diff(edges, prepend=0)),
        histogram=np.zeros(len(bins), np.int64),
        order=np.empty(steps, np.int32),
        words=np.zeros(_BLOCK + _AHEAD, Word),
    )
    _sweep(network, _rows_of(network, dilute_sites), dilute_sites, keys, last, forest, record)

    begun = np.zeros((len(record.totals) + 1, 3 if len(network.shifts) else 1))
    for kind in range(begun.shape[1]):
        np.add.at(begun[:, kind], (record.onsets[:, kind] - offset).clip(0, len(begun) - 1), 1)
    np.cumsum(begun, axis=0, out=begun)
    totals, crossings = (
        binomial.convolve(steps, ps, each, offset) for each in (record.totals, begun)
    )
    return Sums(totals, crossings, record.sizes)


def _rows_of(network: Network, needed: bool) -> _Rows:
    sites, bonds = (len(network.sides), len(network.bonds)) if needed else (0, 0)
    seams = 2 * bonds if len(network.shifts) else 0
    rows = _Rows(
        np.zeros(sites + 1, np.int32), np.empty(2 * bonds, np.int32), np.empty(seams, np.int64)
    )
    if needed:
        _fill_rows(network, rows)
    return rows


@kernel
def _fill_rows(network: Network, rows: _Rows) -> None:
    for bond in range(len(network.bonds)):
        for end in range(2):
            rows.first[network.bonds[bond, end]] += 1
    for site in range(len(network.sides)):
        rows.first[site + 1] += rows.first[site]
    for bond in range(len(network.bonds)):
        for end in range(2):
            site = network.bonds[bond, end]
            rows.first[site] -= 1
            rows.neighbour[rows.first[site]] = network.bonds[bond, 1 - end]
            if len(rows.shift):
                rows.shift[rows.first[site]] = network.shifts[bond] * (1 - 2 * end)


@inline
def shuffle_front(key: Word, order: Indices, count: int, words: Bits) -> None:
    """The first `count` of a random permutation, which do not depend on `count`."""
    items, total = unchecked(order), len(order)
    for i in range(total):
        items[i] = i
    for start in range(0, count, _BLOCK):
        length = min(_BLOCK, count - start)
        draw_words(key, ORDER_CHANNEL, start, length, words)
        for i in range(length):
            words[i] = Word(start + i) + multiply_high(words[i], Word(total - start - i))
            prefetch(order, np.int64(words[i]))
        for i in range(length):
            other = np.int64(words[i])
            items[start + i], items[other] = items[other], items[start + i]


@inline
def _find(forest: _Forest, periodic: bool, site: int) -> tuple[int, int]:
    """A site's root and its shift from it. The site is then hung straight from the root."""
    parent, shift = unchecked(forest.parent), unchecked(forest.shift)
    root, total = site, 0
    for _ in range(2):  # Steps that cost less than asking whether they are needed.
        total += shift[root] if periodic else 0
        root = select(parent[root] < 0, root, parent[root])
    while parent[root] >= 0:
        total += shift[root] if periodic else 0
        root = parent[root]
    parent[site] = select(root == site, parent[site], root)
    if periodic:
        shift[site] = total
    return root, total


@inline
def _add_bond(
    network: Network, forest: _Forest, a: int, b: int, a_to_b: int, state: tuple[int, int, int, int]
) -> tuple[int, int, int, int]:
    """`state` is the clusters, the largest, Σ s², and a bit for each axis spanned or wound."""
    clusters, largest, squares, crossed = state
    parent, sides, periodic = (
        unchecked(forest.parent),
        unchecked(forest.sides),
        len(network.shifts) > 0,
    )
    (a, shift_a), (b, shift_b) = _find(forest, periodic, a), _find(forest, periodic, b)
    gap = shift_a + a_to_b - shift_b
    if a == b:
        return (
            clusters,
            largest,
            squares,
            crossed | wound_axes(gap, network.dim) if gap else crossed,
        )
    size_a, size_b = -int(parent[a]), -int(parent[b])
    root = select(size_a >= size_b, a, b)
    child, size = a + b - root, size_a + size_b
    parent[child], parent[root] = root, -size
    if periodic:
        unchecked(forest.shift)[child] = select(root == a, gap, -gap)
    else:
        sides[root] |= sides[child]
        crossed |= sides[root] == SOURCE | TARGET
    histogram, bin_of = unchecked(forest.histogram), unchecked(forest.bin_of)
    histogram[bin_of[size_a]] -= 1
    histogram[bin_of[size_b]] -= 1
    histogram[bin_of[size]] += 1
    return clusters - 1, max(largest, size), squares + 2 * size_a * size_b, crossed


@inline
def _add_site(
    network: Network, rows: _Rows, forest: _Forest, site: int, state: tuple[int, int, int, int]
) -> tuple[int, int, int, int]:
    clusters, largest, squares, crossed = state
    forest.parent[site] = -1
    forest.histogram[0] += 1
    state = (
        clusters + 1,
        max(largest, 1),
        squares + 1,
        crossed | (forest.sides[site] == SOURCE | TARGET),
    )
    for i in range(rows.first[site], rows.first[site + 1]):
        if forest.parent[rows.neighbour[i]] != _EMPTY:
            shift = rows.shift[i] if len(rows.shift) else 0
            state = _add_bond(network, forest, site, rows.neighbour[i], shift, state)
    return state


@inline
def _look_ahead(
    network: Network, rows: _Rows, dilute_sites: bool, forest: _Forest, n: int, last: int
) -> None:
    """Fetch what later additions need: the bonds of one, and the sites of a nearer one."""
    far, near = forest.order[min(n + 2 * _AHEAD, last - 1)], forest.order[min(n + _AHEAD, last - 1)]
    if dilute_sites:
        prefetch(rows.first, far)
        prefetch(rows.neighbour, rows.first[near])
        prefetch(forest.parent, near)
        return
    prefetch(network.bonds, 2 * np.int64(far))
    for end in range(2):
        prefetch(forest.parent, network.bonds[near, end])
        if len(network.shifts):
            prefetch(forest.shift, network.bonds[near, end])
            prefetch(network.shifts, far)


@inline
def _begin(network: Network, dilute_sites: bool, forest: _Forest) -> tuple[int, int, int, int]:
    sites, spanned = 0 if dilute_sites else len(network.sides), 0
    for site in range(len(network.sides)):
        forest.parent[site] = _EMPTY if dilute_sites else -1
        forest.sides[site] = network.sides[site]
        spanned |= network.sides[site] == SOURCE | TARGET
    forest.shift[: len(forest.shift) if len(network.shifts) else 0] = 0
    forest.histogram[:] = 0
    forest.histogram[0] = sites
    return sites, min(sites, 1), sites, spanned * (not dilute_sites)


@kernel
def _sweep(
    network: Network,
    rows: _Rows,
    dilute_sites: bool,
    keys: Bits,
    last: int,
    forest: _Forest,
    record: _Record,
) -> None:
    every_axis = (1 << network.dim) - 1
    for realisation in range(len(keys)):
        shuffle_front(keys[realisation], forest.order, last, forest.words)
        state = _begin(network, dilute_sites, forest)
        stops, onsets = record.stops[realisation], record.onsets[realisation]
        taken, known = 0, 0
        for n in range(last + 1):
            clusters, largest, squares, crossed = state
            if n >= record.offset:
                totals = unchecked(record.totals[n - record.offset])
                totals[0] += clusters
                totals[1] += largest
                totals[2] += squares
                totals[3] += squares - largest * largest
            if crossed != known:
                known = crossed
                for kind, happened in enumerate((crossed & 1 != 0, True, crossed == every_axis)):
                    onsets[kind] = min(onsets[kind], n if happened else _NEVER)
            while taken < len(stops) and stops[taken] <= n:
                for bin_ in range(len(forest.histogram)):
                    record.sizes[taken, bin_] += forest.histogram[bin_]
                taken += 1
            if n == last:
                break
            _look_ahead(network, rows, dilute_sites, forest, n, last)
            item = forest.order[n]
            if dilute_sites:
                state = _add_site(network, rows, forest, item, state)
            else:
                shift = network.shifts[item] if len(network.shifts) else 0
                state = _add_bond(
                    network, forest, network.bonds[item, 0], network.bonds[item, 1], shift, state
                )
