"""Percolation of sites with long-range correlations."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, special

from mcsuite.errors import InputError
from mcsuite.kernels.simd.bits import Reals
from mcsuite.lattices import draws
from mcsuite.lattices.cell import UnitCell
from mcsuite.lattices.graph import Graph
from mcsuite.models.on_lattice import check_probability
from mcsuite.models.percolation.lattice_model import LatticeModel
from mcsuite.protocol.model import Cost
from mcsuite.protocol.observables import Derived
from mcsuite.protocol.system import System
from mcsuite.wording import Key

MAX_DECAY = 100


@dataclass(frozen=True, kw_only=True)
class Correlated(LatticeModel):
    """The sites below a level of a Gaussian field whose correlation is (1 + r²)^(−decay / 2).

    The level is that at which a share p of the sites is occupied on average. The field is white
    noise, filtered on a torus (Makse, Havlin, Schwartz and Stanley 1996). Along an open axis that
    torus is twice as long as the box, so that the two faces are as far apart as they look.

    Args:
        p: the mean share of occupied sites.
        decay: the exponent a of the correlation, which falls as r^−a.
    """

    p: float
    decay: float = 1.0

    name = "correlated"
    control = "p"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_probability(self.p)
        if not 0 < self.decay <= MAX_DECAY:
            raise InputError(
                f"{Key('decay', self.decay)}: it must be above 0, and at most {MAX_DECAY}."
            )
        if not isinstance(self.structure, UnitCell):
            raise InputError(
                f"model=correlated needs a lattice of unit cells, and {self.lattice} is not one."
            )

    @classmethod
    def critical(cls, parameters: Mapping[str, Any]) -> float | None:
        """On the triangular lattice, occupied and empty sites are alike at 1/2."""
        given = cls._with_defaults(parameters)
        return 0.5 if given["lattice"] == "triangular" and given["shells"] == 1 else None

    def describe_system(self) -> System:
        """Sites count as independent only on the triangular lattice, where p_c is 1/2 anyway.

        Correlations that are too weak to change ν still bring a correction L^(2/ν - decay).
        """
        system = super().describe_system()
        return replace(system, independent=self._is_self_matching, slow_corrections=True)

    def derived(self) -> Sequence[Derived]:
        """Only the triangular lattice keeps the critical polynomial. Others bias it for long."""
        return [d for d in super().derived() if self._is_self_matching or d.kind != "polynomial"]

    @property
    def _is_self_matching(self) -> bool:
        return self.lattice == "triangular" and self.shells == 1

    def cost(self) -> Cost:
        cell, usual = self._cell, super().cost()
        sites = math.prod(self._torus) * len(cell.sites)
        memory = sites * (60 + 8 * cell.dim + 50 * len(cell.sites))
        return Cost(usual.seconds + 4e-5 + 3e-8 * sites, usual.bytes + memory)

    def configure(self, lattice: Graph, rng: np.random.Generator) -> Mapping[str, ArrayLike]:
        noise = draws.normal(rng, (*self._torus, len(self._cell.sites)))
        return {"occupied": self._field(noise) < special.ndtri(self.p)}

    def _field(self, noise: Reals) -> Reals:
        """The field in the box, from white noise on the torus. Both have a last axis of sites."""
        axes, gain = range(len(self._torus)), _filter(self._cell, self._torus, self.decay)
        waves = fft.rfftn(noise, axes=axes)
        waves = (
            gain[..., 0] * waves if noise.shape[-1] == 1 else (gain * waves[..., None, :]).sum(-1)
        )
        field = fft.irfftn(waves, self._torus, axes, overwrite_x=True)
        return np.asarray(field[tuple(map(slice, self.region.shape))])

    @property
    def _needs_positions(self) -> bool:
        return self._measures_in_space

    @property
    def _cell(self) -> UnitCell:
        cell = self.structure
        assert isinstance(cell, UnitCell)
        return cell

    @property
    def _torus(self) -> tuple[int, ...]:
        return tuple(n if wraps else 2 * n for n, wraps in zip(*self.region[:2], strict=True))


@functools.lru_cache(maxsize=8)
def _filter(cell: UnitCell, torus: tuple[int, ...], decay: float) -> NDArray[Any]:
    """For each wave, the square root of the spectrum, as a matrix between the sites of a cell.

    On a torus the distance is that to the nearest image, which can leave a few waves a slightly
    negative power. They get none, and the field is scaled back to a variance of 1.
    """
    sites, axes = np.array(cell.sites), range(len(torus))
    correlation = np.empty((*torus, len(sites), len(sites)))
    for a, b in np.ndindex(len(sites), len(sites)):
        squares = _nearest_squares(cell, torus, sites[a] - sites[b])
        correlation[..., a, b] = np.float_power(1 + squares, -decay / 2)
    spectrum = fft.rfftn(correlation, axes=axes)
    if len(sites) == 1:
        gain = np.sqrt(spectrum.real.clip(min=0))
    else:
        powers, modes = np.linalg.eigh(spectrum)
        gain = (modes * np.sqrt(powers.clip(min=0))[..., None, :]) @ modes.conj().swapaxes(-1, -2)
    variance = fft.irfftn((abs(gain) ** 2).sum(axis=-1), torus, axes)[(0,) * len(torus)]
    return np.asarray(gain / np.sqrt(variance)[:, None])


def _nearest_squares(cell: UnitCell, torus: tuple[int, ...], within: Reals) -> Reals:
    """The squared distance from the origin to the nearest image of each cell, moved by `within`."""
    vectors, nearest = np.array(cell.vectors), np.full(torus, np.inf)
    cells = [
        (along + part + n / 2) % n - n / 2
        for along, part, n in zip(np.indices(torus, sparse=True), within, torus, strict=True)
    ]
    is_rectangular = np.count_nonzero(vectors @ vectors.T) == len(torus)
    for image in itertools.product((0,) if is_rectangular else (-1, 0, 1), repeat=len(torus)):
        moved = [along + turns * n for along, turns, n in zip(cells, image, torus, strict=True)]
        places = (sum(f * v for f, v in zip(moved, column, strict=True)) for column in vectors.T)
        np.minimum(nearest, sum(place**2 for place in places), out=nearest)
    return nearest
