"""Corrections to scaling: the forms that they may take, and how likely each is beforehand.

A form is an exponent ω and a strength. Its terms are L^-ω, L^-(ω+1) and L^-(ω+2). A box with open
faces has 1/L, 1/L² and 1/L³ too, because its surface holds a share 1/L of its sites. Few data sets
can choose between the forms, so a fit is made with each, and the fits are averaged.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcsuite.analysis.fitting.points import Reals
from mcsuite.errors import InputError
from mcsuite.protocol.model import System

_NATURAL_SIZE = 4
"""The size at which a strength is stated. In an open box it is 2d, for about 2d / L of its sites
lie on the surface."""

_OMEGAS = np.array([0.3, 0.45, 0.65, 0.9, 1.2, 1.6, 2.1, 2.8])
_OMEGA, _OMEGA_IF_NO_LENGTH, _SLOW_OMEGA = (1.2, 0.45), (1.0, 0.6), (0.45, 0.15)
_OMEGA_OF_SPINS = (0.8, 0.35)
"""The median and the width of a log-normal prior."""
_STRENGTHS = np.array([0.08, 0.25, 0.75, 2.25])
_ON_TORUS, _OF_CLUSTERS = 0.25, 0.4
"""The median strength. Its prior is log-normal, with a width of 1."""
_OPEN_POWER, _OPEN_CROSSING, _GROWTH = 0.7, 0.27, 0.3
"""The same in an open square, for a power of L and for curves that cross. It grows as this power
of d - 1."""
_USUAL_DIMENSION = 3
_ORDERS = np.arange(3)
_NEXT_TERM, _NEXT_WITH_SURFACE = 0.5, 1.1
"""The expected ratio of each term to the one before it, at the natural size."""
_BULK = 0.5
"""In an open box, the strength of the terms in ω over that of the surface's."""
_LEAST_FOR_SLOPE = 0.25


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

    @classmethod
    def expected(
        cls, system: System, omega: float | None = None, crosses: bool = False
    ) -> "Corrections":
        """The forms for a system. `omega` fixes their exponent, and `inf` leaves them out.

        A box that may be open is taken to be open.
        """
        # Where L may count sites instead of measuring a length, corrections may fall more slowly.
        usual_omega = _OMEGA if system.dimension else _OMEGA_IF_NO_LENGTH
        if system.has_surface is False or omega == math.inf:
            return cls._grid(omega, usual_omega, _STRENGTHS, _ON_TORUS)
        d = max(2, system.dimension or _USUAL_DIMENSION)
        usual = (_OPEN_CROSSING if crosses else _OPEN_POWER) * (d - 1) ** _GROWTH
        # Strong terms of opposite signs can mimic a pure power. So data that look like one do not
        # show that a surface is harmless, and no form is weaker than the usual.
        forms = cls._grid(omega, usual_omega, usual * np.array([1, 3]), usual)
        return replace(forms, has_surface=True, natural_size=2 * d)

    @classmethod
    def of_clusters(cls, dimension: float, omega: float | None = None) -> "Corrections":
        """Those of small clusters, which are powers of their length, whatever the box."""
        return replace(cls._grid(omega, _OMEGA, _STRENGTHS, _OF_CLUSTERS), dimension=dimension)

    @classmethod
    def _grid(
        cls, omega: float | None, usual_omega: tuple[float, float], strengths: Reals, usual: float
    ) -> "Corrections":
        if omega is not None and not omega > 0:
            raise InputError(f"omega={omega}: it must be above 0, or inf for no correction.")
        if omega == math.inf:
            return cls(np.array([omega]), np.zeros(1), np.zeros(1))
        grid = np.meshgrid(_OMEGAS if omega is None else [omega], strengths)
        omegas, strengths = (each.ravel() for each in grid)
        log_prior = _log_normal(omegas, *usual_omega) + _log_normal(strengths, usual, 1)
        return cls(omegas, strengths, log_prior)

    @classmethod
    def slow(cls) -> "Corrections":
        """For data that are seen to be far from their limit, and to near it slowly."""
        return cls._grid(None, _SLOW_OMEGA, _STRENGTHS[-2:], _STRENGTHS[-1])

    @classmethod
    def of_chains(cls) -> "Corrections":
        """For the crossing curves of spins on a torus, which a search sees at small sizes only.

        There a slow correction looks much like a shift of the critical point, so the data cannot
        rule one out. So only strong forms are allowed, and ω is near 0.8: that of Ising, XY and
        Heisenberg spins in space, and of the Potts model with q = 3 in the plane.
        """
        return cls._grid(None, _OMEGA_OF_SPINS, _STRENGTHS[-2:], _STRENGTHS[-2])

    def likeliest(self) -> "Corrections":
        """One form alone, which is enough for a first fit."""
        best = [int(self.log_prior.argmax())]
        return replace(
            self, omega=self.omega[best], strength=self.strength[best], log_prior=np.zeros(1)
        )

    def terms(self, size: Reals, shapes: int) -> Reals:
        """Each term at its expected amplitude, with the axes (form, size, shape, term).

        The first shape corrects the height of a curve, and any others its slope and curvature.
        """
        ratio = (self.natural_size / size)[None, :, None] ** (1 / self.dimension)
        strength = self.strength[:, None, None]
        # Where the first term is strong, the series converges slowly.
        next_term = _NEXT_WITH_SURFACE if self.has_surface else _NEXT_TERM
        series = (next_term * np.sqrt(np.maximum(strength, 1)) * ratio) ** _ORDERS
        terms = series * ratio ** np.minimum(self.omega, 50)[:, None, None]
        if self.has_surface:
            terms = np.concatenate([_BULK * terms[..., :2], series * ratio], axis=-1)
        # A symmetry can cancel the correction to the height, and leave those to the slope.
        others = np.where(strength > 0, np.maximum(strength, _LEAST_FOR_SLOPE), 0)
        return np.stack([strength * terms, *[others * terms] * (shapes - 1)], axis=2)


def _log_normal(values: Reals, usual: float, width: float) -> Reals:
    return -((np.log(values / usual) / width) ** 2) / 2
