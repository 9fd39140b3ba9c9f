"""The pages of the reference that are made from the code."""

from pathlib import Path

from manual import DOCS, commands, functions, models

_NOTE = "<!-- `make reference` writes this page from the code, so change the code instead. -->"


def pages() -> dict[Path, str]:
    makers = {"python": functions, "models": models, "commands": commands}
    return {
        DOCS / "reference" / f"{name}.md": "\n\n".join([*maker.page(), _NOTE]) + "\n"
        for name, maker in makers.items()
    }
