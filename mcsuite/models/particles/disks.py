"""Continuum percolation of disks and spheres, in the penetrable concentric shell model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsuite.errors import InputError
from mcsuite.kernels.labelling.newman_ziff import Filling, additions
from mcsuite.kernels.labelling.tally import CHOSEN
from mcsuite.kernels.particles import continuum
from mcsuite.kernels.particles.mesh import Mesh, covered_fraction, mesh_of
from mcsuite.kernels.particles.poisson import draw_mesh, most_particles
from mcsuite.kernels.random import binomial
from mcsuite.kernels.random.derivatives import Law
from mcsuite.kernels.simd.bits import Counts, Word
from mcsuite.lattices.graph import MAX_ITEMS, Graph, configurations_of, network_of
from mcsuite.lattices.region import Region
from mcsuite.measure import clusters, correlation, measurements
from mcsuite.measure.correlation import Correlation
from mcsuite.measure.derivatives import derivative_values, polynomials_of
from mcsuite.models.particles.overlap import overlap_graph
from mcsuite.models.particles.packing import (
    DENSEST_SEQUENTIAL,
    DENSEST_TESTED,
    FREEZING,
    Packing,
    unit_volume,
)
from mcsuite.protocol.derivatives import derivative_observables
from mcsuite.protocol.model import Cost, Model, PictureStyle, System
from mcsuite.protocol.observables import Derived, Observable
from mcsuite.protocol.streams import Streams, generator
from mcsuite.protocol.values import Values
from mcsuite.published import critical_point

MAX_ETA, MAX_L = 20, 10**6

_PROBE_SUBSTREAM = 2**40
_DEGREE = Observable(
    "mean_degree", "overlapping neighbours a particle", "2 × overlapping pairs / N"
)
_COVERED = Observable("covered_fraction", "covered fraction", "share of the box within a particle")
_DIAGNOSTICS = (
    Observable(
        "contact_value", "pair correlation at contact", "g(core), late in the equilibration"
    ),
    Observable("contact_drift", "drift of the contact value", "0 within errors in equilibrium"),
)


@dataclass(frozen=True, kw_only=True)
class Disks(Model):
    """Particles of diameter 1 connect when closer than 1, and are never closer than `core`."""

    L: int
    eta: float
    core: float = 0.0
    dim: Literal[2, 3] = 2
    boundary: Literal["open", "periodic"] = "open"
    measure: tuple[
        Literal["wrapping", "clusters", "coverage", "shape", "paths", "conductance", "correlation"],
        ...,
    ] = ()
    method: Literal["direct", "newman_ziff"] = "direct"
    packing: Literal["equilibrium", "rsa"] = "equilibrium"
    equilibration: int | Literal["auto"] = "auto"
    start: Literal["random", "lattice"] = "random"

    name = "disks"
    control = "eta"
    settings = ("measure",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "measure", measurements.canonical(self.measure))
        if not 2 <= self.L <= MAX_L:
            raise InputError(f"model.L={self.L}: it must be from 2 to {MAX_L:,} diameters.")
        if not 1e-9 <= self.eta <= MAX_ETA:
            raise InputError(f"model.eta={self.eta:g}: it must be above 0, and at most {MAX_ETA}.")
        if not (self.core == 0 or 1e-6 <= self.core <= 1):
            raise InputError(f"model.core={self.core:g}: it must be 0, or from 1e-6 to 1.")
        if self.equilibration != "auto" and not 4 <= self.equilibration <= 10**9:
            raise InputError(
                f"model.equilibration={self.equilibration}: give auto, or 4 or more sweeps."
            )
        if self.shares_realisations() and (self.core or len(self.measure) > 1):
            raise InputError(
                "model.method=newman_ziff gives the cluster statistics of particles without cores. "
                "For a core or another measurement, give model.method=direct."
            )
        measurements.check(self.measure, self.periodic)
        if not self._is_scanned and max(self._pairs, self._most, self.L**self.dim) > MAX_ITEMS / 2:
            raise InputError(
                f"model.L={self.L}: a core, this method or this measurement holds every particle "
                f"in memory, and the limit is {MAX_ITEMS // 2:,} cells, particles or pairs."
            )
        if self.core:
            self._check_packing()

    def _check_packing(self) -> None:
        filled, sequential = self.eta * self.core**self.dim, self.packing == "rsa"
        limit = (DENSEST_SEQUENTIAL if sequential else FREEZING)[self.dim]
        where = f"model.eta={self.eta:g} with model.core={self.core:g}"
        if filled > limit + 1e-12:
            why = "sequential addition is close to jamming" if sequential else "the fluid freezes"
            raise InputError(
                f"{where}: cores would fill {filled:.3g} of space, and past {limit} {why}. "
                f"Keep model.eta to {limit / self.core**self.dim:.4g} or less."
            )
        if (
            self._is_fluid
            and self.equilibration == "auto"
            and filled > DENSEST_TESTED[self.dim] + 1e-12
        ):
            raise InputError(
                f"{where}: cores fill {filled:.3g} of space, and equilibration=auto is known to be "
                f"enough only to {DENSEST_TESTED[self.dim]}. Give model.equilibration in sweeps, "
                "and compare model.start=random,lattice."
            )
        if not self._packing.count:
            raise InputError(f"{where}: a box of side {self.L} holds no particle. Raise model.L.")
        if not self._packing.has_room:
            raise InputError(
                f"{where}: {self._packing.count} cores do not fit a box of side {self.L} with "
                "room to move. Raise model.L."
            )

    @classmethod
    def critical(cls, parameters: Mapping[str, Any]) -> float | None:
        return critical_point(cls.name, parameters)

    def describe_system(self) -> System:
        return System(dimension=self.dim, has_surface=not self.periodic)

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    @property
    def density(self) -> float:
        return self.eta / unit_volume(self.dim)

    def sites(self) -> float:
        """The mean number of particles. With cores it is a fixed whole number."""
        mean = self.density * self.L**self.dim
        return round(mean) if self.core else mean

    def picture_style(self) -> PictureStyle:
        return PictureStyle(diameter=1, core=self.core)

    def shares_realisations(self) -> bool:
        return self.method == "newman_ziff"

    def observables(self) -> Sequence[Observable]:
        found = measurements.observables(self.measure, self.periodic, self._most, self.dim)
        if self.measure != measurements.WRAPPING_ALONE:
            found.append(_DEGREE)
        if self._differentiated:
            found += derivative_observables(self._differentiated, "eta")
        if "coverage" in self.measure:
            found.append(_COVERED)
        if self._correlation:
            found += self._correlation.observables()
        return found + list(_DIAGNOSTICS if self._is_fluid else ())

    def derived(self) -> Sequence[Derived]:
        found = measurements.derived(self.measure, self.periodic and self.dim == 2)
        return [*found, *correlation.DERIVED] if self._correlation else found

    def cost(self) -> Cost:
        count, cells = self.sites(), self.L**self.dim
        seconds = (
            12e-9 * (self.dim - 1) ** 2 * count + 10e-9 * self._pairs + 3e-9 * self.dim * cells
        )
        if self._is_scanned:
            share = (continuum.slab_depth(self.density, self.dim, self.L) + 2) / self.L
            return Cost(5e-7 + seconds, share * (70 * count + 15 * self._pairs + 4 * cells))
        if self.core:
            seconds += count * self.dim * 6e-8 * (self._sweeps if self._is_fluid else 10)
        extra = measurements.cost(self.measure, self._pairs + count)
        if self._correlation:
            extra = self._correlation.added_to(extra)
        return Cost(
            2e-4 + 4 * seconds + extra.seconds,
            200 * count + 100 * self._pairs + 20 * cells + extra.bytes,
        )

    def sample(self, streams: Streams) -> Mapping[str, ArrayLike]:
        if not self._is_scanned:
            parts = (self._declared(self._measure(key)) for key in streams.keys)
            return measurements.joined(parts, self.observables())
        depth = continuum.slab_depth(self.density, self.dim, self.L)
        rows, sizes = continuum.particle_statistics(
            self.density,
            self.dim,
            self.L,
            self.periodic,
            depth,
            clusters.size_edges(self._most),
            streams.keys,
        )
        values = clusters.cluster_values(rows, self.sites(), self.dim, self.periodic)
        values |= {
            "cluster_sizes": sizes,
            "mean_degree": 2 * rows[:, continuum.PAIRS] / self.sites(),
        }
        return self._declared(values | self._derivatives(values, rows[:, CHOSEN]))

    def sample_along(self, values: Sequence[float], streams: Streams) -> Mapping[str, ArrayLike]:
        """Particles are added one at a time, and their number at each η is Poisson."""
        means = np.array(values) / unit_volume(self.dim) * self.L**self.dim
        filling = Filling(binomial.RARE, means / binomial.RARE, clusters.size_edges(self._most))
        pairs = np.zeros((filling.last + 1, 1))
        for key in streams.keys:
            mesh, order = self._first_particles(key, filling.last)
            graph = overlap_graph(mesh)
            filling.add_sites_in_order(network_of(graph), np.argsort(order), key)
            pairs[1:, 0] += np.bincount(
                order[graph.bonds].max(axis=1, initial=0), minlength=filling.last
            )
        totals, crossings, sizes = filling.sums()
        degree = 2 * binomial.convolve_changes(binomial.RARE, filling.ps, pairs, 0)[:, 0] / means
        found = clusters.filled_values(totals, crossings, means, self.periodic, self.dim)
        found |= {"spanning_mass": filling.spanning_mass(), "cluster_sizes": sizes}
        return self._declared(found | {"mean_degree": degree})

    def replay(self, streams: Streams) -> Graph:
        if max(self._pairs, self._most, self.L**self.dim) > MAX_ITEMS / 2:
            raise InputError(f"model.L={self.L}: that is too many particles to hold in memory.")
        if not self.shares_realisations():
            return overlap_graph(self._configuration(streams.keys[0])[0])
        count = additions(binomial.RARE, np.array([self.sites() / binomial.RARE]), streams.keys)
        return overlap_graph(self._first_particles(streams.keys[0], count.item())[0])

    def _first_particles(self, key: Word, count: int) -> tuple[Mesh, Counts]:
        return mesh_of(self.L * generator(key).random((count, self.dim)), self.L, self.periodic)

    def _declared(self, values: Values) -> Values:
        return measurements.only(values, self.observables())

    def _derivatives(self, values: Values, particles: NDArray[Any]) -> Values:
        polynomials = polynomials_of(Law.poisson(self.sites(), self.eta), particles)
        return derivative_values(values, self._differentiated, polynomials)

    @property
    def _differentiated(self) -> list[str]:
        """The observables whose derivatives by η are stored, given a Poisson number of particles.

        Sizes are left out, for they are compared with `sites`, which itself depends on η.
        """
        if self.core or self.shares_realisations():
            return []
        return [each.name for each in clusters.crossing(self.periodic, self.dim)]

    @property
    def _is_scanned(self) -> bool:
        """Whether the box can be scanned without holding it."""
        return not self.core and len(self.measure) == 1 and not self.shares_realisations()

    @property
    def _correlation(self) -> Correlation | None:
        if "correlation" not in self.measure:
            return None
        return Correlation(
            Region.cube(self.dim, self.L, self.periodic), self.sites(), False, bins_a_unit=8
        )

    @property
    def _is_fluid(self) -> bool:
        return self.core > 0 and self.packing == "equilibrium"

    @property
    def _most(self) -> int:
        return int(self.sites()) if self.core else most_particles(self.sites())

    @property
    def _pairs(self) -> float:
        return self.sites() * self.eta * 2 ** (self.dim - 1)

    @property
    def _packing(self) -> Packing:
        return Packing(int(self.sites()), self.dim, self.L, self.core)

    @property
    def _sweeps(self) -> int:
        return self._packing.usual_sweeps if self.equilibration == "auto" else self.equilibration

    def _configuration(self, key: Word) -> tuple[Mesh, dict[str, float]]:
        """Cores are always packed on a torus. An open box is that packing, cut along its seams."""
        if not self.core:
            return draw_mesh(self.density, self.dim, self.L, self.periodic, key), {}
        if not self._is_fluid:
            return mesh_of(self._packing.add_sequentially(key), self.L, self.periodic)[0], {}
        positions, contact, drift = self._packing.equilibrate(
            key, self._sweeps, self.start == "lattice"
        )
        return mesh_of(positions, self.L, self.periodic)[0], {
            "contact_value": contact,
            "contact_drift": drift,
        }

    def _measure(self, key: Word) -> Values:
        mesh, scalars = self._configuration(key)
        graph = overlap_graph(mesh)
        scalars["mean_degree"] = 2 * len(graph.bonds) / self.sites()
        if "coverage" in self.measure:
            scalars["covered_fraction"] = covered_fraction(mesh, key, _PROBE_SUBSTREAM)
        values = measurements.label_and_search(
            graph, configurations_of(graph), self.measure, self._most, self.sites()
        )
        if self._correlation:
            values |= self._correlation.measure(graph, configurations_of(graph))
        values |= self._derivatives(values, np.array([graph.sites]))
        return values | {name: np.array([value]) for name, value in scalars.items()}
