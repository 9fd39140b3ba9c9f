"""the peers' time over ours: in the function that workers call, and as a whole `mcsuite run`."""

import statistics
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from benchmarks import peers
from benchmarks.harness import EVERY_P, Result, Side, command, our_chain, ours, ratio
from mcsuite.kernels.random.philox import SPARE_WORDS, variates
from mcsuite.models.particles.disks import Disks
from mcsuite.models.percolation.bernoulli import Bond, Site
from mcsuite.models.spins.ferromagnets import Ising

SQUARE, CUBIC, ISING, DISKS = 0.59274605079, 0.3116077, 2.269185314213022, 1.12808737
RUN_SECONDS = 25


class Row(NamedTuple):
    name: str
    peer: Callable[[], Side]
    ours: Callable[[], Side]
    run: str
    """The same job on the command line, where `{}` is how many realisations or sweeps."""
    sites: float
    must: float
    goal: float
    rounds: int = 15


_DISKS, _ALL_P = Disks(L=373, eta=DISKS), "model.method=newman_ziff model.p=range(0,1.005,0.01)"
ROWS = [
    Row(
        "site, square, L = 1024: OpenCV",
        lambda: peers.opencv(1024, SQUARE),
        lambda: ours(Site(L=1024, p=SQUARE)),
        "model=site model.L=1024 realisations={}",
        *(1024**2, 5, 30),
    ),
    Row(
        "bond, square, L = 1024: SciPy",
        lambda: peers.csgraph(1024, 0.5),
        lambda: ours(Bond(L=1024, p=0.5)),
        "model=bond model.L=1024 realisations={}",
        *(1024**2, 25, 120),
    ),
    Row(
        "site, cubic, L = 128: cc3d",
        lambda: peers.cc3d_cube(128, CUBIC),
        lambda: ours(Site(L=128, p=CUBIC, lattice="cubic")),
        "model=site model.lattice=cubic model.L=128 realisations={}",
        *(128**3, 3, 20),
    ),
    Row(
        "Newman-Ziff, L = 1024, 101 p: cpyrcolate",
        lambda: peers.cpyrcolate_filling(1024),
        lambda: ours(Bond(L=1024, p=0.5, method="newman_ziff"), 1.0, EVERY_P),
        f"model=bond model.L=1024 {_ALL_P} realisations={{}}",
        *(1024**2, 10, 14, 7),
    ),
    Row(
        "paths, L = 1024: igraph",
        lambda: peers.igraph_backbone(1024, 0.5),
        lambda: ours(Bond(L=1024, p=0.5, measure=("paths",)), 1.0),
        "model=bond model.L=1024 model.measure=paths realisations={}",
        *(1024**2, 15, 40, 3),
    ),
    Row(
        "Swendsen-Wang, L = 1024: mcising",
        lambda: peers.mcising_sweeps(1024, ISING),
        lambda: our_chain(Ising(L=1024, T=ISING, sweeps=128, warmup=100)),
        "model=ising model.L=1024 model.warmup=0 realisations=1 model.sweeps={}",
        *(1024**2, 5, 20, 9),
    ),
    Row(
        "200,000 disks: KD-tree and csgraph",
        lambda: peers.kd_tree(_DISKS.L, _DISKS.sites()),
        lambda: ours(_DISKS),
        "model=disks model.L=373 realisations={}",
        *(_DISKS.sites(), 12, 40),
    ),
]


def results() -> Iterator[Result]:
    for row in ROWS:
        peer, side = row.peer(), row.ours()
        yield ratio(row.name, peer, side, row.rounds, least=row.must, goal=row.goal)
        count = round(RUN_SECONDS / (side.nanoseconds() * 1e-9 * row.sites))
        before = peer.nanoseconds()
        whole = command(row.run.format(count), "dask.workers=1").seconds * 1e9 / count / row.sites
        theirs = statistics.median([before, peer.nanoseconds(), peer.nanoseconds()])
        detail = f"{theirs:.4g} against {whole:.4g} ns a site, start-up included"
        yield Result("  the whole command", theirs / whole, "x", detail)

    site, bond = (row.ours() for row in ROWS[:2])
    yield ratio("site: plain C", peers.plain_c(1024, SQUARE, True, 0.0276), site)
    yield ratio("bond: plain C", peers.plain_c(1024, 0.5, False, 0.0981), bond)
    for name, p, substreams, side in (("site", SQUARE, 1, site), ("bond", 0.5, 2, bond)):
        yield ratio(f"{name}: its random bits alone", random_bits(p, substreams), side)


def random_bits(p: float, substreams: int) -> Side:
    count = 2**24
    out = np.empty(count // 64 + SPARE_WORDS, np.uint64)
    return Side(lambda: variates(np.uint64(1), 0, p, 0, count, out), count / substreams)
