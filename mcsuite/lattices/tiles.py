"""A lattice without a box, cut into tiles for growing a single cluster."""

import functools
import itertools

import numpy as np

from mcsuite.kernels.paths.leath import Tiling
from mcsuite.lattices.cell import UnitCell


@functools.lru_cache(maxsize=16)
def tiling_of(cell: UnitCell) -> Tiling:
    """Tiles of whole cells. The first sites are one cell's.

    Large tiles are quicker. Above three dimensions they are small, for a cluster is so thin there
    that they would be nearly empty.

    A site's neighbours are in the order of the cell's bonds, each from its owner and then to it.
    """
    basis, room = len(cell.sites), 1024 if cell.dim <= 3 else 64
    side = max(1, int((room / basis) ** (1 / cell.dim) + 1e-9))
    shape = (side,) * cell.dim
    steps = {(0,) * cell.dim: 0}
    links: list[list[tuple[int, int]]] = []
    for *place, own in itertools.product(*map(range, shape), range(basis)):
        links.append([])
        for back, owner, other in cell.bonds:
            for sign, start, end in ((-1, owner, other), (1, other, owner)):
                if start == own:
                    step, within = np.divmod(np.add(place, np.multiply(sign, back)), side)
                    number = steps.setdefault(tuple(step.tolist()), len(steps))
                    links[-1].append(
                        (number, int(np.ravel_multi_index(within, shape)) * basis + end)
                    )
    most = max(map(len, links))
    padded = [each + [(0, site)] * (most - len(each)) for site, each in enumerate(links)]
    return Tiling(
        site_bits=max(6, (len(links) - 1).bit_length()),
        steps=np.array(list(steps), np.int32),
        links=np.array(padded, np.int32),
        places=cell.positions(shape, np.arange(len(links))),
        vectors=side * np.array(cell.vectors),
    )
