"""a Swendsen-Wang sweep of the critical square Ising torus: mcising's time over ours."""

import itertools
import tempfile
from collections.abc import Iterator

import mcising

from benchmarks.harness import Result, Side, process, ratio
from mcsuite.ensemble.tasks import Job, Task, perform
from mcsuite.models.spins import Ising

CRITICAL = 2.269185314213022


def our_chain(L: int, sweeps: int, **more: str) -> Side:
    """Each call continues one warmed-up chain from its checkpoint, measuring every sweep."""
    totals, states = itertools.count(sweeps, sweeps), [None]

    def call() -> None:
        point = Ising(L=L, T=CRITICAL, sweeps=next(totals), warmup=100, **more)
        job = Job(point, [(0,)], 1, 0, range(1), 1.0, False, state=states.pop())
        states.append(perform(Task("benchmark", [job])).results[0].state)

    return Side(call, sweeps * L * L)


def results() -> Iterator[Result]:
    peer = mcising.IsingSimulation(1024, 1.0, 0.0, 0.0, 0.0, 1, "swendsen_wang")
    peer.sweep(100, temperature=CRITICAL)
    theirs = Side(lambda: peer.sweep(5, temperature=CRITICAL), 5 * 1024**2)
    ours = our_chain(1024, 128)
    yield ratio("Swendsen-Wang, L = 1024: mcising", theirs, ours, least=5)
    yield ratio("L = 16 against 1024", our_chain(16, 2**17), ours, rounds=5)

    for T, bounds in {"critical": {"most": 1000}, "10": {}}.items():
        with tempfile.TemporaryDirectory() as folder:
            line = (
                "-W ignore -m mcsuite run model=ising model.L=8192 model.sweeps=8 model.warmup=8 -q"
            )
            run = process(*line.split(), f"model.T={T}", "realisations=1", f"store={folder}/s")
        yield Result(f"L = 8192, T = {T}: memory of the run", run.megabytes, "MB", **bounds)
