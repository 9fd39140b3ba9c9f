"""Results as a table for people to read."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from mcsuite.analysis.grid import axes_of, warnings_in
from mcsuite.analysis.latex import Summary
from mcsuite.analysis.physics import choose_observable
from mcsuite.analysis.scaling import fits
from mcsuite.analysis.statistics.derived import Formulas
from mcsuite.analysis.statistics.estimates import estimate, quantities
from mcsuite.errors import InputError
from mcsuite.store.layout import BATCH, COUNTS
from mcsuite.units import with_error


def summary(
    ds: xr.Dataset, observables: str | Sequence[str] = (), derived: Formulas | None = None
) -> pd.DataFrame:
    """A fit, or the means of a store, as a table to print or to show in a notebook.

    Each cell is text such as `0.506(8)`: a value, and its standard error in the last digits. For
    numbers to compute with, use `estimate`, or the fit itself.

    Args:
        ds: a fit; or a store's Dataset; or what `estimate`, `reweight` or `jackknife` returns.
        observables: the names of the columns. By default they are all but the histograms.
        derived: more functions of a store's means, as for `estimate`.

    Returns:
        A pandas DataFrame. It has a row for each point; or for each result and warning of a fit.
        Its `to_latex()` gives a table that LaTeX compiles, with the package booktabs.

    Example:
        ds = mcsuite.run("bond", L=[8, 16, 32], p=[0.46, 0.48, 0.5, 0.52, 0.54])
        print(mcsuite.summary(ds, ["spanning", "strength"]))
        print(mcsuite.summary(mcsuite.fit_threshold(ds)))
    """
    if isinstance(ds, xr.Dataset) and set(ds.data_vars) == {"value", "error"}:
        return _cells(ds.rename(error="value_error"), ["value"])
    if not isinstance(ds, xr.Dataset) or not ("fit" in ds.attrs or COUNTS in ds):
        raise InputError("summary takes a fit, or a store's Dataset, such as open_store gives.")
    if ds.attrs.get("fit", fits.FORM) != fits.FORM and ds["value"].dims:
        scalars = ds[[name for name in ds if ds[name].dims == ds["value"].dims]].to_dataframe()
        scalars = scalars.dropna(subset="value")
        table = Summary([fits.brief(row) for _, row in scalars.iterrows()], scalars.index)
        if "case_note" in scalars and any(scalars["case_note"]):
            table["note"] = scalars["case_note"]
        return table.rename(columns={"value": ds.attrs["quantity"]})
    if "fit" in ds.attrs:
        ds = fits.one_case(ds)
        lines = [*fits.describe(ds), *(("warning", each.text) for each in warnings_in(ds))]
        rows = [text.partition("   ")[::2] for _, text in lines]
        return Summary(rows, [label for label, _ in lines], [ds.attrs["fit"], ""])
    if derived and BATCH not in ds.dims:
        raise InputError(
            "derived needs a store's Dataset. Give it to estimate or reweight instead."
        )
    estimates = estimate(ds, derived) if BATCH in ds.dims else ds
    axes, known = axes_of(estimates), quantities(estimates)
    asked = [observables] if isinstance(observables, str) else observables
    names = [choose_observable(name, known) for name in asked]
    names = names or [name for name in known if set(estimates[name].dims) <= set(axes)]
    return _cells(estimates, list(dict.fromkeys(names)))


def _cells(estimates: xr.Dataset, names: list[str]) -> pd.DataFrame:
    """Points at which nothing was measured are left out."""
    chosen = estimates[[*names, *(f"{name}_error" for name in names)]]
    table = (chosen if chosen.dims else chosen.expand_dims("point")).to_dataframe()
    table = table.dropna(how="all", subset=names)
    cells = {n: list(map(with_error, table[n], table[f"{n}_error"])) for n in names}
    return Summary(cells, table.index)
