"""Published facts about the built-in models, which both the models and old stores look up."""

import functools
import math
from collections.abc import Mapping
from importlib import resources
from typing import Any

import numpy as np
import yaml

_CONTINUUM = {2: 1.12808737, 3: 0.34189}
"""η_c of disks and spheres without cores: Mertens and Moore 2012; Xun, Hao and Ziff 2020."""
_STICKS = 5.6372858
"""Mertens and Moore 2012."""


@functools.cache
def lattice_entries() -> dict[str, Any]:
    """The built-in lattices by name, each with its unit cell and its critical points."""
    file = resources.files("mcsuite") / "lattices" / "lattices.yaml"
    return dict(yaml.safe_load(file.read_bytes()))


def critical_point(model: str, parameters: Mapping[str, Any]) -> float | None:
    """The critical point of a built-in model, given all its other parameters, if it is known."""
    if model == "disks":
        has_two_sizes = (
            parameters.get("size_ratio", 1) < 1 and 0 < parameters.get("small_share", 0) < 1
        )
        is_known = not (parameters.get("core") or has_two_sizes)
        return _CONTINUUM.get(parameters.get("dim", 2)) if is_known else None
    if model == "rods":
        return None if parameters.get("length", 1) else _CONTINUUM.get(parameters.get("dim", 3))
    if model == "sticks":
        return _STICKS
    lattice, dim = parameters.get("lattice", ""), parameters.get("dim")
    if dim in (2, 3):
        lattice, dim = ("square", "cubic")[dim - 2], None
    if (shells := _as_count(parameters.get("shells", 1))) != 1:
        return _listed(f"{model}_{shells}_shells", lattice, dim)
    if model == "potts":
        return _potts_temperature(lattice, dim, parameters.get("q", 3))
    if model == "rigidity":
        model = f"rigidity_{parameters.get('dilution')}"
    return _listed(model, lattice, dim)


def potts_is_first_order(q: float, dimension: int | None) -> bool:
    """True in the plane above q = 4 (Baxter 1973), and in more dimensions above about q = 2."""
    if dimension is None or dimension < 2:
        return False
    return q > (4 if dimension == 2 else 2)


HELD_BY_HUBS = (
    "the mean of this graph's squared degree diverges, so hubs hold it together however weak its "
    "bonds are. For percolation the threshold is 0"
)
"""Why scale-free graphs with exponents to 3 have no threshold (Cohen and others 2000)."""


def _as_count(shells: object) -> object:
    """2 for `only(1,2)`, and so on: the bonds of a built-in lattice are its first shell."""
    count = str(shells).count(",") + 1
    return count if shells == f"only({','.join(map(str, range(1, count + 1)))})" else shells


def _listed(model: str, lattice: str, dim: int | None) -> float | None:
    values = lattice_entries().get(lattice, {}).get("critical", {})
    value = (values.get(dim, {}) if dim else values).get(model)
    return None if value is None else float(value)


def _potts_temperature(lattice: str, dim: int | None, q: float) -> float | None:
    """The exact results are roots in v = exp(1 / T) - 1."""
    if lattice == "square":
        return 1 / math.log(1 + math.sqrt(q))
    if q == 2 and (ising := _listed("ising", lattice, dim)):
        return ising / 2
    cubics = {"triangular": [1, 3, 0, -q], "honeycomb": [1, 0, -3 * q, -(q**2)]}
    if lattice not in cubics:
        return None
    # T enters the random streams, so it is rounded to digits that every machine agrees on.
    return float(f"{1 / math.log1p(np.roots(cubics[lattice]).real.max()):.12g}")
