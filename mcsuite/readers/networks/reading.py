"""Networks, from a file or from memory, as sites and the bonds between them."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcsuite.errors import InputError
from mcsuite.readers.arrays.npy import Archive
from mcsuite.readers.arrays.stored import is_sparse_matrix, open_stored
from mcsuite.readers.compression import unpacked_name
from mcsuite.readers.files import counted, path_of, refuse_unused, some
from mcsuite.readers.formats import ARRAYS, FORMATS, format_of
from mcsuite.readers.networks import adjacency, graph_files, listings
from mcsuite.readers.networks.bonds import (
    EdgeList,
    from_arcs,
    warn_of_reverses,
    with_checked_weights,
)
from mcsuite.readers.networks.edge_list import read_edge_list
from mcsuite.readers.networks.in_memory import from_array, from_object
from mcsuite.readers.networks.neighbour_lists import read_adjacency_list
from mcsuite.readers.text.columns import Columns
from mcsuite.readers.text.table import Table, filled
from mcsuite.wording import warn


def read_network(
    source: Any,
    skip_lines: int | None = None,
    key: str | None = None,
    columns: Columns | None = None,
    *,
    format: str | None = None,
    weights: Any = None,
    directed: bool = False,
) -> EdgeList:
    """`weights` is a column or an attribute; `1/` and one; `none`; or a number for each bond."""
    path = path_of(source)
    name, is_listed = path or "the network", np.ndim(weights) > 0
    column = None if weights is None or is_listed else str(weights).strip()
    is_declined = column is not None and column.lower() in ("none", "false")
    is_inverse = column is not None and column.startswith("1/")
    column = None if column is None or is_declined else column.removeprefix("1/")
    if path:
        edges = _read_path(path, format_of(path, format), skip_lines, key, columns, column)
    else:
        refuse_unused("a network in memory", skip_lines=skip_lines, key=key)
        edges = from_object(source, columns, column, format)
    if is_listed:
        edges = _with_listed_weights(edges, weights)
    if weights is not None:
        edges = replace(edges, unused=())
    if directed:
        edges = from_arcs(name, edges)
    elif edges.may_be_arcs:
        warn_of_reverses(name, edges)
    if edges.weights is None:
        return edges
    if not is_inverse and re.match("resist", column or "", re.IGNORECASE):
        warn(f"weights are conductances. If {column} holds resistances, give --weights 1/{column}.")
    return with_checked_weights(name, edges, is_inverse)


def described(name: object, edges: EdgeList) -> str:
    """What was read, in a sentence."""
    sizes = f"{counted(len(edges.names), 'site')} and {counted(len(edges.bonds), 'bond')}"
    unused = [f"not used as weights: {some(edges.unused)}"] if edges.unused else []
    return "; ".join([f"read {name} as {edges.title}: {sizes}", *edges.notes, *unused]) + "."


def _with_listed_weights(edges: EdgeList, weights: Any) -> EdgeList:
    values = np.asarray(weights)
    if values.shape != (len(edges.bonds),) or values.dtype.kind not in "biuf":
        raise InputError(f"weights must name a column, or be {len(edges.bonds):,} numbers.")
    return replace(edges, weights=values.astype(float))


def _read_path(
    path: Path,
    found: str,
    skip_lines: int | None,
    key: str | None,
    columns: Columns | None,
    weights: str | None,
) -> EdgeList:
    title, kind = FORMATS[found][:2]
    if found == "raw":
        raise InputError(f"{path} is not a text file, nor a network in a format that is known.")
    if kind == "image":
        raise InputError(f"{path} is an image, not a network. Give an edge list or a matrix.")
    if kind == "points":
        raise InputError(f"{path} is {title}, which holds points. Give --distance D to bond them.")
    if found in ARRAYS and not is_sparse_matrix(path, found):
        refuse_unused(path, skip_lines=skip_lines)
        stored = open_stored(path, found, key)
        edges = from_array(stored.name, stored.whole(), columns, weights)
        return edges if edges.is_matrix else replace(edges, title=title, may_be_arcs=True)
    refuse_unused(path, key=key)
    if found not in ("npz", "graphml", "gexf", "gml", "pajek"):
        return _read_table(Table(path, skip_lines), found, columns, weights)
    refuse_unused(path, skip_lines=skip_lines, columns=columns)
    match found:
        case "npz":
            return adjacency.from_matrix(path, adjacency.saved_matrix(Archive(path)), weights)
        case "gml":
            return replace(graph_files.read_gml(path, weights), title=title)
        case "pajek":
            return replace(graph_files.read_pajek(path, weights), title=title)
    return replace(graph_files.read_xml_graph(path, found, weights), title=title)


def _read_table(table: Table, found: str, columns: Columns | None, weights: str | None) -> EdgeList:
    if found == "konect":
        return listings.read_konect(table, columns, weights)
    if found == "counted":
        return listings.read_counted(table, columns, weights)
    if found == "edges" or columns is not None:
        return read_edge_list(table, columns, weights, is_told=True)
    match found:
        case "mtx":
            return adjacency.from_matrix(table.path, adjacency.matrix_market(table), weights)
        case "metis":
            return listings.read_metis(table, weights)
        case "adjlist":
            return read_adjacency_list(table, weights)
        case "dimacs":
            return listings.read_dimacs(table, weights)
        case "statoil" if edges := listings.read_statoil(table, weights):
            return edges
    if found != "matrix" and (listings.is_metis(table) or _is_named_metis(table)):
        return listings.read_metis(table, weights)
    if matrix := adjacency.text_matrix(table, found == "matrix"):
        return adjacency.from_matrix(table.path, matrix, weights)
    adjacency.refuse_broken_matrix(table)
    if found == "matrix":
        raise InputError(f"{table.path} is not a square of numbers, with or without names.")
    return read_edge_list(table, None, weights)


def _is_named_metis(table: Table) -> bool:
    """Edge lists are also called `.graph`, but their rows are all of one length."""
    widths = {len(filled(cells)) for _, cells in table.head(100)}
    is_named = unpacked_name(table.path).suffix == ".graph"
    return is_named and len(widths) > 1 and not table.is_told
