"""Fields, couplings and disorder, by every method."""

import numpy as np
import pytest

import mcsuite
from mcsuite import InputError
from mcsuite.kernels.jit import kernel
from mcsuite.kernels.simd.lanes import LANES, load_lanes, store_lanes
from mcsuite.kernels.spins.any_couplings import LOG_ERROR, rough_log2
from mcsuite.models.spins.ferromagnets import Ising, Potts
from mcsuite.models.spins.system import ground_state
from mcsuite.readers.lattices import find_lattice
from mcsuite.runner.replay import streams_of
from tests.helpers import errors_off, run
from tests.oracles import couplings as oracle

pytestmark = pytest.mark.filterwarnings("ignore:these couplings are frustrated")

KEY = 2**63 + 5
TWIN = (KEY + 0x9E3779B97F4A7C15) % 2**64
DISORDERS = [
    {"disorder": "sites", "disorder_strength": 0.25},
    {"disorder": "bonds", "disorder_strength": 0.3},
    {"disorder": "bimodal", "disorder_strength": 0.3},
    {"disorder": "gaussian", "disorder_strength": 0.8},
]


def system_of(point, key):
    graph = point.undiluted(True, np.uint64(key)).graph
    couplings, occupied = point.sample_of(graph, np.uint64(key))
    return graph.bonds, couplings, occupied, point.field, point.name == "ising"


def follow(point, step):
    """Compare three sweeps of every replica with the oracle's `step`, and what they measure."""
    sampler, system = point.sampler(), system_of(point, KEY)
    chain = sampler.start(np.uint64(KEY), 0)
    spins = sampler.spins(chain)[:, 0]
    for time in range(3):
        values = sampler.measure(chain, 1)
        spins = [
            step(each, system, key, time) for each, key in zip(spins, (KEY, TWIN), strict=False)
        ]
        if point.method == "houdayer":
            spins = oracle.houdayer(*spins, system[0][system[1] != 0], KEY, time)
        assert np.array_equal(sampler.spins(chain)[:, 0], spins)
        energy = oracle.energies(np.array(spins), *system) / point.sites()
        assert values["energy"][0] == pytest.approx(
            energy.mean() if point.is_quenched else energy[0]
        )
        if "overlap" in point.measure:
            products = (1 - 2.0 * (spins[0] != spins[1])) * system[2] / point.sites()
            assert values["overlap_2"][0] == pytest.approx(products.sum() ** 2)
            if point.periodic:
                wave = np.fft.fft(products.reshape(point.region.shape[0], -1).sum(axis=1))[1]
                assert values["overlap_k2"][0] == pytest.approx(abs(wave) ** 2)


@pytest.mark.parametrize(
    "settings",
    [
        {"L": 2},
        {"L": 5, "field": 0.4},
        {"L": 24, "J": -2.0, "T": 5.0},
        {"L": 9, "J": (1, 0), "boundary": "cylinder", "aspect": 1.5, "field": -1.0},
        {"L": 7, "lattice": "triangular", "J": -1.0},
        {"L": 4, "lattice": "kagome", "boundary": "open"},
        {"L": 2, "lattice": "fcc", "T": 9.0},
        {"L": 70, "lattice": "hypercubic", "dim": 1},
        {"L": 5, "shells": 2, "J": (1, -1)},
        *({"L": 5, "lattice": "cubic", **each} for each in DISORDERS[:3]),
    ],
    ids=str,
)
def test_bit_parallel_metropolis_is_the_oracles(settings):
    point = Ising(
        **{"T": 2.0, "method": "metropolis", "start": "random", **settings}, measure=["overlap"]
    )
    assert point.has_bit_metropolis
    follow(point, lambda s, system, *at: oracle.metropolis_by_variates(s, system, point.T, *at))


@pytest.mark.parametrize("method", ["metropolis", "swendsen_wang"])
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (Ising, {"L": 6, "J": (1, -0.3), "field": 0.2}),
        (Ising, {"L": 5, "shells": 2, "J": (1, -0.5)}),
        (Ising, {"L": 5, "lattice": "delaunay", "field": -0.3}),
        (Ising, {"L": 40, "lattice": "scale_free"}),
        (Potts, {"L": 6, "q": 5, "field": -0.5}),
        (Potts, {"L": 4, "q": 2, "lattice": "triangular", "J": -1.0}),
        (Potts, {"L": 6, "field": 0.3, **DISORDERS[0]}),
        *((Ising, {"L": 6, "J": (1, 0.5), **each}) for each in DISORDERS),
    ],
    ids=str,
)
def test_sweeps_with_any_couplings_are_the_oracles(kind, settings, method):
    point = kind(T=1.5, method=method, start="random", **settings)
    step = oracle.metropolis_by_words if method == "metropolis" else oracle.swendsen_wang
    follow(point, lambda s, system, *at: step(s, system, point.states, point.T, *at))


@pytest.mark.parametrize("disorder", DISORDERS, ids=str)
def test_houdayers_move_is_the_oracles(disorder):
    point = Ising(L=8, T=1.5, method="houdayer", start="random", measure=["overlap"], **disorder)
    follow(point, lambda s, system, *at: oracle.metropolis_by_words(s, system, 2, point.T, *at))


@pytest.mark.parametrize(
    "settings",
    [
        {"disorder": "gaussian", "field": 0.2, "measure": ["overlap"]},
        {"J": (1, 0.5), "measure": ["overlap"], **DISORDERS[0]},
        {"J": (1, -0.5), "shells": 2},
    ],
    ids=str,
)
def test_every_lane_of_a_ladder_is_the_oracles(settings):
    """Eleven rungs leave a vector part empty. The last two settings have many ties."""
    ladder = np.geomspace(0.5, 8, 11).tolist()
    point = Ising(L=5, T=0.5, method="metropolis", start="random", tempering=True, **settings)
    sampler, system = point._tempered_sampler(ladder), system_of(point, KEY)
    chain = sampler.start(np.uint64(KEY), 0)
    for time in range(4):
        expected = np.empty_like(before := sampler.spins(chain))
        for (replica, rung), walker in np.ndenumerate(chain.state["walker"]):
            key = (KEY + (2 * rung + replica) * (TWIN - KEY)) % 2**64
            expected[replica, walker] = oracle.metropolis_by_words(
                before[replica, rung], system, 2, ladder[rung], key, time
            )
        found = sampler.measure_along(chain, 1)
        expected = np.take_along_axis(expected, chain.state["walker"][..., None], axis=1)
        assert np.array_equal(sampler.spins(chain), expected)
        for values, spins in zip(found, expected.swapaxes(0, 1), strict=True):
            assert values["energy"][0] == pytest.approx(oracle.energies(spins, *system).mean() / 25)
            if point.measure:
                overlap = (1 - 2.0 * (spins[0] != spins[1])) @ system[2] / 25
                assert values["overlap_2"][0] == pytest.approx(overlap**2)


@kernel
def take_rough_logs(reals):
    for at in range(0, len(reals), LANES):
        store_lanes(reals, at, rough_log2(load_lanes(reals, at)))


def test_the_rough_logarithm_keeps_within_its_bound():
    """Were it further off, a few flips in a million would be decided wrongly."""
    logs = np.linspace(-33, 0, 2**18)
    take_rough_logs(rough := 2**logs)
    assert 0.5 < abs(rough - logs).max() / LOG_ERROR < 0.9


def exact_of(point, key=0):
    bonds, couplings, occupied, field, is_ising = system_of(point, key)
    phases = 2 * np.pi * np.repeat(np.arange(point.L), point.sites() // point.L) / point.L
    return oracle.thermal_means(
        bonds, couplings, occupied, point.states, field, point.T, is_ising, phases
    )


def compare(estimates, exact):
    names = exact.keys() & estimates.keys()
    assert len(names) >= 5
    for name in names:
        assert abs(errors_off(estimates, name, exact[name])) < 4, name


CLEAN = [
    (Ising, {"L": 4, "T": 2.5, "field": 0.3}),
    (Ising, {"L": 3, "T": 2.0, "lattice": "triangular", "J": -1.0, "field": 0.5}),
    (Ising, {"L": 4, "T": 2.0, "shells": 2, "J": (1, -0.4)}),
    (Ising, {"L": 2, "T": 3.0}),
    (Ising, {"L": 2, "T": 1.5, "lattice": "honeycomb", "boundary": "open"}),
    (Potts, {"L": 3, "T": 1.4, "field": -0.6, "J": (1, 0.5)}),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "settings", "method"),
    [
        *((*case, method) for case in CLEAN for method in ("swendsen_wang", "metropolis")),
        (*CLEAN[1], "houdayer"),
        (Ising, {"L": 3, "T": 5.0, "J": 2.0}, "wolff"),
        (Potts, {"L": 3, "T": 0.8, "J": -1.0, "field": 0.4}, "metropolis"),
    ],
    ids=str,
)
def test_means_are_those_of_full_enumeration(kind, settings, method):
    measure = ["overlap"] if kind is Ising else []
    point = kind(**settings, method=method, measure=measure, sweeps=8000)
    compare(mcsuite.estimate(run(point)), exact_of(point))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["swendsen_wang", "metropolis", "houdayer"])
@pytest.mark.parametrize("disorder", DISORDERS, ids=str)
def test_a_fixed_sample_has_the_means_of_full_enumeration(disorder, method):
    """The errors are thermal here: they come from 40 stretches of one chain."""
    point = Ising(L=3, T=2.0, field=0.2, method=method, measure=["overlap"], **disorder)
    sampler, exact = point.sampler(), exact_of(point, KEY)
    sampler.warm_up(chain := sampler.start(np.uint64(KEY), 200), 200)
    values = sampler.measure(chain, 80_000)
    values["specific_heat"] = 9 * (values["energy_2"] - values["energy_product"]) / point.T**2
    for name in ("energy", "specific_heat", "magnetisation", "overlap_2", "overlap_k2"):
        stretches = values[name].reshape(40, -1).mean(axis=1)
        assert abs(stretches.mean() - exact[name]) < 4 * stretches.std(ddof=1) / 40**0.5, name


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:at .* the samples may not be in equilibrium")
def test_chains_of_one_sweep_give_the_responses_of_disorder_with_no_bias():
    """A variance from within each chain would be 0, and one over all of them far too large."""
    point = Ising(L=2, T=2.0, sweeps=1, warmup=40, field=0.3, J=0, disorder="gaussian")
    estimates, keys = mcsuite.estimate(run(point, realisations=2000)), range(400)
    samples = [exact_of(point, key) for key in keys]
    for name in ("specific_heat", "connected_susceptibility", "field_susceptibility"):
        exact = np.array([each[name] for each in samples])
        error = np.hypot(estimates[f"{name}_error"].item(), exact.std() / len(exact) ** 0.5)
        assert abs(estimates[name].item() - exact.mean()) < 4 * error < 0.3 * exact.mean()


@pytest.mark.filterwarnings("ignore:at .* the samples may not be in equilibrium")
def test_errors_cover_the_disorder_even_with_few_samples():
    ds = run("ising", L=8, T=0.5, sweeps=2000, realisations=6, **DISORDERS[1])
    energies, estimates = ds.energy.values.ravel(), mcsuite.estimate(ds)
    assert estimates.energy_error.item() == pytest.approx(energies.std(ddof=1) / 6**0.5)
    assert 0.4 < estimates.tau_energy.item() < 5
    assert mcsuite.estimate(ds.isel(batch=[0])).energy_error.isnull()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:at .* the samples may not be in equilibrium")
def test_a_short_warm_up_shows_across_the_samples():
    settings = {"L": 16, "T": 1.3, "disorder": "bimodal", "method": "metropolis", "sweeps": 4000}
    with pytest.warns(UserWarning, match="still drifts, on average over the samples"):
        run("ising", **settings, warmup=0, measure="overlap", realisations=64)
    run("ising", **settings | {"T": 2.5}, measure="overlap", realisations=64)


@pytest.mark.slow
def test_replicas_that_are_stuck_apart_are_warned_of():
    with pytest.warns(UserWarning, match="may not be in equilibrium"):
        run("ising", L=8, T=0.05, disorder="gaussian", method="metropolis", sweeps=500, warmup=5000)


@pytest.mark.slow
def test_the_energy_on_nishimoris_line():
    share = 0.2
    T = 2 / np.log((1 - share) / share)
    settings = {"disorder": "bimodal", "disorder_strength": share, "method": "metropolis"}
    ds = run("ising", L=32, T=T, **settings, sweeps=20_000, warmup=5000, realisations=64)
    assert abs(errors_off(estimates := mcsuite.estimate(ds), "energy", -2 * (1 - 2 * share))) < 4
    assert errors_off(estimates, "energy", -2 * (1 - 2 * share) * 1.02) > 4


@pytest.mark.slow
def test_the_anisotropic_critical_temperature():
    exact = Ising.critical({"J": (1, 0.5)})
    assert np.sinh(2 / exact) * np.sinh(1 / exact) == pytest.approx(1)
    ds = run("ising", L=16, J=[1, 0.5], T=[exact, 1.01 * exact], measure="clusters", sweeps=2000)
    at, above = errors_off(mcsuite.estimate(ds), "critical_polynomial", 0).values.ravel()
    assert abs(at) < 4 < -above


@pytest.mark.slow
def test_an_antiferromagnet_is_a_ferromagnet_in_its_staggered_spins():
    both = [run("ising", L=4, J=J, method="metropolis", sweeps=4000) for J in (1, -1)]
    ferro, anti = map(mcsuite.estimate, both)
    assert ferro["T"] == anti["T"]
    error = np.hypot(ferro.binder_error, anti.staggered_binder_error)
    assert abs(ferro.binder - anti.staggered_binder) < 4 * error
    assert "staggered_2" not in [each.name for each in Ising(L=5, T=1, J=-1).observables()]


def test_couplings_follow_the_order_in_which_a_cell_lists_its_bonds():
    def along_x(bonds):
        cell = {"vectors": [[1, 0], [0, 1]], "bonds": bonds}
        settings = {"L": 3, "T": 2, "J": [1, 3], "sweeps": 1, "boundary": "open"}
        graph = mcsuite.replay("ising", lattice=cell, **settings)
        return set(graph.weights[np.ptp(graph.positions[graph.bonds, 0], axis=1) > 0].tolist())

    bonds = [[0, 0, [1, 0]], [0, 0, [0, 1]]]
    assert (along_x(bonds), along_x(bonds[::-1])) == ({1}, {3})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:at ")
def test_a_store_keeps_that_order_when_it_is_continued():
    cell = {"vectors": [[1, 0], [0, 1]], "bonds": [[0, 0, [1, 0]], [0, 0, [0, 1]]]}
    settings = {"lattice": cell, "L": 4, "T": 3, "J": [1, 3], "aspect": 2, "realisations": 2}
    run("ising", **settings, sweeps=20, store="s")
    longer, whole = run("s", sweeps=40), run("ising", **settings, sweeps=40)
    assert np.allclose(longer.energy, whole.energy, rtol=1e-12)
    with pytest.raises(InputError, match="different ensemble"):
        run("ising", **settings | {"lattice": cell | {"bonds": cell["bonds"][::-1]}}, store="s")


def test_a_replay_has_the_samples_couplings_and_spins():
    point = Ising(L=6, T=1.5, sweeps=3, warmup=2, **DISORDERS[0])
    graph, [key] = mcsuite.replay(point, 4), streams_of(point, 0, 4).keys
    _, couplings, occupied, *_ = system_of(point, key)
    assert np.array_equal(graph.occupied, occupied)
    assert np.array_equal(graph.weights, couplings[couplings != 0])
    assert mcsuite.show(graph).images


def test_reweighting_follows_the_field():
    point = Ising(L=4, T=2.6, field=0.25, method="metropolis")
    curves = mcsuite.reweight(run(Ising(**vars(point) | {"T": 2.5})), [2.6])
    compare(curves, exact_of(point))
    assert "magnetisation" in curves


@pytest.mark.filterwarnings("error")
def test_a_cluster_method_on_a_frustrated_model_warns():
    for settings in ({"lattice": "triangular", "J": -1}, {"L": 5, "J": -1}, DISORDERS[2]):
        with pytest.warns(UserWarning, match="frustrated.*will not help"):
            Ising(**{"L": 4, "T": 1, **settings})
    assert not Ising(L=400, T=1, J=(1, -1), **DISORDERS[0]).is_frustrated


@pytest.mark.parametrize(
    ("offsets", "J", "boundary", "frustrated"),
    [
        ([[2, 0], [0, 2]], -1, "periodic", [10, 65, 66]),
        ([[2, 0], [0, 3]], -1, "periodic", [10, 65, 66]),
        ([[4, 0], [0, 1]], (-1, 1), "periodic", [10, 65, 66, 68]),
        ([[2, 0], [0, 1], [1, 1]], (-1, 0, 1), "cylinder", [10, 65, 66]),
        ([[2, 0], [0, 2], [2, 2]], -1, "open", [8, 10, 65, 66, 68, 72]),
    ],
)
def test_frustration_is_that_of_the_whole_box(offsets, J, boundary, frustrated):
    cell = {"vectors": [[1, 0], [0, 1]], "bonds": [[0, 0, each] for each in offsets]}
    for L in (8, 10, 65, 66, 68, 72):
        point = Ising(L=L, T=1, J=J, lattice=find_lattice(cell, []), boundary=boundary)
        graph = point.undiluted(False).graph
        has_none = ground_state(graph, point.clean_couplings(graph)) is None
        assert point.is_frustrated == has_none == (L in frustrated)


@pytest.mark.parametrize(
    ("model", "settings", "words"),
    [
        ("ising", {"method": "wolff", "field": 1}, 'or method="metropolis"'),
        ("potts", {"J": -1}, 'method="metropolis"'),
        ("potts", {"measure": "overlap"}, "model=ising"),
        ("ising", {"method": "houdayer", "lattice": "cubic"}, "only in the plane"),
        ("ising", {"J": [1, 2, 3]}, "which makes 2"),
        ("ising", {"J": [1, 2], "lattice": "delaunay"}, "takes one value"),
        ("ising", {"disorder": "sites"}, "needs disorder_strength"),
        ("ising", {"disorder": "bonds", "disorder_strength": 1.5}, "from 0 to 1"),
        ("ising", {"disorder_strength": 0.5}, "needs disorder:"),
        ("ising", {"field": 0.1, "T": "critical"}, "no threshold is published"),
        ("ising", {"field": 1e13}, "up to"),
    ],
)
def test_what_is_not_supported_is_refused(model, settings, words):
    with pytest.raises(InputError, match=words):
        run(model, **{"L": 4, "T": 2, **settings})
