"""What MkDocs needs to make a site of pages that are written to be read in the repository.

The README becomes the home page, and the notebook a page. So does each file outside `docs/` that a
page links to. Formulas become MathML, so that the site loads nothing from elsewhere.
"""

import html
import os
import re
from pathlib import Path

import nbformat
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"

_LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+(?=[)#])")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_LANGUAGES = {".py": "python", ".yaml": "yaml", ".c": "c"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    waiting = [ROOT / "README.md", *DOCS.rglob("*.md"), *DOCS.rglob("*.ipynb")]
    seen = set(waiting)
    while waiting:
        source = waiting.pop()
        text, linked = _relinked(source)
        waiting += linked - seen
        seen |= linked
        if old := files.get_file_from_path(os.path.relpath(source, DOCS)):
            files.remove(old)
        is_listed = DOCS in source.parents or source == ROOT / "README.md"
        inclusion = InclusionLevel.INCLUDED if is_listed else InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _place(source), content=text, inclusion=inclusion))
    return files


def on_page_content(page_html: str, **_: object) -> str:
    def formula(match: re.Match[str]) -> str:
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _FORMULA.sub(formula, page_html)


def _place(source: Path) -> str:
    """Where a file of the repository lies in the site."""
    if source == ROOT / "README.md":
        return "index.md"
    if DOCS in source.parents:
        return str(source.relative_to(DOCS)).replace(".ipynb", ".md")
    suffix = "" if source.suffix in (".md", ".png") else ".md"
    return f"source/{source.relative_to(ROOT)}{suffix}"


def _relinked(source: Path) -> tuple[str | bytes, set[Path]]:
    """A file as a page of the site, and the files outside `docs/` that it links to."""
    if source.suffix == ".png":
        return source.read_bytes(), set()
    if source.suffix in _LANGUAGES:
        code = f"```{_LANGUAGES[source.suffix]}\n{source.read_text()}```\n"
        return f"# {source.relative_to(ROOT)}\n\n{code}", set()
    outside = set()

    def link(match: re.Match[str]) -> str:
        target = (source.parent / match[0]).resolve()
        if DOCS not in target.parents:
            outside.add(target)
        return os.path.relpath(_place(target), Path(_place(source)).parent)

    text = _of_notebook(source) if source.suffix == ".ipynb" else source.read_text()
    if source.name == "table.md":
        text = f"# The study `{source.parent.name}`\n\n{text}\n![Its figure](figure.png)\n"
    return _LINK.sub(link, text), outside


def _of_notebook(source: Path) -> str:
    parts = []
    for cell in nbformat.read(source, as_version=4).cells:
        is_code = cell.cell_type == "code"
        parts.append(f"```python\n{cell.source}\n```" if is_code else cell.source)
        for output in cell.get("outputs", ()):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if "image/png" in data:
                parts.append(f"![](data:image/png;base64,{data['image/png'].strip()})")
            elif table := re.search(r"<thead>.*</table>", data.get("text/html", ""), re.DOTALL):
                parts.append(f"<table>{table[0]}")
            elif data["text/plain"]:
                parts.append(f"```text\n{data['text/plain'].rstrip()}\n```")
    return "\n\n".join(parts)
