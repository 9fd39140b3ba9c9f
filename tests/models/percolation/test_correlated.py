import itertools

import numpy as np
import pytest

import mcsuite
from mcsuite.analysis.physics import case_of
from mcsuite.models.percolation.correlated import Correlated
from tests.helpers import errors_off, run


def covariance_of(point):
    """The field is linear in the noise, so its covariance follows from each unit of noise."""
    shape = (*point._torus, len(point._cell.sites))
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    response = np.array([point._field(unit).ravel() for unit in units])
    return response.T @ response


@pytest.mark.parametrize("boundary", ["open", "periodic", "cylinder"])
@pytest.mark.parametrize(
    "settings",
    [
        {"L": 12, "decay": 3.0},
        {"L": 6, "decay": 3.0, "aspect": 2, "lattice": "triangular"},
        {"L": 5, "decay": 3.0, "lattice": "honeycomb"},
        {"L": 12, "decay": 0.5},
    ],
    ids=str,
)
def test_the_field_has_the_stated_correlation(settings, boundary):
    point = Correlated(p=0.5, boundary=boundary, **settings)
    graph, squares = point._undiluted(0).graph, np.inf
    for image in itertools.product(
        *((-1, 0, 1) if each else (0,) for each in point.region.periodic)
    ):
        shift = np.array(image) @ graph.box if any(image) else 0
        gaps = graph.positions[:, None] - graph.positions + shift
        squares = np.minimum(squares, (gaps**2).sum(axis=2))
    covariance = covariance_of(point)
    assert covariance.diagonal() == pytest.approx(1, abs=1e-12)
    assert covariance == pytest.approx((1 + squares) ** (-point.decay / 2), abs=0.01)


@pytest.mark.slow
def test_p_is_the_expected_share_and_the_triangular_threshold_is_a_half():
    settings = {"lattice": "triangular", "boundary": "periodic", "L": 8, "realisations": 3000}
    ds = run("correlated", **settings, p=[0.5, 0.6])
    off = errors_off(mcsuite.estimate(ds), "critical_polynomial", 0).values.ravel()
    assert abs(off[0]) < 4 < off[1]
    shares = [mcsuite.replay(Correlated(L=8, p=0.3), n).occupied.mean() for n in range(100)]
    assert abs(np.mean(shares) - 0.3) < 4 * np.std(shares) / 10
    assert np.std(shares) > 2 * (0.3 * 0.7 / 64) ** 0.5


def test_corrections_are_slow_also_where_the_store_does_not_say_so():
    ds = run("correlated", L=4, p=0.5, realisations=2)
    earlier = ds.description.replace('"slow_corrections": true', '"slow_corrections": false')
    assert earlier != ds.description
    assert case_of(ds.assign_attrs(description=earlier)).system.slow_corrections


def test_bad_values_are_refused():
    with pytest.raises(mcsuite.InputError, match="above 0"):
        run("correlated", decay=0)
    with pytest.raises(mcsuite.InputError, match="unit cells"):
        run("correlated", lattice="delaunay")
