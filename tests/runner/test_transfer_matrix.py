import argparse
import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest

import mcsuite
from calibration.generated import _Cell, _disguise
from calibration.widths import Known, deviations
from experiments.duals import dual
from mcsuite.analysis.scaling.thresholds.widths import Widths
from mcsuite.cli.common import selection
from mcsuite.kernels import transfer
from mcsuite.lattices import cylinder
from mcsuite.lattices.cylinder import CONTROL, SURE, Chance, Cylinder, WeightedCell
from mcsuite.memory import assuming_limit
from mcsuite.models.percolation.bernoulli import Bond, Site
from mcsuite.runner.search import widening
from tests.oracles import transfer as oracle

SQUARE_SITES = 0.59274605079
SQUARE = ((0, 0, (1, 0)), (0, 0, (0, 1)))
HONEYCOMB = ((0, 1, (0, 0)), (1, 0, (0, 1)), (1, 0, (1, 0)))
CROSSING = (*SQUARE, (0, 0, (1, 1)), (0, 0, (-1, 1)))
BILAYER = (*SQUARE, (1, 1, (1, 0)), (1, 1, (0, 1)), (0, 1, (0, 0)))
SEARCH = "threshold model.method=transfer_matrix dask=serial"


def search(model, error=1e-6, **settings):
    settings = {"dask": "serial", "progress": False} | settings
    return mcsuite.find_threshold(model, method="transfer_matrix", error=error, **settings)


def lattice_of(bonds):
    sites = [[0.1 * site, 0.2 * site] for site in range(1 + max(max(b[:2]) for b in bonds))]
    listed = [[start, end, list(offset)] for start, end, offset in bonds]
    return {"vectors": [[1, 0], [0, 1]], "sites": sites, "bonds": listed}


def at_width(fit, width):
    return fit["measured"].values[fit["size"].values == width].item()


@pytest.mark.parametrize("is_open", [True, False])
@pytest.mark.parametrize(
    ("bonds", "chances", "site", "q", "width"),
    [
        (SQUARE, [1, 1], 0.6, 1, 5),
        (SQUARE, [0.3, 0.6], 1, 2.5, 1),
        (SQUARE, [0.3, 0.6], 1, 2.5, 3),
        (HONEYCOMB, [1, 1, 0.8], 0.9, 1, 2),
        (CROSSING, [0.2, 0.3, 0.25, 0.1], 1, 3, 2),
        ((*SQUARE, (0, 0, (2, 1))), [1, 1, 1], 0.4, 1, 4),
    ],
)
def test_the_kernel_agrees_with_a_dense_matrix(bonds, chances, site, q, width, is_open):
    cell = WeightedCell(bonds, tuple(Chance("fixed", p) for p in chances), Chance("fixed", site), q)
    row, steps = Cylinder(cell, False, False).row(width)
    sector = transfer.Sector(row, is_open, math.inf, lambda: None)
    found = sector.eigenvalue(0.5, [each.value for each in steps], q)
    expected = oracle.eigenvalue(bonds, chances, site, q, width, is_open)
    assert found == pytest.approx(expected, rel=1e-12)


def test_the_highest_slots_work_as_the_lowest():
    cell = WeightedCell(SQUARE, (SURE, SURE), Chance("fixed", 0.6))
    (row, steps), by = Cylinder(cell, False, False).row(5), transfer.SLOTS - 6
    actions = [each + np.array([0, by, by, 0, 0]) for each in row.steps]
    moved = transfer.RowOfSteps(
        actions, np.roll(row.renumbering + by, by), row.frontier << by, row.depth
    )
    for is_open in (True, False):
        low, high = (
            transfer.Sector(each, is_open, math.inf, lambda: None) for each in (row, moved)
        )
        assert low.counts.tolist() == high.counts.tolist()
        assert low.eigenvalue(1, [0.6] * len(steps), 1) == high.eigenvalue(1, [0.6] * len(steps), 1)


@pytest.mark.parametrize(
    ("model", "settings", "error", "values"),
    [
        ("site", {}, 2e-6, {2: 0.565197717383639, 4: 0.591417170853138, 8: 0.592672760574627}),
        ("bond", {"lattice": "kagome"}, 1e-8, {2: 0.524406057896063, 4: 0.524405013882343}),
        pytest.param(
            *("bond", {"lattice": "kagome"}, 5e-12, {8: 0.524404999338748}), marks=pytest.mark.slow
        ),
        ("site", {"lattice": "3.3.4.3.4"}, 5e-7, {5: 0.550799503564002}),
        ("potts", {"lattice": "kagome", "q": 3}, 1e-7, {4: 1 / math.log(2.8764592418921)}),
    ],
)
def test_cylinders_have_their_known_thresholds(model, settings, error, values):
    fit = search(model, error, **settings)
    assert {n: at_width(fit, n) for n in values} == pytest.approx(values, abs=5e-14, rel=0)


@pytest.mark.parametrize(
    ("model", "settings", "truth"),
    [
        ("bond", {"lattice": "triangular"}, 2 * math.sin(math.pi / 18)),
        ("site", {"lattice": "kagome"}, 1 - 2 * math.sin(math.pi / 18)),
        ("site", {"lattice": dual("4.8.8")}, 0.5),
        ("site_bond", {"p_bonds": ["p", 0.01]}, 0.99),
        ("site_bond", {"lattice": "triangular", "p_bonds": ["p", 0.2, 0.3]}, 0.5 / 0.94),
        ("site_bond", {"lattice": "cubic", "p_bonds": ["p", 0, 0.3]}, 0.7),
        ("ising", {"lattice": "kagome"}, 4 / math.log(3 + 2 * math.sqrt(3))),
        ("ising", {"J": 1000}, 2000 / math.log(1 + math.sqrt(2))),
        ("potts", {"q": 3, "J": [1, 2]}, 1 / math.log(2)),
        ("potts", {"q": 256}, 1 / math.log(17)),
        ("random_cluster", {"q": 2.25}, 0.6),
    ],
)
def test_solved_lattices_are_exact_at_every_width(model, settings, truth):
    fit = search(model, 1e-9, **settings)
    assert fit["measured"].values == pytest.approx([truth] * 3, rel=2e-14)
    assert abs(fit["value"] - truth) < 3 * fit["error"] < 1e-13 * truth


@pytest.mark.parametrize(
    ("model", "settings", "truth"),
    [
        ("site_bond", {"p_bonds": ["p", 1e-7]}, 1 - 1e-7),
        ("site_bond", {"p_bonds": ["p", 1 - 2**-17]}, 2**-17),
        ("ising", {"J": [1, 0.05 * math.asinh(1 / math.sinh(20))]}, 0.1),
    ],
)
def test_rounding_is_in_the_error_under_strong_anisotropy(model, settings, truth):
    with assuming_limit(1e7), pytest.warns(match="double precision"):
        fit = search(model, 1e-20, **settings)
    assert abs(fit["value"] - truth) < 3 * fit["error"] < 1e-7 * truth


@pytest.mark.parametrize(
    ("bonds", "cross"),
    [
        (HONEYCOMB, False),
        ((*SQUARE, (0, 1, (0, 0)), (1, 2, (1, 0))), False),  # Dangling sites
        ((*SQUARE, (0, 1, (0, 0)), (1, 0, (1, 0)), (0, 2, (0, 0)), (2, 0, (1, 0))), False),
        (CROSSING, True),
        ((*SQUARE, (0, 0, (2, 0))), True),  # Through a site
        ((*SQUARE, (0, 1, (0, 0)), (1, 0, (1, 1)), (2, 0, (1, 0)), (2, 0, (0, 1))), True),
        (BILAYER, True),
    ],
)
def test_crossings_are_seen_where_they_fall_on_sites(bonds, cross):
    assert cylinder._has_crossings(WeightedCell(bonds, (SURE,) * len(bonds))) == cross


@pytest.mark.parametrize(
    ("model", "settings", "truth"),
    [
        ("site_bond", {"lattice": lattice_of(BILAYER), "p_bonds": [*"pppp", 1e-9]}, 0.5),
        ("ising", {"lattice": lattice_of(BILAYER), "J": [1, 1, 0.9, 0.9, 1e-9]}, 2.269185),
        ("site_bond", {"shells": 2, "p_bonds": [1e-9, "p"]}, 0.5),
    ],
)
def test_loosely_joined_lattices_warn_and_have_a_wide_error(model, settings, truth):
    with assuming_limit(3e7), pytest.warns(match="do not settle"):
        fit = search(model, 100, store="loose.json", **settings)
    assert fit.attrs["warning_codes"] == ["small_sizes"]
    assert abs(fit["value"] - truth) < 2 * fit["error"]
    with pytest.warns(match="do not settle"):
        selection.widths_in(argparse.Namespace(store=Path("loose.json")))


def test_widths_that_agree_because_bonds_reach_round_them_are_not_believed():
    """On one and two cells, these bonds are those of the triangular lattice."""
    lattice = lattice_of([(0, 0, (1, 0)), (0, 0, (-2, 1)), (0, 0, (1, 1))])
    with assuming_limit(1e7), pytest.warns(match="do not settle"):
        fit = search("bond", 0.5, lattice=lattice)
    assert fit["widest"] > 3


def test_a_threshold_beyond_certainty_warns():
    with assuming_limit(3e6), pytest.warns(match="may be no transition"):
        assert search("site_bond", 1e-2, p_site=0.5927)["value"] > 1


def test_controls_that_differ_by_rounding_give_no_empty_start():
    row, steps = Cylinder(WeightedCell(SQUARE, (CONTROL, CONTROL)), False, False).row(1)
    sector = transfer.Sector(row, True, math.inf, lambda: None)
    for x in (0.5, 0.5 + 2**-53, 0.5 + 2**-52, 0.5 + 2**-12):
        assert sector.eigenvalue(x, [x] * len(steps), 1) == pytest.approx(x)


@pytest.mark.parametrize("seed", range(5))
def test_a_disguise_changes_no_cylinder(seed):
    cell, _ = _disguise(np.random.default_rng(seed), _Cell.built_in("kagome"))
    fit = search("bond", 1e-8, lattice=cell.mapping())
    assert at_width(fit, 4) == pytest.approx(0.524405013882343, abs=5e-15)
    assert fit.attrs["note"].startswith("Extrapolated in n^-6")


@pytest.mark.parametrize(
    ("model", "settings", "truth"),
    [
        ("site", {}, SQUARE_SITES),
        ("site", {"shells": 2}, 1 - SQUARE_SITES),
        ("bond", {"lattice": "3.3.3.4.4"}, 0.419640358864),
    ],
)
@pytest.mark.filterwarnings("ignore:stopped at", "ignore:the cylinders")
def test_the_error_is_honest_at_each_width(model, settings, truth):
    offs = [abs(off) for _, off in deviations(Known("", "", model, settings, (truth, 0)), 1e7)]
    assert len(offs) > 1
    assert 0.1 < max(offs) < 3


@pytest.mark.slow
def test_square_sites_to_eight_digits():
    fit = search("site", 1e-8, dask="local")
    assert at_width(fit, 13) == pytest.approx(0.592735757975610, abs=5e-15)
    assert abs(fit["value"] - SQUARE_SITES) < 3 * fit["error"] < 3e-8


@pytest.mark.parametrize(
    "dask",
    ["serial", "local", pytest.param({"workers": 1, "processes": True}, marks=pytest.mark.slow)],
)
def test_workers_give_the_same_bits(dask, monkeypatch):
    here = search("site", 2e-4)
    monkeypatch.setattr(widening, "_OWN_STATES", 100)
    assert search("site", 2e-4, dask=dask).identical(here)


def test_a_search_goes_on_from_its_file(monkeypatch):
    search("site", 1e-3, store="kept.json")
    whole, added, add = search("site", 2e-5), [], widening.Widening._add
    monkeypatch.setattr(widening.Widening, "_add", lambda *a: added.append(a[1]) or add(*a))
    assert search("site", 2e-5, store="kept.json").equals(whole)
    assert min(added) > 3
    assert [path.name for path in Path().iterdir()] == ["kept.json"]


def test_a_file_of_the_first_format_goes_on():
    cell = {
        "bonds": [[0, 0, [0, 1]], [0, 0, [1, 0]]],
        "chances": [["fixed", 1.0], ["fixed", 1.0]],
        "site_chance": ["control", 0.5],
        "cluster_weight": 1.0,
    }
    held = {"format": "mcsuite widths 1", "control": "p", "physics": cell, "cell": cell}
    first = [{"cells": 1, "value": 0.5, "states": 2, "seconds": 7.0}]
    held |= {"is_threefold": False, "has_crossings": False, "found": first}
    Path("old.json").write_text(json.dumps(held))
    assert search("site", 1e-3, store="old.json").equals(search("site", 1e-3))
    assert Widths.read(Path("old.json")).found[0].seconds == 7


def test_other_files_are_refused_and_left_alone():
    search("site", 1e-2, store="site.json")
    Path("notes.json").write_text("[1]")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(mcsuite.InputError, match="another model or lattice"):
        search("bond", store="site.json")
    with pytest.raises(mcsuite.InputError, match="not a file of a search"):
        search("bond", store="notes.json")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.filterwarnings("ignore:the cylinders")
def test_limits_say_what_the_next_width_needs(monkeypatch):
    with assuming_limit(1e6), pytest.warns(match=r"of memory.*Width \d+ would need about"):
        fit = search("site", 1e-12)
    assert fit.attrs["warning_codes"] == ["precision_not_reached"]
    with assuming_limit(1e6), pytest.warns(match="Bonds of this lattice cross.*Monte Carlo"):
        search("bond", 1e-12, shells=2)
    with pytest.warns(match="double precision"):
        search("bond", 1e-20)
    monkeypatch.setattr(widening, "_OWN_STATES", 1000)
    monkeypatch.setattr(widening.Widening, "_next_cost", _slow_from_width_six)
    with pytest.warns(match="time limit.*Width 6 would need about 12 days"):
        assert search("site", 1e-12, time_limit="1h")["seconds_left"] == 1e6


def _slow_from_width_six(self):
    return (2000, 1e6) if len(self._widths.found) == 5 else (0, 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class OwnRule(mcsuite.LatticeModel):
    p: float

    def configure(self, lattice, rng):
        return {"occupied": rng.random(lattice.sites) < self.p}


class OwnBond(Bond):
    pass


@pytest.mark.parametrize(
    ("model", "settings", "reason"),
    [
        ("site", {"lattice": "cubic"}, "has 3 dimensions"),
        ("site", {"lattice": "delaunay"}, "unit cells"),
        ("site", {"lattice": "erdos_renyi"}, "unit cells"),
        ("site", {"removal": "degree"}, "not independent"),
        ("site", {"lattice": "4.6.12", "shells": 8}, "too wide"),
        ("site_bond", {"p_bonds": ["p", 0]}, "only chains"),
        ("ising", {"disorder": "bonds", "disorder_strength": 0.1}, "no disorder"),
        ("ising", {"J": -1}, "only ferromagnets"),
        ("potts", {"field": 0.1}, "no field"),
        ("disks", {}, "only independent"),
        (OwnRule, {}, "only independent"),
        (OwnBond, {}, "your own class"),
    ],
)
def test_refusals_say_what_to_use(model, settings, reason):
    with pytest.raises(mcsuite.InputError, match=f"{reason}.*Monte Carlo"):
        search(model, store="refused.json", **settings)
    assert not list(Path().iterdir())


ROUND_ABOUT = ((0, 1, (0, 0)), (1, 2, (0, 0)), (2, 3, (0, 0)), (3, 0, (1, 1)))


@pytest.mark.parametrize(
    "settings",
    [
        {"p_site": 0.3},
        {"p_site": 0.58},
        {"p_bonds": ["p", 1]},
        {"lattice": lattice_of([SQUARE[0], *ROUND_ABOUT]), "p_bonds": ["p", 1, 1, 1, 1]},
        # It is critical at p = 0, and the eigenvalues part only as p⁴, which rounding hides.
        {"lattice": lattice_of([*SQUARE, *ROUND_ABOUT]), "p_bonds": [0.5, 0.5, *"pppp"]},
    ],
)
def test_no_transition(settings):
    with pytest.raises(mcsuite.InputError, match="no transition was found: a cylinder of 3"):
        search("site_bond", **settings)


@pytest.mark.parametrize("model", ["site", "site_bond", "ising"])
def test_a_run_refuses_the_method(model):
    with pytest.raises(mcsuite.InputError, match="only finds a threshold"):
        mcsuite.run(model, method="transfer_matrix")


def test_monte_carlo_names_the_method_only_where_it_wins():
    assert "transfer_matrix" in widening.advice_for(Site(L=8, p=0.5), 1e-6)
    assert not widening.advice_for(Site(L=8, p=0.5), 1e-3)
    assert not widening.advice_for(Site(L=8, p=0.5, lattice="cubic"), 1e-6)
    assert not widening.advice_for(Bond(L=8, p=0.5, shells=2), 1e-6)


@pytest.mark.filterwarnings("default::UserWarning")
def test_the_verbs(cli):
    status, out, _ = cli(f"{SEARCH} model=site error=1e-4 --json")
    record = json.loads(out)
    assert (status, record["store"], record["nu"]) == (0, "site-widths.json", None)
    for verb in ("summary", "status", "fit threshold"):
        assert json.loads(cli(f"{verb} site-widths.json --json")[1])["value"] == record["value"]
    assert "0.565197717383639" in cli("summary site-widths.json")[1]
    assert cli("plot site-widths.json")[0] == 0
    Path("kept.json").write_bytes(Path("site-widths.json").read_bytes())
    assert "holds no config" in cli("threshold kept.json error=1e-5")[2]
    assert Path("site-widths.png").exists()
    status, out, err = cli(f"{SEARCH} model=bond model.lattice=square,cubic,kagome error=1e-6")
    assert (status, len(out.partition("\n\n")[0].splitlines())) == (0, 4)
    assert "3 dimensions" in err


def test_a_table_is_a_fit_with_that_dimension():
    fit = search("site", 1e-3, lattice=["square", "triangular"], store="table.json")
    assert fit["value"].values == pytest.approx([SQUARE_SITES, 0.5], abs=1e-3)
    assert len(list(Path().glob("table-lattice-*.json"))) == 2
    for lattice in ("square", "triangular"):
        mcsuite.plot(fit.sel(lattice=lattice))


def test_a_table_keeps_the_note_and_the_store_of_each_search(cli):
    lattices = ["square", "triangular"]
    notes = [search("site", 1e-3, lattice=each).attrs["note"] for each in lattices]
    fit = search("site", 1e-3, lattice=lattices, store="t.json")
    assert mcsuite.summary(fit).note.tolist() == notes != notes[::-1]
    assert mcsuite.summary(one := fit.sel(lattice="triangular")).loc["note"].iloc[0] == notes[1]
    assert Path(one.case_store.item()).samefile("t-lattice-triangular.json")
    out = cli(f"{SEARCH} model=site model.lattice=square,triangular error=1e-3 store=t.json")[1]
    assert out.splitlines()[-1] == f"lattice=triangular  {notes[1]}"
