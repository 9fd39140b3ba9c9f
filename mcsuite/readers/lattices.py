"""What `model.lattice` names: a built-in lattice, or a user's unit cell or network.

A network's file may be followed by options for reading it, as in `links.txt:columns=2+3`.
"""

import functools
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mcsuite.errors import InputError, choose, shown
from mcsuite.lattices.catalogue import Lattice, names
from mcsuite.lattices.graph import Graph, configurations_of, subgraph
from mcsuite.readers import objects
from mcsuite.readers.cell_file import read_cell
from mcsuite.readers.formats import format_of
from mcsuite.readers.networks.reading import described, read_network
from mcsuite.readers.networks.site_names import find_site
from mcsuite.readers.text.decoding import read_text
from mcsuite.readers.text.yaml_file import MAX_BYTES
from mcsuite.wording import reworded

_OPTIONS: dict[str, Callable[[str], Any]] = {
    "columns": lambda value: value.replace("+", ","),
    "skip-lines": int,
    "format": str,
    "key": str,
    "weights": str,
    **dict.fromkeys(("directed", "no-loops"), lambda value: value.lower() not in ("false", "0")),
}
_EXAMPLES = {"columns": "A,B", "skip-lines": "N", "key": "NAME", "weights": "COLUMN"}
_WITH_OPTIONS = re.compile(r"([^:]+)((:[^:]+)+)")
_OPTION = re.compile(
    rf"--({'|'.join(_OPTIONS)})(?: (\d+(?:,\d+)?\b|'[^']*'|1/\w+|values|(?<=format )[a-z-]+))?"
)
_FOR_POINTS = re.compile(r",? or --distance D [^.;]*| Give --distance D [^.]*\.")


def is_network(given: Any) -> bool:
    """Whether a Python object is one network, and not a list of lattices."""
    if isinstance(given, list | tuple):
        return bool(given) and all(isinstance(row, list | tuple | np.ndarray) for row in given)
    is_table = len(getattr(given, "shape", ())) == 2
    return is_table or isinstance(given, Graph) or objects.is_graph(given)


def find_lattice(given: Any, folders: Sequence[Path]) -> Lattice:
    """A file is looked for in each of `folders`."""
    if isinstance(given, Lattice):
        return given
    if isinstance(given, Mapping):
        return read_cell(given)
    if is_network(given):
        return _network(given)
    text = os.path.expanduser(str(given))
    if text.lower() not in names():
        spec = _WITH_OPTIONS.fullmatch(text)
        for name, options in [(text, ""), *([(spec[1], spec[2])] if spec else [])]:
            for path in (folder / name for folder in folders):
                if os.path.isfile(path):
                    is_cell = not options and _is_cell(path)
                    return read_cell(path) if is_cell else _network(path, options, str(given))
        if Path(text).suffix or os.sep in text:
            raise InputError(f"model.lattice={text}: there is no such file.")
    return Lattice(choose("model.lattice", text, names()))


def _is_cell(path: Path) -> bool:
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return True
    if format_of(path) != "text" or path.stat().st_size > MAX_BYTES:
        return False
    return bool(re.search(r"""\bvectors["']?\s*:""", read_text(path, MAX_BYTES)[0], re.I))


def _network(source: Any, options: str = "", given: str | None = None) -> Lattice:
    """`options` are those after a file's name, and `given` is that name with them."""
    description = ""
    if isinstance(source, Graph):
        detailed = subgraph(source, configurations_of(source))
        detailed = Graph(source.sites, detailed.bonds, faces=source.faces, weights=detailed.weights)
        site_names: Any = range(source.sites)
    else:
        reading = _options(options)
        # A matrix's diagonal stays by default, as stores know their lattice by all its bonds.
        has_no_loops = reading.pop("no_loops", False)
        with reworded(functools.partial(_with_own_options, given)):
            edges = read_network(source, **reading)
        if has_no_loops:
            edges = edges.without_loops()
        site_names = edges.names
        detailed = Graph(len(site_names), edges.bonds, weights=edges.weights)
        description = described(given or "model.lattice", edges)
    if detailed.sites < 2 or not len(detailed.bonds):
        raise InputError("model.lattice: a network needs two sites and a bond.")
    lattice = Lattice.of_network(Graph(detailed.sites, detailed.bonds))
    lattice.description, lattice.detailed = description, detailed
    lattice.find_site = functools.partial(find_site, site_names)
    return lattice


def _options(text: str) -> dict[str, Any]:
    """From `:columns=2+3:directed`. A comma would begin another lattice."""
    options: dict[str, Any] = {}
    for name, _, value in (part.partition("=") for part in text.split(":")[1:]):
        name = choose("option of model.lattice", name.replace("_", "-"), _OPTIONS)
        if name == "skip-lines" and not re.fullmatch("[0-9]{1,9}", value):
            raise InputError(f"model.lattice: skip-lines takes a number, not {shown(value)}.")
        options[name.replace("-", "_")] = _OPTIONS[name](value)
    return options


def _with_own_options(given: str | None, message: str) -> str:
    """The readers' messages name the options of `mcsuite clusters`. Put ours in their place."""

    def option(match: re.Match[str]) -> str:
        value = (match[2] or _EXAMPLES.get(match[1], "")).strip("'")
        suffix = f"={value.replace(',', '+')}" if value else ""
        return f"model.lattice={given or 'FILE'}:{match[1]}{suffix}"

    return _OPTION.sub(option, _FOR_POINTS.sub("", message))
