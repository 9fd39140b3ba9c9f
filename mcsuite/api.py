"""The Python functions that take a model's config."""

import dataclasses
import datetime
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from mcsuite.analysis.scaling import fits
from mcsuite.analysis.statistics.estimates import estimate, warn_of_chains
from mcsuite.config import schema
from mcsuite.config.beta import BETA, takes_beta
from mcsuite.config.composition import compose
from mcsuite.config.stored import ensemble_of
from mcsuite.errors import InputError
from mcsuite.lattices.graph import Graph
from mcsuite.protocol.model import Model, parameters_of
from mcsuite.runner.backends.pools import Borrowed
from mcsuite.runner.replay import extraction_of, realisation_of
from mcsuite.runner.request import Request
from mcsuite.runner.search.cases import find_thresholds
from mcsuite.runner.search.exponent import find_exponents
from mcsuite.store.reader import open_store


def run(
    model: str | os.PathLike[str] | type[Model] | Model,
    *,
    realisations: float | Sequence[float] | Mapping[Any, float] | None = None,
    seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    keep_samples: bool | None = None,
    precision: Mapping[str, Any] | None = None,
    time_limit: str | datetime.timedelta | None = None,
    replay: bool | None = None,
    dask: str | Mapping[str, Any] | None = None,
    client: Any = None,
    progress: bool = True,
    **parameters: Any,
) -> xr.Dataset:
    """Run an ensemble, or continue one, and return its store's Dataset.

    Args:
        model: a model's name, an experiment's name, a YAML file, a `Model` class or instance; or
            a store, which then continues with the config that it holds.
        parameters: the model's. A list of values makes an axis.
        realisations, seed, store, keep_samples, precision, time_limit, replay: the config keys of
            those names. With no `store`, here or in the file, nothing is kept on disk.
        dask: a name such as `"serial"`, or a section such as `{"workers": 2}`.
        client: a `distributed.Client` to use in place of `dask`. It is left running.
        progress: whether to show progress on standard error.

    Returns:
        The whole store, as `open_store` gives it.

    Example:
        mcsuite.run("bond", L=[16, 32], p="linspace(0.45,0.55,5)", store="bond.zarr")
        mcsuite.run("bond.zarr", realisations=1e4, measure="paths")
    """
    settings = {
        "realisations": realisations,
        "seed": seed,
        "store": store,
        "keep_samples": keep_samples,
        "precision": precision,
        "time_limit": time_limit,
        "replay": replay,
        "dask": dask,
    }
    config = _compose(model, parameters, settings)
    pool = _pool_of(client, dask)
    with tempfile.TemporaryDirectory(prefix="mcsuite-") as scratch:
        request = Request.from_config(config, pool)
        if config["store"] is None:
            path = Path(scratch, "store.zarr")
            request = dataclasses.replace(request, store=path, temporary=True)
        request.run(progress, estimate)
        ds = open_store(request.store)
    warn_of_chains(ds)
    return ds


def find_threshold(
    model: str | os.PathLike[str] | type[Model] | Model,
    *,
    error: float,
    time_limit: str | datetime.timedelta | None = None,
    seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    dask: str | Mapping[str, Any] | None = None,
    client: Any = None,
    progress: bool = True,
    **parameters: Any,
) -> xr.Dataset:
    """Find a model's critical point to a given error, choosing the sizes and the points itself.

    Args:
        model: as for `run`. It needs `L`, a control parameter, and an observable that crosses.
        error: the standard error to reach, bias from finite sizes included.
        time_limit: stop then, with a warning that says how long the rest would take.
        seed, store, dask, client, progress: as for `run`. With a `store`, calling it again goes on
            after an interruption, or to a smaller error.
        parameters: the model's. It needs no `L` and no control values. A list of values for any
            other makes a search for each. In the plane, `method="transfer_matrix"` sums over all
            realisations of ever wider cylinders, which gives many more digits. Its `store` is a
            JSON file, and its error is that of the extrapolation.

    Returns:
        A fit, as from `fit_threshold`, with the critical point as `value` and `error`. Its
        `seconds_left` is 0 if the error was reached and confirmed. It has a dimension for each
        parameter that has several values, and then the coordinates `case_note` and `case_store`.

    Raises:
        InputError: if the model shows no transition.

    Example:
        fit = mcsuite.find_threshold("site", lattice="kagome", error=1e-3)
        print(fit.value.item(), fit.error.item())
    """
    settings = {"seed": seed, "store": store, "time_limit": time_limit, "dask": dask}
    config = _compose(model, parameters, settings)
    pool = _pool_of(client, dask)
    with tempfile.TemporaryDirectory(prefix="mcsuite-") as scratch:
        rows = find_thresholds(config, error, progress, pool, Path(scratch))
    return fits.stacked(rows)


def find_exponent(
    model: str | os.PathLike[str] | type[Model] | Model,
    quantity: str,
    *,
    error: float,
    time_limit: str | datetime.timedelta | None = None,
    seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    dask: str | Mapping[str, Any] | None = None,
    client: Any = None,
    progress: bool = True,
    **parameters: Any,
) -> xr.Dataset:
    """Find an exponent to a given error, choosing the estimator, the sizes and the counts itself.

    Args:
        model: as for `run`. It needs `L`.
        quantity: `"d_min"`, `"d_B"`, `"d_f"`, `"tau"` or `"nu"`; or an observable's name, for the
            power of L that it grows as.
        error: the standard error to reach. It includes the bias of finite sizes, and the error of
            the critical point.
        time_limit, seed, store, dask, client, progress: as for `find_threshold`.
        parameters: the model's, as for `find_threshold`. One value of the control parameter is
            taken as the exact critical point. With none, it is the published one, or else it is
            searched for, in a second store.

    Returns:
        A fit, as from `fit_exponent`, with the exponent as `value` and `error`. The critical point
        is `at` and `at_error`, and `carried_error` is the part of `error` that comes from it.

    Example:
        fit = mcsuite.find_exponent("bond", "d_f", error=0.005)
        print(fit.value.item(), fit.error.item())
    """
    settings = {"seed": seed, "store": store, "time_limit": time_limit, "dask": dask}
    config = _compose(model, parameters, settings)
    pool = _pool_of(client, dask)
    with tempfile.TemporaryDirectory(prefix="mcsuite-") as scratch:
        rows = find_exponents(config, quantity, error, progress, pool, Path(scratch))
    return fits.stacked(rows)


def replay(
    model: str | os.PathLike[str] | type[Model] | Model,
    realisation: int = 0,
    *,
    seed: int | None = None,
    **parameters: Any,
) -> Graph:
    """One realisation at one point: the very one that `run` measures.

    Args:
        model: as for `run`.
        realisation: its number, from 0.
        seed: that of the run.
        parameters: the model's, one value each. With `tempering=True`, also give `ladder`, the
            list of all the run's temperatures.

    Returns:
        The `Graph` of its open bonds. A chain is given as it is after its last sweep.

    Example:
        graph = mcsuite.replay("bond", 7, L=64, p=0.5)
        print(len(graph.bonds), "bonds are open")
    """
    ladder = ()
    if "ladder" in parameters and parameters.get("tempering", getattr(model, "tempering", False)):
        ladder = schema.convert("ladder", parameters.pop("ladder"), tuple[float, ...])
    return realisation_of(*_one_point(model, seed, parameters), realisation, ladder)


def extract(
    model: str | os.PathLike[str] | type[Model] | Model,
    realisation: int = 0,
    *,
    clusters: str = "largest",
    seed: int | None = None,
    **parameters: Any,
) -> Graph:
    """Take clusters out of one realisation of `bond` or `site`, without holding the lattice.

    Args:
        model: as for `run`.
        realisation: its number, from 0.
        clusters: the `largest`, or the `spanning` ones, which on a torus are those that wrap.
        seed: that of the run.
        parameters: the model's, one value each.

    Returns:
        A `Graph` of their sites in the lattice's order, with positions, open bonds, and faces or
        seams.

    Example:
        print(mcsuite.extract("bond", 1, L=500, p=0.5).sites, "sites are in the largest cluster")
    """
    point, seed = _one_point(model, seed, parameters)
    return extraction_of(point, seed, realisation, clusters).graph()


def _pool_of(client: Any, dask: Any) -> Borrowed | None:
    if client is None:
        return None
    if dask is not None or not hasattr(client, "submit"):
        raise InputError("client must be a distributed.Client, and it takes the place of dask.")
    return Borrowed(client)


def _one_point(model: Any, seed: int | None, parameters: dict[str, Any]) -> tuple[Model, int]:
    ensemble = ensemble_of(_compose(model, parameters, {"seed": seed}))
    if len(ensemble.points) > 1:
        raise InputError("a realisation belongs to one point: give one value of each parameter.")
    return ensemble.points[0], ensemble.seed


def _compose(model: Any, parameters: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(model, Model):
        own = parameters_of(model)
        if takes_beta(type(model)) and parameters.keys() & BETA:
            del own["T"]
        model, parameters = None, {"_target_": type(model), **own, **parameters}
    elif isinstance(model, type):
        model, parameters = None, {"_target_": model, **parameters}
    elif not isinstance(model, str | os.PathLike):
        raise InputError(
            "the model must be a name, a Model class, or the path of a YAML file or a store."
        )
    overrides = {key: value for key, value in settings.items() if value is not None}
    return compose(model, {"model": parameters, **overrides})
