"""The dimension of invaded clusters in the plane, without trapping and with it.

As in Wilkinson and Willemsen 1983, the box is a cylinder twice as long as it is wide, and only its
middle half is counted. Without trapping the dimension is percolation's. With it, 1.825(4) is often
quoted, but we have not checked that at its source, so the study does not test it.
"""

from matplotlib.figure import Figure

import mcsuite
from experiments.study import Ensemble, Row, Stores, panels

BOX = {"boundary": "cylinder", "aspect": 2, "L": [8, 16, 32, 64, 128, 256, 512]}
QUICK = {"L": [8, 16, 32, 64], "realisations": 500}

ENSEMBLES = {
    name: Ensemble(
        "invasion",
        QUICK,
        **BOX,
        trapping=trapping,
        realisations=[2e5, 1e5, 5e4, 2.4e4, 1e4, 3000, 600],
    )
    for name, trapping in (("free", False), ("trapping", True))
}


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    free, trapping = (mcsuite.fit_exponent(stores[name], "central_mass") for name in ENSEMBLES)
    rows = [Row("without trapping", free, 91 / 48), Row("with trapping", trapping)]
    return rows, panels(free, trapping)
