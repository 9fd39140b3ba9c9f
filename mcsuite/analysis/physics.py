"""What a store's description says about a selection of it: its system, and its observables."""

import functools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

import xarray as xr

from mcsuite.errors import InputError, choose
from mcsuite.formula import names_in
from mcsuite.protocol.chains import LEVELS, Moments, moments_in
from mcsuite.protocol.observables import Derived, Observable, Role
from mcsuite.protocol.system import System
from mcsuite.store.conventions import (
    CORRECTION_SHARES,
    USUAL_MEANINGS,
    USUAL_SETTINGS,
    description_in,
    formulas_in,
    with_usual_meanings,
)
from mcsuite.store.description import Case, Description, Meaning
from mcsuite.store.layout import COUNTS

_BEST_CROSSINGS = ("binder", "probability", "polynomial", None, "length")
_ROLES: tuple[str | None, ...] = (*Role, None)


def choose_observable(given: object, known: Iterable[str]) -> str:
    """The observable that a user names. If it is missing, the error says how to measure it."""
    try:
        return choose("observable", given, known)
    except InputError as error:
        if setting := USUAL_SETTINGS.get(str(given).lower()):
            raise InputError(f"{error} {given} needs a run with {setting}.") from None
        raise


def description_of(ds: xr.Dataset) -> Description:
    return _parsed(
        tuple((key, ds.attrs[key]) for key in ("config", "description") if key in ds.attrs)
    )


@functools.lru_cache(maxsize=32)
def _parsed(attributes: tuple[tuple[str, str], ...]) -> Description:
    found = description_in(dict(attributes))
    return replace(found, meanings=with_usual_meanings(found.meanings, found.timed))


def formulas_of(ds: xr.Dataset) -> list[Derived]:
    """The derived quantities that a store declares, each after those that it needs."""
    return formulas_in(ds.attrs, ds.variables)


def needed_by(ds: xr.Dataset, name: str) -> set[str]:
    """The stored observables that a quantity is a function of."""
    formulas = {each.name: each.formula for each in formulas_of(ds)}
    if name not in formulas:
        return {name} if name in ds.data_vars else set()
    return {each for part in names_in(formulas[name]) for each in needed_by(ds, part)}


def cases_in(ds: xr.Dataset, values: slice = slice(None)) -> Sequence[Case]:
    """The cases that a selection may hold, at those `values` of each of its axes.

    An axis that was dropped, renamed or relabelled rules out no case.
    """
    cases, found = description_of(ds).cases, []
    axes = {axis for case in cases for axis in case.where if axis in ds.coords}
    held = {axis: set(ds.variables[axis].values.ravel().tolist()[values]) for axis in axes}
    for case in cases:
        if all(value in held[axis] for axis, value in case.where.items() if axis in held):
            found.append(case)
            if all(len(held.get(axis, ())) == 1 for axis in case.where):
                break  # Any later match dates from before the store gained an axis.
    return found or cases or [Case({})]


def case_of(ds: xr.Dataset) -> Case:
    """The critical point and the system at the first value of each of the selection's axes.

    If several cases could be meant, as after `sel(drop=True)`, it has only what they agree on.
    """
    first, *others = cases_in(ds, slice(1))
    agreed = {
        key: value
        for key, value in vars(first.system).items()
        if all(getattr(each.system, key) == value for each in others)
    }
    is_known = all(each.critical == first.critical for each in others)
    return Case(first.where, System(**agreed), first.critical if is_known else None)


def is_quenched(ds: xr.Dataset) -> bool:
    """Whether the chains of a store are samples of disorder."""
    return any(case.system.quenched for case in description_of(ds).cases)


def meaning_of(ds: xr.Dataset, name: str) -> Meaning:
    description = description_of(ds)
    if name.startswith("tau_") and name.removeprefix("tau_") in description.timed:
        return Meaning(exponent="z")
    return description.meanings.get(name, Meaning())


def in_role(ds: xr.Dataset, role: Role, names: Iterable[Hashable]) -> str | None:
    """The one of `names` that plays a role, if any does."""
    meanings = description_of(ds).meanings
    playing = {name for name, meaning in meanings.items() if meaning.role == role}
    return min(playing.intersection(names), default=None)


def moments_of(ds: xr.Dataset) -> Moments | None:
    """The names of the sums of the energy, if the store has histograms of it."""
    roles = {meaning.role: name for name, meaning in description_of(ds).meanings.items()}
    return moments_in(
        [name for name, each in ds.variables.items() if LEVELS.name in each.dims], roles
    )


def bins_in_role(ds: xr.Dataset, role: Role) -> str | None:
    """The dimension of the bins of a store's histogram that plays a role, if it has one."""
    name = in_role(ds, role, ds.data_vars)
    return name and next((str(dim) for dim in ds[name].dims if dim not in ds[COUNTS].dims), None)


def binned_along(ds: xr.Dataset, dim: str | None, name: str) -> bool:
    """Whether a stored or derived quantity has a value for each bin of `dim`."""
    return any(dim in ds[each].dims for each in needed_by(ds, name))


def underlying_exponent(ds: xr.Dataset, name: str) -> str | None:
    """A quantity's exponent; or else the one that all the observables in its formula have.

    So `largest / sites` is known to have the corrections to scaling of a mass, as `largest` has.
    """
    of_parts = {meaning_of(ds, each).exponent for each in needed_by(ds, name)}
    return meaning_of(ds, name).exponent or (of_parts.pop() if len(of_parts) == 1 else None)


def correction_share(ds: xr.Dataset, name: str, least: float = 1) -> float:
    """The strength of a quantity's corrections to scaling, over what its exponent suggests."""
    return max([least, *(CORRECTION_SHARES.get(each, 1) for each in needed_by(ds, name))])


def crossing_among(ds: xr.Dataset, names: Iterable[str]) -> list[str]:
    """The `names` whose curves cross at the critical point, the best for a threshold first."""
    return _best_first({name: meaning_of(ds, name) for name in names})


def sharpest_crossing(ds: xr.Dataset, names: Iterable[str]) -> str | None:
    """The one of `names` that gives the sharpest threshold, if any crosses."""
    return _sharpest({name: meaning_of(ds, name) for name in names})


def best_crossing(declared: Iterable[Observable | Derived]) -> str | None:
    """The declared observable that gives the sharpest threshold, if any crosses."""
    return _sharpest(meanings_of(declared))


def meanings_of(declared: Iterable[Observable | Derived]) -> dict[str, Meaning]:
    """What a model says of its observables, and what their names add to that."""
    own = {each.name: Meaning.from_declared(each) for each in declared}
    meanings = with_usual_meanings(own)
    return {name: meanings[name] for name in own}


def _sharpest(meanings: Mapping[str, Meaning]) -> str | None:
    polynomials = [name for name, meaning in meanings.items() if meaning.kind == "polynomial"]
    return next(iter(polynomials + _best_first(meanings)), None)


def _best_first(meanings: Mapping[str, Meaning]) -> list[str]:
    # A store lists its variables in no fixed order, so ties go by role, and then by name.
    def rank(name: str) -> tuple[int, int, bool, str]:
        kind, role = meanings[name].kind, meanings[name].role
        return _BEST_CROSSINGS.index(kind), _ROLES.index(role), name not in USUAL_MEANINGS, name

    return sorted((name for name, meaning in meanings.items() if meaning.crosses), key=rank)
