"""Finding a first-order transition, and the chains that have not crossed between its phases.

Such a chain looks healthy: it has a short τ and small errors, and they are those of one phase. So
it is judged by which phases it has seen, and by how near the transition it is.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mcsuite.analysis.grid import axes_of, config_of, control_of
from mcsuite.analysis.physics import description_of, meaning_of
from mcsuite.analysis.statistics.chains.autocorrelation import Means, places, timed_in
from mcsuite.analysis.statistics.chains.phases import (
    LEVEL_NAMES,
    LEVEL_SHARE,
    peaks_in_time,
    phases_of_spins,
)
from mcsuite.analysis.statistics.chains.starts import (
    SIGNIFICANT,
    START,
    Disagreement,
    ErrorOf,
    compare_starts,
)
from mcsuite.published import Coexistence
from mcsuite.store.conventions import coexistence_at, is_known_continuous
from mcsuite.store.layout import BATCH, COUNTS, SITES, SWEEPS

FEWEST_ROUND_TRIPS = 20
"""With fewer, over all the chains of a point, the weights of the phases are not known."""
_MINOR = 0.02
"""A phase with a smaller share of the sweeps is only visited."""
_EXPONENTIAL = "the time to cross grows exponentially with the size"


@dataclass(frozen=True)
class Findings:
    """What `first_order` found. The flags have a value for each point."""

    warnings: list[str]
    explained: xr.DataArray
    """Where those warnings replace the usual advice to add sweeps."""
    coexisting: xr.DataArray
    """Where the chains have seen both phases of a first-order transition."""


@dataclass(frozen=True)
class _Point:
    index: tuple[int, ...]
    where: dict[str, Any]
    """The model's parameters there."""
    known: bool
    """Whether the model says that its transition is first-order."""
    window: Coexistence | None
    sweeps: float
    tau: float
    warmup: float
    two_peaks: bool = False
    lower_share: float = math.nan
    """Of the sweeps, in the phase of lower energy. NaN if it is not known which phase they saw."""
    round_trips: float = 0

    @property
    def has_crossed(self) -> bool:
        return self.round_trips >= FEWEST_ROUND_TRIPS

    @property
    def is_mixed(self) -> bool:
        return self.two_peaks or (self.known and _MINOR < self.lower_share < 1 - _MINOR)

    def lifetime(self, ordered: bool) -> float:
        """The most sweeps that the ordered phase, or the other, has been seen to last here."""
        if self.has_crossed:
            return self.tau
        began_in_it = (self.where.get(START, "ordered") == "ordered") == ordered
        share = self.lower_share if ordered else 1 - self.lower_share
        return max(1, self.warmup) if began_in_it and share < _MINOR else math.inf


def first_order(ds: xr.Dataset, full: Means, error_of: ErrorOf) -> Findings:
    """Look for a first-order transition in a store, and for chains that it has trapped.

    A warning says "first-order" only if the model is known to have such a transition, or the data
    show one. Chains that cross freely at a known one get no warning, since their means are right.

    Args:
        ds: a store's Dataset, or a selection of it.
        full: its means, by name.
        error_of: gives the error of one of those.
    """
    nowhere = xr.zeros_like(ds[COUNTS].sum(BATCH), bool).compute().drop_attrs(deep=False)
    timed = timed_in(ds, full) if SWEEPS in ds.coords else []
    scalars = [name for name in timed if "given" not in ds[name].attrs]
    energy = _energy_among(scalars)
    points = list(_points(ds, full, energy)) if timed else []

    def flagged(chosen: Iterable[_Point]) -> xr.DataArray:
        flags = nowhere.copy()
        for point in chosen:
            flags.values[point.index] = True
        return flags

    possible = flagged(points) if timed else ~nowhere
    known = flagged(point for point in points if point.known)
    peaked = flagged(point for point in points if point.two_peaks)
    dips = _binder_dips(ds, full, error_of, nowhere) & possible
    mixed = flagged(point for point in points if point.is_mixed)
    seldom = mixed & ~flagged(point for point in points if point.has_crossed)
    # Where the energies do not tell which phases were seen, a dip shows that both were.
    trapped = flagged(
        point
        for point in _trapped(points, control_of(ds))
        if not (math.isnan(point.lower_share) and dips.values[point.index])
    )
    starts = compare_starts(full, error_of, [energy] if energy else scalars)
    differing = nowhere | starts.flags if starts else nowhere
    warnings = [
        *_of_signs(ds, peaked & ~known, dips & ~known),
        *(_of_starts(ds, starts, possible.any(START)) if starts else ()),
        *_of_crossings(ds, seldom & ~differing, trapped & ~differing),
    ]
    return Findings(warnings, differing | seldom | trapped, mixed | dips)


def _of_signs(ds: xr.Dataset, peaked: xr.DataArray, dips: xr.DataArray) -> Iterator[str]:
    signs = {"the energy has two peaks": peaked, "the Binder cumulant dips below 0": dips}
    if seen := [sign for sign, flags in signs.items() if flags.any()]:
        yield (
            f"at {places(peaked | dips, ds)} {' and '.join(seen)}, as at a first-order transition. "
            "Means there are over two phases, and the scaling laws of a critical point do not hold."
        )


def _of_starts(ds: xr.Dataset, starts: Disagreement, possible: xr.DataArray) -> Iterator[str]:
    if (flags := starts.flags & possible).any():
        yield (
            f"at {places(flags, ds)} the two starts disagree: {starts.example(flags)}. The chains "
            "keep to the phase that they began in, as they do near a first-order transition, so "
            f"either result may be metastable. Take a smaller size, because {_EXPONENTIAL}."
        )
    if (flags := starts.flags & ~possible).any():
        yield (
            f"at {places(flags, ds)} the two starts disagree: {starts.example(flags)}. The chains "
            "were not in equilibrium. Use a new store, with a longer model.warmup."
        )


def _of_crossings(ds: xr.Dataset, seldom: xr.DataArray, trapped: xr.DataArray) -> Iterator[str]:
    if seldom.any():
        yield (
            f"at {places(seldom, ds)} the chains have not crossed between the phases of a "
            "first-order transition often enough to weigh them, so means and errors cannot be "
            "trusted. More sweeps help only if every chain then crosses many times. Take a "
            f"smaller size, because {_EXPONENTIAL}."
        )
    if trapped.any():
        if LEVEL_SHARE not in ds:
            cure = "Compare runs that start in each phase, or take"
        else:
            cure = (
                "Take"
                if ds.sizes.get(START) == 2
                else f"Compare model.{START}=ordered,random, or take"
            )
        yield (
            f"at {places(trapped, ds)} the chains are near a first-order transition, and have not "
            "crossed between its phases, as far as the data show. The means may be those of one "
            "phase alone, however small their errors. More sweeps can hide this, because "
            f"{_EXPONENTIAL}. {cure} a size at which the chains cross."
        )


def _energy_among(scalars: Sequence[str]) -> str | None:
    """Other scalars, such as a signed magnetisation, have two peaks in any ordered phase."""
    named = [name for name in scalars if name.lower() == "e" or "energy" in name.lower()]
    return min(named, key=len, default=None)


def _points(ds: xr.Dataset, full: Means, energy: str | None) -> Iterator[_Point]:
    """The points that have data, unless their transition is known to be continuous.

    Samples of disorder differ in their energies anyway, so they are left out too.
    """
    description, axes, config = description_of(ds), axes_of(ds), config_of(ds)
    model = config.get("model", {})
    labels = {key: ds[key].values for key in model if key in ds.coords and key != SWEEPS}
    fixed = model | {key: each.item() for key, each in labels.items() if not each.ndim}
    total = (ds[COUNTS] * ds[SWEEPS]).sum(BATCH).transpose(*axes).values
    tau, warmup = (
        full[name].transpose(*axes).values if name in full else np.full(total.shape, np.nan)
        for name in (f"tau_{energy}", "warmup_sweeps")
    )
    for index in (index for index in np.ndindex(total.shape) if total[index]):
        place = dict(zip(axes, index, strict=True))
        where = fixed | {dim: labels[dim].item(i) for dim, i in place.items() if dim in labels}
        case = description.case_at(where)
        if case.system.quenched or is_known_continuous(where, case):
            continue
        data = ds.isel(place)
        window = coexistence_at(config, where, case, float(data[SITES]))
        known = case.system.first_order
        point = _Point(
            index, where, known, window, total.item(index), tau.item(index), warmup.item(index)
        )
        yield _with_phases(point, data, energy) if energy else point


def _with_phases(point: _Point, data: xr.Dataset, energy: str) -> _Point:
    if all(name in data for name in LEVEL_NAMES):
        parts, lower, two_peaks = phases_of_spins(data)
    elif found := peaks_in_time(data, energy):
        (parts, lower), two_peaks = found, True
    else:
        return point
    trips = parts.round_trips(lower, point.tau)
    return replace(point, two_peaks=two_peaks, lower_share=parts.share(lower), round_trips=trips)


def _trapped(points: Sequence[_Point], control: str | None) -> list[_Point]:
    """The points whose chains keep to one phase, where the other may have weight."""
    if control is None:
        return []
    lines: dict[str, list[_Point]] = defaultdict(list)
    for point in points:
        rest = {key: value for key, value in point.where.items() if key not in (control, START)}
        lines[repr(rest)].append(point)
    return [
        point
        for line in lines.values()
        for point in line
        if not (point.has_crossed or point.is_mixed) and _may_lack_a_phase(point, line, control)
    ]


def _may_lack_a_phase(point: _Point, line: Sequence[_Point], control: str) -> bool:
    """`line` has the points that differ from this one only in temperature and start."""
    if (window := point.window) is None:
        return False
    value = point.where[control]
    if math.isnan(point.lower_share):
        return bool(window.low <= value <= window.high)
    ordered = point.lower_share > 0.5
    if value < window.low if ordered else value > window.high:
        return False
    # The other phase decays here at least as fast as it does where it is more stable. As the
    # chains never entered it, its weight is about that lifetime over their length, or less.
    sign = 1 if ordered else -1
    favoured = (each for each in line if sign * (each.where[control] - value) >= 0)
    lifetime = min(each.lifetime(not ordered) for each in favoured)
    return lifetime * window.leverage > point.sweeps


def _binder_dips(
    ds: xr.Dataset, full: Means, error_of: ErrorOf, nowhere: xr.DataArray
) -> xr.DataArray:
    dips = nowhere
    for name, mean in full.items():
        is_binder = meaning_of(ds, name).kind == "binder" and set(mean.dims) == set(nowhere.dims)
        if is_binder and (mean < 0).any():
            dips = dips | (mean < -(SIGNIFICANT * error_of(name)).clip(min=0.05))
    return dips
