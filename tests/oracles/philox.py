"""The random stream as docs/using/store.md specifies it, drawing all 64 digits of every variate."""

from fractions import Fraction

import numpy as np

LOW = 0xFFFFFFFF


def philox(counter, key):
    """Philox4x32-10 of four counter words and two key words: numbers, or arrays of uint64."""
    c0, c1, c2, c3 = counter
    k0, k1 = key
    for _ in range(10):
        first, second = c0 * 0xD2511F53, c2 * 0xCD9E8D57
        c0, c1, c2, c3 = (
            (second >> 32) ^ c1 ^ k0,
            second & LOW,
            (first >> 32) ^ c3 ^ k1,
            first & LOW,
        )
        k0, k1 = (k0 + 0x9E3779B9) & LOW, (k1 + 0xBB67AE85) & LOW
    return c0, c1, c2, c3


def uniforms(key, substream, first, count):
    """The 64-bit number behind each variate."""
    key = int(key)
    words = np.arange(first // 64, (first + count + 63) // 64, dtype=np.uint64)[:, None]
    pairs = np.arange(32, dtype=np.uint64)[None, :]
    zero = 0 * words + 0 * pairs
    counter = (
        (words & LOW) + zero,
        (words >> 32) + (pairs << 24),
        (substream & LOW) + zero,
        (substream >> 32) + zero,
    )
    a, b, c, d = philox(counter, (key & LOW, key >> 32))
    digit_words = np.stack([a | b << 32, c | d << 32], axis=-1).reshape(len(words), 64, 1)
    digits = (digit_words >> np.arange(64, dtype=np.uint64)) & 1
    numbers = (digits << np.arange(63, -1, -1, dtype=np.uint64)[:, None]).sum(axis=1)
    return numbers.ravel()[first % 64 :][:count]


def variates(key, substream, p, first, count):
    return uniforms(key, substream, first, count) < int(Fraction(p) * 2**64)


def words(key, substream, count):
    """A substream's random words, as Python integers."""
    key, out = int(key), []
    for first in range(0, (count + 15) // 16 * 8, 8):
        counter = (
            np.arange(first, first + 8, dtype=np.uint64),
            *np.array([[0], [substream & LOW], [substream >> 32]], np.uint64),
        )
        a, b, c, d = philox(counter, (key & LOW, key >> 32))
        out += (a | b << 32).tolist() + (c | d << 32).tolist()
    return out[:count]


def permutation(key, count):
    piles = min(64, 1 << (count // 256).bit_length())  # For up to four million items.
    numbers = np.array(words(key, 0, count // 4 + 1), "<u8").view("<u2")[:count] % piles
    order, ends = (
        np.argsort(numbers, kind="stable").tolist(),
        np.bincount(numbers).cumsum().tolist(),
    )
    for i, word in enumerate(words(key, 1, count)):
        j = i + (word * (ends[numbers[order[i]]] - i) >> 64)
        order[i], order[j] = order[j], order[i]
    return order
