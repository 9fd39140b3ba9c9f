"""The connected lattices that a unit cell falls into, and the best box for each.

The bonds (1, 1) and (1, −1) of a square cell make two separate square lattices, and a cubic cell
with no bonds along z makes a stack of sheets. `pieces_of` gives each such lattice a cell of its
own. `rounded` then chooses its basis and aspect so that clusters see a torus as nearly a cube.

Everything here works on plain data, and needs no Numba. A bond is (from site, to site, offset in
cells), as in a user's unit cell.
"""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsuite.errors import InputError
from mcsuite.wording import Key

MAX_SITES, MAX_BONDS, MAX_OFFSET = 256, 2048, 8
"""The most sites and bonds in a unit cell, and the most cells that a bond may reach."""

ROUND_ENOUGH = 1.65
"""The ratio of longest to shortest side up to which a box is left as it is. The longest built-in
cell, hcp, has 1.63."""
_NEEDS_SUPERCELL = 2.5
"""The ratio of sides, among those that `aspect` cannot mend, above which cells are joined."""
_LONGEST_ASPECT = 10**6
_SITES_COMPARED = 1000
"""The number of sites around each site in which two lattices must agree to count as the same."""
_DIGITS = 6
"""The decimals to which floats are rounded before a choice, so that all machines choose alike."""

Offset = tuple[int, ...]
Rows = tuple[tuple[float, ...], ...]
Bonds = Sequence[Sequence[Any]]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Piece:
    """One connected infinite lattice, as the arguments of `UnitCell.defined_by`."""

    vectors: Rows
    sites: Rows
    bonds: tuple[tuple[int, int, Offset], ...]
    origins: tuple[int, ...]
    """The index of the bond that each bond copies, in the cell given to `pieces_of`."""
    dimension: int


def is_connected(dimension: int, bonds: Bonds) -> bool:
    """Whether the lattice has one infinite cluster, which extends in every direction."""
    infinite = [part for part in _components(dimension, bonds) if part.periods]
    return len(infinite) == 1 and infinite[0].copies == 1


def size_step(dimension: int, bonds: Bonds) -> int:
    """The step in L between tori that hold equally many separate lattices.

    It is 0 if the widest lattices are sheets or chains, of which a larger torus always holds more.
    """
    infinite = [part for part in _components(dimension, bonds) if part.periods]
    widest = max((len(part.periods) for part in infinite), default=0)
    return math.lcm(*(part.copies or 0 for part in infinite if len(part.periods) > 1 or widest < 2))


def has_odd_loop(torus: Sequence[int], bonds: Bonds, marked: Sequence[bool]) -> bool:
    """Whether any loop has an odd number of the marked bonds.

    `torus` has the cells round each axis, or 0 where the lattice goes on for ever.
    """
    # One more axis, two cells round, counts the marks. An odd loop is a period of one cell there.
    counting = [(a, b, (*step, mark)) for (a, b, step), mark in zip(bonds, marked, strict=True)]
    seams = np.diag([*torus, 2]).tolist()
    parts = _components(axes := len(seams), counting)
    return any(_hermite_basis([*part.periods, *seams], axes)[-1][-1] == 1 for part in parts)


def pieces_of(
    vectors: Sequence[Sequence[float]],
    sites: Sequence[Sequence[float]],
    bonds: Bonds,
    labels: Sequence[Hashable] | None = None,
) -> list[Piece]:
    """The different infinite connected lattices that a cell falls into, each in its own dimension.

    `labels` gives each bond a kind, such as its coupling. Pieces that are the same lattice, with
    the same labels, are returned once. Finite clusters are left out. A connected cell keeps its
    vectors, sites and bonds.
    """
    labels = [None] * len(bonds) if labels is None else labels
    numbers: dict[Hashable, int] = {}
    kinds = [numbers.setdefault(label, len(numbers)) for label in labels]
    pieces = [
        _piece(part, vectors, sites, bonds)
        for part in _components(len(vectors), bonds)
        if part.periods
    ]
    if len(pieces) < 2:
        return pieces
    different: dict[Hashable, Piece] = {}
    for piece in pieces:
        different.setdefault(_signature(piece, kinds), piece)
    return list(different.values())


def rounded(piece: Piece, strengths: Sequence[float] | None = None) -> tuple[Piece, float]:
    """The same lattice in the basis, and with the aspect, that make a torus most nearly a cube.

    Lengths are those that a random walk sees, with `strengths` as the conductances of the piece's
    bonds: on a square lattice with bonds 100 times as strong along x, a round box has 10 times as
    many cells along x. Where the sites are drawn plays no part.

    The piece itself is returned if its bonds are short and its box is nearly round, or needs only
    an aspect. The aspect is a whole number or the inverse of one.
    """
    weights = np.ones(len(piece.bonds)) if strengths is None else np.array(strengths, float)
    axes = _axes_for_diffusion(piece, weights)
    best, best_aspect, best_spread = _roundest(piece, weights)
    if _reach(piece) <= max(1, _reach(best)):
        # A new basis has to gain a tenth to be worth having.
        allowed = round(max(ROUND_ENOUGH, 1.1 * best_spread), _DIGITS)
        for aspect in (1.0, _aspect(axes)):
            if _spread(axes, aspect) <= allowed:
                return piece, aspect
    return best, best_aspect


# Connected components


class _Component(NamedTuple):
    """Sites of the cell that are joined if all copies of a site are taken as one."""

    cells: dict[int, Offset]
    """A cell for each site, such that all those copies of the sites lie on one cluster."""
    windings: dict[int, Offset]
    """The period of the cluster that each bond, by index, leads away from those cells."""
    periods: list[list[int]]
    """A basis of all translations that map the cluster to itself. A finite cluster has none."""

    @property
    def copies(self) -> int | None:
        """How many such clusters the lattice has; None if infinitely many, as for sheets."""
        if len(self.periods) < len(self.periods[0]):
            return None
        return math.prod(row[axis] for axis, row in enumerate(self.periods))


def _components(dimension: int, bonds: Bonds) -> Iterator[_Component]:
    neighbours: dict[int, list[tuple[int, int, Sequence[int]]]] = {}
    for index, (start, end, offset) in enumerate(bonds):
        neighbours.setdefault(start, []).append((index, end, [int(n) for n in offset]))
        neighbours.setdefault(end, []).append((-1, start, [-int(n) for n in offset]))
    seen: set[int] = set()
    for root in sorted(neighbours):
        if root in seen:
            continue
        cells, windings, queue = {root: (0,) * dimension}, {}, [root]
        for site in queue:
            for index, other, offset in neighbours[site]:
                reached = tuple(a + b for a, b in zip(cells[site], offset, strict=True))
                if other not in cells:
                    cells[other] = reached
                    queue.append(other)
                if index >= 0:
                    windings[index] = tuple(
                        a - b for a, b in zip(reached, cells[other], strict=True)
                    )
        seen.update(cells)
        yield _Component(cells, windings, _hermite_basis(set(windings.values()), dimension))


def _hermite_basis(vectors: Iterable[Sequence[int]], dimension: int) -> list[list[int]]:
    """The triangular basis of all whole combinations of the vectors, by Euclid's algorithm."""

    def reduce(row: list[int], by: list[int], axis: int) -> None:
        times = row[axis] // by[axis]
        row[:] = [a - times * b for a, b in zip(row, by, strict=True)]

    rows = [list(vector) for vector in vectors]
    basis: list[list[int]] = []
    for axis in range(dimension):
        while len(active := sorted((abs(row[axis]), row) for row in rows if row[axis])) > 1:
            for _, row in active[1:]:
                reduce(row, active[0][1], axis)
        if active:
            pivot = active[0][1]
            rows = [row for row in rows if row is not pivot and any(row)]
            pivot = pivot if pivot[axis] > 0 else [-n for n in pivot]
            for row in basis:
                reduce(row, pivot, axis)
            basis.append(pivot)
    return basis


def _piece(
    part: _Component,
    vectors: Sequence[Sequence[float]],
    sites: Sequence[Sequence[float]],
    bonds: Bonds,
) -> Piece:
    """One cluster of a component, in a cell whose vectors are the cluster's own periods."""
    members, origins = sorted(part.cells), tuple(sorted(part.windings))
    number = {site: new for new, site in enumerate(members)}
    own = [(number[bonds[i][0]], number[bonds[i][1]], bonds[i][2]) for i in origins]
    piece = Piece(
        vectors=tuple(tuple(map(float, vector)) for vector in vectors),
        sites=tuple(tuple(map(float, sites[site])) for site in members),
        bonds=tuple((start, end, tuple(map(int, offset))) for start, end, offset in own),
        origins=origins,
        dimension=len(part.periods),
    )
    if part.copies == 1:
        return piece
    periods = _reduced(np.array(part.periods), np.eye(len(vectors)))
    windings = np.array([part.windings[index] for index in origins])
    positions = (np.array(piece.sites) + [part.cells[site] for site in members]) @ piece.vectors
    spanning = periods @ np.array(piece.vectors)
    fractions = positions @ np.linalg.pinv(spanning)
    if piece.dimension < len(vectors):  # The same lengths and angles, in fewer coordinates.
        upper = _triangle(spanning.T)
        spanning = upper.T * np.sign(upper.diagonal())
    piece = _with(piece, spanning, fractions, np.rint(windings @ np.linalg.pinv(periods)))
    axes = _axes_for_diffusion(piece, np.ones(len(origins)))
    return _gathered(_in_basis(piece, _reduced(np.eye(piece.dimension, dtype=np.int64), axes)))


def _signature(piece: Piece, kinds: Sequence[int]) -> Hashable:
    """A fingerprint of a lattice: the surroundings of its sites, and the share that has each.

    It depends neither on the numbering of the sites, nor on the basis, nor on the size of the cell.
    """
    count = len(piece.sites)
    # A site of the infinite lattice is one integer: its cell in a large base, then its number.
    base = 4 * _SITES_COMPARED * max(1, _reach(piece))
    steps: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for (start, end, offset), origin in zip(piece.bonds, piece.origins, strict=True):
        step = count * sum(cells * base**axis for axis, cells in enumerate(offset)) + end - start
        steps[start].append((kinds[origin], step))
        steps[end].append((kinds[origin], -step))
    looks = Counter(_surroundings(site, steps) for site in range(count))
    return piece.dimension, frozenset((look, Fraction(n, count)) for look, n in looks.items())


def _surroundings(root: int, steps: list[list[tuple[int, int]]]) -> tuple[int, ...]:
    """A hash of each shell of sites around `root`, out to about `_SITES_COMPARED` sites.

    A site's colour says which kinds of bond lead to which colours in the shell before, which stay
    within its own shell, and which lead outward.
    """
    within, outward = 0, 1
    before: dict[int, int] = {}
    shell, hashes, seen = {root}, [], 0
    while seen < _SITES_COMPARED:
        colours, following = {}, set()
        for site in shell:
            links = []
            for kind, step in steps[site % len(steps)]:
                other = site + step
                if other in before:
                    links.append((kind, before[other]))
                elif other in shell:
                    links.append((kind, within))
                else:
                    links.append((kind, outward))
                    following.add(other)
            colours[site] = hash(tuple(sorted(links)))
        hashes.append(hash(tuple(sorted(colours.values()))))
        before, shell, seen = colours, following, seen + len(shell)
    return tuple(hashes)


# The shape of a box


def _harmonic_positions(piece: Piece, weights: Floats) -> Floats:
    """The fractional positions at which each site is the weighted mean of its neighbours."""
    starts, ends, offsets = _arrays(piece)
    incidence = np.zeros((len(starts), len(piece.sites)))
    incidence[np.arange(len(starts)), ends] += 1
    incidence[np.arange(len(starts)), starts] -= 1
    roots = np.sqrt(weights)[:, None]
    positions = np.zeros((len(piece.sites), piece.dimension))
    if len(piece.sites) > 1:
        positions[1:] = np.linalg.lstsq(roots * incidence[:, 1:], -roots * offsets, rcond=None)[0]
    return positions


def _axes_for_diffusion(piece: Piece, weights: Floats) -> Floats:
    """The cell's vectors, as rows, in a space where a random walk spreads alike in all directions.

    The diffusion tensor is the sum of w d dᵀ over the bonds, where d is the bond between harmonic
    positions. The rows' scalar products are its inverse.
    """
    starts, ends, offsets = _arrays(piece)
    positions = _harmonic_positions(piece, weights)
    spans = np.sqrt(weights)[:, None] * (offsets + positions[ends] - positions[starts])
    return np.asarray(np.linalg.inv(_triangle(spans)), np.float64)


def _triangle(columns: Floats) -> Floats:
    """A square upper triangular matrix whose columns have the same scalar products as these."""
    return np.asarray(np.linalg.qr(columns, mode="r"), np.float64)


def _reduced(basis: Integers, axes: Floats) -> Integers:
    """A short and nearly orthogonal basis of the same lattice, by Lenstra, Lenstra and Lovász.

    A row of whole numbers stands for the vector `row @ axes`.
    """
    basis, k = basis.copy(), 1
    while k < len(basis):
        for j in reversed(range(k)):
            upper = _triangle((basis[: k + 1] @ axes).T)
            basis[k] -= round(round(upper[j, k] / upper[j, j], _DIGITS)) * basis[j]
        upper = _triangle((basis[: k + 1] @ axes).T)
        if round(math.hypot(*upper[k - 1 :, k]) / abs(upper[k - 1, k - 1]), _DIGITS) < 0.995:
            basis[[k - 1, k]] = basis[[k, k - 1]]
            k = max(1, k - 1)
        else:
            k += 1
    return basis


def _lengths(axes: Floats) -> list[float]:
    """The lengths of the rows, in units of the shortest."""
    lengths = np.linalg.norm(axes, axis=1)
    return [float(f"{length:.{_DIGITS}g}") for length in lengths / lengths.min()]


def _spread(axes: Floats, aspect: float) -> float:
    """The longest side of a torus over its shortest, in the basis in which they are shortest."""
    sides = np.vstack([aspect * axes[0], *axes[1:]])
    return max(_lengths(_reduced(np.eye(len(axes), dtype=np.int64), sides) @ sides))


def _aspect(axes: Floats) -> float:
    """The whole number, or inverse of one, that makes the first side about as long as the rest."""
    first, *others = _lengths(axes)
    if not others:
        return 1.0
    ratio = math.sqrt(min(others) * max(others)) / first
    whole = min(round(max(ratio, 1 / ratio)), _LONGEST_ASPECT)
    return float(whole) if ratio > 1 else 1 / whole


def _roundest(piece: Piece, weights: Floats) -> tuple[Piece, float, float]:
    """The best cell within the limits, its aspect, and the spread of its box.

    The basis that suits very unequal bonds can make the weak ones reach too far. Bases for ever
    more equal bonds are then tried, and last of all the piece's own.
    """
    axes, own = _axes_for_diffusion(piece, weights), np.eye(piece.dimension, dtype=np.int64)
    bases = (_reduced(own, _axes_for_diffusion(piece, weights**power)) for power in (1, 0.5, 0))
    for basis in itertools.chain(bases, [own]):
        ordered = basis[_odd_axis_first(_lengths(basis @ axes))]
        room = min(MAX_SITES // len(piece.sites), MAX_BONDS // len(piece.bonds))
        repeats = _repeats(_lengths(ordered @ axes), room)
        cell = _gathered(_supercell(_in_basis(piece, ordered), repeats))
        if _reach(cell) <= MAX_OFFSET:
            sides = np.array(repeats)[:, None] * ordered @ axes
            aspect = 1.0 if _spread(sides, 1.0) <= ROUND_ENOUGH else _aspect(sides)
            return cell, aspect, _spread(sides, aspect)
    raise InputError(
        f"{Key('lattice')}: a connected part of it has bonds that reach over {MAX_OFFSET} of its "
        "own cells. Give that part as a cell of its own."
    )


def _odd_axis_first(lengths: list[float]) -> list[int]:
    """An order of the axes that leaves all but the first as nearly equal as they can be."""

    def spread_without(axis: int) -> tuple[float, float]:
        others = lengths[:axis] + lengths[axis + 1 :] or [1.0]
        return round(max(others) / min(others), 3), lengths[axis]

    first = min(range(len(lengths)), key=spread_without)
    return [first, *(axis for axis in range(len(lengths)) if axis != first)]


def _repeats(lengths: list[float], room: int) -> list[int]:
    """The number of cells to join along each axis but the first, and at most `room` in all."""
    repeats, others = [1] * len(lengths), range(1, len(lengths))
    longest = max(lengths[1:], default=0.0)
    if longest <= _NEEDS_SUPERCELL * min(lengths[1:], default=0.0):
        return repeats
    while True:
        axis = min(others, key=lambda axis: repeats[axis] * lengths[axis])
        is_long_enough = (repeats[axis] + 0.5) * lengths[axis] > longest
        if is_long_enough or math.prod(repeats) // repeats[axis] * (repeats[axis] + 1) > room:
            return repeats
        repeats[axis] += 1


# The same lattice in another cell


def _arrays(piece: Piece) -> tuple[Integers, Integers, Integers]:
    starts, ends, offsets = zip(*piece.bonds, strict=True)
    return np.array(starts), np.array(ends), np.array(offsets)


def _reach(piece: Piece) -> int:
    return max(abs(cells) for _, _, offset in piece.bonds for cells in offset)


def _with(piece: Piece, vectors: Floats, sites: Floats, offsets: NDArray[Any]) -> Piece:
    """The piece with a new geometry. Its floats are rounded, since they name a user's lattice."""
    decimals = 10 - math.floor(math.log10(1.5 * abs(vectors).max()))
    return replace(
        piece,
        vectors=tuple(tuple(round(x, decimals) + 0.0 for x in row) for row in vectors.tolist()),
        sites=tuple(tuple(round(x, 10) + 0.0 for x in row) for row in sites.tolist()),
        bonds=tuple(
            (start, end, tuple(map(int, offset)))
            for (start, end, _), offset in zip(piece.bonds, offsets, strict=True)
        ),
    )


def _in_basis(piece: Piece, basis: Integers) -> Piece:
    """The piece with the vectors `basis @ vectors`, for a basis whose determinant is ±1."""
    inverse = np.rint(np.linalg.inv(basis))
    vectors, sites = basis @ np.array(piece.vectors), np.array(piece.sites) @ inverse
    return _with(piece, vectors, sites, _arrays(piece)[2] @ inverse)


def _supercell(piece: Piece, repeats: list[int]) -> Piece:
    """The piece with `repeats` of its cells along each axis joined into one."""
    cells = list(itertools.product(*map(range, repeats)))
    first_site = {cell: number * len(piece.sites) for number, cell in enumerate(cells)}
    bonds = []
    for cell in cells:
        for start, end, offset in piece.bonds:
            beyond, within = np.divmod(np.add(cell, offset), repeats)
            bonds.append((first_site[cell] + start, first_site[tuple(within)] + end, tuple(beyond)))
    joined = replace(piece, bonds=tuple(bonds), origins=piece.origins * len(cells))
    sites = np.concatenate([np.add(piece.sites, cell) for cell in cells]) / repeats
    return _with(joined, np.array(repeats)[:, None] * piece.vectors, sites, _arrays(joined)[2])


def _gathered(piece: Piece) -> Piece:
    """The piece with its sites moved by whole cells, so that its bonds reach as few as they can."""
    starts, ends, offsets = _arrays(piece)
    positions = _harmonic_positions(piece, np.ones(len(starts)))
    moves = -np.floor(positions.round(_DIGITS)).astype(np.int64)
    for axis in range(piece.dimension):
        moves[:, axis] = _tightened(moves[:, axis], starts, ends, offsets[:, axis])
    sites = np.array(piece.sites) + moves
    sites -= np.floor(sites.mean(axis=0).round(_DIGITS))
    return _with(piece, np.array(piece.vectors), sites, offsets + moves[starts] - moves[ends])


def _tightened(moves: Integers, starts: Integers, ends: Integers, offsets: Integers) -> Integers:
    """The moves along one axis, changed until the longest bond cannot be made shorter.

    To ask that no bond exceed some reach is to bound differences of moves, and the algorithm of
    Bellman and Ford meets all such bounds within one pass a site, if they can be met.
    """
    while (reach := abs(offsets + moves[starts] - moves[ends]).max() - 1) > 0:
        trial = moves.copy()
        for _ in range(len(moves)):
            np.minimum.at(trial, ends, trial[starts] + offsets + reach)
            np.minimum.at(trial, starts, trial[ends] - offsets + reach)
        if abs(offsets + trial[starts] - trial[ends]).max() > reach:
            break
        moves = trial
    return moves
