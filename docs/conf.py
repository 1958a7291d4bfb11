"""Builds the manual as a site. From the top of the clone: sphinx-build -c docs . site"""

import re
import shutil
from pathlib import Path

import fastdagar

project = html_title = "fastdagar"
release = fastdagar.__version__
html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}  # room for 100 columns
html_show_copyright = html_copy_source = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.rst", "bench/README.md", "bench/studies/*.md"]
myst_heading_anchors = 4

add_module_names = False
default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings say what each argument takes
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_custom_sections = ["Returns"]  # plain prose: words before a colon are not a type


def add_contents(app, name, source):
    """The sidebar follows the README's table, with its bold captions, and that of the studies."""
    if name not in ("README", "bench/README"):
        return
    table = source[0].partition("| Page |")[2].partition("\n\n")[0]
    parts = ["", *re.split(r"\| \*\*(.+)\*\* \|", table)]
    for caption, rows in zip(parts[::2], parts[1::2], strict=True):
        pages = re.findall(r"\]\((\w[\w/-]+\.(?:md|rst))\)", rows)
        options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
        source[0] += "\n".join(["\n```{toctree}", *options, *pages, "```\n"])


def keep_bars(app, what, name, thing, options, lines):
    """In a docstring, bars around a symbol are an absolute value, and not a substitution."""
    lines[:] = [re.sub(r"\|(\w+)\|", r"\\|\1\\|", line) for line in lines]


def add_index(app, error):
    if error is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("build-finished", add_index)
