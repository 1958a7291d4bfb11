"""The manual's examples print what it shows, its links lead somewhere, and it is complete."""

import re

import examples
import pytest
from examples import PAGES, ROOT

import fastdagar as fd
from fastdagar._cli.arguments import parser
from fastdagar._models.models import ALIASES
from fastdagar._plots.accessors import OrderPlots, Plots
from fastdagar._plots.estimated import EstimatePlots

OTHER_PAGES = [ROOT / "CHANGELOG.md", *sorted((ROOT / "bench").rglob("*.md"))]


def read(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.mark.filterwarnings(
    "ignore::fastdagar.ConvergenceWarning", "ignore::fastdagar.InputWarning"
)
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples.EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples_print_what_the_page_shows(page):
    try:
        found = examples.mismatches(page)
    except examples.UnavailableError as error:
        pytest.skip(str(error))
    assert not found, "\n".join(found)


SHOWN = """Run      4 chains (thinned by 4)
Checks   Converged: R-hat at most 1.030

Wake  2023  1.50  27 of 1,245 edges
"""


@pytest.mark.parametrize(
    ("old", "new", "passes"),
    [
        ("by 4", "by 16", True),
        ("1.030", "1.004", True),
        ("1.50  27", "1.57 25", True),
        ("1,245", "1,190", True),
        ("1.50", "1.58", False),
        ("1.50", "2.0", False),
        ("1.50", "-1.50", False),
        ("1.50", "NaN", False),
        ("27", "30", False),
        ("2023", "2022", False),
        ("Wake", "Anson", False),
        ("Converged", "Not converged", False),
        (" edges", "", False),
    ],
)
def test_outputs_may_differ_only_within_their_tolerance(old, new, passes):
    printed = SHOWN.replace(old, new)
    assert examples.agree(SHOWN, printed, percent=5, units=2) == passes
    assert not examples.agree(SHOWN, printed)


def test_a_stale_output_is_found_and_rewritten(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(6 * 7)\n```\n\n```text\n41\n```\n")
    assert len(examples.mismatches(page)) == 1
    examples.rewrite(page)
    assert page.read_text().endswith("```text\n42\n```\n")


def test_the_manual_draws_every_plot():
    """Estimates share five kinds of figure with fits, whose pictures serve for both."""
    pages = (page.read_text("utf-8") for page in PAGES)
    code = [each["code"] or each["call"] for x in pages for each in examples.EXAMPLE.finditer(x)]
    drawn = set(re.findall(r"\.plot\.(\w+)\(", "".join(code)))
    names = {name for each in (Plots, OrderPlots, EstimatePlots) for name in dir(each)}
    assert {name for name in names if not name.startswith("_")} - drawn == {"crs"}


def test_the_readme_lists_every_page():
    listed = (ROOT / "README.md").read_text("utf-8").partition("## Manual")[2]
    assert not [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listed]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES + OTHER_PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_references_name_everything_public():
    members = [name for cls in (fd.Fit, fd.OrderAverage, fd.Graph) for name in vars(cls)]
    public = [*fd.__all__, *(name for name in members if not name.startswith("_"))]
    assert not [name for name in public if f"`{name}" not in read("api.md")]
    assert not [alias for alias in ALIASES if f'`"{alias}"`' not in read("models.md")]


@pytest.mark.parametrize(
    "command",
    [
        "demo",
        "fit",
        "run",
        "extend",
        "boundaries",
        "report",
        "graph",
        "sensitivity",
        "power",
        "compare",
    ],
)
def test_every_option_is_in_the_manual(command, capsys):
    with pytest.raises(SystemExit):
        parser().parse_args([command, "--help"])
    option = re.compile(r"--[a-z][a-z-]+")
    assert set(option.findall(capsys.readouterr().out)) <= set(
        option.findall(read("command-line.md"))
    )
