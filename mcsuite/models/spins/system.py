"""The parameters that the spin models share, and what follows from them."""

import functools
import itertools
import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from mcsuite.errors import InputError
from mcsuite.kernels.simd.bits import Flags, Reals, Word
from mcsuite.kernels.spins.metropolis import MOST_NEIGHBOURS
from mcsuite.lattices import catalogue, draws
from mcsuite.lattices.catalogue import Choice
from mcsuite.lattices.cell import UnitCell
from mcsuite.lattices.graph import Graph
from mcsuite.lattices.pieces import has_odd_loop
from mcsuite.lattices.random_graphs import RandomGraph
from mcsuite.lattices.structure import Boundary, Region, Structure, Undiluted
from mcsuite.measure import clusters, measurements
from mcsuite.models.on_lattice import OnLattice
from mcsuite.models.per_bond import along_lattice, of_cell
from mcsuite.protocol.chains import ChainModel
from mcsuite.protocol.streams import generator
from mcsuite.protocol.system import System
from mcsuite.wording import Key, warn

Disorder = Literal["none", "sites", "bonds", "bimodal", "gaussian"]
Couplings = tuple[float, ...]

LARGEST_ENERGY = 1e12
_MOST_BUILT = 4096
"""A box of up to so many sites is built to test its frustration, as a loop may not fit into it."""
_USUAL_STRENGTH = {"bimodal": 0.5, "gaussian": 1.0}


class QuenchedSample(NamedTuple):
    couplings: Reals
    """J for each bond of the lattice. It is 0 if the bond, or a site at its end, is missing."""
    occupied: Flags


def ground_state(graph: Graph, couplings: Reals) -> Reals | None:
    """Ising spins, as ±1, that satisfy every bond; or None if the couplings are frustrated."""
    if (couplings >= 0).all():
        return np.ones(graph.sites)
    # Node 2 i stands for site i up, and 2 i + 1 for it down. A bond joins the states that suit it.
    kept = couplings != 0
    one, other = 2 * graph.bonds[kept].T.astype(np.int64)
    other += couplings[kept] < 0
    ends = (np.append(one, one ^ 1), np.append(other, other ^ 1))
    links = sparse.coo_array((np.ones(len(ends[0]), bool), ends), shape=(2 * graph.sites,) * 2)
    up, down = csgraph.connected_components(links, directed=False)[1].reshape(-1, 2).T
    return None if (up == down).any() else np.where(up < down, 1.0, -1.0)


@functools.lru_cache(maxsize=64)
def is_frustrated(J: Couplings, structure: Structure, region: Region) -> bool:
    """Whether no Ising spins satisfy all the cell's couplings in this box."""
    if min(J) >= 0:
        return False
    if structure.random:
        return True
    if isinstance(structure, UnitCell) and structure.count_sites(region) > _MOST_BUILT:
        signs = np.broadcast_to(np.sign(J), len(structure.bonds))
        bonds = [(b.other, b.owner, b.back) for b in itertools.compress(structure.bonds, signs)]
        torus = np.multiply(region.shape, region.periodic).tolist()
        return has_odd_loop(torus, bonds, (signs[signs != 0] < 0).tolist())
    graph = structure.undiluted(region, False, Word(0)).graph
    return ground_state(graph, along_lattice(J, structure, region, graph)) is None


def checked_strength(disorder: Disorder, strength: float | None) -> float | None:
    if disorder == "none":
        if strength:
            raise InputError(
                f"{Key('disorder_strength')} needs {Key('disorder')}: sites, bonds, bimodal or "
                "gaussian."
            )
        return None
    strength = _USUAL_STRENGTH.get(disorder) if strength is None else float(strength)
    if strength is None:
        raise InputError(
            f"{Key('disorder', disorder)} needs {Key('disorder_strength')}, the share that is "
            "removed."
        )
    if not 0 <= strength <= (most := LARGEST_ENERGY if disorder == "gaussian" else 1):
        what = "a standard deviation" if disorder == "gaussian" else "a share"
        raise InputError(f"{Key('disorder_strength', strength)}: it is {what}, from 0 to {most:g}.")
    return strength


def draw_sample(
    graph: Graph, couplings: Reals, disorder: Disorder, strength: float, key: Word
) -> QuenchedSample:
    """One sample of the disorder, with each site or bond drawn independently of the others."""
    rng, occupied = generator(key), np.ones(graph.sites, np.bool_)
    if disorder == "sites":
        occupied = draws.uniform(rng, graph.sites) >= strength
        couplings = np.where(occupied[graph.bonds].all(axis=1), couplings, 0)
    elif disorder == "gaussian":
        couplings = couplings + strength * draws.normal(rng, len(couplings))
    elif disorder != "none":
        changed = 0 if disorder == "bonds" else -couplings
        couplings = np.where(draws.uniform(rng, len(couplings)) < strength, changed, couplings)
    return QuenchedSample(couplings, occupied)


MAX_SITES = 2_000_000_000


@dataclass(frozen=True, kw_only=True)
class SpinSystem(OnLattice, ChainModel):
    """Spins on a lattice, with their couplings, field and disorder.

    Args:
        T: the temperature, above 0; or give `beta`. `critical` is known for the clean ferromagnet
            on `square`, `triangular` and `honeycomb`, and for Ising on `cubic` too.
        method: how the spins are updated. `houdayer` adds his cluster move to Metropolis's.
        measure: `correlation` is that of the spins, and `overlap` that of two replicas. The others
            are percolation's, for the Fortuin–Kasteleyn clusters of each sweep.
        mosaic: the number of the `delaunay` triangulation. All chains of a point share it, so make
            it an axis to see the effect of that disorder.
        start: all spins equal, or independent ones.
        field: the field h.
        J: the coupling, of either sign; or a list with one for each bond of the cell, or for each
            shell. It is never an axis.
        disorder: missing `sites` or `bonds`, `bimodal` couplings ±J, or `gaussian` ones. Each
            realisation has its own sample.
        disorder_strength: the share that is missing; the share of signs that are reversed, 0.5 by
            default; or the standard deviation about J, 1 by default.
    """

    T: float
    boundary: Boundary = "periodic"
    method: Literal["swendsen_wang", "wolff", "metropolis", "houdayer"] = "swendsen_wang"
    measure: tuple[
        Literal["correlation", "overlap", "clusters", "shape", "paths", "conductance"], ...
    ] = ()
    mosaic: int = 0
    # These models bring their own sampler, so the name of ChainModel's hook is free for a field.
    start: Literal["ordered", "random"] = "ordered"  # type: ignore[assignment]
    field: float = 0.0
    J: tuple[float, ...] = (1.0,)
    disorder: Disorder = "none"
    disorder_strength: float | None = None

    control = "T"
    settings = ("measure",)
    _per_bond = "J"
    coupling: ClassVar[int]
    """What a bond's energy rises by when its spins differ, for J = 1."""

    def __post_init__(self) -> None:
        super().__post_init__()
        implied = ["clusters"] if measurements.wanted(self.measure) else []
        object.__setattr__(self, "measure", tuple(sorted({*implied, *self.measure})))
        if not self.T > 0:
            raise InputError(f"{Key('T', self.T)}: a temperature must be above 0.")
        if not 0 <= self.mosaic < 2**63 or (self.mosaic and self.lattice != "delaunay"):
            raise InputError(
                f"{Key('mosaic')} numbers the triangulations of {Key('lattice', 'delaunay')}, from "
                "0."
            )
        if "correlation" in self.measure and not self.periodic:
            raise InputError(
                f"{Key('measure', 'correlation')} needs a torus. Give "
                f"{Key('boundary', 'periodic')}."
            )
        measurements.check(self.measure, self.periodic)
        self._check_couplings()
        if self.measure or not self.is_bit_parallel:
            self._check_fits_graph("this lattice, method or measurement")
        elif self.sites() > MAX_SITES:
            raise InputError(f"{Key('L', self.L)}: spins may number up to {MAX_SITES:,}.")
        self._check_method()

    def _check_couplings(self) -> None:
        J = tuple(map(float, np.ravel(self.J)))
        if not J or not all(abs(each) <= LARGEST_ENERGY for each in (*J, self.field)):
            raise InputError(
                f"{Key('J')} and {Key('field')} must be numbers, up to {LARGEST_ENERGY:g} in size."
            )
        of_cell("J", J, self._choice)
        object.__setattr__(self, "J", J[:1] if len(set(J)) == 1 else J)
        if len(self.J) > 1:
            object.__setattr__(self, "lattice", self.lattice.with_bond_order())
        strength = checked_strength(self.disorder, self.disorder_strength)
        object.__setattr__(self, "disorder_strength", strength)

    def _check_method(self) -> None:
        if self.method == "wolff" and not self.is_plain:
            raise InputError(
                f"{Key('method', 'wolff')} takes only one positive J, with no field, disorder or "
                f"tempering. Give {Key('method', 'swendsen_wang')} or "
                f"{Key('method', 'metropolis')}."
            )
        if self.method == "wolff" and self.warmup == 0:
            raise InputError(
                f"{Key('warmup', 0)}: give auto, or 1 or more. Wolff fixes the length of a sweep "
                "during the warm-up."
            )
        if self.method == "houdayer" and not (
            self.structure.is_spatial and self.structure.dim == 2
        ):
            raise InputError(
                f"{Key('method', 'houdayer')} helps only in the plane: elsewhere its clusters fill "
                f"the lattice. Give {Key('method', 'metropolis')}, with {Key('tempering', True)}."
            )
        if self.method == "swendsen_wang" and self.is_frustrated:
            warn(
                "frustrated",
                "these couplings are frustrated, so Swendsen-Wang's clusters fill the lattice at "
                "low T, and the method will not help. Its means are still right in the long run. "
                f"Give {Key('method', 'metropolis')}, with {Key('tempering', True)}.",
            )

    @classmethod
    def critical(cls, parameters: Mapping[str, Any]) -> float | None:
        given = cls._with_defaults(parameters)
        strength = checked_strength(given["disorder"], given["disorder_strength"])
        choice, q = Choice(*(given[name] for name in Choice._fields)), given.get("q", 2)
        J = of_cell("J", tuple(np.ravel(given["J"]).tolist()) or (0,), choice)
        if strength or given["field"] or (clean := super().critical(parameters)) is None:
            return None
        structure = catalogue.structure(*choice)
        if 0 in J or (min(J) < 0 and q > 2):
            return None
        if is_frustrated(J, structure, structure.region(4, "open")):
            return None
        if len(sizes := sorted(set(map(abs, J)))) == 1:
            return sizes[0] * clean
        if not (choice.lattice == "square" or choice.dim == 2):
            return None

        def self_duality(T: float) -> float:
            exponents = (cls.coupling * size / T for size in sizes)
            return float(sum(x + math.log(-math.expm1(-x)) for x in exponents) - math.log(q))

        root = optimize.brentq(self_duality, *(clean * each for each in sizes), xtol=1e-300)
        # It enters the random streams, so it is rounded to digits that every machine agrees on.
        return float(f"{root:.12g}")

    def describe_system(self) -> System:
        system = replace(super().describe_system(), quenched=self.is_quenched)
        system = replace(system, starts_ordered=self.start == "ordered")
        is_ferromagnet = min(self.J) >= 0 and self.disorder in ("none", "sites", "bonds")
        if self.field and self.states == 2 and is_ferromagnet:  # Lee and Yang 1952.
            return replace(system, no_transition="a field rounds that of a ferromagnet")
        return system

    @property
    def _knows_only_bonds(self) -> bool:
        return True

    def _strength(self, value: Any) -> float:
        spread = (self.disorder_strength or 0) if self.disorder == "gaussian" else 0
        return math.expm1(min(self.coupling * math.hypot(value, spread) / self.T, 10))

    @property
    @abstractmethod
    def states(self) -> int: ...

    @property
    def is_quenched(self) -> bool:
        """Whether each realisation is another sample of the disorder."""
        return self.disorder != "none" or isinstance(self.structure, RandomGraph)

    @property
    def is_uniform_ferromagnet(self) -> bool:
        return len(self.J) == 1 and self.J[0] > 0 and not (self.field or self.is_quenched)

    @property
    def is_plain(self) -> bool:
        """Whether it is a uniform ferromagnet, with a cluster method at one temperature."""
        by_clusters = self.method in ("swendsen_wang", "wolff")
        return self.is_uniform_ferromagnet and by_clusters and not self.tempering

    @property
    def has_random_signs(self) -> bool:
        if self.disorder == "bimodal":
            return self.disorder_strength not in (0, 1)
        return self.disorder == "gaussian" and bool(self.disorder_strength)

    @property
    def is_frustrated(self) -> bool:
        """Gaussian couplings are taken to be so once one in a thousand has the other sign."""
        strength, J = self.disorder_strength or 0, self.cell_couplings
        if self.has_random_signs and (
            self.disorder == "bimodal" or 3 * strength > min(map(abs, J))
        ):
            return True
        if self.disorder == "bimodal" and strength == 1:
            J = tuple(-each for each in J)
        return is_frustrated(J, self.structure, self.region)

    @property
    def replicas(self) -> int:
        needs_two = self.is_quenched or self.method == "houdayer" or "overlap" in self.measure
        return 2 if needs_two else 1

    @property
    def cell_couplings(self) -> Couplings:
        return of_cell("J", self.J, self._choice)

    def clean_couplings(self, graph: Graph) -> Reals:
        return along_lattice(self.cell_couplings, self.structure, self.region, graph)

    def sample_of(self, graph: Graph, key: Word) -> QuenchedSample:
        strength = self.disorder_strength or 0
        return draw_sample(graph, self.clean_couplings(graph), self.disorder, strength, key)

    @property
    def differentiated(self) -> list[str]:
        """The observables of the clusters whose derivatives by T a uniform ferromagnet stores."""
        return [each.name for each in clusters.crossing(self.wraps, self.structure.dim)]

    @property
    def bond_probability(self) -> float:
        """The chance of a bond between equal spins, in a uniform ferromagnet."""
        return -math.expm1(-self.coupling * self.J[0] / self.T)

    @property
    def is_bit_parallel(self) -> bool:
        """Whether Swendsen and Wang's sweeps run on the labelling kernel."""
        return self.is_plain and self.method == "swendsen_wang" and self.cell is not None

    @property
    def has_bit_metropolis(self) -> bool:
        """Whether Metropolis sweeps take 512 sites at a time."""
        cell, sizes = self.structure, {abs(each) for each in self.J} - {0}
        if self.method != "metropolis" or self.name != "ising" or self.disorder == "gaussian":
            return False
        return (
            len(sizes) == 1
            and isinstance(cell, UnitCell)
            and cell.greatest_degree <= MOST_NEIGHBOURS
        )

    def undiluted(self, positions: bool, key: Word | None = None) -> Undiluted:
        """A random graph is that of the chain `key`. But all chains share one triangulation."""
        if isinstance(self.structure, RandomGraph):
            assert key is not None
            return self._undiluted(key, positions)
        return self.structure.undiluted(self.region, positions, Word(self.mosaic), keep=True)

    def sweep_seconds(self) -> float:
        """A rough time. It sets the batches and the stretches, so stores' bytes depend on it."""
        a_bond = 1.8e-9 if self.is_bit_parallel else 1.5e-10 if self.has_bit_metropolis else 1e-8
        records = bool(self.measure if self.is_plain else set(self.measure) - {"overlap"})
        bonds = self.about_bonds()
        sweeping = 4e-7 + (a_bond * self.replicas + 1e-8 * records) * bonds
        return sweeping + measurements.cost(self.measure, bonds).seconds
