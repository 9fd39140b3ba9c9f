"""Drawing layers of sites and bonds: as shapes while they can be told apart, and then as pixels."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from scipy import ndimage

from mcsuite.analysis.fitting.points import Reals
from mcsuite.lattices.graph import Graph

_MOST_SHAPES, _MOST_VECTORS, _PIXELS = 120_000, 20_000, 1200
_POINTS_ACROSS = 380
_TURN, _TILT = np.radians([25, 20])
_VIEW = (
    np.array(
        [
            [np.cos(_TURN), np.sin(_TURN) * np.sin(_TILT), np.sin(_TURN) * np.cos(_TILT)],
            [np.sin(_TURN), -np.cos(_TURN) * np.sin(_TILT), -np.cos(_TURN) * np.cos(_TILT)],
            [0, np.cos(_TILT), -np.sin(_TILT)],
        ]
    )
    * [1, -1, 1]
    * [[1], [1], [-1]]
)
"""From space to the right, up, and toward the eye."""


def _none() -> NDArray[np.int64]:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Layer:
    """Some sites and bonds, in one colour or with a colour each."""

    colour: Any
    sites: NDArray[Any] = field(default_factory=_none)
    bonds: NDArray[Any] = field(default_factory=_none)
    bond_colour: Any = None
    weight: float = 1
    label: str = ""


@dataclass(frozen=True)
class Look:
    diameter: float = 0
    """Of a particle. Otherwise a site is a dot, or fills its square."""
    core: float = 0
    tiles: bool = False


def paint(graph: Graph, layers: Sequence[Layer], look: Look, ax: Axes) -> None:
    assert graph.positions is not None
    positions = graph.positions[:, :3]
    flat = positions.shape[1] < 3
    places = np.pad(positions, [(0, 0), (0, 3 - positions.shape[1])]) if flat else positions @ _VIEW
    if not flat and len(positions):
        _frame(positions, ax)
    shapes = sum(len(layer.sites) + len(layer.bonds) for layer in layers)
    on_grid = flat and bool((places == places.round()).all())
    if shapes > _MOST_SHAPES or (look.tiles and on_grid and shapes):
        _as_pixels(graph, places, layers, on_grid, ax)
    elif shapes and graph.directions is not None:
        _as_sticks(graph, layers, ax)
    elif shapes:
        _as_shapes(graph, places, layers, look, ax)
        ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    keys = [
        Line2D([], [], color=layer.colour, linewidth=3, label=layer.label)
        for layer in layers
        if layer.label
    ]
    if keys:
        ax.legend(
            handles=keys,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=3,
            frameon=False,
            fontsize="small",
        )


def _frame(positions: Reals, ax: Axes) -> None:
    corners = np.array(
        list(itertools.product(*zip(positions.min(0), positions.max(0), strict=True)))
    )
    edges = [(i, i | bit) for i in range(8) for bit in (1, 2, 4) if not i & bit]
    lines = (corners @ _VIEW)[np.array(edges), :2]
    ax.add_collection(LineCollection(list(lines), colors="0.6", linewidths=0.6, zorder=0))


def _shaded(colour: Any, depths: Reals, places: Reals) -> Reals:
    """A colour for each depth, repeating those given. In space, what is farther is darker."""
    rgba = np.resize(to_rgba_array(colour), (len(depths), 4))
    if reach := np.ptp(places[:, 2]):
        nearness = ((depths - places[:, 2].min()) / reach)[:, None]
        rgba[:, :3] = np.clip(rgba[:, :3] * (0.35 + nearness) + 0.25 * nearness**2, 0, 1)
    return rgba


def _segments(graph: Graph, places: Reals, bonds: NDArray[Any]) -> tuple[Reals, NDArray[Any]]:
    """The bonds' lines, and which bond each is of. One across a seam is a half at each end."""
    lines, owners = places[graph.bonds[bonds]], np.arange(len(bonds))
    if graph.crossings is None or graph.box is None:
        return lines, owners
    seams = np.flatnonzero(graph.crossings[bonds].any(axis=1))
    jump = (graph.crossings[bonds[seams]] @ graph.box)[:, :3]
    jump = jump @ _VIEW if jump.shape[1] == 3 else np.pad(jump, [(0, 0), (0, 3 - jump.shape[1])])
    half, far = (lines[seams, 1] + jump - lines[seams, 0]) / 2, lines[seams, 1]
    lines[seams, 1] = lines[seams, 0] + half
    return np.concatenate([lines, np.stack([far, far - half], axis=1)]), np.append(owners, seams)


def _as_sticks(graph: Graph, layers: Sequence[Layer], ax: Axes) -> None:
    """A bond shows as its two sticks."""
    assert graph.positions is not None
    assert graph.directions is not None
    width = min(1.5, 0.06 * _POINTS_ACROSS / (1 + np.ptp(graph.positions, axis=0).max()))
    for level, layer in enumerate(layers, 1):
        sites = layer.sites if len(layer.sites) else np.unique(graph.bonds[layer.bonds])
        centres, halves = graph.positions[sites], graph.directions[sites] / 2
        lines = list(np.stack([centres - halves, centres + halves], axis=1))
        strokes = LineCollection(lines, colors=layer.colour, linewidths=width * layer.weight)
        strokes.set(rasterized=graph.sites > _MOST_VECTORS, zorder=level)
        ax.add_collection(strokes)
    ax.margins(0.005)
    ax.autoscale_view()


def _as_shapes(graph: Graph, places: Reals, layers: Sequence[Layer], look: Look, ax: Axes) -> None:
    assert graph.positions is not None
    extents = np.ptp(graph.positions[:, :3], axis=0)
    extents = extents[extents > 0] if extents.any() else np.ones(1)
    spacing = (extents.prod() / graph.sites) ** (1 / len(extents))
    width = min(4, 0.3 * _POINTS_ACROSS * spacing / max(np.ptp(places, axis=0).max(), spacing))
    dense = sum(len(layer.sites) + len(layer.bonds) for layer in layers) > _MOST_VECTORS
    for level, layer in enumerate(layers, 1):
        common: dict[str, Any] = {"rasterized": dense, "zorder": level}
        lines, owners = _segments(graph, places, layer.bonds)
        colour = to_rgba_array(layer.colour if layer.bond_colour is None else layer.bond_colour)
        depths = lines[:, :, 2].mean(axis=1)
        colour, order = _shaded(colour[owners % len(colour)], depths, places), np.argsort(depths)
        strokes = LineCollection(
            list(lines[order, :, :2]), colors=colour[order], linewidths=width * layer.weight
        )
        strokes.set(capstyle="round", **common)
        centres = places[layer.sites]
        order, colour = np.argsort(centres[:, 2]), _shaded(layer.colour, centres[:, 2], places)
        dot = spacing * (1 if look.tiles else 0.3 * layer.weight)
        diameter = (
            look.diameter or dot if graph.radii is None else 2 * graph.radii[layer.sites][order]
        )
        for size, shade in ((diameter, 1), (look.core, 0.55)):
            if np.any(size) and len(centres):
                rims = {"edgecolors": "white", "linewidths": width / 12 * bool(look.diameter)}
                faces = colour[order] * [shade, shade, shade, 1]
                spots = EllipseCollection(size, size, 0, units="xy", offsets=centres[order, :2])
                spots.set(offset_transform=ax.transData, facecolors=faces, **rims, **common)
                ax.add_collection(spots, autolim=False)
        ax.add_collection(strokes)
    margin = max(look.diameter, spacing) / 2
    ax.update_datalim([places[:, :2].min(axis=0) - margin, places[:, :2].max(axis=0) + margin])
    ax.margins(0.005)


def _as_pixels(
    graph: Graph, places: Reals, layers: Sequence[Layer], on_grid: bool, ax: Axes
) -> None:
    """A bond shows as its two sites. Heavy layers are spread wider, so that thin paths show."""
    low, extent = places[:, :2].min(axis=0), np.ptp(places[:, :2], axis=0)
    coarsest = 1.5 * (max(extent.prod(), 1e-300) / graph.sites) ** 0.5
    if graph.positions is not None and np.ptp(places[:, 2]) and len(graph.bonds):
        bond = np.linalg.norm(np.diff(graph.positions[graph.bonds[:1000]], axis=1), axis=2)
        coarsest = max(coarsest, 1.2 * float(np.median(bond)))  # Or one would see between sites.
    pixel = np.ceil((extent.max() + 1) / 4096) if on_grid else max(extent.max() / _PIXELS, coarsest)
    cells = ((places[:, :2] - low) / pixel).astype(np.int32)
    shape = cells.max(axis=0) + 1
    image, depth = np.zeros((shape[1], shape[0], 4), np.float32), np.zeros(shape[::-1])
    for layer in layers:
        sites = layer.sites if len(layer.sites) else graph.bonds[layer.bonds].T.ravel()
        colour = _shaded(layer.colour, places[sites, 2], places)
        order = np.argsort(places[sites, 2], kind="stable")
        reach = int((layer.weight - 1) * shape.max() / 500)
        for step in itertools.product(range(-reach, reach + 1), repeat=2):
            x, y = np.clip(cells[sites[order]] + step, 0, shape - 1).T
            image[y, x], depth[y, x] = colour[order], places[sites[order], 2]
    # What lies just behind something nearer is in its shadow.
    nearest = ndimage.grey_dilation(np.where(image[..., 3], depth, -np.inf), size=3)
    image[..., :3] *= (0.45 + 0.55 * np.exp((depth - nearest).clip(max=0) / (6 * pixel)))[..., None]
    (left, bottom), (right, top) = low - pixel / 2, low + pixel * (shape - 0.5)
    smooth = "nearest" if on_grid and shape.max() <= _PIXELS else "antialiased"
    ax.imshow(image, origin="lower", extent=(left, right, bottom, top), interpolation=smooth)
    ax.autoscale()
