"""Edge lists: a pair of site names on each line, as people really save them."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsuite.errors import InputError, shown
from mcsuite.inputs.text import read_text

MAX_BYTES = 2_000_000_000

_COMMENT = re.compile(r"\s*(#(?!(REF!|N/A|DIV/0!|VALUE!|NAME\?|NUM!|NULL!))|%|//)")
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９\xa0", "0123456789 ")
_NUMBER = re.compile(r"[+-]?(\d{1,40}[.,]?\d{0,40}|[.,]\d{1,40})([eE][+-]?\d{1,2})?", re.ASCII)
_FIRST = r"source|src|from|start|tail|(site|node|vertex|atom|joint|id)[ _.]?(1|a|i|id)?"
_SECOND = (
    r"target|dst|dest|destination|to|end|head|(site|node|vertex|atom|joint|id)[ _.]?(2|b|j|id)?"
)
_LEADING_LINES = 20


class EdgeList(NamedTuple):
    names: list[str]
    bonds: NDArray[np.int32]
    """Shape (bond, 2): places in `names`."""
    lines: NDArray[np.int64]


def read_edge_list(path: Path, skip_lines: int | None = None) -> EdgeList:
    """`skip_lines` says how many lines come before the bonds. By default that is worked out."""
    text, guessed = read_text(path, MAX_BYTES)
    rows = [
        (number, line)
        for number, raw in enumerate(text.translate(_WIDE_DIGITS).split("\n"), 1)
        if number > (skip_lines or 0)
        and (line := raw.strip(" \u200b")).strip(',;|\t "')
        and not _COMMENT.match(line)
        and not re.fullmatch(r'"?sep=."?', line)
    ]
    split = _splitter([line for _, line in rows[-200:]])
    columns = (0, 1)
    if skip_lines is None:
        start, columns = _preamble(
            path, [(n, split(line)) for n, line in rows[: 5 * _LEADING_LINES]]
        )
        if start:
            lines = ", ".join(str(number) for number, _ in rows[:start])
            warnings.warn(f"{path}: line {lines} taken as a heading, not a bond.", stacklevel=1)
        rows = rows[start:]
    if not rows:
        raise InputError(f"{path} has no bonds. Write two site names on each line.")

    places: dict[str, int] = {}
    spellings: dict[str, int] = {}
    ends = []
    for number, line in rows:
        cells = split(line)
        if len(cells) <= max(columns) or not all(cells[column] for column in columns):
            raise InputError(f"{path}, line {number}: {shown(line)} is not a pair of site names.")
        for column in columns:
            if (cell := cells[column]) not in spellings:
                spellings[cell] = places.setdefault(_canonical(path, number, cell), len(places))
            ends.append(spellings[cell])
    grouped = next((cell for cell in spellings if re.fullmatch(r"[1-9]\d{0,2}[.,]000", cell)), None)
    if grouped and any(cell.isdigit() for cell in spellings):
        number = next(number for number, line in rows if grouped in split(line))
        raise InputError(
            f"{path}, line {number}: {shown(grouped)} could be in ones or in thousands. Save site "
            "numbers without a thousands separator."
        )
    edges = EdgeList(
        list(places), np.array(ends, np.int32).reshape(-1, 2), np.array([n for n, _ in rows])
    )
    if skip_lines is None:
        _refuse_stray_words(path, edges)
    if guessed and not all(name.isascii() for name in places):
        warnings.warn(f"{path}: names were read as Windows-1252. Prefer UTF-8.", stacklevel=1)
    return edges


def _splitter(lines: list[str]) -> Callable[[str], list[str]]:
    """The separator is the first of these that most lines have, outside quotes and comments."""
    bare = [re.sub(r'"[^"]*"', "x", line).split(" #")[0] for line in lines]
    for separator in ("\t", ";", "|", ","):
        having = [line for line in bare if separator in line.strip()]
        is_decimal = separator == "," and all(
            re.match(r"\s*[^\s,]+(,\d+\S*)?\s+[^\s,]", line) for line in having
        )
        if is_decimal and all(
            _NUMBER.fullmatch(cell) for line in having[1:] for cell in line.split()
        ):
            continue
        if 2 * len(having) > len(lines) and not (separator == "\t" and _is_aligned(bare)):
            return lambda line: _cells(line, separator)
    return lambda line: _cells(line.replace("\t", " "), " ")


def _is_aligned(lines: list[str]) -> bool:
    """Whether tabs are just white space here, among numbers."""
    return all(
        _NUMBER.fullmatch(cell) for line in lines[len(lines) // 2 :] for cell in line.split()
    )


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        cells = next(
            csv.reader([line[:100_000].strip(" ")], delimiter=separator, skipinitialspace=True)
        )
    else:
        cells = re.split(r"\s#", line)[0].split(separator if separator != " " else None)
    return [cell.strip() for cell in cells]


def _preamble(path: Path, rows: list[tuple[int, list[str]]]) -> tuple[int, tuple[int, int]]:
    """How many rows are a title or a header, and which columns hold the sites."""
    for place, (_, cells) in enumerate(rows[:_LEADING_LINES]):
        first, second = (
            [i for i, cell in enumerate(cells) if re.fullmatch(words, cell, re.IGNORECASE)]
            for words in (_FIRST, _SECOND)
        )
        second = [i for i in second if first and i != first[0]]
        others = {cell for _, row in rows[place + 1 :] for cell in row}
        # Sites may be called "start" or "node1" too, but then they have other bonds.
        if second and not {cells[first[0]], cells[second[0]]} & others:
            return place + 1, (first[0], second[0])

    numbers = [sum(bool(_NUMBER.fullmatch(cell)) for cell in cells[:2]) for _, cells in rows]
    start = next((place for place, count in enumerate(numbers) if count), 0)
    if 0 < start <= _LEADING_LINES and all(count == 2 for count in numbers[start:]):
        return start, (0, 1)
    widths = [len(list(filter(None, cells))) for _, cells in rows]
    if len(rows) > 2 and widths[0] != Counter(widths).most_common(1)[0][0] and numbers[0] < 2:
        raise InputError(
            f"{path}, line {rows[0][0]}: this looks like a title. Give --skip-lines with the "
            "number of lines before the bonds, or 0 if it is a bond."
        )
    return 0, (0, 1)


def _canonical(path: Path, number: int, cell: str) -> str:
    """`1`, `01` and `1.0e+00` are one site."""
    if not _NUMBER.fullmatch(cell):
        return cell
    value = Decimal(cell.replace(",", "."))
    if value != int(value):
        raise InputError(
            f"{path}, line {number}: {shown(cell)} is not a whole number. The first two columns "
            "must name sites."
        )
    return str(int(value))


def _refuse_stray_words(path: Path, edges: EdgeList) -> None:
    """A word or two among numbered sites is more likely a footer or a gap than a site."""
    is_word = np.array([not name.lstrip("-").isdigit() for name in edges.names])
    odd = np.flatnonzero(is_word[edges.bonds].any(axis=1))
    if 0 < len(odd) <= max(1, len(edges.bonds) // 20) and len(odd) < len(edges.bonds):
        word = next(edges.names[site] for site in edges.bonds[odd[0]] if is_word[site])
        raise InputError(
            f"{path}, line {edges.lines[odd[0]]}: {shown(word)} is not a number, as the other "
            "sites are. If it is a site, give --skip-lines with the lines before the bonds."
        )
