"""The backbone, its red bonds and the elastic backbone in two dimensions.

Between two faces, the backbone includes a fringe of about L sites along each, which is a slow
correction. So its exponent is taken from the largest bridge-free cluster on a torus, as in Xu,
Wang, Zhou, Garoni and Deng 2014. The elastic backbone stands beside them.
"""

from matplotlib.figure import Figure

import mcsuite
from experiments.study import Ensemble, Row, Stores, panels

ENSEMBLES = {
    "paths_torus": Ensemble("paths_torus", realisations=[4e6, 4e6, 3e6, 1.2e6, 3.5e5, 8e4, 1e4]),
    "paths_2d": Ensemble(
        "paths_2d", L=[8, 16, 32, 64, 128, 256], realisations=[3e6, 2e6, 1e6, 4e5, 1.2e5, 3e4]
    ),
}
NOLIN_QIAN_SUN_ZHUANG_2023 = 1.6433331633


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    torus = mcsuite.fit_exponent(stores["paths_torus"], "largest_bridge_free")
    faces, red, elastic = (
        mcsuite.fit_exponent(stores["paths_2d"], name)
        for name in ("backbone", "red_bonds", "elastic_backbone")
    )
    rows = [
        Row("backbone", torus, NOLIN_QIAN_SUN_ZHUANG_2023, goal=0.0015),
        Row("red bonds", red, 3 / 4, goal=0.01),
        Row("backbone between faces", faces, NOLIN_QIAN_SUN_ZHUANG_2023),
        Row("elastic backbone", elastic),
    ]
    return rows, panels(torus, red, elastic)
