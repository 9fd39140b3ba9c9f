"""What a model tells the framework. The framework owns seeds, scheduling, storage and errors."""

import dataclasses
import functools
import inspect
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsuite.errors import InputError
from mcsuite.protocol.observables import Derived, Observable
from mcsuite.protocol.streams import Streams
from mcsuite.protocol.system import System
from mcsuite.wording import held_warnings

Check = TypeVar("Check", bound=Callable[..., Any])
METHOD, TRANSFER_MATRIX = "method", "transfer_matrix"
"""The key and value that ask a search to sum over all realisations, in place of drawing some."""


class Verbatim(str):
    """Text that is one value of a parameter, even if it has commas or brackets."""


@dataclass(frozen=True)
class Cost:
    """Rough needs of one realisation on one core.

    They decide how many batches there are, so they must come from a formula and not from a timing.

    Args:
        seconds: within a factor of ten is near enough.
        bytes: of memory. No more tasks run at once than fit.

    Example:
        def cost(self):
            return mcsuite.Cost(seconds=1e-7 * self.L**2, bytes=16 * self.L**2)
    """

    seconds: float
    bytes: float = 0


class PictureStyle(NamedTuple):
    """How `show` draws a model's realisations, where the graph alone does not say."""

    view: str | None = None
    diameter: float = 0
    """The diameter of a particle, if the sites are particles."""
    core: float = 0


@dataclass(frozen=True)
class Sampling:
    """How a model is sampled: all that a plan or a search needs to know of it.

    This base is for independent realisations of one point. Each subclass has a `Strategy`.
    """

    sweeps: int = 0
    """The measured sweeps of a realisation, if it is a Markov chain."""
    strips: int = 1
    """The pieces that a realisation is cut into, for several workers."""
    shared: ClassVar[bool] = False
    """Whether the points of a *line*, which differ only in the control, share realisations."""

    def ladder(self, line: Sequence[float]) -> tuple[float, ...]:
        """The control values of a line that its realisations depend on, each on all of them."""
        return ()

    def line_cost(self, line: Sequence["Model"]) -> Cost:
        """The cost of one realisation that serves these points."""
        cost = line[-1].cost()
        return Cost(max(cost.seconds, 1e-9), cost.bytes)

    def step_seconds(self, point: "Model", ladder: Sequence[float]) -> float:
        """The cost of the least *step* of work: one realisation, or one sweep of a chain."""
        return self.line_cost([point] * max(1, len(ladder))).seconds / max(1, self.sweeps)

    def shortened(self, point: "Model", steps: int, warmup: int) -> tuple["Model", int]:
        """A point and a count of realisations for a short trial: `steps` realisations or sweeps."""
        return point, steps

    def check_searchable(self) -> None:
        """Raise `InputError` if a search cannot choose the control values."""


class SharedSampling(Sampling):
    """One realisation serves every control value, through `sample_along`."""

    shared = True


class StripSampling(Sampling):
    """Each realisation is labelled in strips, which are then joined."""


class Model(ABC):
    """The parameters of one point, as a frozen dataclass, and how to sample it.

    Each field is a config key under `model`, converted to its annotated type. Raise `ValueError`
    from `__post_init__` to refuse a value. For percolation on a lattice start from `LatticeModel`,
    and for a Markov chain from `ChainModel`.

    Example:
        @dataclass(frozen=True)
        class Walk(mcsuite.Model):
            L: int

            def observables(self):
                return [mcsuite.Observable("r2", "squared distance after L steps")]

            def sample(self, streams):
                return {"r2": [rng.choice([-1, 1], self.L).sum() ** 2 for rng in streams]}
    """

    name: ClassVar[str]
    """Names the model in stores and in its random streams. By default it is the class's name."""
    control: ClassVar[str | None] = None
    """The field that drives the transition. It is always an axis of the store, as `L` is."""
    settings: ClassVar[tuple[str, ...]] = ()
    """Fields that do not change the realisations, such as what to measure. They are never axes."""

    usual_realisations: ClassVar[int] = 1000
    """The default of `realisations`."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @abstractmethod
    def observables(self) -> Sequence[Observable]:
        """What `sample` measures at this point."""

    @abstractmethod
    def sample(self, streams: Streams) -> Mapping[str, ArrayLike]:
        """Each observable's value in each of the realisations, drawn from `streams` alone.

        A binned observable has shape (realisation, bin), or is already summed over realisations.
        """

    def stored_observables(self) -> Sequence[Observable]:
        """`observables`, and those that a base class measures whether they are listed or not."""
        return self.observables()

    def derived(self) -> Sequence[Derived]:
        """Functions of the observables' means."""
        return ()

    def cost(self) -> Cost:
        """The rough time and memory of one realisation, from a formula."""
        return Cost(seconds=1e-3)

    def sites(self) -> float | None:
        """The number of sites N, kept in the store as `sites`."""
        return None

    def describe_system(self) -> System:
        """The dimension, and what else sharpens the fits and their warnings."""
        return System()

    def describe_sampling(self) -> Sampling:
        """How the model is sampled. It follows from the base class and `shares_realisations`."""
        return SharedSampling() if self.shares_realisations() else Sampling()

    def shares_realisations(self) -> bool:
        """Whether one realisation serves every control value, through `sample_along`."""
        return False

    def sample_along(self, values: Sequence[float], streams: Streams) -> Mapping[str, ArrayLike]:
        """Each observable at each of the increasing `values`, summed over the realisations."""
        raise NotImplementedError

    def _samples_batches(self) -> bool:
        """Whether `_sample_batches` can take the place of `sample`. Only built-in bases say so."""
        return False

    def _sample_batches(self, streams: Streams, ends: NDArray[np.int64]) -> Mapping[str, ArrayLike]:
        """`sample` of several small batches at once, which end at those places in `streams`.

        A histogram has a row for each batch. No observable may have a condition.
        """
        raise NotImplementedError

    def replay(self, streams: Streams) -> Any:
        """One realisation, as a `Graph`."""
        raise InputError(f"the model {self.name} has no replay method, so it gives no graph.")

    def picture_style(self) -> PictureStyle:
        return PictureStyle()

    @classmethod
    def critical(cls, parameters: Mapping[str, Any]) -> float | None:
        """The control value that `critical` stands for, given the other parameters."""
        return None

    @classmethod
    def search_settings(cls, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """What a search for the threshold takes for the keys that the user has not `given`.

        A key is left out if the model lacks it, or refuses its value.
        """
        return {"boundary": "periodic", "measure": "wrapping"}

    def search_sizes(self, usual: Sequence[int]) -> Sequence[int]:
        """The sizes that a search takes in place of the `usual` ones, in increasing order."""
        system = self.describe_system()
        if system.has_surface:  # A smaller box is nearly all surface.
            return [L for L in usual if (16 if system.dimension == 2 else 6) <= L]
        return usual

    def search_values(self, usual: Sequence[float]) -> Sequence[float]:
        """The increasing control values that a search scouts, in place of the `usual` ones."""
        return usual

    def search_equivalents(self, means: Mapping[str, float]) -> Sequence[tuple["Model", str]]:
        """Models that have this one's threshold and show it more clearly, each with the reason.

        A search asks once before it begins, with no `means`. Several models then stand for the
        separate parts of this one, of which the first to order sets the threshold. It asks again
        at a point within the transition, with the `means` there, until there is no better model.
        Raise `InputError` if this model cannot be searched.
        """
        return []

    @property
    def _other_transition(self) -> str:
        """The name of the transition that is measured, if it is not the one at `critical`."""
        return ""

    def _cheaper_models(self, given: Collection[str]) -> Sequence["Model"]:
        """Models of other kinds that have this one's critical point, and give some of its exponents
        sooner. `given` has the parameters that the user has set, which they must honour.
        """
        return []


def fields_of(model: Model | type[Model]) -> tuple[dataclasses.Field[Any], ...]:
    return _fields_of(model if isinstance(model, type) else type(model))


@functools.lru_cache(256)
def _fields_of(kind: type) -> tuple[dataclasses.Field[Any], ...]:
    return tuple(field for field in dataclasses.fields(kind) if field.init)


def defaults_of(kind: type[Model]) -> dict[str, Any]:
    fields = (field for field in fields_of(kind) if field.default is not dataclasses.MISSING)
    return {field.name: field.default for field in fields}


def parameters_of(model: Model) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in fields_of(model)}


def physics_of(model: Model) -> dict[str, Any]:
    """The parameters that choose the random stream.

    Those at their default are left out, so that giving a model a new field changes no stream.
    """
    left_out = {*model.settings, model.control if model.shares_realisations() else None}
    return {
        field.name: value
        for field in fields_of(model)
        if (value := getattr(model, field.name)) != field.default and field.name not in left_out
    }


_USUAL_CONTROLS = ("p", "T")
_LATER_FIELDS = {
    "aspect": 1.0,
    "shells": 1,
    "degree": None,
    "degree_exponent": None,
    "tempering": False,
}
"""The fields that the bases gained after their first release, with their defaults. A user's class
that already had one of these names keeps it for its own purpose."""


class Base(Model):
    """The parent of the bases that users derive from, which guards against slips in a subclass.

    A subclass's `settings` and `__post_init__` add to the inherited ones, where Python would
    replace them. A default with no annotation, which a dataclass would ignore, is refused.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        inherited = (name for base in cls.__mro__[::-1] for name in vars(base).get("settings", ()))
        cls.settings = tuple(dict.fromkeys(inherited))
        if cls.__module__.startswith("mcsuite."):
            return
        _keep_own_names(cls)
        annotated = inspect.get_annotations(cls)
        _check_names(cls, set(annotated))
        check_critical(cls)
        if cls.control is None:
            cls.control = next((name for name in _USUAL_CONTROLS if name in annotated), None)
        if own := vars(cls).get("__post_init__"):
            cls.__post_init__ = _after_inherited_checks(cls, own)  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        """Check the parameters, and put them into their canonical form. Twice does no harm."""


@functools.lru_cache(maxsize=1024)
def inherits(kind: type, name: str) -> bool:
    """Whether a field has the meaning that its base gives it."""
    if name not in _LATER_FIELDS:
        return True
    having = (
        each for each in kind.__mro__ if name in {*vars(each), *inspect.get_annotations(each)}
    )
    return all(each.__module__.startswith("mcsuite.") for each in having)


def inherited(model: Model, name: str) -> Any:
    """The value of a base's field; or its default, if the user's class has taken the name."""
    kind: type = type(model)
    return getattr(model, name) if inherits(kind, name) else _LATER_FIELDS[name]


def _keep_own_names(cls: type) -> None:
    """Keep a user's method or constant called `aspect`, say, from being hidden by that field."""
    for name in _LATER_FIELDS.keys() & vars(cls).keys():
        cls.__annotations__ = {name: ClassVar[Any]} | inspect.get_annotations(cls)


def _after_inherited_checks(cls: Any, own: Any) -> Any:
    @functools.wraps(own)
    def both(self: Base) -> None:
        super(cls, self).__post_init__()
        own(self)

    return both


def check_critical(cls: type) -> None:
    own = inspect.getattr_static(cls, "critical")
    if own is not None and not isinstance(own, classmethod | staticmethod):
        raise InputError(
            f"{cls.__name__}.critical must be a class method. Write @classmethod above "
            "def critical(cls, parameters), and return the value, or None if it is unknown."
        )


def once_for_each(case: Callable[[Any], object]) -> Callable[[Check], Check]:
    """A decorator for a check of a model. It runs once in a process for each class and `case`."""

    def decorate(check: Any) -> Any:
        known: weakref.WeakKeyDictionary[type, dict[str, Any]] = weakref.WeakKeyDictionary()

        def remembered(model: Model, *arguments: Any) -> Any:
            results, key = known.setdefault(type(model), {}), repr(case(model))
            if key not in results:
                with held_warnings() as warnings:
                    results[key] = check(model, *arguments), warnings
            result, warnings = results[key]
            for warning in warnings:  # At each call, as the first may be a silent trial.
                warning.give()
            return result

        return remembered

    return decorate


@once_for_each(type)
def check_repeatable(model: Model, hooks: str, draw: Callable[[], Mapping[str, Any]]) -> None:
    """Draw the same realisation twice."""
    first, second = ([np.asarray(each).tobytes() for each in draw().values()] for _ in range(2))
    if first != second:
        raise ValueError(
            f"{hooks} gave two different results from the same random numbers, so realisations "
            "could not be repeated. Take all randomness from rng, and none from np.random."
        )


def _check_names(cls: type, annotated: set[str]) -> None:
    fields = {field.name for field in dataclasses.fields(cls)}
    controls = {str(vars(cls).get("control")), *_USUAL_CONTROLS}
    numbers = {name for name, value in vars(cls).items() if isinstance(value, int | float)}
    if bare := (fields & vars(cls).keys() | controls & numbers) - annotated:
        name = min(bare)
        raise InputError(
            f"{cls.__name__}.{name} needs an annotation to become the default of that parameter. "
            f"Write {name}: {type(vars(cls)[name]).__name__} = {vars(cls)[name]!r}."
        )
    for name in sorted(annotated - fields - inspect.get_annotations(Model).keys()):
        ours = (base for base in cls.__mro__ if base.__module__.startswith("mcsuite"))
        if any(name in vars(base) for base in ours) and hasattr(super(cls, cls), name):
            raise InputError(f"{cls.__name__}: mcsuite uses the name {name}. Rename that field.")


StripArrays = Sequence[NDArray[Any]]
"""What must be kept of a labelled strip in order to join it to its neighbours."""


class StripModel(Model):
    """A model whose giant realisations can be cut into strips."""

    strips: int
    """A field. It changes no realisation, and is not kept in the store."""

    def describe_sampling(self) -> Sampling:
        strips = strips_of(self)
        return StripSampling(strips=strips) if strips > 1 else super().describe_sampling()

    @abstractmethod
    def omitted(self) -> list[str]:
        """The observables that strips cannot give. A store records their names."""

    @abstractmethod
    def most_strips(self) -> int: ...

    @abstractmethod
    def strip_bytes(self) -> float:
        """The size of one strip's `StripArrays`."""

    @abstractmethod
    def sample_strip(self, key: np.uint64, strip: int) -> StripArrays: ...

    @abstractmethod
    def join(self, first: StripArrays, second: StripArrays) -> StripArrays:
        """Two neighbouring strips as one wider strip."""

    @abstractmethod
    def finish(self, keys: NDArray[np.uint64], wholes: Sequence[StripArrays]) -> Mapping[str, Any]:
        """What `sample` returns, from each realisation's strips all joined into one."""


def strips_of(model: Model) -> int:
    """The strips of a point. A small lattice among large ones gets as many as it has room for."""
    if isinstance(model, StripModel) and model.strips > 1:
        return min(model.strips, model.most_strips())
    return 1
