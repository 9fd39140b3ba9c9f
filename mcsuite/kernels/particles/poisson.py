"""Poisson points, drawn cell by cell, and so already sorted into the mesh.

Layer x takes its cells' counts from the words of substream 2 x. Its particles take their places in
their cells from the 32-bit halves of the words of substream 2 x + 1, `dim` halves each. Their sizes
or directions, if they have any, come from the words of substream 2**41 + x.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mcsuite.kernels.jit import inline, kernel
from mcsuite.kernels.particles.mesh import EQUAL, REACH, RISE, STICKS, Mesh, rows_a_layer
from mcsuite.kernels.random.philox import as_uniform, draw_words
from mcsuite.kernels.simd.bits import Bits, Word
from mcsuite.kernels.simd.lanes import LANES
from mcsuite.kernels.simd.machine import unchecked

_SURE = 4
"""Counts up to this are found, and their particles placed, without a branch."""


_MARKS = 2**41
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))[::-1]
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(12))[::-1]
"""Taylor series, which unlike a library's functions give the same bits everywhere."""


class Population(NamedTuple):
    dim: int
    density: float
    degree: float
    """The mean number of others that a particle overlaps."""
    kind: int = EQUAL
    small_share: float = 0
    small_radius: float = 0.5


class Process(NamedTuple):
    small_share: float
    small_radius: float
    thresholds: Bits  # a cell has as many particles as there are thresholds below its word
    words: Bits


def most_particles(mean: float) -> int:
    """A count that a Poisson number with this mean exceeds with a probability under 1e-20."""
    return int(mean + 10 * math.sqrt(mean)) + 50


def new_process(population: Population, L: int) -> Process:
    dim, density = population[:2]
    most = most_particles(density)
    weights = itertools.accumulate(
        range(1, most), lambda w, n: w * density / n, initial=math.exp(-density)
    )
    thresholds = [min(int(total * 2**64), 2**64 - 1) for total in itertools.accumulate(weights)]
    cells = L ** (dim - 1)
    room = max(cells, most_particles(density * cells) * dim // 2 + 1) + 16
    sizes = float(population.small_share), float(population.small_radius)
    return Process(*sizes, np.array([*thresholds, 2**64 - 1], Word), np.empty(room, Word))


def new_mesh(population: Population, L: int, periodic: bool, cells: int, room: int) -> Mesh:
    points = np.zeros((REACH + population.kind, room + LANES))
    return Mesh(population.dim, L, periodic, np.zeros(cells + 1, np.int32), points, population.kind)


def draw_mesh(population: Population, L: int, periodic: bool, key: Word) -> Mesh:
    cells = L**population.dim
    mesh = new_mesh(population, L, periodic, cells, most_particles(population.density * cells))
    _draw_mesh(mesh, new_process(population, L), key)
    return mesh


@inline
def _series(terms: tuple[float, ...], square: float) -> float:
    total = 0.0
    for term in terms:
        total = total * square + term
    return total


@inline
def _draw_marks(mesh: Mesh, process: Process, key: Word, x: int, start: int, count: int) -> None:
    draw_words(key, _MARKS + x, 0, count, process.words)
    words, reach = unchecked(process.words), unchecked(mesh.points[REACH][start:])
    if mesh.kind == STICKS:
        rise = unchecked(mesh.points[RISE][start:])
        for i in range(count):
            angle = math.pi * (as_uniform(words[i]) - 0.5)
            reach[i] = 0.5 * _series(_COSINE, angle * angle)
            rise[i] = 0.5 * angle * _series(_SINE, angle * angle)
    else:
        for i in range(count):
            reach[i] = process.small_radius if as_uniform(words[i]) < process.small_share else 0.5


@inline
def draw_layer(mesh: Mesh, process: Process, key: Word, x: int, layer: int) -> None:
    """Put the particles at `x` into a layer of the mesh, after those of the layer before."""
    rows, L = rows_a_layer(mesh), mesh.L
    first, words = unchecked(mesh.first[layer * rows * L :]), unchecked(process.words)
    thresholds = unchecked(process.thresholds)
    xs, ys, zs = unchecked(mesh.points[0]), unchecked(mesh.points[1]), unchecked(mesh.points[2])
    draw_words(key, 2 * x, 0, rows * L, process.words)
    for cell in range(rows * L):
        count = 0
        for i in range(_SURE):
            count += thresholds[i] < words[cell]
        while thresholds[count] < words[cell]:
            count += 1
        first[cell + 1] = first[cell] + count
    start, stop = first[0], first[rows * L]
    if stop + LANES > mesh.points.shape[1] or (stop - start) * mesh.dim // 2 + 16 >= len(
        process.words
    ):
        raise OverflowError("more particles than ten standard deviations allow")

    for y in range(rows):
        for z in range(L):
            begin, end = first[y * L + z], first[y * L + z + 1]
            for i in range(begin, begin + _SURE):
                ys[i], zs[i] = y, z
            for i in range(begin + _SURE, end):
                ys[i], zs[i] = y, z
    draw_words(key, 2 * x + 1, 0, ((stop - start) * mesh.dim + 1) // 2, process.words)
    halves = unchecked(process.words.view(np.uint32))
    for i in range(stop - start):
        at, own = start + i, mesh.dim * i
        xs[at] = x + halves[own] * 2.0**-32
        ys[at] += halves[own + 1] * 2.0**-32 * (mesh.dim == 3)
        zs[at] += halves[own + mesh.dim - 1] * 2.0**-32
    if mesh.kind:
        _draw_marks(mesh, process, key, x, start, stop - start)


@kernel
def _draw_mesh(mesh: Mesh, process: Process, key: Word) -> None:
    for x in range(mesh.L):
        draw_layer(mesh, process, key, x, x)
