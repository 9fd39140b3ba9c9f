"""Choosing an observable by its name."""

from collections.abc import Iterable

from mcsuite.errors import InputError, choose

_OF_PATHS = (
    *("shortest_path", "elastic_backbone", "backbone", "backbone_bonds", "red_bonds"),
    *("dangling_mass", "burning_depth", "largest_bridge_free"),
)
_NEEDS = {
    **dict.fromkeys(("wrap_x", "wrap_any", "wrap_all"), "model.boundary=periodic"),
    "spanning": "model.boundary=open",
    **dict.fromkeys(_OF_PATHS, "model.measure=paths"),
    **dict.fromkeys(
        ("conductance", "sheet_conductance", "sheet_resistance"), "model.measure=conductance"
    ),
}
"""Those that users often ask of a store that did not measure them."""


def choose_observable(given: object, known: Iterable[str]) -> str:
    """As `choose`, but its error also says which setting would have measured it."""
    try:
        return choose("observable", given, known)
    except InputError as error:
        if setting := _NEEDS.get(str(given).lower()):
            raise InputError(f"{error} {given} needs a run with {setting}.") from None
        raise
