"""Errors from few Markov chains, whose blocks of time then stand in for batches."""

import xarray as xr

from mcsuite.analysis.physics import is_quenched
from mcsuite.store.layout import (
    BATCH,
    BLOCK,
    BLOCK_SWEEPS,
    BLOCKED_SLOTS,
    COUNTS,
    SWEEPS,
    blocks_name,
)


def uses_blocks(ds: xr.Dataset) -> xr.DataArray:
    """The points with too few batches for errors, and time blocks that cover those they have.

    Blocks of one sample of disorder say nothing of the others, so there they are never used.
    """
    few = (ds[COUNTS] > 0).sum(BATCH) < BLOCKED_SLOTS
    if BLOCK_SWEEPS not in ds.coords or is_quenched(ds):
        return few & False
    return few & (ds[BLOCK_SWEEPS].sum(BLOCK) == (ds[COUNTS] * ds[SWEEPS]).sum(BATCH))


def independent_units(ds: xr.Dataset) -> xr.Dataset:
    """A store of chains, with time blocks as batches where needed, and sweeps as their counts."""
    names = [name for name in ds.data_vars if BATCH in ds[name].dims and name != COUNTS]
    blocked = uses_blocks(ds) & all(blocks_name(str(name)) in ds for name in names)
    blocked = blocked.reset_coords(drop=True)
    weights = (ds[COUNTS] * ds[SWEEPS]).reset_coords(drop=True)
    bookkeeping = [name for name in ds.coords if {BATCH, BLOCK} & set(ds[name].dims)]
    parts = [ds[names].assign({COUNTS: weights.where(~blocked, 0)})]
    if blocked.any():
        blocks = ds[[blocks_name(str(name)) for name in names]]
        blocks = blocks.assign({COUNTS: ds[BLOCK_SWEEPS].reset_coords(drop=True).where(blocked, 0)})
        parts.append(blocks.rename({BLOCK: BATCH} | {blocks_name(str(n)): str(n) for n in names}))
    parts = [part.drop_vars(bookkeeping, errors="ignore") for part in parts]
    return xr.concat(parts, BATCH, data_vars="all", coords="minimal", compat="override")
