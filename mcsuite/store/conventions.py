"""The description that follows from names alone.

This is the one module that knows built-in models and observables by their names. Stores of format 1
have no description, and later ones lack what was declared since, so this fills that in from their
config. It also gives the usual meaning to a user's observable or column that has a usual name.
"""

import itertools
import json
import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from statistics import mean
from typing import Any

from mcsuite.formula import names_in
from mcsuite.lattices import pieces
from mcsuite.protocol.observables import Derived, Role
from mcsuite.protocol.system import System, with_potts_transition
from mcsuite.published import (
    HELD_BY_HUBS,
    critical_point,
    lattice_entries,
    potts_is_first_order,
)
from mcsuite.store.description import Case, Description, Meaning
from mcsuite.wording import Key

_MODELS = ("bond", "site", "disks", "ising", "potts", "rigidity")
_WITH_POLYNOMIAL = (*_MODELS, "site_bond", "sticks", "random_cluster", "correlated")
_WITH_SLOW_CORRECTIONS = ("rigidity", "correlated")
_CONTROLS = ("p", "eta", "T")
_EXPONENTS = {
    "d_f": ["largest", "largest_rigid", "spanning_mass"],
    "d_min": ["shortest_path", "burning_depth"],
    "d_B": ["backbone", "backbone_bonds", "largest_bridge_free"],
    "d_E": ["elastic_backbone"],
    "d_red": ["red_bonds"],
    "d - 2 - t/ν": ["conductance"],
    "γ/ν": ["second_moment", "mean_cluster_size", "susceptibility", "connected_susceptibility"],
    "-β/ν": ["abs_magnetisation", "strength"],
    "τ": ["n_s"],
    "1/d_f": ["gyration_by_size"],
}
_PROBABILITIES = {
    "wrap_x": Role.WRAPPING,
    "spanning": Role.SPANNING,
    "wrap_all": Role.WRAPPING_ALL,
    "wrap_any": Role.WRAPPING_ANY,
    "wrap_cross": Role.WRAPPING_TWO_WAYS,
}
USUAL_MEANINGS = {
    "binder": Meaning("binder", crosses=True),
    "correlation_length": Meaning("length", crosses=True),
    "energy_2": Meaning(role=Role.ENERGY_SQUARED),
    "magnetisation_2": Meaning(role=Role.ORDER_SQUARED),
    "specific_heat": Meaning(role=Role.SPECIFIC_HEAT),
    "cluster_sizes": Meaning(role=Role.CLUSTER_SIZES),
    "cut_sizes": Meaning(role=Role.UNFINISHED_SIZES),
    "shell_size": Meaning(role=Role.SHELL_SIZES),
    **{name: Meaning("probability", True, role=role) for name, role in _PROBABILITIES.items()},
    **{name: Meaning(exponent=key) for key, names in _EXPONENTS.items() for name in names},
}
CORRECTION_SHARES = {
    **dict.fromkeys(("largest", "largest_bridge_free", "second_moment"), 0),
    "second_largest": 8,
}
"""The strength of an observable's corrections to scaling on a torus, over what its exponent
suggests. Those with 0 have the weakest that their system may have."""
USUAL_START = "start"
"""A parameter of this name says whether a chain begins `ordered` or `random`."""
USUAL_PROBABILITY = "p"
"""A control parameter of this name lies between 0 and 1."""
USUAL_CONTROL_COLUMNS, USUAL_CASE_COLUMNS = (*_CONTROLS, "beta"), ("q", "dim", "core")
"""In a user's table: the control parameters, and the numbers that only tell cases apart."""
USUAL_SIZE_COLUMN = r"(?i)l|l[ _]?x|((linear|system|lattice|box)[ _]?)?(size|side|length|width)"
USUAL_TRIALS_COLUMN = r"(?i)(n|num|number[ _]of)?[ _]?(reali[sz]ations|trials|samples|runs)"
USUAL_COUNTER_COLUMN = r"(?i)i|id|idx|index|row|step|iter(ation)?|run|job|task|seed|time|sweeps"
USUAL_EVENT_COLUMN = (
    r"R|Pi|(?i:hits|(.*[ _])?(prob|span|wrap|percolat|success)(?!.*(mass|size|ngth|time)).*)"
)
"""In a user's table, patterns for the names of: the size; a count of trials; a number that only
counts rows; and how often something happened in those trials."""
_OF_PATHS = (
    *("shortest_path", "elastic_backbone", "backbone", "backbone_bonds", "red_bonds"),
    *("dangling_mass", "burning_depth", "largest_bridge_free"),
)
USUAL_SETTINGS = {
    **dict.fromkeys(("wrap_x", "wrap_any", "wrap_all"), Key("boundary", "periodic")),
    "spanning": Key("boundary", "open"),
    "gyration_by_size": Key("measure", "shape"),
    **dict.fromkeys(_OF_PATHS, Key("measure", "paths")),
    **dict.fromkeys(("largest_2", "largest_4", "second_largest"), Key("measure", "moments")),
    **dict.fromkeys(("hull", "accessible_perimeter"), Key("measure", "hull")),
    **dict.fromkeys(
        ("conductance", "sheet_conductance", "sheet_resistance"), Key("measure", "conductance")
    ),
}
"""The setting that brings each observable that users often ask of a store which lacks it."""
_STRENGTH = "share of the sites in the largest cluster"
_LATER_FORMULAS = (
    Derived("strength", _STRENGTH, "largest / sites"),
    Derived("strength", _STRENGTH, "largest_rigid / sites"),
    Derived("spanning_mass", "spanning mass", "spanning * (backbone + dangling_mass)"),
    Derived(
        "connected_susceptibility",
        "connected susceptibility",
        "sites * (magnetisation_2 - abs_magnetisation**2) / T",
    ),
)
"""What built-in models give now, and did not in release 0.1.0."""


def formulas_in(attributes: Mapping[str, Any], stored: Collection[Hashable]) -> list[Derived]:
    """The derived quantities of a store with the `stored` variables, each after those it needs.

    An old store of a built-in model also gets the later ones that follow from its means.
    """
    own = [Derived(**each) for each in json.loads(attributes.get("derived", "[]"))]
    if json.loads(attributes.get("config", "{}")).get("model", {}).get("name") not in _MODELS:
        return own
    taken = {*stored, *(each.name for each in own)}
    later = [
        each
        for each in _LATER_FORMULAS
        if each.name not in taken and {*names_in(each.formula)} <= {*stored, "T"}
    ]
    return [*own, *later]


def description_in(attributes: Mapping[str, Any]) -> Description:
    """The description among a store's root attributes, or else the one that its config implies."""
    config = json.loads(attributes.get("config", "{}"))
    if "description" in attributes:
        found = Description.from_json(attributes["description"])
    else:
        found = _implied(config)
    return replace(found, cases=[_completed(config, case) for case in found.cases])


def with_usual_meanings(
    declared: Mapping[str, Meaning], timed: Iterable[str] = ()
) -> dict[str, Meaning]:
    """The `declared` meanings, and what usual names add. `timed` are the scalars of a chain.

    A name gives its usual role unless another observable has declared that role. It gives the rest
    of its usual meaning unless the observable has declared any of that.
    """
    usual = dict(USUAL_MEANINGS)
    if energies := [name for name in timed if name.lower() == "e" or "energy" in name.lower()]:
        usual[min(energies, key=len)] = Meaning(role=Role.ENERGY)
    found, taken = dict(declared), {each.role for each in declared.values()}
    for name, meaning in usual.items():
        own = declared.get(name, Meaning())
        role = own.role or (None if meaning.role in taken else meaning.role)
        found[name] = replace(meaning if own == Meaning(role=own.role) else own, role=role)
    return found


def _completed(config: Mapping[str, Any], case: Case) -> Case:
    """Add what earlier releases did not record of the lattice and of its corrections."""
    parameters = {**config.get("model", {}), **case.where}
    case = replace(case, system=_with_transition(config, parameters, case.system))
    is_random = parameters.get("name") in ("bond", "site") and parameters.get("removal") != "degree"
    if is_random and (parameters.get("degree_exponent") or math.inf) <= 3:
        return replace(case, system=replace(case.system, no_transition=HELD_BY_HUBS))
    if parameters.get("name") in _WITH_SLOW_CORRECTIONS:
        case = replace(case, system=replace(case.system, slow_corrections=True))
    if case.system.independent is not None or not case.system.dimension:
        return case
    is_connected, step, cell = True, 1, cell_in(config, parameters.get("lattice", ""))
    if "vectors" in cell and parameters.get("shells", 1) == 1:
        bonds = (len(cell["vectors"]), cell["bonds"])
        is_connected, step = pieces.is_connected(*bonds), pieces.size_step(*bonds)
    name, system = parameters.get("name"), replace(case.system, size_step=step)
    if name in _WITH_POLYNOMIAL and not (
        parameters.get("core") or parameters.get("removal") == "degree"
    ):
        system = replace(system, independent=is_connected)
    return replace(case, system=system)


def _implied(config: Mapping[str, Any]) -> Description:
    model, control = config.get("model", {}), config.get("control", usual_control(config))
    axes = {
        name: values
        for name, values in model.items()
        if isinstance(values, list) and len(values) > 1 and name not in ("L", control, "measure")
    }
    # Only built-in models are known by name, and a user's list of values may be no axis.
    if model.get("name") not in _MODELS:
        axes = {name: values for name, values in axes.items() if name == "method"}
    places = (dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values()))
    cases = [_case(config, where) for where in places]
    timed = ["energy"] if model.get("name") in ("ising", "potts") else []
    return Description(control, cases, {}, timed)


def usual_control(config: Mapping[str, Any]) -> str | None:
    return next((name for name in _CONTROLS if name in config.get("model", ())), None)


def usually_shared(parameters: Mapping[str, Any]) -> bool:
    is_tempered = parameters.get("tempering") is True and parameters.get("name") in _MODELS
    return parameters.get("method") == "newman_ziff" or is_tempered


def _with_transition(
    config: Mapping[str, Any], parameters: Mapping[str, Any], system: System
) -> System:
    """Add what earlier releases did not record of a chain's start, and of its transition."""
    if system.starts_ordered is None and parameters.get(USUAL_START) in ("ordered", "random"):
        system = replace(system, starts_ordered=parameters[USUAL_START] == "ordered")
    if parameters.get("name") == "ising":
        return replace(system, continuous=True)
    if parameters.get("name") != "potts" or "q" not in parameters or system.latent_entropy:
        return system
    cell = cell_in(config, parameters.get("lattice", ""))
    if "vectors" in cell:
        neighbours = 2 * len(cell["bonds"]) / len(cell.get("sites") or [0])
    else:
        neighbours = 6 if parameters.get("lattice") == "delaunay" else 2 * (system.dimension or 2)
    is_plain = parameters.get("shells", 1) == 1 and not parameters.get("field")
    J = mean(parameters.get("J", [1]))
    return with_potts_transition(system, parameters["q"], neighbours, J, is_plain)


def cell_in(config: Mapping[str, Any], lattice: str) -> Mapping[str, Any]:
    return dict(config.get("lattices", {}).get(lattice) or lattice_entries().get(lattice, {}))


def _case(config: Mapping[str, Any], where: Mapping[str, Any]) -> Case:
    parameters = {**config.get("model", {}), **where}
    shared = usually_shared(parameters) or bool(config.get("shared"))
    if (name := parameters.get("name")) not in _MODELS:
        return Case(where, shared=shared)
    cell = cell_in(config, parameters.get("lattice", ""))
    if "sha256" in cell:  # A user's network.
        return Case(where, shared=shared)
    dimension = parameters.get("dim") or len(cell.get("vectors", ())) or 2
    system = System(
        dimension=dimension,
        has_surface=parameters.get("boundary") == "open",
        first_order=name == "potts" and potts_is_first_order(parameters["q"], dimension),
    )
    critical = critical_point(name, parameters)
    return Case(where, system, critical, shared)
