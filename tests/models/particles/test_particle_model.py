"""A user's own particles: what they inherit, and the mistakes that are refused."""

from dataclasses import dataclass, fields

import numba
import numpy as np
import pytest

import mcsuite
from mcsuite import InputError, ParticleModel, RunError, Streams
from mcsuite.models.particles.disks import Disks
from mcsuite.models.particles.sticks import Sticks
from tests.helpers import errors_off, run
from tests.oracles import particles


@dataclass(frozen=True, kw_only=True)
class Unequal(ParticleModel):
    largest: float = 0.7

    def is_poisson(self):
        return True

    def reach(self):
        return 2 * self.largest

    def place(self, count, rng):
        return (*self.L * rng.random((self.dim, count)), self.largest * rng.random(count))

    def touch(self, gap, a, b):
        return sum(each**2 for each in gap) < (a[0] + b[0]) ** 2

    def half_width(self, marks):
        return marks[0]


@dataclass(frozen=True, kw_only=True)
class Compiled(Unequal):
    @numba.njit(nogil=True)
    def place(self, count, rng):
        centres = self.L * rng.random((2, count))
        return centres[0], centres[1], self.largest * rng.random(count)

    @numba.njit(nogil=True)
    def touch(self, gap, a, b):
        return abs(gap[0]) < 2 * self.largest and gap[0] ** 2 + gap[1] ** 2 < (a[0] + b[0]) ** 2


@dataclass(frozen=True, kw_only=True)
class Equal(ParticleModel):
    """Disks of diameter 1, with no marks, and with the `eta` of the built-in ones."""

    def is_poisson(self):
        return True

    def density(self):
        return 4 * self.eta / np.pi

    def reach(self):
        return 1

    def touch(self, gap, a, b):
        return gap[0] ** 2 + gap[1] ** 2 < 1


def changed(base=Unequal, **methods):
    return type("Changed", (base,), methods)


@pytest.mark.parametrize("boundary", ["open", "periodic", "cylinder"])
@pytest.mark.parametrize(
    ("dim", "L", "eta", "largest"),
    [(2, 7, 1.5, 0.7), (2, 2, 9, 0.5), (3, 4, 0.6, 0.7), (2, 9, 0.4, 0.4)],
)
def test_particles_touch_as_the_oracles_do(dim, L, eta, largest, boundary):
    seen = []
    kind = changed(half_width=lambda self, marks: seen.append(marks[0]) or marks[0])
    point = kind(L=L, eta=eta, dim=dim, largest=largest, boundary=boundary)
    graph = point.replay(Streams(3, range(1)))
    expected = particles.unequal_overlaps(graph.positions, seen[0], L, boundary)
    assert particles.bonds_of(graph) == sorted(expected)
    assert point.sample(Streams(3, range(1)))["mean_degree"] == 2 * len(expected) / (eta * L**dim)
    if boundary != "periodic":
        x = graph.positions[:, 0]
        for face, near in zip(graph.faces, (x < seen[0], x > L - seen[0]), strict=True):
            assert face.tolist() == np.flatnonzero(near).tolist()


def test_numba_gives_what_numpy_does_for_every_measurement():
    measure = ("shape", "paths", "conductance", "correlation")
    plain, compiled = (
        kind(L=8, eta=3, measure=measure).sample(Streams(1, range(4)))
        for kind in (Unequal, Compiled)
    )
    assert plain["spanning"].any()
    np.testing.assert_equal(plain, compiled)


def test_a_box_may_be_empty_and_a_centre_may_lie_on_its_far_wall():
    assert not Unequal(L=3, eta=1e-6).sample(Streams(0, range(3)))["largest"].any()
    kind = changed(Equal, is_poisson=lambda _: False, place=lambda *_: ([4, 0.5], [4, 0]))
    assert kind(L=4, eta=0.1, boundary="periodic").sample(Streams(0, range(1)))["largest"] == 2


@pytest.mark.slow
def test_the_derivatives_by_eta_give_the_curve_of_the_built_in_disks():
    box = {"L": 4, "boundary": "periodic", "measure": "wrapping"}
    own = mcsuite.reweight(run(Equal, eta=1.1, realisations=3000, **box), eta=[1.03, 1.17])
    direct = mcsuite.estimate(run("disks", eta=[1.03, 1.17], realisations=10**5, **box))
    for name in ("wrap_any", "critical_polynomial"):
        errors = np.hypot(own[f"{name}_error"], direct[f"{name}_error"])
        assert (abs(own[name] - direct[name]) < 4 * errors).all()
        assert np.ptp(own[name].values) > 8 * errors.max()


def test_the_number_of_particles_is_poisson_only_if_that_is_declared():
    found = mcsuite.estimate(run(Equal, L=2, eta=0.5, boundary="periodic", realisations=1500))
    assert abs(errors_off(found, "mean_degree", 2)) < 4  # It would be 1.57 for 3 particles.
    point = changed(Equal, is_poisson=lambda _: False)(L=4, eta=1)
    assert {point.replay(Streams(n, range(1))).sites for n in range(5)} == {20}
    assert not point.describe_system().independent
    assert {each.name for each in point.observables()} < {
        each.name for each in Equal(L=4, eta=1).observables()
    }


@pytest.mark.parametrize(("reach", "neighbours"), [(1, 4), (2, 12)])
def test_particles_on_a_grid_touch_at_the_very_reach(reach, neighbours):
    kind = changed(
        ParticleModel,
        reach=lambda _: reach,
        place=lambda self, count, rng: tuple(np.indices((self.L, self.L)).reshape(2, -1) + 0.5),
        touch=lambda _, gap, a, b: gap[0] ** 2 + gap[1] ** 2 <= reach**2,
    )
    ds = run(kind, L=8, eta=1, boundary="periodic", realisations=1)
    assert ds.mean_degree.max() == neighbours
    with pytest.raises(RunError, match="over twice as wide"):
        run(kind, L=2 * reach, eta=1, realisations=1)


def test_species_that_never_touch_are_not_taken_for_one_system():
    def touch(self, gap, a, b):
        return Unequal.touch(self, gap, a, b) & ((a[0] > 0.35) == (b[0] > 0.35))

    assert Unequal(L=8, eta=1).describe_system().independent
    assert not changed(touch=touch)(L=8, eta=1).describe_system().independent


def test_a_mark_that_is_taken_for_z_is_warned_of(recwarn):
    def in_plane(self, count, rng):
        return (*self.L * rng.random((2, count)), *0.7 * rng.random((2, count)))

    flat = changed(place=in_plane, is_poisson=lambda _: False)
    for model in (flat(L=6, eta=1), Unequal(L=6, eta=1, dim=3)):
        model.sample(Streams(0, range(1)))
    assert not recwarn
    with pytest.warns(mcsuite.CodedWarning, match="third array of place is taken for z") as said:
        run(flat, L=6, eta=1, dim=3, realisations=4)  # Its probes make the check first.
    assert len(said) == 1


def test_particles_are_replayed_and_shown():
    ds = run(Unequal, L=8, eta=3, realisations=2)
    assert mcsuite.replay(Unequal, L=8, eta=3).positions.max() < 8
    assert mcsuite.show(ds).collections
    assert mcsuite.show(ds, view="backbone").get_legend()


def uniform(self, count, rng):
    return self.L * rng.random((2, count))


def in_pairs(self, count, rng):
    x, y = np.repeat(uniform(self, count, rng), 2, axis=1)[:, :count]
    return x, y, np.full(count, 0.5)


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        (
            {"reach": lambda _: 1.2},
            r"reach gave 1.2, but touch is True for particles that are 1.[23]",
        ),
        ({"reach": lambda _: None}, "reach gave None"),
        ({"reach": 1.4}, "reach must be a method of the form"),
        ({"reach": lambda _: 4.1}, "Give L=9 or more"),
        ({"is_poisson": True}, "is_poisson must be a method of the form"),
        ({"density": lambda _, eta: eta}, r"form def density\(self\)"),
        ({"density": property(lambda _: 1.0)}, "density must be a plain method"),
        ({"density": lambda _: -1}, "density gave -1"),
        ({"touch": lambda _, gap, a, b: np.hypot(*gap) < 2 * a[0]}, "with the two exchanged"),
        ({"touch": lambda _, gap, a, b: np.hypot(*gap) - a[0]}, "touch gave an array of float64"),
        ({"touch": lambda _, gap, a, b: np.linalg.norm(gap) < 1}, "touch gave False, but needs"),
        ({"touch": lambda _, gap, a, b: np.linalg.norm(gap) < 50 * a[0]}, "needs axis=0"),
        ({"touch": lambda _, gap, a, b: gap[0] < 1 and gap[1] < 1}, "ambiguous|many pairs"),
        ({"touch": lambda self, gap, a, b: np.hypot(*gap) < self.eta}, "not so in touch"),
        ({"place": lambda *a: uniform(*a).T}, r"place gave an array of float64 of the shape \("),
        ({"place": lambda *a: (*uniform(*a), 0.5)}, r"place gave arrays of the shapes .*\(\)\]"),
        ({"place": lambda *a: tuple(uniform(*a) - 4)}, "coordinates from -"),
        ({"place": lambda *a: tuple(uniform(*a) * np.nan)}, "coordinates from nan"),
        ({"place": lambda s, n, rng: Unequal.place(s, 64, rng)}, "place gave 64 particles"),
        ({"place": lambda s, n, _: Unequal.place(s, n, np.random)}, "none from np.random"),
        ({"place": lambda s, n, rng: (*uniform(s, n, rng), [s.eta / 2] * n)}, "not so in place"),
        ({"place": lambda s, n, rng: (*rng.random((2, n)), [0.5] * n)}, "independent and uniform"),
        ({"place": in_pairs}, "independent and uniform"),
        ({"density": lambda self: self.eta**2}, "not so in density"),
        ({"observe": lambda *_: {}}, "observe would not be called"),
        (
            {
                "is_poisson": lambda _: False,
                "place": lambda s, n, rng: Unequal.place(s, n // 2, rng),
            },
            "density gave 1, but place gave 0.5",
        ),
        ({"half_width": lambda _, marks: marks}, r"half_width gave .* the shape \(1, "),
    ],
)
def test_a_bad_hook_is_refused(methods, words):
    with pytest.raises((InputError, RunError), match=words):
        run(changed(**methods), L=8, eta=1, realisations=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("touch", "words"),
    [
        (lambda self, gap, a, b: gap[0] ** 2 - a[0], "touch gave a number"),
        (lambda self, gap, a, b: gap[0] ** 2 < a[1], "touch"),
        (lambda self, gap, a, b: gap[0] < self.reach(), "compile touch: Unknown attribute 'reach'"),
    ],
)
def test_a_bad_compiled_hook_is_refused(touch, words):
    with pytest.raises((InputError, RunError), match=words):
        run(changed(touch=numba.njit(touch)), L=8, eta=1, realisations=2)


def test_the_built_in_particles_stand_on_the_base_and_keep_the_order_of_their_axes():
    assert issubclass(Disks, ParticleModel)
    assert [each.name for each in fields(Disks)][:5] == ["L", "eta", "core", "dim", "boundary"]
    assert "dim" not in [each.name for each in fields(Sticks)]
    with pytest.raises(InputError, match="would be ignored"):
        changed(Sticks, touch=Unequal.touch)
