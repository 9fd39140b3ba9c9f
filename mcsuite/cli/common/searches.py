"""What the verbs that search share: their arguments, and the table of their results."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsuite.cli.common.outputs import print_csv, print_json, print_table
from mcsuite.errors import InputError, typed

if TYPE_CHECKING:
    from mcsuite.runner.search.cases import Row

_TABLES = ("scan", "widths")


def declare_search(parser: argparse.ArgumentParser, keys: str) -> None:
    parser.usage = (
        f"{parser.prog} [MODEL | FILE.yaml | STORE] [key=value ...] {keys} [--json | --csv]"
    )
    parser.add_argument("arguments", nargs="*", help=argparse.SUPPRESS)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="as JSON: a list if there are several")
    form.add_argument("--csv", action="store_true", help="as CSV, with a row for each search")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def config_and(arguments: Sequence[str], *keys: str) -> list[Any]:
    """The config, and then the value of each of a search's own `keys`, or None."""
    from mcsuite.analysis.scaling.thresholds.widths import Widths
    from mcsuite.config.composition import compose, parse_overrides

    base, pairs = parse_overrides(arguments)
    own = {key.lower(): pairs.pop(key) for key in list(pairs) if key.lower() in keys}
    if "realisations" in map(str.lower, pairs):
        raise InputError("a search chooses the realisations itself. Give error=E, or time_limit.")
    if base and base.endswith(".json") and Widths.are_in(Path(base)):
        raise InputError(f"{base} holds no config. To go on, run the command that made it again.")
    return [compose(base, pairs), *map(own.get, keys)]


def print_results(rows: Sequence["Row"], options: argparse.Namespace) -> None:
    from mcsuite.analysis.scaling import fits

    records: list[dict[str, Any]] = [
        values | {"value": None, "error": None}
        if fit is None
        else values | fits.record(fit) | {key: fit.attrs[key] for key in ("note", "store")}
        for values, fit in rows
    ]
    axes, found = list(rows[0][0]), next(fit for _, fit in rows if fit is not None)
    if options.json:
        print_json(records if axes else records[0])
        return
    if options.csv:
        keys = dict.fromkeys(key for record in records for key in record if key not in _TABLES)
        lists = ("warnings", "warning_codes")
        flat = (each | {key: " ".join(each.get(key, ())) for key in lists} for each in records)
        print_csv(list(keys), flat)
        return
    if not options.quiet:
        print(file=sys.stderr)
    if not axes:
        lines = [line for line in fits.describe(found) if line[0] != "advice"]
        print_table(lines[0], [*lines[1:], ("store", found.attrs["store"])])
        return
    columns = [*fits.brief(fits.record(found)), "store"]
    table = []
    for record in records:
        cells = fits.brief(record) | {"store": record["store"]} if "store" in record else {}
        table.append([*(typed(record[key]) for key in axes), *(cells.get(c, "") for c in columns)])
    print_table([*axes, found.attrs["quantity"], *columns[1:]], table)
    labels = (" ".join(f"{key}={typed(each[key])}" for key in axes) for each in records)
    noted = zip(labels, records, strict=True)
    if notes := [(label, each["note"]) for label, each in noted if each.get("note")]:
        print()
        print_table(["case", "note"], notes)
