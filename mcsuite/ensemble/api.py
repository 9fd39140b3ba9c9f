"""`mcsuite.run`."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsuite.ensemble.config import compose
from mcsuite.ensemble.pools import Borrowed
from mcsuite.ensemble.study import Study
from mcsuite.errors import InputError
from mcsuite.models.model import Model, parameters_of
from mcsuite.store.reader import open_store

if TYPE_CHECKING:
    import xarray as xr


def run(
    model: str | os.PathLike[str] | type[Model] | Model,
    *,
    realisations: float | Sequence[float] | Mapping[Any, float] | None = None,
    seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    keep_samples: bool | None = None,
    dask: str | Mapping[str, Any] | None = None,
    client: Any = None,
    progress: bool = True,
    **parameters: Any,
) -> "xr.Dataset":
    """Run an ensemble, or continue one, and return its store's Dataset.

    `model` is a model's name, an experiment's name, a YAML file, or a `Model` class or instance.
    `parameters` are the model's, and a list of values makes an axis. The other arguments are the
    config keys of the same names; `dask` is a name such as `"serial"`, or a section such as
    `{"workers": 2}`. `client` is a `distributed.Client` to use instead, and is left running.
    With no `store`, here or in the file, the results are not kept on disk.
    """
    base: Any = model
    if isinstance(model, Model):
        base, parameters = None, {"_target_": type(model), **parameters_of(model), **parameters}
    elif isinstance(model, type):
        base, parameters = None, {"_target_": model, **parameters}
    elif not isinstance(model, str | os.PathLike):
        raise InputError("the model must be a name, the path of a YAML file or a Model class.")
    if client is not None and (dask is not None or not hasattr(client, "submit")):
        raise InputError("client must be a distributed.Client, and it takes the place of dask.")

    settings = {
        "realisations": realisations,
        "seed": seed,
        "store": store,
        "keep_samples": keep_samples,
        "dask": dask,
    }
    overrides = {key: value for key, value in settings.items() if value is not None}
    config = compose(base, {"model": parameters, **overrides})
    pool = None if client is None else Borrowed(client)
    with tempfile.TemporaryDirectory(prefix="mcsuite-") as scratch:
        if config["store"] is None:
            config["store"] = Path(scratch, "store.zarr")
        study = Study.from_config(config, pool)
        study.run(progress)
        return open_store(study.store)
