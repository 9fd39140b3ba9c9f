import doctest
import inspect
from dataclasses import dataclass

import numpy as np
import pytest

import mcsuite
from manual import functions, reference
from manual.docstrings import entries, sections

PUBLIC = [name for name in mcsuite.__all__ if name != "__version__"]


def test_the_pages_are_those_that_the_code_makes():
    outdated = [path.name for path, text in reference.pages().items() if path.read_text() != text]
    assert outdated == [], "run 'make reference'"


def test_every_public_name_has_an_entry():
    assert sorted(name for names in functions.SUBJECTS.values() for name in names) == PUBLIC


@pytest.mark.parametrize("name", [n for n in PUBLIC if inspect.isfunction(getattr(mcsuite, n))])
def test_a_function_explains_its_parameters_and_its_result(name):
    parts = sections(getattr(mcsuite, name))
    explained = [each.strip("*") for names in entries(parts["Args"]) for each in names.split(", ")]
    assert sorted(explained) == sorted(inspect.signature(getattr(mcsuite, name)).parameters)
    assert parts["Returns"]


@pytest.mark.parametrize("name", PUBLIC)
def test_an_example_runs(name):
    example = sections(getattr(mcsuite, name))["Example"]
    names = {"__name__": __name__, "dataclass": dataclass, "np": np, "mcsuite": mcsuite}
    if example.startswith(">>>"):
        test = doctest.DocTestParser().get_doctest(example, names, name, None, 0)
        assert doctest.DocTestRunner().run(test).failed == 0
        return
    exec(example, names)
    for model in names.values():
        if isinstance(model, type) and issubclass(model, mcsuite.Model):
            values = {"L": 4, "p": 0.3, "T": 1.0, "sweeps": 2000}
            given = {key: values[key] for key in values.keys() & model.__dataclass_fields__}
            assert mcsuite.run(model, realisations=16, **given).realisations.sum() == 16
