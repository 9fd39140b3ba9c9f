"""What a worker does: it computes batches, and never touches the store."""

import time

from mcsuite.protocol.chains import ChainSampling, TemperedSampling
from mcsuite.protocol.model import Model, Sampling, SharedSampling, StripSampling
from mcsuite.runner.sampling.chains import Chains
from mcsuite.runner.sampling.independent import Independent, Shared
from mcsuite.runner.sampling.strategy import Outcome, Strategy, Task
from mcsuite.runner.sampling.strips import Strips
from mcsuite.wording import held_warnings, worded

_STRATEGIES: dict[type[Sampling], Strategy] = {
    Sampling: Independent(),
    SharedSampling: Shared(),
    StripSampling: Strips(),
    ChainSampling: Chains(),
    TemperedSampling: Chains(),
}


def strategy_of(point: Model) -> Strategy:
    return _STRATEGIES[type(point.describe_sampling())]


def perform(task: Task) -> Outcome:
    began, outcome = time.perf_counter(), Outcome()
    for place, order in enumerate(task.orders):
        if place and time.perf_counter() - began > task.checkpoint_seconds:
            outcome.returned[place] = len(order.batches)
            continue
        with worded(task.wording), held_warnings() as warnings:
            step = strategy_of(order.point).advance(order, task)
        outcome.warnings += warnings
        outcome.results += step.results
        outcome.work += step.work
        if step.failure:
            outcome.failures.append(step.failure)
        if step.unfinished:
            outcome.unfinished[place] = step.unfinished
        if step.returned:
            outcome.returned[place] = step.returned
    outcome.seconds = time.perf_counter() - began
    return outcome
