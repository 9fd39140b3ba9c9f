"""The shortest path and the backbone of Fortuin-Kasteleyn clusters, for q = 2 and 3.

They are measured on critical square tori as in percolation, and stand beside the values of
arXiv:2112.10162. Several updates go between two measurements, which cost far more.
"""

from matplotlib.figure import Figure

import mcsuite
from experiments.study import Ensemble, Row, Stores, panels

PUBLISHED = {2: (1.0945, 1.73227), 3: (1.0675, 1.7938)}
"""d_min and the backbone's dimension, by q."""
UPDATES = {2: 4, 3: 12}
QUICK = {"L": [8, 12, 16, 24, 32], "sweeps": 400, "realisations": 16}

ENSEMBLES = {
    f"q{q}": Ensemble(
        "random_cluster",
        QUICK,
        q=q,
        updates=updates,
        measure="paths",
        L=[8, 16, 32, 64, 128, 256],
        sweeps=1000,
        realisations=[512, 512, 256, 128, 40, 16],
    )
    for q, updates in UPDATES.items()
}


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    rows = []
    for q, (d_min, backbone) in PUBLISHED.items():
        path, mass = (
            mcsuite.fit_exponent(stores[f"q{q}"], name)
            for name in ("burning_depth", "largest_bridge_free")
        )
        rows += [Row(f"d_min, q = {q}", path, d_min), Row(f"backbone, q = {q}", mass, backbone)]
    return rows, panels(*(row.fit for row in rows))
