"""Bond and site percolation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsuite.errors import InputError, choose
from mcsuite.geometry import catalogue
from mcsuite.geometry.cell import UnitCell
from mcsuite.geometry.stencil import slab_depth, slabs, sweep_bytes
from mcsuite.models import clusters
from mcsuite.models.model import Cost, Derived, Model, Observable
from mcsuite.models.streams import Streams


@dataclass(frozen=True)
class _Percolation(Model):
    L: int
    p: float
    lattice: str = "square"
    boundary: Literal["open", "periodic"] = "open"
    measure: tuple[Literal["clusters"], ...] = ()
    method: Literal["direct"] = "direct"

    control = "p"
    settings = ("measure",)
    dilutes_sites: ClassVar[bool]

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "lattice", choose("model.lattice", self.lattice, catalogue.names())
        )
        object.__setattr__(self, "measure", tuple(sorted({"clusters", *self.measure})))
        if self.L < 2:
            raise InputError(f"model.L={self.L}: it must be 2 or more.")
        if not 0 <= self.p <= 1:
            raise InputError(f"model.p={self.p:g}: a probability lies between 0 and 1.")

    @classmethod
    def critical(cls, parameters: Mapping[str, Any]) -> float | None:
        return catalogue.threshold(cls(**parameters, p=0).lattice, cls.name)

    @property
    def cell(self) -> UnitCell:
        return catalogue.unit_cell(self.lattice)

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    def sites(self) -> int:
        return self.cell.count_sites(self.L)

    def observables(self) -> Sequence[Observable]:
        return (
            *clusters.MOMENTS,
            *clusters.crossing(self.periodic),
            clusters.size_distribution(self.sites()),
        )

    def derived(self) -> Sequence[Derived]:
        return (clusters.N_S,)

    def cost(self) -> Cost:
        per_site = (0.7e-9 if self.dilutes_sites else 1.3e-9) * len(self.cell.steps)
        return Cost(3e-7 + per_site * self.sites(), sweep_bytes(self.cell, self.L, self.periodic))

    def sample(self, streams: Streams) -> Mapping[str, ArrayLike]:
        from mcsuite.kernels.hoshen_kopelman import cluster_statistics

        stencil, box = slabs(self.cell, self.L, self.periodic, slab_depth(self.cell, self.L))
        edges = np.array(clusters.size_bins(box.sites).edges)
        rows, sizes = cluster_statistics(
            stencil, box, edges, self.dilutes_sites, self.p, streams.keys
        )
        values = clusters.cluster_values(rows, box.sites, box.dim, self.periodic)
        return values | {"cluster_sizes": sizes}


class Bond(_Percolation):
    """Bond percolation: each bond is open with probability p."""

    name = "bond"
    dilutes_sites = False


class Site(_Percolation):
    """Site percolation: each site is occupied with probability p."""

    name = "site"
    dilutes_sites = True
