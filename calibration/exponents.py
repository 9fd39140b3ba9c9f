"""Cases with known exponents, drawn from a seed, for `python -m calibration.search --exponents`.

Most are the cases of `generated.py`, whose thresholds mcsuite is not told. Each error is meant to
cost a search a few seconds.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from calibration import generated
from calibration.generated import PLANAR, SPATIAL, Case, one_of


def _percolation(d: int, d_f: float, **others: float) -> dict[str, float]:
    return {"d_f": d_f, "tau": 1 + d / d_f, "second_moment": 2 * d_f - d, **others}


def _others(d: int, d_f: float, **others: float) -> dict[str, float]:
    return {"second_largest": d_f, "mean_cluster_size": 2 * d_f - d, "largest_2": 2 * d_f, **others}


_EXPONENTS: dict[Any, dict[str, float]] = {
    2: _percolation(2, 91 / 48, d_min=1.13077, d_B=1.6433332, nu=4 / 3),
    # Wang and others 2013. The backbone's is not known well enough.
    3: _percolation(3, 2.52295, d_min=1.3756, nu=1 / 1.141),
    # Zhang, Hou, Fang, Hu and Deng, arXiv:2004.11289.
    4: _percolation(4, 3.0446, d_min=1.6042, d_B=1.9844, nu=1 / 1.461),
    5: _percolation(5, 3.5260, d_min=1.8137, d_B=2.0226, nu=1 / 1.743),
    # The conductance's is from Grassberger 1999.
    "others in 2": _others(2, 91 / 48, hull=7 / 4, accessible_perimeter=4 / 3, d_red=3 / 4)
    | {"conductance": -0.9826},
    "others in 3": _others(3, 2.52295, d_red=1.141),
    "correlated": {"d_f": 91 / 48, "nu": 4 / 3, "second_moment": 43 / 24},
    "graph": {"d_f": 2 / 3, "tau": 5 / 2, "nu": 3},
    "ising": {"nu": 1, "susceptibility": 7 / 4, "abs_magnetisation": -1 / 8, "d_f": 15 / 8},
    "potts": {"nu": 5 / 6, "susceptibility": 26 / 15, "d_f": 28 / 15},
}
_ERRORS = {"d_f": 4e-3, "tau": 2e-3, "d_min": 6e-3, "d_B": 1e-2, "nu": 3e-2}
_ERRORS |= dict.fromkeys(("second_largest", "d_red", "conductance"), 2e-2)
_OTHER_ERROR = 8e-3
"""The least errors in the plane, for a published threshold. A case's own is up to twice that."""
_HARDER = {2: 1, 3: 3, 4: 8, 5: 16, "graph": 20, "ising": 2.5, "potts": 4}
_HARDER |= {"others in 2": 2, "others in 3": 5, "correlated": 5}


class _Problem(NamedTuple):
    name: str
    model: Any
    settings: dict[str, Any]
    kind: Any
    """Its universality class, as a key of `_EXPONENTS`."""
    hardness: float = 1
    """Its error over that of a plain lattice of its class."""


def cases(seed: int, count: int) -> list[Case]:
    """The families are dealt in turn, and a case depends only on the seed and on its place."""
    found = []
    for place, (family, draw) in zip(range(count), itertools.cycle(FAMILIES.items())):
        rng = np.random.default_rng([seed, place])
        name, model, settings, kind, hardness = draw(rng)
        quantity, truth = one_of(rng, list(_EXPONENTS[kind].items()))
        if quantity == "d_B" and min(settings.get("width", 1), settings.get("height", 1)) > 1:
            truth = _EXPONENTS[kind]["d_f"]  # Such blocks meet by several bonds: none is a bridge.
        least = _ERRORS.get(quantity, _OTHER_ERROR) * _HARDER[kind] * hardness
        error, own_seed = float(f"{least * 2 ** rng.random():.2g}"), int(rng.integers(2**31))
        settings = {**settings, "quantity": quantity}
        found.append(Case(family, f"{quantity}: {name}", model, settings, error, truth, own_seed))
    return found


def _built_in(rng: Generator, lattices: tuple[str, ...], kind: Any, **more: Any) -> _Problem:
    model, settings = one_of(rng, ("site", "bond")), {"lattice": one_of(rng, lattices), **more}
    return _Problem(generated.call(model, settings), model, settings, kind)


def _higher(rng: Generator) -> _Problem:
    return _built_in(rng, ("hypercubic",), dim := int(rng.integers(4, 6)), dim=dim)


def _other_boxes(rng: Generator) -> _Problem:
    """Open boxes, further shells, and particles."""
    way = rng.integers(4)
    if way == 0:
        return _built_in(rng, PLANAR[:4], 2, boundary="open")._replace(hardness=4)
    if way == 1:
        shells = int(rng.integers(2, 6))
        return _built_in(rng, PLANAR[:3], 2, shells=shells)._replace(hardness=2)
    if way == 2:
        return _built_in(rng, SPATIAL, 3, shells=int(rng.integers(2, 4)))._replace(hardness=2)
    model, dim = one_of(rng, (("disks", 2), ("disks", 3), ("sticks", 2)))
    settings = {"dim": dim} if model == "disks" else {}
    return _Problem(generated.call(model, settings), model, settings, dim, 3)


def _untold(*families: str, hardness: float) -> Callable[[Generator], _Problem]:
    def draw(rng: Generator) -> _Problem:
        name, model, settings, *_ = generated.FAMILIES[one_of(rng, families)](rng)
        is_spatial = any(lattice in name for lattice in SPATIAL)
        return _Problem(name, model, settings, 3 if is_spatial else 2, hardness)

    return draw


def _other_quantities(rng: Generator) -> _Problem:
    return _built_in(rng, *one_of(rng, ((PLANAR, "others in 2"), (SPATIAL, "others in 3"))))


def _correlated(rng: Generator) -> _Problem:
    """These correlations die too fast to change an exponent, and bring slow corrections."""
    settings = {"lattice": "triangular", "decay": round(rng.uniform(1.8, 4), 1)}
    return _Problem(generated.call("correlated", settings), "correlated", settings, "correlated")


def _spins(rng: Generator) -> _Problem:
    model = one_of(rng, ("ising", "potts"))
    settings = {"lattice": one_of(rng, PLANAR[:4])}
    return _Problem(generated.call(model, settings), model, settings, model)


def _graph(rng: Generator) -> _Problem:
    model, lattice = one_of(rng, ("site", "bond")), one_of(rng, ("erdos_renyi", "random_regular"))
    settings = {"lattice": lattice, "degree": int(rng.integers(3, 9))}
    return _Problem(generated.call(model, settings), model, settings, "graph")


FAMILIES: dict[str, Callable[[Generator], _Problem]] = {
    "plane": lambda rng: _built_in(rng, PLANAR, 2),
    "space": lambda rng: _built_in(rng, SPATIAL, 3),
    "four_and_five": _higher,
    "other_boxes": _other_boxes,
    "own_cell": _untold(
        "disguised", "triangulation", "replaced_bonds", "anisotropic_bonds", hardness=2
    ),
    "own_rule": _untold("own_rule", hardness=4),
    "spins": _spins,
    "random_graph": _graph,
    "other_quantities": _other_quantities,
    "correlated": _correlated,
}
