"""The result of any fit, as a record for programs and as lines for people."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcsuite.analysis.fitting.points import Points, Reals
from mcsuite.analysis.grid import one_slice, selecting, warnings_in, with_warnings
from mcsuite.analysis.measured import Measured
from mcsuite.analysis.physics import meaning_of
from mcsuite.analysis.scaling import guards
from mcsuite.analysis.statistics.derived import Formulas
from mcsuite.analysis.tables import as_dataset
from mcsuite.errors import InputError
from mcsuite.protocol.model import TRANSFER_MATRIX
from mcsuite.units import with_error
from mcsuite.wording import CodedWarning

FORM = "form"
"""The kind of a fit of the user's own ansatz. It has parameters in place of one `value`."""


def announced(
    fit: Callable[..., xr.Dataset], data: Any, derived: Formulas | None, *arguments: Any
) -> xr.Dataset:
    """Make a fit for the caller of a public function, and give that caller its warnings."""
    ds = as_dataset(data, derived)
    measured = Measured.from_slice(one_slice(ds))
    try:
        found = fit(measured, *arguments)
    except InputError as error:
        if cause := next(guards.first_order(measured), None):
            raise InputError(f"{error} Besides, {cause}") from None
        raise
    for warning in warnings_in(found):
        warning.give()
    return found.assign_attrs(columns=ds.attrs["columns"]) if "columns" in ds.attrs else found


def finished(
    measured: Measured, variables: Mapping[str, Any], warned: Iterable[CodedWarning], **about: str
) -> xr.Dataset:
    """A fit's Dataset. `warned` has its own warnings, and those of the data come first."""
    attrs = {"control": measured.control or "", "against": "L", **about}
    return with_warnings(xr.Dataset(variables, attrs=attrs), [*guards.of_data(measured), *warned])


def of_critical_point(
    measured: Measured,
    name: str,
    kind: str,
    variables: Mapping[str, Any],
    warned: Iterable[CodedWarning],
) -> xr.Dataset:
    """The Dataset of a fit of that `kind` to the curves of the observable `name`."""
    long_name = measured.long_name(name)
    if meaning_of(measured.ds, name).kind == "length":
        long_name += " / L"
    about = {"fit": kind, "quantity": f"{measured.control}_c", "long_name": long_name}
    return finished(measured, variables, warned, observable=name, **about)


def point_variables(points: Points, fitted: Reals, smallest: float) -> dict[str, Any]:
    """A fit's variables along `point`. `fitted` is NaN where a point lies outside its window."""
    return {
        "size": ("point", points.size),
        "control": ("point", points.control),
        "measured": ("point", points.mean),
        "measured_error": ("point", points.error),
        "fitted": ("point", fitted),
        "used": ("point", np.isfinite(fitted) & (points.size >= smallest)),
    }


_CHECKED = ("check_size", "check_from", "check_value", "check_error", "check_deviation")


def check_variables(check: guards.Prediction | None) -> dict[str, float]:
    return dict(zip(_CHECKED, check or [math.nan] * len(_CHECKED), strict=True))


def stacked(rows: Sequence[tuple[Mapping[str, Any], xr.Dataset | None]]) -> xr.Dataset:
    """Fits as one, with a dimension for each axis of their rows. A missing fit is NaN."""
    first = next(fit for _, fit in rows if fit is not None)
    if not (keys := list(rows[0][0])):
        return first
    # An axis that has any word among its values holds them all as words.
    has_words = {key: any(isinstance(values[key], str) for values, _ in rows) for key in keys}
    places = [{k: str(v) if has_words[k] else v for k, v in values.items()} for values, _ in rows]
    parts, warned = [], []
    for place, (_, fit) in zip(places, rows, strict=True):
        if fit is not None:
            numbered = fit.assign_coords(point=np.arange(fit.sizes["point"]))
            parts.append(numbered.expand_dims({key: [value] for key, value in place.items()}))
            label = " ".join(f"{key}={value}" for key, value in place.items())
            warned += [each.about(label) for each in warnings_in(fit)]
    whole = xr.merge(parts, join="outer", compat="no_conflicts", combine_attrs="drop")
    whole = whole.reindex({key: list(dict.fromkeys(each[key] for each in places)) for key in keys})
    for name in ("note", "store"):
        texts = xr.full_like(whole["value"], "", object)
        for place, (_, fit) in zip(places, rows, strict=True):
            texts.loc[place] = "" if fit is None else fit.attrs[name]
        whole.coords[f"case_{name}"] = texts.astype(str)
    attrs = first.attrs | {"note": "", "store": ""}
    return with_warnings(whole.drop_vars("point").assign_attrs(attrs), warned)


def one_case(fit: xr.Dataset) -> xr.Dataset:
    """One case of what `stacked` gave, without its padding. Any other fit stays as it is."""
    if fit.attrs["fit"] == FORM:
        return fit
    if dims := fit["value"].dims:
        value = fit[dims[0]].values.tolist()[0]
        raise InputError(f"this has several fits. Choose one: fit.{selecting(dims[0], value)}.")
    if "case_note" in fit:
        fit = fit.assign_attrs(note=fit["case_note"].item())
    if fit["used"].dtype == bool and fit["scan_value"].notnull().all():
        return fit
    if fit["value"].isnull():
        raise InputError("that search has no result.")
    for dim, name in (("point", "size"), ("cut", "scan_value"), ("curve", "curve_x")):
        fit = fit.dropna(dim, subset=[name])
    unpadded_types = {"used": bool, "dof": int, "scan_dof": int}
    return fit.assign({name: fit[name].astype(kind) for name, kind in unpadded_types.items()})


def record(fit: xr.Dataset) -> dict[str, Any]:
    scalars = {str(name): each.item() for name, each in fit.data_vars.items() if not each.ndim}
    scanned: Sequence[str] = ("value", "error", "chi2", "dof")
    about = ("fit", "quantity", "observable", "warnings")
    if fit.attrs["fit"] == FORM:
        scanned = [name[5:] for name in map(str, fit) if name.startswith("scan_")]
        about = ("fit", "form", "observable", "warnings")
    scan = [
        {"smallest": cut, **{k: fit[f"scan_{k}"].values[i].item() for k in scanned}}
        for i, cut in enumerate(fit["cut"].values.tolist())
    ]
    words = {key: fit.attrs[key] for key in about}
    codes = [each.code for each in warnings_in(fit)]
    found = {**scalars, **words, "warning_codes": codes, "scan": scan}
    if fit.attrs["fit"] == TRANSFER_MATRIX:
        points = zip(fit["size"].values.tolist(), fit["measured"].values.tolist(), strict=True)
        found["widths"] = [{"cells": int(cells), "value": value} for cells, value in points]
    return found


_LABELS = {
    "nu": "ν",
    "sigma": "σ",
    "tau": "τ",
    "exponent": "exponent a",
    "crossing": "crossing",
    "amplitude": "amplitude",
    "omega": "ω",
}
_MORE_SIZES = "the error is mostly systematic: more sizes shrink it, more realisations hardly"


def describe(fit: xr.Dataset) -> list[tuple[str, str]]:
    """The first line is the result."""
    found, about = record(fit), fit.attrs
    if about["fit"] == TRANSFER_MATRIX:
        return [
            (about["quantity"], f"{brief(found)['value']}   (the error is the extrapolation's)"),
            ("widths", f"{found['smallest']:g} to {found['widest']:g} cells, by transfer matrix"),
            *([("note", about["note"])] if about["note"] else []),
        ]
    if about["fit"] == FORM:
        return _described_form(fit, found)
    parts = (
        f"statistical {found['statistical_error']:.1e}, systematic {found['systematic_error']:.1e}"
    )
    parts = parts if found["error"] else "fixed"
    lines = [(about["quantity"], f"{with_error(found['value'], found['error'])}   ({parts})")]
    for name, label in _LABELS.items():
        if name in found and not (name == "exponent" and "tau" in found):
            lines.append((label, _parameter(found, name)))
    lines += _data_lines(fit, found)
    if found.get("carried_error", 0) > found["error"] / 20:
        place, part = with_error(found["at"], found["at_error"]), found["carried_error"]
        lines.append(
            (f"{about['control']}_c", f"{place}, which adds {part:.1e} to the systematic error")
        )
    if math.isfinite(found.get("check_size", math.nan)):
        lines.append(("check", _check_line(found)))
    if about.get("note"):
        lines.append(("note", about["note"]))
    if found["systematic_error"] > 3 * found["statistical_error"]:
        lines.append(("advice", _MORE_SIZES))
    return lines


def _parameter(found: Mapping[str, Any], name: str) -> str:
    error = found[f"{name}_error"]
    return with_error(found[name], error) + ("" if error else "   (fixed)")


def _data_lines(fit: xr.Dataset, found: Mapping[str, Any]) -> list[tuple[str, str]]:
    about = fit.attrs
    has_at = "at" in found and about["control"] and about["fit"] != FORM
    at = f" at {about['control']} = {found['at']:.9g}" if has_at else ""
    return [
        ("observable", f"{about['observable']}: {about['long_name']}{at}"),
        ("χ² / dof", f"{found['chi2']:.1f} / {found['dof']}   (p-value {found['p_value']:.2g})"),
        ("points", f"{int(fit['used'].sum())}, from {about['against']} = {found['smallest']:g}"),
    ]


def parameters_in(fit: xr.Dataset) -> list[str]:
    """The parameters of a user's form. A file keeps a list of one name as that name."""
    return [str(name) for name in np.ravel(fit.attrs["parameters"])]


def _described_form(fit: xr.Dataset, found: Mapping[str, Any]) -> list[tuple[str, str]]:
    lines = [(name, _parameter(found, name)) for name in parameters_in(fit)]
    note = "the errors are statistical only: they do not allow for terms that the form lacks"
    return [*lines, ("form", found["form"]), *_data_lines(fit, found), ("note", note)]


def _check_line(found: Mapping[str, Any]) -> str:
    """How the largest size compares with what the smaller ones predict. `found` is a record."""
    value = with_error(found["check_value"], found["check_error"])
    return (
        f"L = {found['check_size']:g} gives {value}, {abs(found['check_deviation']):.1f} errors "
        f"from what L ≤ {found['check_from']:g} predict"
    )


def brief(fit: Mapping[str, Any]) -> dict[str, str]:
    """The cells of one row in a table of searches. `fit` has a fit's scalars by name."""
    if "widest" in fit:
        return {"value": with_error(fit["value"], fit["error"]), "width": f"{fit['widest']:g}"}
    check = f"{abs(fit['check_deviation']):.1f} errors off at L = {fit['check_size']:g}"
    return {
        "value": with_error(fit["value"], fit["error"]),
        **({"ν": with_error(fit["nu"], fit["nu_error"])} if "nu" in fit else {}),
        "χ² / dof": f"{fit['chi2']:.1f} / {fit['dof']:g}",
        "check": check if math.isfinite(fit["check_size"]) else "",
    }


def scan_table(fit: xr.Dataset) -> tuple[list[str], list[list[str]]]:
    """How the result moves as small sizes are left out."""
    if fit.attrs["fit"] == TRANSFER_MATRIX:
        widths = [[str(each["cells"]), f"{each['value']:.15g}"] for each in record(fit)["widths"]]
        return ["n", f"{fit.attrs['quantity']}(n)"], widths
    chosen = "chosen"
    if fit.attrs["fit"] == FORM:
        free = (name for name in parameters_in(fit) if fit[f"{name}_error"])
        columns = {name: (f"scan_{name}", f"scan_{name}_error") for name in free}
    else:
        columns = {fit.attrs["quantity"]: ("scan_value", "scan_error")}
        if "scan_exponent" in fit and fit["exponent_error"]:
            columns["a"] = ("scan_exponent", "scan_exponent_error")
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
