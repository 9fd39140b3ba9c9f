import pytest
import xarray as xr

import mcsuite
from mcsuite.units import with_error
from tests.helpers import run


@pytest.fixture(scope="module")
def ds():
    return run("bond", L=[8, 16, 32], p=[0.46, 0.48, 0.5, 0.52, 0.54])


def test_a_store_has_a_row_for_each_point(ds):
    table, found = mcsuite.summary(ds), mcsuite.estimate(ds).sel(L=16, p=0.5)
    assert len(table) == 15
    assert "n_s" not in table
    assert table.spanning[16, 0.5] == with_error(found.spanning.item(), found.spanning_error.item())
    assert table.equals(mcsuite.summary(mcsuite.estimate(ds)))


def test_columns_can_be_chosen_at_one_point(ds):
    one = ds.sel(L=8, p=0.5)
    assert mcsuite.summary(one, "half", derived={"half": "spanning / 2"}).shape == (1, 1)
    assert len(mcsuite.summary(one, ["cluster_sizes"])) > 30


@pytest.mark.parametrize("warned", [["poor fit"], "poor fit"], ids=["fresh", "from netCDF"])
def test_a_fit_begins_with_its_result_and_ends_with_its_warnings(ds, warned):
    fit = mcsuite.fit_threshold(ds)
    table = mcsuite.summary(fit.assign_attrs(warnings=warned)).threshold
    assert table["p_c"].startswith(with_error(fit.value.item(), fit.error.item()))
    assert (table.index[-1], table.iloc[-1]) == ("warning", "poor fit")


def test_a_function_of_the_means_has_a_row_for_each_of_its_values(ds):
    line = ds[["realisations", "spanning"]].sel(L=8)
    found, right = mcsuite.jackknife(line, lambda m: m.spanning), mcsuite.summary(line, "spanning")
    assert mcsuite.summary(found).value.equals(right.spanning)
    assert mcsuite.summary(found.sel(p=0.5)).value.tolist() == [right.spanning[0.5]]


def test_bad_input_is_refused(ds):
    with pytest.raises(mcsuite.InputError, match="Did you mean 'spanning'"):
        mcsuite.summary(ds, "spaning")
    for other in ("bond.zarr", xr.Dataset({"a": 1})):
        with pytest.raises(mcsuite.InputError, match="store's Dataset"):
            mcsuite.summary(other)
