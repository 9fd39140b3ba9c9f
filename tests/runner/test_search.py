"""`mcsuite threshold`. The coverage of its errors is measured by `python -m calibration.search`."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import mcsuite
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.scaling.thresholds.extrapolation import Extrapolation
from mcsuite.analysis.scaling.thresholds.local_curves import readings_of
from mcsuite.runner.driver import Driver
from mcsuite.runner.search.family import Family
from mcsuite.runner.signals import Interrupted
from tests.helpers import files, run

MATCHING = """
vectors: [[1, 0], [0, 1]]
bonds: [[0, 0, [1, 0]], [0, 0, [0, 1]], [0, 0, [1, 1]], [0, 0, [1, -1]]]
"""


def find(model, **settings):
    return mcsuite.find_threshold(model, **{"dask": "serial", "progress": False, **settings})


@dataclass(frozen=True)
class Step(mcsuite.Model):
    """A probability that falls with `heat`, and has the critical point 7 and ν = 1."""

    L: int
    heat: float
    drift: float = 0

    control = "heat"

    def observables(self):
        return [mcsuite.Observable("cold", "cold", kind="probability", crosses=True)]

    def cost(self):
        return mcsuite.Cost(1e-7 * self.L**2)

    def sample(self, streams):
        x = (np.log(self.heat / 7) - self.drift * np.log(self.L)) * self.L + 0.4 / self.L
        uniform = np.random.default_rng(streams.keys[0]).random(len(streams))
        return {"cold": uniform < 0.5 - 0.5 * np.tanh(x)}


@pytest.mark.slow
def test_a_users_cell_needs_nothing_but_the_error_and_goes_on_to_a_smaller_one(cli):
    Path("matching.yaml").write_text(MATCHING)
    line = "threshold model=site model.lattice=matching.yaml dask=serial --json"
    status, out, progress = cli(f"{line} error=2e-4")
    first = json.loads(out)
    assert status == 0
    assert "p_c = 0.40" in progress
    assert first["observable"] == "critical_polynomial"
    assert abs(first["value"] - (1 - 0.59274605)) < 4 * first["error"] <= 8e-4

    before = files(first["store"])
    assert json.loads(cli(f"{line} error=2e-4")[1]) == first
    assert files(first["store"]) == before
    second = json.loads(cli(f"threshold {first['store']} error=7e-5 dask=serial --json")[1])
    assert abs(second["value"] - (1 - 0.59274605)) < 4 * second["error"] <= 2.8e-4
    assert json.loads(cli(f"fit threshold {first['store']} --json")[1])["value"] == second["value"]


def test_a_users_own_model_with_a_falling_curve_and_corrections():
    fit = find(Step, error=0.002, store="s")
    assert abs(fit.value - 7) < 4 * fit.error <= 0.008
    assert abs(fit.nu - 1) < 4 * fit.nu_error < 1
    assert fit.seconds_left == 0
    assert mcsuite.fit_threshold(mcsuite.open_store("s")).value == fit.value


@pytest.mark.slow
def test_an_interrupted_search_ends_as_an_unbroken_one(monkeypatch):
    whole, accept, calls = find(Step, error=0.01, store="whole"), Driver._accept, []

    def interrupting(self, *arguments):
        accept(self, *arguments)
        calls.append(None)
        if len(calls) % 12 == 0:
            self.stop.number = 2

    monkeypatch.setattr(Driver, "_accept", interrupting)
    stops = 0
    while stops < 100:
        try:
            broken = find(Step, error=0.01, store="broken")
            break
        except Interrupted:
            stops += 1
    assert 1 < stops < 100
    assert broken.value == whole.value
    assert mcsuite.open_store("broken").equals(mcsuite.open_store("whole"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "settings", "critical"),
    [
        ("bond", {"lattice": "cubic", "error": 1e-3}, 0.2488118),
        ("disks", {"error": 2e-3}, 1.128087),
        ("ising", {"error": 1e-2, "measure": "correlation", "seed": 2}, 2.269185),
        ("potts", {"error": 1e-3}, 0.994973),
        ("leath", {"lattice": "hypercubic", "dim": 5, "error": 2e-3}, 0.1181715),
    ],
)
def test_built_in_models(model, settings, critical):
    fit = find(model, **settings)
    assert abs(fit.value - critical) < 4 * fit.error <= 4 * settings["error"]


@pytest.mark.parametrize(
    ("settings", "observable"),
    [
        ({}, "critical_polynomial"),
        ({"method": "wolff"}, "critical_polynomial"),
        ({"lattice": "cubic"}, "binder"),
        ({"boundary": "open"}, "binder"),
        ({"measure": "correlation"}, "binder"),
    ],
)
def test_spins_are_searched_by_the_polynomial_where_they_have_one(settings, observable):
    model = {"_target_": "mcsuite.models.spins.ferromagnets.Potts", **settings}
    family = Family.from_config({"model": model, "file": None})
    assert family.observable == observable
    assert ("clusters" in family.pattern.measure) == (observable != "binder")


@pytest.mark.slow
def test_cumulants_in_the_ordered_phase_point_back_to_the_transition():
    """There they near 2/3 as L grows, which looks like a crossing with corrections."""
    settings = {"boundary": "periodic", "sweeps": 4000, "realisations": 16}
    measured = Measured.of(run("potts", L=[4, 8, 12, 16, 24, 32], T=[0.97, 0.98, 0.99], **settings))
    curves = [each.near(0.98) for each in readings_of(measured, "binder")]
    found = Extrapolation.of(curves, measured, "binder")
    assert found.critical > 0.98
    assert not found.is_near_data
    assert abs(found.critical - 0.994973) < 4 * found.error


def test_it_never_asks_for_the_published_value():
    class Guarded(Step):
        @classmethod
        def critical(cls, parameters):
            return 70.0

    assert abs(find(Guarded, error=0.05).value - 7) < 0.2


@pytest.mark.slow
def test_at_the_time_limit_it_says_how_long_the_rest_would_take():
    find(Step, error=0.05, store="s")
    with pytest.warns(UserWarning, match=r"To reach 1e-06 would take about .* Run the same"):
        fit = find(Step, error=1e-6, store="s", time_limit="0.001s")
    assert fit.seconds_left > 3600
    with pytest.raises(mcsuite.RunError, match="before there was an estimate"):
        find(Step, error=1e-6, time_limit="0.001s")


@pytest.mark.slow
def test_a_model_without_a_transition_says_so(cli):
    status, _, message = cli("threshold model=bond model.lattice=hypercubic model.dim=1 error=1e-3")
    assert status == 2
    assert "no transition was found" in message
    assert "one dimension" in message


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "give the error"),
        ("error=0", "above 0"),
        ("error=small", "error"),
        ("error=1e-3 model.lattice=square,kagome", "takes one"),
        ("error=1e-3 model.lattice=ring.txt", "three or more sizes"),
        ("error=1e-3 model._target_=tests.toys.Coin", "a search needs"),
        ("error=1e-3 realisations=100", "chooses the realisations"),
    ],
)
def test_bad_input_is_refused_before_a_store_is_made(cli, words, message):
    Path("ring.txt").write_text("a b\nb c\nc a\n")
    status, _, said = cli(f"threshold {words}")
    assert (status, list(Path().glob("*.zarr"))) == (2, [])
    assert message in said
