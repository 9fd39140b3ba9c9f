"""Particles as a graph."""

import numpy as np

from mcsuite.kernels.particles.mesh import (
    REACH,
    STICKS,
    UNEQUAL,
    WITHIN,
    Mesh,
    crossings_of,
    find_pairs,
)
from mcsuite.lattices.graph import Graph


def overlap_graph(mesh: Mesh, is_cylinder: bool, about_pairs: int) -> Graph:
    """A bond for each pair that overlaps. The faces are the particles that touch the x walls.

    A cylinder is a periodic mesh, cut along its x seam.
    """
    positions, pairs = mesh.positions, find_pairs(mesh, about_pairs)
    count, dim = positions.shape
    bonds, crossings, faces = np.column_stack([pairs.here, pairs.there]), None, None
    if mesh.periodic:
        crossings, seams = np.zeros((len(bonds), dim), np.int8), pairs.crossings != WITHIN
        crossings[seams] = crossings_of(pairs.crossings[seams], dim)
        if is_cylinder:
            bonds, crossings = (each[crossings[:, 0] == 0] for each in (bonds, crossings))
    marks = mesh.points[REACH:, :count]
    if is_cylinder or not mesh.periodic:
        x, reach = positions[:, 0], marks[0] if len(marks) else 0.5
        faces = (np.flatnonzero(x < reach), np.flatnonzero(x > mesh.L - reach))
    return Graph(
        count,
        bonds,
        positions=positions,
        box=mesh.L * np.eye(dim) if mesh.periodic else None,
        crossings=crossings,
        faces=faces,
        radii=marks[0] if mesh.kind == UNEQUAL else None,
        directions=2 * marks.T if mesh.kind == STICKS else None,
    )
