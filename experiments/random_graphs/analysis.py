"""The giant cluster of random graphs, as sites are removed at random or by their degree.

It stands beside the generating functions of Callaway, Newman, Strogatz and Watts 2000.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize, special, stats

import mcsuite
from experiments.study import Ensemble, Row, Stores, extrapolated

DEGREES = np.arange(100_000)
GRAPHS = {
    "erdos_renyi": ({"degree": 4}, stats.poisson.pmf(DEGREES, 4)),
    "random_regular": ({"degree": 4}, 1.0 * (DEGREES == 4)),
    "scale_free": (
        {"degree": 3, "degree_exponent": 3.5},
        np.where(DEGREES >= 3, DEGREES.clip(1) ** -3.5 / special.zeta(3.5, 3), 0),
    ),
}
SHARES, COMPARED = np.linspace(0.1, 1, 10), 0.8
REMOVALS = ["random", "degree"]

ENSEMBLES = {
    name: Ensemble(
        "site",
        {"L": 5000, "realisations": 32},
        lattice=name,
        **settings,
        L=100_000,
        p=SHARES,
        removal=REMOVALS,
        realisations=32,
    )
    for name, (settings, _) in GRAPHS.items()
}


def giant(law: np.ndarray, p: float, removal: str) -> float:
    """`u` is the probability that a bond does not lead to the giant cluster."""
    kept = p * law if removal == "random" else (p - (law.cumsum() - law)).clip(0, law)
    ends = DEGREES * kept / (DEGREES @ law)

    def excess(u: float) -> float:
        return 1 - u - ends @ (1 - u ** (DEGREES - 1).clip(0))

    if excess(1 - 1e-6) > 0:
        return 0
    return kept @ (1 - optimize.brentq(excess, -1e-9, 1 - 1e-6) ** DEGREES)


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    rows, figure = [], Figure(figsize=(12, 3.8), layout="constrained")
    for ax, (name, (_, law)) in zip(figure.subplots(1, 3), GRAPHS.items(), strict=True):
        for removal in REMOVALS:
            found = mcsuite.estimate(stores[name].sel(removal=removal)).squeeze("L")
            ax.errorbar(found.p, found.strength, found.strength_error, fmt="o", label=removal)
            curve = np.linspace(0.1, 1, 46)
            ax.plot(curve, [giant(law, p, removal) for p in curve], color="0.6", zorder=0)
            at = found.sel(p=COMPARED)
            mean = extrapolated([at.strength.item()], [at.strength_error.item()], [], at.L.item())
            rows.append(
                Row(f"{name}, {removal}, p = {COMPARED}", mean, giant(law, COMPARED, removal))
            )
        ax.set(title=name, xlabel="share of the sites that are kept", ylabel="giant cluster")
        ax.legend(title="removal", frameon=False)
    return rows, figure
