"""Replicas of one system on a ladder of temperatures: their exchange, and what a sweep reports.

A *rung* is one temperature, from the coldest up. A *walker* is one configuration of the spins,
which moves from rung to rung. Each replica has a walker for every rung, and a run at one
temperature has a ladder of one rung.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsuite.kernels.jit import inline
from mcsuite.kernels.random.philox import BUFFER, as_uniform, word_number
from mcsuite.kernels.simd.bits import Bits, Counts, Reals, Word
from mcsuite.kernels.spins.chain import SWAPS, substream_at

# The columns of a sweep's row. All are totals over the sites. The first four come once for each of
# two replicas.
ENERGY, SQUARED_ORDER, MAGNETISATION, STAGGERED = range(4)
OF_REPLICA = 4
OVERLAP, OVERLAP_WAVE, SWAPPED = range(8, 11)
ROW = 11

_FROM_COLDEST, _FROM_HOTTEST = 1, 2


class Ladder(NamedTuple):
    betas: Reals  # for each rung
    walker: Counts  # (replica, rung)
    heading: Counts  # (replica, walker): the end of the ladder that it was last at, or 0
    trips: Counts  # for each replica: the round trips of all its walkers


class Report(NamedTuple):
    rows: Reals  # (rung, sweep, column)
    now: Reals  # (replica, column, walker)
    uniforms: Reals
    swapped: Reals
    words: Bits


def new_ladder_state(replicas: int, rungs: int) -> dict[str, Counts]:
    """The fields of a `Ladder` that change, as a chain's state holds them."""
    return {
        "walker": np.tile(np.arange(rungs), (replicas, 1)),
        "heading": np.zeros((replicas, rungs), np.int64),
        "trips": np.zeros(replicas, np.int64),
    }


def new_report(ladder: Ladder, sweeps: int) -> Report:
    replicas, rungs = ladder.walker.shape
    rows, now = np.zeros((rungs, sweeps, ROW)), np.zeros((replicas, OF_REPLICA, rungs))
    return Report(rows, now, np.zeros(rungs), np.zeros(rungs), np.zeros(BUFFER, Word))


@inline
def key_at(key: Word, replica: int, rung: int) -> Word:
    """Each rung of each replica draws from a key of its own."""
    return key + Word(2 * rung + replica) * Word(0x9E3779B97F4A7C15)


@inline
def exchange(
    ladder: Ladder, replica: int, energies: Reals, uniforms: Reals, swapped: Reals
) -> None:
    """Try to swap each pair of neighbouring rungs once: the even pairs, and then the odd ones.

    `energies` has each walker's total energy. `swapped` gets a 1 for each rung that swapped with
    the next. Taking turns so carries a walker on in one direction until a swap is refused.
    """
    walker, last = ladder.walker[replica], len(ladder.betas) - 1
    for parity in range(2):
        for rung in range(parity, last, 2):
            cold, hot = walker[rung], walker[rung + 1]
            gain = (ladder.betas[rung] - ladder.betas[rung + 1]) * (energies[cold] - energies[hot])
            swapped[rung] = gain >= 0 or uniforms[rung] < math.exp(gain)
            if swapped[rung]:
                walker[rung], walker[rung + 1] = hot, cold
        heading = ladder.heading[replica]
        ladder.trips[replica] += heading[walker[0]] == _FROM_HOTTEST
        heading[walker[0]] = _FROM_COLDEST
        if heading[walker[last]] == _FROM_COLDEST:
            heading[walker[last]] = _FROM_HOTTEST


@inline
def exchange_and_report(ladder: Ladder, report: Report, key: Word, time: int, sweep: int) -> None:
    """Swap walkers, whose totals are in `report.now`, and write those to their new rungs' rows."""
    replicas, rungs = ladder.walker.shape
    for replica in range(replicas):
        if rungs > 1:
            own, substream = key_at(key, replica, 0), substream_at(time, SWAPS)
            for rung in range(rungs - 1):
                report.uniforms[rung] = as_uniform(word_number(own, substream, rung, report.words))
            exchange(ladder, replica, report.now[replica, ENERGY], report.uniforms, report.swapped)
        for rung in range(rungs):
            row, walker = report.rows[rung, sweep], ladder.walker[replica, rung]
            for column in range(OF_REPLICA):
                row[OF_REPLICA * replica + column] = report.now[replica, column, walker]
            if replica == 0:
                row[SWAPPED] = report.swapped[rung]
