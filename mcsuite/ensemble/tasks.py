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

BATCH_OVERHEAD_SECONDS = 4e-4
_SLICE_SECONDS, _SLICE_REALISATIONS, _SLICE_SHARED = 0.25, 65536, 8192

_abandoned: set[str] = set()


@dataclass(frozen=True)
class Job:
    """The order for one batch: at one point, or at several that share their realisations."""

    point: Model
    indices: Sequence[tuple[int, ...]]
    key: int
    slot: int
    realisations: range
    seconds_each: float
    keep_samples: bool
    along: Sequence[float] | None = None
    """The control value of each index, if they share realisations."""

    @property
    def seconds(self) -> float:
        return BATCH_OVERHEAD_SECONDS + self.seconds_each * len(self.realisations)


@dataclass(frozen=True)
class Task:
    """Jobs sent to a worker together."""

    run: str
    jobs: Sequence[Job]


@dataclass(frozen=True)
class Failure:
    key: int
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
    if job.along is not None:
        length = 1 if job.keep_samples else min(length, _SLICE_SHARED)
    for start in range(0, len(job.realisations), length):
        if run in _abandoned:
            return None
        numbers = job.realisations[start : start + length]
        try:
            values = _sample(job, declared, numbers)
        except Exception:
            return _find_failure(job, declared, numbers, traceback.format_exc())
        for each in declared:
            value, counted = values[each.name], _counted(each, values)
            sums[each.name] += value[:, counted].sum(axis=1)
            if job.keep_samples and not each.bins:
                samples[each.name].append(np.where(counted, value, np.nan) if each.given else value)

    with np.errstate(invalid="ignore"):
        means = {
            each.name: sums[each.name] / (sums[each.given] if each.given else len(job.realisations))
            for each in declared
        }
    kept = {name: np.concatenate(parts, axis=1) for name, parts in samples.items()}
    return Batch(np.array(job.indices, np.int64), job.slot, job.realisations, means, kept)


def _counted(observable: Observable, values: Mapping[str, NDArray[np.float64]]) -> Any:
    """Which of an observable's entries go into its mean. A histogram may be summed already."""
    if observable.given and values[observable.name].shape[1] == values[observable.given].shape[1]:
        return values[observable.given][0] != 0
    return slice(None)


def _sample(
    job: Job, declared: Sequence[Observable], numbers: range
) -> Mapping[str, NDArray[np.float64]]:
    """Each observable in the shape (point, realisation), or summed as (point, 1); then any bins."""
    streams = Streams(job.key, numbers)
    given = (
        job.point.sample(streams)
        if job.along is None
        else job.point.sample_along(job.along, streams)
    )
    names = [each.name for each in declared]
    if not isinstance(given, Mapping) or set(given) != set(names):
        raise ValueError(f"sample must return a dict with exactly the keys {', '.join(names)}")
    values = {}
    for each in declared:
        value = np.asarray(given[each.name], np.float64)
        bins = (len(each.bins.edges) - 1,) if each.bins else ()
        expected = (len(numbers if job.along is None else job.along), *bins)
        if value.shape == expected:
            values[each.name] = value[None] if job.along is None else value[:, None]
        elif bins and value.shape == bins and job.along is None:
            values[each.name] = value[None, None]
        else:
            raise ValueError(f"sample gave {each.name} the shape {value.shape}, not {expected}")
    for condition in {each.given for each in declared if each.given}:
        if job.along is not None or not np.isin(values[condition], (0, 1)).all():
            raise ValueError(f"{condition} must be 0 or 1 in each realisation, to be a condition")
    for each in declared:
        if not np.isfinite(values[each.name][:, _counted(each, values)]).all():
            raise ValueError(
                f"sample gave {each.name} a value that is not a finite number. If it is not always "
                "defined, declare it with given="
            )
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
    return Failure(job.key, job.seconds, numbers[0], trace)
