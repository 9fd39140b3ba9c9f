"""The distribution of the energy at one point of a store of chains, and the phases in it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mcsuite.protocol.chains.autocorrelation import SCALES, BinSums, Reals
from mcsuite.protocol.chains.sampler import LEVELS
from mcsuite.store.layout import (
    BATCH,
    BLOCK_SWEEPS,
    BLOCKED_SLOTS,
    COUNTS,
    SITES,
    SWEEPS,
    blocks_name,
)

Flags = NDArray[np.bool_]

LEVEL_SHARE, LEVEL_ENERGY = "level_share", "level_energy"
LEVEL_NAMES = (LEVEL_SHARE, LEVEL_ENERGY, "level_energy_2", "level_magnetisation_2")
APART = 2.2
"""Two groups are two peaks if their means differ by this many times the sum of their deviations.
The halves of a normal distribution give 1.3, and those of a flat one 1.7."""
_LEAST_JUMP = 20
"""In the total energy of spins. A smaller gap may be that between the levels of a tiny system."""
_SHORTEST_BLOCK = 16


@dataclass(frozen=True)
class Energies:
    """All the sweeps of a point, in parts: the bins of histograms, blocks of time, or batches."""

    sweeps: Reals
    mean: Reals
    variance: Reals
    """Of the energy within each part."""

    @classmethod
    def of(cls, sweeps: Reals, mean: Reals, square: Reals) -> "Energies":
        kept = sweeps > 0
        return cls(sweeps[kept], mean[kept], np.maximum(square[kept] - mean[kept] ** 2, 0))

    def only(self, chosen: Flags) -> "Energies":
        return Energies(self.sweeps[chosen], self.mean[chosen], self.variance[chosen])

    def moments(self, chosen: Flags) -> tuple[float, float]:
        """The mean and the variance of the energy over the sweeps of some parts."""
        sweeps, means = self.sweeps[chosen], self.mean[chosen]
        mean = np.average(means, weights=sweeps)
        return mean, np.average(self.variance[chosen] + (means - mean) ** 2, weights=sweeps)

    def share(self, chosen: Flags) -> float:
        return float(self.sweeps[chosen].sum() / self.sweeps.sum())

    def lower_peak(self) -> Flags | None:
        """The parts that make up the lower of two peaks, or None if there is only one.

        The energies are cut where that explains most of their variance (Otsu 1979).
        """
        if np.ptp(self.mean) <= 1e-7 * abs(self.mean).max():
            return None
        order = np.argsort(self.mean)
        weights = self.sweeps[order] / self.sweeps.sum()
        below = np.cumsum(weights)[:-1]
        excess = np.cumsum(weights * (self.mean[order] - weights @ self.mean[order]))[:-1]
        cut = np.argmax(excess**2 / (below * (1 - below)).clip(min=1e-300))
        lower = np.zeros(len(order), np.bool_)
        lower[order[: cut + 1]] = True
        (low, low_variance), (high, high_variance) = self.moments(lower), self.moments(~lower)
        return lower if high - low > APART * (low_variance**0.5 + high_variance**0.5) else None

    def round_trips(self, phase: Flags, tau: float) -> float:
        """About how often the chains went from one phase to the other and back. NaN if τ is.

        A process with two states, of weights w and 1 - w, makes w (1 - w) round trips in each of
        its autocorrelation times. That time is longer than the energy's τ, because only a part of
        the energy's variance is between the phases.
        """
        if phase.all() or not phase.any():
            return 0
        share, gap = self.share(phase), self.moments(phase)[0] - self.moments(~phase)[0]
        between = share * (1 - share) * gap**2 / self.moments(phase | ~phase)[1]
        return float(self.sweeps.sum() * share * (1 - share) * between / tau)


def phases_of_spins(point: xr.Dataset) -> tuple[Energies, Flags, bool]:
    """The bins of a point's energy histograms, the ordered ones, and if there are two peaks."""
    share, *sums = (point[name].transpose(BATCH, LEVELS.name).values for name in LEVEL_NAMES)
    sweeps = np.nan_to_num(share * (point[COUNTS] * point[SWEEPS]).values[:, None])
    seen, sites = sweeps > 0, float(point[SITES])
    energy, square, order = (each[seen] / share[seen] for each in sums)
    parts = Energies.of(sweeps[seen], energy, square)
    if (lower := parts.lower_peak()) is not None:
        jump = sites * (parts.moments(~lower)[0] - parts.moments(lower)[0])
        cold, hot = (np.average(order, weights=parts.sweeps * each) for each in (lower, ~lower))
        # A droplet of one phase in the other can make a second peak too, but with the same order.
        if jump >= _LEAST_JUMP and cold > 2 * hot:
            return parts, lower, True
    # At a Potts model's first-order transition |m| jumps to about 0.4 or more, while in the
    # disordered phase m² is a few times 1 / N.
    return parts, order > min(0.3**2 + 6 / sites, 0.5), False


def peaks_in_time(point: xr.Dataset, name: str) -> tuple[Energies, Flags] | None:
    """Two peaks in the scalar `name` of any chain, seen in its means over blocks or batches.

    This sees them only if the chains stay in a phase for longer than a block.
    """
    squares, candidates = BinSums.of(name).squares, []
    if blocks_name(name) in point and blocks_name(squares) in point:
        candidates.append((point[BLOCK_SWEEPS], blocks_name(name), blocks_name(squares)))
    if (point[COUNTS] > 0).sum() >= BLOCKED_SLOTS:
        candidates.append((point[COUNTS] * point[SWEEPS], name, squares))
    for sweeps, mean, square in candidates:
        of_sweeps = point[square].isel({SCALES.name: 0})
        parts = Energies.of(sweeps.values.astype(float), point[mean].values, of_sweeps.values)
        if len(parts.sweeps) < 2 or np.median(parts.sweeps) < _SHORTEST_BLOCK:
            continue
        # A block in which the chain changed its phase has a large variance, and blurs the peaks.
        for each in (parts, parts.only(parts.variance <= 4 * np.median(parts.variance))):
            if (lower := each.lower_peak()) is not None and _is_settled(each, lower):
                return parts, parts.mean <= each.mean[lower].max()
    return None


def _is_settled(parts: Energies, lower: Flags) -> bool:
    """Whether the energy varies mostly within the parts, and little between those of one peak.

    A chain that is merely slow wanders from block to block, and may split in two by chance.
    """
    in_peaks = sum(parts.share(each) * parts.moments(each)[1] for each in (lower, ~lower))
    return bool(np.average(parts.variance, weights=parts.sweeps) >= 0.5 * in_peaks - 1e-14)
