"""The search itself: rounds of realisations, each planned from what the store holds by then.

Nothing but the store is remembered, and costs come from the model's formula and not from a clock.
So a search that is started again goes on as an unbroken one would have.
"""

import contextlib
import dataclasses
import math
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mcsuite.analysis.grid import one_slice, other_axes
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.scaling.thresholds.extrapolation import (
    Extrapolation,
    as_fit,
    extrapolate,
    without_scouting,
)
from mcsuite.analysis.scaling.thresholds.local_curves import has_derivatives
from mcsuite.config import schema
from mcsuite.config.ensemble import MAX_REALISATIONS, Ensemble
from mcsuite.errors import InputError, RunError
from mcsuite.protocol.chains.chain import sweeps_of
from mcsuite.runner.backends.pools import Pool
from mcsuite.runner.request import Request
from mcsuite.runner.search.bracket import Bracket, Sample, find_bracket
from mcsuite.runner.search.design import Design
from mcsuite.runner.search.family import Counts, Family
from mcsuite.runner.search.points import Holdings, first_points, more_points
from mcsuite.store.reader import open_store
from mcsuite.units import duration, with_error
from mcsuite.wording import warn, worded

_MARGIN = 0.93
"""Aiming a little past the error keeps a search from ending just when it is low by chance."""
_GROWTH, _LEAST_GROWTH, _LEAST_SECONDS = 1.5, 0.15, 1.5
"""A round takes at most, and at least, this share of all the time before it; but it may always
take `_LEAST_SECONDS`."""
_RETRIES = ((1, 1 / 3), (4, 1), (4, 1 / 3), (16, 1), (16, 1 / 3), (64, 1))
"""The effort and the spread of the first points, in turn, until they give an estimate."""
_MOST_OWED = 160
"""Chains, after which a size that still has no clear curve is given up."""
_MOST_LOST = 6
"""Rounds in a row whose estimate lies away from the data."""


class _Stopped(Exception):
    """The time is up, or a signal has come, or realisations have failed."""


@dataclasses.dataclass
class Search:
    family: Family
    request: Request
    error: float
    visible: bool
    _found: tuple[Measured, Extrapolation] | None = None
    _bracket: Bracket | None = None
    _marks: list[tuple[float, float]] = dataclasses.field(default_factory=list)
    """At the start of each round: the model's seconds for all that the store held, and the time."""
    _began: float = dataclasses.field(default_factory=time.monotonic)

    @classmethod
    def from_config(
        cls, config: Mapping[str, Any], error: Any, visible: bool, pool: Pool | None = None
    ) -> "Search":
        if error is None:
            raise InputError("give the error that you want, such as error=1e-4.")
        if not (error := schema.convert("error", error, float)) > 0:
            raise InputError(f"error={error:g}: it must be above 0.")
        if config.get("precision"):
            raise InputError("a search has no key precision. Give error=E alone.")
        family = Family.from_config(config)
        _ = family.observable  # A model that has none is refused before a store is made.
        size, value = family.sizes[0], getattr(family.pattern, family.control)
        config = {**config, "store": config["store"] or family.store_name()}
        request = Request.from_config(config, pool, family.ensemble({(size, value): 1}))
        return cls(family, request, error, visible)

    @property
    def store(self) -> Path:
        return self.request.store

    def run(self) -> xr.Dataset:
        """Search until the error or the time limit is reached, and return the last fit."""
        self.request.run_rounds(self.visible, self._rounds)
        if self._found is None:
            so_far = "" if self._bracket is None else f" {self._roughly(self._bracket)}."
            raise RunError(
                f"the time limit came before there was an estimate.{so_far} {self.request.what_now}"
            )
        measured, found = self._found
        fit = as_fit(without_scouting(measured), self.family.observable, found)
        rest = 0.0 if found.error <= self.error else self._rest(measured, found)
        if rest:
            again = "" if self.request.temporary else " Run the same command again to go on."
            fit.attrs["warnings"].append(
                f"stopped at the time limit, with an error of {found.error:.2g}. To reach "
                f"{self.error:g} would take about {duration(rest)} more.{again}"
            )
        for warning in fit.attrs["warnings"]:
            warn(warning)
        fit.attrs["warnings"] = [worded(warning) for warning in fit.attrs["warnings"]]
        return fit.assign(seconds_left=rest)

    def _rounds(self, fill: Callable[[Ensemble], bool]) -> None:
        def sample(counts: Counts) -> Measured:
            if not fill(self.family.ensemble(counts)):
                raise _Stopped
            return self._measured()

        try:
            self._bracket = find_bracket(self.family, self.family.observable, sample)
            if self.visible:
                print(self._roughly(self._bracket), file=sys.stderr, flush=True)
            self._sharpen(self._bracket, sample)
        except _Stopped:
            self._found = self._last_estimate() or self._found

    def _sharpen(self, bracket: Bracket, sample: Sample) -> None:
        measured, lost = sample(first_points(self.family, bracket, 1)), 0
        held = Holdings.of(measured, self.family)
        if held.unfinished:  # A round was cut short, and may no longer be needed.
            self._found = self._last_estimate()
            if self._found and self._is_done(*self._found, 0.8):
                return
            self._marks.append((held.seconds, time.monotonic()))
            measured = sample(held.unfinished)
        while True:
            measured, found = self._clear_estimate(measured, bracket, sample)
            self._found, held = (measured, found), Holdings.of(measured, self.family)
            self._show(measured, found, held)
            if self._is_done(measured, found):
                return
            lost = 0 if found.is_near_data else lost + 1
            if lost > _MOST_LOST or not self.family.allows(self.family.sizes[0], found.critical):
                raise InputError(self._drifting(bracket, found))
            self._marks.append((held.seconds, time.monotonic()))
            measured = sample(self._next_round(measured, found, held))

    def _clear_estimate(
        self, measured: Measured, bracket: Bracket, sample: Sample
    ) -> tuple[Measured, Extrapolation]:
        """If the first points give no estimate, they lie too far apart, or are too noisy."""
        for effort, spread in _RETRIES:
            with contextlib.suppress(InputError):
                return measured, self._estimate(measured)
            measured = sample(first_points(self.family, bracket, effort, spread))
        return measured, self._estimate(measured)

    def _is_done(self, measured: Measured, found: Extrapolation, share: float = 1) -> bool:
        is_sharp = found.error <= share * self.error and found.is_near_data
        return is_sharp and not self._owed_sizes(measured, found)

    def _owed_sizes(self, measured: Measured, found: Extrapolation) -> list[int]:
        """Those up to twice the bracket's at which chains still lack a curve, whatever the error.

        Even the fewest chains give a sharp crossing at the bracket's sizes, which are too few to
        tell its bias from their noise. The critical polynomial has too little bias to need this.
        """
        if found.has_known_height or not (self._bracket and sweeps_of(self.family.pattern)):
            return []
        held = Holdings.of(measured, self.family)
        return [
            L
            for L in self._sizes(found, further=2)
            if found.curves[-1].size < L <= 2 * self._bracket.sizes[1]
            and held.of_size(L) < _MOST_OWED
        ]

    def _next_round(self, measured: Measured, found: Extrapolation, held: Holdings) -> Counts:
        sizes = self._sizes(found, further=2)
        design, spent = self._design(found, sizes), held.seconds
        seconds = design.spend(_MARGIN * self.error, spent, max(_GROWTH * spent, _LEAST_SECONDS))
        if seconds.sum() < _LEAST_GROWTH * spent:
            seconds = design.spend(0, spent, _LEAST_GROWTH * spent)
        power = self._power(found)
        linear = has_derivatives(measured.ds, self.family.observable)
        times = dict(zip(sizes, seconds, strict=True))
        for L in self._owed_sizes(measured, found):
            times[L] += self.family.seconds(L, found.curves[-1].centre)
        counts = more_points(self.family, held, found, times, power, linear)
        return {place: min(count, MAX_REALISATIONS) for place, count in counts.items()}

    def _sizes(self, found: Extrapolation, further: int) -> list[int]:
        """Those that may be used: so many past the largest so far, if the workers have room."""
        pool, value = self.request.pool, found.curves[-1].centre
        known = {round(curve.size) for curve in found.curves}
        larger = []
        for L in [L for L in self.family.sizes if max(known) < L][:further]:
            needed = (
                self.family.point(L, value).cost().bytes
                if self.family.allows(L, value)
                else math.inf
            )
            if needed > (pool.task_bytes() or 1e18) or pool.size(needed) != pool.size(0):
                break
            larger.append(L)
        smaller = (L for L in self.family.sizes if min(known) < L < max(known))
        return sorted({*known, *smaller, *larger})

    def _design(self, found: Extrapolation, sizes: list[int]) -> Design:
        value, sweeps = found.curves[-1].centre, sweeps_of(self.family.pattern) or 1
        seconds = np.array([self.family.seconds(L, value) for L in sizes]) / sweeps
        return Design.of(found, sizes, seconds, self._power(found))

    def _power(self, found: Extrapolation) -> float:
        """1/ν, roughly.

        Small sizes can steepen faster than any large one. With independent sites or bonds, 1/ν is
        below d / 2 (Chayes, Chayes, Fisher and Spencer 1986), so a large box is never cheapest.
        """
        small, large, pattern = found.curves[0], found.curves[-1], self.family.pattern
        most = 3 if sweeps_of(pattern) else 0.45 * max(2, pattern.describe_system().dimension or 6)
        power = np.log(large.slope / small.slope) / np.log(large.size / small.size)
        return float(np.clip(power, 0.3, most))

    def _rest(self, measured: Measured, found: Extrapolation) -> float:
        """How long the clock would take to reach the error, at the pace of the last rounds."""
        design = self._design(found, self._sizes(found, further=10))
        spent = Holdings.of(measured, self.family).seconds
        before, then = self._marks[-2:][0] if self._marks else (spent, 0)
        pace = 1 / (self.request.pool.size(0) or 1)
        if spent > before:
            pace = (time.monotonic() - then) / (spent - before)
        needed = design.spend(_MARGIN * self.error, spent, math.inf).sum()
        return float(pace * max(needed, _LEAST_GROWTH * spent))

    def _measured(self) -> Measured:
        ds = open_store(self.store, samples=False)
        own = {dim: getattr(self.family.pattern, dim) for dim in other_axes(ds)}
        return Measured.of(one_slice(ds.sel(own)))

    def _estimate(self, measured: Measured) -> Extrapolation:
        return extrapolate(without_scouting(measured), self.family.observable)

    def _last_estimate(self) -> tuple[Measured, Extrapolation] | None:
        """From all that the store holds, if that is enough for one."""
        try:
            return (measured := self._measured()), self._estimate(measured)
        except InputError:
            return None

    def _show(self, measured: Measured, found: Extrapolation, held: Holdings) -> None:
        if not self.visible:
            return
        line = (
            f"{self.family.control}_c = {with_error(found.critical, found.error):<16}"
            f"L up to {found.curves[-1].size:<5g}{held.realisations:>17,} realisations"
            f"{duration(time.monotonic() - self._began):>9}"
        )
        if self._marks and not self._is_done(measured, found):
            line += f", about {duration(self._rest(measured, found))} left"
        print(line, file=sys.stderr, flush=True)

    def _roughly(self, bracket: Bracket) -> str:
        small, large = bracket.sizes
        place = f"{self.family.control}={bracket.crossing:.3g}"
        return f"The curves of L={small} and L={large} cross near {place}"

    def _drifting(self, bracket: Bracket, found: Extrapolation) -> str:
        return (
            f"no transition was found: the curves of {self.family.observable} cross near "
            f"{self.family.control}={bracket.crossing:.3g} for small sizes, but larger ones move "
            f"the crossing on and on, to {found.critical:.3g} by L={found.curves[-1].size:g}."
        )
