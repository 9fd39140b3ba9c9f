"""The fit of a search for an exponent, which carries the error of the critical point.

    point(x, p) = law(x) + corrections to scaling + drift × (p − p_c) / width(x)

The points of a search lie at the critical point as it was known in each round. They are moved to
the latest value by the measured drift. How far that value is from the true one is a parameter of
the fit, with the threshold's error as its prior. So large sizes count for less where that error
would bias them, and the exponent's error includes it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from mcsuite.analysis.fitting.least_squares import Parameters, Prior
from mcsuite.analysis.fitting.points import Points, Reals
from mcsuite.analysis.fitting.scan import FEWEST_SIZES, Scan
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.scaling import fits, guards
from mcsuite.analysis.scaling.exponents import growth
from mcsuite.analysis.scaling.exponents.estimators import CriticalPoint, Data, Estimator, crossover
from mcsuite.units import with_error
from mcsuite.wording import CodedWarning, Key

_FREE = 100
"""The width of a prior that the data always overrule."""
_USUAL_DRIFT = 2
"""Until it is measured, a logarithm is taken to change by about so much over one width."""
_TINY = 8
"""The sizes below this count only if they make the error smaller."""
_DOUBT = 0.3
"""The share of a drift that is in doubt, because it is carried from other sizes by a rough ν."""


@dataclass(frozen=True)
class _Law:
    """A sum of three terms. Each has a parameter whose prior is 0 ± 1."""

    is_local: bool
    """Whether the points are local exponents, and not logarithms."""
    critical: CriticalPoint
    drift: float
    unit: float

    def columns(self, size: Reals) -> Reals:
        ones = np.ones_like(size)
        power, level = (ones, 0 * ones) if self.is_local else (np.log(size), ones)
        offset = self.critical.error / self.critical.width(size)
        bias = offset * np.hypot(self.drift, offset)  # A curve with no drift still bends.
        return np.stack([_FREE * power, bias, _FREE * level], axis=-1)

    def leading(self, parameters: Parameters, size: Reals, control: Reals) -> Reals:
        columns = np.moveaxis(self.columns(size), -1, 0)
        terms = (parameters[name] * each for name, each in zip(_PRIORS, columns, strict=True))
        return np.asarray(sum(terms))

    def shapes(self, parameters: Parameters, size: Reals, control: Reals) -> Sequence[Reals]:
        return [np.full_like(size, self.unit)]


_PRIORS = dict.fromkeys(("exponent", "shift", "level"), Prior(0, 1))


@dataclass(frozen=True)
class ExponentFit:
    estimator: Estimator
    critical: CriticalPoint
    data: Data

    @property
    def is_enough(self) -> bool:
        """Whether there are points for a fit."""
        return len(self.data.points.sizes) >= self._fewest

    @property
    def _fewest(self) -> int:
        return growth.FEWEST_STEPS if self.estimator.is_grown else FEWEST_SIZES

    @property
    def sizes(self) -> Reals:
        return np.unique(self.data.boxes)

    @property
    def centre(self) -> float:
        return self.critical.value

    @cached_property
    def drift(self) -> tuple[float, float]:
        """The change of a point over one width of the transition, and its error."""
        drifts = self.data.drifts
        widths = self.critical.width(drifts.size)
        weights = (drifts.error * widths) ** -2.0
        total = weights.sum() + _USUAL_DRIFT**-2.0
        return float(weights @ (drifts.mean * widths) / total), float(total**-0.5)

    @cached_property
    def points(self) -> Points:
        """One point for each size, at the critical point."""
        given, (drift, drift_error) = self.data.points, self.drift
        offsets = (given.control - self.centre) / self.critical.width(given.size)
        doubt = math.hypot(_DOUBT * drift, drift_error)
        is_of_size = given.size == given.sizes[:, None]
        # A point whose error is low by chance must not weigh more for that.
        counts = np.nan_to_num(given.count, nan=1)
        variances = is_of_size @ (given.error * counts) ** 2 / (is_of_size @ counts)
        weights = is_of_size / (variances[:, None] / counts + (doubt * offsets) ** 2 + offsets**4)
        weights /= weights.sum(axis=1, keepdims=True)
        covariance = weights @ (given.covariance @ weights.T)
        for move in (doubt * weights @ offsets, weights @ offsets**2):
            covariance += np.outer(move, move)
        means = weights @ (given.mean - drift * offsets)
        merged = Points.independent(given.sizes, means, np.zeros(len(means)))
        is_shared = self.estimator.is_grown
        return replace(merged, covariance=sparse.csr_array(covariance), shared=is_shared)

    @cached_property
    def _law(self) -> _Law:
        drift = math.hypot(*self.drift)
        return _Law(self.estimator.is_grown, self.critical, drift, self.data.unit)

    @cached_property
    def scan(self) -> Scan:
        cuts = self.points.sizes[: 1 - self._fewest : 1 + self.estimator.is_grown].tolist()
        scan = growth.scan_of(self._law, self.points, _PRIORS, self.data.corrections, cuts)
        # A steep correction in a tiny box makes every term look strong, and so widens the error.
        starts = [i for i, cut in enumerate(cuts) if i == 0 or cut <= _TINY]
        scans = (replace(scan, cuts=cuts[i:], solutions=scan.solutions[i:]) for i in starts)
        return min(scans, key=lambda each: each.error("exponent"))

    @property
    def _exponent(self) -> float:
        return _FREE * self.scan.best.values["exponent"]

    @property
    def value(self) -> float:
        return self.estimator.result(self._exponent)

    @property
    def _stretch(self) -> float:
        return _FREE * self.estimator.stretch(self._exponent)

    @property
    def error(self) -> float:
        return self._stretch * self.scan.error("exponent")

    def forecast(self, sizes: Reals) -> tuple[Reals, Reals]:
        """The means and covariance of: the result, but for a constant; how far the critical point
        is off, in its own errors; and the point at each of `sizes`.
        """
        used = self.points.where(self.points.size >= self.scan.smallest)
        columns = self._law.columns(np.append(used.size, sizes))
        mean, covariance = self.scan.best.forecast(used, sizes, columns, self.data.unit)
        units = np.append(self._stretch, np.ones(len(sizes) + 1))
        mean, covariance = np.delete(mean, 2), np.delete(np.delete(covariance, 2, 0), 2, 1)
        return units * mean, np.outer(units, units) * covariance

    @cached_property
    def carried_error(self) -> float:
        """The part of the error that would go if the critical point were known exactly."""
        if not self.critical.error:
            return 0
        covariance = self.forecast(np.zeros(0))[1]
        return abs(covariance[0, 1]) / math.sqrt(covariance[1, 1])

    @cached_property
    def check(self) -> guards.Prediction | None:
        """What only the largest size reaches, as predicted from the sizes up to its half."""
        data, largest = self.data, self.sizes[-1]
        for most in self.sizes[max(0, np.sum(self.sizes <= largest / 2) - 1) : -1]:
            kept = data.boxes <= most
            some = data._replace(points=data.points.where(kept), boxes=data.boxes[kept])
            if (smaller := replace(self, data=some)).is_enough:
                break
        else:
            return None
        before = data.points.size[data.boxes < largest].max()
        if not len(new := self.points.where(self.points.size > before)):
            return None
        mean, covariance = smaller.forecast(new.size)
        inverse = np.linalg.inv(covariance[2:, 2:] + new.covariance.toarray())
        # The gap is put as a change of the exponent beyond the sizes that predict it.
        lever = np.log(new.size / smaller.points.size[-1])
        lever = np.ones(len(new)) if self.estimator.is_grown else lever
        error = float(lever @ inverse @ lever) ** -0.5
        gap = error**2 * float(lever @ inverse @ (new.mean - mean[2:]))
        x, estimator = smaller._exponent, self.estimator
        value, stretch = estimator.result(x + gap), estimator.stretch(x)
        return guards.Prediction(largest, most, value, stretch * error, gap / error)

    def as_fit(self, measured: Measured) -> xr.Dataset:
        estimator, scan, name = self.estimator, self.scan, self.estimator.observable
        exponents = [_FREE * each.values["exponent"] for each in scan.solutions]
        errors = [_FREE * each.error("exponent") for each in scan.solutions]
        variables = scan.variables("exponent", unit=self._stretch) | {
            "value": self.value,
            "scan_value": ("cut", [estimator.result(x) for x in exponents]),
            "scan_error": ("cut", np.multiply(errors, [*map(estimator.stretch, exponents)])),
            "at": self.centre,
            "at_error": self.critical.error,
            "carried_error": self.carried_error,
            **fits.check_variables(self.check),
            **self._drawn(),
        }
        long_name = "local exponent" if estimator.is_grown else measured.long_name(name)
        return fits.finished(
            measured,
            variables,
            self._warnings(measured),
            fit="exponent",
            quantity=estimator.quantity,
            observable=name,
            long_name=f"slope of the {long_name}" if estimator.kind == "slope" else long_name,
            against=growth.abscissa(measured, name) if estimator.is_grown else "L",
            note=estimator.note,
        )

    def _drawn(self) -> dict[str, Any]:
        points, best = self.points, self.scan.best
        drawn = np.geomspace(points.size[0], points.size[-1], 101)
        shown = np.abs if self.estimator.is_grown else np.exp
        return {
            "size": ("point", points.size),
            "measured": ("point", shown(points.mean)),
            "measured_error": (
                "point",
                points.error * (1 if self.estimator.is_grown else np.exp(points.mean)),
            ),
            "fitted": ("point", shown(best.predict(points.size, points.control))),
            "used": ("point", points.size >= self.scan.smallest),
            "curve_x": (("curve", "step"), [drawn]),
            "curve_y": (("curve", "step"), [shown(best.predict(drawn, 0 * drawn))]),
        }

    def _warnings(self, measured: Measured) -> list[CodedWarning]:
        estimator, best, check = self.estimator, self.scan.best, self.check
        found = [*guards.of_system(measured), *guards.of_chi2(best.chi2, best.dof)]
        if check and guards.is_refuted(check):
            text = (
                f"larger boxes do not confirm this result: L={check.size:g} gives "
                f"{with_error(check.value, check.error)}, which is {abs(check.deviation):.1f} "
                f"errors from what the sizes up to {check.predicted_from:g} predict. The exponent "
                "still moves with L, as it does away from a critical point, or with logarithmic "
                "corrections. Do not quote it."
            )
            found.append(CodedWarning("not_confirmed", text))
        if not estimator.is_grown and crossover(measured, self.critical) == "going on":
            text = (
                "curves that should cross at the critical point still move there, up to "
                f"L={self.sizes[-1]:g}, as they do where loosely joined layers merge. So this "
                f"exponent is only an effective one. A smaller {Key('error')} takes larger boxes."
            )
            found.append(CodedWarning("not_confirmed", text))
        if estimator.kind == "slope":
            return [*found, *guards.of_nu(measured, self.value, self.error, None)]
        found += guards.of_exponent(measured, estimator.quantity, self.value, None)
        return [*found, *guards.of_background(measured, estimator.observable, self._exponent)]
