"""Runs the manual's examples, and rewrites what the pages show them to print and draw.

    python docs/examples.py [PAGE ...]                      # rewrite
    python docs/examples.py --check [--seed 2] [PAGE ...]   # compare, as the tests do

An example is a block of Python, of R or of fastdagar's commands, unless `<!-- not run -->` stands
before it. So is a paragraph that starts with inline code and has a picture under it. A block of
text right after an example is what it prints, and the pictures up to the next example are what it
draws. A picture named like an HTML file that the example wrote is a screenshot of that.

What is printed must match exactly, white space aside. But draws differ between builds, so output
that rests on them has a tolerance above it. `<!-- within 5% or 2 -->` lets each number be off by
5%, or by 2 in its last digit. Words, years and ids must still match. A run's length and its
diagnostics may differ freely, but not its verdict. `--seed` tries the tolerances on other draws.

The page on WONDER needs FASTDAGAR_DATA, and that on R needs Rscript with reticulate.
"""

import argparse
import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from decimal import Decimal
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import pandas as pd
from PIL import Image, ImageDraw, ImageOps

import fastdagar as fd
from fastdagar._cli import main as command_line

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"(?<!<!-- not run -->\n)^```(?P<language>python|r|sh(?=\nfastdagar ))\n"
    r"(?P<code>(?s:.*?))^```\n"
    r"(\n(<!-- within (?P<percent>\d+)% or (?P<units>\d+) -->\n)?```text\n(?P<shown>(?s:.*?))^```)?"
    r"|^`(?P<call>[^`\n]+)`(.+\n)+(?=\n!\[)",
    re.MULTILINE,
)
PICTURE = re.compile(r"^!\[.*\]\((.*)\)", re.MULTILINE)
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?"
RUN_AND_CHECKS = re.compile(r"^Run {2,}(.+\n)+", re.MULTILINE)
SHORT = {"draws": 100, "warmup": 100, "thin": 1}  # for a page that shows nothing of its fits
DPI = 110

_fit, _fits = fd.fit, {}


class UnavailableError(Exception):
    """A page needs data or a program that this machine lacks."""


def agree(shown, printed, percent=None, units=None):
    """Whether two outputs are the same, but for white space and any tolerance."""
    # Missing text is None in pandas 2, and NaN in pandas 3.
    shown, printed = (text.replace("None", "NaN") for text in (shown, printed))
    if percent is None:
        return shown.split() == printed.split()

    def tokens(text):
        text = RUN_AND_CHECKS.sub(lambda found: re.sub(NUMBER, "", found[0]), text)
        return re.findall(rf"{NUMBER}|[^\W\d]+|\S", text)

    def near(a, b):
        if not all(re.fullmatch(NUMBER, x) and not re.fullmatch(r"\d{4,}", x) for x in (a, b)):
            return a == b
        a, b = (Decimal(x.replace(",", "")) for x in (a, b))
        digit = Decimal(10) ** min(x.as_tuple().exponent for x in (a, b))
        return abs(a - b) <= max(abs(a) * int(percent) / 100, int(units) * digit)

    first, second = tokens(shown), tokens(printed)
    return len(first) == len(second) and all(map(near, first, second))


def shared_fit(formula, data, graph, **options):
    """`fd.fit`, but once for all the pages that make the same call."""
    content = pd.util.hash_pandas_object(data).sum()
    key = repr((formula, list(data), content, graph.regions, graph.edges, sorted(options.items())))
    if key not in _fits:
        _fits[key] = _fit(formula, data, graph, **options)
    return _fits[key]


def place_wonder_files(folder):
    """The three files that docs/wonder.md tells its reader to fetch."""
    if not os.environ.get("FASTDAGAR_DATA"):
        raise UnavailableError("FASTDAGAR_DATA is not set")
    source = Path(os.environ["FASTDAGAR_DATA"])
    shutil.copy(source / "formats" / "wonder_overdose_2018_2023.csv", folder)
    shutil.copy(source / "data" / "polygons" / "us_counties.zip", folder)
    counts = pd.read_csv(source / "data" / "us_despair" / "counts.csv", dtype={"region": str})
    years = counts.groupby("region")["population"].first().rename_axis("fips")  # 2013 to 2019
    (years / 7).round().to_csv(folder / "populations.csv")


def run_r(blocks):
    """What each block prints, in one session of R that calls this Python."""
    found = shutil.which("Rscript")
    if not found or subprocess.run([found, "-e", "library(reticulate)"], check=False).returncode:
        raise UnavailableError("there is no Rscript with reticulate")
    Path("page.R").write_text('cat("\\f")\n'.join(blocks), "utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable, "PATH": path}
    return subprocess.check_output([found, "page.R"], env=environment, text=True).split("\f")


def run_commands(code):
    for line in code.replace("\\\n", "").splitlines():
        words = shlex.split(line)[1:]
        short = ["--draws=20", "--warmup=20", "--thin=1"] if words[0] in ("demo", "fit") else []
        if command_line(words + short) != 0:
            raise RuntimeError(f"This failed: {line}")


def screenshot(page):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 900, "height": 1750})
        tab.goto(page.resolve().as_uri())
        return io.BytesIO(tab.screenshot())


def publish(source, name, simulated):
    """Saves a picture with a palette, which takes a third of the room. It may travel alone."""
    picture = Image.open(source).convert("RGB")
    if simulated:
        picture = ImageOps.expand(picture, (0, 0, 0, 18), "white")
        corner = (picture.width - 6, picture.height - 4)
        ImageDraw.Draw(picture).text(corner, "Simulated data", "dimgray", anchor="rd", font_size=13)
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(name)


def pictures_of(names, rewrite, simulated):
    """Writes the pictures of the example that has just run, or only sees that it made them."""
    figures = [plt.figure(number) for number in plt.get_fignums()]
    for name in names:
        source, page = Path(name.name), Path(name.stem + ".html")
        if not (figures or source.exists() or page.exists()):
            raise RuntimeError(f"No example draws {name.name}")
        if page.exists():
            source = screenshot(page) if rewrite else None
        elif figures:
            figure = figures.pop(0)
            if rewrite:
                figure.savefig(source, dpi=DPI)
        if rewrite:
            publish(source, name, simulated)
    plt.close("all")


def run(page, *, rewrite=False, seed=None):
    """Each example of a page, with what it prints. They run in order, in an empty folder."""
    text = page.read_text("utf-8")
    examples = list(EXAMPLE.finditer(text))
    ends = [*(each.start() for each in examples[1:]), len(text)]
    whole = "<!-- within" in text or (rewrite and PICTURE.search(text))

    def fit(*arguments, **options):
        options |= {} if seed is None else {"seed": seed}
        return shared_fit(*arguments, **options if whole else SHORT | options)

    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        if page.name == "wonder.md":
            place_wonder_files(Path(folder))
        stack.enter_context(contextlib.chdir(folder))
        stack.enter_context(mock.patch.object(fd, "fit", fit))
        blocks = [each["code"] for each in examples if each["language"] == "r"]
        from_r, names, results = iter(run_r(blocks) if blocks else ()), {}, []
        for example, end in zip(examples, ends, strict=False):
            printed = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
            with contextlib.redirect_stdout(printed):
                if example["language"] == "r":
                    print(next(from_r), end="")
                elif example["language"] == "sh":
                    run_commands(example["code"])
                else:
                    part = "code" if example["code"] else "call"
                    above = "\n" * text.count("\n", 0, example.start(part))  # for tracebacks
                    exec(compile(above + example[part], page, "exec"), names)
            pictures = PICTURE.findall(text, example.end(), end)
            pictures_of(
                [page.parent / name for name in pictures], rewrite, "simulated_deaths" in text
            )
            results.append((example, printed.buffer.getvalue().decode()))
    return results


def mismatches(page, seed=None):
    return [
        f"{page.name} shows\n{example['shown']}but the example prints\n{printed}"
        for example, printed in run(page, seed=seed)
        if example["shown"] is not None
        and not agree(example["shown"], printed, example["percent"], example["units"])
    ]


def rewrite(page):
    text = page.read_text("utf-8")
    for example, printed in reversed(run(page, rewrite=True)):
        if example["shown"] is not None:
            start, end = example.span("shown")
            text = text[:start] + re.sub(r" +\n", "\n", printed) + text[end:]
    page.write_text(text, "utf-8")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES)
    parser.add_argument("--check", action="store_true", help="compare, and change nothing")
    parser.add_argument("--seed", type=int, help="with --check, in place of each fit's own")
    given, faults = parser.parse_args(), []
    warnings.formatwarning = lambda message, kind, *_: f"  {kind.__name__}: {message}\n"
    for page in map(Path.resolve, given.pages):
        print(page.name, flush=True)
        try:
            faults += mismatches(page, given.seed) if given.check else rewrite(page) or []
        except UnavailableError as error:
            faults.append(f"{page.name} was not run: {error}.")
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
