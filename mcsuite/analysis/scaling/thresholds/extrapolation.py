"""The critical point as the control value at which the heights of all sizes' curves agree.

    height(L) = universal value + corrections to scaling,  at the critical point

Each size's own curve gives its height and its slope, so ν is not needed, and follows from the
slopes. For the critical polynomial the universal value is 0, and the corrections are very small:
this then extrapolates its roots to an infinite size.

Heights are compared on a scale that straightens the curves. On the plain scale all large sizes
agree wherever a curve has levelled off, and a fit could take that for the critical point.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from mcsuite.analysis.fitting import forms
from mcsuite.analysis.fitting.corrections import Corrections
from mcsuite.analysis.fitting.forms import Link
from mcsuite.analysis.fitting.least_squares import Parameters, Prior, Solution
from mcsuite.analysis.fitting.points import Points, Reals, listed
from mcsuite.analysis.fitting.scan import FEWEST_SIZES, Scan
from mcsuite.analysis.grid import is_store
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.physics import formulas_of, meaning_of
from mcsuite.analysis.scaling import fits, guards
from mcsuite.analysis.scaling.guards import Prediction, wrapping_drift
from mcsuite.analysis.scaling.thresholds.local_curves import (
    BOUNDS,
    WINDOW,
    LocalCurve,
    Readings,
    curves_near,
    has_derivatives,
    readings_of,
    rough_power,
)
from mcsuite.analysis.statistics.autocorrelation import uses_blocks
from mcsuite.protocol.observables import Role
from mcsuite.protocol.system import System
from mcsuite.store.layout import BATCH, COUNTS, SWEEPS
from mcsuite.wording import CodedWarning

_MOST_STEPS = 8
_SETTLED = 0.25
"""The iteration ends once the critical point moves by less than this share of its error."""
_LEAST_POWER = 0.1
_FREE = 100
"""The width of a prior that the data always overrule."""
_WIDEST_GAP = 0.75
"""A box is long if wrapping any axis is ever this much likelier than wrapping all of them."""
_PLAIN = Link(lambda y: y, lambda g: g, 1, (-math.inf, 0.99))
_SIGNED_PROBIT = replace(
    forms.PROBIT,
    forward=lambda y: special.ndtri((1 + y) / 2),
    back=lambda g: 2 * special.ndtr(g) - 1,
)


@dataclass(frozen=True)
class _Heights:
    sizes: Reals
    slopes: Reals
    """The change of each height for a shift of one width of the largest size."""

    def leading(self, parameters: Parameters, size: Reals, control: Reals) -> Reals:
        return parameters["height"] - parameters["shift"] * np.interp(size, self.sizes, self.slopes)

    def shapes(self, parameters: Parameters, size: Reals, control: Reals) -> Sequence[Reals]:
        return [np.ones_like(size)]


@dataclass(frozen=True)
class _Steepening:
    def leading(self, parameters: Parameters, size: Reals, control: Reals) -> Reals:
        return parameters["amplitude"] + parameters["power"] * np.log(size)

    def shapes(self, parameters: Parameters, size: Reals, control: Reals) -> Sequence[Reals]:
        return [np.ones_like(size)]


@dataclass(frozen=True)
class Extrapolation:
    curves: Sequence[LocalCurve]
    """About a centre which, once it has settled, is the critical point to within its error."""
    kind: str | None
    """The kind of the observable."""
    system: System

    @property
    def has_known_height(self) -> bool:
        return self.kind == "polynomial" and bool(self.system.independent)

    @property
    def sizes(self) -> Reals:
        return np.array([curve.size for curve in self.curves])

    @property
    def centre(self) -> float:
        return self.curves[-1].centre

    @cached_property
    def link(self) -> Link:
        """The scale on which heights are compared."""
        if self.kind == "polynomial":
            return _PLAIN if self.has_known_height else _SIGNED_PROBIT
        lowest, highest = np.sort([curve.height for curve in self.curves])[[0, -1]]
        if self.kind == "probability" and highest < 1.1:  # It may be a percentage.
            return forms.PROBIT
        if self.kind == "binder" and -0.1 < lowest <= highest < 0.7:
            return forms.CUMULANT
        if lowest > 0:
            return forms.LOGARITHM
        rise = abs(self.curves[-1].terms[1])
        return Link(lambda y: y / rise, lambda g: g * rise, 1)

    @cached_property
    def _linked(self) -> tuple[Reals, Reals]:
        """The heights on that scale, and how much it stretches each size's curve."""
        heights, errors = np.array([(curve.height, curve.error) for curve in self.curves]).T
        inner = heights
        if self.link in (forms.PROBIT, forms.CUMULANT, _SIGNED_PROBIT):
            low, high = BOUNDS[str(self.kind)]
            margin = np.minimum(errors, (high - low) / 4)
            inner = heights.clip(low + margin, high - margin)
        linked = self.link.forward(inner)
        stretch = self.link.slope(linked)
        return linked + stretch * (heights - inner), stretch

    @property
    def stretch(self) -> Reals:
        return self._linked[1]

    @cached_property
    def heights(self) -> Points:
        errors = abs(self.stretch) * [curve.error for curve in self.curves]
        return Points.independent(self.sizes, self._linked[0], errors)

    def slopes(self, sizes: Reals) -> Reals:
        """The linked slope at each of `sizes`, which need not have a curve.

        Slopes are made to grow with L, as they do at a critical point. Where large sizes have
        levelled off, the fit then points back to the transition, and not on to where all agree.
        """
        linked = self.stretch * [curve.slope for curve in self.curves]
        logs, known = np.log(abs(linked)), np.log(self.sizes)
        logs = np.maximum.accumulate(logs - _LEAST_POWER * known) + _LEAST_POWER * known
        beyond = self.power * np.log(sizes / sizes.clip(*self.sizes[[0, -1]]))
        return np.sign(linked[0]) * np.exp(np.interp(np.log(sizes), known, logs) + beyond)

    @cached_property
    def power(self) -> float:
        """1/ν, roughly."""
        return max(_LEAST_POWER, rough_power(self.curves))

    def corrections(self, crosses: bool, share: float = 1) -> Corrections:
        """The corrections to the heights, if `crosses`; or else to the slopes."""
        system = replace(self.system, has_surface=bool(self.system.has_surface))
        corrections = Corrections.expected(
            system, None, crosses, None if crosses else "1/ν", self.kind, share
        )
        return corrections if system.dimension else corrections.without_length(self.power)

    @cached_property
    def scan(self) -> Scan:
        slopes = self.slopes(self.sizes) * self.curves[-1].width
        height = Prior(0, 0) if self.has_known_height else Prior(self.heights.mean[-1], _FREE)
        priors = {"height": height, "shift": Prior(0, _FREE)}
        law, corrections = _Heights(self.sizes, slopes), self.corrections(crosses=True)
        return Scan.fit(law, self.heights, priors, corrections, {})

    @property
    def critical(self) -> float:
        return self.curves[-1].centre + self.curves[-1].width * self.scan.best.values["shift"]

    @property
    def error(self) -> float:
        return self.curves[-1].width * math.hypot(self.scan.error("shift"), self._bend)

    @property
    def _bend(self) -> float:
        """Roughly how far, in widths, the curves leave their tangents by the critical point."""
        return self.scan.best.values["shift"] ** 2

    @property
    def is_near_data(self) -> bool:
        """Whether the tangents at the centre are good as far as the critical point.

        They are not if the largest size has levelled off there.
        """
        low, high = self.link.usable
        is_steep = low < self.heights.mean[-1] < high
        return bool(is_steep and self._bend < _SETTLED * self.scan.error("shift"))

    def log_slopes(self, shift: float = 0) -> Points:
        """The logarithm of each size's own slope, at a centre that may be `shift` from the true."""
        rows = []
        for curve in self.curves:
            if own := curve.own_slope:
                # The logarithm is taken to first order, since a size's own slope may be noisy.
                log = math.log(abs(curve.slope)) + own.value / curve.slope - 1
                bend = 2 * curve.terms[2] * shift / curve.width**2
                rows.append((curve.size, log, math.hypot(own.error, bend) / abs(curve.slope)))
        return Points.independent(*np.reshape(rows, (-1, 3)).T)

    @cached_property
    def steepening(self) -> tuple[float, float]:
        """1/ν and its error, from how the slopes grow with L."""
        if len(points := self.log_slopes(self.error)) < FEWEST_SIZES:
            return rough_power(self.curves), math.inf
        priors = {"amplitude": Prior(0, _FREE), "power": Prior(1, _FREE)}
        scan = Scan.fit(_Steepening(), points, priors, self.corrections(crosses=False), {})
        return scan.best.values["power"], scan.error("power")

    def forecast(self, sizes: Reals) -> tuple[Reals, Reals]:
        """The critical point, and the linked height of each of `sizes`: means and covariance."""
        best, used = self.scan.best, self.heights.where(self.sizes >= self.scan.smallest)
        every = np.append(used.size, sizes)
        width, level = self.curves[-1].width, best.values["height"]
        free = np.column_stack(
            [-width * self.slopes(every), 0 * every + (not self.has_known_height)]
        )
        mean, covariance = best.forecast(replace(used, mean=used.mean - level), sizes, _FREE * free)
        units = np.append(_FREE * width, np.ones(len(sizes)))
        mean, covariance = np.delete(mean, 1), np.delete(np.delete(covariance, 1, 0), 1, 1)
        origins = np.append(self.centre, np.full(len(sizes), level))
        return origins + units * mean, np.outer(units, units) * covariance

    @cached_property
    def check(self) -> Prediction | None:
        """The largest size, predicted from those up to its half, or as few more as a fit needs."""
        largest = self.curves[-1]
        count = max(FEWEST_SIZES, int(np.sum(self.sizes <= largest.size / 2)))
        if count >= len(self.curves):
            return None
        smaller = replace(self, curves=self.curves[:count])
        vars(smaller)["link"] = self.link
        (critical, height), covariance = smaller.forecast(np.array([largest.size]))
        gap, error = self.heights.mean[-1] - height, self.heights.error[-1]
        slope = self.slopes(self.sizes)[-1]
        at_critical = np.array([slope, 1])  # The height there, from the two forecast values.
        return Prediction(
            largest.size,
            smaller.curves[-1].size,
            value=critical - gap / slope,
            error=math.sqrt(error**2 + at_critical @ covariance @ at_critical) / abs(slope),
            deviation=-math.copysign(1, slope) * gap / math.sqrt(covariance[1, 1] + error**2),
        )


def least_noisy(measured: Measured, name: str) -> str:
    """`name`; or, for wrapping along one axis, the mean of wrapping any axis and all axes.

    That mean looks at every axis of a realisation, so it needs little over half the realisations.
    The model must declare it. In a long box it has a plateau at the threshold, and is not used.
    Nor is it outside three dimensions, where a store of several dimensions has it too.
    """
    if measured.system.dimension != 3:
        return name
    some, every = measured.in_role(Role.WRAPPING_ANY), measured.in_role(Role.WRAPPING_ALL)
    if not (some and every and meaning_of(measured.ds, name).role == Role.WRAPPING):
        return name
    if (measured.means[some] - measured.means[every] > _WIDEST_GAP).any():
        return name
    means = (each for each in formulas_of(measured.ds) if each.formula == f"({some} + {every}) / 2")
    return next((each.name for each in means if meaning_of(measured.ds, each.name).crosses), name)


def extrapolate(measured: Measured, name: str) -> Extrapolation | None:
    """Move the centre to the critical point, as far as the data go.

    It is None if too few sizes have points near it.
    """
    readings, kind = readings_of(measured, name), meaning_of(measured.ds, name).kind
    if len(readings) < FEWEST_SIZES:
        return None
    found, centre = None, _first_centre(readings)
    for _ in range(_MOST_STEPS):
        if len(curves := curves_near(readings, centre)) < FEWEST_SIZES:
            break
        found = Extrapolation(curves, kind, _as_measured(measured, curves))
        if abs(found.critical - centre) < _SETTLED * found.error and found.is_near_data:
            break
        step = WINDOW / 2 * curves[-1].width
        centre += float(np.clip(found.critical - centre, -step, step))
    return found


def _as_measured(measured: Measured, curves: Sequence[LocalCurve]) -> System:
    """The system, with slow corrections if the larger half of the sizes show them."""
    reach = {curve.size: WINDOW * curve.width for curve in curves[(len(curves) - 2) // 2 :]}
    reaches = np.array([reach.get(size, -1) for size in measured.sizes])
    is_slow = wrapping_drift(
        measured, abs(measured.controls - curves[0].centre) <= reaches[:, None]
    )
    return replace(measured.system, slow_corrections=True) if is_slow else measured.system


def _first_centre(readings: Sequence[Readings]) -> float:
    """The point of the largest size at which it overtakes a smaller one, or comes nearest to."""
    small, large = readings[len(readings) // 2 - 1], readings[-1]
    control, mean = large.control[large.order == 0], large.value[large.order == 0]
    other = np.interp(control, small.control[small.order == 0], small.value[small.order == 0])
    gaps = (mean - other) * np.sign(mean[-1] - mean[0])
    # The running sum of the gaps is least at the crossing, however noisy each of them is.
    last = int(np.cumsum(gaps).argmin())
    # Of the points on either side of it, one may lie where the curve has levelled off.
    room = np.minimum(mean - min(*mean, *other), max(*mean, *other) - mean)
    return float(control[last + room[last : last + 2].argmax()])


def without_rough_points(measured: Measured) -> Measured:
    """The data without the points of few chains, at sizes that also have points of many.

    They add little, and their errors rest on blocks of time, which may be too short.
    """
    ds = measured.ds
    if not (is_store(ds) and SWEEPS in ds.coords and measured.control):
        return measured
    is_filled = ds[COUNTS].any(BATCH)
    is_rough = uses_blocks(ds) & is_filled
    is_rough &= (is_filled & ~is_rough).sum(measured.control) >= 3
    if not is_rough.any():
        return measured
    return Measured.from_slice(ds.assign({COUNTS: ds[COUNTS].where(~is_rough, 0)}))


def left_out(measured: Measured, found: Extrapolation) -> Reals:
    """The sizes that have results, but that are larger than any with a curve."""
    sizes = measured.sizes[measured.filled.any(axis=1)]
    return sizes[sizes > found.curves[-1].size]


def is_whole(measured: Measured, found: Extrapolation) -> bool:
    return found.is_near_data and not len(left_out(measured, found))


def as_fit(measured: Measured, name: str, found: Extrapolation, advises: bool = True) -> xr.Dataset:
    """`advises` says whether a warning may ask for further points, which a search adds itself."""
    largest, scan = found.curves[-1], found.scan
    points = measured.points(name)
    if found.kind == "length":
        points = points.transformed(points.mean / points.size, 1 / points.size)
    curves = [_fitted_curves(found, *each) for each in zip(scan.cuts, scan.solutions, strict=True)]
    goodness = [_goodness(points, *each) for each in zip(curves, scan.solutions, strict=True)]
    (chi2, dof), (power, power_error) = goodness[scan.chosen], found.steepening
    nu, nu_error = 1 / power, power_error / power**2
    heights = scan.best.values["height"] + scan.error("height") * np.array([0, -1, 1])
    height, low, high = found.link.back(heights).tolist()
    statistical = min(found.error, largest.width * scan.errors("shift")[0])
    unused = [curve for curve in found.curves if curve.size < scan.smallest]
    variables = scan.variables("shift", largest.centre, largest.width) | {
        "error": found.error,
        "systematic_error": math.sqrt(found.error**2 - statistical**2),
        "chi2": chi2,
        "dof": dof,
        "p_value": float(special.chdtrc(dof, chi2)),
        "scan_chi2": ("cut", [each for each, _ in goodness]),
        "scan_dof": ("cut", [each for _, each in goodness]),
        "nu": nu,
        "nu_error": nu_error,
        "crossing": height,
        "crossing_error": abs(high - low) / 2,
        **fits.check_variables(found.check),
        **_drawn(points, [*unused, *curves[scan.chosen]], scan.smallest),
    }

    # A misfit of the few heights must not be lost among the many points.
    misfits = [*guards.of_chi2(chi2, dof), *guards.of_chi2(scan.best.chi2, scan.best.dof)]
    warnings = list(guards.of_system(measured))
    if found.kind == "polynomial" and (misfits or not has_derivatives(measured.ds, name)):
        warnings += guards.of_plateau(measured, found.critical)
    warnings += [*guards.of_check(found.check), *misfits[:1]]
    warnings += guards.of_nu(measured, nu, nu_error, largest.size if advises else None)
    if not found.is_near_data:
        cure = f" Add values of {measured.control} near {found.critical:.6g}." if advises else ""
        warnings.append(
            CodedWarning(
                "extrapolated",
                f"the critical point lies beyond the data, so it is an extrapolation.{cure}",
            )
        )
    if advises and len(idle := left_out(measured, found)):
        warnings.append(
            CodedWarning(
                "size_left_out",
                f"L={listed(idle)} has no clear curve near the transition, and is left out. Add "
                f"values of {measured.control} within {largest.width / 2:.2g} of "
                f"{found.critical:.6g}.",
            )
        )
    return fits.of_critical_point(measured, name, "threshold", variables, warnings)


def _fitted_curves(found: Extrapolation, smallest: float, solution: Solution) -> list[LocalCurve]:
    """The curves of the sizes that a solution uses, each moved to the height that it predicts."""
    moves = solution.predict(found.sizes, 0 * found.sizes) - found.heights.mean
    return [
        curve.given(0, curve.height + move)
        for curve, move in zip(found.curves, moves / found.stretch, strict=True)
        if curve.size >= smallest
    ]


def _goodness(points: Points, curves: Sequence[LocalCurve], heights: Solution) -> tuple[float, int]:
    """The χ² of the measured means about the fitted curves, and the value that it should have.

    A point that k others repeat, because they share its realisations, counts 1 / (k + 1).
    """
    errors, chi2, expected, shares = points.error, 0.0, 0.0, []
    for curve in curves:
        rows = np.flatnonzero((points.size == curve.size) & np.isin(points.control, curve.controls))
        error = np.maximum(errors[rows], curve.errors)
        repeats = abs(points.covariance[rows][:, rows]) @ (1 / error) / error
        weights = 1 / repeats.clip(min=1) / error**2
        chi2 += weights @ (points.mean[rows] - curve.at(curve.controls)) ** 2
        # The curve follows the means less the noise that their derivatives reveal.
        expected += weights @ (curve.residuals + error**2 - curve.errors**2)
        shares.append(np.mean((curve.errors / error) ** 2))
    return float(chi2), max(1, round(expected + heights.dof * np.mean(shares)))


def _drawn(points: Points, curves: Sequence[LocalCurve], smallest: float) -> dict[str, Any]:
    """The points, and the fitted curves."""
    fitted = np.full(len(points), np.nan)
    for curve in curves:
        inside = (points.size == curve.size) & np.isin(points.control, curve.controls)
        fitted[inside] = curve.at(points.control[inside])
    controls = [curve.centre + curve.width * np.linspace(-0.5, 0.5, 101) for curve in curves]
    return {
        **fits.point_variables(points, fitted, smallest),
        "curve": ("curve", [curve.size for curve in curves]),
        "curve_x": (("curve", "step"), controls),
        "curve_y": (("curve", "step"), list(map(LocalCurve.at, curves, controls))),
    }
