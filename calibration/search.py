"""Run searches for thresholds, and count how often the published value lies within the error.

It exits with 1 if a target of the calibration is missed.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import mcsuite
from calibration.coverage import Coverage, table
from mcsuite.published import critical_point

CASES = [
    ("site", "square", 6e-5),
    ("bond", "cubic", 3e-4),
    # These two had no part in the development of the search.
    ("bond", "4.8.8", 6e-5),
    ("site", "bcc", 3e-4),
]
CHAINS = [
    ("potts", "square", 1.5e-3),
    # These two had no part in it either.
    ("potts", "triangular", 2.5e-3),
    ("ising", "cubic", 4e-3),
]
"""They measure no clusters, so they are searched by the Binder cumulant, as a user's chain is."""


class Result(NamedTuple):
    name: str
    complaint: str | None
    offs: dict[str, float]
    is_ordinary: bool = True


def results(seeds: range, chains: bool) -> Iterator[Result]:
    for model, lattice, error in CHAINS if chains else CASES:
        settings = {"lattice": lattice, **({"measure": []} if chains else {})}
        truth = critical_point(model, {"lattice": lattice})
        for seed in seeds:
            with warnings.catch_warnings(action="ignore"):
                fit = mcsuite.find_threshold(
                    model, error=error, seed=seed, dask="serial", progress=False, **settings
                )
            off = ((fit.value - truth) / fit.error).item()
            print(f"{lattice} {model}, seed {seed}: {off:+.2f} errors off", file=sys.stderr)
            complaint = next(iter(fit.attrs["warnings"]), None)
            yield Result(f"{lattice} {model}, to {error:g}", complaint, {"value": off})


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m calibration.search", description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="how many; by default 20")
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--chains", action="store_true", help="search spin models instead")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be 1 or more.")
    found = list(
        results(range(options.first_seed, options.first_seed + options.seeds), options.chains)
    )
    print(table(found, "search", lambda each: each.name))
    missed = list(Coverage(found).misses())
    for each in missed:
        print(f"MISSED: {each}.", file=sys.stderr)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
