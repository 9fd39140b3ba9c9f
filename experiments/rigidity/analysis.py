"""The rigidity threshold of the bond-diluted triangular lattice.

Wrapping has strong, slow corrections to scaling here, so the sizes are large. At the threshold,
`wrap_all` falls until L = 64 and then rises again. A fit of L = 24 to 256 takes that flat stretch
for the crossing, and comes out 0.0005 too low with a good χ².

The fit is told nothing: not ν, not the crossing, and not the exponent of the correction.
"""

from matplotlib.figure import Figure

import mcsuite
from experiments.study import Ensemble, Row, Stores, panels

QUICK = {"L": [24, 32, 48, 64], "p": [0.65, 0.655, 0.66, 0.665, 0.67], "realisations": 200}
FULL = {
    "method": "newman_ziff",
    "L": [256, 512, 1024, 2048],
    "p": [0.6598, 0.66, 0.6602, 0.6604, 0.6606, 0.6608],
    "realisations": [1792, 576, 192, 64],
}
"""For the same error a large box takes hardly longer than a small one, and has far less bias.

Newman and Ziff's method gives all six p in the time of two, each with under half the variance.
"""
ENSEMBLES = {"rigidity_threshold": Ensemble("rigidity_threshold", QUICK, **FULL)}
JAVERZAT_NOTARMUZI_2025 = 0.6602741


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    ds = stores["rigidity_threshold"]
    one, both = (mcsuite.fit_threshold(ds, name) for name in ("wrap_x", "wrap_all"))
    rows = [
        Row("p_c", one, JAVERZAT_NOTARMUZI_2025, goal=7e-5),
        Row("p_c, from wrap_all", both, JAVERZAT_NOTARMUZI_2025),
    ]
    return rows, panels(one)
