"""Sphinx's settings for the manual. `./run docs` builds it, without the network, and fails on any warning."""

import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import fastmix

project = "fastmix"
author = "The fastmix maintainers"
release = fastmix.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_allow_space = False  # so that a dollar sign in prose stays one
myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebook is kept with its outputs, which `./run notebook` renews
highlight_language = "text"
smartquotes_action = "D"  # dashes only, as quoted values in docstrings are meant to be copied

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]  # several attributes may share one description
python_maximum_signature_line_length = 100
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fastmix {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]

DOCS = Path(__file__).resolve().parent


def link_pages_named_in_docstrings(
    app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    """Turn a path such as docs/reference/jobs.md into a link to that page."""
    lines[:] = [re.sub(r"\bdocs(/[\w/-]+)\.md\b", r":doc:`\1`", line) for line in lines]


def skip_metadata_requests(app: Sphinx, what: str, name: str, obj: object, skip: bool, options: object) -> bool:
    """Leave out the ``set_fit_request`` and similar methods that scikit-learn adds to every estimator."""
    return skip or name.endswith("_request")


def keep_links_out_of_docs(app: Sphinx, doctree: nodes.document) -> None:
    """Make links to the rest of the repository work in the site, which holds only this folder.

    MyST already copies a linked file into the site, unless it is Markdown, which it takes for a page. Here such a file
    is copied too, or replaced by the page that includes it, and a link to a folder becomes plain text. A link to
    something that does not exist is left for MyST to report.
    """
    folder = (DOCS / app.env.docname).parent
    for link in list(doctree.findall(addnodes.pending_xref)):
        if link["reftype"] != "myst":
            continue
        target = (folder / (link["reftarget"] + ".md" * (link["refdomain"] == "doc"))).resolve()
        if target.is_relative_to(DOCS) or not target.exists():
            continue
        if target == DOCS.parent / "data" / "README.md":
            link["reftarget"] = "reference/data"
        elif target.is_dir():
            link.replace_self(link.children)
        else:
            path = "/../" + target.relative_to(DOCS.parent).as_posix()
            link.replace_self(addnodes.download_reference("", "", *link.children, reftarget=path))


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", link_pages_named_in_docstrings)
    app.connect("autodoc-skip-member", skip_metadata_requests)
    app.connect("doctree-read", keep_links_out_of_docs, priority=400)  # before Sphinx collects the downloads
