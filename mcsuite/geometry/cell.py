"""Periodic lattices as unit cells, and the order of their sites and bonds.

Site `b` of the cell at `(x, y, ...)` has number `(x * L + y) * B + b` in two dimensions, and so on,
with `B` sites a cell. A bond belongs to its later end. Random streams are addressed by these
numbers, so the order is part of the stream's version.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsuite.geometry.graph import Graph
from mcsuite.geometry.structure import Structure, Substrate
from mcsuite.kernels.bits import Word

Vector = tuple[float, ...]
Offset = tuple[int, ...]


class Bond(NamedTuple):
    """Joins site `owner` of each cell to site `other` of the cell that lies `back` before it."""

    back: Offset
    owner: int
    other: int

    @classmethod
    def between(cls, start: int, end: int, offset: Offset) -> "Bond":
        """The bond from site `start` of a cell to site `end` of the cell `offset` away."""
        if (*offset, end) > (*(0 for _ in offset), start):
            return cls(offset, end, start)
        return cls(tuple(-cells for cells in offset), start, end)


class Ends(NamedTuple):
    """Copies of one bond of the cell: their sites, and how each crosses the seams, by axis."""

    owner: NDArray[np.int64]
    other: NDArray[np.int64]
    crossings: NDArray[np.int8]


@dataclass(frozen=True)
class UnitCell(Structure):
    vectors: tuple[Vector, ...]
    sites: tuple[Vector, ...]
    """Positions, in fractions of the vectors."""
    bonds: tuple[Bond, ...]

    @classmethod
    def defined_by(
        cls,
        vectors: Sequence[Sequence[float]],
        sites: Sequence[Sequence[float]] | None,
        bonds: Iterable[tuple[int, int, Sequence[int]]],
    ) -> "UnitCell":
        """The order and the direction in which bonds are listed make no difference."""
        return cls(
            vectors=tuple(tuple(map(float, vector)) for vector in vectors),
            sites=tuple(tuple(map(float, site)) for site in sites or [[0] * len(vectors)]),
            bonds=tuple(sorted(Bond.between(a, b, tuple(offset)) for a, b, offset in bonds)),
        )

    def definition(self) -> dict[str, Any]:
        """The cell as a user would write it."""
        return {
            "vectors": list(map(list, self.vectors)),
            "sites": list(map(list, self.sites)),
            "bonds": [[bond.other, bond.owner, list(bond.back)] for bond in self.bonds],
        }

    @property
    def dim(self) -> int:
        return len(self.vectors)

    @property
    def bonds_per_site(self) -> float:
        return len(self.bonds) / len(self.sites)

    @property
    def reach(self) -> int:
        """How many layers along x a bond can lead back."""
        return max(1, *(bond.back[0] for bond in self.bonds))

    def step_of(self, bond: Bond) -> Offset:
        """How far back a bond leads: in cells along each axis, but in sites along the last."""
        return (*bond.back[:-1], bond.back[-1] * len(self.sites) + bond.owner - bond.other)

    @cached_property
    def steps(self) -> tuple[Offset, ...]:
        """The distinct steps, each a channel of the random stream. The first is always one site."""
        chain = (0,) * (self.dim - 1) + (1,)
        return tuple(sorted({chain, *map(self.step_of, self.bonds)}))

    def channel_of(self, bond: Bond) -> int:
        return self.steps.index(self.step_of(bond))

    def count_sites(self, L: int) -> int:
        return int(L**self.dim * len(self.sites))

    def count_bonds(self, L: int, periodic: bool) -> int:
        return sum(
            math.prod(L if periodic else max(0, L - abs(cells)) for cells in bond.back)
            for bond in self.bonds
        )

    def ends(self, bond: Bond, L: int, layers: int) -> Ends:
        """The copies of a bond whose owners lie in the first `layers` of a torus of side L."""
        shape = (layers,) + (L,) * (self.dim - 1)
        other = np.zeros(shape, np.int64)
        crossings = np.empty((*shape, self.dim), np.int8)
        for axis, along in enumerate(np.indices(shape, sparse=True)):
            crossings[..., axis], cell = np.divmod(along - bond.back[axis], L)
            other = other * L + cell
        basis = len(self.sites)
        return Ends(
            np.arange(other.size) * basis + bond.owner,
            other.ravel() * basis + bond.other,
            crossings.reshape(-1, self.dim),
        )

    def build(self, L: int, periodic: bool, positions: bool, key: Word) -> Substrate:
        """The faces are the first and the last layer of cells along x."""
        count = self.count_sites(L)
        per_channel = 64 * -(-count // 64)
        bonds, trials, crossings = [], [], []
        for bond in self.bonds:
            owner, other, crossed = self.ends(bond, L, L)
            kept = slice(None) if periodic else ~crossed.any(axis=1)
            bonds.append(np.stack([owner, other], axis=1, dtype=np.int32)[kept])
            trials.append(bonds[-1][:, 0] + self.channel_of(bond) * per_channel)
            crossings.append(crossed if periodic else crossed[:0].copy())
            del owner, other, crossed
        places = None
        if positions:
            cells = np.indices((L,) * self.dim).reshape(self.dim, -1, 1).transpose(1, 2, 0)
            fractions = (cells + np.array(self.sites)).reshape(count, self.dim)
            places = sum(fractions[:, [i]] * np.array(v) for i, v in enumerate(self.vectors))
        layer = np.arange(count // L, dtype=np.int32)
        graph = Graph(
            count,
            np.concatenate(bonds),
            positions=np.asarray(places) if positions else None,
            box=L * np.array(self.vectors) if periodic else None,
            crossings=np.concatenate(crossings) if periodic else None,
            faces=None if periodic else (layer, count - len(layer) + layer),
        )
        return Substrate(graph, np.concatenate(trials), per_channel)


def hypercubic(dim: int) -> UnitCell:
    axes = np.eye(dim, dtype=int).tolist()
    return UnitCell.defined_by(axes, None, [(0, 0, axis) for axis in axes])
