import re
from pathlib import Path

import pytest

from tests.helpers import ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page):
    Path("example.py").write_text("\n".join(examples(page, "python")))
    assert python("example.py")


@pytest.mark.parametrize("text", [text for page in PAGES for text in examples(page, "yaml")])
def test_yaml_examples_run(cli, text):
    Path("example.yaml").write_text(text)
    status, out, err = cli("run example.yaml dask=serial")
    assert status == 0, err
    assert "realisations" in out


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
                assert anchor in [title.replace(" ", "-") for title in titles], (page, anchor)


def test_the_demo_lands_on_the_exact_values(cli):
    assert cli("run quickstart model.L=64 realisations=2e4 store=s")[0] == 0
    rows = python(ROOT / "experiments/quickstart/analysis.py", "s").splitlines()[1:]
    assert len(rows) == 4
    assert all(abs(float(row.split()[-1])) < 4 for row in rows)
