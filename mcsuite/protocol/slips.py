"""Slips in a user's model that can be found before anything is drawn or written."""

import contextlib
import inspect
import math
from collections.abc import Callable, Iterable
from typing import Any

from mcsuite.errors import InputError, shown
from mcsuite.protocol.chains import ChainModel
from mcsuite.protocol.model import Base, Cost, Model, once_for_each, parameters_of
from mcsuite.protocol.observables import Derived, Observable
from mcsuite.protocol.system import System


def _list_of(kind: type) -> Callable[[Any], bool]:
    return lambda given: isinstance(given, Iterable) and all(isinstance(x, kind) for x in given)


_DECLARATIONS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "observables": ("a list of Observable", _list_of(Observable)),
    "derived": ("a list of Derived", _list_of(Derived)),
    "describe_system": ("a System", lambda given: isinstance(given, System)),
    "cost": ("a finite Cost", lambda given: isinstance(given, Cost) and given.seconds < math.inf),
    "sites": ("a number or None", lambda given: given is None or hasattr(given, "__float__")),
}
"""For each method that describes a point: what it must return, and a test of that."""


def check_class(kind: type[Model]) -> None:
    """Refuse a class that lacks `@dataclass`, or has a method that mcsuite could not call."""
    is_bare = issubclass(kind, Base) and "__dataclass_fields__" not in vars(kind)
    if is_bare and any("ClassVar" not in str(a) for a in inspect.get_annotations(kind).values()):
        raise InputError(f"write @dataclass(frozen=True, kw_only=True) above {kind.__name__}.")
    base = next(each for each in kind.__mro__ if each.__module__.startswith("mcsuite."))
    drawing: tuple[str, ...] = ("sample", "configure", "observe")
    drawing += ("reach", "density", "is_poisson", "half_width", "place", "touch")
    if issubclass(kind, ChainModel):
        drawing = ("start", "sweep", "observe") if kind.sampler is ChainModel.sampler else ()
    for name in (*_DECLARATIONS, "shares_realisations", *drawing):
        if inspect.isfunction(ours := getattr(base, name, None)):
            wanted = list(inspect.signature(ours).parameters)
            if not _takes(inspect.getattr_static(kind, name), wanted):
                form = f"def {name}({', '.join(wanted)})"
                raise InputError(f"{kind.__name__}.{name} must be a method of the form {form}.")


def _takes(member: Any, arguments: list[str]) -> bool:
    """Whether a class's member can be called with these. What cannot be inspected passes."""
    if not inspect.isfunction(member := getattr(member, "py_func", member)):
        return member is None or callable(member) or hasattr(member, "__get__")
    try:
        return bool(inspect.signature(member, follow_wrapped=False).bind(*arguments))
    except TypeError:
        return False


@once_for_each(lambda point: {**parameters_of(point), "L": 0, point.control: 0})
def check_declarations(point: Model) -> None:
    for name, (wanted, is_right) in _DECLARATIONS.items():
        problem = ""
        with contextlib.suppress(Exception):  # A method's own error is reported where it is needed.
            problem = "" if is_right(given := getattr(point, name)()) else shown(given)
        if problem:
            raise InputError(f"model {point.name}: {name} must return {wanted}, not {problem}.")
