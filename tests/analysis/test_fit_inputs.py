"""Fits and plots of tables, of estimates, of reweighted curves and of users' own models."""

import json
import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import mcsuite
from tests.analysis.synthetic import off
from tests.helpers import run

T_C = 2.269185314


def result(fit):
    return fit.value.item(), fit.error.item()


@pytest.fixture(scope="module")
def bond(tmp_path_factory):
    store = tmp_path_factory.mktemp("inputs") / "bond.zarr"
    settings = {"L": [12, 16, 32, 64], "p": np.arange(0.35, 0.555, 0.01), "realisations": 1000}
    return run("bond", boundary="periodic", store=store, **settings), store


@pytest.fixture(scope="module")
def wide(bond):
    names = ["wrap_x", "wrap_x_error"]
    table = mcsuite.estimate(bond[0])[names].to_dataframe().reset_index()[["L", "p", *names]]
    return table[(table.p > 0.425) & (table.L > 12)].round(5)


@pytest.fixture(scope="module")
def ising():
    return run("ising", L=[8, 16, 32], T=2.28, sweeps=3000, realisations=16)


@pytest.mark.slow
def test_estimates_give_the_fits_of_their_store(bond):
    ds = bond[0].sel(L=[16, 32, 64])
    estimates = pickle.loads(pickle.dumps(mcsuite.estimate(bond[0]))).sel(L=[16, 32, 64])
    for fit, name in [(mcsuite.fit_threshold, "wrap_x"), (mcsuite.fit_exponent, "n_s")]:
        ours, theirs = fit(ds, name), fit(estimates, name)
        assert result(theirs) == pytest.approx(result(ours), rel=1e-6)
    # The store has derivatives too, which sharpen the polynomial.
    ours, theirs = mcsuite.fit_threshold(ds), mcsuite.fit_threshold(estimates)
    assert ours.observable == theirs.observable == "critical_polynomial"
    assert abs(ours.value - theirs.value) < 2 * theirs.error < 4 * ours.error


def test_a_summary_gives_the_fit_of_its_store(cli, bond):
    ds, store = bond
    Path("means.csv").write_text(cli(f"summary {store} --csv")[1])
    found = json.loads(cli("fit threshold means.csv L=16,32,64 --json")[1])
    fit = mcsuite.fit_threshold(ds.sel(L=[16, 32, 64]), "wrap_x")
    assert found["observable"] == "wrap_x"
    assert abs(off(fit, found["value"])) < 0.5
    assert 1 <= found["error"] / fit.error < 2  # The table does not say that the box is a torus.
    assert cli("plot means.csv largest --fit collapse")[:2] == (0, "means-collapse-largest.png\n")


SAVED = {
    "semicolons": lambda t: t.to_csv(sep=";", decimal=",", index=False).encode("cp1252"),
    "utf-16": lambda t: ("My runs\n\n" + t.to_csv(sep="\t", index=False)).encode("utf-16"),
    "row numbers": lambda t: t.sample(frac=1, random_state=0).to_csv().encode("utf-8-sig"),
    "numpy": lambda t: ("# " + t.to_csv(sep=" ", index=False)).encode(),
    "capitals": lambda t: t.rename(columns=str.upper).to_csv(index=False).encode(),
    "bare error": lambda t: t.to_csv(index=False).replace("wrap_x_error", "Std error").encode(),
    "joined": lambda t: (t[:9].to_csv(index=False) + t[9:].to_csv(index=False)).encode(),
    "brackets": lambda t: "\n".join(
        ["L,p,wrap_x", *(f"{L:g},{p},{m:.5f}({e * 1e5:.0f})" for L, p, m, e in t.values)]
    ).encode(),
    "plus or minus": lambda t: "\n".join(
        ["L,p,wrap_x", *(f"{L:g},{p},{m} ± {e}" for L, p, m, e in t.values)]
    ).encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_gives_the_same_fit_however_it_is_saved(cli, wide, how):
    Path("means.csv").write_bytes(SAVED[how](wide))
    found, fit = json.loads(cli("fit threshold means.csv --json")[1]), mcsuite.fit_threshold(wide)
    assert (found["value"], found["error"]) == pytest.approx(result(fit), rel=1e-6)
    assert abs(off(fit, 0.5)) < 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("8,0.5,0.4,0.01\n", "no header with a column L"),
        ("L,p,R\n8,0.5,0.4\n", "has no errors"),
        ("L,p,R,S_error\n8,0.5,0.4,0.1\n", "no column 'S'"),
        ("L,p,R,R_error\n", "no rows"),
        ("L,p,R,R_error\n8,0.5,0.4,0.1\n8,0.6,#REF!,0.1\n", "line 3: '#REF!' is not a number"),
        ("L,p,R,R_error\n8,0.5,0.4,0.1,7\n", "line 2: there are 5 cells"),
        ("L,p,R,R_error\n8,0.5,0.4,-0.1\n", "is negative"),
        ("L,p,R,R_error\n0,0.5,0.4,0.1\n", "L above 0"),
        ("L,p,R,R_error\n8,0.5,0.4,0.1\n8,0.5,0.3,0.1\n", "R twice at L=8 p=0.5"),
        ("L;p;R;R_error\n1,024;0.5;0.4;0.1\n", "in ones or in thousands"),
        ("L,R,R,R_error\n8,0.5,0.4,0.1\n", "two columns named 'R'"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(cli, text, message):
    Path("bad.csv").write_text(text)
    status, out, err = cli("fit threshold bad.csv")
    assert (status, out) == (2, "")
    assert "bad.csv" in err
    assert message in err


def test_a_table_needs_no_usual_names_and_may_hold_several_cases(cli, wide):
    own = wide.set_axis(["L", "density", "R", "dR"], axis="columns")
    both = pd.concat([own.assign(kind="a"), own.assign(kind="b", density=own.density + 1)])
    both.to_csv("both.csv", index=False)
    first, second = json.loads(cli("fit threshold both.csv --json")[1])
    assert (first["kind"], first["quantity"]) == ("a", "density_c")
    assert abs(first["value"] - 0.5) < 3 * first["error"] < 0.01
    assert second["value"] - first["value"] == pytest.approx(1, abs=1e-6)
    assert len(mcsuite.plot(own).lines) == 3


@pytest.mark.slow
def test_one_temperature_for_each_size_is_enough(ising):
    curves = mcsuite.reweight(ising, np.linspace(2.24, 2.32, 17))
    for data in (ising, curves, mcsuite.reweight(ising)):
        fit = mcsuite.fit_threshold(data)
        assert abs(off(fit, T_C)) < 3
        assert fit.error < 0.01
    assert abs(off(mcsuite.fit_exponent(ising, "susceptibility", at="critical"), 7 / 4)) < 3
    assert len(mcsuite.plot(curves, "specific_heat").lines) == 3


@pytest.mark.slow
def test_more_reweighted_points_do_not_shrink_the_error(ising):
    few, many = (mcsuite.reweight(ising, np.linspace(2.24, 2.32, n)) for n in (9, 65))
    errors = [mcsuite.fit_threshold(each).statistical_error for each in (few, many)]
    assert errors[1] / errors[0] == pytest.approx(1, abs=0.15)
    with pytest.warns(UserWarning, match="smoother curve than their errors allow"):
        naive = mcsuite.fit_threshold(many.to_dataframe())
    assert naive.statistical_error < 0.7 * errors[1]


@pytest.mark.slow
def test_a_formula_gives_the_same_fit_wherever_it_is_derived(cli, ising, bond):
    derived = {"mine": "sites * magnetisation_2 / T"}
    known = mcsuite.fit_exponent(ising, "susceptibility", at=T_C)
    curves = mcsuite.reweight(ising)
    for data in (ising, curves):
        fit = mcsuite.fit_exponent(data, "mine", at=T_C, derived=derived)
        assert result(fit) == pytest.approx(result(known), rel=1e-2)
    assert mcsuite.plot(bond[0], derived={"share": "largest / sites"}).get_ylabel() == "share"
    found = json.loads(cli(f"fit exponent {bond[1]} --derive share=largest/sites --json")[1])
    assert found["value"] == pytest.approx(mcsuite.fit_exponent(bond[0], "largest").value - 2)


def test_a_formula_of_a_tables_columns_warns_of_their_correlation(bond):
    table = mcsuite.estimate(bond[0].sel(p=0.5))[
        ["largest", "largest_error", "wrap_x", "wrap_x_error"]
    ]
    table = table.to_dataframe()
    root = mcsuite.fit_exponent(table, "root", derived={"root": "sqrt(largest)"})
    assert abs(off(root, 91 / 96)) < 3
    assert (root.measured_error / root.measured).values == pytest.approx(
        (table.largest_error / table.largest / 2).values, rel=1e-4
    )
    with pytest.warns(UserWarning, match="takes largest and wrap_x as independent"):
        mcsuite.fit_exponent(table, "both", derived={"both": "largest * wrap_x"})


@pytest.mark.slow
def test_peaks_give_the_critical_point_and_the_exponent(bond):
    fit = mcsuite.fit_peak(bond[0], "mean_cluster_size")
    assert abs(off(fit, 0.5)) < 3
    assert abs(off(fit, 43 / 24, "exponent", "exponent_error")) < 3
    assert fit.error < 0.01
    assert fit.exponent_error < 0.1
    assert (fit.position.diff("curve") > 0).all()
    assert mcsuite.plot(fit).get_yscale() == "log"
    with pytest.raises(mcsuite.InputError, match="largest has no clear maximum"):
        mcsuite.fit_peak(bond[0], "largest")


@pytest.mark.slow
def test_the_collapse_of_the_size_distribution_gives_sigma(cli, bond):
    found = json.loads(cli(f"fit collapse {bond[1]} n_s --json")[1])
    assert abs(found["sigma"] - 36 / 91) < 3 * found["sigma_error"] < 0.15
    assert abs(found["tau"] - 187 / 91) < 3 * found["tau_error"] < 0.1
    assert cli(f"plot {bond[1]} n_s --fit collapse")[0] == 0


@dataclass(frozen=True, kw_only=True)
class Squared(mcsuite.LatticeModel):
    p: float
    control = "p"

    def configure(self, lattice, rng):
        return {"open": rng.random(len(lattice.bonds)) < self.p**2}

    @classmethod
    def critical(cls, parameters):
        return 0.5**0.5


def test_a_users_lattice_model_gets_the_default_fits():
    ds = run(Squared, L=[8, 16, 32], p=[0.66, 0.68, "critical", 0.73, 0.75], realisations=600)
    assert abs(off(mcsuite.fit_threshold(ds), 0.5**0.5)) < 3
    fit = mcsuite.fit_exponent(ds, "largest")
    assert (fit.at, fit.attrs["quantity"]) == (0.5**0.5, "d_f")
    assert abs(off(fit, 91 / 48)) < 3


@dataclass(frozen=True, kw_only=True)
class Noisy(mcsuite.ChainModel):
    L: int
    T: float
    control = "T"

    def observables(self):
        return [
            mcsuite.Observable("ratio", "a ratio", crosses=True),
            mcsuite.Observable("mass", "a mass", exponent="d_f"),
        ]

    def start(self, rng):
        return {"noise": np.zeros(2)}

    def sweep(self, state, rng):
        state["noise"][:] = rng.normal(0, 0.1, 2)

    def observe(self, state):
        curve = special.expit((self.T - 3) * self.L) + state["noise"]
        return {"ratio": curve[0], "mass": self.L**1.5 * (1 + curve[1])}

    @classmethod
    def critical(cls, parameters):
        return 3.0


@pytest.mark.slow
def test_a_users_chain_model_gets_the_default_fits():
    ds = run(Noisy, L=[4, 8, 16], T=[2.9, 2.95, 3, 3.05, 3.1], sweeps=1000, realisations=1)
    fit = mcsuite.fit_threshold(ds)
    assert fit.attrs["observable"] == "ratio"
    assert abs(off(fit, 3)) < 3
    fit = mcsuite.fit_exponent(ds, "mass")
    assert (fit.at, fit.attrs["quantity"]) == (3, "d_f")
    assert abs(off(fit, 1.5)) < 3


@pytest.mark.parametrize("twice", [{"L": [1, 1, 2, 3]}, {"p": [*range(21), 15, 15]}], ids=str)
def test_a_point_that_is_selected_twice_counts_once(bond, twice):
    ds = bond[0][["realisations", "wrap_x"]]
    once = ds.isel({dim: sorted(set(places)) for dim, places in twice.items()})
    for form in (lambda store: store, mcsuite.estimate):
        fits = [mcsuite.fit_threshold(form(each)) for each in (ds.isel(twice), once)]
        assert result(fits[0]) == result(fits[1])


def test_reweighting_takes_a_point_once_and_warns_of_another_result_there(ising):
    ds = ising.sel(L=[8])
    right = mcsuite.reweight(ds, [2.3])
    assert mcsuite.reweight(ds.isel(T=[0, 0]), [2.3]).equals(right)
    joined = xr.concat([ds, ds.assign(energy=ds.energy + 1)], "T", "minimal")
    with pytest.warns(mcsuite.CodedWarning, match="a value of T occurs twice"):
        assert mcsuite.reweight(joined, [2.3]).equals(right)
