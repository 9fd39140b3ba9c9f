import itertools
from dataclasses import dataclass

import numpy as np
import pytest

import mcsuite
from mcsuite import InputError, Streams
from mcsuite.analysis.physics import meaning_of
from mcsuite.models.particles.disks import Disks
from mcsuite.models.percolation.bernoulli import Bond, Site
from tests.helpers import errors_off, run
from tests.oracles import correlation as oracle
from tests.oracles.clusters import find_clusters
from tests.oracles.lattices import parts_of


@dataclass(frozen=True, kw_only=True)
class Mixed(mcsuite.LatticeModel):
    p: float

    def configure(self, lattice, rng):
        draw = rng.random
        return {"occupied": draw(lattice.sites) < self.p, "open": draw(len(lattice.bonds)) < self.p}


CASES = [
    (Bond, {"L": 2, "p": 0.4}),
    (Bond, {"L": 9, "p": 0.5}),
    (Site, {"L": 7, "p": 0.6}),
    (Site, {"L": 5, "p": 0.0}),
    (Site, {"L": 5, "p": 0.65, "lattice": "kagome"}),
    (Bond, {"L": 4, "p": 0.25, "lattice": "cubic"}),
    (Site, {"L": 301, "p": 0.99, "lattice": "hypercubic", "dim": 1}),
    (Site, {"L": 7, "p": 0.5, "lattice": "delaunay"}),
    (Bond, {"L": 7, "p": 0.45, "lattice": "penrose"}),
    (Mixed, {"L": 6, "p": 0.7, "lattice": "triangular"}),
    (Disks, {"L": 7, "eta": 1.0}),
    (Disks, {"L": 2, "eta": 0.01}),
    (Disks, {"L": 4, "eta": 0.3, "dim": 3}),
]


@pytest.mark.parametrize(
    ("kind", "settings", "boundary"),
    [
        (*case, boundary)
        for case, boundary in itertools.product(CASES, ("open", "periodic"))
        if (case[1].get("lattice"), boundary) != ("penrose", "periodic")
    ],
)
def test_pairs_and_radii_are_the_oracles(kind, settings, boundary):
    point = kind(**settings, boundary=boundary, measure=("correlation",))
    values, periodic = point.sample(Streams(3, range(4))), boundary == "periodic"
    [edges] = {each.bins.edges for each in point.observables() if "pairs" in each.name}
    has_cells = kind is not Disks and settings.get("lattice") not in ("delaunay", "penrose")
    totals = np.zeros((2, len(edges) - 1))
    for number in range(4):
        graph = point.replay(Streams(3, range(number, number + 1)))
        dim = graph.positions.shape[1]
        clusters = find_clusters(*parts_of(graph, dim), dim)
        if has_cells:
            pairs = oracle.pairs_of_cells(graph.sites, point.L, dim, periodic)
        else:
            pairs = oracle.pairs_in_rows(graph.positions, point.L, periodic, edges[0])
        totals += oracle.pair_counts(pairs, clusters, edges)
        box = graph.box if periodic else np.eye(dim)
        distances, weight = oracle.squared_distances(clusters, graph.positions, box)
        assert 2 * values["gyration_moment"][number] == pytest.approx(distances / point.sites())
        assert values["gyration_weight"][number] == pytest.approx(weight / point.sites())
    assert [values["counted_pairs"].tolist(), values["connected_pairs"].tolist()] == totals.tolist()


@pytest.mark.parametrize(("model", "extra"), [("bond", 0), ("site", 1)])
@pytest.mark.slow
def test_the_chain_has_its_exact_correlations(model, extra):
    """g(r) is p^r, or p^(r + 1) for sites, and ξ² = Σ r² g / Σ g = 2p / (1 - p)²."""
    settings = {"lattice": "hypercubic", "dim": 1, "L": 200_000, "p": 0.5, "realisations": 32}
    found = mcsuite.estimate(run(model, **settings, measure="correlation")).squeeze(["L", "p"])
    near = found.sel(distance=[1, 2, 3, 6])
    assert abs(errors_off(near, "pair_connectedness", 0.5 ** (near.distance + extra))).max() < 4
    assert abs(errors_off(found, "correlation_length", 2)) < 4
    assert found.correlation_length_error < 0.005


def test_a_distance_that_a_box_lacks_has_no_value():
    ds = run("bond", L=[4, 8], p=1, boundary="periodic", measure="correlation", realisations=8)
    found = mcsuite.estimate(ds).pair_connectedness.squeeze("p")
    assert np.array_equal(found, [[1, 1, np.nan, np.nan], [1, 1, 1, 1]], equal_nan=True)
    assert meaning_of(ds, "correlation_length").kind == "length"


def test_the_last_bin_is_drawn_at_the_distances_that_it_holds():
    ds = run("bond", L=[8, 64], boundary="periodic", measure="correlation", realisations=8)
    lines = mcsuite.plot(ds, "pair_connectedness").lines
    assert [line.get_xdata()[-1] for line in lines] == [4, 32]


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("bond", {"method": "newman_ziff"}, "cannot measure correlation"),
        ("site", {"strips": 2}, "needs every cluster"),
        ("disks", {"method": "newman_ziff"}, 'give method="direct"'),
    ],
)
def test_methods_that_never_hold_every_cluster_refuse(model, settings, message):
    with pytest.raises(InputError, match=message):
        run(model, **settings, measure="correlation")
