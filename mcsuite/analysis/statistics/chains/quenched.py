"""Whether the samples of quenched disorder were in equilibrium, judged from all of them together.

Errors come from the spread between samples, so short chains do no harm. A short warm-up does: it
moves every sample the same way, by too little to show in any one.
"""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr
from scipy import special

from mcsuite.analysis.statistics.chains.autocorrelation import (
    DRIFT_ERRORS,
    SCALE,
    SERIES,
    BinMeans,
    Means,
    places,
    stacked,
    worst_of,
)
from mcsuite.protocol.chains.chain import WARMUP
from mcsuite.store.layout import BATCH, COUNTS, SWEEPS

FEWEST_TAUS = 5
"""A warm-up of fewer τ than this is too short."""
_LONG_BIN = 1 / 32
"""Of a chain. A drift that lasts so long may be a slow relaxation, which matters however small."""

Error = Callable[[xr.DataArray, xr.DataArray], xr.DataArray]


def quenched_warnings(
    ds: xr.Dataset, timed: list[str], full: Means, leave_one_out: Means, error: Error
) -> Iterator[str]:
    """`error` is the jackknife's, given a quantity from all batches and without each."""
    bins, others = (BinMeans.of(each, timed) for each in (full, leave_one_out))
    tau = stacked(full, [f"tau_{name}" for name in timed])
    is_slow = bins.varies & tau.isnull()
    if WARMUP.name in full:
        is_slow |= full[WARMUP.name] < FEWEST_TAUS * (tau - 0.5)
    if is_slow.any():
        yield (
            f"at {places(is_slow.any(SERIES), ds)} the samples may not be in equilibrium: τ of "
            f"{worst_of(is_slow, timed)} is too long for their warm-up, or for their sweeps to "
            "show it. Raise model.sweeps, or use a new store with a longer model.warmup. For a "
            "glass, give model.tempering=true."
        )

    # A sample's own first bin less its own mean has no disorder in it, only thermal noise.
    excess, scale = bins.first_excess, bins.first[SCALE]
    shortest = ds[SWEEPS].where(ds[COUNTS] > 0).min(BATCH)
    batches = ((ds[COUNTS] > 0).sum(BATCH) - 1).clip(min=1)
    needed = -special.stdtrit(batches, special.ndtr(-DRIFT_ERRORS))
    is_clear = abs(excess) > needed * error(excess, others.first_excess) + 1e-12 * abs(bins.mean)
    matters = abs(excess) * scale / shortest > 0.25 * error(bins.mean, others.mean)
    drifts = is_clear & (2 * scale <= shortest) & (matters | (scale >= _LONG_BIN * shortest))
    if np.any(drifts := drifts.any(SCALE)):
        yield (
            f"at {places(drifts.any(SERIES), ds)} the {worst_of(drifts, timed)} still drifts, on "
            "average over the samples: they were not in equilibrium when measuring began. Use a "
            "new store, with a longer model.warmup."
        )
