"""The site and bond thresholds of the other lattices, each from a search of its own."""

from typing import NamedTuple

from matplotlib.figure import Figure

import mcsuite
from experiments.study import Row, Search, Stores
from mcsuite.published import critical_point


class Case(NamedTuple):
    model: str
    lattice: str
    error: float
    dim: int | None = None

    @property
    def name(self) -> str:
        return f"{f'{self.dim}D' if self.dim else self.lattice}_{self.model}"

    def row(self, stores: Stores) -> Row:
        published = critical_point(self.model, {"lattice": self.lattice, "dim": self.dim})
        rounding = 3e-4 if self.name == "penrose_bond" else 0  # It is quoted to three digits.
        fit = mcsuite.fit_threshold(stores[self.name])
        return Row(self.name.replace("_", " "), fit, published, self.error, rounding)


PLANE = ["square", "triangular", "honeycomb", "kagome", "3.12.12", "4.6.12", "4.8.8", "3.4.6.4"]
PLANE += ["3.3.3.3.6", "3.3.4.3.4", "3.3.3.4.4"]
ERRORS = dict.fromkeys(PLANE, 2e-5) | dict.fromkeys(["cubic", "bcc", "fcc", "diamond"], 2e-4)
ERRORS |= {"hcp": 2e-4}
ERRORS |= {"penrose": 1e-3, "delaunay": 1e-3}
MODELS = ("site", "bond")
CASES = [Case(model, lattice, error) for lattice, error in ERRORS.items() for model in MODELS]
CASES += [Case(model, "hypercubic", 2e-4, dim) for dim in (4, 5) for model in MODELS]

CASES.append(Case("site", "pyrochlore", 2e-4))

ENSEMBLES = {
    case.name: Search(case.model, case.error, lattice=case.lattice, dim=case.dim) for case in CASES
}
IN_QUICK = ("kagome_bond", "diamond_site", "4D_bond", "penrose_site", "delaunay_site")


def analyse(stores: Stores) -> tuple[list[Row], Figure]:
    rows = [case.row(stores) for case in CASES if case.name in stores]
    figure = Figure(figsize=(5.5, 8), layout="constrained")
    ax = figure.subplots()
    ax.axvline(0, color="0.6", linewidth=0.8)
    offs, names = [row.errors_off for row in rows], [row.name for row in rows]
    ax.errorbar(offs, names, xerr=1, fmt="o", markersize=4)
    ax.invert_yaxis()
    ax.set_xlabel(r"(measured $-$ published) / error")
    return rows, figure
