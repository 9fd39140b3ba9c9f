"""The threshold of sticks, and the sheet conductance of a dense film.

The threshold is a search, which is given nothing. In a dense film the voltage falls evenly, so the
conductance tends to η² / 12πR for junctions of R alone, and to η / 2R for wires of R alone. The
loose ends of the sticks lower it by a series in 1 / η, and the electrodes change the resistance by
a term in 1 / L. Both are extrapolated away, on cylinders, which have no other walls.
"""

import numpy as np
from matplotlib.figure import Figure

import mcsuite
from experiments.study import Ensemble, Row, Search, Stores, extrapolated

ERROR = 3e-4
FILM = {
    "boundary": "cylinder",
    "measure": "conductance",
    "L": [3, 6],
    "eta": [40, 56, 80, 112, 160],
}
QUICK = {"L": [2, 3], "eta": [30, 40, 60, 90], "realisations": 16}

ENSEMBLES = {
    "threshold": Search("sticks", ERROR),
    "junctions": Ensemble("sticks", QUICK, **FILM, realisations=[256, 64]),
    "wires": Ensemble(
        "sticks", QUICK, **FILM, junction_resistance=0, wire_resistance=1, realisations=[64, 16]
    ),
}
LIMITS = {"junctions": lambda eta: eta**2 / (12 * np.pi), "wires": lambda eta: eta / 2}


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    threshold = mcsuite.fit_threshold(stores["threshold"])
    rows, figure = (
        [Row("η_c", threshold, 5.6372858, goal=ERROR)],
        Figure((9.6, 4), layout="constrained"),
    )
    left, right = figure.subplots(1, 2)
    mcsuite.plot(threshold, ax=left)
    for name, limit in LIMITS.items():
        found = mcsuite.estimate(stores[name][["realisations", "sheet_conductance"]])
        table = found.to_dataframe().reset_index()
        share, error = (
            table[f"sheet_conductance{end}"] / limit(table.eta) for end in ("", "_error")
        )
        terms = [1 / table.L, 1 / table.eta, 1 / (table.L * table.eta), 1 / table.eta**2]
        fit = extrapolated(1 / share, error / share**2, terms, table.L.min())
        rows.append(Row(f"resistance of {name}, over its dense limit", fit, 1))
        widest = table.L.max() == table.L
        right.errorbar(1 / table.eta[widest], share[widest], error[widest], fmt="o-", label=name)
    right.set(xlabel=r"$1 / \eta$", ylabel="conductance over its dense limit", xlim=(0, None))
    right.legend(frameon=False)
    return rows, figure
