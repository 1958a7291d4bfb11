"""The Python blocks of each page run, top to bottom, and its links lead somewhere."""

import re
from functools import partial
from pathlib import Path

import matplotlib
import pytest

import fastdagar as fd

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.filterwarnings(
    "ignore::fastdagar.ConvergenceWarning", "ignore::fastdagar.InputWarning"
)
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fd, "fit", partial(fd.fit, draws=100, warmup=100, thin=1))  # unless given
    names = {}
    for code in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(code, page.name, "exec"), names)
    assert names["fd"] is fd


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    members = [name for name in vars(fd.Fit) if not name.startswith("_")]
    assert not [name for name in [*fd.__all__, *members] if f"`{name}" not in text]
