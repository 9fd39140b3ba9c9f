"""The grid of points in a store's Dataset, or in a selection of one: which axis is which."""

import inspect
import json
import math
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, TypeGuard

import numpy as np
import xarray as xr

from mcsuite.analysis.physics import case_of, cases_in, description_of
from mcsuite.errors import InputError, shown
from mcsuite.store.checks import counted_twice
from mcsuite.store.layout import BATCH, BLOCK, COUNTS, FIRSTS, SWEEPS
from mcsuite.wording import CodedWarning, warn


def is_store(ds: object) -> TypeGuard[xr.Dataset]:
    return isinstance(ds, xr.Dataset) and COUNTS in ds and BATCH in ds[COUNTS].dims


def filled(ds: xr.Dataset) -> xr.DataArray:
    """A mask of the points that have results, in a store or in estimates."""
    return ds[COUNTS].any(BATCH) if is_store(ds) else ds[COUNTS] != 0


def check_is_store(ds: xr.Dataset) -> None:
    """Refuse what is not a store's Dataset, and warn of one that counts realisations twice.

    `open_store` has checked more than this, but a Dataset may come from plain xarray. An overlap
    is no error here, because the batches of several seeds, joined by hand, look the same.
    """
    if not is_store(ds):
        raise InputError(
            "this needs a store's Dataset, with its 'realisations' and its 'batch' dimension. "
            "Pass what mcsuite.run or mcsuite.open_store returned, or a selection of it."
        )
    if SWEEPS in ds.data_vars and FIRSTS in ds.data_vars:
        raise InputError(
            f"'{SWEEPS}' is no longer a coordinate of this Dataset, as to_zarr can cause, so its "
            "chains would be given the wrong weights. Open the store with mcsuite.open_store."
        )
    if FIRSTS in ds.variables:
        pair = xr.broadcast(*(xr.DataArray(ds.variables[name]) for name in (FIRSTS, COUNTS)))
        firsts, counts = (np.nan_to_num(each.transpose(..., BATCH).values) for each in pair)
        if counted_twice(firsts, counts):
            warn(
                "overlapping_batches",
                "batches overlap, so some realisations are counted twice and errors are too small. "
                "Run 'mcsuite repair' on the store, and then the run again. If you joined or "
                f"resampled batches on purpose, drop '{FIRSTS}' from the Dataset.",
            )


def each_once(ds: xr.Dataset, only: str | None = None) -> xr.Dataset:
    """`ds` with the first of each label that repeats, as in `sel(L=[8, 8])`, on one axis or all."""
    dims = [only] if only else [dim for dim in ds.dims if dim not in (BATCH, BLOCK)]
    for dim in [dim for dim in dims if not ds.get_index(dim).is_unique]:
        given, ds = ds, ds.drop_duplicates(dim)
        if not ds.sel({dim: given[dim].values}).equals(given):
            text = f"a value of {dim} occurs twice, with different results, and the first is taken."
            warn("repeated_point", f"{text} To use both, join their stores with 'mcsuite merge'.")
    return ds


def config_of(ds: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(ds.attrs.get("config", "{}")))


def model_config(ds: xr.Dataset) -> dict[str, Any]:
    return dict(config_of(ds).get("model", {}))


def axes_of(ds: xr.Dataset) -> list[str]:
    return [str(dim) for dim in ds[COUNTS].dims if dim != BATCH]


def control_of(ds: xr.Dataset) -> str | None:
    name = description_of(ds).control
    return name if name in ds.coords else None


def labels_of(line: xr.Dataset) -> dict[str, Any]:
    """The values that choose a selection whose only axis is the control parameter's."""
    names = (name for name in model_config(line) if name not in (control_of(line), SWEEPS))
    return {name: line[name].item() for name in names if name in line.coords}


def shares_realisations(ds: xr.Dataset) -> bool:
    """Whether the points along the control axis may have the same realisations, in any case."""
    return any(case.shared for case in cases_in(ds))


def other_axes(ds: xr.Dataset) -> list[str]:
    return [dim for dim in axes_of(ds) if dim not in ("L", control_of(ds))]


def slices_of(ds: xr.Dataset) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Each plane of L and the control parameter that has data, with the values that choose it."""
    dims = other_axes(ds)
    for index in np.ndindex(*(ds.sizes[dim] for dim in dims)):
        sliced = ds.isel(dict(zip(dims, index, strict=True)))
        if sliced[COUNTS].any():
            yield {dim: sliced[dim].item() for dim in dims}, sliced


def one_slice(ds: xr.Dataset) -> xr.Dataset:
    """`ds` with `L` and any control parameter as its axes, and no other."""
    found = list(slices_of(ds))
    if not found:
        raise InputError("the store has no results yet.")
    if len(found) > 1:
        dim = next(dim for dim in found[0][0] if ds.sizes[dim] > 1)
        first = found[0][0][dim]
        raise InputError(
            f"the store has several values of {dim}. Choose one: {dim}={first} on the command "
            f"line, or ds.{selecting(dim, first)} in Python."
        )
    sliced = found[0][1]
    scalars = [dim for dim in ("L", control_of(sliced)) if dim in sliced.coords]
    sliced = sliced.expand_dims([dim for dim in scalars if dim not in sliced.dims])
    unsorted = [dim for dim in scalars if not sliced.indexes[dim].is_monotonic_increasing]
    return sliced.sortby(unsorted) if unsorted else sliced


def selecting(dim: Hashable, value: object) -> str:
    """The call that selects a value. xarray would take `sel(method=...)` as its own option."""
    is_option = dim in inspect.signature(xr.Dataset.sel).parameters
    return f"sel({{{dim!r}: {value!r}}})" if is_option else f"sel({dim}={value!r})"


def control_value(ds: xr.Dataset, key: str, given: object) -> float:
    """A number, or the word `critical` for the critical point that the store records."""
    if not says_critical(given):
        return _number(key, given)
    cases = {case_of(sliced).critical: values for values, sliced in slices_of(ds)}
    if len(cases) > 1:
        example = " ".join(f"{dim}={value}" for dim, value in next(iter(cases.values())).items())
        raise InputError(f"{key}=critical differs within this store. Choose one case: {example}.")
    if (critical := next(iter(cases), None)) is None:
        raise InputError(f"{key}=critical: no critical point is published for this. Give a number.")
    return critical


def says_critical(given: object) -> bool:
    return isinstance(given, str) and given.strip().lower() == "critical"


def _number(key: str, given: object) -> float:
    try:
        number = float(str(given).replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{key}={shown(given)}: it must be a finite number.")
    return number


def with_warnings(ds: xr.Dataset, warnings: Iterable[CodedWarning]) -> xr.Dataset:
    """A result with these as its warnings. Its attributes stay plain lists of text."""
    distinct = dict.fromkeys(warnings)
    return ds.assign_attrs(
        warnings=[each.text for each in distinct], warning_codes=[each.code for each in distinct]
    )


def warnings_in(ds: xr.Dataset) -> list[CodedWarning]:
    """The warnings of a result. One that an earlier release has saved has no codes."""
    texts, codes = (np.ravel(ds.attrs.get(key, ())) for key in ("warnings", "warning_codes"))
    codes = codes if len(codes) == len(texts) else np.full(len(texts), "unknown")
    return [CodedWarning(str(code), str(text)) for code, text in zip(codes, texts, strict=True)]
