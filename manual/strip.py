"""The README's strip of pictures: `python -m manual.strip`."""

from matplotlib.figure import Figure

import mcsuite
from manual import DOCS

PICTURES = {
    "the backbone of a cluster": ("bond", "backbone", {"L": 48}),
    "critical Ising spins": ("ising", "spins", {"L": 128, "sweeps": 2000}),
    "a film of sticks": ("sticks", "clusters", {"L": 12}),
    "rigid clusters": ("rigidity", "rigid", {"L": 28, "boundary": "open"}),
}

figure = Figure((13, 3.3), layout="constrained")
axes = figure.subplots(1, len(PICTURES), width_ratios=[1, 1, 1, 1.7])
for ax, (title, (model, view, parameters)) in zip(axes, PICTURES.items(), strict=True):
    mcsuite.show(mcsuite.run(model, realisations=16, **parameters), view=view, ax=ax)
    ax.set_title(title)
    if legend := ax.get_legend():
        legend.remove()
figure.savefig(DOCS / "strip.png", dpi=110)
