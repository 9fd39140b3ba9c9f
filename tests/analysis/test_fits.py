import json
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mcsuite
from mcsuite.analysis.grid import one_slice
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.statistics.jackknife import Jackknife
from tests.analysis import synthetic
from tests.analysis.synthetic import is_honest, off
from tests.helpers import run

P_C = 0.59274605079
quietly = pytest.mark.filterwarnings("ignore:poor fit", "ignore:the data contradict")


@quietly
@pytest.mark.slow
def test_exponents_have_honest_errors_and_need_their_corrections():
    rng = np.random.default_rng(0)
    cases = [synthetic.power_law(rng) for _ in range(100)]
    fits = [(mcsuite.fit_exponent(ds, "mass"), truth) for ds, truth in cases]
    assert is_honest([off(*each) for each in fits])
    assert not is_honest([3 * off(*each) for each in fits])
    assert not is_honest([off(*each) / 4 for each in fits])
    bare = [(mcsuite.fit_exponent(ds, "mass", omega=np.inf), truth) for ds, truth in cases[:40]]
    assert not is_honest([off(*each, error="statistical_error") for each in bare])


@quietly
def test_sharp_data_with_a_strong_correction_do_not_fix_its_exponent():
    rng, L, offs = np.random.default_rng(0), 2.0 ** np.arange(2, 10.5, 0.5), []
    torus = {"name": "disks", "dim": 2, "core": 0.5, "boundary": "periodic"}
    for omega in np.linspace(0.8, 1.4, 8):
        noise = 1e-4 * L[:, None] * rng.normal(size=(len(L), synthetic.BATCHES))
        means = (L**1.9 * (1 + (4 / L) ** omega))[:, None] * (1 + noise)
        ds = synthetic.store({"L": L}, 100, torus, largest=means)
        offs.append(off(mcsuite.fit_exponent(ds, "largest"), 1.9))
    assert np.mean(np.square(offs)) < 1 + 4 * np.sqrt(2 / len(offs))


@quietly
@pytest.mark.slow
@pytest.mark.parametrize("shared", [False, True])
def test_thresholds_have_honest_errors(shared):
    rng = np.random.default_rng(1)
    cases = [synthetic.crossing(rng, shared) for _ in range(50)]
    fits = [(mcsuite.fit_threshold(ds), critical, nu) for ds, critical, nu in cases]
    assert is_honest([off(fit, critical) for fit, critical, _ in fits])
    assert is_honest([off(fit, nu, "nu", "nu_error") for fit, _, nu in fits])
    ratios = [float(fit.chi2 / fit.dof) for fit, *_ in fits]
    assert 0.6 < np.mean(ratios) < 1 + 4 * stats.sem(ratios)


@quietly
def test_shared_realisations_are_not_taken_for_independent_ones():
    ds, *_ = synthetic.crossing(np.random.default_rng(2), shared=True)
    mistaken = ds.assign_attrs(config=ds.attrs["config"].replace("newman_ziff", "direct"))
    joint, naive = (mcsuite.fit_threshold(d, omega=np.inf, nu=1.2) for d in (ds, mistaken))
    assert joint.scan_error[0] > 2 * naive.scan_error[0]


@quietly
def test_a_collapse_has_honest_errors():
    rng = np.random.default_rng(3)
    cases = [synthetic.crossing(rng) for _ in range(20)]
    fits = [(mcsuite.fit_collapse(ds, "mass"), critical) for ds, critical, _ in cases]
    assert is_honest([off(*each) for each in fits])
    assert is_honest([off(fit, 1.7, "exponent", "exponent_error") for fit, _ in fits])


def test_the_statistical_error_is_that_of_refitting_without_each_batch():
    ds, _ = synthetic.power_law(np.random.default_rng(4), sizes=(16, 32, 64))
    measured = Measured.from_slice(one_slice(ds))
    logs = measured.points("mass").logarithms()
    weights, x = 1 / logs.error, np.log(logs.size)
    others = np.log(Jackknife.from_store(ds).leave_one_out["mass"].values)
    variance = 0
    for row, without in enumerate(others):
        moved = np.where(np.arange(3)[:, None] == row, without, logs.mean[:, None])
        variance += 63 * np.polyfit(x, moved, 1, w=weights)[0].var()
    with warnings.catch_warnings(action="ignore"):
        fit = mcsuite.fit_exponent(ds, "mass", omega=np.inf)
    assert fit.value == pytest.approx(np.polyfit(x, logs.mean, 1, w=weights)[0], abs=1e-7)
    assert fit.statistical_error == pytest.approx(variance**0.5, rel=1e-3)


def test_small_sizes_that_break_the_form_are_left_out():
    L, rng = 2 ** np.arange(2, 10), np.random.default_rng(5)
    means = (L**1.5 * np.where(L == 16, 1.05, 1))[:, None] * rng.normal(1, 1e-3, (8, 64))
    fit = mcsuite.fit_exponent(synthetic.store({"L": L}, 10, mass=means), "mass")
    assert fit.smallest >= 32
    assert fit.cut.values.tolist() == [4, 8, 16, 32, 64, 128]
    assert abs(off(fit, 1.5)) < 3
    assert fit.used.values.tolist() == (fit.smallest.item() <= L).tolist()


def test_a_poor_fit_says_so():
    L, rng = 2 ** np.arange(3, 9), np.random.default_rng(6)
    means = (L * (1.3 + 0.2 * (-1) ** np.arange(6)))[:, None] * rng.normal(1, 1e-3, (6, 64))
    with pytest.warns(UserWarning, match="poor fit"):
        fit = mcsuite.fit_exponent(synthetic.store({"L": L}, 10, mass=means), "mass")
    assert "do not quote" in fit.attrs["warnings"][0]
    assert fit.error > 10 * fit.statistical_error


@pytest.fixture(scope="module")
def bond(tmp_path_factory):
    store = tmp_path_factory.mktemp("fits") / "bond.zarr"
    p = [0, 0.2, *np.arange(0.44, 0.565, 0.02), 0.8, 1]
    run("bond", L=[8, 16, 32, 64], p=p, realisations=4000, store=store)
    return store


@pytest.mark.slow
def test_probabilities_of_exactly_0_and_1_do_no_harm(bond):
    ds = mcsuite.open_store(bond)
    fit = mcsuite.fit_threshold(ds)
    assert {0, 1} <= set(fit.measured.values)
    assert fit.attrs["observable"] == "spanning"
    assert abs(off(fit, 0.5)) < 4
    assert fit.error < 3e-3
    assert abs(off(fit, 4 / 3, "nu", "nu_error")) < 4

    # A point in the window where, by chance, every one of a few realisations spans.
    ds["spanning"].loc[{"L": 32, "p": 0.54}] = 1
    ds["realisations"].loc[{"L": 32, "p": 0.54}] = np.arange(64) < 10
    again = mcsuite.fit_threshold(ds)
    assert again.used[(again["size"] == 32) & (again.control == 0.54)].item()
    assert abs(again.value - fit.value) < fit.error


def test_known_values_shrink_the_error(bond):
    ds = mcsuite.open_store(bond)
    free, told = mcsuite.fit_threshold(ds), mcsuite.fit_threshold(ds, nu=4 / 3, crossing=0.5)
    assert told.error < free.error
    assert (told.nu.item(), told.nu_error.item()) == pytest.approx((4 / 3, 0))
    assert abs(off(told, 0.5)) < 4


def test_an_exponent_between_the_simulated_values_or_at_the_fitted_threshold(bond):
    ds = mcsuite.open_store(bond)
    assert mcsuite.fit_exponent(ds, "largest").at == 0.5
    around = ds.drop_sel(p=0.5)
    given, found = (mcsuite.fit_exponent(around, "largest", at=at) for at in (0.5, None))
    assert found.at == mcsuite.fit_threshold(around).value
    assert found.error > given.error
    assert abs(off(given, 91 / 48)) < 4
    assert abs(off(found, 91 / 48)) < 4
    assert mcsuite.fit_exponent(around, "largest", at="critical").value == given.value


def test_an_exponent_away_from_the_threshold_loses_its_name(bond):
    with pytest.warns(UserWarning, match="p=1 is not the published critical point"):
        fit = mcsuite.fit_exponent(mcsuite.open_store(bond), "largest", at=1)
    assert fit.value == pytest.approx(2, abs=1e-6)
    assert fit.attrs["quantity"] == "exponent"


@pytest.mark.slow
def test_a_store_opened_by_xarray_alone_gives_the_same_fits(bond):
    ours, theirs = mcsuite.open_store(bond), xr.open_zarr(bond).isel(p=slice(None, None, -1))
    for name in ("n_s", "largest"):
        values = [mcsuite.fit_exponent(ds, name).value.item() for ds in (ours, theirs)]
        assert values[0] == pytest.approx(values[1], rel=1e-6)
    assert mcsuite.fit_threshold(theirs).value == mcsuite.fit_threshold(ours).value


@quietly
def test_a_collapse_without_crossing_curves_finds_its_own_window():
    """Far from the transition these curves leave the scaling form, as a random graph's do."""
    rng, L, p = np.random.default_rng(7), np.array([16, 32, 64, 128]), np.linspace(0.3, 0.7, 41)
    scaling = L[:, None] ** 1.7 * np.exp(np.arcsinh(3 * (p - 0.5) * L[:, None] ** 0.75))
    mass = scaling * np.exp(250 * (p - 0.5) ** 4)
    means = mass[..., None] * rng.normal(1, 0.05, (*mass.shape, 64))
    fit = mcsuite.fit_collapse(synthetic.store({"L": L, "p": p}, 10, mass=means), "mass")
    assert abs(fit.control[fit.used] - 0.5).max() < 0.12
    assert abs(off(fit, 1.7, "exponent", "exponent_error")) < 3
    assert fit.exponent_error < 0.1


def test_an_unknown_observable_that_crosses_is_compared_with_a_known_one():
    ds, critical, _ = synthetic.crossing(np.random.default_rng(8))
    ds["own"] = 2 * ds["wrap_x"]
    with pytest.warns(UserWarning, match="own may depend on L"):
        mcsuite.fit_threshold(ds, "own")
    assert abs(off(mcsuite.fit_threshold(ds.drop_vars("wrap_x"), "own"), critical)) < 4
    with pytest.raises(mcsuite.InputError, match="fit collapse STORE mass"):
        mcsuite.fit_threshold(ds, "mass")


@pytest.mark.slow
def test_tails_far_below_the_threshold_are_not_taken_for_it():
    p = np.arange(0.3, 0.55, 0.02)
    ds = run("bond", lattice="honeycomb", L=[8, 16, 32], p=p, realisations=300)
    with pytest.raises(mcsuite.InputError, match="no crossing in range"):
        mcsuite.fit_threshold(ds)


@pytest.mark.slow
def test_tau_and_the_radius_by_size():
    ds = run("bond", L=256, p=0.5, boundary="periodic", measure="shape", realisations=200)
    tau = mcsuite.fit_exponent(ds, "n_s")
    assert abs(off(tau, 187 / 91)) < 4
    assert tau.error < 0.03
    assert mcsuite.fit_exponent(ds, "cluster_sizes").value == tau.value
    assert abs(off(mcsuite.fit_exponent(ds, "gyration_by_size"), 48 / 91)) < 4


@pytest.mark.slow
def test_spins_are_fitted_by_their_binder_cumulant():
    ds = run("ising", L=[6, 12, 24], T=np.arange(2.15, 2.4, 0.04), sweeps=1500, realisations=16)
    fit = mcsuite.fit_threshold(ds)
    assert (fit.attrs["observable"], fit.attrs["quantity"]) == ("binder", "T_c")
    assert abs(off(fit, 2.269185)) < 4
    assert abs(off(mcsuite.fit_exponent(ds, "susceptibility"), 7 / 4)) < 4
    collapse = mcsuite.fit_collapse(ds, "abs_magnetisation")
    assert abs(off(collapse, -1 / 8, "exponent", "exponent_error")) < 4
    assert collapse.error < 2 * fit.error


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("threshold {} L=16,32", "too few sizes"),
        ("exponent {} largest L=16,32", "too few sizes"),
        ("collapse {} largest L=16", "too few sizes"),
        ("threshold {} p=0,0.2", "no crossing in range"),
        ("threshold {} p=0.44,0.46,0.48", "no crossing in range"),
        ("threshold {} p=0.52,0.54,0.56,0.8", "no crossing in range"),
        ("threshold {} p=0.2,0.8", "Add several between 0.2 and 0.8"),
        ("threshold {} largest", "use: fit collapse STORE largest"),
        ("threshold {} cluster_density", "do not cross"),
        ("threshold {} p=0.8", "Add values of p"),
        ("threshold {} p=0.51", "no p=0.51"),
        ("threshold {} --crossing 2", "cannot cross"),
        ("threshold {} --nu 0", "nu=0"),
        ("threshold {} --omega -1", "omega=-1"),
        ("threshold {} --at 0.5", "--at is no option"),
        ("exponent {}", "needs an observable"),
        ("exponent {} largets", "Did you mean 'largest'"),
        ("exponent {} realisations", "does not take realisations"),
        ("exponent {} largest --at 2", "outside the store's range"),
        ("exponent {} spanning --at 0", "clear, positive"),
        ("exponent {} largest p=0,0.2", "--at"),
        ("exponent {} n_s L=8", "too few well-filled bins"),
        ("exponent {} gyration_by_size", "measure=shape"),
        ("slope {}", "unknown fit"),
    ],
)
def test_data_that_cannot_support_a_fit_are_refused_plainly(cli, bond, words, message):
    status, out, err = cli("fit " + words.format(bond))
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("words", ["threshold {}", "exponent {} largest", "collapse {} largest"])
def test_the_verb_gives_the_functions_result(cli, bond, words):
    kind, _, *name = words.split()
    fit = getattr(mcsuite, f"fit_{kind}")(mcsuite.open_store(bond), *name)
    found = json.loads(cli(f"fit {words.format(bond)} --json")[1])
    for key in ("value", "error", "chi2", "dof", "smallest"):
        assert found[key] == fit[key].item()
    assert [row["value"] for row in found["scan"]] == fit.scan_value.values.tolist()
    assert "chosen" in cli("fit " + words.format(bond))[1]


def test_each_value_of_another_axis_has_its_own_fit(cli):
    settings = {"L": [8, 16, 32], "p": "critical", "realisations": 500, "store": "s"}
    ds = run("site", lattice=["square", "triangular"], **settings)
    with pytest.raises(mcsuite.InputError, match="several values of lattice"):
        mcsuite.fit_exponent(ds, "largest")
    found = json.loads(cli("fit exponent s largest --json")[1])
    assert [(row["lattice"], row["at"]) for row in found] == [("square", P_C), ("triangular", 0.5)]
    assert json.loads(cli("fit exponent s largest lattice=Square --json")[1]) == found[0]
    assert "Choose one case" in cli("fit exponent s largest p=critical")[2]
    chosen = cli("fit exponent s largest p=critical lattice=triangular --json")[1]
    assert json.loads(chosen) == found[1]
