"""What the driver sends to a worker, and what every way of sampling does with it."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mcsuite.protocol.model import Model
from mcsuite.protocol.observables import Observable
from mcsuite.store.batch import Batch, Checkpoint
from mcsuite.store.writer import Writer
from mcsuite.wording import CodedWarning, Wording, current_wording

_ORDER_SECONDS, _BATCH_SECONDS, _JOINT_BATCH_SECONDS = 4e-4, 2e-4, 1e-5
"""The overhead of an order; and of each batch in it, if it is sampled alone or with the others."""


def overhead(point: Model, orders: int, batches: int) -> float:
    each = _JOINT_BATCH_SECONDS if point._samples_batches() else _BATCH_SECONDS
    return _ORDER_SECONDS * orders + each * batches


@dataclass(frozen=True)
class Order:
    """The order for a batch, or a few: at one point, or at several that share realisations."""

    point: Model
    indices: Sequence[tuple[int, ...]]
    key: int
    slot: int
    realisations: range
    seconds_each: float
    keep_samples: bool
    along: Sequence[float] = ()
    """The control value of each index, if they share realisations."""
    ladder: Sequence[float] = ()
    """All the control values that the realisations depend on. `along` may have only some."""
    stored: Container[str] | None = None
    """The observables that the store has. An old store may lack some that the model measures."""
    stage: Any = None
    """Where its strategy takes the work up, such as a checkpoint. None is from the start."""
    share: float = 1
    """The part of the batches' work that this stage is."""
    cuts: Sequence[int] = ()
    """If it is for several batches, in consecutive slots: where each after the first begins."""

    @property
    def batches(self) -> list[range]:
        bounds = (self.realisations.start, *self.cuts, self.realisations.stop)
        return list(itertools.starmap(range, itertools.pairwise(bounds)))

    @cached_property
    def seconds(self) -> float:
        """The model's estimate."""
        whole = overhead(self.point, 1, 1 + len(self.cuts))
        return self.share * (whole + self.seconds_each * len(self.realisations))

    def kept_observables(self) -> list[Observable]:
        declared = self.point.stored_observables()
        return [each for each in declared if self.stored is None or each.name in self.stored]

    def alone(self, realisations: range) -> "Order":
        """An order for some of the realisations, from their start and in one go."""
        return replace(self, realisations=realisations, stage=None, share=1, cuts=())

    def each_batch(self) -> list["Order"]:
        return [
            replace(self, slot=slot, realisations=numbers, cuts=())
            for slot, numbers in enumerate(self.batches, self.slot)
        ]


@dataclass(frozen=True)
class Task:
    """Orders sent to a worker together."""

    run: str
    orders: Sequence[Order]
    checkpoint_seconds: float = 60
    """The time after which a worker saves what it has done and gives back the rest."""
    deaths: int = 0
    """How often Dask has given it up because its workers died."""
    wording: Wording = field(default_factory=current_wording)
    """The driver's wording, for the messages of a model that fails."""


@dataclass(frozen=True)
class Failure:
    key: int
    realisation: int
    traceback: str


@dataclass
class Outcome:
    results: list[Batch | Checkpoint] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    warnings: list[CodedWarning] = field(default_factory=list)
    unfinished: dict[int, bytes] = field(default_factory=dict)
    """The progress of each order that leaves its batch unfinished, by its place in the task."""
    returned: dict[int, int] = field(default_factory=dict)
    """The number of batches not begun in each order that is given back, by its place."""
    work: float = 0
    """The work that was done, in the models' estimated seconds."""
    seconds: float = 0


_abandoned: set[str] = set()


def abandon(run: str) -> None:
    """Make this process's tasks of a run end as soon as they can."""
    _abandoned.add(run)


def is_abandoned(task: Task) -> bool:
    return task.run in _abandoned


@dataclass(frozen=True)
class Step:
    """What came of one order."""

    results: Sequence[Batch | Checkpoint] = ()
    failure: Failure | None = None
    unfinished: bytes | None = None
    """How far the batch has got, if it needs further orders."""
    work: float = 0
    """The work that was done, in the model's estimated seconds."""
    returned: int = 0
    """How many of its batches were not begun."""


@dataclass
class Workspace:
    """Where the driver keeps unfinished work: in the store, and in memory for this run."""

    writer: Writer
    held: dict[object, bytes] = field(default_factory=dict)


class Strategy(ABC):
    """What is done for one kind of `Sampling`. It has no state, so any process can have one."""

    def split(self, order: Order, workspace: Workspace) -> Iterable[Order]:
        """In the driver: what to send for an order of the plan, given what the store has saved."""
        return [order]

    @abstractmethod
    def advance(self, order: Order, task: Task) -> Step:
        """In a worker: carry an order out, or as much of it as fits before a checkpoint is due."""

    def resume(self, order: Order, unfinished: bytes, workspace: Workspace) -> Iterable[Order]:
        """In the driver: the orders that can follow one that left its batch unfinished."""
        raise NotImplementedError


def first_failure(
    order: Order, numbers: range, reason: str, attempt: Callable[[range], str | None]
) -> Failure:
    """Bisect the realisations `numbers`, which failed for `reason`, down to the first that fails.

    `attempt` tries some of them, and returns why they failed, or None if they did not.
    """
    while len(numbers) > 1:
        half = len(numbers) // 2
        if found := attempt(numbers[:half]):
            numbers, reason = numbers[:half], found
        else:
            numbers = numbers[half:]
    return Failure(order.key, numbers[0], reason)
