"""The threshold of overlapping disks, and how a hard core of diameter λ lowers it.

The first is a search, which is given nothing. Hard cores are slow to pack, so those fits are given
ν and the universal value of the wrapping probability, as in Mertens and Moore 2012.
"""

import numpy as np
from matplotlib.figure import Figure

import mcsuite
from experiments.study import Ensemble, Row, Search, Stores

ERROR = 2e-5
MIDDLES = {0.2: 1.05, 0.4: 0.92, 0.6: 0.8, 0.8: 0.75}
"""For each λ, the middle of the five values of η."""
STEPS = {0.2: 0.06, 0.4: 0.06, 0.6: 0.06, 0.8: 0.02}
"""Between those values. The transition is sharper when the cores are larger."""

ENSEMBLES = {"disks": Search("disks", ERROR)} | {
    f"core_{core}": Ensemble("hard_cores", core=core, eta=middle + STEPS[core] * np.arange(-2, 3))
    for core, middle in MIDDLES.items()
}


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    free = mcsuite.fit_threshold(stores["disks"])
    cored = [
        mcsuite.fit_threshold(stores[f"core_{core}"], "wrap_x", crossing=0.521058290, nu=4 / 3)
        for core in MIDDLES
    ]
    rows = [Row("η_c", free, 1.12808737, goal=ERROR)]
    rows += [Row(f"η_c, λ = {core}", fit) for core, fit in zip(MIDDLES, cored, strict=True)]

    figure = Figure(figsize=(9.6, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    mcsuite.plot(free, ax=left)
    values, errors = ([row.fit[key].item() for row in rows] for key in ("value", "error"))
    right.errorbar([0, *MIDDLES], values, errors, fmt="o-", markersize=4, linewidth=1)
    right.set(xlabel=r"core diameter $\lambda$", ylabel=r"$\eta_c$")
    return rows, figure
