"""The built-in lattices, by name."""

import functools
from importlib import resources
from typing import Any

import yaml

from mcsuite.geometry.cell import Bond, UnitCell


@functools.cache
def _entries() -> dict[str, Any]:
    return dict(yaml.safe_load((resources.files(__package__) / "lattices.yaml").read_bytes()))


def names() -> list[str]:
    return list(_entries())


@functools.cache
def unit_cell(name: str) -> UnitCell:
    entry = _entries()[name]
    origin = [[0] * len(entry["vectors"])]
    return UnitCell(
        vectors=tuple(tuple(map(float, vector)) for vector in entry["vectors"]),
        sites=tuple(tuple(map(float, site)) for site in entry.get("sites", origin)),
        bonds=tuple(Bond.between(a, b, tuple(offset)) for a, b, offset in entry["bonds"]),
    )


def threshold(lattice: str, model: str) -> float | None:
    """The published critical point of a model on a lattice."""
    value = _entries()[lattice].get("critical", {}).get(model)
    return None if value is None else float(value)
