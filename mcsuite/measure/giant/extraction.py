"""Taking chosen clusters out of a lattice that is too large to hold."""

import itertools
from collections.abc import Iterator, Set
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcsuite.errors import InputError
from mcsuite.kernels.labelling.boundary import WINDS, spanned_axes
from mcsuite.kernels.labelling.hoshen_kopelman import Scanner
from mcsuite.kernels.simd.bits import Counts, Flags, Word, unpack
from mcsuite.lattices.cell import UnitCell
from mcsuite.lattices.graph import MAX_ITEMS, Graph
from mcsuite.lattices.region import Region
from mcsuite.lattices.stencil import slabs
from mcsuite.measure.giant.tracing import Trace

CHOICES = ("largest", "spanning")
"""Among clusters of equal size, the one with the earliest site counts as the largest. On a torus,
`spanning` chooses the clusters that wrap.
"""


class Sites(NamedTuple):
    """The sites of the chosen clusters that lie in one slab."""

    numbers: Counts
    cluster: Counts
    """From 1, in the order of the clusters' first sites."""
    is_open: Flags
    """Shape (substream, site): the bonds that they own."""


@dataclass(frozen=True)
class Realisation:
    cell: UnitCell
    region: Region
    source: int
    p: float
    key: Word
    depth: int | None = None
    """Layers in a slab, if not as many as suit the cache. It changes no result."""

    def scanner(self, edges: Counts | None = None) -> Scanner:
        stencil, box = slabs(self.cell, self.region, self.depth)
        bins = np.array([1, box.sites + 1]) if edges is None else edges
        return Scanner(stencil, box, bins, self.source, self.p)


class Extraction:
    """The `wanted` clusters of a realisation.

    The constructor scans the lattice once to find them. `sites` scans it again to list their sites.
    """

    def __init__(self, realisation: Realisation, wanted: Set[str]) -> None:
        def source() -> tuple[Scanner, Iterator[None]]:
            return (scanner := realisation.scanner()), itertools.repeat(None, scanner.slabs)

        self.realisation, trace = realisation, Trace(source, realisation.key, everything=False)
        crossed = (
            trace.marks >> WINDS if realisation.region.periodic[0] else spanned_axes(trace.marks)
        )
        crossing = (crossed != 0) & ("spanning" in wanted)
        most = max(trace.largest, int(trace.size.max())) * ("largest" in wanted)
        tied = (trace.size == most) & (trace.size > 0)
        self._trace, self._chosen = trace, trace.finished + np.flatnonzero(crossing)
        self._ties = np.concatenate(
            [trace.finished + np.flatnonzero(tied), *trace.ties * (trace.largest == most)]
        )
        self.most_sites = int(trace.size[crossing].sum()) + most * (
            not crossing[tied].all() or not tied.any()
        )

    def sites(self) -> Iterator[Sites]:
        chosen, ties, numbers = self._chosen, self._ties, dict[int, int]()
        for slab in self._trace.again():
            clusters = self._trace.clusters_of(slab.names)
            # Roots are in the order of their first sites.
            if len(ties) and len(tied := clusters[np.isin(clusters, ties)]):
                chosen, ties = np.append(chosen, tied[0]), ties[:0]
            number = np.zeros(len(clusters) + 1, np.int64)  # The last is for empty sites.
            for root in np.flatnonzero(np.isin(clusters, chosen)).tolist():
                number[root] = numbers.setdefault(clusters[root], len(numbers) + 1)
            if number.any():
                places = np.flatnonzero((number != 0)[slab.roots])
                stencil, bonds = slab.scanner.stencil, slab.scanner.slab.bonds
                rows = (unpack(row[stencil.origin // 64 :], len(slab.roots)) for row in bonds)
                is_open = np.array([row[places] for row in rows])
                yield Sites(slab.first + places, number[slab.roots[places]], is_open)

    def graph(self) -> Graph:
        cell = self.realisation.cell
        if self.most_sites * cell.bonds_per_site > MAX_ITEMS:
            raise InputError(
                f"those clusters have {self.most_sites:,} sites, and a graph may have up to "
                f"{MAX_ITEMS:,} bonds. 'mcsuite extract' can still write their coordinates."
            )
        numbers, is_open = [np.zeros(0, np.int64)], [np.zeros((len(cell.steps), 0), np.bool_)]
        for found in self.sites():
            numbers.append(found.numbers)
            is_open.append(found.is_open)
        return cell.part(self.realisation.region, np.concatenate(numbers), np.hstack(is_open))
