"""The ways in which a search can measure an exponent, and the points that each of them fits.

An *estimator* is one of three things: a power of L; the slope of curves that cross, which gives ν;
or the local exponents of clusters that are grown from a seed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcsuite.analysis.fitting.corrections import Corrections, has_fast_corrections
from mcsuite.analysis.fitting.points import Points, Reals, joined
from mcsuite.analysis.measured import Column, Measured
from mcsuite.analysis.physics import (
    correction_share,
    crossing_among,
    meaning_of,
    meanings_of,
    sharpest_crossing,
    underlying_exponent,
)
from mcsuite.analysis.scaling.exponents import growth
from mcsuite.analysis.scaling.exponents.exponent import NOISIEST
from mcsuite.analysis.scaling.thresholds.extrapolation import Extrapolation
from mcsuite.analysis.scaling.thresholds.local_curves import curves_near, readings_of
from mcsuite.analysis.statistics.jackknife import FEWEST_FOR_ZERO
from mcsuite.formula import names_in
from mcsuite.protocol.observables import Derived, Observable, Role
from mcsuite.protocol.system import System
from mcsuite.store.layout import BATCH, COUNTS, SWEEPS

_GREEK = str.maketrans({"τ": "tau", "ν": "nu", "γ": "gamma", "β": "beta", " ": None})
_NEAR = 0.5
"""Points count if they lie within this many widths of the critical point."""
_PLAIN_SHARES = {2: 1 / 6, 3: 1 / 3}
"""By dimension: the weakest corrections of independent percolation, over what other fits allow for.
A twelfth would suit nearest neighbours, but not further ones."""
_CROSSOVER_SHARE = 3
"""The same for any system that is in a crossover."""
_CHANGING, _RECENT = 0.04, 8
"""In a crossover a probability changes by over so much for a unit of ln L. It is over if that has
stopped within this factor of the largest size."""


@dataclass(frozen=True)
class CriticalPoint:
    """Where an exponent is measured, and how wide the transition is there."""

    value: float
    error: float
    scale: float
    """The width at L = 1."""
    power: float
    """1/ν, roughly."""
    is_measured: bool = False
    """Whether a search has measured the width. Otherwise it is a guess."""

    @classmethod
    def with_usual_width(cls, value: float, error: float, dimension: int | None) -> "CriticalPoint":
        """For percolation 1/ν is about 0.4 d, from two dimensions to five."""
        return cls(value, error, abs(value) or 1, 0.4 * (dimension or 1))

    def width(self, size: Reals | float) -> Reals:
        return np.asarray(self.scale * np.float_power(size, -self.power))


class Data(NamedTuple):
    """What an estimator makes of a store."""

    points: Points
    """The logarithms or local exponents, against L or a depth, at control values near enough."""
    boxes: Reals
    """The L that each of them comes from."""
    drifts: Points
    """Their derivatives by the control value, as far as those are measured."""
    corrections: Corrections
    unit: float = 1
    """The size of a correction of strength 1."""


@dataclass(frozen=True)
class Estimator:
    kind: Literal["power", "slope", "growth"]
    observable: str
    quantity: str
    """The name of the result. It is `origin + factor * x ** sign`, for the fitted exponent x."""
    origin: float = 0
    factor: float = 1
    sign: int = 1
    note: str = ""

    def result(self, x: float) -> float:
        return float(self.origin + self.factor * np.float64(x) ** self.sign)

    def stretch(self, x: float) -> float:
        """The result's error over that of x."""
        return float(abs(self.factor * np.float64(x) ** (self.sign - 1)))

    def seen_by_size(self, critical: CriticalPoint) -> CriticalPoint:
        """The critical point, with its width against this estimator's size.

        A depth is longer than the distance that it spans, and its 1/ν is never above 1.
        """
        return replace(critical, power=min(critical.power, 1)) if self.is_grown else critical

    @property
    def is_grown(self) -> bool:
        return self.kind == "growth"

    def data(self, measured: Measured, critical: CriticalPoint) -> Data | None:
        """It is None if no point lies near the critical point."""
        find = {"power": _powers, "slope": _slopes, "growth": _local_exponents}[self.kind]
        return find(measured, self.observable, critical)


def estimators_among(
    declared: Sequence[Observable | Derived], volume_power: int | None
) -> Iterator[tuple[str, Estimator]]:
    """Each word that can be asked of these observables, with its estimator, the cheapest first.

    The sites of a box are L to the `volume_power`.
    """
    meanings, binned = meanings_of(declared), _binned(declared)
    grows = is_growth(declared)
    masses = [name for name, each in meanings.items() if each.exponent == "d_f"]
    # Of two radii of a growth, the later is the sharper.
    for name, meaning in reversed(meanings.items()) if grows else meanings.items():
        known_as = meaning.exponent
        if grows and name not in binned:
            continue
        if name not in binned:
            found = Estimator("power", name, known_as or "exponent")
        elif grows and known_as == "τ":
            found = Estimator("growth", name, known_as, origin=2, factor=-1)
        elif grows and known_as and known_as.startswith("1/"):
            found = Estimator("growth", name, known_as.removeprefix("1/"), sign=-1)
        elif grows and known_as:
            found = Estimator("growth", name, known_as)
        elif known_as == "τ" and masses and volume_power:
            # A box holds about one cluster of the largest size, and that fixes τ.
            note = f"It is 1 + {volume_power} / d_f, which is far sharper than a fit of {name}"
            found = Estimator("power", masses[0], known_as, 1, volume_power, -1, note)
        else:
            continue
        yield name, found
        if known_as:
            yield spelled(found.quantity), found


def is_growth(declared: Sequence[Observable | Derived]) -> bool:
    """Whether these are the observables of clusters that are grown from a seed."""
    return any(meaning.role == Role.SHELL_SIZES for meaning in meanings_of(declared).values())


def _binned(declared: Sequence[Observable | Derived]) -> set[str]:
    found = {each.name for each in declared if isinstance(each, Observable) and each.bins}
    for each in declared:
        if isinstance(each, Derived) and found.intersection(names_in(each.formula)):
            found.add(each.name)
    return found


def spelled(word: object) -> str:
    """An exponent's name with its Greek letters spelled out, as a keyboard has them."""
    return str(word).translate(_GREEK)


def _powers(measured: Measured, name: str, critical: CriticalPoint) -> Data | None:
    if not np.isfinite((column := measured.column(name)).error).any():
        return None
    system, least = _expectation(measured, critical)
    known_as = underlying_exponent(measured.ds, name)
    if system.independent and known_as:
        column = _with_less_noise(measured, column, critical)
    points = measured.points(name, column)
    is_clear = points.mean * NOISIEST > points.error
    if not (kept := is_clear & _is_near(points.size, points.control, critical)).any():
        return None
    logs = points.where(kept).logarithms()
    share = correction_share(measured.ds, name, least)
    corrections = Corrections.expected(system, exponent=known_as, share=share)
    if not system.dimension and critical.is_measured:
        # Such a system is taken as a torus, with the length that its transition's width implies.
        torus = replace(system, dimension=1, has_surface=bool(system.has_surface))
        corrections = Corrections.expected(torus, exponent=known_as).without_length(critical.power)
    return Data(logs, logs.size, _drifts(logs), corrections.with_tails())


def _expectation(measured: Measured, critical: CriticalPoint) -> tuple[System, float]:
    """The system as it is measured, and the least share of the usual corrections that it has."""
    system = measured.system
    if crossover(measured, critical):
        return replace(system, slow_corrections=True), _CROSSOVER_SHARE
    is_plain = system.independent and SWEEPS not in measured.ds and has_fast_corrections(system)
    return system, _PLAIN_SHARES.get(system.dimension or 0, 1) if is_plain else 1


def crossover(measured: Measured, critical: CriticalPoint) -> Literal["", "over", "going on"]:
    """Whether a probability whose curves should cross at the critical point changes with L there.

    It does where loosely joined layers merge. A mass then follows a clean but wrong power of L.
    """
    system = measured.system
    if system.has_surface is not False or not has_fast_corrections(system):
        return ""
    recent_slopes = []
    for name in filter(measured.has_values, crossing_among(measured.ds, measured.scalars)):
        if meaning_of(measured.ds, name).kind != "probability":
            continue
        points = measured.points(name)
        points = points.where(points.error > 0)
        slope, error = _trend(points, critical)
        if slope > max(_CHANGING, 3.5 * error):
            recent = points.where(_RECENT * points.size >= points.sizes[-1])
            recent_slopes.append(_trend(recent, critical)[0])
    if not recent_slopes:
        return ""
    return "going on" if max(recent_slopes) > _CHANGING else "over"


def _trend(probabilities: Points, critical: CriticalPoint) -> tuple[float, float]:
    """The size of their slope against ln L, and its error. Over a width they change by half."""
    if len(probabilities.sizes) < 2:
        return 0, 0
    size, distances = probabilities.size, abs(probabilities.control - critical.value)
    errors = np.hypot(probabilities.error, (distances + critical.error) / critical.width(size) / 2)
    line, covariance = np.polyfit(np.log(size), probabilities.mean, 1, w=1 / errors, cov="unscaled")
    return abs(line[0]), covariance[0, 0] ** 0.5


def _with_less_noise(measured: Measured, column: Column, critical: CriticalPoint) -> Column:
    """An observable's column, less the noise that the critical polynomial foretells, if any.

    The polynomial is a control variate, for its true value at the critical point of an independent
    system is 0. In any other it may change with L, which would change the power. One coefficient
    serves all sizes if the observable has a critical exponent. A density's would fall with L.
    """
    mean, error, count, terms = column
    crossing = sharpest_crossing(measured.ds, measured.scalars)
    if not crossing or meaning_of(measured.ds, crossing).kind != "polynomial":
        return column
    noise, noise_error, _, noise_terms = measured.column(crossing)
    is_near = _is_near(measured.sizes[:, None], measured.controls, critical)
    used = is_near & (mean * NOISIEST > error) & (noise_error > 0)
    if terms is None or noise_terms is None or not used.any():
        return column
    slope = np.mean((terms * noise_terms).sum(axis=-1)[used] / (mean * noise_error**2)[used])
    factor = np.exp(-slope * noise)
    terms = factor[..., None] * (terms - slope * mean[..., None] * noise_terms)
    error = np.where(error > 0, np.linalg.norm(terms, axis=-1), error)
    return Column(factor * mean, error, count, terms)


def _slopes(measured: Measured, name: str, critical: CriticalPoint) -> Data | None:
    if not (curves := curves_near(readings_of(measured, name), critical.value)):
        return None
    system, share = _expectation(measured, critical)
    found = Extrapolation(curves, meaning_of(measured.ds, name).kind, system)
    logs = found.log_slopes()
    logs = replace(logs, control=logs.control + critical.value)
    # The logarithm of a slope drifts by the curvature over that slope.
    bends = np.array([(c.terms[2], c.covariance[2, 2] ** 0.5) for c in curves]).T
    bends *= [2 / (curve.terms[1] * curve.width) for curve in curves]
    drifts = Points.independent(found.sizes, bends[0], abs(bends[1]))
    corrections = found.corrections(crosses=False, share=share)
    return Data(logs, logs.size, drifts, corrections.with_tails())


def _local_exponents(measured: Measured, name: str, critical: CriticalPoint) -> Data | None:
    curves, parts, boxes = [], [], []
    counts = measured.on_grid(measured.ds[COUNTS].sum(BATCH))
    # A round that was cut short may leave so few batches that the noise seems to foretell them all.
    batches = measured.on_grid((measured.ds[COUNTS] > 0).sum(BATCH))
    for row, column in np.argwhere(batches >= FEWEST_FOR_ZERO):
        L, value = measured.sizes[row], measured.controls[column]
        if not _is_near(L, value, critical):
            continue
        curve = growth.curve_of(growth.at_point(measured, row, column), name)
        if len(curve.x) > growth.FEWEST_STEPS:
            slopes, ones = growth.slopes_of(curve), np.ones(len(curve.steps))
            curves.append(curve)
            parts.append(replace(slopes, control=value * ones, count=counts[row, column] * ones))
            boxes.append(L * ones)
    if not curves:
        return None
    points, (unit, corrections) = joined(parts), growth.corrections_of(measured, name, curves)
    return Data(points, np.concatenate(boxes), _drifts(points), corrections, unit)


def _is_near(size: Reals, control: Reals, critical: CriticalPoint) -> NDArray[np.bool_]:
    return abs(control - critical.value) < _NEAR * critical.width(size)


def _drifts(points: Points) -> Points:
    """The slope of a straight line through the points of each size that has several."""
    sizes, rows = [], []
    for size in points.sizes:
        weights = np.where(points.size == size, points.error**-2.0, 0)
        if len(np.unique(points.control[weights > 0])) > 1:
            offsets = points.control - np.average(points.control, weights=weights)
            sizes.append(size)
            rows.append(weights * offsets / (weights @ offsets**2))
    lines = sparse.csr_array(np.reshape(rows, (len(sizes), len(points))))
    errors = np.sqrt((lines @ points.covariance @ lines.T).diagonal().clip(min=1e-300))
    return Points.independent(np.array(sizes), lines @ points.mean, errors)
