"""overlapping disks at their threshold: SciPy's time over ours. A site here is a disk."""

import tempfile
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from benchmarks.harness import Result, Side, ours, process, ratio
from mcsuite.models.disks import CRITICAL, Disks


def kd_tree(point: Disks) -> Side:
    rng = np.random.default_rng(0)

    def call() -> object:
        count = rng.poisson(point.sites())
        pairs = cKDTree(point.L * rng.random((count, 2))).query_pairs(1, output_type="ndarray")
        graph = csr_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
        return np.bincount(np.bincount(connected_components(graph, directed=False)[1]))

    return Side(call, point.sites())


def results() -> Iterator[Result]:
    point = Disks(L=373, eta=CRITICAL[2])
    yield ratio("200,000 disks: KD-tree and csgraph", kd_tree(point), ours(point), least=12)
    torus = Disks(L=373, eta=CRITICAL[2], boundary="periodic")
    yield ratio("periodic against open", ours(torus), ours(point), most=1.5)
    yield ratio("L = 16 against 373", ours(Disks(L=16, eta=CRITICAL[2])), ours(point), most=3)
    yield ratio(
        "spheres, L = 64, against disks", ours(Disks(L=64, eta=CRITICAL[3], dim=3)), ours(point)
    )

    with tempfile.TemporaryDirectory() as folder:
        line = "-m mcsuite run model=disks model.L=8345 model.boundary=periodic realisations=1 -q"
        run = process(*line.split(), f"store={folder}/s")
    yield Result(
        "10^8 disks: memory of the run", run.megabytes, "MB", f"in {run.seconds:.0f} s", most=500
    )
