"""The spanning probability of critical rectangles, beside Cardy's formula.

A box of n layers has n − 1 bonds between its faces, so each is given one layer more than its aspect
asks for. What is left of the finite size falls as 1 / L, and is extrapolated away.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize, special

import mcsuite
from experiments.study import Ensemble, Row, Stores, extrapolated

ASPECTS = (0.25, 0.5, 1.5, 2, 3, 4)
COUNTS = {16: 1e6, 32: 4e5, 64: 2e5, 128: 5e4}

ENSEMBLES = {
    f"{aspect}_{L}": Ensemble(
        "bond",
        {"realisations": n / 100},
        L=L,
        aspect=aspect + 1 / L,
        measure="wrapping",
        realisations=n,
    )
    for aspect in ASPECTS
    for L, n in COUNTS.items()
}
IN_QUICK = [f"2_{L}" for L in COUNTS]


def cardy(aspect: float) -> float:
    """Cardy 1992. The rectangle maps onto a half plane, where its corners have a cross-ratio."""
    ratio = optimize.brentq(
        lambda m: special.ellipkm1(m) / special.ellipk(m) - aspect, 1e-12, 1 - 1e-12, xtol=1e-16
    )
    return float(special.betainc(1 / 3, 1 / 3, ratio))


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    rows, aspects = [], [aspect for aspect in ASPECTS if f"{aspect}_16" in stores]
    for aspect in aspects:
        found = [mcsuite.estimate(stores[f"{aspect}_{L}"]) for L in COUNTS]
        means, errors = (
            [each[name].item() for each in found] for name in ("spanning", "spanning_error")
        )
        fit = extrapolated(means, errors, [1 / np.array(list(COUNTS))], min(COUNTS))
        rows.append(Row(f"spanning, aspect {aspect}", fit, cardy(aspect)))
    figure = Figure(figsize=(4.8, 4), layout="constrained")
    ax, curve = figure.subplots(), np.linspace(0.2, 4.2, 100)
    ax.semilogy(curve, list(map(cardy, curve)), color="0.6", label="Cardy's formula")
    values, errors = ([row.fit[key].item() for row in rows] for key in ("value", "error"))
    ax.errorbar(aspects, values, errors, fmt="o", markersize=4, label="square bonds")
    ax.set(xlabel="length / width", ylabel="spanning probability")
    ax.legend(frameon=False)
    return rows, figure
