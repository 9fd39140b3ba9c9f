"""Messages that name an option as their reader would write it, and warnings with codes.

A message names an option as data: `Key("sweeps", 100)` for a parameter of the model, and
`Flag("skip_lines", 2)` for an option of a reader. The edge of the package chooses the `Wording`,
which writes those as "model.sweeps=100" and "--skip-lines 2" on the command line, and as
"sweeps=100" and "skip_lines=2" in Python. No finished text is ever rewritten.
"""

import contextlib
import functools
import inspect
import numbers
import os
import re
import traceback
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import ParamSpec, TypeVar, get_args

from mcsuite.errors import InputError, RunError, shown, typed

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_PACKAGE = os.path.dirname(__file__) + os.sep
_UNQUOTED = re.compile(r"[A-Z]+|'.*'|-?\d+(\.\d+)?(e[-+]?\d+)?")
"""Text that Python takes as it stands: a placeholder such as FILE, a quotation, or a number."""
_PLAIN_TYPES: dict[object, tuple[type, str]] = {
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "text"),
    NoneType: (NoneType, "None"),
}
"""For each annotation, the class of the values that it allows, and their name in a message."""


@dataclass(frozen=True)
class Key:
    """A parameter of the model, with a value if the message gives one."""

    name: str
    value: object = ...

    def __str__(self) -> str:
        return current_wording().key(self)


@dataclass(frozen=True)
class Flag:
    """An option for a user's own data, by its name in Python. True or False makes it a switch."""

    name: str
    value: object = ...

    def __str__(self) -> str:
        return current_wording().flag(self)


class Wording:
    """How one sort of reader writes options. This base class is the command line."""

    def key(self, key: Key) -> str:
        return f"model.{key.name}" + ("" if key.value is ... else f"={self.value(key.value)}")

    def flag(self, flag: Flag) -> str:
        name = "as" if flag.name == "kind" else flag.name.replace("_", "-")
        if flag.value is ... or flag.value is True:
            return f"--{name}"
        return f"--no-{name}" if flag.value is False else f"--{name} {self.value(flag.value)}"

    def of_dask(self, name: str, example: object) -> str:
        return f"'dask.{name}'"

    def value(self, value: object) -> str:
        if isinstance(value, list | tuple):
            return ",".join(map(self.value, value))
        return str(value).removesuffix(".0") if isinstance(value, float) else typed(value)

    def offers(self, flag: Flag) -> bool:
        """Whether the reader can give this option, so that a message may suggest it."""
        return True


class Python(Wording):
    def key(self, key: Key) -> str:
        return key.name if key.value is ... else f"{key.name}={self.value(key.value)}"

    def flag(self, flag: Flag) -> str:
        return f"{flag.name}=" + ("" if flag.value is ... else self.value(flag.value))

    def of_dask(self, name: str, example: object) -> str:
        return f'dask={{"{name}": {example}}}'

    def value(self, value: object) -> str:
        if isinstance(value, list | tuple):
            inner = ", ".join(map(self.value, value))
            return inner if len(value) == 1 else f"[{inner}]"
        if isinstance(value, str) and not _UNQUOTED.fullmatch(value):
            return f'"{value}"'
        return super().value(value) if isinstance(value, float) else str(value)

    def offers(self, flag: Flag) -> bool:
        return flag != Flag("frame", "all")  # Python has the function `trajectory` for that.


_COMMAND_LINE = Wording()
_wording = ContextVar("wording", default=_COMMAND_LINE)
_held = ContextVar[dict["CodedWarning", None] | None]("held", default=None)


def current_wording() -> Wording:
    return _wording.get()


@contextlib.contextmanager
def worded(wording: Wording) -> Iterator[None]:
    """Write the options of the messages that arise within in this `wording`."""
    token = _wording.set(wording)
    try:
        yield
    finally:
        _wording.reset(token)


@dataclass(unsafe_hash=True)
class CodedWarning(UserWarning):
    """A warning of mcsuite. It is a `UserWarning`, with a code that programs can test.

    The text may change from one release to the next, but the code stays. A fit lists the codes of
    its warnings in `attrs["warning_codes"]`.

    Args:
        code: what is wrong, such as `poor_fit`. The manual lists them all.
        text: the message.

    Example:
        import warnings

        with warnings.catch_warnings(record=True, action="always") as caught:
            mcsuite.clusters([[0, 1], [1, 1]], kind="image", value=7)
        print([each.message.code for each in caught])
    """

    code: str
    text: str

    def __post_init__(self) -> None:
        self.args = (self.text,)  # As for any warning, which is where programs look for the text.

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return CodedWarning, (self.code, self.text)

    def about(self, label: str) -> "CodedWarning":
        """The same, for the one of several cases that has this label."""
        return CodedWarning(self.code, f"{label}: {self.text}") if label else self

    def give(self) -> None:
        """Give the warning, at the user's line that led to it; or hold it, if that is asked for."""
        if (held := _held.get()) is not None:
            held[self] = None
            return
        files = [
            frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe())
        ]
        outermost = max(depth for depth, file in enumerate(files) if file.startswith(_PACKAGE))
        warnings.warn(self, stacklevel=outermost + 2)


@contextlib.contextmanager
def held_warnings() -> Iterator[Collection[CodedWarning]]:
    """Collect this thread's warnings in place of giving them. `catch_warnings` affects them all."""
    token = _held.set(held := dict[CodedWarning, None]())
    try:
        yield held
    finally:
        _held.reset(token)


def warn(code: str, text: str) -> None:
    CodedWarning(code, text).give()


def for_python(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`function` as `mcsuite` offers it, with messages that name Python's arguments."""

    @functools.wraps(function)
    def public(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            with worded(Python()):
                return function(*arguments, **keywords)
        except (InputError, RunError):
            raise
        except (TypeError, ValueError, AttributeError, LookupError) as error:
            if mistake := _wrong_type(function, arguments, keywords):
                raise InputError(mistake) from error
            raise

    public.__module__ = "mcsuite"  # Pickle looks for it there.
    return public


def _wrong_type(
    function: Callable[..., object], arguments: Sequence[object], keywords: Mapping[str, object]
) -> str | None:
    """A message about an argument that should be one number or one text, and is not.

    It is asked for only once a call has failed, so whatever can stand in for a number still may.
    """
    parameters = inspect.signature(function).parameters
    named = (name for name, each in parameters.items() if each.kind <= each.POSITIONAL_OR_KEYWORD)
    for name, value in {**dict(zip(named, arguments, strict=False)), **keywords}.items():
        annotation = parameters[name].annotation if name in parameters else None
        kinds = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
        if not all(kind in _PLAIN_TYPES for kind in kinds) or getattr(value, "ndim", None) == 0:
            continue
        if not any(isinstance(value, _PLAIN_TYPES[kind][0]) for kind in kinds):
            wanted = " or ".join(_PLAIN_TYPES[kind][1] for kind in kinds)
            return f"{name}={shown(value)}: it must be {wanted}."
    return None
