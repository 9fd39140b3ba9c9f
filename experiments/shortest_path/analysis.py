"""The shortest-path exponent d_min, beside Zhou, Yang, Deng and Ziff 2012.

Clusters are grown from a seed, with no box. The radius of the shell at chemical distance ℓ grows
as ℓ^(1/d_min).
"""

from matplotlib.figure import Figure

import mcsuite
from experiments.study import Ensemble, Row, Stores, panels

ENSEMBLES = {
    "growth_2d": Ensemble("growth_2d", {"realisations": 3000}, realisations=[4.5e6]),
    "growth_3d": Ensemble("growth_3d", {"realisations": 4000}, realisations=[1e7]),
}


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    plane, space = (mcsuite.fit_exponent(stores[name], "shell_radius") for name in ENSEMBLES)
    rows = [
        Row("d_min, 2D", plane, 1.13077, goal=3e-4),
        Row("d_min, 3D", space, 1.3756, goal=2e-3, uncertainty=0.0006),
    ]
    return rows, panels(plane, space)
