"""Find the rigid clusters and the stressed bonds of a network in the plane.

FILE has a pair of site names on each line: numbers or words, separated by spaces, tabs, commas or
semicolons. The network is taken as generic, so positions are not needed.
"""

import argparse
import dataclasses
from pathlib import Path

from mcsuite.cli.tables import print_csv, print_json, print_table
from mcsuite.errors import InputError, typed


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path)
    parser.add_argument("--json", action="store_true", help="as JSON")
    parser.add_argument(
        "--bonds",
        metavar="OUT.csv",
        type=Path,
        help="write each bond's cluster and stress to a new file",
    )
    parser.add_argument(
        "--sites", metavar="N", type=int, help="the number of sites, if some have no bond"
    )
    parser.add_argument(
        "--skip-lines", metavar="N", type=int, help="the lines before the bonds, if that is unclear"
    )


def act(options: argparse.Namespace) -> None:
    from mcsuite.geometry.rigidity import rigidity
    from mcsuite.inputs.edge_list import read_edge_list

    if options.bonds and options.bonds.exists():
        raise InputError(f"{options.bonds} exists already. Give --bonds a new name.")
    names, bonds, lines = read_edge_list(options.file, options.skip_lines)
    if len(loops := (bonds[:, 0] == bonds[:, 1]).nonzero()[0]):
        raise InputError(
            f"{options.file}, line {lines[loops[0]]}: the bond joins site "
            f"{names[bonds[loops[0], 0]]!r} to itself. Remove it."
        )
    found = rigidity(bonds, options.sites)
    if options.bonds:
        header = ["line", "site_a", "site_b", "cluster", "stressed", "region"]
        sites = [
            int(name)
            if name.isascii() and name.removeprefix("-").isdigit() and len(name) < 99
            else name
            for name in names
        ]
        ends = ([sites[site] for site in column] for column in bonds.T.tolist())
        columns = (lines, *ends, found.cluster, found.stressed.astype(int), found.region)
        try:
            with open(options.bonds, "x", encoding="utf-8", newline="") as file:
                rows = (dict(zip(header, row, strict=True)) for row in zip(*columns, strict=True))
                print_csv(header, rows, file)
        except OSError as error:
            raise InputError(f"cannot write {options.bonds}: {error.strerror}.") from None
    totals = {f.name: getattr(found, f.name) for f in dataclasses.fields(found) if f.repr}
    if options.json:
        print_json(totals)
    else:
        print_table(
            ["file", options.file], [[name, typed(value)] for name, value in totals.items()]
        )
