"""Exponents of clusters that are grown from a seed: against their depth, and against their size.

The shells of one cluster are strongly correlated, and their increments much less. So a quantity by
depth is fitted through its local exponents, the slopes of its logarithm between two depths. Every L
adds its own: shallow clusters are cheap, and pin the corrections to scaling down.

τ comes from the share of clusters with at least s sites, which falls as s^(2 - τ). Every cluster
counts in it, and in the plane its exponent is only 0.055. So its noise and its corrections to
scaling move τ far less than those of n_s do.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from mcsuite.analysis.fitting.corrections import PRIORS, Corrections, has_fast_corrections
from mcsuite.analysis.fitting.least_squares import Parameters, Prior, ScalingLaw, solve
from mcsuite.analysis.fitting.points import Points, Reals, joined
from mcsuite.analysis.fitting.scan import Scan
from mcsuite.analysis.grid import is_store
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.physics import (
    binned_along,
    bins_in_role,
    case_of,
    formulas_of,
    in_role,
    meaning_of,
)
from mcsuite.analysis.scaling import fits, guards
from mcsuite.analysis.scaling.exponents import distribution
from mcsuite.analysis.scaling.exponents.distribution import (
    NOISIEST,
    SMALLEST,
    bin_centres,
    bin_edges,
)
from mcsuite.errors import InputError
from mcsuite.protocol.observables import Role
from mcsuite.wording import CodedWarning, Key

_STEP, FEWEST_STEPS, _ROUNDING = 2**0.5, 5, 1e-12
_BY_SIZE = "s"
_LAGS = 6
"""The steps whose noise helps to foretell a slope's error: its own, and those just before it."""
BIAS = 0.3
"""The factor of t L^(1/ν) by which an exponent moves, at a relative distance t from threshold."""
_INVERTED = {"1/d_min": "d_min"}
"""Exponents that are quoted by their inverse."""


class Curve(NamedTuple):
    """A quantity at one L, in geometric steps of depth or size. Terms are the jackknife's."""

    x: Reals
    mean: Reals
    terms: Reals
    noise: Reals | None = None
    """A quantity whose true value is 0, summed up to the first x and then over each step."""
    noise_terms: Reals | None = None

    @property
    def steps(self) -> Reals:
        return np.diff(np.log(self.x))

    @property
    def middles(self) -> Reals:
        return np.sqrt(self.x[1:] * self.x[:-1])


@dataclass(frozen=True)
class _Constant:
    """The local exponent is the same everywhere, but for corrections of the size `unit`."""

    unit: float

    def leading(self, parameters: Parameters, size: Reals, control: Reals) -> Reals:
        return parameters["exponent"] + 0 * size

    def shapes(self, parameters: Parameters, size: Reals, control: Reals) -> Sequence[Reals]:
        return [np.full_like(size, self.unit)]


@dataclass(frozen=True)
class _OfSlopes(Corrections):
    """The corrections to slopes, which are means over `steps` in the logarithm of the size.

    The value at a step's middle would not do for sharp data. Gauss's two nodes do.
    """

    steps: Mapping[float, float] = field(default_factory=dict)
    """The length of each step, by its middle."""
    known_power: float | None = None
    """The exponent of one more series of terms."""

    def terms(self, size: Reals, shapes: int) -> Reals:
        steps = np.interp(size, *np.transpose(sorted(self.steps.items())))
        ratio = np.exp(steps / 12**0.5)
        return (self._at(size / ratio, shapes) + self._at(size * ratio, shapes)) / 2

    def _at(self, size: Reals, shapes: int) -> Reals:
        series = [super().terms(size, shapes)]
        if self.known_power:
            known = replace(self, omega=0 * self.strength + self.known_power, has_surface=False)
            series.append(Corrections.terms(known, size, shapes))
        if self.has_surface:
            # Where a depth is counted from is arbitrary, and moves with its logarithm: each scale
            # of loops near the two ends of a path shifts it by as much as any other.
            logarithm = np.outer(self.strength, np.log(size / self.natural_size) / size)
            series.append(np.tile(logarithm[..., None, None], (shapes, 1)))
        return np.concatenate(series, axis=-1)


def named(measured: Measured, observable: str) -> str | None:
    """The quantity by depth, or by the size of clusters with no box, that a user's word names.

    Of several with one exponent it is the last, which a newer model has added as the sharper.
    """
    ds = measured.ds
    if not is_store(ds) or not (depth := bins_in_role(ds, Role.SHELL_SIZES)):
        return None
    for name in reversed((*map(str, ds.data_vars), *(each.name for each in formulas_of(ds)))):
        words = (name.lower(), _INVERTED.get(str(meaning_of(ds, name).exponent)))
        if observable.lower() in words and binned_along(ds, depth, name):
            return name
    by_size = distribution.named(measured, observable)
    is_density = by_size and meaning_of(ds, by_size).exponent == "τ"
    return by_size if is_density and bins_in_role(ds, Role.UNFINISHED_SIZES) else None


def exponent(
    measured: Measured, name: str, at: float, omega: float | None, warnings: list[CodedWarning]
) -> xr.Dataset:
    """The fit at the control value `at`, from all the growths that were simulated there."""
    column = np.flatnonzero(measured.controls == at)
    if not len(column):
        raise InputError(f"{name} can be fitted only at a simulated value of {measured.control}.")
    points = [
        at_point(measured, row, column[0])
        for row in np.flatnonzero(measured.filled[:, column[0]]).tolist()
    ]
    curves, against = [curve_of(each, name) for each in points], abscissa(measured, name)
    longest = max(range(len(curves)), key=lambda i: (len(curves[i].x), i))
    point, (x, mean, terms, *_) = points[longest], curves[longest]
    if len(x) <= FEWEST_STEPS:
        raise InputError(
            f"too few sizes: at L={point.sizes[0]:g}, {name} is known over too short a range. Run "
            f"a larger {Key('L')}, or more realisations."
        )
    steps, middles = curves[longest].steps, curves[longest].middles
    cuts, known_as = middles[: 1 - FEWEST_STEPS : 2].tolist(), meaning_of(point.ds, name).exponent
    curves = [each for each in curves if len(each.x) > FEWEST_STEPS]
    unit, corrections = corrections_of(measured, name, curves, omega)
    slopes = joined([slopes_of(each) for each in curves])
    scan = scan_of(_Constant(unit), slopes, {"exponent": Prior()}, corrections, cuts)
    origin, sign = (2, -1) if against == _BY_SIZE else (0, 1)  # τ is 2 less the slope.
    variables = scan.variables("exponent", origin, sign)
    if known_as in _INVERTED:
        known_as, variables = _INVERTED[known_as], _inverted(variables)

    rises = np.append(0, np.cumsum(scan.best.predict(middles, 0 * middles) * steps))
    used = np.append(middles >= scan.smallest, True)
    fitted = np.exp(rises + np.mean((np.log(mean) - rises)[used]))
    if against == _BY_SIZE:  # What is shown is n_s, which follows from the clusters that end.
        to_density = -np.diff(np.eye(len(x)), axis=0) / (middles**2 * steps)[:, None]
        x, used = middles, used[:-1]
        mean, terms, fitted = to_density @ mean, to_density @ terms, to_density @ fitted
    variables |= {
        "at": at,
        "size": ("point", x),
        "measured": ("point", mean),
        "measured_error": ("point", np.linalg.norm(terms, axis=1)),
        "fitted": ("point", fitted),
        "used": ("point", used),
        "curve_x": (("curve", "step"), [x]),
        "curve_y": (("curve", "step"), [fitted]),
    }
    warnings = [*warnings, *guards.of_scan(point, name, scan)]
    warnings += guards.of_exponent(measured, known_as, variables["value"], point.sizes[0])
    critical = case_of(measured.ds).critical
    if critical and BIAS * abs(at / critical - 1) * point.sizes[0] > variables["error"]:
        warnings.append(
            CodedWarning(
                "off_critical",
                f"{measured.control}={at:.9g} is not the published critical point, {critical:.9g}. "
                f"Away from it, {name} is no power law. Run {measured.control}=critical.",
            )
        )
    about = {"quantity": known_as or "exponent", "long_name": point.long_name(name)}
    return fits.finished(
        measured, variables, warnings, fit="exponent", observable=name, against=against, **about
    )


def at_point(measured: Measured, row: int, column: int) -> Measured:
    """One growth of a store, with its histograms."""
    point = measured.ds.isel({"L": [row], str(measured.control): [column]})
    return Measured.from_slice(point, histograms=True)


def abscissa(measured: Measured, name: str) -> str:
    """The name of what a quantity is fitted against: the depth, or the size of clusters."""
    depth = str(bins_in_role(measured.ds, Role.SHELL_SIZES))
    return depth if binned_along(measured.ds, depth, name) else _BY_SIZE


def curve_of(point: Measured, name: str) -> Curve:
    against = abscissa(point, name)
    return _at_least(point) if against == _BY_SIZE else _by_depth(point, name, against)


def corrections_of(
    measured: Measured, name: str, curves: Sequence[Curve], omega: float | None = None
) -> tuple[float, Corrections]:
    """The size of a correction of strength 1 to the curves' local exponents, and its forms."""
    longest = max(reversed(curves), key=lambda each: len(each.x))
    slope, unit, power = abs(np.diff(np.log(longest.mean)) / longest.steps).mean(), 1, None
    if abscissa(measured, name) == _BY_SIZE:  # A cluster's mass is roughly its length squared.
        unit, forms = slope, Corrections.from_priors(PRIORS["clusters by size"], omega, dimension=2)
    else:
        kind = "depth" if has_fast_corrections(measured.system) else "chemical distance"
        forms = Corrections.from_priors(PRIORS[kind], omega)
        if meaning_of(measured.ds, name).exponent in _INVERTED:
            power = 2 * slope  # The lattice adds a constant to the square of a radius.
    steps = {x: step for each in curves for x, step in zip(each.middles, each.steps, strict=True)}
    return unit, _OfSlopes(**vars(forms), steps=steps, known_power=power)


def scan_of(
    law: ScalingLaw,
    points: Points,
    priors: Mapping[str, Prior],
    corrections: Corrections,
    cuts: Sequence[float],
) -> Scan:
    """The fits from each cut on. One of the parameters is the `exponent`."""
    scan = Scan.fit(law, points, priors, corrections, {}, cuts)
    if not (isinstance(corrections, _OfSlopes) and corrections.known_power):
        return scan
    # Strong corrections that nearly cancel look like one that is weak and slow. So the error takes
    # in how far a fit with stronger ones moves, beyond what its greater freedom explains.
    best, stronger = scan.best, replace(corrections, strength=3 * corrections.strength)
    other = solve(law, points.where(points.size >= scan.smallest), priors, stronger, {})
    move = other.values["exponent"] - best.values["exponent"]
    by_chance = max(0, other.error("exponent") ** 2 - best.error("exponent") ** 2)
    return replace(scan, moves={"exponent": math.sqrt(max(0, move**2 - by_chance))})


def slopes_of(curve: Curve) -> Points:
    """The local exponents, less the part of their errors that the noise foretells."""
    steps, middles = curve.steps, curve.middles
    slopes = np.diff(np.log(curve.mean)) / steps
    terms = np.diff(curve.terms / curve.mean[:, None], axis=0) / steps[:, None]
    if curve.noise is not None and curve.noise_terms is not None:
        weights = _regression(terms, curve.noise_terms)
        slopes, terms = slopes - weights @ curve.noise, terms - weights @ curve.noise_terms
    covariance = sparse.csr_array(terms @ terms.T + _ROUNDING**2 * np.eye(len(slopes)))
    return Points(middles, 0 * middles, slopes, np.full(len(slopes), np.nan), covariance, True)


def _regression(terms: Reals, noise: Reals) -> Reals:
    """The matrix that best predicts the slopes' terms from those of the noise.

    In units of their errors all steps are alike, so they share one coefficient for each lag. A few
    dozen batches could not give each step its own.
    """
    errors, units = (np.linalg.norm(each, axis=1)[:, None] + _ROUNDING for each in (terms, noise))
    shifts = np.array([np.eye(len(terms), len(noise), 1 - lag) for lag in range(_LAGS)])
    columns = (shifts @ (noise / units)).reshape(_LAGS, -1).T
    coefficients = np.linalg.lstsq(columns, (terms / errors).ravel())[0]
    return np.asarray(errors * np.tensordot(coefficients, shifts, 1) / units.T)


def _by_depth(point: Measured, name: str, dim: str) -> Curve:
    """The curve by depth. Only even depths are taken: on many lattices odd shells differ."""
    depths, (mean, terms) = point.ds[dim].values, _column(point, name)
    deepest = depths[: _clear(mean, terms)].max(initial=SMALLEST)
    count = math.floor(math.log(deepest / SMALLEST, _STEP) + 1e-9)
    chosen = np.unique(2 * np.floor(deepest / _STEP ** np.arange(count + 1) / 2 + 1e-9))
    kept = np.isin(depths, chosen)
    curve = Curve(depths[kept].astype(float), mean[kept], terms[kept])
    if not (noise := in_role(point.ds, Role.SHELL_NOISE, point.means)):
        return curve
    # The noise of one shell shows in the next, so a step's own begins at its first depth.
    in_step = np.searchsorted(curve.x, depths, "right") == np.arange(len(curve.x))[:, None]
    return Curve(*curve[:3], *(in_step @ each for each in _column(point, noise)))


def _at_least(point: Measured) -> Curve:
    """The share of sites that are in clusters of at least each size.

    The sizes end where unfinished clusters begin to matter, or where too few clusters end.
    """
    low, width = bin_edges(point.ds)
    sizes = bin_centres(low, width)
    (ended, ended_terms), (cut, cut_terms) = (
        _column(point, str(in_role(point.ds, role, point.means)))
        for role in (Role.CLUSTER_SIZES, Role.UNFINISHED_SIZES)
    )
    # An unfinished cluster counts as one that survives, though it might end in any later bin.
    is_whole = np.cumsum(cut * sizes) <= sizes * np.linalg.norm(ended_terms, axis=1)
    last = low[is_whole & (ended > 0)].max(initial=SMALLEST)
    wanted = SMALLEST * _STEP ** np.arange(1 + math.log(last / SMALLEST, _STEP))
    edges = np.unique(low[abs(low - wanted[:, None]).argmin(axis=1)])
    weights = (low >= edges[:, None]) * sizes
    mean, terms = weights @ (ended + cut), weights @ (ended_terms + cut_terms)
    count = 1 + _clear(-np.diff(mean), np.diff(terms, axis=0))
    return Curve(edges[:count] - 0.5, mean[:count], terms[:count])


def _column(point: Measured, name: str) -> tuple[Reals, Reals]:
    mean, _, _, terms = point.column(name)
    assert terms is not None
    return np.nan_to_num(mean[0, 0]), np.nan_to_num(terms[0, 0])


def _clear(mean: Reals, terms: Reals) -> int:
    """How many come before the first that is noisy."""
    return int(np.append(mean * NOISIEST > np.linalg.norm(terms, axis=1), False).argmin())


def _inverted(variables: dict[str, Any]) -> dict[str, Any]:
    value, values = variables["value"], np.array(variables["scan_value"][1])
    errors = {
        name: variables[name] / value**2
        for name in ("error", "statistical_error", "systematic_error")
    }
    scan_errors = np.array(variables["scan_error"][1]) / values**2
    return (
        variables
        | errors
        | {
            "value": 1 / value,
            "scan_value": ("cut", 1 / values),
            "scan_error": ("cut", scan_errors),
        }
    )
