"""Newman-Ziff and the backbone: the peers' time over ours, for square bond percolation."""

import tempfile
from collections.abc import Iterator

import cpyrcolate
import igraph
import numpy as np

from benchmarks.harness import Result, Side, ours, process, ratio
from benchmarks.labelling import rng, square_bonds
from mcsuite.models.percolation import Bond, Site


def cpyrcolate_sweep(L: int) -> Side:
    bonds = np.column_stack(square_bonds(L))
    places = np.indices((L, L)).reshape(2, -1).T
    return Side(lambda: cpyrcolate.compute_percolation_single(bonds, True, places, margin=0), L * L)


def igraph_backbone(L: int, p: float) -> Side:
    """Each face is contracted to its first site. Like ours, it stops early if nothing spans."""
    node = np.arange(L * L)
    node[:L], node[-L:] = 0, L * L - L
    bonds = node[np.column_stack(square_bonds(L))]

    def call() -> None:
        for _ in range(4):
            graph = igraph.Graph(L * L, bonds[rng.random(len(bonds), np.float32) < p])
            if np.isfinite(graph.distances(0, L * L - L)[0][0]):
                graph.add_edge(0, L * L - L)
                graph.biconnected_components()

    return Side(call, 4 * L * L)


def results() -> Iterator[Result]:
    every_p = np.linspace(0, 1, 101).tolist()
    sweep = ours(Bond(L=1024, p=0.5, method="newman_ziff"), 1.0, along=every_p)
    yield ratio("Newman-Ziff, L = 1024, 101 p: cpyrcolate", cpyrcolate_sweep(1024), sweep, least=5)

    for name, other in [
        ("periodic", Bond(L=1024, p=0.5, method="newman_ziff", boundary="periodic")),
        ("sites", Site(L=1024, p=0.5, method="newman_ziff")),
    ]:
        yield ratio(
            f"Newman-Ziff, {name} against open bonds", ours(other, 0.5, every_p), sweep, rounds=3
        )

    paths = ours(Bond(L=1024, p=0.5, measure=("paths",)), 1.0)
    yield ratio("paths, L = 1024: igraph", igraph_backbone(1024, 0.5), paths, rounds=3, least=15)
    large = ours(Bond(L=4096, p=0.5, measure=("paths",)), 4.0)
    yield ratio("paths, L = 4096 against 1024", large, paths, rounds=5, most=2)
    for boundary in ("open", "periodic"):
        with tempfile.TemporaryDirectory() as folder:
            line = f"-m mcsuite run model.L=4096 model.measure=paths model.boundary={boundary} -q"
            run = process(*line.split(), "realisations=5", "dask=serial", f"store={folder}/s")
        name = f"paths, L = 4096, {boundary}: memory of the run, a site"
        yield Result(name, run.megabytes * 1e6 / 4096**2, "B", most=100)
