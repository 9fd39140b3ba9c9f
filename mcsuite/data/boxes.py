"""The box of a point set: its edges, its walls, and which of its axes are periodic."""

from typing import Any, NamedTuple

import numpy as np

from mcsuite.data.inputs import axis_number, periodic_axes, side_lengths
from mcsuite.errors import InputError
from mcsuite.kernels.simd.bits import Counts, Flags, Reals
from mcsuite.readers.points.choices import PointSet
from mcsuite.wording import warn


class Walls(NamedTuple):
    """A box that may be tilted. A point's *depths* are its distances from the lower faces."""

    normals: Reals
    """Shape (coordinate, axis): the unit normals of the faces."""
    origin: Reals
    heights: Reals
    """The distances between opposite faces."""
    wraps: Flags

    @property
    def edges(self) -> Reals:
        """As rows."""
        return self.heights[:, None] * np.linalg.inv(self.normals)

    @property
    def is_tilted(self) -> bool:
        return not np.allclose(self.normals, np.eye(len(self.heights)), rtol=0, atol=1e-12)

    def depths(self, positions: Reals) -> Reals:
        return (positions - self.origin) @ self.normals

    def shifts(self, crossings: Counts) -> Reals:
        return crossings.astype(float) @ self.edges

    def wrapped(self, positions: Reals, axes: Flags) -> Reals:
        turns = np.floor(self.depths(positions)[:, axes] / self.heights[axes])
        return positions - turns @ self.edges[axes]


def boxed(points: PointSet, box: Any, periodic: Any, axis: Any) -> tuple[Reals, Walls, str]:
    """The positions brought into their box, that box, and the box in words.

    Along an open axis the walls are those of the box, or at the outermost points if there is no
    box or some lie outside it. `axis` is opened, if it is periodic only by the file's word.
    """
    positions, dim = points.positions, points.positions.shape[1]
    edges, origin, stated = _stated_box(points, box)
    wraps = _wraps(points, box, periodic, stated)
    if (wraps & ~edges.any(axis=1)).any():
        raise InputError("a periodic point set needs its box. Give --box with the side lengths.")
    walls = Walls(*_faces(points.name, edges, origin), wraps)
    positions = walls.wrapped(positions, wraps)
    if axis is not None and periodic is None and box is None:
        walls = walls._replace(wraps=wraps & (np.arange(dim) != axis_number("--axis", axis, dim)))
    words = _in_words(edges, walls)
    if not len(positions):
        return positions, walls, words
    depths = walls.depths(positions)
    low, high = depths.min(axis=0), depths.max(axis=0)
    is_walled = wraps | ((low >= 0) & (high <= walls.heights))
    low, high = np.where(is_walled, 0, low), np.where(is_walled, walls.heights, high)
    corner = origin + low @ np.linalg.inv(walls.normals)
    return positions, walls._replace(origin=corner, heights=high - low), words


def _stated_box(points: PointSet, box: Any) -> tuple[Reals, Reals, Flags]:
    """The edges, the origin, and the axes that are said to be periodic."""
    dim, own = points.positions.shape[1], points.box
    if box is not None:
        edges = np.diag(side_lengths("--box", box, dim))
        if own is not None and not np.allclose(edges, own.vectors, rtol=1e-3, atol=1e-6):
            warn(
                f"{points.name} has a box of its own, which --box replaces. To use the file's, "
                "give --periodic in place of --box."
            )
        return edges, np.zeros(dim), np.ones(dim, bool)
    if own is None:
        return np.zeros((dim, dim)), np.zeros(dim), np.zeros(dim, bool)
    return own.vectors, own.origin, np.array(own.periodic) & own.vectors.any(axis=1)


def _wraps(points: PointSet, box: Any, periodic: Any, stated: Flags) -> Flags:
    if periodic is None and box is None and points.box and points.box.needs_option:
        if stated.any():
            warn(
                f"{points.name} is periodic along the axes {_listed(stated)}, but was taken as "
                "open. Give --periodic to wrap them, or --periodic none."
            )
        return np.zeros_like(stated)
    if periodic is None or (periodic is True and stated.any()):
        return stated
    return np.array(periodic_axes(periodic, len(stated)))


def _faces(name: str, edges: Reals, origin: Reals) -> tuple[Reals, Reals, Reals]:
    """The normals, the origin and the heights. A missing edge is normal to the others."""
    is_given = edges.any(axis=1)
    if not (edges - np.diag(abs(edges.diagonal()))).any():
        return np.eye(len(edges)), origin, edges.diagonal().copy()
    whole = edges / abs(edges).max(axis=1, keepdims=True, initial=1e-300)
    whole[~is_given] = np.linalg.svd(whole)[2][is_given.sum() :]
    if abs(np.linalg.det(whole)) < 1e-9:
        raise InputError(f"{name}: the edges of its box are not independent.")
    normals = np.linalg.inv(whole)
    normals /= np.linalg.norm(normals, axis=0)
    return normals, origin, np.einsum("ij,ji->i", edges, normals)


def _listed(axes: Flags) -> str:
    return ",".join(map(str, np.flatnonzero(axes)))


def _in_words(edges: Reals, walls: Walls) -> str:
    if not edges.any():
        return "no box"
    sides = " × ".join(f"{side:.6g}" for side in np.linalg.norm(edges, axis=1))
    wraps = f"periodic along the axes {_listed(walls.wraps)}" if walls.wraps.any() else "open"
    return f"a {'tilted ' if walls.is_tilted else ''}box of {sides}, {wraps}"
