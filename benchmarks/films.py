"""sticks against plain C, conductance against SciPy, and time a site at ten times the size."""

from collections.abc import Iterator
from dataclasses import replace

from benchmarks import peers
from benchmarks.first_solver import first_solver
from benchmarks.harness import Result, ours, ratio
from mcsuite.models.particles.disks import Disks
from mcsuite.models.particles.sticks import Sticks
from mcsuite.models.percolation.bernoulli import Bond, Site
from mcsuite.models.percolation.correlated import Correlated
from mcsuite.models.percolation.invasion import Invasion
from mcsuite.models.percolation.site_bond import SiteBond

ETA = 5.6372858
CONDUCTING = {"measure": ("conductance",)}
USUAL = {
    "site-bond": SiteBond(L=256, p=0.7, p_site=0.8),
    "correlated": Correlated(L=256, p=0.53, boundary="periodic"),
    "invasion": Invasion(L=256),
    "invasion with trapping": Invasion(L=256, trapping=True),
    "sticks": Sticks(L=64, eta=ETA),
    "a film's conductance": Sticks(L=32, eta=8, wire_resistance=1, **CONDUCTING),
    "disks of two sizes": Disks(L=128, eta=1.15, size_ratio=0.5, small_share=0.5),
    "Erdős-Rényi": Site(L=100_000, p=0.5, lattice="erdos_renyi"),
    "scale-free, by degree": Site(L=100_000, p=0.9, lattice="scale_free", removal="degree"),
    "conductance": Bond(L=256, p=0.7, **CONDUCTING),
}


def results() -> Iterator[Result]:
    for L in (32, 256):
        film = Sticks(L=L, eta=ETA)
        yield ratio(
            f"sticks, L = {L}: plain C", peers.plain_sticks(L, ETA), ours(film), least=2, goal=5
        )
    for name, point in [
        ("square, L = 256, p = 0.7", USUAL["conductance"]),
        ("cubic, L = 32, p = 0.4", Bond(L=32, p=0.4, lattice="cubic", **CONDUCTING)),
    ]:
        before, lu, side = first_solver(point), peers.scipy_conductance(point), ours(point)
        yield ratio(f"conductance, {name}: version 0.1.0", before, side, 3, least=4, goal=10)
        yield ratio("  SciPy's LU, with no refinement", lu, side, 3)
    for name, point in USUAL.items():
        factor = 10 ** (1 / (point.describe_system().dimension or 1))
        larger = replace(point, L=round(point.L * factor))
        yield ratio(f"{name}: ten times the sites", ours(larger, 0.3), ours(point), 3)
