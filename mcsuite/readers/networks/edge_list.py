"""Edge lists: a pair of site names on each line, as people really save them."""

import itertools
import re
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mcsuite.errors import InputError, shown
from mcsuite.readers.networks import other_readings
from mcsuite.readers.networks.bond_header import BondColumns, layout_of, site_columns
from mcsuite.readers.networks.bonds import EdgeList
from mcsuite.readers.networks.graph_files import weighted_by_attribute
from mcsuite.readers.networks.plain_pairs import plain_pairs
from mcsuite.readers.networks.site_names import Codes, SiteNames, canonical_name, numbered
from mcsuite.readers.text.columns import Columns, column_place
from mcsuite.readers.text.numbers import numbers_in
from mcsuite.readers.text.table import LEADING_LINES, NUMBER, SUMMARY, Row, Table, filled, real
from mcsuite.wording import warn

_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]000")
_ATTRIBUTE = re.compile(r"""['"]([^'"]*)['"]: *(?:np\.\w+\()?([^,(){}\s]+)""")


def read_edge_list(
    table: Table, columns: Columns | None = None, weights: str | None = None, is_told: bool = False
) -> EdgeList:
    """`is_told`: the user said that each row is one bond."""
    path, head = table.path, table.head(5 * LEADING_LINES)
    layout = layout_of(table, head, site_columns(columns))
    titles, rows = head[: layout.start], head[layout.start :]
    after = titles[-1][0] if titles else table.skipped
    is_open = not (is_told or layout.is_stated)
    if is_open:
        # A first line of counts may be longer than the rest.
        other_readings.refuse_ragged(table, rows[other_readings.may_be_counts(table, rows) :])
    ends, lines, words, widest = _read_ends(table, after, layout.columns)
    if not len(lines):
        raise InputError(f"{path} has no bonds. Write two site names on each line.")
    # Among sites that are words, a header such as `start end` could be a bond.
    header = {name.lower() for name in layout.header or ()}
    is_plain = layout.is_stated and header and (not words or header & {"source", "src", "from"})
    table.warn_of_heading(titles[:-1] if is_plain else titles, "a bond")
    if is_open and widest > max(len(cells) for _, cells in rows):
        wide = (row for row in table.rows(after) if len(filled(row[1])) > len(filled(rows[0][1])))
        rows += itertools.islice(wide, 100)
        other_readings.refuse_ragged(table, rows)
    if 0 not in layout.columns and SUMMARY.fullmatch(last := table.tail()[-1][0]):
        raise table.error(int(lines[-1]), f"{shown(last)} is not a bond. Begin the line with #.")
    codes, bonds = numbered(ends)
    del ends
    names = SiteNames(codes, words)
    edges = EdgeList(names, bonds, lines, title="an edge list", may_be_arcs=True)
    if not table.is_told and not titles:
        other_readings.check_first_line(table, rows[0][1], edges)
    if is_open:
        other_readings.check_other_columns(table, rows, edges, bool(titles))
    if words:
        _warn_of_comments(table, names, layout.columns)
        if not table.is_told:
            _refuse_stray_words(path, names, bonds, lines)
        if table.guessed and not all(word.isascii() for word in words):
            warn(f"{path}: names were read as Windows-1252. Prefer UTF-8.")
        _warn_of_lookalikes(path, names, bonds, lines)
    return _with_weights(table, after, rows, layout, edges, weights)


def attributes_in(cell: str) -> dict[str, float | str]:
    """A dictionary as NetworkX prints it, such as `{'weight': np.float64(2.5)}`."""
    pairs = ((key, text, real(text)) for key, text in _ATTRIBUTE.findall(cell))
    return {key: text if number is None else number for key, text, number in pairs}


def _with_weights(
    table: Table,
    after: int,
    rows: list[Row],
    layout: BondColumns,
    edges: EdgeList,
    weights: str | None,
) -> EdgeList:
    """The bonds with their weights if those are asked for, and with a note of the columns."""
    width, header = max(len(filled(cells)) for _, cells in rows), layout.header
    labels = [
        (header[place] if header and place < len(header) else "") or str(place + 1)
        for place in range(max(width, len(header or ())))
    ]
    note = "sites from the columns {} and {}".format(*(labels[place] for place in layout.columns))
    if rows[0][1][-1].startswith("{"):
        attributes = [
            attributes_in(cells[-1]) for _, cells in (table.rows(after) if weights else rows)
        ]
        edges = weighted_by_attribute(table.path, edges, attributes, weights)
        return replace(edges, notes=(note, *edges.notes))
    if weights is not None:
        place = column_place(table.path, "--weights", weights, header, len(labels), layout.columns)
        values = numbers_in(table, table.rows(after), [place])[:, 0]
        return replace(edges, weights=values, notes=(note, f"weights from {labels[place]}"))
    first = max(layout.columns) + 1 if header is None else 0
    unused = tuple(
        labels[place]
        for place in range(first, width)
        if place not in layout.columns
        and not (
            header and place == 0 and re.fullmatch(r"(?i)|id|index|edge|bond|throat", header[0])
        )
        and any(
            real(cell) not in (None, 1) for _, cells in rows for cell in cells[place : place + 1]
        )
    )
    return replace(edges, notes=(note,), unused=unused)


def _read_ends(
    table: Table, after: int, columns: tuple[int, int]
) -> tuple[NDArray[np.int64], NDArray[np.int64], list[str], int]:
    """Return the codes of the bonds' ends, each bond's line, the names that are not their own
    code, and the most cells on a line."""
    ends, lines = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    spellings = _Spellings(table, columns)
    for first, block in table.blocks(after):
        if plain := plain_pairs(block, first, table.separator, columns):
            spellings.has_bare_digits |= plain.has_bare_digits
            spellings.widest = max(spellings.widest, plain.widest)
        found, numbers = plain[:2] if plain else spellings.read(block, first)
        ends.append(np.asarray(found, np.int64))
        lines.append(np.asarray(numbers, np.int64))
    if spellings.grouped and spellings.has_bare_digits:
        number, cell = spellings.grouped
        raise table.error(
            number,
            f"{shown(cell)} could be in ones or in thousands. Save site numbers without a "
            "thousands separator.",
        )
    words = list(spellings.codes.words)
    return np.concatenate(ends), np.concatenate(lines), words, spellings.widest


class _Spellings:
    """Reads bonds line by line, however their sites are written."""

    def __init__(self, table: Table, columns: tuple[int, int]) -> None:
        self.table, self.columns, self.codes = table, columns, Codes()
        self.grouped: tuple[int, str] | None = None
        self.has_bare_digits, self.widest = False, 0

    def read(self, block: str, first: int) -> tuple[list[int], list[int]]:
        (one, other), last = self.columns, max(self.columns)
        ends, numbers, known = [], [], self.codes.words.get
        for number, line in self.table.lines_in(block, first):
            cells = self.table.cells(line)
            if len(cells) <= last or not (cells[one] and cells[other]):
                raise self.table.error(
                    number,
                    f"{shown(line)} is not a pair of site names. If a line may name a lone site, "
                    "give --format adjlist.",
                )
            self.widest = max(self.widest, len(cells))
            ends.append(known(cells[one]) or self._code(number, cells[one]))
            ends.append(known(cells[other]) or self._code(number, cells[other]))
            numbers.append(number)
        return ends, numbers

    def _code(self, number: int, cell: str) -> int:
        if cell.isdigit():
            self.has_bare_digits = True
            if len(cell) < 19 and cell.isascii():
                return int(cell)
        if not NUMBER.fullmatch(cell):
            return self.codes.of(canonical_name(cell) if cell[0].isdigit() else cell)
        name = canonical_name(cell)
        if not name.removeprefix("-").isdigit():
            raise self.table.error(
                number,
                f"{shown(cell)} is not a whole number. Give --columns, if others name the sites.",
            )
        if not self.grouped and _GROUPED.fullmatch(cell):
            self.grouped = number, cell
        return self.codes.of(name)


def _warn_of_lookalikes(
    path: Path, names: SiteNames, bonds: NDArray[np.int32], lines: NDArray[np.int64]
) -> None:
    """`a` and `A` may well be two sites, so they stay two."""
    seen: dict[str, str] = {}
    for word in names.words:
        other = seen.setdefault(unicodedata.normalize("NFKC", word).casefold(), word)
        if other != word:
            line = lines[(bonds == names.find(word)).any(axis=1).argmax()]
            warn(
                f"{path}, line {line}: {shown(word)} and {shown(other)} are taken as two sites. "
                "They differ only in case or Unicode form: spell them alike if they are one."
            )
            return


def _warn_of_comments(table: Table, names: SiteNames, columns: tuple[int, int]) -> None:
    """A name may begin with # or %, and then its row is taken for a comment."""
    for match in itertools.islice(re.finditer(r"^[#%][^\s#%].*", table.text, re.MULTILINE), 20):
        cells = table.cells(match[0])
        if len(cells) > max(columns) and canonical_name(cells[max(columns)]) in names:
            number = table.text.count("\n", 0, match.start()) + 1
            warn(
                f"{table.path}, line {number} was taken as a comment. If it is a bond, put its "
                "first name in quotes."
            )
            return


def _refuse_stray_words(
    path: Path, names: SiteNames, bonds: NDArray[np.int32], lines: NDArray[np.int64]
) -> None:
    """A word or two among numbered sites is more likely a footer or a gap than a site."""
    is_word = names.codes < 0
    is_word[is_word] = [not word.lstrip("-").isdigit() for word in names.words]
    odd = np.flatnonzero(is_word[bonds].any(axis=1))
    if 0 < len(odd) <= max(1, len(bonds) // 20) and len(odd) < len(bonds):
        word = next(names[site] for site in bonds[odd[0]] if is_word[site])
        raise InputError(
            f"{path}, line {lines[odd[0]]}: {shown(word)} is not a number, as the other "
            "sites are. If it is a site, give --skip-lines with the lines before the bonds."
        )
