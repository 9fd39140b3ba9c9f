import json
import re
from pathlib import Path
from urllib.parse import unquote

from tests.helpers import ROOT, python


def test_the_site_has_search_and_formulas_and_no_broken_link():
    python("-m", "mkdocs", "build", "-f", ROOT / "mkdocs.yml", "-d", Path("site").resolve())
    pages = {page.resolve(): page.read_text() for page in Path("site").rglob("*.html")}
    del pages[Path("site/404.html").resolve()]
    for page, html in pages.items():
        assert "arithmatex" not in html, page
        assert not re.search(r'<(script|link|img)[^>]* (src|href)="(https?:)?//', html), page
        for target, anchor in re.findall(r' (?:href|src)="(?![a-z]+:)([^"#]*)#?([^"]*)"', html):
            linked = (page.parent / unquote(target)).resolve() if target else page
            assert linked.exists(), (page, target)
            assert not anchor or f'id="{unquote(anchor)}"' in pages[linked], (page, anchor)
    assert Path("site/methods.html").read_text().count("<math") > 20
    index = json.loads(Path("site/search/search_index.json").read_text())["docs"]
    assert any("nanowire" in entry["title"] for entry in index)
