"""Choosing the smallest size of a fit, and the errors that follow from that choice."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from scipy import special

from mcsuite.analysis.fitting.corrections import Corrections
from mcsuite.analysis.fitting.least_squares import Prior, ScalingLaw, Solution, solve
from mcsuite.analysis.fitting.points import Points, Reals, listed
from mcsuite.errors import InputError

FEWEST_SIZES = 3
ACCEPTABLE, POOR = 0.05, 0.002
"""p-values of χ²: a fit is looked for above the first, and warned of below the second."""


def check_sizes(sizes: Reals) -> None:
    if len(sizes) < FEWEST_SIZES:
        held = f"only L={listed(sizes)}" if len(sizes) else "none"
        raise InputError(
            f"too few sizes: a fit needs {FEWEST_SIZES} values of L, and has {held}. Add sizes; "
            "five or more let the corrections to scaling be measured."
        )


@dataclass(frozen=True)
class Scan:
    """The same fit with more and more of the smallest sizes left out."""

    cuts: Sequence[float]
    solutions: Sequence[Solution]
    moves: Mapping[str, float] = field(default_factory=dict)
    """Further systematic errors: how far some parameters move in another fit that is as good."""

    @classmethod
    def fit(
        cls,
        law: ScalingLaw,
        points: Points,
        priors: Mapping[str, Prior],
        corrections: Corrections,
        start: Mapping[str, float],
        cuts: Sequence[float] | None = None,
        is_enough: Callable[[Points], bool] = bool,
    ) -> "Scan":
        """Fit with each cut as the smallest size. By default all that leave `FEWEST_SIZES` are."""
        done: list[float] = []
        solutions = []
        for cut in points.sizes[: 1 - FEWEST_SIZES] if cuts is None else cuts:
            some = points.where(points.size >= cut)
            if done and not is_enough(some):
                break
            done.append(float(cut))
            solutions.append(solve(law, some, priors, corrections, start))
            start = solutions[-1].values
        return cls(done, solutions)

    @cached_property
    def chosen(self) -> int:
        """The first acceptable fit that the next does not improve on; or else the best."""
        for place, fit in enumerate(self.solutions):
            after = self.solutions[min(place + 1, len(self.solutions) - 1)]
            gain = special.chdtrc(max(1, fit.dof - after.dof), max(0, fit.chi2 - after.chi2))
            if min(fit.p_value, gain) >= ACCEPTABLE:
                return place
        return max(
            range(len(self.cuts)),
            key=lambda i: (self.solutions[i].p_value, -self.solutions[i].chi2),
        )

    @property
    def best(self) -> Solution:
        return self.solutions[self.chosen]

    @property
    def smallest(self) -> float:
        return self.cuts[self.chosen]

    def errors(self, name: str) -> tuple[float, float]:
        """A parameter's statistical and systematic error."""
        best, last = self.best, len(self.cuts) - 1
        other = self.solutions[self.chosen + 1 if self.chosen < last else max(0, last - 1)]
        # Two such fits differ by chance, and by corrections that their errors already allow for.
        # Only a move of over twice that size shows something which the fit has missed.
        allowed = 2**2 * abs(other.error(name) ** 2 - best.error(name) ** 2)
        variance = best.assumed[name] ** 2 + self.moves.get(name, 0) ** 2
        variance += max(0, (other.values[name] - best.values[name]) ** 2 - allowed)
        if name == "exponent":
            # The sizes that were left out are the evidence that corrections are strong.
            widest = max(fit.error(name) for fit in self.solutions[: self.chosen + 1])
            variance += widest**2 - best.error(name) ** 2
        if best.p_value < ACCEPTABLE:
            variance += (best.chi2 / best.dof - 1) * best.error(name) ** 2
        return best.statistical[name], math.sqrt(variance)

    def error(self, name: str) -> float:
        return math.hypot(*self.errors(name))

    def variables(self, name: str, origin: float = 0, unit: float = 1) -> dict[str, Any]:
        """The variables that all fits have. The result is `origin + unit *` the parameter."""
        best = self.best
        statistical, systematic = (abs(unit) * error for error in self.errors(name))
        omega, omega_error = best.omega()
        return {
            "value": origin + unit * best.values[name],
            "error": math.hypot(statistical, systematic),
            "statistical_error": statistical,
            "systematic_error": systematic,
            **self.goodness_variables(),
            "omega": omega,
            "omega_error": omega_error,
            "scan_value": ("cut", [origin + unit * fit.values[name] for fit in self.solutions]),
            "scan_error": ("cut", [abs(unit) * fit.error(name) for fit in self.solutions]),
        }

    def goodness_variables(self) -> dict[str, Any]:
        return {
            "chi2": self.best.chi2,
            "dof": self.best.dof,
            "p_value": self.best.p_value,
            "smallest": self.smallest,
            "cut": ("cut", list(self.cuts)),
            "scan_chi2": ("cut", [fit.chi2 for fit in self.solutions]),
            "scan_dof": ("cut", [fit.dof for fit in self.solutions]),
        }

    def exponent_variables(self) -> dict[str, Any]:
        """The variables of the exponent, in a fit whose main result is a critical point."""
        return {
            "exponent": self.best.values["exponent"],
            "exponent_error": self.error("exponent"),
            "scan_exponent": ("cut", [fit.values["exponent"] for fit in self.solutions]),
            "scan_exponent_error": ("cut", [fit.error("exponent") for fit in self.solutions]),
        }

    def amplitude_variables(self, name: str, further: float = 0) -> dict[str, float]:
        """The variables of an amplitude, whose logarithm is a parameter with a `further` error."""
        amplitude = math.exp(self.best.values[name])
        return {
            "amplitude": amplitude,
            "amplitude_error": amplitude * math.hypot(self.error(name), further),
        }

    def nu_variables(self) -> dict[str, float]:
        nu = math.exp(self.best.values["log_nu"])
        return {"nu": nu, "nu_error": nu * self.error("log_nu")}
