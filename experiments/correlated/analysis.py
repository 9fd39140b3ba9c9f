"""The exponent ν of sites with long-range correlations, which is 2 / a for a decay a below 3/2.

The triangular lattice has its threshold at 1/2 whatever the field. The fit is not told that.
"""

from matplotlib.figure import Figure

import mcsuite
from experiments.study import Ensemble, Row, Stores, panels

GRIDS = {0.5: [0.35, 0.42, 0.5, 0.58, 0.65], 1.0: [0.44, 0.47, 0.5, 0.53, 0.56]}
BOX = {"lattice": "triangular", "boundary": "periodic", "measure": "wrapping"}
SIZES = {"L": [8, 16, 32, 64, 128, 256], "realisations": [4e4, 4e4, 3e4, 2e4, 1e4, 3000]}
QUICK = {"L": [8, 16, 32, 64], "realisations": 500}

ENSEMBLES = {
    f"decay_{decay}": Ensemble("correlated", QUICK, decay=decay, p=p, **BOX, **SIZES)
    for decay, p in GRIDS.items()
}


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    fits, rows = [mcsuite.fit_threshold(stores[f"decay_{decay}"]) for decay in GRIDS], []
    for decay, fit in zip(GRIDS, fits, strict=True):
        rows.append(Row(f"p_c, a = {decay:g}", fit, 0.5))
        rows.append(
            Row(f"ν, a = {decay:g}", fit.assign(value=fit.nu, error=fit.nu_error), 2 / decay)
        )
    return rows, panels(*fits)
