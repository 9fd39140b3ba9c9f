"""A network as every reader gives it, and what is done to its bonds whatever the format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsuite.errors import InputError
from mcsuite.readers.files import counted
from mcsuite.wording import warn


@dataclass(frozen=True, eq=False)
class EdgeList:
    names: Sequence[Any]
    bonds: NDArray[np.int32]
    """Shape (bond, 2): places in `names`."""
    lines: NDArray[np.int64] | None = None
    """Each bond's line, in a file that has a line for each."""
    weights: NDArray[np.float64] | None = None
    title: str = "pairs of sites"
    """What it was read as."""
    notes: tuple[str, ...] = ()
    """What else the user should know of how it was read."""
    unused: tuple[str, ...] = ()
    """What `--weights` could have named."""
    is_matrix: bool = False
    may_be_arcs: bool = False
    """Whether nothing says if a pair and its reverse are one bond or two."""

    def keeping(self, kept: NDArray[Any], note: str) -> "EdgeList":
        """Only the bonds that a mask marks. If it drops any, `note` is told their count."""
        if kept.all():
            return self
        return replace(
            self,
            bonds=self.bonds[kept],
            lines=None if self.lines is None else self.lines[kept],
            weights=None if self.weights is None else self.weights[kept],
            notes=(*self.notes, note.format(f"{np.count_nonzero(~kept):,}")),
        )

    def without_loops(self) -> "EdgeList":
        where = "on the diagonal" if self.is_matrix else "from a site to itself"
        return self.keeping(self.bonds[:, 0] != self.bonds[:, 1], f"{{}} {where} left out")

    def bond_name(self, bond: int) -> str:
        one, other = (self.names[site] for site in self.bonds[bond].tolist())
        line = "" if self.lines is None else f" on line {self.lines[bond]}"
        return f"the bond from {one} to {other}{line}"


def pair_keys(edges: EdgeList) -> NDArray[np.int64]:
    """A number for each bond, which is the same for bonds between the same two sites."""
    one, other = edges.bonds.T
    return np.minimum(one, other).astype(np.int64) * len(edges.names) + np.maximum(one, other)


def from_arcs(name: object, arcs: EdgeList) -> EdgeList:
    """An arc and its reverse are one bond. Parallel arcs stay, and pair off in their order."""
    keys, is_back = pair_keys(arcs), arcs.bonds[:, 0] > arcs.bonds[:, 1]
    order = np.lexsort((is_back, keys))
    runs = np.flatnonzero(np.diff(2 * keys[order] + is_back[order], prepend=-1))
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.repeat(runs, np.diff(runs, append=len(order)))
    order = np.lexsort((ranks, keys))
    is_pair = (np.diff(keys[order]) == 0) & (np.diff(ranks[order]) == 0)
    first, second = order[:-1][is_pair], order[1:][is_pair]
    if arcs.weights is not None:
        differ = ~np.isclose(arcs.weights[first], arcs.weights[second], rtol=1e-6, atol=0)
        if differ.any():
            raise InputError(
                f"{name}: {arcs.bond_name(first[differ][0])} has another weight than its reverse. "
                "A bond conducts alike both ways, so make them equal."
            )
    kept = np.ones(len(keys), bool)
    kept[second] = False
    return replace(arcs, may_be_arcs=False).keeping(kept, "{} listed both ways and counted once")


def warn_of_reverses(name: object, edges: EdgeList) -> None:
    """In a plain list they may be parallel bonds, or one bond of a directed network."""
    keys, (one, other) = pair_keys(edges), edges.bonds.T
    forward, back = np.sort(keys[one < other]), np.sort(keys[one > other])
    if not len(forward):
        return
    found = forward[np.searchsorted(forward, back).clip(max=len(forward) - 1)] == back
    if count := int(np.count_nonzero(found)):
        warn(
            f"{name} has {counted(count, 'bond')} in both directions, and each counts as two "
            "parallel bonds. Give --directed if an arc and its reverse are one bond."
        )


def with_checked_weights(name: object, edges: EdgeList, is_inverse: bool) -> EdgeList:
    """Weights are conductances, so a bond of weight 0 is no bond."""
    assert edges.weights is not None
    with np.errstate(all="ignore"):
        weights = 1 / edges.weights if is_inverse else edges.weights
    if len(odd := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        raise InputError(
            f"{name}: {edges.bond_name(odd[0])} has the weight {weights[odd[0]]:g}. A weight is a "
            "conductance, so it must be finite, and 0 or more."
        )
    return replace(edges, weights=weights).keeping(weights > 0, "{} of weight 0 left out")
