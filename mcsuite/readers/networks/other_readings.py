"""The other things that a table may be, when it could also pass for an edge list.

Where the other reading is the likelier, the table is refused. Where it is only possible, there is
a warning. Either way the message names the option that chooses each.
"""

from collections import Counter

import numpy as np

from mcsuite.errors import InputError, shown
from mcsuite.readers.networks.bonds import EdgeList
from mcsuite.readers.networks.site_names import SiteNames, canonical_name
from mcsuite.readers.text.table import Row, Table, filled, real
from mcsuite.wording import warn


def _is_whole(cell: str) -> bool:
    return canonical_name(cell).lstrip("-").isdigit()


def _could_be_site(cell: str, first: str) -> bool:
    """Whether a further cell is of the same sort as the first of its row."""
    if _is_whole(first):
        return _is_whole(cell)
    return bool(cell) and real(cell) is None and not cell.startswith("{")


def refuse_ragged(table: Table, rows: list[Row]) -> None:
    """Rows of different lengths that hold nothing but sites are an adjacency list."""
    cells = [filled(row) for _, row in rows]
    widths = Counter(map(len, cells))
    has_colon = bool(cells) and all(row and row[0].endswith(":") for row in cells)
    if not has_colon and (len(widths) < 2 or max(widths) < 3):
        return
    if has_colon or all(_could_be_site(cell, row[0]) for row in cells for cell in row[2:]):
        number, row = next(each for each in rows if has_colon or len(filled(each[1])) > 2)
        quotes = "" if _is_whole(row[-1]) else " Put names with spaces in quotes."
        raise table.error(
            number,
            "the rows are not all pairs. Give --format adjlist if each lists a site and its "
            f"neighbours, or --columns 1,2 if each is one bond.{quotes}",
        )


def stated_bonds(counts: list[int], listed: int) -> int | None:
    """Which of the counts is that of the bonds, which may each be listed both ways."""
    if listed in counts:
        return listed
    return listed // 2 if len(counts) > 1 and listed / 2 in counts else None


def may_be_counts(table: Table, rows: list[Row]) -> bool:
    """Whether the first row is of another length than the next, and counts the rest."""
    if (
        table.is_told
        or len(rows) < 2
        or len(cells := filled(rows[0][1])) == len(filled(rows[1][1]))
    ):
        return False
    is_size = len(cells) == 2 or (len(cells) == 3 and cells[0] == cells[1])
    return is_size and cells[-1] == str(sum(1 for _ in table.lines()) - 1)


def check_first_line(table: Table, cells: list[str], edges: EdgeList) -> None:
    """A first line such as `6 9`, above 9 bonds among 6 sites, may be their counts."""
    assert isinstance(edges.names, SiteNames)
    assert edges.lines is not None
    counts = [int(cell) for cell in filled(cells) if cell.isascii() and cell.isdigit()]
    bonds = len(edges.bonds) - 1
    stated = stated_bonds(counts, bonds)
    if len(counts) != len(filled(cells)) or len(counts) > 3 or stated is None or stated < 2:
        return
    counts.remove(stated)
    codes = edges.names.codes[edges.bonds[1:]]
    if len(set(counts)) != 1 or codes.min() < 0 or codes.max() > counts[0]:
        return
    if stated != bonds and not np.array_equal(*np.sort(codes, axis=0).T):
        return
    complaint = (
        f"{table.path}, line {edges.lines[0]}: {shown(' '.join(cells))} could be the numbers of "
        "sites and bonds, or a bond"
    )
    remedy = f"Give --format counted for counts, or --skip-lines {edges.lines[0] - 1} for a bond."
    if len(counts) == 1 and np.isin(edges.names.codes[edges.bonds[0]], codes).all() and bonds < 9:
        warn(f"{complaint}, as which it was taken. {remedy}")
    else:
        raise InputError(f"{complaint}. {remedy}")


def check_other_columns(table: Table, rows: list[Row], edges: EdgeList, has_header: bool) -> None:
    """The first two columns were taken for the sites, and nothing says that they are."""
    assert isinstance(edges.names, SiteNames)
    number, cells = rows[0]
    thirds = [row for _, row in rows if len(filled(row)) > 2]
    if not thirds:
        _warn_of_pixels(table, edges)
        return
    codes = edges.names.codes[edges.bonds]
    counts_rows = len(codes) > 2 and codes[0, 0] >= 0 and (np.diff(codes[:, 0]) == 1).all()
    are_sites = all(_could_be_site(row[2], row[1]) for row in thirds)
    is_chain = np.count_nonzero(np.diff(codes[:, 1]) != 1) <= 1
    if are_sites and counts_rows and not is_chain:
        raise table.error(
            number,
            "the first column counts the rows. Give --columns 2,3 if it numbers the bonds, "
            "--columns 1,2 if it is a site of each, or --format adjlist if each row lists a site "
            "and its neighbours.",
        )
    if any(row[-1].startswith("{") and len(row) > 3 for row in thirds):
        raise table.error(number, "some names have spaces. Put them in quotes, or save GraphML.")
    is_name = table.separator == " " and any(row[2][:1].isalpha() for row in thirds)
    if not (are_sites or is_name):
        return
    remedies = ["give --columns 1,2 if they are", "--columns 2,3 if the first numbers the rows"]
    if are_sites and not has_header:
        remedies.append("--format adjlist if each row lists a site and its neighbours")
    if are_sites and _is_whole(cells[0]):
        remedies.append("--distance D if the rows are points, as argwhere gives them")
    quotes = " Put names with spaces in quotes." if is_name else ""
    warn(
        f"{table.path}, line {number}: the first two columns were taken as the sites of a bond, "
        f"here {shown(cells[:2])}; {', or '.join(remedies)}.{quotes}"
    )


def _warn_of_pixels(table: Table, edges: EdgeList) -> None:
    """`argwhere` lists pixels in order, and some lie on the diagonal, as few bonds do."""
    assert isinstance(edges.names, SiteNames)
    if (
        len(edges.bonds) < 4
        or edges.names.words
        or not (edges.bonds[:, 0] == edges.bonds[:, 1]).any()
    ):
        return
    down, along = np.diff(edges.names.codes[edges.bonds], axis=0).T
    if ((down > 0) | (down == 0) & (along > 0)).all():
        warn(
            f"{table.path} was taken as bonds, some from a site to itself. Give --columns 1,2 if "
            "they are, or --distance D if the rows are points, as argwhere gives them."
        )
