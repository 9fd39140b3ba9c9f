"""Reweighting a user's chain by its `total_energy`."""

from dataclasses import dataclass

import numpy as np
import pytest

import mcsuite
from mcsuite import InputError, Observable
from mcsuite.analysis.statistics.reweighting.expansions import Expansions
from tests import helpers
from tests.helpers import errors_off, run

SETTINGS = {"sweeps": 1000, "warmup": 10, "realisations": 16}


@dataclass(frozen=True, kw_only=True)
class Gas(mcsuite.ChainModel):
    """Twenty quadratic degrees of freedom, drawn afresh at each sweep. So ⟨E⟩ = 10 T."""

    T: float
    factor: float = 1.0

    def observables(self):
        names = ("energy", "energy_2", "reduced", "remembered")
        return [Observable(name, name) for name in names]

    def derived(self):
        return [mcsuite.Derived("heat", "heat capacity", "(energy_2 - energy**2) / T**2")]

    def start(self, rng):
        return {"E": 0.0, "old": 0.0}

    def sweep(self, state, rng):
        state["old"] = rng.gamma(10)
        state["E"] = self.T * state["old"]

    def observe(self, state):
        E = state["E"]
        return {"energy": E, "energy_2": E**2, "reduced": E / self.T, "remembered": state["old"]}

    def total_energy(self, state):
        return self.factor * state["E"]


@pytest.fixture(scope="module")
def gas():
    return run(Gas, T=2.0, **SETTINGS | {"sweeps": 2000})


def test_one_temperature_gives_the_curve_near_it(gas):
    curves = mcsuite.reweight(gas, [1.6, 2.0, 2.3])
    assert (abs(errors_off(curves, "energy", 10 * curves["T"])) < 4).all()
    assert (abs(errors_off(curves, "heat", 10)) < 4).all()
    assert abs(errors_off(curves, "energy", 10.2 * curves["T"]))[0] > 4


def test_a_scalar_that_depends_on_the_temperature_itself_is_left_out(gas):
    assert {"reduced", "remembered"}.isdisjoint(mcsuite.reweight(gas, [2.1]))
    with pytest.raises(InputError, match="cannot reweight twice"):
        mcsuite.reweight(gas, [2.1], {"twice": "2 * reduced"})


def test_the_histograms_give_the_derivatives_that_a_search_takes(gas):
    found = Expansions.from_store(gas, ["energy_2"]).at(0.15 + 0 * gas["T"])
    mean = found.full["energy_2"]
    assert abs(mean - 110 * 2.15**2) < 4 * found.error(mean, found.leave_one_out["energy_2"])


@pytest.mark.parametrize("factor", [1 / 20, pytest.param(-1.0, marks=pytest.mark.slow), 2.0])
def test_a_wrong_total_energy_is_refused(factor):
    with pytest.raises(InputError, match="total_energy does not fit"):
        mcsuite.reweight(run(Gas, T=2.0, factor=factor, **SETTINGS | {"sweeps": 2000}))


@pytest.mark.slow
def test_a_slightly_wrong_total_energy_shows_between_temperatures():
    right, wrong = (
        run(Gas, T=[2.0, 2.6], factor=factor, **SETTINGS | {"sweeps": 4000}) for factor in (1, 0.9)
    )
    mcsuite.reweight(right)
    with pytest.warns(UserWarning, match="total_energy is not quite"):
        mcsuite.reweight(wrong)


def test_a_control_of_another_name_may_be_the_temperature():
    @dataclass(frozen=True, kw_only=True)
    class Spin(mcsuite.ChainModel):
        """Two levels, both of which are bounds of the energy."""

        warmth: float
        control = "warmth"

        def control_is_temperature(self):
            return True

        def observables(self):
            return [Observable("up", "the upper level")]

        def start(self, rng):
            return {"up": 0}

        def sweep(self, state, rng):
            state["up"] = int(rng.random() < 1 / (1 + np.exp(1 / self.warmth)))

        def observe(self, state):
            return state

        def total_energy(self, state):
            return state["up"]

    curves = mcsuite.reweight(run(Spin, warmth=1.0, **SETTINGS), warmth=[0.7, 1.5])
    assert (abs(errors_off(curves, "up", 1 / (1 + np.exp(1 / curves.warmth)))) < 4).all()


def test_a_temperature_kept_in_the_state_leaves_the_energy_untested():
    class Table(Gas):
        def start(self, rng):
            return super().start(rng) | {"T": self.T}

        def sweep(self, state, rng):
            state["E"] = state["T"] * rng.gamma(10)

    with pytest.warns(UserWarning, match="could not be tested"):
        curves = mcsuite.reweight(run(Table, T=2.0, **SETTINGS), [2.2])
    assert abs(errors_off(curves, "energy", 22)) < 4


def test_a_method_of_that_name_for_the_models_own_use_stops_no_run():
    class Own(Gas):
        def total_energy(self, spins):
            return spins.sum()

    with pytest.warns(UserWarning, match="cannot be reweighted, for total_energy fails"):
        ds = run(Own, T=2.0, **SETTINGS)
    with pytest.raises(InputError, match="finite number"):
        mcsuite.reweight(ds)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:at ")
def test_a_store_without_histograms_continues_merges_and_gains_them(cli, monkeypatch):
    settings = {"T": 2.0, "warmup": 10, "sweeps": 300, "realisations": 2}
    with monkeypatch.context() as patch:
        patch.setattr(Gas, "describe_weight", lambda self: None)
        run(Gas, **settings, store="old")
    new = run(Gas, **settings | {"sweeps": 512}, store="new")
    old = run(Gas, **settings | {"sweeps": 512}, store="old")
    assert "level_1" not in old
    assert np.allclose(old.energy, new.energy)
    assert cli("merge old new -o both")[0] == 0
    replayed = run(Gas, **settings | {"sweeps": 512}, store="old", replay=True)
    assert np.allclose(replayed.level_1, new.level_1)


@dataclass(frozen=True, kw_only=True)
class Glassy(Gas):
    """Each sample of disorder has a ground state of its own."""

    def describe_system(self):
        return mcsuite.System(quenched=True)

    def start(self, rng):
        return super().start(rng) | {"ground": 5 * rng.normal()}

    def total_energy(self, state):
        return self.factor * (state["ground"] + state["E"])


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1.0, 1 / 20])
def test_the_energy_that_tempers_a_quenched_chain_is_tested(factor, recwarn):
    ds = run(Glassy, T=[2.0, 2.3], tempering=True, factor=factor, **SETTINGS | {"sweeps": 400})
    mcsuite.estimate(ds)
    codes = {getattr(each.message, "code", "") for each in recwarn}
    assert codes & {"wrong_energy", "unchecked_model"} == (
        set() if factor == 1 else {"wrong_energy"}
    )
    assert "level" not in ds.dims


@pytest.mark.filterwarnings("ignore:.*too short")
@pytest.mark.parametrize(
    ("kind", "step", "warns"),
    [(np.int8, 1, True), (np.uint8, -1, True), (np.int16, 1, False)],
)
def test_an_entry_of_the_state_that_may_overflow_is_warned_of(kind, step, warns, recwarn):
    class Growing(Gas):
        def start(self, rng):
            return super().start(rng) | {"heights": np.ones(3, kind), "angles": np.int8([0, 127])}

        def sweep(self, state, rng):
            super().sweep(state, rng)
            state["heights"][:] = state["heights"].astype(int) + step

    # The clock decides when the state is looked at, so the chains end within the upper half.
    run(Growing, T=2.0, sweeps=100, warmup=0, realisations=2)
    said = [each for each in recwarn if "overflow" in str(each.message)]
    assert [f"'heights' is of {kind.__name__}" in str(w.message) for w in said] == [True] * warns
    assert all(each.filename == helpers.__file__ for each in said)  # It is not a worker's line.
