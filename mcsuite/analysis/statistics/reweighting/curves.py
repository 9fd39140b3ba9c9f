"""Reweighting: curves between the simulated points, from their histograms or their derivatives."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mcsuite.analysis.fitting.points import Reals
from mcsuite.analysis.grid import control_of, each_once
from mcsuite.analysis.physics import is_quenched, moments_of
from mcsuite.analysis.statistics.derived import Formulas, declared, with_formulas
from mcsuite.analysis.statistics.estimates import quantities
from mcsuite.analysis.statistics.jackknife import Jackknife, Resamples
from mcsuite.analysis.statistics.reweighting.expansions import (
    Expansions,
    expandable,
    nearby_curves,
    within_reach,
)
from mcsuite.analysis.statistics.reweighting.histograms import (
    has_histograms,
    reweightable,
    runs_of,
    temperatures_in_reach,
    thermal_curves,
)
from mcsuite.analysis.statistics.weight_trial import energy_mistake, untried
from mcsuite.errors import InputError
from mcsuite.store.layout import BATCH, COUNTS
from mcsuite.store.reader import scalars_of
from mcsuite.wording import CodedWarning


def can_reweight(ds: object) -> bool:
    return has_histograms(ds) or bool(expandable(ds))


def reweight(
    ds: xr.Dataset,
    T: ArrayLike | None = None,
    derived: Formulas | None = None,
    *,
    p: ArrayLike | None = None,
    eta: ArrayLike | None = None,
    **values: ArrayLike,
) -> xr.Dataset:
    """Observables at values of the control parameter near the simulated ones.

    Spins, and chains with `total_energy`, are reweighted by their energy histograms. A scalar that
    depends on T otherwise than through the state is left out. Direct runs of percolation and of
    disks, and the wrapping of the spins' clusters, are reweighted by their derivatives. Every
    simulated point that reaches a value contributes to it. It warns of whatever `estimate` does.

    Args:
        ds: a store's Dataset, or a selection of one.
        T, p, eta: the values, under the name of the model's control parameter. By default each
            size gets its own, as far as its points reach, and is NaN at the others.
        derived: more functions of the means, as for `estimate`.
        values: the values, if the control parameter has another name.

    Returns:
        Means and errors in the form of `estimate`. Fits and plots take them, and allow for the
        correlation between the values.

    Raises:
        InputError: for a given value that no point reaches, or a `total_energy` that is wrong.

    Example:
        ds = mcsuite.run("site", L=16, p=0.5925, boundary="periodic")
        print(mcsuite.reweight(ds, p=[0.59, 0.5925, 0.595]).wrap_x.values)
    """
    if isinstance(ds, xr.Dataset) and is_quenched(ds):
        raise InputError(
            "means over disorder cannot be reweighted, because each sample has its own weights. "
            "Simulate the temperatures that you need: with tempering=True they share samples."
        )
    if isinstance(ds, xr.Dataset) and (mistake := energy_mistake(ds)):
        raise InputError(f"this store cannot be reweighted: {mistake}")
    if not can_reweight(ds):
        raise InputError(
            "reweight needs the Dataset of a store of spins, of chains with total_energy, or of "
            "direct realisations of bonds, sites or disks. An older store gains what is needed "
            "by: mcsuite run STORE replay=true."
        )
    given = {k: each for k, each in dict(values, T=T, p=p, eta=eta).items() if each is not None}
    if given.keys() - {control := str(control_of(ds))}:
        raise InputError(
            f"this store is reweighted in {control}: write reweight(ds, {control}=...)."
        )
    estimates, resamples = reweighted(ds, given.get(control), derived)
    for message in resamples.warnings:
        message.give()
    return estimates


def reweighted(
    ds: xr.Dataset, values: ArrayLike | None = None, derived: Formulas | None = None
) -> tuple[xr.Dataset, Resamples]:
    """What `reweight` returns, and its resamples, which hold the warnings that it would give."""
    control = str(control_of(ds))
    words = "temperatures" if moments_of(ds) else f"values of {control}"
    wanted = None if values is None else _checked(words, values)
    ds = each_once(ds, control) if control in ds.dims else ds.expand_dims(control)
    ds = with_formulas(ds, derived)
    others = [str(dim) for dim in ds[COUNTS].dims if dim not in (control, BATCH)]
    jackknife = Jackknife.from_store(scalars_of(ds))
    thermal = reweightable(ds) if has_histograms(ds) else []
    names = [name for name in expandable(ds) if name not in thermal]
    expansions = Expansions.from_store(ds, names) if names else None
    taus = {
        name: jackknife.full[f"tau_{name}"] for name in thermal if f"tau_{name}" in jackknife.full
    }
    curves, warnings = [], list(dict.fromkeys([*jackknife.warnings(ds), *untried(ds)]))
    for index in np.ndindex(*(ds.sizes[dim] for dim in others)):
        place = dict(zip(others, index, strict=True))
        line = expansions and expansions.isel(place)
        if thermal:
            point = ds.isel(place)
            runs = runs_of(point, thermal, {name: each.isel(place) for name, each in taus.items()})
            own = temperatures_in_reach(runs) if wanted is None else wanted
            found, doubts = thermal_curves(point, thermal, runs, own, must_reach=wanted is not None)
            curves.append(_with_nearby(found, line, own) if line else found)
            warnings += doubts
        elif line is None:
            raise InputError(f"every scalar of this store depends on {control} itself.")
        else:
            own = within_reach(line) if wanted is None else wanted
            curves.append(nearby_curves(line, own, must_reach=wanted is not None))
    if not any(each[COUNTS].any() for each in curves):
        raise InputError(f"no point reaches any value of {control}. Run it for longer.")
    if lacking := [each.name for each in declared(derived) if each.name not in curves[0]]:
        kept = [str(name) for name in curves[0] if name in ds and name != COUNTS]
        raise InputError(
            f"cannot reweight {lacking[0]}: only {', '.join(kept)}, and functions of them, can be."
        )
    for dim in reversed(others):
        groups = (curves[i : i + ds.sizes[dim]] for i in range(0, len(curves), ds.sizes[dim]))
        curves = [_joined(group, dim) for group in groups]
    return _as_estimates(ds, curves[0], warnings)


def _checked(words: str, given: ArrayLike) -> Reals:
    wanted = np.atleast_1d(np.asarray(given, float))
    if wanted.ndim != 1 or not len(wanted) or not (np.isfinite(wanted) & (wanted > 0)).all():
        raise InputError(f"reweight needs a list of {words} above 0.")
    return wanted


def _with_nearby(curves: xr.Dataset, line: Expansions, values: Reals) -> xr.Dataset:
    """One size's thermal curves, with those of the observables that have only derivatives."""
    nearby = nearby_curves(line, values, must_reach=False).reset_coords(drop=True)
    curves, nearby = xr.align(curves, nearby, join="outer", fill_value=0)
    return curves.assign({name: nearby[name] for name in nearby if name not in curves})


def _joined(parts: Sequence[xr.Dataset], dim: str) -> xr.Dataset:
    """The parts along a new axis. They may differ in their temperatures and in their batches."""
    joined = xr.concat(parts, dim, "all", coords="all", join="outer")
    terms = [name for name, each in joined.data_vars.items() if BATCH in each.dims]
    is_padding = joined[COUNTS].isnull()
    return joined.assign({name: joined[name].where(~is_padding, 0) for name in terms})


def _as_estimates(
    ds: xr.Dataset, curves: xr.Dataset, messages: Sequence[CodedWarning]
) -> tuple[xr.Dataset, Resamples]:
    curves = curves.drop_vars(BATCH)
    estimates = curves.drop_dims(BATCH).assign_attrs(ds.attrs)
    deviations = {name: curves[f"{name}_deviations"] for name in quantities(estimates)}
    means = {str(name): each for name, each in estimates.items()}
    resamples = Resamples(means, deviations.__getitem__, curves[COUNTS], True, messages)
    return resamples.attached_to(estimates), resamples
