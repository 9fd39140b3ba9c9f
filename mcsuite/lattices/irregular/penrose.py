"""Patches of the Penrose rhombus tiling, by de Bruijn's pentagrid.

Five families of evenly spaced lines cut the plane into polygons. A polygon has five indices, which
say between which lines of each family it lies, and they give one vertex of the tiling. The four
polygons around a crossing of two lines give the corners of a rhombus.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from mcsuite.errors import InputError
from mcsuite.kernels.simd.bits import Counts, Word
from mcsuite.lattices.graph import Graph
from mcsuite.lattices.region import Region
from mcsuite.lattices.structure import Structure, Undiluted

# cos and sin of multiples of 72 degrees, from square roots, which every machine rounds alike.
_C1, _C2 = (5**0.5 - 1) / 4, -(5**0.5 + 1) / 4
_S1, _S2 = np.sqrt(1 - _C1**2), np.sqrt(1 - _C2**2)
_STAR = np.array([[1, 0], [_C1, _S1], [_C2, _S2], [_C2, -_S2], [_C1, -_S1]])
# Offsets that sum to zero give a Penrose tiling. With these, no three lines meet.
_OFFSETS = np.array([0.1374, 0.2719, -0.3253, 0.4127, -0.4967])
_CORNER = np.array([0.2137, 0.3571])  # Keeps vertices off the edges of the patch.
_SITES_PER_AREA = 1.2311
_BITS = 12
MAX_L = 2500


@dataclass(frozen=True)
class Penrose(Structure):
    """The vertices within a rectangle, and the edges between them, which have length 1."""

    build_cost = (0, 600)

    @property
    def dim(self) -> int:
        return 2

    @property
    def bonds_per_site(self) -> float:
        return 2

    def check(self, region: Region) -> None:
        super().check(region)
        if any(region.periodic):
            raise InputError("model.lattice=penrose has no period. Give model.boundary=open.")
        if max(region.shape) > MAX_L:
            raise InputError(
                f"model.L={region.shape[-1]}: a Penrose patch may have a side of up to {MAX_L}."
            )

    def about_sites(self, region: Region) -> float:
        return _SITES_PER_AREA * math.prod(region.shape)

    def count_sites(self, region: Region) -> int:
        return _count_sites(region)

    def build(self, region: Region, positions: bool, key: Word) -> Undiluted:
        sides = np.array(region.shape)
        names, ends = np.unique(_edges(sides), return_inverse=True)
        strips = (names[:, None] >> _BITS * np.arange(5) & (2**_BITS - 1)) - 2 ** (_BITS - 1)
        places = sum(strips[:, [j]] * _STAR[j] for j in range(5)) - _CORNER + sides / 2
        inside = np.flatnonzero(((places >= 0) & (places < sides)).all(axis=1))
        inside = inside[np.lexsort((places[inside, 1], np.floor(places[inside, 0])))]
        number = np.full(len(names), -1)
        number[inside] = np.arange(len(inside))

        ends = ends.reshape(-1, 2)
        bonds = np.sort(number[ends[(number[ends] >= 0).all(axis=1)]], axis=1)
        codes = np.unique(bonds[:, 0] * len(inside) + bonds[:, 1])
        # A face is the sites with a bond that the line x = 0, or that of the far side, cuts.
        near, far = number[ends].ravel(), places[ends[:, ::-1].ravel(), 0]
        outside = (far < 0, far >= sides[0])
        left, right = (np.unique(near[(near >= 0) & beyond]) for beyond in outside)
        bonds = np.column_stack(np.divmod(codes, len(inside)))
        return Undiluted.in_order(
            Graph(len(inside), bonds, positions=places[inside], faces=(left, right))
        )


@functools.cache
def _count_sites(region: Region) -> int:
    return Penrose().undiluted(region, False, Word(0)).graph.sites


def _edges(sides: Counts) -> Counts:
    """The edges of every rhombus near the patch. Each end is given by its five indices."""
    halves = 0.4 * (sides / 2 + 6)  # The tiling is 5/2 times as large as its grid.
    half = halves.max()
    lines = np.arange(-int(1.42 * half) - 2, int(1.42 * half) + 3)
    edges = []
    for r, s in itertools.combinations(range(5), 2):
        on_r, on_s = (each.ravel() for each in np.meshgrid(lines, lines, indexing="ij"))
        (a, b), (c, d) = _STAR[r], _STAR[s]
        u, v = on_r - _OFFSETS[r], on_s - _OFFSETS[s]
        x, y = (d * u - b * v) / (a * d - b * c), (a * v - c * u) / (a * d - b * c)
        near = (abs(x) < halves[0]) & (abs(y) < halves[1])
        strips = np.ceil(x[near, None] * _STAR[:, 0] + y[near, None] * _STAR[:, 1] + _OFFSETS)
        strips[:, r], strips[:, s] = on_r[near], on_s[near]
        corner = ((strips.astype(np.int64) + 2 ** (_BITS - 1)) << _BITS * np.arange(5)).sum(axis=1)
        along_r, along_s = 1 << _BITS * r, 1 << _BITS * s
        steps = [0, along_r, 0, along_s, along_r, along_r + along_s, along_s, along_r + along_s]
        edges.append(corner[:, None] + np.array(steps))
    return np.concatenate(edges).ravel()
