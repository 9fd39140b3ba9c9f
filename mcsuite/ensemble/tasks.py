"""What a worker does: it computes batches, and never touches the store."""

import time
import traceback
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsuite.models.model import Model, Observable
from mcsuite.models.streams import Streams
from mcsuite.store.batch import Batch

_SLICE_SECONDS, _SLICE_REALISATIONS = 0.25, 65536

_abandoned: set[str] = set()


@dataclass(frozen=True)
class Job:
    """The order for one batch."""

    point: Model
    index: tuple[int, ...]
    key: int
    slot: int
    realisations: range
    seconds_each: float
    keep_samples: bool

    @property
    def seconds(self) -> float:
        return self.seconds_each * len(self.realisations)


@dataclass(frozen=True)
class Task:
    """Jobs sent to a worker together."""

    run: str
    jobs: Sequence[Job]


@dataclass(frozen=True)
class Failure:
    index: tuple[int, ...]
    seconds: float
    """The estimate for the batch that was lost."""
    realisation: int
    traceback: str


@dataclass(frozen=True)
class Outcome:
    batches: list[Batch]
    failures: list[Failure]
    seconds: float


def abandon(run: str) -> None:
    """Make this process's tasks of a run end at their next slice."""
    _abandoned.add(run)


def perform(task: Task) -> Outcome:
    began, batches, failures = time.perf_counter(), [], []
    for job in task.jobs:
        result = _compute(task.run, job)
        if isinstance(result, Batch):
            batches.append(result)
        elif result:
            failures.append(result)
    return Outcome(batches, failures, time.perf_counter() - began)


def _compute(run: str, job: Job) -> Batch | Failure | None:
    """The slices depend on the job alone, so that the sums round in the same way anywhere."""
    declared = job.point.observables()
    sums: dict[str, Any] = defaultdict(float)
    samples = defaultdict(list)
    length = int(np.clip(_SLICE_SECONDS / job.seconds_each, 1, _SLICE_REALISATIONS))
    for start in range(0, len(job.realisations), length):
        if run in _abandoned:
            return None
        numbers = job.realisations[start : start + length]
        try:
            values = _sample(job, declared, numbers)
        except Exception:
            return _find_failure(job, declared, numbers, traceback.format_exc())
        for each in declared:
            value = values[each.name]
            if each.bins and value.ndim == 1:
                sums[each.name] += value
                continue
            counted: Any = values[each.given] != 0 if each.given else slice(None)
            sums[each.name] += value[counted].sum(axis=0)
            if job.keep_samples and not each.bins:
                samples[each.name].append(np.where(counted, value, np.nan) if each.given else value)

    with np.errstate(invalid="ignore"):
        means = {
            each.name: sums[each.name] / (sums[each.given] if each.given else len(job.realisations))
            for each in declared
        }
    return Batch(
        np.array([job.index], np.int64),
        job.slot,
        job.realisations,
        {name: np.asarray(mean)[None] for name, mean in means.items()},
        {name: np.concatenate(parts)[None] for name, parts in samples.items()},
    )


def _sample(
    job: Job, declared: Sequence[Observable], numbers: range
) -> Mapping[str, NDArray[np.float64]]:
    given = job.point.sample(Streams(job.key, numbers))
    names = [each.name for each in declared]
    if not isinstance(given, Mapping) or set(given) != set(names):
        raise ValueError(f"sample must return a dict with exactly the keys {', '.join(names)}")
    values = {name: np.asarray(given[name], np.float64) for name in names}
    for each in declared:
        bins = (len(each.bins.edges) - 1,) if each.bins else ()
        shape, expected = values[each.name].shape, (len(numbers), *bins)
        if shape != expected and not (bins and shape == bins):
            raise ValueError(f"sample gave {each.name} the shape {shape}, not {expected}")
        if each.given and not np.isin(values[each.given], (0, 1)).all():
            raise ValueError(f"{each.given} must be 0 or 1, since {each.name} is given it")
    return values


def _find_failure(job: Job, declared: Sequence[Observable], numbers: range, trace: str) -> Failure:
    """Narrow a failed slice down to its first realisation that fails."""
    while len(numbers) > 1:
        half = len(numbers) // 2
        try:
            _sample(job, declared, numbers[:half])
            numbers = numbers[half:]
        except Exception:
            numbers, trace = numbers[:half], traceback.format_exc()
    return Failure(job.index, job.seconds, numbers[0], trace)
