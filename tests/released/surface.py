"""Describe the public surface of the installed mcsuite as plain data, and compare two of them."""

import argparse
import contextlib
import dataclasses
import inspect
import re
import typing
from unittest import mock

import yaml

import mcsuite
from tests.released.command import command

ANY = "..."
"""In a pinned surface: this must exist, and its value is free."""

CHOICES = [
    "model=bond model.method=newman_ziff model.boundary=periodic",
    "model=site model.measure=clusters,shape,paths,conductance model.strips=2",
    "model=disks model.dim=3 model.method=newman_ziff model.boundary=periodic",
    "model=disks model.core=0.5 model.eta=0.8 model.packing=rsa model.measure=coverage",
    "model=disks model.core=0.5 model.eta=0.8 model.start=lattice model.equilibration=9",
    "model=ising model.method=wolff model.boundary=open model.warmup=9",
    "model=potts model.q=4 model.measure=correlation,clusters,shape,paths",
    "model=rigidity model.dilution=site model.p=0.7 model.method=newman_ziff model.boundary=open",
    "precision.observable=largest precision.error=0.1 time_limit=90s",
]
"""Settings that name the optional keys, and the values that are not defaults."""


def breaks(pinned, now, path=()):
    """Each way in which `now` would break a program written against `pinned`, as a sentence."""
    where, key = " > ".join(map(str, path)), path[-1] if path else None
    if pinned == ANY:
        return []
    if isinstance(pinned, dict) and isinstance(now, dict):
        found = [f"{where}: {name} is gone" for name in pinned if name not in now]
        for name in pinned:
            if name in now:
                found += breaks(pinned[name], now[name], (*path, name))
        return found
    if isinstance(pinned, list) and isinstance(now, list) and key in _LIST_RULES:
        kept = _LIST_RULES[key](pinned, now)
    else:
        kept = pinned == now
    return [] if kept else [f"{where}: was {pinned!r}, is {now!r}"]


def _begins_with(pinned, now):
    pairs = zip(pinned, now, strict=False)
    return len(now) >= len(pinned) and all(old in (ANY, new) for old, new in pairs)


_LIST_RULES = {
    "positional": _begins_with,
    "columns": lambda pinned, now: [name for name in now if name in pinned] == pinned,
    "required": lambda pinned, now: set(now) <= set(pinned),
    **dict.fromkeys(
        ["attrs", "bases", "fields", "observables"], lambda pinned, now: set(pinned) <= set(now)
    ),
}
"""How a list may change, by its key. Any other list must stay as it is."""


def python_name(name):
    value = getattr(mcsuite, name)
    if inspect.isclass(value):
        return _class(value)
    return signature(value) if callable(value) else ANY


def signature(function):
    """The positional arguments in order, every keyword with its default, and what must be given."""
    found = {"positional": [], "keywords": {}, "required": []}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            found["keywords"] |= dict.fromkeys(_options(function, each.annotation), ANY)
            continue
        is_named, is_required = each.kind != each.POSITIONAL_ONLY, each.default is each.empty
        if each.kind != each.KEYWORD_ONLY:
            found["positional"].append(each.name if is_named else ANY)
        if is_named:
            found["keywords"][each.name] = ANY if is_required else _shown(each.default)
        if is_required:
            found["required"].append(each.name if each.kind == each.KEYWORD_ONLY else place)
    return found


def _shown(default):
    return f"<function {default.__name__}>" if inspect.isfunction(default) else repr(default)


def _options(function, annotation):
    """The keys of `**options: Unpack[Options]`, or else `**` for any keyword."""
    if isinstance(annotation, str):
        annotation = typing.get_type_hints(function).get("options")
    if typing.get_origin(annotation) is typing.Unpack:
        return list(typing.get_args(annotation)[0].__annotations__)
    return ["**"]


def _class(cls):
    bases = [base.__name__ for base in cls.__mro__[1:-1] if base.__module__ != "abc"]
    if issubclass(cls, Exception):
        return {"bases": bases}
    annotated = [name for base in cls.__mro__ for name in inspect.get_annotations(base)]
    members = {}
    for name in sorted({*dir(cls), *annotated}):
        if name.startswith("_") and name not in ("__iter__", "__len__"):
            continue
        value = getattr(cls, name, ANY)
        if inspect.isfunction(value) or inspect.ismethod(value):
            members[name] = signature(value)
        elif isinstance(value, int | tuple | None) and not dataclasses.is_dataclass(cls):
            members[name] = repr(value)
        else:
            members[name] = ANY
    found = {"members": members, "required": sorted(getattr(cls, "__abstractmethods__", ()))}
    # A class that takes private arguments is a result, which users do not construct.
    if not any(name.startswith("_") for name in inspect.signature(cls).parameters):
        found["constructor"] = signature(cls)
    return found


def _parser(verb):
    """The parser that answers `mcsuite VERB --help`."""
    with (
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        contextlib.suppress(SystemExit),
    ):
        command(f"{verb} --help")
    return print_help.call_args.args[0]


def verbs():
    return next(list(action.choices) for action in _parser("")._actions if action.choices)


def flags(verb):
    """What each flag takes, and its default. The verb "" is the command itself."""
    found, required = {}, []
    for action in _parser(verb)._actions:
        takes = {0: "nothing", None: "a value", "?": "a value or nothing"}.get(action.nargs, "many")
        is_unset = action.default in (None, False, [], argparse.SUPPRESS)
        for flag in action.option_strings:
            found[flag] = {"takes": takes, "default": None if is_unset else str(action.default)}
        if action.required:
            required += action.option_strings
    return {"flags": found, "required": required}


def config(settings):
    """The config that `mcsuite run SETTINGS` resolves to, with every default filled in."""
    printed = command(f"run {settings} --dry-run")[0]
    return yaml.safe_load(re.search(r"^model:.*?(?=\n\n|\Z)", printed, re.M | re.S)[0])


def configs():
    """The config of every model, `dask`, experiment and lattice that `mcsuite list` names."""
    sections = {part.split(":")[0]: part for part in command("list")[0].split("\n\n")}
    names = {title: re.findall(r"^  (\w+)", part, re.M) for title, part in sections.items()}
    found = {line: config(line) for line in ["", *(f"model={name}" for name in names["model"])]}
    found |= {line: config(line) for line in CHOICES}
    for name in names["dask"]:
        line = (
            "dask=scheduler dask.address=scheduler.json" if name == "scheduler" else f"dask={name}"
        )
        found[line] = {"dask": config(line)["dask"]}
    for name in names["experiment"]:
        found[name] = {"model": {"name": config(name)["model"]["name"]}}
    for name in re.findall(r"[\w.]+", sections["model.lattice"])[1:]:
        line = f"model.L=8 model.lattice={name}" + (" model.dim=4" if name == "hypercubic" else "")
        try:
            model = config(line)["model"]
        except AssertionError:  # It has no published threshold for bonds.
            model = config(line := f"{line} model.p=0.5")["model"]
        found[line] = {"model": {key: model[key] for key in ("lattice", "p")}}
    return found
