"""Messages name an option as their reader would write it."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import mcsuite
from mcsuite.data.inputs import Options
from mcsuite.wording import in_python
from tests.helpers import ROOT


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("give --value or --threshold, not both.", "give value= or threshold=, not both."),
        ("Give --skip-lines 3 for a count", "Give skip_lines=3 for a count"),
        ("--format adjlist if so; --format is", 'format="adjlist" if so; format= is'),
        ("--columns 1,2, or --weights 1/ohms.", 'columns="1,2", or weights="1/ohms".'),
        ("give --as image.", 'give kind="image".'),
        ("Give --no-conductance.", "Give conductance=False."),
        ("model.p=1.5: raise model.L.", "p=1.5: raise L."),
        ("model.start=ordered,random, or", 'start=["ordered", "random"], or'),
        ("model.boundary=open, not periodic.", 'boundary="open", not "periodic".'),
        ("give model.tempering=true.", "give tempering=True."),
        ("mcsuite run a.zarr model.measure=paths", "mcsuite run a.zarr model.measure=paths"),
        ("my_model.Class, model._target_", "my_model.Class, model._target_"),
    ],
)
def test_a_message_is_reworded(message, expected):
    assert in_python(message) == expected


def test_python_and_the_command_line_each_get_their_own_words(cli):
    with pytest.raises(mcsuite.InputError, match=r"^p=1\.5: a probability"):
        mcsuite.run("bond", p=1.5)
    assert "error: model.p=1.5: a probability" in cli("run model.p=1.5")[2]

    np.save("grey.npy", np.arange(100).reshape(10, 10))
    with pytest.raises(mcsuite.InputError, match="value=V or threshold=T"):
        mcsuite.clusters("grey.npy", kind="image")
    assert "--value V or --threshold T" in cli("clusters grey.npy --as image")[2]


def test_a_warning_is_reworded_and_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="nothing has the value= given") as caught:
        mcsuite.clusters(np.eye(9), value=7)
    assert caught[0].filename == __file__


def test_the_users_own_words_stay():
    with pytest.raises(mcsuite.InputError, match=r"model\.zarr"):
        mcsuite.open_store("model.zarr")
    Path("study.yaml").write_text("L: 8\n")
    with pytest.raises(mcsuite.InputError, match=r"Did you mean 'model\.L'"):
        mcsuite.run("study.yaml")


def test_every_flag_in_a_readers_message_becomes_an_argument():
    sources = [*(ROOT / "mcsuite/readers").rglob("*.py"), *(ROOT / "mcsuite/data").glob("*.py")]
    flags = {
        flag
        for path in sources
        for flag in re.findall(r"(?<=[ \"])--[a-z][a-z-]+", path.read_text())
    }
    assert len(flags) > 20
    names = {in_python(flag).partition("=")[0] for flag in flags}
    assert names <= {*Options.__annotations__, "axis", "source", "target", "--json"}


def test_a_public_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(mcsuite.clusters)) is mcsuite.clusters
