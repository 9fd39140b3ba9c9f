"""The cubic ±J spin glass at small sizes, by parallel tempering.

The curves of ξ / L, for the overlap's correlation length, cross near T_c. Baity-Jesi et al. 2013
found T_c = 1.1019(29) from sizes up to 40. Sizes up to 8 leave a far larger error.
"""

import numpy as np
from matplotlib.figure import Figure

import mcsuite
from experiments.study import Ensemble, Row, Stores, panels

GLASS = {
    "lattice": "cubic",
    "disorder": "bimodal",
    "method": "metropolis",
    "tempering": True,
    "measure": "overlap",
    "T": np.geomspace(0.95, 1.7, 10).round(3),
}
QUICK = {"L": [4, 5, 6], "sweeps": 1000, "warmup": 1000, "realisations": 64}
ENSEMBLES = {
    "glass": Ensemble(
        "ising", QUICK, **GLASS, L=[4, 6, 8], sweeps=8000, warmup=8000, realisations=[640]
    )
}


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    length, binder = (
        mcsuite.fit_threshold(stores["glass"], name)
        for name in ("overlap_length", "overlap_binder")
    )
    given = mcsuite.fit_threshold(stores["glass"], "overlap_length", crossing=0.6516)
    rows = [
        Row("T_c, from ξ / L", length, 1.1019, uncertainty=0.0029),
        Row("T_c, given that ξ / L is 0.6516 there", given, 1.1019, uncertainty=0.0029),
        Row("T_c, from the Binder cumulant", binder, 1.1019, uncertainty=0.0029),
    ]
    return rows, panels(length, binder)
