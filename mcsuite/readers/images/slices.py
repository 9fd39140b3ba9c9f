"""A folder of numbered pictures as the layers of a volume."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from mcsuite.errors import InputError
from mcsuite.readers import limits
from mcsuite.readers.arrays.layered import Volume, check_streamed
from mcsuite.readers.files import reading
from mcsuite.readers.formats import PICTURE_SUFFIX
from mcsuite.readers.images.pixels import stacked
from mcsuite.wording import warn

_DIGITS = re.compile(r"[0-9]+")


def open_slices(folder: Path, key: str | None, open_slice: Callable[[Path], Volume]) -> Volume:
    """`key` is a pattern for the names, such as `rec_*.png`."""
    paths = _in_order(folder, key)
    limits.check_count(folder, len(paths), limits.MAX_SLICES, "slices")
    first = open_slice(paths[0])
    shape = first.shape
    if len(shape) != 2:
        raise InputError(f"{paths[0]} is a stack, not a slice. Give one file.")
    check_streamed(folder, (len(paths), *shape), 1)

    def plane(path: Path) -> NDArray[Any]:
        picture = open_slice(path)
        if picture.shape != shape:
            raise InputError(
                f"{path} is {limits.dimensions(picture.shape)}, but {paths[0].name} is "
                f"{limits.dimensions(shape)}. Slices must be of one size."
            )
        return picture.layers(0, shape[0])

    def layers(start: int, stop: int) -> NDArray[Any]:
        return stacked(str(folder), [plane(path) for path in paths[start:stop]])

    return replace(first, name=str(folder), shape=(len(paths), *shape), read=layers, caveat="")


def _in_order(folder: Path, key: str | None) -> list[Path]:
    with reading(folder):
        pictures = [
            path
            for path in sorted(folder.iterdir())
            if PICTURE_SUFFIX.fullmatch(path.suffix)
            and not path.name.startswith(".")
            and fnmatch.fnmatchcase(path.name.lower(), str(key or "*").lower())
        ]
    series = defaultdict(list)
    for path in pictures:
        if _numbers(path):
            series[_DIGITS.sub("*", path.stem.lower())].append(path)
    if not series:
        raise InputError(f"{folder} has no numbered pictures{f' like {key!r}' if key else ''}.")
    (pattern, paths), *others = sorted(series.items(), key=lambda item: -len(item[1]))
    if others and (len(others[0][1]) > 1 or len(paths) == 1):
        raise InputError(
            f"{folder} has several series, such as {paths[0].name} and {others[0][1][0].name}. "
            f"Choose one with --key '{pattern}.*'."
        )
    paths.sort(key=_numbers)
    for one, other in pairwise(paths):
        if _numbers(one) == _numbers(other):
            raise InputError(
                f"{folder}: {one.name} and {other.name} have the same number. Remove one, or "
                f"choose with a pattern such as --key '*{one.suffix}'."
            )
    if left := sorted(set(pictures) - set(paths)):
        names = ", ".join(path.name for path in left[:5]) + ", ..." * (len(left) > 5)
        warn(f"{folder}: {names} left out, as not named like the slices.")
    _warn_of_gap(folder, paths)
    return paths


def _numbers(path: Path) -> list[int]:
    return [int(digits) for digits in _DIGITS.findall(path.stem)]


def _warn_of_gap(folder: Path, paths: list[Path]) -> None:
    varying = [part for part in zip(*map(_numbers, paths), strict=True) if len(set(part)) > 1]
    steps = [after - before for before, after in pairwise(varying[0])] if len(varying) == 1 else []
    if len(set(steps)) > 1:
        place = steps.index(max(steps))
        warn(
            f"{folder}: slices seem to be missing between {paths[place].name} and "
            f"{paths[place + 1].name}."
        )
