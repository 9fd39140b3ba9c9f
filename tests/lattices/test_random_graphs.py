"""Random graphs, and the removal of sites by their degree."""

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, special, stats

import mcsuite
from mcsuite import InputError, Streams
from mcsuite.models.percolation.bernoulli import Bond, Site
from tests.helpers import errors_off, run

DEGREES = np.arange(3000)
LAWS = {
    "erdos_renyi": ({"degree": 3}, stats.poisson.pmf(DEGREES, 3)),
    "random_regular": ({"degree": 4}, 1.0 * (DEGREES == 4)),
    "scale_free": (
        {"degree": 2, "degree_exponent": 3.5},
        np.where(DEGREES >= 2, DEGREES.clip(1) ** -3.5 / special.zeta(3.5, 2), 0),
    ),
}


def giant(law, kept):
    """Callaway, Newman, Strogatz and Watts 2000. `kept` is the share of sites of each degree."""
    ends = DEGREES * law / (DEGREES @ law)
    u = optimize.brentq(lambda u: 1 - u - ends * kept @ (1 - u ** (DEGREES - 1).clip(0)), 0, 0.99)
    return law * kept @ (1 - u**DEGREES)


@pytest.mark.parametrize("lattice", LAWS)
def test_the_giant_cluster_is_that_of_the_generating_functions(lattice):
    settings, law = LAWS[lattice]
    settings = settings | {"lattice": lattice, "L": 10_000, "realisations": 64}
    share = giant(law, 0.7)
    assert abs(errors_off(mcsuite.estimate(run("site", p=0.7, **settings)), "strength", share)) < 4
    bonds = mcsuite.estimate(run("bond", p=0.7, **settings))
    assert abs(errors_off(bonds, "strength", share / 0.7)) < 4
    assert errors_off(bonds, "strength", giant(law, 0.68) / 0.68) > 4


def test_removal_by_degree_gives_the_robustness_curve_of_the_generating_functions():
    settings, law = LAWS["erdos_renyi"]
    ds = run(
        "site",
        lattice="erdos_renyi",
        L=10_000,
        p=0.85,
        removal="degree",
        realisations=64,
        **settings,
    )
    kept = ((0.85 - (law.cumsum() - law)) / law.clip(1e-300)).clip(0, 1)
    assert abs(errors_off(mcsuite.estimate(ds), "strength", giant(law, kept))) < 4


@pytest.mark.parametrize("kind", [Site, Bond])
@pytest.mark.parametrize("lattice", LAWS)
def test_clusters_are_those_of_the_replayed_graph(kind, lattice):
    point = kind(L=60, p=0.6, lattice=lattice)
    values, graphs = point.sample(Streams(1, range(3))), []
    for number in range(3):
        graphs.append(graph := point.replay(Streams(1, range(number, number + 1))))
        whole = nx.MultiGraph(graph.bonds.tolist())
        whole.add_nodes_from(np.flatnonzero(graph.occupied).tolist())
        sizes = [len(each) for each in nx.connected_components(whole)]
        assert values["largest"][number] == max(sizes)
        assert values["cluster_density"][number] == len(sizes) / 60
    assert (
        len({point._undiluted(key).graph.bonds.tobytes() for key in Streams(1, range(3)).keys}) == 3
    )


@pytest.mark.parametrize(("L", "degree"), [(6, 3), (200, 3), (41, 20)])
def test_a_regular_graph_is_simple(L, degree):
    for seed in range(5):
        graph = nx.Graph(
            mcsuite.lattice("random_regular", L, degree=degree, seed=seed).bonds.tolist()
        )
        assert {count for _, count in graph.degree} == {degree}
        assert not nx.number_of_selfloops(graph)


def test_every_pair_of_an_erdos_renyi_graph_can_have_its_bond():
    bonds = mcsuite.lattice("erdos_renyi", 30, degree=29).bonds.tolist()
    assert bonds == [[i, j] for i in range(30) for j in range(i)]


def test_the_hubs_of_a_users_network_go_first_and_ties_at_random():
    star = [(0, leaf) for leaf in range(1, 6)] + [(5, 6), (6, 7), (7, 8), (8, 9)]
    ds = run("site", lattice=star, p=[0.8, 0.9, 1], removal="degree", realisations=400)
    found = mcsuite.estimate(ds).squeeze("L")
    assert found.largest.values[1:].tolist() == [5, 10]
    assert abs(errors_off(found, "largest", (4 + 3 + 2 + 3) / 4)[0]) < 4


@pytest.mark.slow
def test_a_search_finds_a_random_graphs_threshold():
    fit = mcsuite.find_threshold(
        "bond", lattice="random_regular", error=4e-3, dask="serial", progress=False
    )
    assert abs(fit.value - 0.5) < 4 * fit.error


def test_critical_is_the_molloy_reed_point_and_a_graph_is_shown():
    ds = run("site", lattice="erdos_renyi", degree=5, L=50, realisations=2)
    assert ds.p == 0.2
    assert mcsuite.show(ds).collections


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"lattice": "square", "degree": 3}, "degree is for"),
        ({"lattice": "erdos_renyi", "degree": 500}, "needs more sites"),
        ({"lattice": "erdos_renyi", "degree_exponent": 3}, 'is for lattice="scale_free"'),
        ({"lattice": "erdos_renyi", "aspect": 2}, "a network has none"),
        ({"lattice": "erdos_renyi", "measure": "shape"}, "a network has neither"),
        ({"lattice": "random_regular", "L": 51}, "must be even"),
        ({"lattice": "random_regular", "degree": 2.5}, "whole number"),
        ({"lattice": "scale_free", "degree_exponent": 1.5}, "above 2"),
        ({"lattice": "scale_free", "p": "critical"}, "no threshold"),
        ({"removal": "degree", "method": "newman_ziff"}, 'method="direct"'),
    ],
)
def test_bad_values_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        run("site", **{"L": 50, "p": 0.5, **settings})
