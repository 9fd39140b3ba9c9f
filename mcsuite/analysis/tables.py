"""Whatever a fit or a plot is given, as a store's Dataset or as one like that of `estimate`.

A table has one of two layouts. The long one is that of `mcsuite summary --csv`, with the columns
`observable`, `mean` and `error`. The wide one has `NAME` and `NAME_error` for each observable.
"""

import math
import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mcsuite.analysis.grid import axes_of, each_once, is_store, warnings_in, with_warnings
from mcsuite.analysis.statistics.derived import (
    Formulas,
    check_name,
    checked_bins,
    declared,
    with_formulas,
    with_meanings,
)
from mcsuite.analysis.statistics.estimates import quantities
from mcsuite.analysis.statistics.jackknife import constants_of, resamples_of
from mcsuite.errors import InputError, choose, shown
from mcsuite.formula import evaluate, names_in
from mcsuite.protocol.observables import Derived
from mcsuite.protocol.system import System
from mcsuite.store.conventions import (
    USUAL_CASE_COLUMNS,
    USUAL_CONTROL_COLUMNS,
    USUAL_COUNTER_COLUMN,
    USUAL_EVENT_COLUMN,
    USUAL_MEANINGS,
    USUAL_SIZE_COLUMN,
    USUAL_TRIALS_COLUMN,
)
from mcsuite.store.description import Case, Description
from mcsuite.store.layout import BATCH, COUNTS
from mcsuite.wording import CodedWarning, warn

_STEP = 1e-3
"""Slopes are taken over this share of an error."""


def with_propagated(estimates: xr.Dataset, derived: Formulas | None) -> xr.Dataset:
    """Estimates, or a table, with `NAME` and `NAME_error` for each formula."""
    for each in declared(derived):
        estimates = with_meanings(_with_one(estimates, each), [each])
    return estimates


def _with_one(estimates: xr.Dataset, derived: Derived) -> xr.Dataset:
    axes = set(axes_of(estimates))
    bins = {name: set(map(str, estimates[name].dims)) - axes for name in quantities(estimates)}
    check_name(estimates, derived.name, bins)
    checked_bins(estimates, derived, bins)
    names = [name for name in dict.fromkeys(names_in(derived.formula)) if name in bins]

    resamples = resamples_of(estimates)
    if resamples and all(resamples.describes(estimates, name) for name in names):
        terms = {name: resamples.selected(resamples.deviations(name), estimates) for name in names}
    else:
        alone = xr.DataArray(np.eye(len(names)), dims=("name", BATCH))
        terms = {name: estimates[f"{name}_error"] * alone[i] for i, name in enumerate(names)}
        resamples = None

    def moved(by: float) -> xr.DataArray:
        means = {
            name: estimates[name] + by * terms[name] if by else estimates[name] for name in names
        }
        value = evaluate(derived.formula, constants_of(estimates) | means)
        return xr.DataArray(value).drop_attrs(deep=False)

    mean = moved(0).assign_attrs(long_name=derived.long_name, definition=derived.formula)
    deviations = (moved(_STEP) - moved(-_STEP)) / (2 * _STEP)
    error = (deviations**2).sum(BATCH, skipna=False) ** 0.5
    found = estimates.assign({derived.name: mean, f"{derived.name}_error": error})
    if resamples:

        def deviations_of(name: str) -> xr.DataArray:
            return deviations if name == derived.name else resamples.deviations(name)

        means = {**resamples.means, derived.name: mean, f"{derived.name}_error": error}
        return replace(resamples, means=means, deviations=deviations_of).attached_to(found)
    if len(names) > 1:
        warning = CodedWarning(
            "correlated_points",
            f"the error of {derived.name} takes {' and '.join(names)} as independent, for a table "
            "does not say how they are correlated. If they come from the same realisations it may "
            f"be far off: give {derived.name} with its own jackknife error instead.",
        )
        found = with_warnings(found, [*warnings_in(found), warning])
    return found


SIZE_COLUMN = "size"
_BINS = (SIZE_COLUMN, "length")
_LONG = ("observable", "mean", "error")
_ERROR = r"(?:(?:std|standard)[_ .]?)?(?:error[_ ]?bar|error|err)|sem|se|unc|uncertainty"
_NAMED_ERROR = re.compile(rf"(.+?)[_ .-](?:{_ERROR})|(?:{_ERROR})[_ .-](.+)", re.IGNORECASE)
_BARE_ERROR = re.compile(rf"(?:{_ERROR}|±|\+/-)(\.\d+)?", re.IGNORECASE)
_NO_MEAN = re.compile(rf"{USUAL_TRIALS_COLUMN}|std|std_?dev|sd")
"""The columns that stand between a mean and its error, as `mean, std, sem` from pandas."""
_MEAN = r"mean|avg|ave|average|value"
_NAMED_MEAN = re.compile(rf"(.+?)[_ .-](?:{_MEAN})|(?:{_MEAN})[_ .-](.+)|<(.+)>", re.IGNORECASE)
_PLACE = "@line"
"""The column, if a table has it, that says where in its file each row stands."""
_CHOOSING = "let it alone be called p or T, or give 'mcsuite fit --control COLUMN'."
_MOST_CELLS = 10**7
_LAYOUTS = (
    "A table needs the columns L, a control parameter such as p, NAME and NAME_error; or those of "
    "'mcsuite summary --csv'."
)


def as_dataset(data: Any, derived: Formulas | None = None) -> xr.Dataset:
    """A store; or estimates, with `realisations` NaN at points that do not give it."""
    if is_store(data):
        return with_formulas(each_once(data), derived)
    return with_propagated(each_once(_as_estimates(data)), derived)


def _as_estimates(data: Any) -> xr.Dataset:
    if isinstance(data, pd.DataFrame):
        return from_table(data)
    if not isinstance(data, xr.Dataset) or not quantities(data) or BATCH in data.dims:
        raise InputError(
            "this needs a store's Dataset, with its 'realisations' and its 'batch' dimension; or "
            "what estimate or reweight returns; or a DataFrame of means and errors, such as "
            "pandas.read_csv gives."
        )
    if "config" not in data.attrs and "description" not in data.attrs:
        return from_table(data.to_dataframe() if data.dims else pd.DataFrame())
    if COUNTS in data:
        return data
    first = min((data[name] for name in quantities(data)), key=np.ndim)
    return data.assign({COUNTS: xr.where(first.notnull(), np.nan, 0)})


def from_table(
    table: pd.DataFrame, control: str | None = None, size: str | None = None
) -> xr.Dataset:
    """A table as estimates. `control` and `size` name those columns, if their names do not tell.

    The attribute `columns` says in words which columns were taken for what.
    """
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    table = table.reset_index(named).rename(columns=lambda name: str(name).strip())
    columns = [name for name in table.columns if name != _PLACE]
    control = control and choose("column", control, columns)
    size = choose("column", size, columns) if size else _size_column(table, control)
    renamed = {name: _usual_name(table, name) for name in columns if name != control}
    renamed |= {name: f"{name} of the table" for name in renamed if renamed[name] == "L"}
    table = table.rename(columns=renamed | {size: "L"}).reset_index(drop=True)
    table = table.iloc[:, _errors_after_means(table, control)]
    after_error = {b for a, b in pairwise(table.columns) if _BARE_ERROR.fullmatch(a)} - {control}
    table = table.set_axis(_with_errors_named(list(table.columns)), axis="columns")
    if len(twice := table.columns[table.columns.duplicated()]):
        raise InputError(f"the table has two columns named {shown(twice[0])}.")
    is_summary = all(name in table for name in _LONG)
    events = [] if is_summary else _events(table, control)
    rows = table if is_summary else _lengthened(_with_binomial_errors(table, events))
    names = rows["observable"].astype(str).str.strip()
    rows = _checked(rows.assign(observable=names.replace(_usual_observables(names))), control)
    control, others = _axes(rows, control)
    if control in after_error - {*USUAL_CONTROL_COLUMNS} and not _recurs(rows, str(control)):
        cure = f"If the error before it is its own, call that {control}_error."
        warn("guessed_reading", f"the table's {control} was taken as the control parameter. {cure}")
    axes = [*others, "L", *([control] if control else [])]
    bins = [name for name in _BINS if name in rows and name != control and rows[name].notna().any()]
    coords = {name: np.sort(rows[name].dropna().unique()) for name in (*axes, *bins)}
    if math.prod(map(len, coords.values())) * rows["observable"].nunique() > _MOST_CELLS:
        raise InputError(
            f"the table's values of {', '.join(coords)} make a grid of over {_MOST_CELLS:,} "
            "points. Leave out the rows or columns that a fit does not need."
        )

    def gridded(some: pd.DataFrame, dims: list[str], column: str, fill: float) -> Any:
        values = np.full([len(coords[dim]) for dim in dims], fill, float)
        values[tuple(np.searchsorted(coords[dim], some[dim]) for dim in dims)] = some[column]
        return dims, values

    variables = {COUNTS: gridded(rows, axes, COUNTS, 0)}
    for name, own in rows.groupby("observable", sort=False):
        if name in coords or name == COUNTS:
            raise InputError(f"the table uses {shown(name)} for an observable and for an axis.")
        dims = [*axes, *(dim for dim in bins if own[dim].notna().all())]
        variables[str(name)] = gridded(own, dims, "mean", np.nan)
        variables[f"{name}_error"] = gridded(own, dims, "error", np.nan)
    description = Description(control, [Case({}, _system(rows))], {})
    ds = xr.Dataset(variables, coords, {"description": description.to_json()})
    roles: dict[str, list[Any]] = {
        "the size": [size],
        "the control parameter": [control],
        "cases": others,
    }
    roles["means with binomial errors" if events else "means"] = list(rows["observable"].unique())
    parts = (f"{', '.join(taken)} as {role}" for role, taken in roles.items() if any(taken))
    ds.attrs["columns"] = "; ".join(parts)
    if is_summary and SIZE_COLUMN in bins:  # A summary gives the lower edge of each bin.
        widths = np.diff(coords[SIZE_COLUMN], append=coords[SIZE_COLUMN][-1] + 1)
        ds = ds.assign_coords(size_width=(SIZE_COLUMN, widths))
    return ds


def _size_column(table: pd.DataFrame, control: str | None) -> str:
    usual = [name for name in table if re.fullmatch(USUAL_SIZE_COLUMN, name) and name != control]
    plain = [name for name in ("L", "l") if name in usual][:1]
    found = plain or [name for name in usual if name.lower() not in _BINS] or usual
    if len(set(found)) != 1:
        raise InputError(
            f"the table has no column L, only {_names(table)}. Call the linear size that, or "
            "choose it with 'mcsuite fit --size COLUMN'."
        )
    return found[0]


def _usual_name(table: pd.DataFrame, name: str) -> str:
    if name.lower() in (*_LONG, *_BINS, "boundary", "dim"):
        return name.lower()
    if name.lower().replace("z", "s") == COUNTS:
        return COUNTS
    if name == "s":  # Cluster sizes begin at 1, and range widely. Anything else is a parameter.
        values = pd.to_numeric(table[[name]].iloc[:, 0], errors="coerce").dropna()
        are_sizes = values.min() >= 1 and (values.max() > 4 * values.min() or not any(values % 1))
        return SIZE_COLUMN if are_sizes else name
    return "L" if name == "l" else name


def _trials(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if re.fullmatch(USUAL_TRIALS_COLUMN, name)]


def _events(table: pd.DataFrame, control: str | None) -> list[str]:
    """The columns that say how often something happened, if a table has trials but no errors."""
    if len(_trials(table)) != 1 or any(name.endswith("_error") for name in table.columns):
        return []
    named = [n for n in table.columns if re.fullmatch(USUAL_EVENT_COLUMN, n) and n != control]
    # A column `prob` with the same values at all sizes is a parameter.
    return [n for n in named if table.groupby("L")[n].apply(frozenset).nunique() > 1] or named


def _with_binomial_errors(table: pd.DataFrame, events: list[str]) -> pd.DataFrame:
    """The table with each of the `events`, which may be a share or a count, as a share."""
    if not events:
        return table
    trials = _numbers(table, _trials(table)[0])
    table = table.drop(columns=_trials(table)).assign(**{COUNTS: trials})
    for name in events:
        given = _numbers(table, name)
        is_count = given.max() > 1
        # Percentages and counts look alike, unless the name tells or a count is over 100.
        if (is_count and (given.dropna() % 1).any()) or re.search("%|percent|pct", name):
            raise InputError(f"the table's {name} must be a share from 0 to 1, or a count.")
        if is_count and given.max() <= 100 < trials.min() / 2:
            raise InputError(f"the table's {name} could be counts or percentages. Give shares.")
        share = given / trials if is_count else given
        if len(wrong := table[(share < 0) | (share > 1) | ~(trials > 0)]):
            raise InputError(f"{_at(wrong)}{name} must be from 0 to the number of trials.")
        # Half a trial each way keeps a share of 0 or 1 from having no error.
        eased = (share * trials + 0.5) / (trials + 1)
        error = np.sqrt(eased * (1 - eased) / trials)
        table = table.assign(**{name: share, f"{name}_error": error})
    return table


def _at(rows: pd.DataFrame) -> str:
    """The start of a message about the first of some rows."""
    return f"{rows[_PLACE].iloc[0]}: " if _PLACE in rows else ""


def _numbers(rows: pd.DataFrame, column: str) -> pd.Series:
    numbers = pd.to_numeric(rows[column], errors="coerce")
    if len(wrong := rows[numbers.isna() & rows[column].notna()]):
        raise InputError(
            f"{_at(wrong)}the table's {column} holds {shown(wrong[column].iloc[0])}: not a number."
        )
    return numbers.astype(float)


def _usual_observables(names: pd.Series) -> dict[str, str]:
    """`Wrap X` is `wrap_x`, unless the table has both."""
    folded = {name: re.sub(r"[ -]+", "_", name.lower()) for name in set(names)}
    return {
        name: usual for name, usual in folded.items() if usual in USUAL_MEANINGS.keys() - folded
    }


def _errors_after_means(table: pd.DataFrame, control: str | None) -> list[int]:
    """The places of the columns, reordered if errors precede their means, as in `L,p,error,R`."""
    names, order = list(table.columns), list(range(table.shape[1]))
    errors = [place for place in order if _BARE_ERROR.fullmatch(names[place])]

    def could_be_mean(place: int) -> bool:
        if place not in order or place in errors or names[place] in ("L", control, _PLACE):
            return False
        values = table.iloc[:, place].groupby(table.iloc[:, names.index("L")]).apply(frozenset)
        return len(values) < 2 or values.nunique() > 1  # A parameter's are the same at all sizes.

    leads = errors and not any(map(could_be_mean, range(errors[0])))
    if leads and all(could_be_mean(place + 1) for place in errors):
        for place in errors:
            order[place : place + 2] = place + 1, place
    return order


def _with_errors_named(columns: list[str]) -> list[str]:
    """Rename to `NAME_error` a column `NAME err`, `error_NAME`, `dNAME` or `error` after NAME."""
    if all(name in columns for name in _LONG):
        return columns
    # `binder_mean` is `binder`, if that is what its error is named after.
    stems = {(m[1] or m[2]).lower() for m in map(_NAMED_ERROR.fullmatch, columns) if m}
    stems -= {name.lower() for name in columns}
    for place, match in enumerate(map(_NAMED_MEAN.fullmatch, columns)):
        if match and (stem := match[1] or match[2] or match[3]).lower() in stems:
            columns[place] = stem
    folded, renamed = {name.lower(): name for name in columns}, []
    for place, (before, name) in enumerate(pairwise(["", *columns])):
        mean = None
        if _BARE_ERROR.fullmatch(name):
            means = (each for each in columns[:place][::-1] if not _NO_MEAN.fullmatch(each))
            mean = next((each for each in means if each != "count" or "std" not in columns), None)
            if mean and _BARE_ERROR.fullmatch(mean):
                raise InputError("two errors follow each other. Name each NAME_error, by its mean.")
        elif match := _NAMED_ERROR.fullmatch(name):
            given = match[1] or match[2]
            if not (mean := given if given in columns else folded.get(given.lower())):
                raise InputError(f"the table has {shown(name)}, but no column {shown(given)}.")
        elif (before and name in (f"d{before}", f"Δ{before}", f"δ{before}", f"delta_{before}")) or (
            before and _BARE_ERROR.fullmatch(name.replace(before, "", 1))
        ):
            mean = before
        is_long = mean == "mean" and "observable" in columns
        renamed.append("error" if is_long else f"{mean}_error" if mean else name)
    return renamed


def _names(table: pd.DataFrame) -> str:
    return shown(", ".join(name for name in table.columns if name != _PLACE))


def _lengthened(table: pd.DataFrame) -> pd.DataFrame:
    """A wide table in the long layout."""
    means = [name for name in table.columns if f"{name}_error" in table and name != "L"]
    if not means:
        raise InputError(f"the table has no errors, only {_names(table)}. {_LAYOUTS}")
    rest = table.drop(columns=[*means, *(f"{name}_error" for name in means)])
    parts = (
        rest.assign(observable=name, mean=table[name], error=table[f"{name}_error"])
        for name in means
    )
    return pd.concat(parts, ignore_index=True)


def _system(rows: pd.DataFrame) -> System:
    """The system that the columns `boundary` and `dim` describe, if each has one value."""

    def only(column: str) -> str:
        values = rows[column].dropna().unique() if column in rows else []
        return str(values[0]).strip().lower().removesuffix(".0") if len(values) == 1 else ""

    return System(
        dimension=int(only("dim")) if re.fullmatch("[1-9][0-9]?", only("dim")) else None,
        has_surface={"periodic": False, "open": True, "cylinder": True}.get(only("boundary")),
    )


def _checked(rows: pd.DataFrame, control: str | None) -> pd.DataFrame:
    """The rows that have a mean, with numbers where numbers belong."""
    rows = rows if COUNTS in rows else rows.assign(**{COUNTS: np.nan})
    for column in ("L", "mean", "error", COUNTS, *_BINS, *USUAL_CONTROL_COLUMNS, control):
        if column is not None and column in rows:
            rows = rows.assign(**{column: _numbers(rows, column)})
    rows = rows[np.isfinite(rows["mean"])]
    if not len(rows):
        raise InputError("the table has no means.")
    if len(wrong := rows[~(np.isfinite(rows["L"]) & (rows["L"] > 0))]):
        raise InputError(f"{_at(wrong)}each row of the table needs an L above 0.")
    if len(wrong := rows[rows["error"] < 0]):
        first = wrong.iloc[0]
        raise InputError(
            f"{_at(wrong)}the error of {first['observable']} at L={first['L']:g} is negative."
        )
    if (rows["L"] == rows["L"].round()).all() and rows["L"].max() < 2**62:
        rows = rows.assign(L=rows["L"].astype(int))
    return rows.assign(**{COUNTS: rows[COUNTS].where(rows[COUNTS] > 0)})


def _axes(rows: pd.DataFrame, control: str | None) -> tuple[str | None, list[str]]:
    """The control parameter, and the other columns that tell one case from another."""
    keys = ["observable", "L", *(name for name in _BINS if name in rows and name != control)]
    free = [name for name in rows.columns if name not in (*keys, *_LONG, COUNTS, _PLACE)]
    if control and control not in free:
        raise InputError(f"the table's {control} cannot be the control parameter too.")

    def repeats(more: list[str]) -> int:
        return int(rows.duplicated([*keys, *more]).sum())

    numeric = [
        name for name in free if rows[name].dtype.kind in "iuf" and name not in USUAL_CASE_COLUMNS
    ]
    usual = [name for name in numeric if name.lower() in map(str.lower, USUAL_CONTROL_COLUMNS)]
    varied = [name for name in numeric if repeats([name]) < repeats([])]
    if not control:
        exact = [name for name in varied if name in USUAL_CONTROL_COLUMNS]
        control = next(iter(exact), None) or _guessed(rows, varied) or next(iter(usual), None)
    chosen = [control] if control else []
    # A column with a value for each row, such as a time or a seed, would tell any rows apart.
    few = [name for name in free if name != control and 1 < rows[name].nunique() <= len(rows) / 2]
    for name in sorted(few, key=lambda name: rows[name].nunique()):
        # Two lattices may have no value of p in common, and must still not be fitted as one.
        is_label = name not in numeric and rows[name].notna().all()
        is_case = is_label and rows.groupby("L")[name].nunique().max() > 1
        if is_case or repeats([*chosen, name]) < repeats(chosen):
            chosen.append(name)
    for name in chosen:
        if len(wrong := rows[rows[name].isin([np.nan, None, np.inf, -np.inf])]):
            raise InputError(f"{_at(wrong)}a row of the table has no value of {shown(name)}.")
    if repeats(chosen):
        wrong = rows[rows.duplicated([*keys, *chosen])]
        first = wrong.iloc[0]
        where = " ".join(f"{name}={first[name]}" for name in ("L", *chosen))
        raise InputError(
            f"{_at(wrong)}the table has {first['observable']} twice at {where}. Keep one row for "
            "each point, with the mean of its runs."
        )
    for name in (name for name in varied if name not in chosen and _recurs(rows, name)):
        is_count = re.fullmatch(USUAL_COUNTER_COLUMN, name) or _NO_MEAN.fullmatch(name)
        is_twin = len(rows.drop_duplicates([*chosen, name])) == rows[name].nunique()
        if not (is_count or is_twin):
            warn(
                "guessed_reading",
                f"the table's {name} varies like a parameter, but was not used. If it is the "
                f"control parameter, {_CHOOSING} If it marks cases, fit each alone; or drop it.",
            )
    return control, [name for name in chosen if name != control]


def _recurs(rows: pd.DataFrame, name: str) -> bool:
    """Whether the sizes share a column's values, as they do a parameter's, and not a mean's."""
    return bool(2 * rows[name].nunique() <= len(rows.drop_duplicates(["L", name])))


def _guessed(rows: pd.DataFrame, varied: list[str]) -> str | None:
    """The control parameter among columns that vary within a size, if only one can be it."""
    unnamed = [name for name in varied if not re.fullmatch(USUAL_COUNTER_COLUMN, name)]
    if not (candidates := unnamed or varied):
        return None
    first, values = candidates[0], rows[candidates].nunique()

    def is_rival(name: str) -> bool:
        is_crossed = len(rows.drop_duplicates(["L", first, name])) > len(
            rows.drop_duplicates(["L", first])
        )
        is_case = is_crossed and values[name] < values[first]
        is_measured = _recurs(rows, first) and not _recurs(rows, name) and (rows[first] % 1).any()
        return not (is_case or is_measured)

    if rivals := list(filter(is_rival, candidates[1:])):
        raise InputError(
            f"the control parameter could be {' or '.join([first, *rivals])}. For the right one, "
            f"{_CHOOSING}"
        )
    return first
