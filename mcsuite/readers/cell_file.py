"""A user's unit cell, from a YAML file or a mapping."""

import contextlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcsuite.errors import InputError, choose, shown
from mcsuite.formula import evaluate
from mcsuite.lattices.catalogue import Lattice
from mcsuite.lattices.cell import MAX_BONDS, MAX_OFFSET, MAX_SITES, CellBond, UnitCell
from mcsuite.lattices.graph import MAX_DIM
from mcsuite.readers.text.yaml_file import read_yaml

KEYS = ("name", "vectors", "sites", "bonds")


def read_cell(source: Path | Mapping[str, Any]) -> Lattice:
    content = read_yaml(source)[0] if isinstance(source, Path) else source
    try:
        given = {choose("key", key, KEYS): value for key, value in content.items()}
        return Lattice.of_cell(_cell(given), str(given.get("name") or "cell"))
    except InputError as error:
        raise InputError(
            f"{source if isinstance(source, Path) else 'model.lattice'}: {error}"
        ) from None


def _cell(given: Mapping[str, Any]) -> UnitCell:
    rows = _rows(given, "vectors", MAX_DIM)
    dim = len(rows)
    vectors = [_numbers(row, dim, f"vector {shown(row)}") for row in rows]
    if np.linalg.matrix_rank(vectors) < dim:
        raise InputError("the vectors must be independent.")
    sites = [[0.0] * dim]
    if given.get("sites") is not None:
        sites = [
            _numbers(row, dim, f"site {shown(row)}") for row in _rows(given, "sites", MAX_SITES)
        ]

    bonds: dict[CellBond, Any] = {}
    for number, row in enumerate(_rows(given, "bonds", MAX_BONDS), 1):
        what = f"bond {number}"
        if not _is_list(row) or len(row) != 3:
            raise InputError(f"{what} must be [from site, to site, [cells along each vector]].")
        ends, offset = _numbers(row[:2], 2, what), _numbers(row[2], dim, f"the offset of {what}")
        if not all(end in range(len(sites)) for end in ends):
            raise InputError(
                f"{what} must join sites numbered from 0 to {len(sites) - 1}, and is {shown(row)}."
            )
        if not all(cells in range(-MAX_OFFSET, MAX_OFFSET + 1) for cells in offset):
            raise InputError(f"the offset of {what} must be whole cells, up to {MAX_OFFSET}.")
        if ends[0] == ends[1] and not any(offset):
            raise InputError(f"{what} joins a site to itself.")
        start, end, cells = int(ends[0]), int(ends[1]), tuple(map(int, offset))
        if (bond := CellBond.between(start, end, cells)) in bonds:
            earlier = list(bonds).index(bond) + 1
            raise InputError(
                f"{what} repeats bond {earlier}. List each bond once, in one direction."
            )
        bonds[bond] = (start, end, cells)
    return UnitCell.defined_by(vectors, sites, list(bonds.values()))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _rows(given: Mapping[str, Any], key: str, most: int) -> Any:
    rows: Any = given.get(key)
    if not _is_list(rows) or not 1 <= len(rows) <= most:
        raise InputError(f"{key} must be a list of 1 to {most} entries.")
    return rows


def _numbers(row: Any, count: int, what: str) -> list[float]:
    if not _is_list(row) or len(row) != count:
        raise InputError(f"{what} must be a list of {count} numbers, written with decimal points.")
    numbers = [_number(str(item).replace("−", "-")) for item in row]
    for item, number in zip(row, numbers, strict=True):
        if not abs(number) < 1e100:
            raise InputError(
                f"{shown(item)} in {what} is not a number, such as 0.5, 1/3 or sqrt(3)/2."
            )
    return numbers


def _number(text: str) -> float:
    """NaN if it is neither a number nor arithmetic."""
    top, _, bottom = text.partition("/")
    with contextlib.suppress(ValueError, ZeroDivisionError):
        return float(top) / float(bottom or 1) + 0.0
    with contextlib.suppress(ValueError, ArithmeticError, KeyError), np.errstate(all="ignore"):
        return float(evaluate(text, {})) + 0.0
    return math.nan
