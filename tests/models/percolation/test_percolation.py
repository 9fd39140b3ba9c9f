import numpy as np
import pytest

import mcsuite
from mcsuite import Streams
from mcsuite.measure.clusters import size_bins
from mcsuite.models.percolation.bernoulli import Site
from tests.helpers import errors_off, exact_means, run

SITE_WRAP_X = {3: 0.521273730, 4: 0.517303558, 5: 0.517195471, 8: 0.518892915, 12: 0.519930925}


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("model", ["bond", "site"])
def test_means_are_those_of_full_enumeration(model, boundary):
    point, exact = exact_means(model, "square", boundary)
    estimates = mcsuite.estimate(run(model, **point, realisations=1e6, seed=1))
    names = exact.keys() & estimates.keys()
    assert len(names) >= 4
    for name in names:
        assert abs(errors_off(estimates, name, exact[name])) < 4, name


def test_a_slightly_wrong_p_would_be_caught():
    point, exact = exact_means("bond", "square", "open")
    estimates = mcsuite.estimate(run("bond", **point | {"p": 0.502}, realisations=1e6, seed=1))
    assert errors_off(estimates, "spanning", exact["spanning"]) > 4


def test_wrapping_on_small_tori_is_the_exact_polynomials():
    ds = run("site", L=list(SITE_WRAP_X), p="critical", boundary="periodic", realisations=5e5)
    exact = np.array(list(SITE_WRAP_X.values()))[:, None]
    assert (abs(errors_off(mcsuite.estimate(ds), "wrap_x", exact)) < 4).all()


def test_a_large_critical_torus_has_pinsons_wrapping_and_the_exact_density():
    estimates = mcsuite.estimate(run("bond", L=100, p=0.5, boundary="periodic", realisations=5e4))
    exact = {"wrap_x": 0.521058290, "wrap_any": 0.690473725, "wrap_all": 0.351642855}
    exact["cluster_density"] = (3 * 3**0.5 - 5) / 2 + 0.88 / 100**2
    for name, value in exact.items():
        assert abs(errors_off(estimates, name, value)) < 4, name


@pytest.mark.slow
def test_z_scores_have_unit_spread():
    """Each p is an independent ensemble, and at L = 2 the exact means are short polynomials."""
    ds = run("site", L=2, p=np.linspace(0.3, 0.7, 300), realisations=2000)
    estimates, p = mcsuite.estimate(ds), ds.p
    exact = {
        "spanning": 1 - (1 - p**2) ** 2,
        "cluster_density": (4 * p - 4 * p**2 + p**4) / 4,
    }
    for name, value in exact.items():
        z = errors_off(estimates, name, value)
        assert abs(z.mean()) < 4 / 300**0.5
        assert abs(z.std() - 1) < 4 / (2 * 300) ** 0.5


def test_the_size_distribution_accounts_for_every_cluster_and_gives_n_s():
    estimates = mcsuite.estimate(run("site", L=[8, 50], p=0.3, boundary="periodic"))
    clusters = estimates.cluster_sizes.sum("size")
    assert np.allclose(clusters, estimates.cluster_density * estimates.sites, rtol=1e-12)
    assert np.allclose(
        (estimates.n_s * estimates.size_width).sum("size"), clusters / estimates.sites
    )
    for size, exact in {1: 0.3 * 0.7**4, 2: 2 * 0.3**2 * 0.7**6}.items():
        assert (abs(errors_off(estimates.sel(size=size), "n_s", exact)) < 4).all()


@pytest.mark.parametrize("sites", [1, 4, 31, 32, 33, 38, 4096, 10**15])
def test_size_bins_cover_the_lattice_and_do_not_depend_on_it(sites):
    edges = size_bins(sites).edges
    assert edges[-2] <= sites < edges[-1]
    assert edges == size_bins(10**16).edges[: len(edges)]


@pytest.mark.parametrize("L", [256, 70_000])
def test_a_full_lattice_overflows_nothing(L):
    values = Site(L=L, p=1.0).sample(Streams(0, range(1)))
    assert values["largest"] == values["second_moment"] == L * L
    assert values["mean_cluster_size"] == 0
    assert values["spanning"] == 1
    assert values["cluster_sizes"].sum() == values["cluster_sizes"][-1] == 1
