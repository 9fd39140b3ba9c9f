"""Corrections to scaling: the forms that they may take, and how likely each is beforehand.

A form is an exponent ω and a strength. Its terms are L^-ω, L^-(ω+1) and L^-(ω+2). A box with open
faces has 1/L, 1/L² and 1/L³ too, because its surface holds a share 1/L of its sites. Few data sets
can choose between the forms, so a fit is made with each, and the fits are averaged.

`PRIORS` has one row for each kind of thing that is fitted. Check any change to it with
`python -m calibration --half development`.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcsuite.analysis.fitting.points import Reals
from mcsuite.errors import InputError
from mcsuite.protocol.system import System


class Row(NamedTuple):
    """The priors of the corrections to one kind of quantity, before any data are seen.

    ω and the strength have log-normal priors, each with a median and a width.
    """

    omega: float
    strength: float
    """The relative size of the first term, at the natural size."""
    has_surface: bool = False
    """Whether there are terms in 1/L too."""
    omega_width: float = 0.45
    strength_width: float = 1
    weakest: float | None = None
    """No weaker form is tried. By default it is a third of the strength. But the many terms of a
    surface can mimic a pure power, so there data that look like one do not show that they are weak.
    """


PRIORS = {
    "torus": Row(1.2, 0.25),
    "surface": Row(1.2, 0.5, has_surface=True),
    # At small sizes a cumulant's slow correction looks like a shift of the critical point. ω is
    # near 0.8 for Ising, XY and Heisenberg spins in space, and for three Potts states in the plane.
    # The crossings of random graphs drift as slowly, as do their slopes; and a user's rule's may.
    "other crossing": Row(0.8, 0.75),
    "slow crossing": Row(0.45, 2.25, omega_width=0.3),
    # None on a solved lattice, steep ones on other planar ones, and slower ones where bonds cross.
    "critical polynomial": Row(2.4, 0.005, omega_width=0.55, strength_width=3, weakest=2e-5),
    # The largest cluster and the magnetisation have no smooth background under their power of L,
    # and nor has the slope of a wrapping probability.
    "mass or slope on a torus": Row(1.2, 0.06),
    # Any power of L on a torus, in a system that has slow corrections.
    "slow power": Row(0.45, 0.25, omega_width=0.3),
    # Where a chemical distance is counted from is arbitrary, which gives the terms of a surface.
    "chemical distance": Row(0.8, 0.25, has_surface=True),
    # ω / d_min is 1.3 in the plane, and 0.9 in space. What looks slower is a logarithm over the
    # depth, which has a term of its own.
    "depth": Row(1.05, 0.25, has_surface=True, omega_width=0.25),
    # Those of small clusters are powers of their length, whatever the box.
    "clusters by size": Row(1.3, 0.3, omega_width=0.35),
    # A box's effect on them can hide their corrections, if it is open, or alone as in a collapse.
    "clusters, masked by box": Row(1.2, 0.35, weakest=0.35),
    # With no dimension, L may count sites, and then corrections may fall more slowly.
    "graph": Row(1.0, 0.25, omega_width=0.6),
    "crossing in a table": Row(1.0, 0.3, has_surface=True, omega_width=0.6),
    "power in a table": Row(1.1, 0.75, has_surface=True),
}

_OMEGAS = np.geomspace(0.3, 5.2, 10)
_STRENGTHS = 2.25 / 3.0 ** np.arange(12)
"""The values that may be tried."""
_BETWEEN_OMEGAS = math.log(_OMEGAS[1] / _OMEGAS[0]) / 12**0.5
"""The rms distance of a true ln ω from the nearest of them."""
_NATURAL_SIZE = 4
"""The size at which a strength is stated. In an open box it is 2d, for about 2d / L of its sites
lie on the surface."""
_USUAL_DIMENSION = 3
"""The dimension that is assumed for a table which does not give its own."""
_ORDERS = np.arange(3)
_NEXT_TERM = 0.5
"""The expected ratio of each term to the one before it, at the natural size."""
_LEAST_FOR_SLOPE = 0.25
"""A symmetry can cancel the correction to a curve's height, and leave this much in its slope."""


@dataclass(frozen=True)
class Corrections:
    """A set of forms. Each array has one entry for each form."""

    omega: Reals
    strength: Reals
    log_prior: Reals
    has_surface: bool = False
    natural_size: float = _NATURAL_SIZE
    dimension: float = 1
    """A size is a length to this power. It is 1 for L, and d_f for the mass of a cluster."""
    is_extended: bool = False
    """Whether the series also has the square of its first term, and that term's change for an ω
    between those that are tried. Without them, sharp data seem to fix ω exactly."""

    @classmethod
    def from_priors(
        cls, row: Row, omega: float | None = None, dimension: float = 1
    ) -> "Corrections":
        """The forms of one row. `omega` fixes their exponent, and `inf` leaves them out."""
        if omega is not None and not omega > 0:
            raise InputError(f"omega={omega}: it must be above 0, or inf for no correction.")
        if omega == math.inf:
            return cls(np.array([omega]), np.zeros(1), np.zeros(1))
        weakest = row.weakest or row.strength / (1 if row.has_surface else 3)
        strengths = np.append(_STRENGTHS[1.4 * weakest < _STRENGTHS], weakest)
        omegas = _OMEGAS[max(3, 2.2 * row.omega) > _OMEGAS] if omega is None else np.array([omega])
        grid = np.meshgrid(omegas, strengths)
        omegas, strengths = (each.ravel() for each in grid)
        log_prior = _log_normal(omegas, row.omega, row.omega_width)
        log_prior += _log_normal(strengths, row.strength, row.strength_width)
        return cls(omegas, strengths, log_prior, row.has_surface, dimension=dimension)

    @classmethod
    def expected(
        cls,
        system: System,
        omega: float | None = None,
        crosses: bool = False,
        exponent: str | None = None,
        kind: str | None = None,
        share: float = 1,
    ) -> "Corrections":
        """The forms for curves that cross, or else for a power of L.

        `exponent` is the name of that power, such as `d_f`, if it has one, and `kind` is that of
        the observable. On a torus, the strength that is expected is that `share` of the usual one.
        A box that may be open is taken to be open.
        """
        row = PRIORS[_row(system, crosses, exponent, kind)]
        if system.has_surface is False:
            forms = cls.from_priors(row._replace(strength=share * row.strength), omega)
            return replace(forms, is_extended=omega is None and not crosses)
        forms = cls.from_priors(row, omega)
        natural_size = 2 * max(2, system.dimension or _USUAL_DIMENSION)
        return replace(forms, has_surface=omega != math.inf, natural_size=natural_size)

    def without_length(self, power: float) -> "Corrections":
        """The forms where L may be no length, but a number of sites or a time. `power` is 1/ν.

        Corrections then fall with the width of the transition as they would if ν were 1. So curves
        that hardly steepen are never trusted to have converged.
        """
        dimension = 1 / min(power, 1)
        return replace(self, dimension=dimension, natural_size=self.natural_size**dimension)

    def with_tails(self) -> "Corrections":
        """The priors become Student's, with two degrees of freedom.

        So data that show an unusual form are believed.
        """
        return replace(self, log_prior=-2 * np.log1p(-self.log_prior))

    def likeliest(self) -> "Corrections":
        """The likeliest form alone, which is enough for a first fit."""
        best = [int(self.log_prior.argmax())]
        return replace(
            self, omega=self.omega[best], strength=self.strength[best], log_prior=np.zeros(1)
        )

    def terms(self, size: Reals, shapes: int) -> Reals:
        """The terms at their expected amplitudes, with the axes (form, size, shape, term).

        The first shape corrects the height of a curve, and any others its slope and curvature.
        """
        ratio = (self.natural_size / size)[None, :, None] ** (1 / self.dimension)
        strength = self.strength[:, None, None]
        # Where the first term is strong, the series converges slowly.
        series = (_NEXT_TERM * np.sqrt(np.maximum(strength, 1)) * ratio) ** _ORDERS
        terms = series * ratio ** np.minimum(self.omega, 50)[:, None, None]
        if self.has_surface:
            terms = np.concatenate([terms, series * ratio], axis=-1)
        if self.is_extended:
            first, change = terms[..., :1], self.omega[:, None, None] * np.log(ratio)
            more = (strength * first**2 / 2, _BETWEEN_OMEGAS * change * first)
            terms = np.concatenate([terms, *more], axis=-1)
        others = np.where(strength > 0, np.maximum(strength, _LEAST_FOR_SLOPE), 0)
        return np.stack([strength * terms, *[others * terms] * (shapes - 1)], axis=2)


def has_fast_corrections(system: System) -> bool:
    """Whether ω is above 1 if it is percolation. Towards six dimensions it falls to 0."""
    return 0 < (system.dimension or 0) <= 3 and not system.slow_corrections


def _row(system: System, crosses: bool, exponent: str | None, kind: str | None) -> str:
    """The name of the row of `PRIORS` that applies."""
    is_torus = system.has_surface is False
    if crosses and kind == "polynomial" and system.independent:
        return "critical polynomial"
    if crosses and system.slow_corrections:
        return "slow crossing"
    if crosses and is_torus:
        return "torus" if system.independent and kind != "binder" else "other crossing"
    if not system.dimension and is_torus and exponent == "1/ν":
        return "other crossing"
    if not system.dimension:
        return "graph" if is_torus else "crossing in a table" if crosses else "power in a table"
    if exponent == "d_min":
        return "chemical distance"
    if is_torus and system.slow_corrections:
        return "slow power"
    if is_torus:
        is_weak = exponent in ("d_f", "-β/ν") or (exponent == "1/ν" and system.independent)
        return "mass or slope on a torus" if is_weak else "torus"
    return "surface"


def _log_normal(values: Reals, usual: float, width: float) -> Reals:
    return -((np.log(values / usual) / width) ** 2) / 2
