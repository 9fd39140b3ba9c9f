"""the peers' time over ours, to draw, label and measure a critical lattice."""

from collections.abc import Iterator

import cc3d
import cv2
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from benchmarks.harness import Result, Side, ours, ratio
from mcsuite.models.percolation import Bond, Site

rng = np.random.default_rng(0)
cv2.setNumThreads(1)


def opencv(L: int, p: float) -> Side:
    def call() -> object:
        image = (rng.random((L, L), np.float32) < p).view(np.uint8)
        _, labels = cv2.connectedComponents(image, connectivity=4)
        return np.bincount(np.bincount(labels.ravel())[1:])

    return Side(call, L * L)


def square_bonds(L: int) -> tuple[np.ndarray, np.ndarray]:
    sites = np.arange(L * L, dtype=np.int32).reshape(L, L)
    return (
        np.concatenate([sites[:, :-1].ravel(), sites[:-1].ravel()]),
        np.concatenate([sites[:, 1:].ravel(), sites[1:].ravel()]),
    )


def csgraph(L: int, p: float) -> Side:
    starts, ends = square_bonds(L)

    def call() -> object:
        kept = np.flatnonzero(rng.random(len(starts), np.float32) < p)
        graph = csr_array((np.ones(len(kept)), (starts[kept], ends[kept])), shape=(L * L, L * L))
        return np.bincount(np.bincount(connected_components(graph, directed=False)[1]))

    return Side(call, L * L)


def cc3d_cube(L: int, p: float) -> Side:
    def call() -> object:
        labels = cc3d.connected_components(rng.random((L, L, L), np.float32) < p, connectivity=6)
        return np.bincount(np.bincount(labels.ravel())[1:])

    return Side(call, L**3)


def results() -> Iterator[Result]:
    p = 0.59274605
    yield ratio("site, square, L = 1024: OpenCV", opencv(1024, p), ours(Site(L=1024, p=p)), least=5)
    yield ratio(
        "bond, square, L = 1024: SciPy", csgraph(1024, 0.5), ours(Bond(L=1024, p=0.5)), least=25
    )
    p = 0.3116077
    yield ratio(
        "site, cubic, L = 128: cc3d",
        cc3d_cube(128, p),
        ours(Site(L=128, p=p, lattice="cubic")),
        least=3,
    )
