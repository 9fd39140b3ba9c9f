"""The random bits of a realisation, by Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011).

Philox is a keyed function of a counter, so any part of a realisation can be drawn alone, in any
order, at any vector width. A realisation has one 64-bit key. The counter names what is drawn:

    bits 0-55     which word of 64 variates
    bits 56-63    which pair of binary digits of those variates' uniform numbers
    bits 64-127   the substream: one for sites, one for each direction of bonds

Changing any of this changes every result, and needs a new `STREAM_VERSION`.
"""

import numpy as np

from mcsuite.kernels.jit import inline, kernel
from mcsuite.kernels.simd.bits import FULL, ONE, ZERO, Bits, Reals, Word, word_at
from mcsuite.kernels.simd.lanes import LANES, Lanes, any_set, copies, counting_from, store_lanes

SPARE_WORDS = LANES + 1
"""How far past the variates asked for `draw_variates` may write."""

BUFFER = 64
"""The words that `word_number` needs room for."""

_LOW, _SURE_PAIRS = Word(0xFFFFFFFF), Word(6)
_State = tuple[Lanes, ...]


@inline
def _round(state: _State) -> _State:
    a, b, c, d, key_a, key_c = state
    from_a, from_c = (a & _LOW) * 0xD2511F53, (c & _LOW) * 0xCD9E8D57
    a, c = (from_c >> 32) ^ b ^ key_a, (from_a >> 32) ^ d ^ key_c
    return a, from_c, c, from_a, key_a + Word(0x9E3779B9), key_c + Word(0xBB67AE85)


@inline
def _five_rounds(state: _State) -> _State:
    """The rounds are written out, because with AVX2 the compiler does not unroll their loop."""
    return _round(_round(_round(_round(_round(state)))))


@inline
def philox(key: Word | Lanes, low: Lanes, high: Word) -> tuple[Lanes, Lanes]:
    """The two random words of each lane's counter `high:low`, under one key or under its own.

    Each 32-bit number lives in the low half of a lane; the high half is ignored until the end.
    """
    state = (low, low >> 32, copies(high), copies(high >> Word(32)), key, key >> Word(32))
    a, b, c, d, _, _ = _five_rounds(_five_rounds(state))
    return (a & _LOW) | (b << 32), (c & _LOW) | (d << 32)


@inline
def compare_digit(digits: Word, drawn: Lanes, less: Lanes, tied: Lanes) -> tuple[Lanes, Lanes]:
    """Settle the tied variates whose `drawn` digit differs from the leading one of `digits`."""
    digit = ZERO - (digits >> Word(63))
    differs = (drawn ^ digit) & tied
    return less | (differs & digit), tied ^ differs


@inline
def variate_words(key: Word | Lanes, substream: Word, words: Lanes, p: float) -> Lanes:
    """Eight words of Bernoulli variates, each of which is 1 if a uniform number u is below p.

    `words` has their numbers in the substream. The binary digits of u are drawn and compared with
    those of p until no variate is still tied. Each digit settles half of the ties, so this draws
    about eleven bits a variate. It is exact to the 64th binary place of p.
    """
    if p >= 1.0:
        return copies(FULL)
    digits = Word(p * 2.0**64)
    less, tied = copies(ZERO), copies(FULL)
    pair = ZERO
    # After twelve digits no tie is left seven times in eight, so the test is predicted well.
    while digits and (pair < _SURE_PAIRS or any_set(tied)):
        first, second = philox(key, words | pair << Word(56), substream)
        less, tied = compare_digit(digits, first, less, tied)
        less, tied = compare_digit(digits << ONE, second, less, tied)
        digits <<= Word(2)
        pair += ONE
    return less


@inline
def draw_variates(key: Word, substream: int, p: float, first: int, count: int, out: Bits) -> None:
    """Put a substream's variates `first` to `first + count` in `out`. Later bits are arbitrary."""
    skip = first & 63
    words = (skip + count + 63) >> 6
    for word in range(0, words, LANES):
        numbers = counting_from(Word((first >> 6) + word))
        store_lanes(out, word, variate_words(key, Word(substream), numbers, p))
    if skip:
        for word in range(words):
            out[word] = word_at(out, 64 * word + skip)


@kernel
def variates(key: Word, substream: int, p: float, first: int, count: int, out: Bits) -> None:
    """`draw_variates`, from Python."""
    draw_variates(key, substream, p, first, count, out)


@inline
def draw_words(key: Word, substream: int, first: int, count: int, out: Bits) -> None:
    """Put `count` random words of a substream in `out`, from word `first`, a multiple of 16.

    Up to 15 more may be written. Each counter gives two words: for j below 8, counter `8 k + j`
    gives the words `16 k + j` and `16 k + 8 + j`.
    """
    for word in range(0, count, 2 * LANES):
        low, high = philox(key, counting_from(Word((first + word) >> 1)), Word(substream))
        store_lanes(out, word, low)
        store_lanes(out, word + LANES, high)


@inline
def word_number(key: Word, substream: int, number: int, words: Bits) -> Word:
    """Word `number` of a substream. Call it with 0, 1, 2, ... in turn: `words` buffers them."""
    if number % BUFFER == 0:
        draw_words(key, substream, number, BUFFER, words)
    return words[number & (BUFFER - 1)]


@inline
def as_uniform(word: Word) -> float:
    return (word >> Word(11)) * 2.0**-53


def uniform_of_each(keys: Bits, substream: int) -> Reals:
    """A number in [0, 1) for each realisation, from the first word of a substream."""
    return uniforms_of_each(keys, substream, 1)[:, 0]


def uniforms_of_each(keys: Bits, substream: int, count: int) -> Reals:
    """Shape (realisation, word): numbers in [0, 1), from the first words of a substream."""
    uniforms = np.empty((len(keys), count))
    _uniforms_of_each(keys, substream, np.empty(BUFFER, Word), uniforms)
    return uniforms


@kernel
def _uniforms_of_each(keys: Bits, substream: int, words: Bits, uniforms: Reals) -> None:
    for row in range(len(keys)):
        for first in range(0, uniforms.shape[1], BUFFER):
            count = min(BUFFER, uniforms.shape[1] - first)
            draw_words(keys[row], substream, first, count, words)
            for i in range(count):
                uniforms[row, first + i] = as_uniform(words[i])


def variates_of_each(keys: Bits, substream: int, p: float, words: int) -> Bits:
    """Shape (realisation, word): the first Bernoulli variates of a substream."""
    drawn = np.empty((len(keys), words + SPARE_WORDS), Word)
    _variates_of_each(keys, substream, float(p), drawn)
    return np.ascontiguousarray(drawn[:, :words])


@kernel
def _variates_of_each(keys: Bits, substream: int, p: float, drawn: Bits) -> None:
    for row in range(len(keys)):
        draw_variates(keys[row], substream, p, 0, 64 * (drawn.shape[1] - SPARE_WORDS), drawn[row])
