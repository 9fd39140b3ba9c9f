"""The rigidity of one given network."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsuite.errors import InputError
from mcsuite.kernels.labelling.tally import CLUSTERS, LARGEST
from mcsuite.kernels.rigidity import frameworks as kernel
from mcsuite.lattices.graph import Graph, configurations_of, network_of


@dataclass(frozen=True, eq=False)
class Rigidity:
    """What `rigidity` finds. Labels count from 1, in the order of their first bonds.

    Example:
        >>> square = mcsuite.rigidity([(0, 1), (1, 2), (2, 3), (3, 0)])
        >>> square.rigid, square.floppy_modes, square.rigid_clusters
        (False, 4, 4)
    """

    sites: int
    """The number of joints."""
    bonds: int
    """The number of bars."""
    rigid: bool
    """Whether the whole network is one rigid body."""
    floppy_modes: int
    """2 × `sites` minus the independent bonds. A rigid body has 3: two translations and a rotation.
    """
    redundant_bonds: int
    """The bonds that remove no floppy mode."""
    rigid_clusters: int
    """The number of rigid clusters. A single bond counts as one."""
    largest_rigid: int
    """The number of sites in the largest rigid cluster."""
    pivots: int
    """Sites on more than one rigid cluster."""
    stressed_bonds: int
    """The bonds in over-constrained regions."""
    stressed_regions: int
    """The number of those regions."""
    cluster: NDArray[np.int32] = field(repr=False)
    """Shape (bond): each bond's rigid cluster."""
    region: NDArray[np.int32] = field(repr=False)
    """Shape (bond): each bond's over-constrained region, or 0 if it is not stressed."""
    description: str = field(default="", repr=False)
    """What was read: the format, the size, the columns, the box, and what is occupied."""

    @property
    def stressed(self) -> NDArray[np.bool_]:
        """Shape (bond): whether each bond is in an over-constrained region."""
        return self.region > 0


def rigidity_of(graph: Graph, sites: int | None = None) -> Rigidity:
    """The rigidity of a graph. If `sites` exceeds its occupied sites, the others have no bond."""
    occupied, is_open = (each[0] for each in configurations_of(graph))
    if len(loops := np.flatnonzero(is_open & (graph.bonds[:, 0] == graph.bonds[:, 1]))):
        raise InputError(f"bond {loops[0]} joins a site to itself. Remove it.")
    named = int(occupied.sum())
    if sites is not None and (not isinstance(sites, int | np.integer) or sites < named):
        raise InputError(f"sites={sites}: it must be a count, and the bonds already name {named}.")
    count = named if sites is None else int(sites)

    framework = kernel.Framework(
        network_of(Graph(graph.sites, graph.bonds[is_open])), None, np.array([1, named + 2])
    )
    total = len(framework.bonds)
    record = kernel.StepSums(np.zeros((1, kernel.COLUMNS)), np.zeros(0, np.int32), np.zeros((0, 1)))
    labels = np.zeros((2, len(graph.bonds)), np.int32)
    names = framework.label(framework.at_once(np.ones(total, np.bool_)), record)
    labels[:, np.flatnonzero(is_open)[framework.original]] = np.maximum(0, 1 + np.array(names))
    row = record.rows[0].astype(np.int64).tolist()
    floppy = 2 * count - row[kernel.INDEPENDENT]
    return Rigidity(
        sites=count,
        bonds=total,
        rigid=floppy <= 3,
        floppy_modes=floppy,
        redundant_bonds=row[kernel.REDUNDANT],
        rigid_clusters=row[CLUSTERS],
        largest_rigid=row[LARGEST],
        pivots=row[kernel.PIVOTS],
        stressed_bonds=row[kernel.STRESSED],
        stressed_regions=row[kernel.REGIONS],
        cluster=_in_order(labels[0]),
        region=_in_order(labels[1]),
    )


def _in_order(names: NDArray[Any]) -> NDArray[np.int32]:
    """Renumber the non-zero names as 1, 2, ... in the order in which they first appear."""
    _, first, inverse = np.unique(np.append(0, names), return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first)).astype(np.int32)[inverse[1:]]
