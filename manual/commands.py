"""The reference of the verbs: the help that each one prints."""

import argparse
import functools
import importlib
from collections.abc import Iterator

from mcsuite.cli import VERBS

_INTRODUCTION = """\
# Commands

This is what `mcsuite VERB --help` prints. [Configuration](../using/configuration.md) has the keys
of `run`, the formats of the output, and the exit statuses."""


def page() -> Iterator[str]:
    yield _INTRODUCTION
    layout = functools.partial(argparse.RawDescriptionHelpFormatter, width=96)
    for name in VERBS:
        verb = importlib.import_module(f"mcsuite.cli.{name}")
        purpose, _, rest = str(verb.__doc__).partition("\n")
        parser = argparse.ArgumentParser(
            f"mcsuite {name}", None, rest.strip("\n"), formatter_class=layout, add_help=False
        )
        verb.declare(parser)
        yield f"## `{name}`"
        yield purpose
        yield f"```text\n{parser.format_help()}```"
