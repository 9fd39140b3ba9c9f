"""The result of any fit, as a record for programs and as lines for people."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr

from mcsuite.analysis.grid import one_slice
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.scaling import guards
from mcsuite.analysis.statistics.derived import Formulas
from mcsuite.analysis.tables import as_dataset
from mcsuite.errors import InputError
from mcsuite.units import with_error
from mcsuite.wording import warn, worded


def announced(
    fit: Callable[..., xr.Dataset], data: Any, derived: Formulas | None, *arguments: Any
) -> xr.Dataset:
    """Make a fit for the caller of a public function, and give that caller its warnings."""
    measured = Measured.of(one_slice(as_dataset(data, derived)))
    try:
        found = fit(measured, *arguments)
    except InputError as error:
        if cause := next(guards.first_order(measured), None):
            raise InputError(f"{error} Besides, {cause}") from None
        raise
    for warning in found.attrs["warnings"]:
        warn(warning)
    found.attrs["warnings"] = [worded(warning) for warning in found.attrs["warnings"]]
    return found


def finished(
    measured: Measured, variables: Mapping[str, Any], warned: Iterable[str], **about: str
) -> xr.Dataset:
    """A fit's Dataset. `warned` has its own warnings, and those of the data come first."""
    every = list(dict.fromkeys([*guards.of_data(measured), *warned]))
    attrs = {"control": measured.control or "", "against": "L", **about, "warnings": every}
    return xr.Dataset(variables, attrs=attrs)


def record(fit: xr.Dataset) -> dict[str, Any]:
    scalars = {str(name): each.item() for name, each in fit.data_vars.items() if not each.ndim}
    scan = [
        {"smallest": cut, **{k: fit[f"scan_{k}"].values[i].item() for k in _SCANNED}}
        for i, cut in enumerate(fit["cut"].values.tolist())
    ]
    words = {key: fit.attrs[key] for key in ("fit", "quantity", "observable", "warnings")}
    return {**scalars, **words, "scan": scan}


_SCANNED = ("value", "error", "chi2", "dof")
_LABELS = {
    "nu": "ν",
    "sigma": "σ",
    "tau": "τ",
    "exponent": "exponent a",
    "crossing": "crossing",
    "omega": "ω",
}
_MORE_SIZES = "the error is mostly systematic: more sizes shrink it, more realisations hardly"


def describe(fit: xr.Dataset) -> list[tuple[str, str]]:
    """The first line is the result."""
    found, about = record(fit), fit.attrs
    parts = (
        f"statistical {found['statistical_error']:.1e}, systematic {found['systematic_error']:.1e}"
    )
    parts = parts if found["error"] else "fixed"
    lines = [(about["quantity"], f"{with_error(found['value'], found['error'])}   ({parts})")]
    for name, label in _LABELS.items():
        if name in found and not (name == "exponent" and "tau" in found):
            given = "" if found[f"{name}_error"] else "   (fixed)"
            lines.append((label, with_error(found[name], found[f"{name}_error"]) + given))
    at = f" at {about['control']} = {found['at']:.9g}" if "at" in found and about["control"] else ""
    lines += [
        ("observable", f"{about['observable']}: {about['long_name']}{at}"),
        ("χ² / dof", f"{found['chi2']:.1f} / {found['dof']}   (p-value {found['p_value']:.2g})"),
        ("points", f"{int(fit['used'].sum())}, from {about['against']} = {found['smallest']:g}"),
    ]
    if found["systematic_error"] > 3 * found["statistical_error"]:
        lines.append(("advice", _MORE_SIZES))
    return lines


def scan_table(fit: xr.Dataset) -> tuple[list[str], list[list[str]]]:
    """How the result moves as small sizes are left out."""
    columns = {fit.attrs["quantity"]: ("scan_value", "scan_error")}
    if "scan_exponent" in fit and fit["exponent_error"]:
        columns["a"] = ("scan_exponent", "scan_exponent_error")
    chosen = "chosen"
    if fit["error"] > 1.05 * fit["scan_error"].sel(cut=fit["smallest"]):
        chosen += "; the result's error adds its drift or misfit"
    rows = [
        [
            f"{cut:g}",
            *(
                with_error(fit[value].item(i), fit[error].item(i))
                for value, error in columns.values()
            ),
            f"{fit['scan_chi2'].item(i):.1f} / {fit['scan_dof'].item(i)}",
            chosen if cut == fit["smallest"].item() else "",
        ]
        for i, cut in enumerate(fit["cut"].values.tolist())
    ]
    return [f"smallest {fit.attrs['against']}", *columns, "χ² / dof", ""], rows
