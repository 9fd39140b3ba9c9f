import warnings
from pathlib import Path

import numpy as np
import pytest

import mcsuite
from mcsuite import Streams
from mcsuite.analysis.fitting.least_squares import Prior
from mcsuite.analysis.grid import one_slice
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.scaling.exponents import growth
from mcsuite.models.percolation import leath
from mcsuite.models.percolation.leath import Leath
from tests.helpers import errors_off, run
from tests.oracles.leath import position, shells


@pytest.mark.parametrize("dilution", ["bond", "site"])
@pytest.mark.parametrize(
    ("lattice", "dim", "reach", "p", "L"),
    [
        ("square", None, 1, 0.6, 30),
        ("cubic", None, 1, 0.36, 10),
        ("kagome", None, 1, 0.66, 20),
        ("diamond", None, 1, 0.45, 12),
        ("cubic", None, 6, 0.02, 4),
        ("hypercubic", 1, 1, 0.99, 150),
        ("hypercubic", 6, 1, 0.12, 8),
    ],
)
def test_shells_are_those_of_a_plain_growth(lattice, dim, reach, p, L, dilution):
    point = Leath(L=L, p=p, lattice=lattice, dim=dim, shells=reach, dilution=dilution)
    streams, cell = Streams(5, range(8)), point._cell
    grown = [shells(cell, dilution == "site", p, L, key) for key in streams.keys]
    sizes = np.array([[len(shell) for shell in each] for each in grown])
    places = [[[position(cell, site) for site in shell] for shell in each] for each in grown]
    sums = np.zeros((L + 1, 2, 2))
    for cluster, each in zip(grown, places, strict=True):
        for depth in range(L + 1):
            for x, excesses in zip(each[depth], cluster[depth].values(), strict=True):
                squared = ((x - each[0][0]) ** 2).sum()
                sums[depth] += np.outer([1, excesses[point._has_window]], [squared, squared**2])
    values = point.sample(streams)
    assert sizes[:, L].any()
    assert values["shell_size"].tolist() == sizes.sum(axis=0)[1:].tolist()
    assert values["survival"].tolist() == (sizes > 0).sum(axis=0)[1:].tolist()
    assert values["cluster_mass"].tolist() == sizes.sum(axis=1).tolist()
    assert values["middle_shell"].tolist() == sizes[:, L // 2].tolist()
    assert values["last_shell"].tolist() == sizes[:, L].tolist()
    names = ("shell_squares", "shell_fourths", "excess_squares", "excess_fourths")
    for name, expected in zip(names, sums[1:].reshape(L, 4).T, strict=True):
        assert np.allclose(values[name], expected, rtol=1e-10), name
    first = np.array([x for shell in places[0] for x in shell])
    assert np.allclose(point.replay(Streams(5, range(1))).positions, first - first[0])


@pytest.mark.parametrize("dilution", ["bond", "site"])
@pytest.mark.parametrize(
    ("lattice", "L", "p"),
    [("square", 400, 1.0), ("square", 4096, 0.45), ("cubic", 40, 1.0), ("cubic", 256, 0.24)],
)
def test_a_window_and_tiles_grow_the_same_clusters(lattice, L, p, dilution):
    point = Leath(L=L, p=p, lattice=lattice, dilution=dilution)
    keys = Streams(0, range(2 if p == 1 else 200)).keys
    (sums, rows), (tiled_sums, tiled_rows, _) = point._grown(keys), point._grown_on_tiles(keys)
    assert point._has_window
    assert np.array_equal(rows, tiled_rows)
    assert np.array_equal(sums[:, :4], tiled_sums[:, :4])


def test_a_full_lattice_outgrows_its_first_room_and_has_hexagonal_shells():
    values = Leath(L=400, p=1.0, lattice="triangular").sample(Streams(0, range(2)))
    assert values["shell_size"].tolist() == [2 * 6 * depth for depth in range(1, 401)]


def test_a_cluster_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(leath, "MOST_SITES", 2**17)
    with pytest.raises(mcsuite.InputError, match=r"smaller model\.p or model\.L"):
        Leath(L=400, p=1.0, lattice="triangular").sample(Streams(0, range(1)))


def test_small_clusters_are_as_frequent_as_their_polynomials_say():
    p, q = 0.4, 0.6
    exact = {
        "site": [p * q**4, 2 * p**2 * q**6, p**3 * (2 * q**8 + 4 * q**7)],
        "bond": [q**4, 2 * p * q**6, 6 * p**2 * q**8],
    }
    found = mcsuite.estimate(run("leath", L=8, p=p, dilution=list(exact), realisations=2e5))
    for dilution, values in exact.items():
        own = found.sel(dilution=dilution, size=[1, 2, 3]).squeeze()
        assert (abs(errors_off(own, "n_s", np.array(values))) < 4).all()
        assert (abs(errors_off(own, "n_s", 1.05 * np.array(values))) > 4).all()


def test_a_lattice_without_a_cell_is_refused(cli):
    status, _, message = cli("run model=leath model.lattice=penrose")
    assert status == 2
    assert "unit cells" in message


@pytest.mark.slow
def test_the_fits_give_d_min_and_tau(cli):
    assert cli("run model=leath model.L=128 realisations=2e5 store=s -q")[0] == 0
    ds = mcsuite.open_store("s")
    exact = {"d_min": 1.13077, "shell_radius": 1.13077, "n_s": 187 / 91}
    exact["survival"] = -5 / 48 / 1.13077
    for name, value in exact.items():
        fit = mcsuite.fit_exponent(ds, name)
        assert abs(fit.value - value) < 4 * fit.error < 0.08, name
    assert cli("fit exponent s shell_radius")[1].startswith("d_min")
    for line in (
        "plot s shell_radius -o a.png",
        "plot s n_s -o n.png",
        "show s -o b.png",
        "report s -o c.html",
        "summary s",
    ):
        assert cli(line)[0] == 0, line
    assert "d_min" in Path("c.html").read_text()


@pytest.mark.slow
def test_the_fit_of_d_min_takes_every_depth_and_subtracts_luck():
    ds = run("leath", lattice="cubic", L=[32, 64], p="critical", realisations=[4e5, 1e5])
    luck = mcsuite.estimate(ds).sel(L=64, depth=[1, 2, 8, 32, 63])
    assert (abs(luck.outward_luck) <= 4 * luck.outward_luck_error + 1e-12).all()
    both, deep = (mcsuite.fit_exponent(each, "d_min") for each in (ds, ds.sel(L=[64])))
    assert both.observable == "outer_radius"
    assert abs(both.value - 1.3756) < 4 * both.error
    assert both.dof > deep.dof
    point = Measured.from_slice(one_slice(ds.sel(L=[64])), histograms=True)
    curve = growth._by_depth(point, "outer_radius", "depth")
    sharp, plain = growth.slopes_of(curve), growth.slopes_of(curve._replace(noise=None))
    assert np.mean(sharp.error / plain.error) < 0.75
    assert (abs(sharp.mean - plain.mean) < 4 * plain.error).all()


@pytest.mark.parametrize("drift", [-0.3, 0.3])
def test_an_origin_of_depth_that_drifts_with_its_logarithm_does_not_bias_the_fit(drift):
    measured = Measured.from_slice(one_slice(run("leath", L=8, p=0.5, realisations=100)))
    depths = 4 * 2 ** (np.arange(15) / 2)
    radii = (depths + 1.5 + drift * np.log(depths)) ** 0.88
    curve = growth.Curve(depths, radii, 1e-5 * radii[:, None] * np.tri(15))
    unit, corrections = growth.corrections_of(measured, "outer_radius", [curve])
    law, slopes = growth._Constant(unit), growth.slopes_of(curve)
    scan = growth.scan_of(law, slopes, {"exponent": Prior()}, corrections, curve.middles[:1])
    assert abs(scan.best.values["exponent"] - 0.88) < scan.error("exponent") < 1.5e-4


def test_a_store_from_before_the_fourth_powers_goes_on_and_gives_d_min(monkeypatch, tmp_path):
    new = {"shell_fourths", "excess_squares", "excess_fourths", "outer_radius", "outward_luck"}
    observables, derived, sample = Leath.observables, Leath.derived, Leath.sample
    settings = {"L": 48, "p": 0.5, "store": tmp_path / "s"}

    def older(method):
        return lambda self: [each for each in method(self) if each.name not in new]

    with monkeypatch.context() as patch:
        patch.setattr(Leath, "observables", older(observables))
        patch.setattr(Leath, "derived", older(derived))
        patch.setattr(
            Leath, "sample", lambda *a: {k: v for k, v in sample(*a).items() if k not in new}
        )
        run("leath", realisations=2000, **settings)
    with warnings.catch_warnings(action="ignore"):
        fit = mcsuite.fit_exponent(run("leath", realisations=4000, **settings), "d_min")
    assert fit.observable == "shell_radius"
    assert abs(fit.value - 1.13077) < 4 * fit.error
    ds = run("leath", realisations=4000, replay=True, **settings)
    assert mcsuite.fit_exponent(ds, "d_min").observable == "outer_radius"


def test_away_from_the_threshold_the_fit_warns():
    with pytest.warns(UserWarning, match="not the published critical point"):
        mcsuite.fit_exponent(run("leath", L=64, p=0.505), "shell_radius")


@pytest.mark.parametrize(
    "given",
    [
        {"L": 30_000, "p": 0.1},
        {"L": 30_000, "p": 0.45},
        {"L": 1000, "p": 0.5},
        {"L": 400, "p": 0.9},
        {"L": 30_000, "p": 0.01, "shells": "only(1,7)"},
        {"L": 80, "p": 0.4, "lattice": "cubic"},
        {"L": 40, "p": 0.12, "lattice": "hypercubic", "dim": 6},
    ],
)
def test_the_estimate_of_memory_follows_the_cluster(given):
    point = Leath(**given)
    _, rows, room = point._grown_on_tiles(Streams(0, range(20)).keys)
    sites, tiles = rows[:, 0].max(), np.count_nonzero(room.cells.any(axis=1))
    by_tile = (room.decided, room.cells, room.origins, room.beside, room.table)
    touched = 1e6 + 8 * sites + sum(each.nbytes for each in by_tile) * tiles / len(room.cells)
    assert touched / 3 < point.cost().bytes < 10 * touched
