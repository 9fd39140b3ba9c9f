"""Critical bond percolation on square tori, beside the exact values for a large torus.

mcsuite run quickstart store=quickstart.zarr
python experiments/quickstart/analysis.py quickstart.zarr
"""

import sys

import mcsuite

estimates = mcsuite.estimate(mcsuite.open_store(sys.argv[1])).squeeze("p")

print(f"{'':16}{'L':>5}{'estimate':>12}{'error':>11}{'exact':>12}{'errors off':>12}")
for L in estimates.L.values:
    at = estimates.sel(L=L)
    exact = {
        # Ziff, Finch and Adamchik 1997. A square torus has 0.88 clusters more than its share.
        "cluster_density": (3 * 3**0.5 - 5) / 2 + 0.88 / L**2,
        # Pinson 1994.
        "wrap_x": 0.521058290,
        "wrap_any": 0.690473725,
        "wrap_all": 0.351642855,
    }
    for name, value in exact.items():
        mean, error = float(at[name]), float(at[f"{name}_error"])
        print(
            f"{name:16}{L:5}{mean:12.6f}{error:11.6f}{value:12.6f}{(mean - value) / error:+12.1f}"
        )
