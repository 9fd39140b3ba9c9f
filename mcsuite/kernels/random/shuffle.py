"""A uniformly random order of many items, with no scattered access to memory.

The items are dealt at random into piles small enough for the cache, and each pile is then shuffled
by Fisher and Yates.
"""

from typing import NamedTuple

import numpy as np

from mcsuite.kernels.jit import inline, kernel
from mcsuite.kernels.random.philox import draw_words
from mcsuite.kernels.simd.bits import Bits, Counts, Indices, Word
from mcsuite.kernels.simd.machine import multiply_high, prefetch, unchecked

PILE_SUBSTREAM, ORDER_SUBSTREAM = 0, 1
_WORDS = 256


class Deck(NamedTuple):
    items: Counts
    order: Counts  # the items, dealt
    ends: Counts  # where each pile ends in the order
    words: Bits


def new_deck(items: Counts) -> Deck:
    """A deck of 64 piles: fewer if they would be very small, or more if over 65,536 items each."""
    piles = max(min(64, 1 << (len(items) >> 8).bit_length()), 1 << (len(items) >> 16).bit_length())
    return Deck(items, np.empty_like(items), np.zeros(piles, np.int64), np.zeros(_WORDS + 16, Word))


@inline
def deal(key: Word, deck: Deck) -> None:
    """Item i goes to the pile given by the low bits of the i-th 16-bit number of a substream."""
    items, order, ends = unchecked(deck.items), unchecked(deck.order), unchecked(deck.ends)
    numbers, last_pile = unchecked(deck.words.view(np.uint16)), len(deck.ends) - 1
    deck.ends[:] = 0
    for first in range(0, len(deck.items) if last_pile else 0, 4 * _WORDS):
        draw_words(key, PILE_SUBSTREAM, first // 4, _WORDS, deck.words)
        for i in range(min(4 * _WORDS, len(deck.items) - first)):
            ends[numbers[i] & last_pile] += 1
    start = 0
    for pile in range(last_pile + 1):
        start, ends[pile] = start + ends[pile], start
    for first in range(0, len(deck.items), 4 * _WORDS):
        draw_words(key, PILE_SUBSTREAM, first // 4, _WORDS if last_pile else 0, deck.words)
        for i in range(min(4 * _WORDS, len(deck.items) - first)):
            pile = numbers[i] & last_pile
            place = ends[pile]
            order[place], ends[pile] = items[first + i], place + 1
            prefetch(deck.order, place + 8)


@inline
def shuffle_pile(key: Word, deck: Deck, start: int, end: int) -> None:
    """Shuffle `deck.order[start:end]`. The swap at place n uses word n of a substream."""
    order, words = unchecked(deck.order), unchecked(deck.words)
    for place in range(start, end, 8):
        prefetch(deck.order, place)
    for first in range(start & -16, end, _WORDS):
        draw_words(key, ORDER_SUBSTREAM, first, min(_WORDS, end - first), deck.words)
        for n in range(max(first, start), min(first + _WORDS, end)):
            other = n + np.int64(multiply_high(words[n - first], Word(end - n)))
            order[n], order[other] = order[other], order[n]
            prefetch(deck.order, n + end - start)  # the next pile


def shuffled(key: Word, count: int) -> Indices:
    """The numbers below `count`, in a realisation's order."""
    deck = new_deck(np.arange(count))
    _shuffle(Word(key), deck)
    return deck.order.astype(np.int32)


@kernel
def _shuffle(key: Word, deck: Deck) -> None:
    deal(key, deck)
    for pile in range(len(deck.ends)):
        shuffle_pile(key, deck, deck.ends[pile - 1] if pile else 0, deck.ends[pile])
