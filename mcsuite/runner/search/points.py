"""The points of a round: which control values each size is sampled at, and how often."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcsuite.analysis.measured import Measured
from mcsuite.analysis.scaling.thresholds.extrapolation import Extrapolation
from mcsuite.protocol.chains.chain import sweeps_of
from mcsuite.runner.search.bracket import Bracket
from mcsuite.runner.search.family import Counts, Family
from mcsuite.store.layout import BATCH, COUNTS, REQUESTED

_SIDE, _SIDE_OF_CHAINS = 0.35, 0.5
"""A size whose slope must be measured has a point this many widths to either side. Chains are
noisier for their cost, so theirs lie farther out."""
_SIDE_SHARE = 0.1
"""Of its realisations, at each of them."""
_SAME = 0.08
"""A point with derivatives serves for any centre within this many widths."""


@dataclass(frozen=True)
class Holdings:
    """What the store has."""

    counts: Counts
    unfinished: Counts
    """What has been asked for, at the points that lack some of it."""
    seconds: float
    """The model's estimate for all of it."""

    @classmethod
    def of(cls, measured: Measured, family: Family) -> "Holdings":
        grid = ("L", family.control)
        held = measured.ds[COUNTS].sum(BATCH).transpose(*grid).values
        wanted = measured.ds[REQUESTED].transpose(*grid).values
        places = {
            (round(measured.sizes[i]), float(measured.controls[j])): (i, j)
            for i, j in np.argwhere(held + wanted)
        }
        counts = {place: int(held[at]) for place, at in places.items() if held[at]}
        unfinished = {
            place: int(wanted[at]) for place, at in places.items() if wanted[at] > held[at]
        }
        return cls(
            counts, unfinished, sum(n * family.seconds(*place) for place, n in counts.items())
        )

    @property
    def realisations(self) -> int:
        return sum(self.counts.values())

    def of_size(self, L: int) -> int:
        return sum(count for (size, _), count in self.counts.items() if size == L)

    def nearest(self, L: int, value: float, within: float) -> float:
        """A control value that this size has, if there is one so near; or else a new one."""
        own = [each for size, each in self.counts if size == L and abs(each - value) <= within]
        others = [each for _, each in self.counts if abs(each - value) <= within / 2]
        return min(own or others or [_rounded(value, within)], key=lambda each: abs(each - value))


def first_points(family: Family, bracket: Bracket, effort: int, spread: float = 1) -> Counts:
    """Three points about the crossing, at each size of the bracket and between them.

    `effort` multiplies their realisations, and `spread` their distance.
    """
    small, large = bracket.sizes
    first = min(family.sizes.index(small), len(family.sizes) - 3)
    sizes = family.sizes[first : max(first + 3, family.sizes.index(large) + 1)]
    widths = np.exp(np.interp(np.log(sizes), np.log(bracket.sizes), np.log(bracket.widths)))
    centre = _rounded(bracket.crossing, widths[-1] / 50)
    counts: dict[tuple[int, float], int] = {}
    for L, width in zip(sizes, widths, strict=True):
        count = effort * max(family.first_count(L, centre), 2 * family.scouting_count(L, centre))
        sides = (_rounded(centre + side * spread * width, width / 50) for side in _sides(family))
        counts |= {(L, value): count for value in sides if family.allows(L, value)}
        counts[L, centre] = count if sweeps_of(family.pattern) else 2 * count
    return counts


def more_points(
    family: Family,
    held: Holdings,
    found: Extrapolation,
    seconds: Mapping[int, float],
    power: float,
    has_derivatives: bool,
) -> Counts:
    """Spend those `seconds` at each size, at the critical point as it is now known."""
    largest, counts = found.curves[-1], {}
    centre = largest.centre + float(
        np.clip(found.critical - largest.centre, -largest.width, largest.width)
    )
    curves = {round(curve.size): curve for curve in found.curves}
    for L, time in seconds.items():
        curve = curves.get(L)
        is_lacking = not curve and largest.size > L and held.of_size(L) > 0
        if not (time or is_lacking or (curve and not found.is_near_data)) or not family.allows(
            L, centre
        ):
            continue
        width = curve.width if curve else largest.width * (largest.size / L) ** power
        least = family.first_count(L, centre)
        count = max(2 * least, math.ceil(time / family.seconds(L, centre)))
        within = _SAME * width
        if not has_derivatives:  # The slope is then rough, so the point must be much nearer.
            noise = math.sqrt(
                (curve or largest).variance / count / (sweeps_of(family.pattern) or 1)
            )
            within = min(within, 2 * noise / abs(largest.terms[1]) * width)
            for side in _sides(family):
                value = held.nearest(L, centre + side * width, abs(side) * width / 3)
                if family.allows(L, value):
                    counts[L, value] = max(least, round(_SIDE_SHARE * count))
        counts[L, held.nearest(L, centre, within)] = count
    return _on_top(family, held, counts)


def _sides(family: Family) -> tuple[float, float]:
    side = _SIDE_OF_CHAINS if sweeps_of(family.pattern) else _SIDE
    return -side, side


def _on_top(family: Family, held: Holdings, added: Counts) -> Counts:
    if not family.pattern.shares_realisations():
        return {place: held.counts.get(place, 0) + count for place, count in added.items()}

    def most(counts: Counts, L: int) -> int:
        return max((count for (size, _), count in counts.items() if size == L), default=0)

    return {(L, value): most(held.counts, L) + most(added, L) for L, value in added}


def _rounded(value: float, within: float) -> float:
    return round(float(value), -math.floor(math.log10(within)))
