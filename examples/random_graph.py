"""A model of your own: the Erdős-Rényi random graph, whose giant cluster appears at degree 1.

From this folder:

    mcsuite run model._target_=random_graph.RandomGraph model.L=1000,8000 model.degree=0.9,1,1.1
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mcsuite import Cost, Derived, Model, Observable, Streams


@dataclass(frozen=True)
class RandomGraph(Model):
    L: int  # sites
    degree: float = 1.0

    control = "degree"

    def __post_init__(self) -> None:
        if self.L < 2 or self.degree < 0:
            raise ValueError("L must be 2 or more, and degree cannot be negative.")

    def observables(self) -> list[Observable]:
        return [Observable("clusters", "clusters"), Observable("largest", "largest cluster")]

    def derived(self) -> list[Derived]:
        return [Derived("giant_fraction", "share of sites in the largest cluster", "largest / L")]

    def cost(self) -> Cost:
        return Cost(seconds=2e-4 + 1e-7 * self.L, bytes=100 * self.L)

    def sample(self, streams: Streams) -> dict[str, list[int]]:
        clusters, largest = [], []
        for rng in streams:
            ends = rng.integers(self.L, size=(2, rng.poisson(self.degree * self.L / 2)))
            graph = coo_array((np.ones(ends.shape[1]), ends), shape=(self.L, self.L))
            count, labels = connected_components(graph, directed=False)
            clusters.append(count)
            largest.append(np.bincount(labels).max())
        return {"clusters": clusters, "largest": largest}
