"""`mcsuite exponent`. `calibration.search --exponents` measures the coverage of its errors."""

import itertools
import json
from dataclasses import dataclass
from pathlib import Path

import networkx
import numpy as np
import pytest

import mcsuite
from mcsuite.analysis.fitting.corrections import Corrections
from mcsuite.analysis.fitting.points import Points
from mcsuite.analysis.grid import one_slice
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.scaling.exponents.carried import ExponentFit
from mcsuite.analysis.scaling.exponents.estimators import CriticalPoint, Data, Estimator
from mcsuite.config.composition import compose
from mcsuite.runner.search.cases import families_of
from mcsuite.runner.search.critical import Threshold
from mcsuite.runner.search.exponent import chosen
from tests.helpers import files
from tests.models.percolation.test_lattice_model import Counting, Declaring
from tests.runner.test_search import through_interruptions

POWER = 1.5
CELL = {"vectors": [[1, 0], [0, 1]], "bonds": [[0, 0, [1, 0]], [0, 0, [0, 1]]]}


def find(model, quantity, **settings):
    settings = {"dask": "serial", "progress": False, **settings}
    return mcsuite.find_exponent(model, quantity, **settings)


@dataclass(frozen=True)
class Pile(mcsuite.Model):
    """Its mass is L^1.5, with a correction. It has no control parameter."""

    L: int
    bend: float = 0
    """What the exponent gains above L = 20."""
    last: int = 10**6
    """The last size that has a positive mass."""

    def observables(self):
        return [mcsuite.Observable("mass", "mass", exponent="d_f")]

    def describe_system(self):
        return mcsuite.System(dimension=2, has_surface=False)

    def cost(self):
        return mcsuite.Cost(1e-5 * self.L**2)

    def sample(self, streams):
        noise = np.random.default_rng(streams.keys[0]).normal(1, 0.3, len(streams))
        beyond = max(1, self.L / 20) ** self.bend * (-1 if self.last < self.L else 1)
        return {"mass": self.L**POWER * (1 + 0.3 / self.L) * beyond * noise}


@dataclass(frozen=True)
class Melt(Pile):
    """The same at its critical point, 7, where ν = 1. Its mass is far more sensitive than usual."""

    heat: float = 7
    steepness: float = 4

    control = "heat"

    def observables(self):
        crossing = mcsuite.Observable("cold", "cold", kind="probability", crosses=True)
        return [*super().observables(), crossing]

    def sample(self, streams):
        x = np.log(self.heat / 7) * self.L
        uniform = np.random.default_rng(streams.keys[0] + np.uint64(1)).random(len(streams))
        mass = super().sample(streams)["mass"] * np.exp(-self.steepness * np.tanh(x))
        return {"mass": mass, "cold": uniform < 0.5 - 0.5 * np.tanh(x)}


@dataclass(frozen=True)
class KnownMelt(Melt):
    @classmethod
    def critical(cls, parameters):
        return 7.0


@dataclass(frozen=True)
class MistakenMelt(Melt):
    @classmethod
    def critical(cls, parameters):
        return 9.0


@dataclass(frozen=True)
class Flat(Pile):
    """Its control parameter changes nothing."""

    heat: float = 1
    published: float | None = None

    control = "heat"

    @classmethod
    def critical(cls, parameters):
        return parameters["published"]


def assert_is_right(fit, truth, error):
    assert fit.attrs["warnings"] == []
    assert fit.error <= error
    assert abs(fit.value - truth) < 4 * fit.error


def test_a_model_with_no_control_is_sharpened_confirmed_and_continued():
    fit = find(Pile, "d_f", error=0.01, store="s")
    assert_is_right(fit, POWER, 0.01)
    assert fit.check_size >= 2 * fit.check_from
    assert (fit.attrs["quantity"], fit.carried_error.item()) == ("d_f", 0)
    before = files("s")
    assert find("s", "d_f", error=0.01).value == fit.value
    assert files("s") == before
    assert_is_right(find("s", "d_f", error=0.005), POWER, 0.005)
    assert mcsuite.plot(fit)


@pytest.mark.slow
def test_an_interrupted_search_ends_as_an_unbroken_one(monkeypatch):
    whole = find(Pile, "mass", error=0.01, store="whole")
    broken = through_interruptions(monkeypatch, lambda: find(Pile, "mass", error=0.01, store="s"))
    assert broken.value == whole.value


@pytest.mark.slow
def test_larger_boxes_overturn_an_exponent_that_only_small_ones_have():
    fit = find(Pile, "d_f", error=0.015, bend=0.3)
    assert abs(fit.value - POWER - 0.3) < 4 * fit.error < 0.1


def fit_of_sharp_points(correction, rng):
    """As a search leaves them, with the weakest prior: the smaller a box, the sharper."""
    sizes = np.array([4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 512, 1024.0])
    errors = 1e-4 * sizes / 4 * rng.lognormal(0, 0.6, len(sizes))
    logs = rng.normal(np.log(sizes**POWER * correction(sizes)), errors)
    plain = mcsuite.System(dimension=2, has_surface=False, independent=True)
    corrections = Corrections.expected(plain, exponent="d_f", share=1 / 6).with_tails()
    no_drifts = Points.independent(*np.zeros((3, 0)))
    data = Data(Points.independent(sizes, logs, errors), sizes, no_drifts, corrections)
    return ExponentFit(Estimator("power", "mass", "d_f"), CriticalPoint(0, 0, 1, 0.75), data)


@pytest.mark.parametrize(
    "correction",
    [
        lambda L: 1 + 1 / L,
        lambda L: 1 - 2 / L,
        lambda L: 1 + 8 / L,
        lambda L: (1 + (12 / L) ** 2) ** 0.1,
    ],
)
def test_corrections_far_stronger_than_are_expected_still_count(correction):
    rng = np.random.default_rng(0)
    fits = [fit_of_sharp_points(correction, rng) for _ in range(8)]
    offs = np.array([(fit.value - POWER) / fit.error for fit in fits])
    assert np.mean(offs**2) < 1 + 4 * np.sqrt(2 / len(offs))


def test_leaving_out_sizes_makes_no_result_sharper():
    fit = fit_of_sharp_points(lambda L: 1 + 1 / L + 0.02 * (L == 24), np.random.default_rng(0))
    assert fit.scan.smallest > 24
    with_more_sizes = fit.scan.solutions[: fit.scan.chosen]
    assert fit.scan.error("exponent") >= max(each.error("exponent") for each in with_more_sizes)


def test_only_some_observables_of_plain_percolation_are_expected_to_have_weak_corrections():
    def expected_strength(name, model="bond", **keys):
        keys |= {"L": [4, 8], "p": 0.5, "boundary": "periodic", "measure": "moments"}
        ds = mcsuite.run(model, **keys, realisations=200, dask="serial", progress=False)
        measured, critical = Measured.from_slice(one_slice(ds)), CriticalPoint(0.5, 0, 1, 0.75)
        return (
            Estimator("power", name, "").data(measured, critical).corrections.likeliest().strength
        )

    assert expected_strength("largest") == expected_strength("strength") < 0.02
    assert expected_strength("second_largest") >= expected_strength("mean_cluster_size") > 0.2
    assert expected_strength("largest", "correlated", lattice="triangular", decay=2) > 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "quantity", "keys", "truth"),
    [
        ("site", "second_largest", {"lattice": "cubic", "error": 0.05}, 2.52295),
        ("site", "d_f", {"lattice": "cubic", "shells": 3, "error": 0.03, "seed": 14}, 2.52295),
        ("correlated", "d_f", {"lattice": "triangular", "decay": 2, "error": 0.02}, 91 / 48),
    ],
)
def test_real_corrections_that_are_strong_or_slow(model, quantity, keys, truth):
    assert_is_right(find(model, quantity, **keys), truth, keys["error"])


@pytest.mark.slow
def test_layers_that_are_still_merging_warn():
    layers = [[site, site, offset] for site in (0, 1) for offset in ([1, 0], [0, 1])]
    cell = CELL | {"sites": [[0, 0], [0.3, 0.3]], "bonds": [*layers, [0, 1, [0, 0]]]}
    with pytest.warns(UserWarning, match="still move there"):
        find("site_bond", "gamma/nu", lattice=cell, p_bonds=[*"pppp", 0.003], error=0.15)


@pytest.mark.slow
def test_a_store_opens_with_the_threshold_that_the_transfer_matrix_gave():
    fit = find("site", "d_f", lattice=CELL, error=0.003, store="s.zarr")
    assert Path("s-threshold.json").exists()
    again = find("s.zarr", "d_f", error=0.1)
    assert (again["at"], again.value) == (fit["at"], fit.value)


@pytest.mark.slow
def test_a_threshold_that_is_not_published_is_found_and_its_error_is_carried():
    fit = find(Melt, "d_f", error=0.03, store="s.zarr")
    assert_is_right(fit, POWER, 0.03)
    assert abs(fit["at"] - 7) < 4 * fit.at_error
    assert fit.carried_error > fit.error / 2
    assert mcsuite.fit_threshold(mcsuite.open_store("s-threshold.zarr")).value == fit["at"]
    assert find("s.zarr", "d_f", error=0.03).value == fit.value


@pytest.mark.slow
def test_nu_needs_no_derivatives():
    assert_is_right(find(KnownMelt, "ν", error=0.05), 1, 0.05)


@pytest.mark.slow
def test_nu_of_a_graph_allows_for_how_few_of_its_sites_are_occupied():
    fit = find("site", "nu", lattice="erdos_renyi", degree=7, error=0.92, seed=108097139)
    assert abs(fit.value - 3) < 2 * fit.error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "keys"),
    [("bond", {"p": 0.6}), (Melt, {"heat": 9}), (MistakenMelt, {})],
)
def test_a_point_that_is_not_critical_warns_though_its_power_is_clean(model, keys):
    with pytest.warns(UserWarning, match="critical point") as caught:
        fit = find(model, "d_f", error=0.2, **keys)
    assert "off_critical" in [each.message.code for each in caught]
    assert fit.at_error > 0.09


def test_the_critical_polynomial_takes_noise_from_a_power_and_leaves_its_mean():
    keys = {"L": [2, 6, 12], "p": 0.5, "boundary": "periodic", "measure": "bridges"}
    ds = mcsuite.run("bond", **keys, realisations=100_000, dask="serial", progress=False)
    measured, name = Measured.from_slice(one_slice(ds)), "largest_bridge_free"
    plain = measured.points(name).logarithms()
    found = Estimator("power", name, "d_B").data(measured, CriticalPoint(0.5, 0, 1, 0.75)).points
    assert (found.error[1:] < 0.8 * plain.error[1:]).all()
    assert (abs(found.mean - plain.mean) < 4 * plain.error).all()
    assert abs(found.mean[0] - np.log(mean_bridge_free_of_smallest_torus())) < 4 * found.error[0]


@dataclass(frozen=True, kw_only=True)
class DenseBonds(mcsuite.LatticeModel):
    """Its polynomial rises with L, while its open bonds are exactly 1.1 L² on average."""

    def configure(self, lattice, rng):
        return {"open": rng.random(len(lattice.bonds)) < 0.55}

    def observables(self):
        return [mcsuite.Observable("opened", "open bonds", exponent="D")]

    def observe(self, graph, labels):
        return {"opened": len(graph.bonds)}


def logarithms_with_less_noise(model, name, at, **keys):
    keys |= {"boundary": "periodic", "realisations": 1000, "dask": "serial", "progress": False}
    measured = Measured.from_slice(one_slice(mcsuite.run(model, **keys)))
    found = Estimator("power", name, "D").data(measured, CriticalPoint(at, 0, 1, 0.75))
    return found.points, measured.points(name).logarithms()


def test_a_polynomial_that_need_not_be_zero_leaves_a_power_alone():
    found, _ = logarithms_with_less_noise(DenseBonds, "opened", 0, L=[4, 16])
    assert (abs(found.mean - np.log(1.1 * found.size**2)) < 4 * found.error).all()


def test_the_critical_polynomial_adds_no_noise_to_a_density():
    found, plain = logarithms_with_less_noise("bond", "cluster_density", 0.5, L=[4, 128], p=0.5)
    assert (found.error < 1.01 * plain.error).all()


@pytest.mark.parametrize("batches", [2, 8])
def test_a_growth_of_too_few_batches_is_left_out(batches):
    ds = mcsuite.run("leath", L=64, p=0.5, realisations=20_000, dask="serial", progress=False)
    largest = np.argsort(ds.realisations.values.ravel())[-batches:]
    measured = Measured.from_slice(one_slice(ds.isel(batch=largest)))
    estimator = Estimator("growth", "outer_radius", "d_min", sign=-1)
    assert (estimator.data(measured, CriticalPoint(0.5, 0, 1, 0.75)) is None) == (batches == 2)


def mean_bridge_free_of_smallest_torus():
    bonds = 2 * [(0, 1), (1, 3), (3, 2), (2, 0)]
    largest = []
    for is_open in itertools.product((False, True), repeat=len(bonds)):
        graph = networkx.MultiGraph(list(itertools.compress(bonds, is_open)))
        graph.remove_edges_from(list(networkx.bridges(graph)))
        largest.append(max(map(len, networkx.connected_components(graph)), default=1))
    return np.mean(largest)


def test_a_check_that_gives_no_point_confirms_nothing():
    with pytest.warns(UserWarning, match="mass is not clearly positive"):
        find(Pile, "d_f", error=0.1, last=30)


def test_unequal_couplings_get_a_round_box():
    [(_, asked)] = families_of(compose("ising", {"model": {"J": [1, 0.02]}}))
    threshold = Threshold(None, Path("none"), False, 0)
    assert threshold.locate(asked, None, needs_width=False).pattern.aspect > 4


def test_the_transfer_matrix_does_not_take_rigidity_for_connection():
    keys = {"lattice": "triangular", "measure": "rigidity", "method": "transfer_matrix"}
    with pytest.raises(mcsuite.InputError, match="not rigidity"):
        mcsuite.find_threshold("bond", error=1e-5, **keys)


@pytest.mark.parametrize(
    ("model", "keys", "quantity", "expected"),
    [
        ("bond", {}, "d_min", ("leath", "outer_radius")),
        ("bond", {}, "TAU", ("bond", "largest")),
        ("leath", {}, "tau", ("leath", "n_s")),
        ("site", {}, "d_f", ("site", "largest", "periodic")),
        ("site", {}, "nu", ("site", "critical_polynomial", "periodic")),
        ("site", {}, "d_B", ("site", "largest_bridge_free", "periodic")),
        ("site", {}, "red_bonds", ("site", "red_bonds", "open")),
        ("site", {"boundary": "open"}, "d_min", ("site", "shortest_path", "open")),
        ("site_bond", {"p_site": 0.9}, "d_min", ("site_bond", "burning_depth", "periodic")),
        ("disks", {}, "τ", ("disks", "largest", "periodic")),
        ("ising", {}, "γ/ν", ("ising", "susceptibility", "periodic")),
        ("ising", {"J": -1}, "gamma/nu", ("ising", "staggered_susceptibility")),
        ("ising", {"J": -1}, "-beta/nu", ("ising", "staggered_magnetisation")),
        (
            "bond",
            {"lattice": "triangular", "measure": "rigidity"},
            "d_f",
            ("bond", "largest_rigid"),
        ),
        ("rigidity", {}, "d_f", ("rigidity", "largest_rigid", "periodic")),
        ("invasion", {}, "d_f", ("invasion", "invaded")),
    ],
)
def test_the_cheapest_estimator_is_chosen(model, keys, quantity, expected):
    [(_, asked)] = families_of(compose(model, {"model": keys}), needs_control=False)
    _, estimator, family = chosen(asked, quantity)
    found = (family.pattern.name, estimator.observable, getattr(family.pattern, "boundary", None))
    assert found[: len(expected)] == expected


@pytest.mark.parametrize(
    ("model", "quantity", "observable"),
    [(Counting, "biggest", "biggest"), (Declaring, "d_f", "largest")],
)
def test_both_our_observables_and_a_users_can_be_asked_for(model, quantity, observable):
    keys = {"_target_": f"{model.__module__}.{model.__name__}"}
    [(_, asked)] = families_of(compose(None, {"model": keys}), needs_control=False)
    assert chosen(asked, quantity)[1].observable == observable


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("model=bond error=0.1", "give the exponent that you want"),
        ("model=bond quantity=d_f", "give the error that you want"),
        ("model=bond quantity=dmin error=0.1", "Did you mean 'd_min'"),
        ("model=bond quantity=d_f error=0.1 realisations=5", "chooses the realisations"),
        ("model=bond model.p=1.5 quantity=d_f error=0.1", "a probability lies between"),
        (
            "model=ising model.disorder=bimodal model.method=metropolis quantity=d_f error=1",
            "unknown quantity",
        ),
        ("model=bond model.lattice=scale_free quantity=d_f error=0.1", "there is no transition"),
    ],
)
def test_bad_requests_are_refused_at_once(cli, line, message):
    status, _, err = cli(f"exponent {line}")
    assert (status, list(Path().iterdir())) == (2, [])
    assert message in err


@pytest.mark.slow
def test_the_command_gives_a_table_for_real_lattices(cli):
    line = "model=bond model.lattice=square,triangular quantity=d_min error=0.02 dask=serial"
    status, out, err = cli(f"exponent {line} --json")
    assert status == 0, err
    rows = json.loads(out)
    assert [row["lattice"] for row in rows] == ["square", "triangular"]
    for row in rows:
        assert abs(row["value"] - 1.13077) < 4 * row["error"] <= 0.08
        assert row["quantity"] == "d_min"


def test_the_control_value_is_the_given_one_or_else_the_stores():
    def values(**model):
        [(_, family)] = families_of(compose("s", {"model": model}), needs_control=False)
        return family.given_values

    assert find(Flat, "d_f", error=0.1, heat=3, store="s")["at"] == 3
    assert (values(), values(heat=[5, 6])) == ([3], [5, 6])
    assert find("s", "d_f", error=0.1, heat=4)["at"] == 4
    assert values() == [4]
    fit = find(Flat, "d_f", error=0.1, heat=[1, 2], published=7)
    assert fit["at"] == 7
    assert "does not measure at the values of heat" in fit.attrs["note"]
