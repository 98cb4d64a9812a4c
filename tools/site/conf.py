"""Sphinx's settings. REPOSITORY, a GitHub address, turns on the links that launch a notebook."""

import json
import os
import re
from base64 import b64decode
from hashlib import sha256
from pathlib import Path
from typing import Any

from docutils import nodes

import admmlib

project = html_title = "admmlib"
author = "The admmlib developers"
release = admmlib.__version__
root_doc = "README"
exclude_patterns = ["admmlib", "figures"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

myst_enable_extensions = ["amsmath", "colon_fence", "dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
# A slider's scripts would need a network. The stored notebooks have still pictures instead.
nb_ipywidgets_js: dict[str, Any] = {}

default_role = "code"
autodoc_default_options = {"members": True, "show-inheritance": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_param = False

html_theme = "sphinx_book_theme"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_theme_options: dict[str, Any] = {
    # Otherwise every page's side bar would hold the whole reference.
    "collapse_navbar": True,
    "home_page_in_toc": True,
    "navbar_persistent": [],
}
if repository := os.environ.get("REPOSITORY"):
    html_theme_options |= {
        "repository_url": repository,
        "repository_branch": "main",
        "use_repository_button": True,
        "launch_buttons": {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        },
    }


def _escape(app: Any, what: Any, name: Any, value: Any, options: Any, lines: list) -> None:
    """In our docstrings |x| is a magnitude, and a formula may touch a `name`."""

    def escaped(found: re.Match[str]) -> str:
        return rf"\ {found[0]}\ " if found[1] else r"\|"

    lines[:] = [re.sub(r"(`)[^`]+`|\|", escaped, line) for line in lines]


def _describe_figures(app: Any, doctree: Any) -> None:
    """MyST-NB names an output's picture by its hash, and drops its alternative text."""
    if (path := Path(app.env.doc2path(app.env.docname))).suffix != ".ipynb":
        return
    texts = {
        sha256(b64decode("".join(output["data"][kind]))).hexdigest(): about["alt"]
        for cell in json.loads(path.read_bytes())["cells"]
        for output in cell.get("outputs", ())
        for kind, about in output.get("metadata", {}).items()
        if kind.startswith("image/")
    }
    for image in doctree.findall(nodes.image):
        image["alt"] = image.get("alt") or texts[Path(image["uri"]).stem]


def _mark_claims(app: Any, doctree: Any) -> None:
    """Markdown cannot give the ledger's tables the class that the style sheet looks for."""
    for table in doctree.findall(nodes.table):
        if table.astext().startswith("claim, and how"):
            table["classes"].append("claims")


def _keep_formulas(app: Any, doctree: Any) -> None:
    """Sphinx would wrap a formula of several lines in an environment that forbids its number."""
    for formula in doctree.findall(nodes.math_block):
        if r"\tag" in formula.astext() and not formula.get("nowrap"):
            formula[:] = [nodes.Text(rf"\[{formula.astext()}\]")]
            formula["nowrap"] = formula["no-wrap"] = True


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _escape, priority=400)
    for change in (_describe_figures, _mark_claims, _keep_formulas):
        app.connect("doctree-read", change)
