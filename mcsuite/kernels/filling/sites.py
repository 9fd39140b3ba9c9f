"""Adding a block of sites, each with its bonds to the sites before it."""

from mcsuite.kernels.adjacency import Rows
from mcsuite.kernels.configurations import Network
from mcsuite.kernels.filling.record import BLOCK, Record, log_join, record_log
from mcsuite.kernels.filling.sized_forest import (
    BOTH,
    EMPTY,
    SECOND_GAINED,
    Forest,
    fetch,
    find,
    join,
)
from mcsuite.kernels.jit import inline
from mcsuite.kernels.random.shuffle import MOST_ROOM
from mcsuite.kernels.simd.bits import Counts
from mcsuite.kernels.simd.machine import prefetch, unchecked


@inline
def add_sites(
    network: Network, rows: Rows, forest: Forest, record: Record, sites: Counts, done: int
) -> None:
    first, neighbour = unchecked(rows.first), unchecked(rows.neighbour)
    parent, logged = unchecked(forest.parent), 0
    for i, site in enumerate(sites):
        prefetch(sites, i + MOST_ROOM)
        prefetch(rows.first, site)
        prefetch(network.sides, site)
    for site in sites:
        prefetch(rows.neighbour, first[site])
        prefetch(rows.shift, first[site] * forest.periodic)
    for site in sites:
        for i in range(first[site], first[site + 1]):
            fetch(forest, neighbour[i])
    for n, site in enumerate(sites, done + 1):
        parent[site] = -(4 + network.sides[site])
        logged = log_join(
            record, logged, n, (0, 1, (1 | SECOND_GAINED) * (network.sides[site] == BOTH))
        )
        for i in range(first[site], first[site + 1]):
            if parent[neighbour[i]] != EMPTY:
                (a, shift_a), (b, shift_b) = find(forest, site, 1), find(forest, neighbour[i], 2)
                gap = shift_a + (rows.shift[i] if forest.periodic else 0) - shift_b
                logged = log_join(record, logged, n, join(forest, a, b, gap))
                if logged >= BLOCK:
                    record_log(record, forest.dim, logged)
                    logged = 0
        if logged >= BLOCK:
            record_log(record, forest.dim, logged)
            logged = 0
    record_log(record, forest.dim, logged)
