"""How kernels are compiled, and the one cache that they share.

Numba's own `cache=True` is not enough: it returns stale code when a callee in another file
changes, fails when nothing is writable, raises on a truncated index and races between processes.
So the cache folder is named by a hash of every kernel source and the CPU, one process at a time
compiles into it, and a cache that cannot be used is dropped.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.registry import cpu_target

P = ParamSpec("P")
R = TypeVar("R")

# Kernels work in arrays that their callers own, so they go without Numba's reference counting.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_compiling = threading.RLock()


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """A piece of a kernel: callable from compiled code only, and inlined there."""
    compiler = numba.njit(
        forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )
    return cast(Callable[P, R], compiler(function))


def apart(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a hot loop as a function of its own, so that it has all the registers to itself.

    The function must begin with `keep_apart()`, or LLVM may still inline it.
    """
    compiler = numba.njit(
        forceinline=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )
    return cast(Callable[P, R], compiler(function))


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """An entry point, compiled for the types of its first call and for no others."""
    compiled: Any = None

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal compiled
        if compiled is None:
            with _compiling:
                compiled = compiled or _compile(function, tuple(map(numba.typeof, args)))
        return cast(R, compiled(*args, **kwargs))

    return call


def cpu_features() -> frozenset[str]:
    """The instruction sets that compiled code may use, by their LLVM names."""
    triple, _, listed = _target()
    features = listed.split(",")
    if triple.startswith(("aarch64", "arm64")):  # Every such CPU has it, but macOS lists nothing.
        features.append("+neon")
    return frozenset(feature[1:] for feature in features if feature.startswith("+"))


def cpu_name() -> str:
    """The CPU that code is compiled for, by its LLVM name."""
    return _target()[1]


@functools.cache
def cache_folder() -> Path:
    """Where the machine code for these sources and this CPU is kept."""
    digest = hashlib.sha256(
        repr((sys.version, numba.__version__, _target(), numba.config.BOUNDSCHECK)).encode()
    )
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    root = (
        os.environ.get("MCSUITE_CACHE_DIR")
        or os.environ.get("NUMBA_CACHE_DIR")
        or Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "mcsuite")
    )
    return Path(root, f"kernels-{digest.hexdigest()[:20]}")


def _target() -> tuple[str, str, str]:
    return cast(tuple[str, str, str], cpu_target.target_context.codegen().magic_tuple())


def _compile(function: Callable[..., Any], types: tuple[Any, ...]) -> Any:
    folder = cache_folder() / f"{function.__module__}.{function.__name__}"
    with contextlib.suppress(OSError), _claimed(folder):
        try:
            return numba.njit(types, cache=True, **_OPTIONS)(function)
        except numba.NumbaError:
            raise
        except Exception:  # A damaged cache file raises whatever unpickling it does.
            for file in folder.glob("*/*.nb[ic]"):
                file.unlink()
            return numba.njit(types, cache=True, **_OPTIONS)(function)
    return numba.njit(types, **_OPTIONS)(function)


@contextlib.contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Point Numba's cache at `folder`, and keep other processes out of it meanwhile."""
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        with contextlib.suppress(OSError):  # Some parallel file systems have no locks.
            fcntl.flock(lock, fcntl.LOCK_EX)
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = before
