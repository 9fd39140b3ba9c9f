"""Which batches a run has to compute.

A plan is never saved: it follows from the request and from what the store holds. The realisations
that are missing are cut at evenly spaced marks that depend on the request alone, and take the free
slots in order. Committing any of those batches therefore leaves the plan for the others unchanged,
which is why an interrupted run ends with the same bits as an unbroken one.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass

import numpy as np
import psutil
from numpy.typing import NDArray

from mcsuite.ensemble.ensemble import Ensemble
from mcsuite.ensemble.growth import indices, resized
from mcsuite.ensemble.tasks import Job
from mcsuite.errors import InputError
from mcsuite.models.model import Model, physics_of
from mcsuite.models.streams import point_key
from mcsuite.store.layout import Layout
from mcsuite.store.writer import Ledger
from mcsuite.units import memory

FEWEST_BATCHES, MOST_BATCHES = 64, 4096
BATCH_SECONDS = 60
"""A point gets more than the fewest batches if they would take longer than this."""

Index = tuple[int, ...]


@dataclass(frozen=True)
class Share:
    """The batches that one point lacks, as rows of (slot, first realisation, stop)."""

    point: Model
    index: Index
    key: int
    seconds: float
    """Of one realisation, by the model's estimate."""
    batches: NDArray[np.int64]

    @property
    def realisations(self) -> int:
        return int((self.batches[:, 2] - self.batches[:, 1]).sum())


@dataclass(frozen=True)
class Plan:
    ledger: Ledger
    """The store's, grown to have a slot for every batch."""
    shares: list[Share]

    @property
    def realisations(self) -> int:
        return sum(share.realisations for share in self.shares)

    @property
    def seconds(self) -> float:
        return sum(share.realisations * share.seconds for share in self.shares)

    @property
    def bytes(self) -> float:
        """The most memory that one worker needs."""
        return max((s.point.cost().bytes for s in self.shares if len(s.batches)), default=0)

    def jobs(self) -> Iterator[Job]:
        """A batch of each point in turn, so that a run in progress has something of them all."""
        shares = sorted(self.shares, key=lambda share: -share.seconds * share.realisations)
        keep, turn = self.ledger.layout.samples > 0, 0
        while shares := [share for share in shares if turn < len(share.batches)]:
            for share in shares:
                slot, first, stop = share.batches[turn].tolist()
                yield Job(
                    share.point,
                    share.index,
                    share.key,
                    slot,
                    range(first, stop),
                    share.seconds,
                    keep,
                )
            turn += 1


def make_plan(ensemble: Ensemble, ledger: Ledger, failed: Mapping[Index, Set[int] | None]) -> Plan:
    """`failed` has the realisations to leave out at a point, or None to leave out the point."""
    _refuse_huge_store(ledger.layout, FEWEST_BATCHES)
    shares = []
    for index, point in zip(indices(ensemble, ledger.layout), ensemble.points, strict=True):
        if (skipped := failed.get(index, set())) is None:
            continue
        seconds = max(point.cost().seconds, 1e-9)
        batches = missing_batches(
            ledger.counts[index], ledger.firsts[index], ensemble.target(point), seconds, skipped
        )
        key = point_key(ensemble.seed, point.name, physics_of(point))
        shares.append(Share(point, index, key, seconds, batches))
    slots = max(
        (int(share.batches[-1, 0]) + 1 for share in shares if len(share.batches)), default=0
    )
    layout = dataclasses.replace(ledger.layout, batches=max(slots, ledger.layout.batches))
    _refuse_huge_store(layout, layout.batches)
    return Plan(resized(ledger, layout), shares)


def missing_batches(
    counts: NDArray[np.int64],
    firsts: NDArray[np.int64],
    target: int,
    seconds: float,
    skipped: Set[int],
) -> NDArray[np.int64]:
    """Rows of (slot, first, stop) that complete a point's first `target` realisations."""
    pieces = min(
        target, max(FEWEST_BATCHES, min(MOST_BATCHES, math.ceil(target * seconds / BATCH_SECONDS)))
    )
    whole, rest = divmod(target, pieces)
    marks = np.arange(pieces + 1) * whole + np.arange(pieces + 1) * rest // pieces

    filled, left_out = counts > 0, np.array(sorted(skipped), np.int64)
    begins = np.sort(np.concatenate([firsts[filled], left_out]))
    ends = np.sort(np.concatenate([(firsts + counts)[filled], left_out + 1]))
    cuts = np.unique(np.concatenate([marks, begins, ends]).clip(max=target))
    covered = np.searchsorted(begins, cuts[:-1], "right") > np.searchsorted(
        ends, cuts[:-1], "right"
    )
    starts, stops = cuts[:-1][~covered], cuts[1:][~covered]
    slots = np.concatenate([np.flatnonzero(~filled), len(counts) + np.arange(len(starts))])
    return np.column_stack([slots[: len(starts)], starts, stops])


def store_bytes(layout: Layout, batches: int) -> int:
    """The size of a store's Dataset in memory."""
    per_batch, scalars = 3, 0
    for each in layout.observables.values():
        per_batch += len(each.bins.edges) - 1 if each.bins else 1
        scalars += each.bins is None
    return 8 * math.prod(layout.shape) * (per_batch * batches + scalars * layout.samples)


def _refuse_huge_store(layout: Layout, batches: int) -> None:
    needed, limit = store_bytes(layout, batches), psutil.virtual_memory().total / 2
    if needed > limit:
        remedy = "Leave out keep_samples" if layout.samples else "Take fewer points"
        raise InputError(
            f"the store would take {memory(needed)} to open, and the limit is half of this "
            f"machine's memory, {memory(limit)}. {remedy}, or use several stores."
        )
