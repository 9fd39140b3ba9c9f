"""The critical point as the control value at which the heights of all sizes' curves agree.

    height(L) = universal value + corrections to scaling,  at the critical point

Each size's own curve gives its height and its slope, so ν is not needed, and follows from the
slopes afterwards. For the critical polynomial the universal value is 0, and the corrections are
very small: this then extrapolates its roots to an infinite size.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from mcsuite.analysis.fitting.corrections import Corrections
from mcsuite.analysis.fitting.least_squares import Parameters, Prior
from mcsuite.analysis.fitting.points import Points, Reals, listed
from mcsuite.analysis.fitting.scan import FEWEST_SIZES, Scan, check_sizes
from mcsuite.analysis.grid import config_of, is_store
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.physics import meaning_of
from mcsuite.analysis.scaling import fits, guards
from mcsuite.analysis.scaling.thresholds.local_curves import (
    WINDOW,
    LocalCurve,
    Readings,
    has_derivatives,
    readings_of,
)
from mcsuite.analysis.statistics.chains.blocks import uses_blocks
from mcsuite.errors import InputError
from mcsuite.store.config import SEARCHED
from mcsuite.store.layout import COUNTS, SWEEPS

_MOST_STEPS = 8
_SETTLED = 0.25
"""The iteration ends once the critical point moves by less than this share of its error."""
_LEAST_STEEPENING = 0.2
"""A 1/ν below this is taken to show no ordinary critical point."""
_OF_PROBABILITY = 0.8
"""A correction of strength 1 moves a probability by this share of the way to its nearer bound,
which is about one unit of its probit. It moves any other observable all the way."""
_ORDERED = 2 / 3
"""The Binder cumulant of an ordered phase."""
_POLYNOMIAL_OMEGAS = np.array([0.8, 1.2, 1.7, 2.4, 3.25, 4.2, 5.25])
_POLYNOMIAL_STRENGTHS = 3.0 ** np.arange(-10, 0)
"""The polynomial's corrections are none on a solved lattice, fall steeply on other planar ones,
and more slowly where bonds cross. All of these forms are taken as equally likely."""


@dataclass(frozen=True)
class _Heights:
    """The heights near the critical point, in units in which corrections have their strength."""

    sizes: Reals
    slopes: Reals
    """For a shift of one width of the largest size."""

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
    unit: float
    """Of the heights in `scan`."""
    scan: Scan
    has_known_height: bool

    @classmethod
    def of(cls, curves: Sequence[LocalCurve], measured: Measured, name: str) -> "Extrapolation":
        kind, largest = meaning_of(measured.ds, name).kind, curves[-1]
        corrections, unit = _polynomial_corrections(), 1.0
        if kind != "polynomial":
            corrections = Corrections.expected(measured.system, crosses=True)
            if SWEEPS in measured.ds.coords and measured.system.has_surface is False:
                corrections = Corrections.of_chains()
            if guards.wrapping_drift(measured, _near(measured, curves)):
                corrections = Corrections.slow()
            unit = abs(largest.terms[1]) * (_OF_PROBABILITY if kind == "probability" else 1)
        sizes = np.array([curve.size for curve in curves])
        heights, errors = np.array([(curve.terms[0], curve.errors[0]) for curve in curves]).T
        slopes = np.array([curve.slope for curve in curves]) * largest.width
        if kind == "binder" and heights.max() < _ORDERED:
            unit = _ORDERED - heights[-1]
            heights, stretch = _straightened(heights)
            errors, slopes = errors * stretch, slopes * stretch
        heights, errors, slopes = heights / unit, errors / unit, slopes / unit
        height = Prior(0, 0) if kind == "polynomial" else Prior(heights[-1], 100)
        priors = {"height": height, "shift": Prior(0, 100)}
        scan = Scan.of(
            _Heights(sizes, slopes), _points(sizes, heights, errors), priors, corrections, {}
        )
        return cls(curves, unit, scan, kind == "polynomial")

    @property
    def critical(self) -> float:
        return self.curves[-1].centre + self.curves[-1].width * self.scan.best.values["shift"]

    @property
    def error(self) -> float:
        return self.curves[-1].width * self.scan.error("shift")

    @property
    def is_near_data(self) -> bool:
        """Whether the tangents at the centre are good as far as the critical point."""
        largest = self.curves[-1]
        return (self.critical - largest.centre) ** 2 / largest.width < _SETTLED * self.error

    def steepening(self, measured: Measured) -> tuple[float, float]:
        """1/ν and its error, from how the slopes grow with L."""
        sizes, slopes = np.array([(curve.size, abs(curve.slope)) for curve in self.curves]).T
        errors = [
            math.hypot(curve.errors[1], 2 * curve.terms[2] * self.error / curve.width)
            / abs(curve.terms[1])
            for curve in self.curves
        ]
        points = _points(sizes, np.log(slopes), np.array(errors))
        priors = {"amplitude": Prior(0, 100), "power": Prior(1, 10)}
        scan = Scan.of(_Steepening(), points, priors, Corrections.expected(measured.system), {})
        return scan.best.values["power"], scan.error("power")


def _straightened(cumulants: Reals) -> tuple[Reals, Reals]:
    """Binder cumulants on a logarithmic scale of their distance from 2/3; and its derivative.

    In the ordered phase the cumulants of all large sizes agree on 2/3, which a fit could take for
    the critical point. On this scale they move apart there. It is the plain one near the last.
    """
    room = _ORDERED - cumulants
    return cumulants[-1] - room[-1] * np.log(room / room[-1]), room[-1] / room


def _near(measured: Measured, curves: Sequence[LocalCurve]) -> np.ndarray:
    """The points that those curves rest on, with the axes (L, control value)."""
    reach = {curve.size: WINDOW * curve.width for curve in curves}
    reaches = np.array([reach.get(size, -1) for size in measured.sizes])
    return abs(measured.controls - curves[-1].centre) <= reaches[:, None]


def _polynomial_corrections() -> Corrections:
    omegas, strengths = (
        each.ravel() for each in np.meshgrid(_POLYNOMIAL_OMEGAS, _POLYNOMIAL_STRENGTHS)
    )
    return Corrections(omegas, strengths, np.zeros(len(omegas)))


def _points(sizes: Reals, values: Reals, errors: Reals) -> Points:
    covariance = sparse.csr_array(sparse.diags_array(errors**2))
    return Points(sizes, np.zeros_like(sizes), values, np.full_like(sizes, np.nan), covariance)


def without_scouting(measured: Measured) -> Measured:
    """Without the few chains by which a search found its bracket, whose errors are too rough."""
    ds = measured.ds
    if not (is_store(ds) and SWEEPS in ds.coords and config_of(ds).get(SEARCHED)):
        return measured
    return Measured.of(ds.assign({COUNTS: ds[COUNTS].where(~uses_blocks(ds), 0)}))


def suits(measured: Measured, name: str) -> bool:
    """Whether this fit serves better than that of whole curves.

    It does for the polynomial; for the uneven points that a search has chosen; and for one point
    at each size, with its derivatives.
    """
    meaning = meaning_of(measured.ds, name)
    if not (meaning.crosses and measured.control and measured.is_resampled(name)):
        return False
    if meaning.kind == "polynomial" or config_of(measured.ds).get(SEARCHED):
        return True
    return measured.points_a_size < 2 and has_derivatives(measured.ds, name)


def of_polynomial(measured: Measured) -> xr.Dataset | None:
    """The fit of the critical polynomial, if the data have one that the largest size resolves."""
    for name in measured.scalars:
        if meaning_of(measured.ds, name).kind == "polynomial" and suits(measured, name):
            with contextlib.suppress(InputError):
                found = extrapolate(measured, name)
                is_whole = found.is_near_data and not len(_left_out(measured, found))
                if is_whole or config_of(measured.ds).get(SEARCHED):
                    return as_fit(measured, name, found)
    return None


def extrapolate(measured: Measured, name: str) -> Extrapolation:
    """Move the centre to the critical point, as far as the data go.

    Raises `InputError` if too few sizes have points near it.
    """
    check_sizes(measured.sizes[measured.filled.any(axis=1)])
    readings = readings_of(measured, name)
    if not readings:
        raise _too_far(measured)
    found = None
    centre = _first_centre(readings, meaning_of(measured.ds, name).kind == "polynomial")
    for _ in range(_MOST_STEPS):
        curves = [curve for each in readings if (curve := each.near(centre))]
        curves = [curve for curve in curves if curve.slope * curves[-1].slope > 0]
        if len(curves) < FEWEST_SIZES:
            break
        found = Extrapolation.of(curves, measured, name)
        if abs(found.critical - centre) < _SETTLED * found.error:
            break
        step = WINDOW / 2 * curves[-1].width
        centre += float(np.clip(found.critical - centre, -step, step))
    if found is None:
        raise _too_far(measured)
    return found


def _too_far(measured: Measured) -> InputError:
    return InputError(
        "too few points lie near the transition: this fit needs a clear slope at "
        f"{FEWEST_SIZES} sizes. Add values of {measured.control} on both sides of it, or "
        "realisations."
    )


def _first_centre(readings: Sequence[Readings], is_zero: bool) -> float:
    """Where the largest size passes 0, if that is its universal value; or else is known best."""
    if not is_zero:
        return float(max(readings[-1].control, key=lambda place: _effort_at(readings, place)))
    for each in readings[::-1]:
        control, mean = each.control[each.order == 0], each.value[each.order == 0]
        centre = float(control[abs(mean).argmin()])
        if (curve := each.near(centre)) and abs(curve.terms[0]) < abs(curve.terms[1]):
            return centre - curve.terms[0] / curve.slope
    return centre


def _effort_at(readings: Sequence[Readings], control: float) -> float:
    """The share of each size's realisations that lie at that control value, summed over sizes."""
    return float(
        sum(each.count[each.control == control].sum() / each.count.sum() for each in readings)
    )


def as_fit(measured: Measured, name: str, found: Extrapolation) -> xr.Dataset:
    """In the form of any fit of a threshold."""
    largest, scan = found.curves[-1], found.scan
    power, power_error = found.steepening(measured)
    variables = scan.variables("shift", largest.centre, largest.width) | {
        "nu": 1 / power,
        "nu_error": power_error / power**2,
        "crossing": found.unit * scan.best.values["height"],
        "crossing_error": found.unit * scan.error("height"),
        **_drawn(measured, name, found),
    }
    warnings = list(guards.of_scan(measured, name, scan))
    if not found.is_near_data:
        warnings.append(
            "the critical point lies beyond the data, so it is an extrapolation. Add values of "
            f"{measured.control} near {found.critical:.6g}."
        )
    if power < 0 or power + 2 * power_error < _LEAST_STEEPENING:
        warnings.append(
            f"the curves of {name} hardly steepen with L, so there may be no transition, or one "
            "with no power laws, such as Kosterlitz and Thouless's. Do not quote this result."
        )
    if len(idle := _left_out(measured, found)):
        warnings.append(
            f"L={listed(idle)} has no clear curve near the transition, and is left out. Add values "
            f"of {measured.control} within {largest.width / 2:.2g} of {found.critical:.6g}."
        )
    long_name = measured.long_name(name)
    if meaning_of(measured.ds, name).kind == "length":
        long_name += " / L"
    about = {"fit": "threshold", "quantity": f"{measured.control}_c", "long_name": long_name}
    return fits.finished(measured, variables, warnings, observable=name, **about)


def _left_out(measured: Measured, found: Extrapolation) -> Reals:
    sizes = measured.sizes[measured.filled.any(axis=1)]
    return sizes[sizes > found.curves[-1].size]


def _drawn(measured: Measured, name: str, found: Extrapolation) -> dict[str, Any]:
    """The points, and the fitted curves."""
    points = measured.points(name)
    if meaning_of(measured.ds, name).kind == "length":
        points = points.transformed(points.mean / points.size, 1 / points.size)
    fitted = np.full(len(points), np.nan)
    for curve in found.curves:
        inside = (points.size == curve.size) & (
            abs(points.control - curve.centre) <= WINDOW * curve.width
        )
        fitted[inside] = curve.at(points.control[inside])
    controls = [curve.centre + curve.width * np.linspace(-0.5, 0.5, 101) for curve in found.curves]
    return {
        "size": ("point", points.size),
        "control": ("point", points.control),
        "measured": ("point", points.mean),
        "measured_error": ("point", points.error),
        "fitted": ("point", fitted),
        "used": ("point", np.isfinite(fitted) & (points.size >= found.scan.smallest)),
        "curve": ("curve", [curve.size for curve in found.curves]),
        "curve_x": (("curve", "step"), controls),
        "curve_y": (("curve", "step"), list(map(LocalCurve.at, found.curves, controls))),
    }
