"""The points among which a search may choose: one model, at any size and control value."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import special

from mcsuite.analysis.physics import best_crossing
from mcsuite.config import schema
from mcsuite.config.continuation import ensemble_of
from mcsuite.config.ensemble import Ensemble
from mcsuite.config.parameters import Critical, make_point, parameter_values
from mcsuite.config.targets import find_class, search_folders
from mcsuite.errors import InputError
from mcsuite.lattices.irregular.random_graphs import RandomGraph
from mcsuite.models.on_lattice import OnLattice
from mcsuite.protocol.base import check_is_dataclass, inherited
from mcsuite.protocol.chains.chain import is_tempered, sweeps_of
from mcsuite.protocol.model import Model, parameters_of, physics_of
from mcsuite.store.layout import BLOCKED_SLOTS

SIZES = (4, 6, 8, *(factor * 2**power for power in range(2, 18) for factor in (3, 4)))
_PROBABILITIES = special.expit(np.array([-5.5, -4, -2.8, -1.9, -1.1, -0.35, 0.4, 1.15, 2, 3, 4.5]))
_POSITIVE = 1.1 * 2.5 ** np.arange(-5, 7)
_PREFERRED = {"boundary": "periodic", "measure": "wrapping", "sweeps": 2000}
"""What a search chooses, where the model has such a key and the user has not given it."""

_SMALLEST_GRAPH, _LONGEST_UNIT = 128, 12

Counts = Mapping[tuple[int, float], int]
"""How many realisations some points are to have, by their size and their control value."""


@dataclass(frozen=True)
class Family:
    pattern: Model
    """Any one of its points."""
    sizes: Sequence[int]
    first_values: Sequence[float]
    """Of the control parameter: where the search begins to look."""
    settings: Mapping[str, Any]

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Family":
        if config.get("continues"):
            stored = ensemble_of(config)
            _check_kind(stored.kind, [dim for dim in stored.dims if _varies(stored, dim)])
            settings = {"seed": stored.seed, "keep_samples": stored.keep_samples}
            return cls._checked(stored.points[0], SIZES, (), settings)
        kind = find_class("model", config["model"].get("_target_"), Model, search_folders(config))
        check_is_dataclass(kind)
        values = parameter_values(kind, config)
        _check_kind(kind, [key for key, each in values.items() if len(each) > 1])
        sizes = sorted(set(values.pop("L", ())))
        sizes = sizes if len(sizes) >= 3 else list(SIZES)
        controls = sorted(set(values.pop(str(kind.control), ())) - {Critical})
        controls = controls if len(controls) >= 2 else []
        schema.check_complete("model", kind, {**values, "L": [], str(kind.control): []})
        given = {key: value for key, [value] in values.items()}
        pattern = _pattern(kind, given, sizes, controls)
        if "measure" in schema.field_types(kind).keys() - given.keys():
            pattern = _with_polynomial(pattern)
        return cls._checked(pattern, sizes, controls, config)

    @classmethod
    def _checked(
        cls,
        pattern: Model,
        sizes: Sequence[int],
        values: Sequence[float],
        settings: Mapping[str, Any],
    ) -> "Family":
        family = cls(pattern, sizes, values, settings)
        if is_tempered(pattern):
            raise InputError(
                "a search chooses its own temperatures, so it cannot temper. Leave out "
                "model.tempering; or run the ladder with 'mcsuite run', and then 'fit threshold'."
            )
        here = getattr(pattern, family.control)
        system = pattern.describe_system()
        is_free = tuple(sizes) == SIZES
        if is_free and system.has_surface:  # A smaller box is nearly all surface.
            sizes = [L for L in sizes if (16 if system.dimension == 2 else 6) <= L]
        if is_free and isinstance(pattern, OnLattice):
            sizes = _fair_sizes(pattern, sizes)
        sizes = [L for L in sizes if family.allows(L, here)]
        if len(sizes) < 3:
            raise InputError(
                f"a search compares three or more sizes, and this {pattern.name} model has "
                f"{len(sizes) or 1}. If it takes only some, list them: model.L=10,20,40,80."
            )
        if not values:
            is_probability = family.control == "p" or not family.allows(sizes[0], 1.1)
            values = _rounded(_PROBABILITIES if is_probability else _POSITIVE)
        return cls(pattern, sizes, values, settings)

    @property
    def control(self) -> str:
        return str(self.pattern.control)

    @property
    def observable(self) -> str:
        """The best of those whose curves cross."""
        if name := best_crossing([*self.pattern.stored_observables(), *self.pattern.derived()]):
            return name
        raise InputError(
            f"a search needs an observable whose curves for different L cross at the critical "
            f"point, and the model {self.pattern.name} has none. Declare one with crosses=True, "
            "such as a Binder cumulant."
        )

    def point(self, L: int, value: float) -> Model:
        changes = {"L": L, self.control: float(value)}
        return make_point(type(self.pattern), parameters_of(self.pattern) | changes)

    def allows(self, L: int, value: float) -> bool:
        try:
            return getattr(self.point(L, value), "L", None) == L  # A network has its own size.
        except InputError:
            return False

    def seconds(self, L: int, value: float) -> float:
        """The model's estimate for one realisation; or a guess, if its estimate ignores L."""
        seconds = self.point(L, value).cost().seconds
        if len({self.point(each, value).cost().seconds for each in self.sizes[:3]}) > 1:
            return seconds
        return seconds * (L / 16) ** (self.pattern.describe_system().dimension or 2)

    def first_count(self, L: int, value: float) -> int:
        """Enough realisations for a rough mean with an error."""
        if sweeps_of(self.pattern):
            return BLOCKED_SLOTS  # Fewer chains would take their errors from blocks of time.
        return int(2 ** np.clip(round(np.log2(0.01 / self.seconds(L, value))), 7, 12))

    def scouting_count(self, L: int, value: float) -> int:
        """Enough to find where the transition is. So few chains are left out of the estimate."""
        return 1 if sweeps_of(self.pattern) else self.first_count(L, value)

    def ensemble(self, counts: Counts) -> Ensemble:
        points = {place: self.point(*place) for place in counts}
        ensemble = Ensemble.of(list(points.values()), {L: 1 for L, _ in counts}, self.settings)
        raised = {ensemble.label(points[place]): count for place, count in counts.items()}
        least = {L: min(n for (size, _), n in counts.items() if size == L) for L, _ in counts}
        return dataclasses.replace(ensemble, realisations=least, raised=raised, is_searched=True)

    def store_name(self) -> str:
        """It tells apart the searches that a user may make in one folder."""
        left_out = {"L", self.control, *_PREFERRED}
        physics = {k: v for k, v in physics_of(self.pattern).items() if k not in left_out}
        if (boundary := getattr(self.pattern, "boundary", "periodic")) != "periodic":
            physics["boundary"] = boundary
        if seed := self.settings.get("seed"):
            physics["seed"] = seed
        words = [
            value if isinstance(value, str) else f"{key}{value}" for key, value in physics.items()
        ]
        return re.sub(r"[^\w.]+", "-", "-".join([self.pattern.name, *words, "threshold.zarr"]))


def _fair_sizes(pattern: OnLattice, sizes: Sequence[int]) -> list[int]:
    """Those at which the boxes have one shape; or, of a random graph, those that are not tiny."""
    if isinstance(pattern.structure, RandomGraph):
        return [L for L in (*sizes, *(4 * each for each in SIZES[-4:])) if L >= _SMALLEST_GRAPH]
    aspect = inherited(pattern, "aspect")
    unit = Fraction(aspect).limit_denominator(_LONGEST_UNIT).denominator
    return sorted({unit * max(1, round(L / unit)) for L in sizes})


def _varies(ensemble: Ensemble, dim: str) -> bool:
    return len({getattr(point, dim) for point in ensemble.points}) > 1


def _check_kind(kind: type[Model], axes: Sequence[str]) -> None:
    types = schema.field_types(kind)
    if types.get("L") is not int or types.get(str(kind.control)) is not float:
        raise InputError(
            f"a search needs a model with a size, L: int, and with a control parameter that is a "
            f"float. The model {kind.name} lacks one of them."
        )
    if others := [key for key in axes if key not in ("L", kind.control)]:
        raise InputError(f"model.{others[0]} has several values, and a search takes one. Give one.")


def _pattern(
    kind: type[Model], given: Mapping[str, Any], sizes: Sequence[int], values: Sequence[float]
) -> Model:
    """A point that the model accepts, with as many of the preferred settings as it takes."""
    types = schema.field_types(kind)
    preferred = {}
    for key in _PREFERRED.keys() & types.keys() - given.keys():
        with contextlib.suppress(InputError):
            preferred[key] = schema.convert(key, _PREFERRED[key], types[key])
    without_torus = {key: value for key, value in preferred.items() if key != "boundary"}
    errors = []
    for chosen in (preferred, without_torus, {}):
        for L, value in _trials(sizes, values):
            try:
                return make_point(kind, {**chosen, **given, "L": L, str(kind.control): value})
            except InputError as error:
                errors.append(error)
    raise errors[0]


def _with_polynomial(pattern: Model) -> Model:
    """Measure clusters too, if the critical polynomial needs that, as it does for spins."""

    def has_polynomial(point: Model) -> bool:
        return any(each.kind == "polynomial" for each in point.derived())

    if not has_polynomial(pattern):
        with contextlib.suppress(InputError):
            kind = type(pattern)
            measure = schema.convert("measure", "clusters", schema.field_types(kind)["measure"])
            point = make_point(kind, parameters_of(pattern) | {"measure": measure})
            return point if has_polynomial(point) else pattern
    return pattern


def _trials(sizes: Sequence[int], values: Sequence[float]) -> Iterator[tuple[int, float]]:
    for value in values or [0.4, *_rounded(_POSITIVE)]:
        for L in sizes[:8]:
            yield L, value


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.3g}") for value in values]
