"""Point sets in two or three dimensions, from a file or from memory."""

import functools
import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsuite.errors import InputError, shown
from mcsuite.readers import objects
from mcsuite.readers.arrays.layered import check_numeric
from mcsuite.readers.arrays.stored import Stored, open_stored
from mcsuite.readers.files import counted, path_of, refuse_unused
from mcsuite.readers.formats import ARRAYS, FORMATS, format_of
from mcsuite.readers.limits import MAX_POINTS, check_count, dimensions
from mcsuite.readers.points import lammps, molecules
from mcsuite.readers.points.choices import PointSet, point_set, selection_of
from mcsuite.readers.points.frames import Frame, Frames
from mcsuite.readers.points.point_table import table_frame
from mcsuite.readers.points.xyz import is_xyz, xyz_frames
from mcsuite.readers.text.columns import Columns, wanted_columns
from mcsuite.readers.text.streamed import StreamedTable, is_long
from mcsuite.readers.text.table import Table
from mcsuite.wording import warn

_TEXT_FORMATS: dict[str, Callable[[Table], Frames]] = {
    "lammps-dump": lammps.dump_frames,
    "lammps-data": lammps.data_frames,
    "gro": molecules.gro_frames,
    "pdb": molecules.pdb_frames,
}


def read_points(source: Any, frame: Any = None, **options: Any) -> PointSet:
    """One frame: they count from 1, and -1 is the last. `options` are those of `point_sets`."""
    number = 1 if frame is None else _frame_number(frame)
    recent: deque[Callable[[], PointSet]] = deque(maxlen=abs(number))
    count = 0
    for count, each in enumerate(point_sets(source, **options), 1):
        if number < 0 or count == number:
            recent.append(each)
    name = path_of(source) or "the array"
    if not count:
        raise InputError(f"{name} has no points.")
    remedy = f"--frame, from 1 to {count}, or -1 for the last; or give --frame all for a table."
    if not 0 < abs(number) <= count:
        raise InputError(f"{name} has {counted(count, 'frame')}. Choose with {remedy}")
    points = recent[0]()
    if not len(points.positions):
        chosen = "" if options.get("select") is None else " that --select chooses"
        raise InputError(f"{name} has no points{chosen}{' in that frame' if count > 1 else ''}.")
    if count == 1:
        return points
    if frame is None:
        warn(f"{name} has {count:,} frames, and this is the first. Choose with {remedy}")
    note = f"frame {number if number > 0 else count + 1 + number} of {count:,}"
    return replace(points, notes=(note, *points.notes))


def _frame_number(given: Any) -> int:
    if str(given).lower() == "all":
        raise InputError("for every frame, call mcsuite.trajectory.")
    if not re.fullmatch(r"\s*[+-]?[0-9]{1,9}\s*", str(given)):
        raise InputError(f"--frame {shown(given)}: give a number from 1, -1 for the last, or all.")
    return int(given)


def point_sets(
    source: Any,
    *,
    columns: Columns | None = None,
    skip_lines: int | None = None,
    key: str | None = None,
    format: str | None = None,
    radii: Any = None,
    select: Any = None,
) -> Iterator[Callable[[], PointSet]]:
    """For each frame, a function that reads it."""
    wanted, selection = wanted_columns(columns), selection_of(select)
    name, title, frames = _frames(source, wanted, skip_lines, key, format)

    def read(frame: Callable[[], Frame]) -> PointSet:
        return replace(point_set(frame(), wanted, radii, selection), name=name, title=title)

    return (functools.partial(read, frame) for frame in frames)


def _frames(
    source: Any,
    wanted: list[str] | None,
    skip_lines: int | None,
    key: str | None,
    format: str | None,
) -> tuple[str, str, Frames]:
    """The source's name, what it is read as, and its frames."""
    if (path := path_of(source)) is None:
        refuse_unused("an array", skip_lines=skip_lines, key=key, format=format)
        return "the array", "points", _array_frames("the array", source)
    found = format_of(path, format)
    title = FORMATS[found].title
    if found in ARRAYS:
        refuse_unused(path, skip_lines=skip_lines)
        stored = open_stored(path, found, key)
        return stored.name, title, _stored_frames(stored)
    if found not in ("text", "statoil", *_TEXT_FORMATS):
        what = "not a text file" if found == "raw" else title
        raise InputError(f"{path} is {what}, not a point set. Give a table or a file of particles.")
    refuse_unused(path, key=key)
    table = StreamedTable(path, skip_lines) if is_long(path) else Table(path, skip_lines)
    if found in _TEXT_FORMATS:
        return str(path), title, _TEXT_FORMATS[found](table)
    if is_xyz(table):
        return str(path), "XYZ", xyz_frames(table)
    if isinstance(table, StreamedTable):
        table = Table(path, skip_lines)
    return str(path), "a table of points", iter([functools.partial(table_frame, table, wanted)])


def _stored_frames(stored: Stored) -> Frames:
    check_count(stored.name, max(stored.shape, default=0), MAX_POINTS, "points")
    if len(stored.shape) != 3:
        return _array_frames(stored.name, stored.whole())
    volume = stored.volume()

    def frame(place: int) -> Frame:
        return _array_frame(stored.name, volume.layers(place, place + 1)[0], None)

    return (functools.partial(frame, place) for place in range(stored.shape[0]))


def _array_frames(name: str, source: Any) -> Frames:
    array = source if isinstance(source, np.ndarray) else objects.as_array(name, source)
    axes, header = array.ndim + (array.dtype.names is not None), objects.column_names(source)
    if not array.size:
        raise InputError(f"{name} has no points.")
    if axes not in (2, 3):
        raise InputError(
            f"{name} has the shape {dimensions(array.shape) or '()'}, but a point set needs a row "
            "for each point, with a column for each coordinate."
        )
    frames = array if axes == 3 else [array]
    return (functools.partial(_array_frame, name, each, header) for each in frames)


def _array_frame(name: str, array: NDArray[Any], header: list[str] | None) -> Frame:
    def words(place: int) -> NDArray[Any]:
        column = array[header[place]] if header and array.dtype.names else array[:, place]
        if column.size != len(array):
            raise InputError(f"{name} has several values in one column. Give a plain array.")
        return column.ravel()

    def numbers(places: list[int]) -> NDArray[np.float64]:
        values = np.empty((len(array), len(places)))
        for axis, place in enumerate(places):
            column = objects.as_numbers(name, words(place))
            check_numeric(name, column.dtype)
            with np.errstate(all="ignore"):
                values[:, axis] = column
        if not np.isfinite(values).all():
            row, axis = np.argwhere(~np.isfinite(values))[0]
            raise InputError(f"{name}, row {row}: {values[row, axis]} is not a finite number.")
        return values

    return Frame(name, header, len(header) if header else array.shape[1], None, numbers, words)
