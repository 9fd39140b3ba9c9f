"""Find an exponent to a given error, choosing the estimator, the sizes and the counts itself.

    mcsuite exponent model=bond quantity=d_min error=1e-3
    mcsuite exponent model=site model.lattice=cubic quantity=d_B error=0.01 time_limit=10m
    mcsuite exponent model=site model.lattice=my-cell.yaml quantity=nu error=0.005

Keys: quantity, error, model, model.*, time_limit, seed, store, dask, dask.*.
The quantity is d_min, d_B, d_f, tau or nu; or an observable, for the power of L that it grows as.
Where no threshold is published it finds one first, and the result's error includes that one's.
One value of the control parameter is where it measures, and model.L may list the only sizes.
Any other key under model with several values gives a table, with a search for each.
Run it again to go on after an interruption, or to a smaller error.
"""

import argparse

from mcsuite.cli.common.searches import config_and, declare_search, print_results


def declare(parser: argparse.ArgumentParser) -> None:
    declare_search(parser, "quantity=Q error=E")


def act(options: argparse.Namespace) -> None:
    from mcsuite.runner.search.exponent import find_exponents

    config, quantity, error = config_and(options.arguments, "quantity", "error")
    print_results(find_exponents(config, quantity, error, not options.quiet), options)
