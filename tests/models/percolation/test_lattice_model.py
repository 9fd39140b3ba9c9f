"""A user's own percolation model, against a plain search of the same realisation."""

from dataclasses import dataclass, replace
from pathlib import Path

import networkx as nx
import numba
import numpy as np
import pytest
import xarray as xr

import mcsuite
from mcsuite import Bins, InputError, LatticeModel, Observable, RunError, Streams
from mcsuite.models.percolation.bernoulli import Bond, Percolation, Site
from tests.helpers import errors_off, exact_means, files, run

model = dataclass(frozen=True, kw_only=True)


@model
class Mixed(LatticeModel):
    p: float = 0.7
    keys: tuple[str, ...] = ("occupied", "open")

    def configure(self, lattice, rng):
        counts = {"occupied": lattice.sites, "open": len(lattice.bonds)}
        return {key: rng.random(counts[key]) < self.p for key in self.keys}

    @classmethod
    def critical(cls, parameters):
        return {"square": 0.7, "kagome": 0.8}.get(parameters.get("lattice", "square"))


SHAPES = [("square", 2), ("square", 65), ("square", 300), ("kagome", 9), ("fcc", 5), ("cubic", 43)]


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize(("lattice", "L"), [*SHAPES, ("delaunay", 8)])
def test_the_tuned_scan_counts_the_clusters_of_the_replayed_graph(lattice, L, boundary):
    for keys, p in [(("occupied",), 0.45), (("open",), 0.4), (("open", "occupied"), 0.7)]:
        point = Mixed(L=L, lattice=lattice, boundary=boundary, p=p, keys=keys)
        values = point.sample(Streams(5, range(3)))
        for number in range(3):
            found = mcsuite.clusters(point.replay(Streams(5, range(number, number + 1))))
            assert values["largest"][number] == found.largest
            assert round(values["cluster_density"][number] * point.sites()) == found.clusters
            if boundary == "open":
                assert values["spanning"][number] == found.table.spanning.values[:, 0].any()
            else:
                assert values["wrap_any"][number] == found.table.wrapping.values.any()


def test_masks_mean_the_lattices_own_sites_and_bonds():
    lattice, rng = mcsuite.lattice("honeycomb", L=9, boundary="periodic"), np.random.default_rng(0)
    sites, bonds = rng.random(lattice.sites) < 0.9, rng.random(len(lattice.bonds)) < 0.7

    class Fixed(LatticeModel):
        def configure(self, lattice, rng):
            return {"occupied": sites.reshape(9, 9, 2), "open": bonds.astype(int)}

    oracle = nx.Graph(lattice.bonds[bonds].tolist())
    oracle.add_nodes_from(range(lattice.sites))
    sizes = [len(each) for each in nx.connected_components(oracle.subgraph(np.flatnonzero(sites)))]
    values = Fixed(L=9, lattice="honeycomb", boundary="periodic").sample(Streams(0, range(1)))
    assert values["second_moment"][0] == sum(size**2 for size in sizes) / lattice.sites


@pytest.mark.parametrize(("built_in", "key"), [(Site, "occupied"), (Bond, "open")])
def test_it_has_the_observables_and_the_exact_means_of_the_built_in_model(built_in, key):
    class Plain(Mixed):
        dilutes_sites, configure = built_in.dilutes_sites, Percolation.configure

    settings, means = exact_means(built_in.name, "square", "open")
    settings |= {"measure": "shape,paths,conductance"}
    ds = run(Plain, **settings, realisations=20_000)
    own = run(built_in.name, **settings, realisations=1)
    assert set(ds) == {name for name in own if own[name].attrs.get("pooled") != 0}
    estimates = mcsuite.estimate(ds)
    assert all(abs(errors_off(estimates, name, mean)) < 4 for name, mean in means.items())
    assert abs(errors_off(estimates, "largest", 1.03 * means["largest"])) > 4


def draw(self, lattice, rng):
    return {
        "occupied": rng.random(lattice.sites) < self.p,
        "open": lattice.positions[:, 0][lattice.bonds[:, 0]] > 3 * rng.random(),
    }


@pytest.mark.slow
def test_a_numba_function_gives_the_same_realisations():
    class Slow(Mixed):
        name, configure = "same", draw

    class Fast(Mixed):
        name, configure = "same", numba.njit(draw)

    xr.testing.assert_equal(*(run(kind, L=[5, 12], realisations=300) for kind in (Slow, Fast)))


def test_workers_and_batches_change_no_realisation():
    run(Mixed, L=8, realisations=200, keep_samples=True, store="one")
    run(Mixed, L=8, realisations=200, keep_samples=True, store="two", dask="local")
    assert files("one") == files("two")
    more = run(Mixed, L=8, realisations=333, keep_samples=True).largest_samples[..., :200]
    assert np.array_equal(more, mcsuite.open_store("one").largest_samples)


class Counting(Mixed):
    def observe(self, graph, labels):
        return {"count": labels.max(), "biggest": np.bincount(labels)[1:].max(initial=0)}


class Declaring(Mixed):
    def observables(self):
        return [
            Observable("few", "has few sites"),
            Observable("by_degree", "sites by degree", bins=Bins("k", range(6)), given="few"),
        ]

    def observe(self, graph, labels):
        few = graph.occupied.mean() < self.p
        return {"few": few, "by_degree": np.bincount(graph.degree, minlength=5)}


def test_observe_sees_the_realisation_that_is_measured():
    ds = run(Counting, L=7, boundary=["open", "periodic"], realisations=64, measure="shape")
    assert np.array_equal(ds.biggest, ds.largest)
    assert np.allclose(ds["count"], 49 * ds.cluster_density)
    estimates = mcsuite.estimate(run(Declaring, L=7, realisations=64))
    assert estimates.by_degree.sum() == pytest.approx(49)
    assert "spanning" in estimates


@pytest.mark.filterwarnings("ignore:d_f cannot lie above")
def test_a_store_honours_its_models_critical_point(cli):
    run(Mixed, L=[4, 6, 9], p=[0.7, 0.8], lattice=["square", "kagome"], store="s")
    for lattice, critical in {"square": 0.7, "kagome": 0.8}.items():
        assert f'"at": {critical}' in cli(f"fit exponent s largest lattice={lattice} --json")[1]


def test_it_is_drawn_from_its_store_and_a_lattice_from_its_graph(cli):
    ds = run(Mixed, L=6, realisations=3, store="s")
    assert "Mixed" in mcsuite.show(ds, 2).get_title()
    assert (
        cli("show s model._target_=tests.models.percolation.test_lattice_model.Mixed -o a.png")[0]
        == 0
    )
    assert Path("a.png").exists()
    with pytest.raises(InputError, match="holds the model 'Mixed'"):
        mcsuite.show(ds, model=Counting)
    strokes = mcsuite.show(mcsuite.lattice("square", L=3)).collections[-1]
    assert len(strokes.get_segments()) == 12


def test_neighbours_are_the_other_ends_of_the_bonds():
    graph = mcsuite.lattice("triangular", L=4)
    oracle = nx.Graph(graph.bonds.tolist())
    for site, row in enumerate(graph.neighbours):
        assert sorted(row[row >= 0]) == sorted(oracle[site])
        assert (row[graph.degree[site] :] == -1).all()
    assert (mcsuite.label_union_find(graph) == 1).all()
    assert mcsuite.clusters(graph).largest == 16
    assert replace(graph, occupied=np.arange(16) < 3).sites == 16
    with pytest.raises(InputError, match=r"^L=1: it must be 2"):
        mcsuite.lattice("square", L=1)


def spoil(lattice, rng):
    lattice.positions[0] = 9


@pytest.mark.parametrize(
    ("hook", "message"),
    [
        (lambda lattice, rng: rng.random(lattice.sites) < 0.5, "must return a dict.*ndarray"),
        (lambda lattice, rng: {"ocupied": np.ones(16, bool)}, "the keys ..ocupied"),
        (lambda lattice, rng: {"occupied": rng.random(16)}, "only True and False"),
        (lambda lattice, rng: {"open": np.ones(16, bool)}, "each of the lattice's 24 bonds"),
        (lambda lattice, rng: rng.spawn(1), "does not implement spawning"),
        (spoil, "read-only"),
    ],
)
def test_a_wrong_configure_is_told_what_is_wrong(hook, message):
    class Wrong(Mixed):
        configure = staticmethod(hook)

    with pytest.raises(RunError, match=message):
        run(Wrong, L=4, realisations=1)


def test_slips_in_a_class_are_named():
    with pytest.raises(InputError, match="boundary: str = 'periodic'"):

        class Bare(Mixed):
            boundary = "periodic"

    with pytest.raises(InputError, match="uses the name sites"):

        class Taken(Mixed):
            sites: int = 3

    class Undecorated(Mixed):
        bias: float = 0.1

    with pytest.raises(InputError, match=r"@dataclass.* above Undecorated"):
        run(Undecorated, L=4, bias=0.2)

    class Forgetful(Mixed):
        settings = ("keys",)

        def __post_init__(self):
            assert self.p < 1

    assert Forgetful.settings == ("measure", "keys")
    with pytest.raises(InputError, match="must be 2 or more"):
        run(Forgetful, L=1)


def test_randomness_from_elsewhere_is_refused():
    @dataclass(frozen=True, kw_only=True)
    class Stray(mcsuite.LatticeModel):
        p: float

        def configure(self, lattice, rng):
            return {"occupied": np.random.random(lattice.sites) < self.p}

    with pytest.raises(mcsuite.RunError, match=r"none from np\.random") as caught:
        run(Stray, L=16, p=0.5, store="s")
    assert "None succeeded" in str(caught.value)
    assert str(caught.value).count("  File ") == 1


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"critical": 0.5}, "@classmethod"),
        ({"critical": lambda self, parameters: 0.5}, "@classmethod"),
        ({"p": 0.5}, "Write p: float = 0.5"),
    ],
)
def test_slips_in_critical_or_the_control_are_named(members, message):
    with pytest.raises(mcsuite.InputError, match=message):
        type("Slip", (mcsuite.LatticeModel,), members)
