"""Exponents: of any observable against L, and of the size distribution against s."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mcsuite.analysis.fitting.corrections import PRIORS, Corrections
from mcsuite.analysis.fitting.least_squares import Parameters, Prior
from mcsuite.analysis.fitting.points import Points, Reals, joined, listed
from mcsuite.analysis.fitting.scan import FEWEST_SIZES, Scan, check_sizes
from mcsuite.analysis.grid import control_value
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.physics import (
    case_of,
    choose_observable,
    correction_share,
    formulas_of,
    meaning_of,
    underlying_exponent,
)
from mcsuite.analysis.scaling import fits, guards
from mcsuite.analysis.scaling.exponents import distribution, growth
from mcsuite.analysis.scaling.exponents.interpolation import interpolated, too_coarse
from mcsuite.analysis.scaling.thresholds.threshold import crossing_warnings, fit_crossing
from mcsuite.analysis.statistics.derived import Formulas
from mcsuite.errors import InputError
from mcsuite.wording import CodedWarning, Flag

_NEAR_CRITICAL = 0.1
"""An exponent keeps its name while t L is below this, for the relative distance t from the
critical point."""
NOISIEST = 0.3
"""The relative error past which the logarithm of a mean is no longer near normal."""


def fit_exponent(
    ds: Any,
    observable: str,
    *,
    at: float | str | None = None,
    omega: float | None = None,
    derived: Formulas | None = None,
) -> xr.Dataset:
    """Find the exponent a of `observable` ~ L^a; or τ, of `n_s` ~ s^-τ in the largest box.

    Args:
        ds: as in `fit_threshold`.
        observable: its name.
        at: `"critical"`, or a value of the control parameter, which may lie between those of the
            data. By default it is the only one; or the published threshold, if that was simulated;
            or else the fitted one, whose error then adds to the result's.
        omega, derived: as in `fit_threshold`.

    Returns:
        A fit, with the exponent as `value` and `error`, and with `at`. A power of L has its
        `amplitude` and `amplitude_error` too.

    Example:
        ds = mcsuite.run("bond", L=[8, 16, 32, 64], p=0.5, boundary="periodic")
        fit = mcsuite.fit_exponent(ds, "largest")
        print(fit.value.item(), fit.error.item())
    """
    return fits.announced(exponent, ds, derived, observable, at, omega)


def exponent(
    measured: Measured, observable: str, at: float | str | None = None, omega: float | None = None
) -> xr.Dataset:
    at = None if at is None else control_value(measured.ds, "at", at)
    if grown := growth.named(measured, observable):
        at, _, warnings = _control_value(measured, at)
        return growth.exponent(measured, grown, at, omega, warnings)
    by_size = distribution.named(measured, observable)
    names = [*measured.scalars, *distribution.names(measured)]
    held = {*measured.ds.data_vars, *(each.name for each in formulas_of(measured.ds))}
    if not by_size and observable in held.difference(names):
        raise InputError(f"this fit does not take {observable}. Choose from: {', '.join(names)}.")
    name = by_size or choose_observable(observable, names)
    if not by_size:
        check_sizes(measured.points(name).sizes)
    if not by_size and not _is_simulated(measured, at):
        measured = measured.with_curves(name)
    at, at_error, warnings = _control_value(measured, at)
    problem = (_by_cluster_size if by_size else _by_box_size)(measured, name, at)
    known_as = meaning_of(measured.ds, name).exponent
    sign = -1 if known_as == "τ" else 1

    points = problem.points(at)
    scan = problem.scan(points, problem.corrections(omega))
    variables = scan.variables("exponent", unit=sign)
    if at_error:
        moved = problem.slope(scan, at, at_error) * at_error
        variables["systematic_error"] = math.hypot(variables["systematic_error"], moved)
        variables["error"] = math.hypot(variables["error"], moved)
    if not by_size:
        variables |= problem.amplitude(points, omega, at, at_error)

    if known_as and not at_error and (distance := _off_critical(measured, at)):
        # Near enough, the exponent moves by about t L^(1/ν), and 1/ν is seldom above d / 2.
        bias = growth.BIAS * distance * problem.largest ** ((measured.system.dimension or 2) / 2)
        is_far = distance * problem.largest >= _NEAR_CRITICAL
        if is_far or bias > variables["error"]:
            warnings.append(
                CodedWarning(
                    "off_critical",
                    f"{measured.control}={at:.9g} is not the published critical point, "
                    f"{case_of(measured.ds).critical:.9g}. Away from it, the exponent of {name} "
                    f"is not {known_as}. Run {measured.control}=critical, or fit with "
                    f"{Flag('at', 'critical')}.",
                )
            )
        known_as = None if is_far else known_as
    warnings += [*problem.warnings, *guards.of_scan(measured, name, scan)]
    warnings += guards.of_exponent(measured, known_as, variables["value"], problem.largest)
    warnings += guards.of_background(measured, name, variables["value"])
    if omega is not None:
        free = problem.scan(points, problem.corrections(None))
        result = (sign * free.best.values["exponent"], free.error("exponent"))
        warnings += guards.of_omega(omega, variables["value"], result)

    shown = points.where(points.control == problem.largest)
    drawn = np.geomspace(shown.size.min(), shown.size.max(), 101)
    variables |= {
        "at": at,
        "size": ("point", shown.size),
        "measured": ("point", np.exp(shown.mean)),
        "measured_error": ("point", np.exp(shown.mean) * shown.error),
        "fitted": ("point", np.exp(scan.best.predict(shown.size, shown.control))),
        "used": ("point", shown.size >= scan.smallest),
        "curve_x": (("curve", "step"), [drawn]),
        "curve_y": (("curve", "step"), [np.exp(scan.best.predict(drawn, shown.control[0]))]),
    }
    return fits.finished(
        measured,
        variables,
        warnings,
        fit="exponent",
        quantity=known_as or "exponent",
        observable=name,
        long_name=problem.long_name,
        against="s" if by_size else "L",
    )


@dataclass(frozen=True)
class _PowerLaw:
    """ln O = A + a ln size + corrections.

    For clusters the `box` adds to it, and a point's `control` is then the side of its box.
    """

    middle: float
    box: distribution.BoxEffect | None = None

    def leading(self, parameters: Parameters, size: Reals, control: Reals) -> Reals:
        power = parameters["amplitude"] + parameters["exponent"] * np.log(size / self.middle)
        return power + self.box.effect(parameters, size, control) if self.box else power

    def shapes(self, parameters: Parameters, size: Reals, control: Reals) -> Sequence[Reals]:
        shapes = [np.ones_like(size)]
        return self.box.with_cut(shapes, parameters, size, control) if self.box else shapes


@dataclass(frozen=True)
class _Problem:
    law: _PowerLaw
    logs: Mapping[float, Points]
    """The logarithms at every control value, by the side of their largest box."""
    corrections: Callable[[float | None], Corrections]
    """The corrections to scaling, given a fixed ω or None."""
    cuts: Sequence[float] | None
    long_name: str
    warnings: list[CodedWarning]

    @property
    def largest(self) -> float:
        return max(self.logs)

    def points(self, at: float) -> Points:
        parts = ((L, interpolated(logs, at)) for L, logs in self.logs.items())
        return joined([replace(each, control=np.full(len(each), L)) for L, each in parts])

    def scan(self, points: Points, corrections: Corrections) -> Scan:
        slope, height = np.polyfit(np.log(points.size / self.law.middle), points.mean, 1)
        priors = {"amplitude": Prior(), "exponent": Prior()}
        if self.law.box:
            priors |= self.law.box.priors()
        start = {"amplitude": height, "exponent": slope}
        return Scan.fit(self.law, points, priors, corrections, start, self.cuts)

    def amplitude(
        self, points: Points, omega: float | None, at: float, at_error: float
    ) -> dict[str, float]:
        """The A of A L^a. It is the height at L = 1, so its error includes the exponent's."""
        scan = replace(self, law=_PowerLaw(1)).scan(points, self.corrections(omega))
        moved = at_error and self.slope(scan, at, at_error, "amplitude") * at_error
        return scan.amplitude_variables("amplitude", moved)

    def slope(self, scan: Scan, at: float, step: float, name: str = "exponent") -> float:
        """How fast a parameter changes with the control value, within `step` of `at`."""
        curves = [
            logs.control[logs.size == size] for logs in self.logs.values() for size in logs.sizes
        ]
        sides = np.clip([at - step, at + step], max(map(min, curves)), min(map(max, curves)))
        below, above = map(self.points, sides)
        change = scan.best.response[name] @ (above.mean - below.mean)[above.size >= scan.smallest]
        return float(abs(change) / (np.ptp(sides) or math.inf))


def _by_box_size(measured: Measured, name: str, at: float) -> _Problem:
    points, control = measured.points(name), measured.control
    if not (points.mean > 0).any():
        raise InputError(f"{name} is not positive, so it cannot be a power of L.")
    logs = points.where(points.mean * NOISIEST > points.error).logarithms()
    clear = interpolated(logs, at).sizes
    where = f" at {control}={at:g}" if control else ""
    if len(clear) < FEWEST_SIZES:
        raise InputError(
            f"a fit needs {FEWEST_SIZES} sizes with a clear, positive {name}{where}, and "
            f"L={listed(np.setdiff1d(points.sizes, clear))} has none. Add realisations there, or "
            f"values of {control or 'the control parameter'} nearer to the transition."
        )

    warnings = list(guards.of_sizes(measured, points.sizes))
    if len(idle := np.setdiff1d(points.sizes, clear)):
        warnings.append(
            CodedWarning(
                "size_left_out",
                f"L={listed(idle)} has no clear, positive {name}{where}, and is left out.",
            )
        )
    coarse, complaint = too_coarse(logs, at, name, str(control))
    sizes = np.setdiff1d(clear, coarse)
    if len(sizes) < FEWEST_SIZES:
        raise InputError(f"at L={listed(coarse)}, {complaint}")
    if len(coarse):
        warnings.append(
            CodedWarning("size_left_out", f"L={listed(coarse)} is left out, because {complaint}")
        )
    elif complaint:
        warnings.append(CodedWarning("coarse_grid", complaint))
    known_as, share = underlying_exponent(measured.ds, name), correction_share(measured.ds, name)
    return _Problem(
        _PowerLaw(float(np.exp(np.log(sizes).mean()))),
        {sizes.max(): logs.where(np.isin(logs.size, sizes))},
        partial(Corrections.expected, measured.system, exponent=known_as, share=share),
        cuts=None,
        long_name=measured.long_name(name),
        warnings=warnings,
    )


def _by_cluster_size(measured: Measured, name: str, at: float) -> _Problem:
    """Smaller boxes show what a box does to its clusters, which the largest alone cannot."""
    boxes = distribution.Histograms.around(measured, name, at)
    found, warnings = {}, []
    for bins in boxes:
        # A large cluster may be too rare at some of the control values that interpolation needs.
        _, place, counts = np.unique(bins.points.size, return_inverse=True, return_counts=True)
        logs = bins.points.where(counts[place] >= min(3, counts.max(initial=0))).logarithms()
        coarse, complaint = too_coarse(logs, at, name, str(measured.control))
        sizes = interpolated(logs, at).sizes
        sizes = sizes[sizes < coarse.min(initial=np.inf)]
        if bins is boxes[0]:
            if len(coarse) and not distribution.cuts_of(sizes):
                raise InputError(complaint)
            cuts, middle = bins.cuts(name, sizes), float(np.exp(np.log(sizes).mean()))
            warnings = (
                [CodedWarning("coarse_grid", complaint)] if complaint and not len(coarse) else []
            )
        if len(sizes):
            found[bins.box.L] = logs.where(np.isin(logs.size, sizes))
    box = boxes[0].box
    kind = "clusters by size" if box.system.has_surface is False else "clusters, masked by box"
    corrections = partial(Corrections.from_priors, PRIORS[kind], dimension=box.dimension)
    return _Problem(_PowerLaw(middle, box), found, corrections, cuts, boxes[0].long_name, warnings)


def _off_critical(measured: Measured, at: float) -> float:
    """The relative distance from the published critical point, or 0 if there is none."""
    critical = case_of(measured.ds).critical
    return abs(at / critical - 1) if critical else 0


def _is_simulated(measured: Measured, at: float | None) -> bool:
    """Whether the fit is at a control value that has results of its own."""
    values = measured.controls[measured.filled.any(axis=0)]
    if at is None:
        return len(values) == 1 or case_of(measured.ds).critical in values
    return bool((abs(values - at) <= 1e-6 * abs(at)).any())


def _control_value(measured: Measured, at: float | None) -> tuple[float, float, list[CodedWarning]]:
    """Where to fit, the error of that, and what is wrong with it."""
    control, values = measured.control, measured.controls[measured.filled.any(axis=0)]
    if _is_simulated(measured, at):
        wanted = (case_of(measured.ds).critical or 0) if at is None else at
        return float(values[abs(values - wanted).argmin()]), 0, []
    if at is not None:
        if not values[0] < at < values[-1]:
            raise InputError(
                f"at={at:g} is outside the store's range of {control}, {values[0]:g} to "
                f"{values[-1]:g}."
            )
        return at, 0, []
    advice = f"Say at which {control} to fit, with {Flag('at')}."
    curves = measured.with_curves(measured.crossing)
    if not curves.crossing:
        raise InputError(f"the data have several values of {control}. {advice}")
    try:
        fit = fit_crossing(curves, curves.crossing)
    except InputError as error:
        raise InputError(f"the threshold cannot be found: {error} Or else: {advice}") from None
    return fit.critical, fit.critical_error, crossing_warnings(curves, curves.crossing, fit)
