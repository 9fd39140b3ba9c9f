"""The collapse of any observable: O = L^a F(t L^(1/ν)).

The size distribution collapses in the largest box alone, as n_s = s^-τ F(t s^σ).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mcsuite.analysis.fitting import forms
from mcsuite.analysis.fitting.corrections import PRIORS, Corrections
from mcsuite.analysis.fitting.forms import Form, NoCrossing, Problem, ScalingFit
from mcsuite.analysis.fitting.least_squares import Parameters, Prior
from mcsuite.analysis.fitting.points import Points, Reals
from mcsuite.analysis.grid import control_value
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.physics import correction_share, meaning_of, underlying_exponent
from mcsuite.analysis.scaling import fits, guards
from mcsuite.analysis.scaling.exponents import distribution
from mcsuite.analysis.scaling.exponents.distribution import BoxEffect, Histograms
from mcsuite.analysis.scaling.exponents.exponent import exponent
from mcsuite.analysis.scaling.thresholds.threshold import (
    DRAWN,
    crossing_warnings,
    curve_variables,
    curves_of,
    fit_crossing,
    fixed_nu,
    unresolved,
)
from mcsuite.analysis.statistics.derived import Formulas
from mcsuite.errors import InputError
from mcsuite.protocol.system import System
from mcsuite.wording import CodedWarning

_GUIDE_WIDTH = 1.3
"""The width of the priors that crossing curves give, in the errors of their own fit.

It is above 1, because both fits rest on the same realisations.
"""
_UNGUIDED = 0.8
"""The change of ln O at which a window ends, if there are no crossing curves to guide it."""
_CLUSTER_GUIDE_WIDTH = 2.5
"""The width of the prior of τ, in errors of its own fit, which rests on many of the same bins."""
_REACH = 2.5
"""The window reaches as far as ln n_s has moved by this."""


@dataclass(frozen=True)
class _FormInBox(Form):
    box: BoxEffect

    def leading(self, parameters: Parameters, size: Reals, control: Reals) -> Reals:
        x = self.x(parameters, size, control)
        tilt = x * (parameters["side"] + x * parameters["both_sides"])
        effect = self.box.effect(parameters, size, self.box.L, tilt)
        return super().leading(parameters, size, control) + effect

    def shapes(self, parameters: Parameters, size: Reals, control: Reals) -> Sequence[Reals]:
        shapes = super().shapes(parameters, size, control)
        return self.box.with_cut(shapes, parameters, size, self.box.L)


def _fit_clusters(
    measured: Measured, name: str, critical: float | None, omega: float | None
) -> tuple[ScalingFit, str, list[CodedWarning]]:
    """The fit of s^-τ F(t s^σ), a name for its figure, and its warnings."""
    controls = measured.controls[measured.filled.any(axis=0)]
    if len(controls) < 3:
        raise InputError(
            f"a collapse of {name} needs curves. Add values of {measured.control} on both sides of "
            "the transition."
        )
    known, warnings = _critical_point(measured, critical)
    at = float(np.median(controls)) if known is None else known.centre
    bins = Histograms.near(measured, name, at)
    bins.cuts(name, bins.points.sizes)
    rough = forms.guess(bins.points, forms.LOGARITHM, True, None, known and known.centre)
    if rough is None or not rough.slope:
        raise InputError(f"too few points have a value of {name}. Add realisations.")
    if known is None and controls[0] < rough.critical < controls[-1]:
        bins = Histograms.near(measured, name, rough.critical)

    span, points = _REACH / abs(rough.slope), bins.points
    link = replace(forms.LOGARITHM, reach=_REACH)
    form = _FormInBox(link, rough.critical, span, points.size.max(), _REACH, bins.box)
    priors = (
        forms.scaled_priors() | bins.box.priors() | {"log_nu": Prior(math.log(2), 1, forms.STRIDE)}
    )
    priors |= {"side": Prior(0, 1, forms.STRIDE), "both_sides": Prior(0, forms.FALL, forms.STRIDE)}
    if known is not None:  # The smaller boxes help to find τ, and the collapse has only one.
        guide = exponent(measured, name, known.centre, omega)
        sign = -1 if meaning_of(measured.ds, name).exponent == "τ" else 1
        priors["exponent"] = Prior(
            sign * guide["value"].item(), _CLUSTER_GUIDE_WIDTH * guide["error"].item()
        )
    corrections = Corrections.from_priors(
        PRIORS["clusters, masked by box"], omega, bins.box.dimension
    )
    problem = Problem(points, corrections, priors, known, bins.cuts(name, points.sizes))
    start = rough.start(span) | {"faces": priors["faces"].width / 2}
    try:
        fit = problem.fit(form, start, settle=True)
        if not controls[0] <= fit.critical <= controls[-1]:
            raise NoCrossing
    except NoCrossing:
        raise _no_transition(measured, name) from None
    warnings += guards.of_scan(measured, name, fit.scan)
    warnings += guards.of_exponent(measured, "σ", 1 / fit.nu, bins.box.L)
    if fit.scan.error("log_nu") > guards.VAGUE:
        warnings.append(
            CodedWarning(
                "small_sizes",
                "the clusters span too narrow a range of sizes to measure σ, so even these errors "
                f"may be too small. {guards.cure(measured, bins.box.L)}",
            )
        )
    if meaning_of(measured.ds, name).exponent == "τ":
        tau = -fit.scan.best.values["exponent"]
        warnings += guards.of_exponent(measured, "τ", tau, bins.box.L)
    return fit, bins.long_name, warnings


def _critical_point(
    measured: Measured, critical: float | None
) -> tuple[Prior | None, list[CodedWarning]]:
    """The prior of the critical point, and any warnings about the fit that gave it."""
    known = None if critical is None else Prior(critical, 0)
    try:
        guide = fit_crossing(measured, measured.crossing) if measured.crossing else None
    except InputError:  # One box is enough for this collapse, though not for a crossing.
        guide = None
    if guide is None:
        return known, []
    if critical is not None:
        found = {"critical": (guide.critical, guide.critical_error)}
        return known, list(guards.of_fixed({"critical": critical}, found))
    warnings = crossing_warnings(measured, str(measured.crossing), guide)
    return Prior(guide.critical, guide.critical_error), warnings


def fit_collapse(
    ds: Any,
    observable: str,
    *,
    nu: float | None = None,
    critical: float | str | None = None,
    omega: float | None = None,
    derived: Formulas | None = None,
) -> xr.Dataset:
    """Collapse the curves of an observable on to O = L^a F(t L^(1/ν)).

    For `n_s` the form is s^-τ F(t s^σ), in the largest box.

    Args:
        ds: as in `fit_threshold`.
        observable: its name.
        nu: fixes ν.
        critical: fixes the critical point. `"critical"` stands for the published one.
        omega, derived: as in `fit_threshold`.

    Returns:
        A fit, with the critical point as `value` and `error`, `nu`, and a as `exponent`. That of
        `n_s` has `sigma` and `tau` in place of `nu`.

    Example:
        ds = mcsuite.run("bond", L=[8, 16, 32], p="range(0.3,0.61,0.02)", boundary="periodic")
        print(mcsuite.summary(mcsuite.fit_collapse(ds, "largest")))
    """
    return fits.announced(collapse, ds, derived, observable, nu, critical, omega)


def collapse(
    measured: Measured,
    observable: str,
    nu: float | None = None,
    critical: float | str | None = None,
    omega: float | None = None,
) -> xr.Dataset:
    given = None if critical is None else control_value(measured.ds, "critical", critical)
    if name := distribution.named(measured, observable):
        if nu is not None:
            raise InputError(f"a collapse of {name} is in s, and has σ in place of nu.")
        fit, long_name, warnings = _fit_clusters(measured, name, given, omega)
        variables = _variables(fit)
        nu, nu_error = variables.pop("nu"), variables.pop("nu_error")
        variables |= {"sigma": 1 / nu, "sigma_error": nu_error / nu**2}
        variables |= {"tau": -variables["exponent"], "tau_error": variables["exponent_error"]}
        about = {"quantity": f"{measured.control}_c", "long_name": long_name, "against": "s"}
        return fits.finished(
            measured, variables, warnings, fit="collapse", observable=name, **about
        )

    name = measured.choose(observable)
    measured = measured.with_curves(name)
    fit, warnings = _fit(measured, name, nu, given, omega)
    if (nu, given, omega) != (None, None, None):
        warnings += _contradictions(measured, name, fit, nu, given, omega)
    known_as, exponent = meaning_of(measured.ds, name).exponent, fit.scan.best.values["exponent"]
    warnings += guards.of_scan(measured, name, fit.scan)
    if not meaning_of(measured.ds, name).crosses:
        warnings += guards.of_sizes(measured, fit.points.sizes)
    warnings += guards.of_nu(measured, fit.nu, fit.nu_error, fit.form.largest)
    warnings += guards.of_exponent(measured, known_as, exponent, fit.form.largest)
    warnings += guards.of_background(measured, name, exponent)
    return fits.of_critical_point(measured, name, "collapse", _variables(fit), warnings)


def _variables(fit: ScalingFit) -> dict[str, Any]:
    form, points, best = fit.form, fit.points, fit.scan.best
    exponent, unit = best.values["exponent"], form.span * form.largest ** (1 / fit.nu)
    found = curve_variables(fit)
    sizes, curves = found["curve"][1], found["curve_y"][1]
    return found | {
        **fit.scan.exponent_variables(),
        "scaled_x": ("point", unit * form.x(best.values, points.size, points.control)),
        "scaled_y": ("point", points.mean / points.size**exponent),
        "curve_x": (("curve", "step"), np.tile(unit * DRAWN, (len(sizes), 1))),
        "curve_y": (("curve", "step"), curves / sizes[:, None] ** exponent),
    }


def _fit(
    measured: Measured, name: str, nu: float | None, critical: float | None, omega: float | None
) -> tuple[ScalingFit, list[CodedWarning]]:
    """The fit, and the warnings of its window. Crossing curves, if there are any, guide it."""
    points, crosses = curves_of(measured, name), meaning_of(measured.ds, name).crosses
    known_as, share = underlying_exponent(measured.ds, name), correction_share(measured.ds, name)
    corrections = Corrections.expected(measured.system, omega, crosses, known_as, share=share)
    priors, known = fixed_nu(nu), None if critical is None else Prior(critical, 0)
    if not crosses:
        if not (points.mean > 0).any():
            raise InputError(f"{name} is not positive, so it cannot be a power of L.")
        points, priors = points.where(points.mean > 0), priors | forms.scaled_priors()

    warnings = []
    if guide := name if crosses else measured.crossing:
        first = fit_crossing(measured, guide, nu, None, omega)
        warnings = crossing_warnings(measured, guide, first)
        form, start = first.form, first.scan.best.values
        if crosses and known is None:
            return first, warnings
        if not crosses:
            form, start = _guided(points, first)
            known = known or Prior(first.critical, _GUIDE_WIDTH * first.critical_error)
            width = _GUIDE_WIDTH * first.scan.error("log_nu")
            priors.setdefault("log_nu", Prior(math.log(first.nu), width, forms.STRIDE))
    else:
        form, start = _unguided(points, name, nu, critical)

    try:
        problem = Problem(points, corrections, priors, known)
        if not guide:
            form, start = _moved_near(problem, form, start)
        fit = problem.fit(form, start, settle=False)
        if not points.control.min() <= fit.critical <= points.control.max():
            raise NoCrossing
    except NoCrossing:
        raise _no_transition(measured, name) from None
    if guide:
        return fit, warnings
    # With nothing to hold it, the fit slides along a valley, where the form's own faults move it.
    fit, warnings = problem.with_window_error(fit), unresolved(measured, fit)
    if critical is None and fit.scan.error("exponent") > guards.VAGUE:
        warnings.append(
            CodedWarning(
                "loose_collapse",
                f"a collapse of {name} alone cannot tell its exponent from a shift of the critical "
                "point, so even these errors may be too small. Give the critical point, or add a "
                "column whose curves cross, such as spanning or binder.",
            )
        )
    return fit, warnings


def _guided(points: Points, crossing: ScalingFit) -> tuple[Form, dict[str, float]]:
    """A form with the window of the crossing curves, and values to start from."""
    values = crossing.scan.best.values
    near = points.where(abs(crossing.form.x(values, points.size, points.control)) <= 1)
    form = replace(crossing.form, link=forms.LOGARITHM, height=1)
    start = {"shift": values["shift"], "log_nu": values["log_nu"]}
    if rough := len(near) and forms.guess(near, form.link, True, crossing.nu, crossing.critical):
        moves = np.log(near.mean) - rough.exponent * np.log(near.size)
        return replace(form, height=max(1, np.ptp(moves))), rough.start(form.span) | start
    return form, start


def _unguided(
    points: Points, name: str, nu: float | None, critical: float | None
) -> tuple[Form, dict[str, float]]:
    """A form from a rough collapse, and values to start from."""
    if not (rough := forms.guess(points, forms.LOGARITHM, True, nu, critical)):
        raise InputError(f"too few points have a value of {name}.")
    largest = points.size.max()
    scaled = (points.control - rough.critical) * (points.size / largest) ** (1 / rough.nu)
    moves = np.log(points.mean) - rough.exponent * np.log(points.size / largest)
    far = abs(moves - moves[abs(scaled).argmin()]) > _UNGUIDED
    span = abs(scaled[far]).min() if far.any() else abs(scaled).max()
    return Form(forms.LOGARITHM, rough.critical, span, largest, 1.5 * _UNGUIDED), rough.start(span)


def _moved_near(
    problem: Problem, form: Form, start: dict[str, float]
) -> tuple[Form, dict[str, float]]:
    """The form and the values to start from, after a first fit without corrections to scaling.

    Corrections can make up for a poor guess of the critical point, and then hold the fit there.
    """
    bare = replace(problem, corrections=Corrections.expected(System(), math.inf))
    try:
        moved = bare.fit(form, start, settle=False)
    except InputError:  # The corrections may be what the data need.
        return form, start
    return replace(form, origin=moved.critical), moved.scan.best.values | {"shift": 0.0}


def _contradictions(
    measured: Measured,
    name: str,
    fit: ScalingFit,
    nu: float | None,
    critical: float | None,
    omega: float | None,
) -> list[CodedWarning]:
    try:
        free = _fit(measured, name, None, None, None)[0]
    except InputError:  # The data alone say too little to contradict anything.
        return []
    found = {
        "nu": (free.nu, free.nu_error),
        "critical": (free.critical, free.critical_error),
    }
    fixed = {key: value for key, value in (("nu", nu), ("critical", critical)) if value is not None}
    warnings = list(guards.of_fixed(fixed, found))
    if omega is not None and not warnings:
        warnings += guards.of_omega(omega, fit.critical, found["critical"])
    return warnings


def _no_transition(measured: Measured, name: str) -> InputError:
    return InputError(
        f"no transition in range: {name} does not collapse about any of the data's values of "
        f"{measured.control}. Add values, or give the critical point."
    )
