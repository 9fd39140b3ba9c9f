"""The form in which kernels take realisations on a graph: several at once, on shared bonds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsuite.kernels.bits import Bits, Counts, Flags, Indices, Word, bit_at
from mcsuite.kernels.jit import kernel
from mcsuite.kernels.machine import unchecked
from mcsuite.kernels.random import SPARE_WORDS, draw_trials

SOURCE, TARGET = 1, 2


class Network(NamedTuple):
    dim: int
    bonds: Indices  # (bond, 2)
    shifts: Counts  # for each bond, its packed seam crossings; empty if there are no seams
    sides: NDArray[np.uint8]  # for each site, SOURCE and TARGET bits for the faces it lies on


class Stack(NamedTuple):
    occupied: Flags  # (realisation, site)
    open: Flags  # (realisation, bond); both ends of an open bond are occupied


def dilute(
    network: Network, trial: Indices, per_channel: int, dilute_sites: bool, p: float, keys: Bits
) -> Stack:
    """The realisation of each key.

    Site i takes trial i of channel 0. Bond e takes `trial[e]`, where the channels' first
    `per_channel` trials, a multiple of 64, are counted one after another.
    """
    sites = len(network.sides)
    stack = Stack(
        np.ones((len(keys), sites), np.bool_), np.empty((len(keys), len(trial)), np.bool_)
    )
    if dilute_sites:
        per_channel = 64 * -(-sites // 64)
    channels = 1 if dilute_sites else int(trial.max(initial=0)) // per_channel + 1
    drawn = np.empty(channels * per_channel // 64 + SPARE_WORDS, Word)
    _dilute(network.bonds, trial, channels, per_channel, dilute_sites, float(p), keys, drawn, stack)
    return stack


@kernel
def _dilute(
    bonds: Indices,
    trial: Indices,
    channels: int,
    per_channel: int,
    dilute_sites: bool,
    p: float,
    keys: Bits,
    drawn: Bits,
    stack: Stack,
) -> None:
    bits = unchecked(drawn)
    for row in range(len(keys)):
        for channel in range(channels):
            draw_trials(keys[row], channel, p, 0, per_channel, drawn[channel * per_channel // 64 :])
        occupied, is_open = unchecked(stack.occupied[row]), unchecked(stack.open[row])
        if dilute_sites:
            for site in range(stack.occupied.shape[1]):
                occupied[site] = bit_at(bits, site) != 0
            for bond in range(len(bonds)):
                is_open[bond] = occupied[bonds[bond, 0]] & occupied[bonds[bond, 1]]
        else:
            for bond in range(len(bonds)):
                is_open[bond] = bit_at(bits, trial[bond]) != 0
