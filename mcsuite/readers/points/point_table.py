"""Point sets as tables, with a point on each line."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsuite.errors import InputError, shown
from mcsuite.readers.points.frames import Frame
from mcsuite.readers.text.columns import chosen_columns, coordinate_columns, is_number, place_of
from mcsuite.readers.text.numbers import SKIP, numbers_in
from mcsuite.readers.text.table import LEADING_LINES, SUMMARY, Row, Table, filled, real
from mcsuite.wording import warn


def table_frame(table: Table, wanted: list[str] | None) -> Frame:
    head = table.head(LEADING_LINES + 1)
    start, header = point_heading(table, head, wanted)
    if start == len(head):
        raise InputError(f"{table.path} has no points. Write their coordinates, one on each line.")
    titles = [row for row in head[:start] if filled(row[1]) != header]
    if table.is_told and titles:
        raise table.error(titles[0][0], "this is not a point or a header. Raise --skip-lines.")
    first, cells = head[start]
    width, is_numbered = len(filled(cells)), wanted is not None and all(map(is_number, wanted))
    if header and not is_numbered:
        width = len(header)
    line = head[start - 1][0] if header and start else first
    places = chosen_columns(f"{table.path}, line {line}", wanted, header, width)
    table.warn_of_heading(titles, "a point")

    def checked(rows: Iterable[Row]) -> Iterable[Row]:
        # A named column keeps its place between separators, but not between spaces.
        least = max(places) + 1 if header and table.separator != " " else width
        for number, cells in rows:
            count = len(cells) if cells and cells[-1] else len(filled(cells))
            if not (count > max(places) if is_numbered else least <= count <= width):
                remedy = SKIP if number == first else ""
                if count > max(places):
                    remedy += " If that is meant, give --columns by number."
                raise table.error(
                    number, f"there are {count} cells, not {width}. {remedy.strip()}".strip()
                )
            if SUMMARY.fullmatch(cells[0]):
                raise table.error(
                    number, f"{shown(cells[0])} is not a point. Begin the line with #."
                )
            yield number, cells

    def numbers(chosen: list[int]) -> NDArray[np.float64]:
        values = numbers_in(table, checked(table.rows(first - 1)), chosen, first)
        if chosen == places and wanted is None and not header and _counts_rows(values):
            warn(
                f"{table.path}: the first column was taken as x. Give --columns 1,2,3 if it is, "
                "or --columns 2,3 if it numbers the points."
            )
        if chosen == places and not start and not table.is_told and _is_counts(values):
            raise table.error(
                first,
                "this could be the number of points, or a point. Give --skip-lines "
                f"{first} for a count, or --skip-lines {first - 1} for a point.",
            )
        return values

    def words(place: int) -> NDArray[Any]:
        return np.array(["".join(row[place : place + 1]) for _, row in table.rows(first - 1)])

    return Frame(f"{table.path}, line {line}", header, width, None, numbers, words)


def point_heading(
    table: Table, head: list[Row], wanted: list[str] | None
) -> tuple[int, list[str] | None]:
    """How many rows come before the points, and the names of the columns if there are any."""
    names = [column for column in wanted or () if not is_number(column)]

    def is_header(cells: list[str]) -> bool:
        if names:
            return all(place_of(name, cells) is not None for name in names)
        return coordinate_columns(cells) is not None

    for place, (_, cells) in enumerate(head[:LEADING_LINES]):
        if is_header(cells):
            return place + 1, filled(cells)
    is_counted = len(head) > 2 and head[0][1] in (["0", "1"], ["0", "1", "2"])  # As by pandas.
    if is_counted and all("." in cell for _, cells in head[1:] for cell in cells):
        return 1, None
    counts = [sum(real(cell) is not None for cell in cells) for _, cells in head]
    widths = [len(filled(cells)) for _, cells in head]
    # A broken first point is as wide as the others or has as many numbers; a title is neither.
    start = next(
        (
            place
            for place, count in enumerate(counts)
            if count and (count in (widths[place], counts[-1]) or widths[place] == widths[-1])
        ),
        len(head),
    )
    if start == len(head):
        return start, None
    for line in reversed(table.above(head[start][0])):
        # NumPy writes its header as a comment, and not always with the separator of the rows.
        line = line.lstrip("#%/ ")
        for cells in (filled(table.cells(line)), line.replace(",", " ").split()):
            if len(cells) == widths[start] and is_header(cells):
                return start, cells
    is_named = start and widths[start - 1] == widths[start]
    return start, filled(head[start - 1][1]) if is_named else None


def _is_counts(rows: NDArray[np.float64]) -> bool:
    """Whether the first row is whole numbers, unlike the rest, and one is how many those are."""
    is_whole = np.count_nonzero(rows % 1, axis=1) == 0
    return bool(
        len(rows) > 3 and len(rows) - 1 in rows[0] and is_whole[0] and is_whole.mean() < 0.3
    )


def _counts_rows(positions: NDArray[np.float64]) -> bool:
    count, axes = positions.shape
    numbers = positions[:, 0] - np.arange(count)
    is_counter = count > 4 and numbers[0] in (0, 1) and (numbers == numbers[0]).all()
    return bool(axes == 3 and is_counter and (positions[:, 1:] % 1).any())
