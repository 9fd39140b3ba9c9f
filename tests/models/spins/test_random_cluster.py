import numpy as np
import pytest

import mcsuite
from mcsuite.models.spins.random_cluster import RandomCluster
from tests.helpers import errors_off, run
from tests.oracles import couplings as oracle
from tests.oracles.clusters import find_clusters

KEY = np.uint64(2**63 + 5)


@pytest.mark.parametrize("q", [1.0, 1.5, 3.0, 5.7])
@pytest.mark.parametrize(
    "settings",
    [
        {"L": 2},
        {"L": 9, "boundary": "open"},
        {"L": 65, "aspect": 0.1, "boundary": "cylinder"},
        {"L": 4, "lattice": "kagome"},
        {"L": 3, "lattice": "bcc"},
        {"L": 6, "lattice": "delaunay"},
        {"L": 50, "lattice": "erdos_renyi"},
    ],
    ids=str,
)
def test_updates_are_the_oracles(settings, q):
    point = RandomCluster(p=0.6, q=q, updates=2, **settings)
    graph, variate, width = point._undiluted(KEY)
    bonds = np.column_stack([graph.bonds, *np.divmod(variate, width)]).tolist()
    sampler, is_open = point.sampler(), [True] * len(bonds)
    chain = sampler.start(KEY, 0)
    for sweep in range(2):
        values = sampler.measure(chain, 1)
        for time in (2 * sweep, 2 * sweep + 1):
            is_open = oracle.chayes_machta(is_open, graph.sites, bonds, q, 0.6, KEY, time)
        assert sampler.snapshot(chain).bonds.tolist() == graph.bonds[is_open].tolist()
        kept = [(a, b, ()) for a, b in graph.bonds[is_open].tolist()]
        sizes = [len(each.copies) for each in find_clusters(range(graph.sites), kept, 0)]
        assert values["largest"][0] == max(sizes)
        assert values["cluster_density"][0] == len(sizes) / graph.sites
        assert values["bond_density"][0] == np.mean(is_open)


@pytest.mark.parametrize("q", [1.3, 3.5])
def test_means_are_those_of_full_enumeration_also_between_the_points(q):
    bonds = mcsuite.lattice("square", 3).bonds.tolist()
    ds = run("random_cluster", L=3, boundary="open", q=q, p=0.55, sweeps=4000)
    for estimates, p in ((mcsuite.estimate(ds), 0.55), (mcsuite.reweight(ds, p=[0.58]), 0.58)):
        for name, value in oracle.random_cluster_means(9, bonds, q, p).items():
            assert abs(errors_off(estimates, name, value)) < 4, name
    wrong = oracle.random_cluster_means(9, bonds, 1.05 * q, 0.55)["bond_density"]
    assert errors_off(mcsuite.estimate(ds), "bond_density", wrong) > 4


@pytest.mark.slow
@pytest.mark.parametrize("lattice", ["square", "triangular", "honeycomb"])
def test_the_polynomial_is_zero_at_the_exact_threshold(lattice):
    for q in (1.0, 1.5, 2.5):
        settings = {"L": 12, "q": q, "lattice": lattice, "measure": "wrapping", "sweeps": 5000}
        estimates = mcsuite.estimate(run("random_cluster", **settings))
        assert abs(errors_off(estimates, "critical_polynomial", 0)) < 4
        assert lattice != "square" or estimates.p.item() == pytest.approx(q**0.5 / (1 + q**0.5))


@pytest.mark.slow
def test_a_search_finds_the_threshold():
    fit = mcsuite.find_threshold("random_cluster", q=1.5, error=3e-4, dask="serial", progress=False)
    assert abs(fit.value - 1.5**0.5 / (1 + 1.5**0.5)) < 4 * fit.error


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:at ")
def test_it_has_all_of_percolations_measurements_and_continues():
    settings = {"L": 6, "q": 2.5, "boundary": "open", "realisations": 2}
    settings["measure"] = "shape,paths,conductance,correlation"
    run("random_cluster", **settings, sweeps=30, store="s")
    continued, whole = run("s", sweeps=60), run("random_cluster", **settings, sweeps=60)
    for name in ("backbone", "conductance", "gyration_radius", "connected_pairs"):
        assert np.allclose(continued[name], whole[name], rtol=1e-12)
    assert mcsuite.show(continued).collections


def test_q_below_one_is_refused():
    with pytest.raises(mcsuite.InputError, match="q from 1"):
        run("random_cluster", q=0.5, p=0.4)
