"""The programs that people use today, each doing the whole job: drawing, labelling, measuring."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

import cc3d
import cpyrcolate
import cv2
import igraph
import mcising
import numpy as np
import peapods
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from benchmarks.harness import Side
from mcsuite import Model, Streams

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


def cc3d_sizes(volume: np.ndarray) -> np.ndarray:
    return np.bincount(cc3d.connected_components(volume, connectivity=6).ravel())[1:]


def cc3d_cube(L: int, p: float) -> Side:
    return Side(lambda: np.bincount(cc3d_sizes(rng.random((L, L, L), np.float32) < p)), L**3)


def cpyrcolate_filling(L: int) -> Side:
    bonds = np.column_stack(square_bonds(L))
    places = np.indices((L, L)).reshape(2, -1).T
    return Side(lambda: cpyrcolate.compute_percolation_single(bonds, True, places, margin=0), L * L)


def igraph_backbone(L: int, p: float) -> Side:
    """Each face is contracted to its first site. Like ours, it stops early if nothing spans."""
    node = np.arange(L * L)
    node[:L], node[-L:] = 0, L * L - L
    bonds = node[np.column_stack(square_bonds(L))]

    def call() -> None:
        for _ in range(2):
            graph = igraph.Graph(L * L, bonds[rng.random(len(bonds), np.float32) < p])
            if np.isfinite(graph.distances(0, L * L - L)[0][0]):
                graph.add_edge(0, L * L - L)
                graph.biconnected_components()

    return Side(call, 2 * L * L)


def mcising_sweeps(L: int, T: float, method: str = "swendsen_wang") -> Side:
    peer = mcising.IsingSimulation(L, 1.0, 0.0, 0.0, 0.0, 1, method)
    peer.sweep(100, temperature=T)
    return Side(lambda: peer.sweep(5, temperature=T), 5 * L * L)


def peapods_sweeps(
    shape: tuple[int, ...], ladder: list[float], couplings: str, sweeps: int
) -> Side:
    """With several temperatures it has two replicas, and tries swaps after every sweep."""
    replicas, swaps = (2, 1) if len(ladder) > 1 else (1, None)
    peer = peapods.Ising(shape, couplings, np.array(ladder), replicas)

    def call() -> None:
        peer.sample(sweeps, pt_interval=swaps, warmup_ratio=0, sequential=True)

    call()
    return Side(call, sweeps * np.prod(shape) * len(ladder) * replicas)


def kd_tree(L: int, mean: float) -> Side:
    def call() -> object:
        count = rng.poisson(mean)
        pairs = cKDTree(L * rng.random((count, 2))).query_pairs(1, output_type="ndarray")
        graph = csr_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
        return np.bincount(np.bincount(connected_components(graph, directed=False)[1]))

    return Side(call, mean)


@functools.cache
def _plain_c(name: str = "union_find") -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name(f"{name}.c"), f"{folder}/{name}.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(library)


def plain_c(L: int, p: float, sites: bool, density: float) -> Side:
    """`density` is the known number of clusters a site, which shows that it does the job."""
    parent, sizes = np.empty(L * L, np.int32), np.zeros(L * L + 1, np.int64)

    def call() -> None:
        pointers = (ctypes.c_void_p(array.ctypes.data) for array in (parent, sizes))
        clusters = _plain_c().realisation(L, ctypes.c_double(p), sites, *pointers)
        assert abs(clusters / L**2 / density - 1) < 0.05

    return Side(call, L * L)


def plain_sticks(L: int, eta: float) -> Side:
    """Its crossings are counted, which shows that it does the job."""
    room, repeats = int(1.2 * eta * L * L), max(1, 100_000 // (L * L))
    sticks, sizes = np.empty((room, 5)), np.zeros(room + 1, np.int64)
    head, parent = np.empty(L * L, np.int32), np.empty(room, np.int32)
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in (sticks, head, parent, sizes)]

    def call() -> object:
        counts = rng.poisson(eta * L * L, repeats).tolist()
        crossings = sum(_plain_c("sticks").film(L, count, *pointers) for count in counts)
        assert abs(crossings / sum(counts) / (eta / np.pi) - 1) < 0.05
        return sticks, head, parent, sizes

    return Side(call, repeats * eta * L * L)


def scipy_conductance(point: Model) -> Side:
    """Sparse LU on the spanning cluster, with the best of SciPy's orderings."""

    def call() -> object:
        graph = point.replay(Streams(int(rng.integers(2**32)), range(1)))
        links = csr_array((np.ones(len(graph.bonds)), graph.bonds.T), shape=(graph.sites,) * 2)
        labels, (source, target) = connected_components(links, directed=False)[1], graph.faces
        is_free = np.isin(labels, np.intersect1d(labels[source], labels[target]))
        is_free[source] = is_free[target] = False
        rows = laplacian(links + links.T).tocsr()[is_free]
        options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        factors = splu(rows[:, is_free].tocsc(), "MMD_AT_PLUS_A", **options)
        return factors.solve(-rows[:, source].sum(axis=1))

    return Side(call, point.sites())
