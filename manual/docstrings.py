"""Reading the package's docstrings, which have sections such as `Args:` and `Example:`."""

import ast
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any


def sections(documented: Any) -> dict[str, str]:
    """Each section's text by its title. The text before the first has the title ""."""
    parts = re.split(
        r"^(Args|Returns|Raises|Example):\n",
        inspect.cleandoc(documented.__doc__ or ""),
        flags=re.MULTILINE,
    )
    titled = zip(["", *parts[1::2]], parts[::2], strict=True)
    return {title: textwrap.dedent(text).strip() for title, text in titled}


def entries(section: str) -> dict[str, str]:
    """The `name: meaning` entries of a section. One may have several names, as `a, b`."""
    found = (entry.partition(": ") for entry in re.split(r"\n(?=\S)", section) if entry)
    return {names: one_line(meaning) for names, _, meaning in found}


def attributes(kind: type) -> dict[str, str]:
    """The meanings of a class's public fields, from the strings that follow them."""
    [definition] = ast.parse(inspect.getsource(kind)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): one_line(ast.literal_eval(text.value))
        for field, text in itertools.pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
        if not ast.unparse(field.target).startswith("_")
    }


def one_line(text: str) -> str:
    return " ".join(text.split())


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """In Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    cells = ([cell.replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
