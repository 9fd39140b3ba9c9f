"""Newman and Ziff's method: add bonds or sites in random order, and so pass through every p.

The totals after n additions are summed over realisations, and then convolved with the binomial
distribution of n. A histogram of sizes for every n would be too large for that. It is taken instead
at one n for each p, drawn from that distribution, which has the same mean.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsuite.kernels.adjacency import Rows, rows_of
from mcsuite.kernels.configurations import Network
from mcsuite.kernels.jit import apart, inline, kernel
from mcsuite.kernels.labelling.sized_forest import (
    BOTH,
    EMPTY,
    FIRST_GAINED,
    LOW,
    SECOND_GAINED,
    Forest,
    fetch,
    find,
    join,
    move_to_roots,
)
from mcsuite.kernels.labelling.tally import CLUSTERS, LARGEST, SQUARES, SQUARES_OF_REST
from mcsuite.kernels.labelling.winding import CROSS_BIT
from mcsuite.kernels.random import binomial
from mcsuite.kernels.random.philox import uniform_of_each
from mcsuite.kernels.random.shuffle import Deck, deal, new_deck, shuffle_pile
from mcsuite.kernels.simd.bits import Bits, Counts, Indices, Reals, Word
from mcsuite.kernels.simd.machine import keep_apart, prefetch, unchecked

_NUMBER_SUBSTREAM = 2
_BLOCK, _AHEAD = 512, 16
_KINDS = 4
_NEVER = np.iinfo(np.int32).max

_LARGEST, _CROSSED, _TAKEN, _REALISATION = range(4)
"""The entries of `_Record.state`: the size of the largest cluster; a bit for each axis that is
spanned or wound around; how many histograms have been taken; and the number of the realisation.
"""


class Sums(NamedTuple):
    """Sums over the realisations, with a row for each p."""

    totals: Reals  # the first four columns of a tally
    crossings: Reals  # spans or wraps x; wraps any axis; wraps all; has two windings
    sizes: Reals


class _Record(NamedTuple):
    offset: int
    changes: Reals  # to the totals, at each number of additions; row 0 has all up to `offset`
    gains: Reals  # the same for the spanning mass
    stops: Indices  # (realisation, p): when to take the histogram; the last column is _NEVER
    sizes: Reals  # (p, bin)
    onsets: Indices  # (realisation, kind of crossing): when it first happened
    bin_of: NDArray[np.uint8]  # for each size; 0 has a spare bin at the end
    histogram: Counts
    state: Counts
    log: Indices  # rows of (addition, size, size, axes) that are yet to be recorded


def additions(trials: float, ps: Reals, keys: Bits) -> Indices:
    """Shape (realisation, p): the binomial number of additions at which a histogram is taken."""
    return binomial.quantiles(trials, ps, uniform_of_each(keys, _NUMBER_SUBSTREAM))


class Filling:
    """Fill realisations one addition at a time, and sum their observables at each of `ps`.

    `ps` must increase. At p, the number of additions is binomial, with `trials` trials of
    probability p. On a lattice, `trials` is the number of bonds or of sites.
    """

    def __init__(self, trials: float, ps: Reals, edges: Counts) -> None:
        self.trials, self.ps, self._edges = trials, ps, edges
        limits = binomial.windows(trials, ps)
        self._offset, self.last = int(limits.min()), int(limits.max())
        self._changes = np.zeros((self.last - self._offset + 1, 4))
        self._gains = np.zeros(len(self._changes))
        self._sizes = np.zeros((len(ps), len(edges) - 1))
        self._onsets: list[Indices] = []
        bins = np.roll(np.arange(len(edges), dtype=np.uint8), 1)
        self._bin_of = np.repeat(bins, np.diff(edges, prepend=0))

    def add_shuffled(self, network: Network, dilute_sites: bool, keys: Bits) -> None:
        items = np.arange(len(network.sides)) if dilute_sites else _packed_bonds(network)
        self._add(network, dilute_sites, new_deck(items), True, keys)

    def add_sites_in_order(self, network: Network, order: Counts, key: Word) -> None:
        deck = new_deck(order)._replace(order=order, ends=np.array([len(order)]))
        self._add(network, True, deck, False, np.array([key]))

    def sums(self) -> Sums:
        """The sums at each p. Call it only once, because it overwrites the recorded changes."""
        onsets, begun = np.concatenate(self._onsets), np.zeros((len(self._changes) + 1, _KINDS))
        for kind in range(_KINDS):
            np.add.at(begun[:, kind], (onsets[:, kind] - self._offset).clip(0, len(begun) - 1), 1)
        totals, crossings = (
            binomial.convolve_changes(self.trials, self.ps, each, self._offset)
            for each in (self._changes, begun)
        )
        return Sums(totals, crossings, self._sizes)

    def spanning_mass(self) -> Reals:
        """Its sum at each p. Like `sums`, it can be called only once."""
        return binomial.convolve_changes(self.trials, self.ps, self._gains[:, None], self._offset)[
            :, 0
        ]

    def _add(
        self, network: Network, dilute_sites: bool, deck: Deck, shuffled: bool, keys: Bits
    ) -> None:
        stops = additions(self.trials, self.ps, keys)
        stops = np.column_stack([stops, np.full(len(keys), _NEVER, np.int32)])
        self._onsets.append(np.full((len(keys), _KINDS), _NEVER, np.int32))
        record = _Record(
            self._offset,
            self._changes,
            self._gains,
            stops,
            self._sizes,
            self._onsets[-1],
            self._bin_of,
            histogram=np.zeros(len(self._edges), np.int64),
            state=np.zeros(4, np.int64),
            log=np.zeros(4 * (_BLOCK + 1), np.int32),
        )
        forest = Forest(
            network.dim,
            len(network.shifts) > 0,
            parent=np.empty(len(network.sides), np.int32),
            shift=np.zeros(len(network.sides), np.int64),
            windings=np.empty(len(network.sides), np.int64),
            pending=np.zeros(_BLOCK + 1, np.int64),
        )
        rows = rows_of(network, dilute_sites)
        _filling(network, rows, dilute_sites, keys, self.last, deck, shuffled, forest, record)


def _packed_bonds(network: Network) -> Counts:
    """Each bond as one integer with an end in each half; or as `~index` if it crosses a seam."""
    packed = network.bonds.view(np.int64).ravel()
    if len(seams := np.flatnonzero(network.shifts)):
        packed = packed.copy()
        packed[seams] = ~seams
    return packed


@inline
def _take_histograms(record: _Record, n: int) -> int:
    """Take the size histograms that are due before addition n. Return when the next is due."""
    state = record.state
    while record.stops[state[_REALISATION], state[_TAKEN]] < n:
        for bin_ in range(record.sizes.shape[1]):
            record.sizes[state[_TAKEN], bin_] += record.histogram[bin_]
        state[_TAKEN] += 1
    return record.stops[state[_REALISATION], state[_TAKEN]]


@inline
def _note_crossing(record: _Record, dim: int, n: int, axes: int) -> int:
    record.state[_CROSSED] = crossed = record.state[_CROSSED] | axes
    onsets = record.onsets[record.state[_REALISATION]]
    all_axes, is_cross = (1 << dim) - 1, dim == 2 and crossed & CROSS_BIT != 0
    kinds = (crossed & 1 != 0, True, crossed & all_axes == all_axes, is_cross)
    for kind, happened in enumerate(kinds):
        onsets[kind] = min(onsets[kind], n if happened else _NEVER)
    return crossed


@inline
def _log(record: _Record, count: int, n: int, joined: tuple[int, int, int]) -> int:
    """Log what `join` returned at addition n, if it changed anything. Return the log's length.

    A new site is logged as a join of clusters with the sizes 0 and 1.
    """
    log = unchecked(record.log)
    log[4 * count], log[4 * count + 1] = n, joined[0]
    log[4 * count + 2], log[4 * count + 3] = joined[1], joined[2]
    return count + (joined[1] | joined[2] & ~record.state[_CROSSED] != 0)


@apart
def _record_log(record: _Record, dim: int, count: int) -> None:
    """Apply the first `count` entries of the log to the totals and the histogram.

    Doing this apart from the joins keeps their loop short, so that their cache misses overlap.
    """
    keep_apart()
    log = unchecked(record.log)
    histogram = unchecked(record.histogram)
    bin_of = unchecked(record.bin_of)
    largest, crossed, due = record.state[_LARGEST], record.state[_CROSSED], -1
    for entry in range(0, 4 * count, 4):
        n, a, b, axes = log[entry], log[entry + 1], log[entry + 2], log[entry + 3]
        if n > due:
            due = _take_histograms(record, n)
        gain = a * (axes & FIRST_GAINED != 0) + b * (axes & SECOND_GAINED != 0)
        unchecked(record.gains)[max(0, n - record.offset)] += gain
        axes &= FIRST_GAINED - 1
        if axes & ~crossed:
            crossed = _note_crossing(record, dim, n, axes)
        is_site = (a == 0) & (b != 0)
        histogram[bin_of[a]] -= 1
        histogram[bin_of[b - is_site]] -= 1
        histogram[bin_of[a + b]] += 1
        row, squares = unchecked(record.changes[max(0, n - record.offset)]), 2 * a * b + is_site
        grown = max(0, a + b - largest)
        row[CLUSTERS] += is_site - (a != 0)
        row[LARGEST] += grown
        row[SQUARES] += squares
        row[SQUARES_OF_REST] += squares - grown * (2 * largest + grown)
        largest += grown
    record.state[_LARGEST] = largest


@inline
def _add_bonds(network: Network, forest: Forest, record: _Record, bonds: Counts, done: int) -> None:
    items, pending, count, logged = unchecked(bonds), unchecked(forest.pending), 0, 0
    for i in range(len(bonds)):
        pending[count] = i
        count += (items[i] & LOW) != (items[i] >> 32)
    for k in range(count):
        coming = max(0, items[pending[min(k + _AHEAD, count - 1)]])
        fetch(forest, coming & LOW)
        fetch(forest, coming >> 32)
        bond = items[pending[k]]
        a, b, gap = bond & LOW, bond >> 32, 0
        if bond < 0:
            a, b, gap = network.bonds[~bond, 0], network.bonds[~bond, 1], network.shifts[~bond]
        (a, shift_a), (b, shift_b) = find(forest, a, 1), find(forest, b, 1)
        joined = join(forest, a, b, shift_a + gap - shift_b)
        logged = _log(record, logged, done + pending[k] + 1, joined)
    _record_log(record, forest.dim, logged)


@inline
def _add_sites(
    network: Network, rows: Rows, forest: Forest, record: _Record, sites: Counts, done: int
) -> None:
    first, neighbour = unchecked(rows.first), unchecked(rows.neighbour)
    parent, logged = unchecked(forest.parent), 0
    for site in sites:
        prefetch(rows.first, site)
        prefetch(network.sides, site)
    for site in sites:
        prefetch(rows.neighbour, first[site])
        prefetch(rows.shift, first[site] * forest.periodic)
    for site in sites:
        for i in range(first[site], first[site + 1]):
            fetch(forest, neighbour[i])
    for n, site in enumerate(sites, done + 1):
        parent[site] = -(4 + network.sides[site])
        logged = _log(
            record, logged, n, (0, 1, (1 | SECOND_GAINED) * (network.sides[site] == BOTH))
        )
        for i in range(first[site], first[site + 1]):
            if parent[neighbour[i]] != EMPTY:
                (a, shift_a), (b, shift_b) = find(forest, site, 1), find(forest, neighbour[i], 2)
                gap = shift_a + (rows.shift[i] if forest.periodic else 0) - shift_b
                logged = _log(record, logged, n, join(forest, a, b, gap))
                if logged >= _BLOCK:
                    _record_log(record, forest.dim, logged)
                    logged = 0
        if logged >= _BLOCK:
            _record_log(record, forest.dim, logged)
            logged = 0
    _record_log(record, forest.dim, logged)


@inline
def _begin(
    network: Network, dilute_sites: bool, forest: Forest, record: _Record, realisation: int
) -> None:
    sites, spanned = 0 if dilute_sites else len(network.sides), 0
    for site in range(len(network.sides)):
        forest.parent[site] = EMPTY if dilute_sites else -(4 + network.sides[site])
        spanned += network.sides[site] == BOTH
    forest.shift[: len(forest.shift) * forest.periodic] = 0
    record.histogram[:], record.state[:] = 0, 0
    record.histogram[0], record.state[_REALISATION] = sites, realisation
    record.state[_LARGEST] = largest = min(sites, 1)
    for column, total in enumerate((sites, largest, sites, sites - largest)):
        record.changes[0, column] += total
    if spanned and not dilute_sites:
        record.gains[0] += spanned
        _note_crossing(record, forest.dim, 0, 1)


@inline
def _add_pile(
    network: Network,
    rows: Rows,
    forest: Forest,
    record: _Record,
    key: Word,
    deck: Deck,
    pile: tuple[int, int, int],
) -> None:
    """Shuffle one pile of the deck, and add its sites or bonds.

    `pile` has three places in `deck.order`: where the pile starts, where shuffling ends, and where
    adding ends.
    """
    start, end, stop = pile
    dilute_sites = len(rows.first) > 1
    if not dilute_sites:
        move_to_roots(forest, deck.order[start:end])
    shuffle_pile(key, deck, start, end)
    for done in range(start, stop, _BLOCK):
        items = deck.order[done : min(done + _BLOCK, stop)]
        if dilute_sites:
            _add_sites(network, rows, forest, record, items, done)
        else:
            _add_bonds(network, forest, record, items, done)


@kernel
def _filling(
    network: Network,
    rows: Rows,
    dilute_sites: bool,
    keys: Bits,
    last: int,
    deck: Deck,
    shuffled: bool,
    forest: Forest,
    record: _Record,
) -> None:
    # With `periodic` a constant, the compiler drops all work on shifts from that copy of the code.
    # It also serves a torus, once it is wrapped in every way.
    unshifted = Forest(
        forest.dim, False, forest.parent, forest.shift, forest.windings, forest.pending
    )
    every_way = (1 << forest.dim) - 1 | (CROSS_BIT if forest.dim == 2 else 0)
    for realisation, key in enumerate(keys):
        _begin(network, dilute_sites, forest, record, realisation)
        if shuffled:
            deal(key, deck)
        start = 0
        for end in deck.ends:
            pile, start = (start, end if shuffled else start, min(end, last)), end
            if pile[0] >= last:
                break
            if forest.periodic and record.state[_CROSSED] != every_way:
                _add_pile(network, rows, forest, record, key, deck, pile)
            else:
                _add_pile(network, rows, unshifted, record, key, deck, pile)
        _take_histograms(record, _NEVER)
