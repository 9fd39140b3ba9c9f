"""Labelling one slab of a lattice, 64 sites at a time.

Sites are numbered in memory order, so every direction of bond is a fixed *step* back in that order
and all the bonds of a word come from one shifted word. Step 0 leads to the previous site, and its
bonds chain sites into *runs*. The other steps give *contacts* between runs. As in Hoshen and
Kopelman's method a run copies the label of the first run it touches, or takes a fresh one; only
its further contacts, which are few, merge labels.

Bit masks pick out the runs, first contacts and further contacts, and `append_ranks` turns them into
lists, so that the loops over labels are long and have no unpredictable branch.
"""

from typing import NamedTuple

import numpy as np

from mcsuite.kernels.bits import FULL, ONE, ZERO, Bits, Counts, Indices, Word, below, flood, word_at
from mcsuite.kernels.jit import inline
from mcsuite.kernels.machine import popcount, select, unchecked
from mcsuite.kernels.random import SPARE_WORDS
from mcsuite.kernels.ranks import SPARE_RANKS, append_ranks

CHUNK = 32
"""Words labelled at a time: their lists stay in the first-level cache."""


class Stencil(NamedTuple):
    """A lattice's bonds, as they fall in every slab.

    A layer is all the sites with one cell index along x. Bit `origin` of a slab's arrays is its
    first site, and the `frontier` bits before it are the last sites of the previous slab.
    """

    origin: int
    frontier: int
    sites: int
    steps: Counts  # how many sites back the bonds of each step lead
    masks: Bits  # (step, word): the sites that have such a bond, not counting seams


class Slab(NamedTuple):
    """The state of one slab. Runs are numbered from 1, those of the frontier first."""

    occupied: Bits
    bonds: Bits  # (step, word): the bond that leads back from this site is open
    starts: Bits  # the first site of each run
    before: Indices  # for each word, how many runs start in earlier words
    label: Indices  # for each run
    parent: Indices  # for each label: itself, or a smaller label of the same cluster
    size: Counts  # for each label


class Lists(NamedTuple):
    """Working space for one chunk."""

    contacts: Bits  # (step, word)
    firsts: Bits  # the sites at which runs make their first contact
    mass: Indices  # for each run, the occupied sites of the chunk up to its start
    source: Indices  # for each run, the run whose label it copies, or 0
    here: Indices  # pairs of runs in contact
    there: Indices


def new_slab(stencil: Stencil) -> Slab:
    """A slab with every site occupied and every bond open."""
    steps, words = len(stencil.steps), stencil.masks.shape[1] + SPARE_WORDS
    occupied = np.zeros(words, Word)
    occupied[stencil.origin // 64 :] = FULL
    runs = 1 + stencil.frontier + stencil.sites
    return Slab(
        occupied=occupied,
        bonds=np.full((steps, words), FULL),
        starts=np.zeros(words, Word),
        before=np.zeros(words, np.int32),
        label=np.zeros(runs, np.int32),
        parent=np.zeros(runs, np.int32),
        size=np.zeros(runs, np.int64),
    )


def new_lists(stencil: Stencil) -> Lists:
    steps, sites = len(stencil.steps), 64 * CHUNK
    return Lists(
        np.zeros((steps, CHUNK), Word),
        np.zeros(CHUNK, Word),
        *(np.zeros(count * sites + SPARE_RANKS, np.int32) for count in (1, 1, steps, steps)),
    )


@inline
def runs_before(starts: Bits, before: Indices, position: int) -> int:
    """How many runs start before `position`: also the number of the last of them."""
    return int(before[position >> 6] + popcount(starts[position >> 6] & below(position)))


@inline
def root_at(slab: Slab, position: int) -> int:
    """The cluster of an occupied site, once `gather_at_roots` has run."""
    run = runs_before(unchecked(slab.starts), unchecked(slab.before), position + 1)
    return int(unchecked(slab.parent)[unchecked(slab.label)[run]])


@inline
def _find_links(stencil: Stencil, slab: Slab, lists: Lists, first: int, words: int) -> None:
    """Mark the open bonds of each step that have both ends occupied."""
    occupied = unchecked(slab.occupied)
    for step in range(len(stencil.steps)):
        mask, bonds = unchecked(stencil.masks[step]), unchecked(slab.bonds[step])
        links, back = unchecked(lists.contacts[step]), 64 * first - stencil.steps[step]
        for i in range(words):
            word = first + i
            links[i] = mask[word] & bonds[word] & occupied[word] & word_at(occupied, back + 64 * i)


@inline
def _find_runs(slab: Slab, lists: Lists, first: int, words: int) -> int:
    """Number the runs that start in the chunk, note where they do, and return how many."""
    occupied, starts, before = (
        unchecked(slab.occupied),
        unchecked(slab.starts),
        unchecked(slab.before),
    )
    chained, mass = unchecked(lists.contacts[0]), unchecked(lists.mass)
    earlier, runs, sites = before[first], 0, 0
    for i in range(words):
        present = occupied[first + i]
        starts[first + i] = beginning = present & ~chained[i]
        runs = append_ranks(mass, runs, beginning, present, sites, 48)
        before[first + i + 1] = earlier + runs
        sites += popcount(present)
    mass[runs] = sites + 1
    return runs


@inline
def _find_first_contacts(
    stencil: Stencil, slab: Slab, lists: Lists, first: int, words: int
) -> None:
    starts, firsts = unchecked(slab.starts), unchecked(lists.firsts)
    for i in range(words):
        firsts[i] = ZERO
    for step in range(1, len(stencil.steps)):
        contacts = unchecked(lists.contacts[step])
        for i in range(words):
            firsts[i] |= contacts[i]
    touched = ONE  # A run that began in the previous chunk has its label already.
    for i in range(words):
        contacts = firsts[i]
        later = flood((contacts << ONE) | touched, ~starts[first + i])
        firsts[i] = contacts & ~later
        touched = (contacts | later) >> Word(63)


@inline
def _list_contacts(
    stencil: Stencil, slab: Slab, lists: Lists, first: int, words: int, step: int, merges: int
) -> int:
    """Note one step's first contacts in `source`, and add its others to the `merges` listed."""
    starts, before = unchecked(slab.starts), unchecked(slab.before)
    contacts, firsts = unchecked(lists.contacts[step]), unchecked(lists.firsts)
    here, there, source = unchecked(lists.here), unchecked(lists.there), unchecked(lists.source)
    back, earlier = 64 * first - stencil.steps[step], before[first] + 1

    end = merges
    for i in range(words):
        copying = contacts[i] & firsts[i]
        append_ranks(here, end, copying, starts[first + i], before[first + i] - earlier, 32)
        base = runs_before(starts, before, back + 64 * i)
        end = append_ranks(there, end, copying, word_at(starts, back + 64 * i), base, 32)
    for pair in range(merges, end):
        source[here[pair]] = there[pair]

    for i in range(words):
        starts_here, starts_there = starts[first + i], word_at(starts, back + 64 * i)
        repeats = flood(contacts[i] << ONE, ~(starts_here | starts_there))
        merging = contacts[i] & ~(firsts[i] | repeats)
        firsts[i] &= ~contacts[i]
        append_ranks(here, merges, merging, starts_here, before[first + i], 16)
        base = runs_before(starts, before, back + 64 * i)
        merges = append_ranks(there, merges, merging, starts_there, base, 16)
    return merges


@inline
def _label_runs(slab: Slab, lists: Lists, earlier: int, runs: int, labels: int) -> int:
    """Give each run a label and add its sites to it. Return the labels now in use."""
    label, parent, size = unchecked(slab.label), unchecked(slab.parent), unchecked(slab.size)
    source, mass = unchecked(lists.source), unchecked(lists.mass)
    size[label[earlier]] += mass[0] - 1  # The end of a run from the previous chunk.
    known = labels
    for i in range(runs):
        run, copied = earlier + 1 + i, source[i]
        fresh = (copied == 0) | (copied == run)
        label[run] = own = select(fresh, labels, label[copied])
        size[own] += mass[i + 1] - mass[i]
        labels += fresh
    for new in range(known, labels):
        parent[new] = new
    return labels


@inline
def _merge_labels(slab: Slab, lists: Lists, merges: int) -> None:
    label, parent = unchecked(slab.label), unchecked(slab.parent)
    here, there = unchecked(lists.here), unchecked(lists.there)
    for pair in range(merges):
        one, other = label[here[pair]], label[there[pair]]
        # Two steps are nearly always enough, and cost less than asking whether they are needed.
        a, b = parent[parent[one]], parent[parent[other]]
        while (parent[a] ^ a) | (parent[b] ^ b):
            parent[a] = a = parent[parent[a]]
            parent[b] = b = parent[parent[b]]
        root = min(a, b)
        parent[max(a, b)] = parent[one] = parent[other] = root


@inline
def label_slab(stencil: Stencil, slab: Slab, lists: Lists, sites: int, labels: int) -> int:
    """Label a slab's first `sites`, given the frontier's `labels`. Return the labels in use.

    The caller clears `occupied` from there to the end of the word, and leaves the `size` of every
    unused label at 0.
    """
    stop, source = (stencil.origin + sites + 63) >> 6, unchecked(lists.source)
    for first in range(stencil.origin >> 6, stop, CHUNK):
        words = min(CHUNK, stop - first)
        _find_links(stencil, slab, lists, first, words)
        runs = _find_runs(slab, lists, first, words)
        _find_first_contacts(stencil, slab, lists, first, words)
        for i in range(runs):
            source[i] = 0
        merges = 0
        for step in range(1, len(stencil.steps)):
            merges = _list_contacts(stencil, slab, lists, first, words, step, merges)
        labels = _label_runs(slab, lists, slab.before[first], runs, labels)
        _merge_labels(slab, lists, merges)
    return labels


@inline
def gather_at_roots(slab: Slab, labels: int) -> None:
    """Point every label at its cluster's root, and move its size there."""
    parent, size = unchecked(slab.parent), unchecked(slab.size)
    for label in range(labels):
        parent[label] = root = parent[parent[label]]
        sites, size[label] = size[label], 0
        size[root] += sites
