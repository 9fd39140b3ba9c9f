"""The jackknife over batches of unequal size (Busing, Meijer and van der Leeden 1999)."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mcsuite.analysis.grid import check_is_store, control_of, model_config, shares_realisations
from mcsuite.analysis.physics import formulas_of, is_quenched
from mcsuite.analysis.statistics.autocorrelation import (
    autocorrelation_times,
    chain_warnings,
    independent_units,
    quenched_warnings,
    selection_warnings,
    timed_in,
)
from mcsuite.analysis.statistics.first_order import first_order
from mcsuite.analysis.statistics.ladders import ladder_warnings
from mcsuite.analysis.statistics.weight_trial import of_tempering
from mcsuite.errors import InputError
from mcsuite.formula import evaluate
from mcsuite.protocol.chains import LEVELS, WEIGHT_TRIAL
from mcsuite.store.layout import BATCH, BLOCK, COUNTS, RESERVED, SWEEPS
from mcsuite.wording import CodedWarning

FEWEST_FOR_ZERO = 8
"""Fewer batches than this may well agree by chance, so their agreement shows no error of 0."""


@dataclass(frozen=True)
class Jackknife:
    """Every observable and derived quantity of a store: from all batches, and without each."""

    counts: xr.DataArray
    full: dict[str, xr.DataArray]
    leave_one_out: dict[str, xr.DataArray]
    """The estimates without each `batch`. Leaving out an unfilled batch changes nothing."""

    @classmethod
    def from_store(cls, ds: xr.Dataset) -> "Jackknife":
        check_is_store(ds)
        if SWEEPS in ds.coords:
            ds = independent_units(ds.drop_dims([LEVELS.name, WEIGHT_TRIAL.name], errors="ignore"))
        ds = ds.drop_vars(
            [name for name in ds.coords if ds[name].ndim > 1 and BATCH in ds[name].dims]
        )
        counts = ds[COUNTS].compute()
        full, leave_one_out = {}, {}
        for key, means in ds.data_vars.items():
            if BATCH in means.dims and key not in RESERVED:
                name = str(key)
                full[name], leave_one_out[name] = _pool(means.compute(), _weights(ds, name, counts))
                full[name].attrs = dict(means.attrs)
        if timed := timed_in(ds, full):
            for name, tau, others in autocorrelation_times(timed, full, leave_one_out, counts):
                full[name], leave_one_out[name] = tau, others
        constants = constants_of(ds)
        return cls(
            counts,
            *(_with_derived_before_taus(ds, constants, each) for each in (full, leave_one_out)),
        )

    def warnings(self, ds: xr.Dataset) -> list[CodedWarning]:
        """The warnings about the chains of the store `ds`, of which this is the jackknife."""

        def error_of(name: str) -> xr.DataArray:
            return self.error(self.full[name], self.leave_one_out[name])

        found = first_order(ds, self.full, error_of)
        timed, of_ladders = timed_in(ds, self.full), ladder_warnings(ds, self.full)
        if not timed:
            usual: Iterable[CodedWarning] = ()
        elif is_quenched(ds):
            usual = quenched_warnings(ds, timed, self.full, self.leave_one_out, self.error)
        else:
            errors = {name: error_of(f"tau_{name}") for name in timed}
            usual = chain_warnings(ds, self.full, errors, found.explained, found.coexisting)
        return [*found.warnings, *of_tempering(ds), *of_ladders, *usual, *selection_warnings(ds)]

    def error(self, full: xr.DataArray, leave_one_out: xr.DataArray) -> xr.DataArray:
        """The standard error of any function of the means. NaN with fewer than two batches."""
        variance = (self.deviations(full, leave_one_out) ** 2).sum(BATCH, skipna=False)
        batches = (self.counts > 0).sum(BATCH)
        convincing = (variance > 0) | (batches >= FEWEST_FOR_ZERO)
        return (variance.where(convincing) ** 0.5).transpose(*full.dims)

    def deviations(self, full: xr.DataArray, leave_one_out: xr.DataArray) -> xr.DataArray:
        """A term for each batch. Sums of their products are variances and covariances."""
        moves, counts = xr.align(full - leave_one_out, self.counts, copy=False)
        # The rest is in NumPy, for xarray is slow at it.
        dims = [*(dim for dim in moves.dims if dim != BATCH), BATCH]
        move, count = (each.variable.set_dims(dims).values for each in (moves, counts))
        filled = count > 0
        batches = filled.sum(axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            share = np.where(batches > 1, count / count.sum(axis=-1, keepdims=True), np.nan)
            # A batch's pseudo-value lies `odds * move` from the estimate, and has `odds` times
            # the estimate's variance about the mean pseudo-value.
            odds = 1 / share - 1
            bias = np.where(filled, (1 - share) * move, 0).sum(axis=-1, keepdims=True)
            terms = np.where(filled, (odds * move - bias) / (odds * batches) ** 0.5, 0)
        return moves.transpose(*dims).copy(deep=False, data=terms)


def with_derived(
    ds: xr.Dataset, constants: Mapping[str, object], means: Mapping[str, xr.DataArray]
) -> dict[str, xr.DataArray]:
    """`means`, and each of the store's derived quantities that can be found from them."""
    found = dict(means)
    for each in formulas_of(ds):
        with contextlib.suppress(KeyError):  # The selection lacks one of its observables.
            value = evaluate(each.formula, {**constants, **found})
            about = {"long_name": each.long_name, "definition": each.formula}
            found[each.name] = xr.DataArray(value).drop_attrs(deep=False).assign_attrs(about)
    return found


def _with_derived_before_taus(
    ds: xr.Dataset, constants: Mapping[str, object], means: Mapping[str, xr.DataArray]
) -> dict[str, xr.DataArray]:
    """A formula may use a τ, but tables show the physics first and the chains' τ last."""
    found = with_derived(ds, constants, means)
    taus = {f"tau_{name}" for name in timed_in(ds, means)}
    return {name: found[name] for name in sorted(found, key=taus.__contains__)}


def _weights(ds: xr.Dataset, name: str, counts: xr.DataArray) -> xr.DataArray:
    """How many realisations each batch mean is over."""
    given = ds[name].attrs.get("given")
    if given is None:
        return counts
    if given not in ds:
        raise InputError(f"{name} is a mean over the realisations with {given}: select that too.")
    return (counts * ds[given]).round().fillna(0).compute()


def _pool(means: xr.DataArray, weights: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The weighted mean of all batches, and without each. In NumPy, for xarray is slow at it."""
    means = means.transpose(..., BATCH)
    values = means.values
    weight = weights.variable.set_dims(means.sizes).values
    used = weight > 0

    def summed(array: Any) -> Any:
        return array.sum(axis=-1, keepdims=True)

    with np.errstate(all="ignore"):
        # Measuring from one of the values keeps a constant exactly constant, with an error of 0.
        origin = np.max(values, -1, keepdims=True, initial=-np.inf, where=used & ~np.isnan(values))
        parts = np.where(used, (values - origin) * weight, 0)
        total, rest = summed(parts), summed(weight) - weight
        has_spread = (summed(parts != 0) > 0) | (summed(used) >= FEWEST_FOR_ZERO)
        full = origin + total / summed(weight)
        others = np.where(has_spread & (rest > 0), origin + (total - parts) / rest, np.nan)
    coords = {name: each for name, each in means.coords.items() if BATCH not in each.dims}
    return (
        xr.DataArray(full[..., 0], coords, means.dims[:-1], means.name),
        xr.DataArray(others, means.coords, means.dims, means.name),
    )


def constants_of(ds: xr.Dataset) -> dict[str, object]:
    """The numeric parameters and coordinates, which formulas may use."""
    fixed = {k: np.float64(v) for k, v in model_config(ds).items() if isinstance(v, int | float)}
    return fixed | {
        str(key): value.astype(float)
        for key, value in ds.coords.items()
        if value.dtype.kind in "iuf" and not {BATCH, BLOCK} & set(value.dims)
    }


_KEY = "mcsuite_resamples"


@dataclass(frozen=True)
class Resamples:
    """The jackknife terms that travel with a Dataset of estimates, so that a fit can resample it.

    Estimates along the control axis are often correlated: reweighted points come from one
    histogram, and Newman-Ziff points from one filling. Their standard errors alone do not show
    that. So whatever makes estimates attaches these to them. They lie in the Dataset's `encoding`,
    which a selection keeps, and which neither a printout nor a saved file shows.
    """

    means: Mapping[str, xr.DataArray]
    """Each quantity as it was estimated; and beside estimates, its `NAME_error` too."""
    deviations: Callable[[str], xr.DataArray]
    """A quantity's term for each `batch`, by its name. Sums of their products are covariances."""
    counts: xr.DataArray
    """The realisations, or sweeps, in each batch."""
    is_reweighted: bool
    """Whether these are curves between the simulated points, which are then correlated."""
    warnings: Sequence[CodedWarning] = ()
    """The warnings about the data, which every fit of them repeats."""

    @classmethod
    def from_jackknife(cls, store: xr.Dataset, jackknife: Jackknife) -> "Resamples":
        deviations = functools.partial(_deviations, jackknife, _balance(store, jackknife.counts))
        return cls(jackknife.full, deviations, jackknife.counts, False, jackknife.warnings(store))

    def attached_to(self, estimates: xr.Dataset) -> xr.Dataset:
        """A copy of the estimates, so that `*=` on it cannot change what these remember."""
        estimates = estimates.copy(deep=True)
        estimates.encoding[_KEY] = self
        return estimates

    def selected(self, array: xr.DataArray, estimates: xr.Dataset) -> xr.DataArray:
        """The part of one of these arrays that a selection of the estimates has kept."""
        kept = {
            dim: estimates[dim].values
            for dim in array.dims
            if dim != BATCH and (dim in estimates.coords or array.sizes[dim] > 1)
        }
        repeated = [dim for dim in kept if not array.get_index(dim).is_unique]
        chosen = array.drop_duplicates(repeated).sel(kept)
        return chosen.squeeze([dim for dim in chosen.dims if dim not in (*kept, BATCH)])

    def describes(self, estimates: xr.Dataset, name: str) -> bool:
        """Whether a mean and its error are still as estimated, wherever it is not masked."""
        names = (name, f"{name}_error")
        try:
            kept = [self.selected(self.means[each], estimates).variable for each in names]
        except KeyError:
            return False
        mean, error = (estimates.variables[each] for each in names)
        same_error = (kept[1] == error) | (kept[1].isnull() & error.isnull())
        return bool(((kept[0] == mean) & same_error | mean.isnull()).all())


def of_few_batches(counts: xr.DataArray) -> list[CodedWarning]:
    if not (counts > 0).sum(BATCH).isin(range(1, FEWEST_FOR_ZERO)).any():
        return []
    text = f"some points have under {FEWEST_FOR_ZERO} batches, so their errors are rough"
    return [CodedWarning("few_batches", f"{text}, or unknown. Run more realisations.")]


def resamples_of(estimates: xr.Dataset) -> Resamples | None:
    return estimates.encoding.get(_KEY)


def _deviations(jackknife: Jackknife, balance: xr.Variable | None, name: str) -> xr.DataArray:
    terms = jackknife.deviations(jackknife.full[name], jackknife.leave_one_out[name])
    return terms if balance is None else terms * balance


def _balance(store: xr.Dataset, counts: xr.DataArray) -> xr.Variable | None:
    """Factors for the terms of points that share only some of their batches. None if none do.

    Each batch has an equal part in a variance, whatever its size. So a point with 64 small batches
    and 64 large ones would seem to owe half of its noise to the small ones, which its neighbour
    has too. With these factors, each set of batches that the same points hold has its true part.
    """
    control = control_of(store)
    if control not in counts.dims or not shares_realisations(store):
        return None
    count, filled = counts.variable, counts.variable > 0
    holders, factors = filled.sum(control), xr.ones_like(count, float)
    for number in np.unique(holders):
        inside = filled & (holders == number)
        with np.errstate(all="ignore"):
            part = (count * inside).sum(BATCH) / count.sum(BATCH)
            factors = factors.where(
                ~inside, (part / (inside.sum(BATCH) / filled.sum(BATCH))) ** 0.5
            )
    return factors if (factors != 1).any() else None
