"""the pebble game on triangular tori."""

import math
import tempfile
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Result, Side, ours, process, ratio
from benchmarks.searches import cpyrcolate_sweep
from mcsuite.models.rigidity import Rigidity

CRITICAL = 0.6602741
YARDSTICK = 170
"""NZRP is not on PyPI. It was measured at this many times cpyrcolate's time, at L = 256."""


def results() -> Iterator[Result]:
    peer = cpyrcolate_sweep(256)
    nzrp = Side(lambda: [peer.call() for _ in range(20)], 20 * peer.sites / YARDSTICK)
    every_p = np.linspace(0, 1, 101).tolist()
    sweep = ours(Rigidity(L=256, p=0.5, method="newman_ziff"), 1.5, along=every_p)
    yield ratio("all of p, L = 256: 170 times cpyrcolate", nzrp, sweep, rounds=5, least=3)

    for p in (CRITICAL, 0.9):
        slower = ratio(
            "", ours(Rigidity(L=1024, p=p), 1.5), ours(Rigidity(L=64, p=p), 0.5), rounds=5
        )
        exponent = 1 + math.log(slower.value) / math.log(256)
        yield Result(
            f"time exponent from L = 64 to 1024, p = {p:.2f}",
            exponent,
            "",
            slower.detail,
            most=1.15,
        )

    for p in (CRITICAL, 0.9):
        with tempfile.TemporaryDirectory() as folder:
            line = f"-m mcsuite run model=rigidity model.p={p} realisations=1 dask=serial -q"
            small, large = (
                process(*line.split(), f"model.L={L}", f"store={folder}/{L}") for L in (16, 1024)
            )
        each = (large.megabytes - small.megabytes) * 1e6 / 1024**2
        yield Result(
            f"memory a site, L = 1024, p = {p:.2f}", each, "B", "over a run of L = 16", most=300
        )
