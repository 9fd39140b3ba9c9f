"""Where Hydra finds configs: among the shipped ones, and in and beside a user's file.

Every file goes through our own reader, for its encodings and its refusal to guess types. A file may
name its model and its `dask` inline; that is turned into the defaults list that Hydra expects.
"""

import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from hydra.core.config_search_path import ConfigSearchPath, SearchPathElement, SearchPathQuery
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcsuite.config.beta import with_temperature_noted
from mcsuite.errors import InputError, choose
from mcsuite.readers.text.yaml_file import read_yaml

ROOT = "mcsuite"
USERS_FILE = "_file_"
"""The name of the user's file in the `experiment` group."""
GROUPS = ("model", "dask")
SECTIONS = (*GROUPS, "precision")
KEYS = (*SECTIONS, "realisations", "seed", "store", "keep_samples", "time_limit", "replay")
SUFFIXES = (".yaml", ".yml")

SHIPPED = Path(str(resources.files("mcsuite.configs")))


def options(group: str, beside: Path | None = None) -> dict[str, Path]:
    """The configs of a group by name. Those beside a user's file hide shipped ones."""
    folders = [SHIPPED / group] + ([beside.parent / group] if beside else [])
    return {
        file.stem: file
        for folder in folders
        for file in sorted(folder.glob("*"))
        if file.suffix.lower() in SUFFIXES
    }


def description(file: Path) -> str:
    """The comment that a shipped config begins with."""
    return file.read_text("utf-8").partition("\n")[0].removeprefix("# ")


def nested(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Settings with dotted keys spread into sections, and a bare `model: bond` as its `name`."""
    if {"vectors", "bonds"} <= flat.keys():
        raise InputError(
            "this is a unit cell, and not a config. Name a model, such as site or bond, and give "
            "the cell as model.lattice=FILE."
        )
    config: dict[str, Any] = {}
    for dotted, value in flat.items():
        first, _, rest = str(dotted).strip().partition(".")
        key = "defaults" if first.lower() == "defaults" else _top_key(first)
        if rest:
            value = {rest: value}
        elif key in GROUPS and not isinstance(value, Mapping):
            value = {} if value is None else {"name": value}
        elif key in SECTIONS and not isinstance(value, Mapping | None):
            raise InputError(f"{key} is a section: give {key}.observable and {key}.error.")
        if key in GROUPS:
            value = {
                (k.lower() if k.lower() in ("name", "_target_") else k): v for k, v in value.items()
            }
        if isinstance(value, Mapping) and isinstance(config.get(key), Mapping):
            value = {**config[key], **value}
        elif key in config:
            raise InputError(f"{key} is given twice.")
        config[key] = value
    return config


def _top_key(key: str) -> str:
    if key in ("L", "p", "T", "beta", "eta", "lattice", "boundary", "measure", "method", "name"):
        raise InputError(f"unknown key {key!r}. Did you mean 'model.{key}'?")
    return choose("key", key, KEYS)


def selection(group: str, section: dict[str, Any], beside: Path | None) -> str | None:
    """Remove `name` from a section, and return the config of the group that it chooses.

    The result is "null" if the section names a class by `_target_`, and None if it chooses nothing.
    """
    if section.get("name", "") is None:
        raise InputError(f"{group}.name has no value.")
    name = section.pop("name", None)
    if "_target_" in section:
        return "null"
    if name is not None and not isinstance(name, str):
        raise InputError(f"{group} takes one name. A store holds one model, run in one way.")
    if group == "model" and name and re.fullmatch(r"(\w+\.)+[A-Z]\w*", name):
        raise InputError(f"model={name}: for a class of your own, write model._target_={name}.")
    return None if name is None else choose(group, name, options(group, beside))


class SearchPath(ConfigSearchPath):
    """Where Hydra looks: in our `Source`, and then in its own defaults."""

    def __init__(self, users_file: Path | None) -> None:
        self._elements = [
            SearchPathElement("mcsuite", f"{Source.scheme()}://{quote(str(users_file or ''))}"),
            SearchPathElement("hydra", "pkg://hydra.conf"),
            SearchPathElement("schema", "structured://"),
        ]

    def get_path(self) -> list[SearchPathElement]:
        return self._elements

    def append(self, provider: str, path: str, anchor: SearchPathQuery | None = None) -> None:
        self._elements.append(SearchPathElement(provider, path))

    def prepend(
        self, provider: str, path: str, anchor: SearchPathQuery | str | None = None
    ) -> None:
        self._elements.insert(0, SearchPathElement(provider, path))


class Source(ConfigSource):
    """The shipped configs and the user's, as Hydra reads them.

    Its path is the user's file, URL-quoted, or empty.
    """

    @staticmethod
    def scheme() -> str:
        return "mcsuite"

    @property
    def users_file(self) -> Path | None:
        return Path(unquote(self.path)) if self.path else None

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return bool(options(config_path, self.users_file)) and not config_path.startswith("hydra")

    def is_config(self, config_path: str) -> bool:
        return self._find(config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return list(options(config_path, self.users_file))

    def load_config(self, config_path: str) -> ConfigResult:
        file = self._find(config_path)
        assert file is not None
        content, text = read_yaml(file)
        group = config_path.rpartition("/")[0]
        header = re.search(r"^#\s*@package\s+(\S+)", text, re.MULTILINE)
        package = header[1] if header else "_global_" if group in ("", "experiment") else None
        shipped: dict[str, Any] = {}
        try:
            if package == "_global_" and config_path != ROOT:
                content = self._as_experiment(content)
            elif group in GROUPS and not {"_target_", "defaults"} & content.keys():
                # A file that says only `name: site`, or is called so, builds on the shipped one.
                name = choose(group, content.pop("name", file.stem), options(group))
                shipped = read_yaml(options(group)[name])[0]
            if group == "model" and package != "_global_":
                content = with_temperature_noted(content)
            elif "model" in content:
                content["model"] = with_temperature_noted(content["model"])
            config = OmegaConf.create(shipped | content)
        except (InputError, OmegaConfBaseException) as error:
            raise InputError(f"{file}: {str(error).splitlines()[0]}") from None
        return ConfigResult(self.provider, self.full_path(), config, {"package": package})

    def _find(self, config_path: str) -> Path | None:
        group, _, name = config_path.rpartition("/")
        if config_path == ROOT:
            return SHIPPED / f"{ROOT}.yaml"
        if (group, name) == ("experiment", USERS_FILE):
            return self.users_file
        if group.startswith("hydra"):
            return None
        return options(group, self.users_file).get(re.sub(r"\.ya?ml$", "", name))

    def _as_experiment(self, content: Mapping[str, Any]) -> dict[str, Any]:
        """A file of settings, whose choices of group override those of the root config."""
        config = nested(content)
        if isinstance(config.get("store"), str):
            config["store"] = quote(config["store"])  # So that ${ in a path stays as it is.
        entries, chosen = [], {}
        defaults = config.pop("defaults", None) or []
        if not isinstance(defaults, list):
            raise InputError("defaults must be a list, with entries such as '- model: bond'.")
        for entry in defaults:
            if isinstance(entry, str):
                entries.append(entry if entry == "_self_" else f"/{entry.lstrip('/')}@_global_")
                continue
            if not isinstance(entry, dict) or len(entry) != 1:
                raise InputError("each entry of defaults is a name, or one 'group: name'.")
            [(key, name)] = entry.items()
            group = choose("group", key.split(" ")[-1].lstrip("/"), (*GROUPS, "experiment"))
            name = name and choose(group, name, options(group, self.users_file))
            if group in GROUPS:
                chosen[group] = name
            elif name:
                entries.append(f"/experiment/{name}@_global_")
        for group in GROUPS:
            if name := selection(group, config.get(group, {}), self.users_file):
                chosen[group] = None if name == "null" else name
        return config | {"defaults": entries + [{f"override /{g}": n} for g, n in chosen.items()]}
