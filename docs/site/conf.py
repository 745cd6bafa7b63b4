"""Sphinx's settings for `make docs`. The site holds all that it needs, and opens from a folder."""

import sys
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import bayestrial

sys.path.insert(0, str(Path(__file__).parent))
from api_pages import add_defaults, write_pages

project = "bayestrial"
release = bayestrial.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["site", "**/.ipynb_checkpoints"]
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebook holds its output, which a test checks

add_module_names = False
autodoc_typehints = "none"  # the docstrings give the types
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_attr_annotations = False  # they would name private classes
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"bayestrial {release}"
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_show_search_summary = False  # a page that is opened from a folder may not fetch the others
html_show_copyright = html_show_sphinx = html_copy_source = False


def _mathml(display: str) -> tuple:
    """Formulas as MathML, which a browser draws with no script."""

    def visit(writer: object, node: nodes.Element) -> None:
        writer.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit, None


def setup(app: object) -> None:
    app.add_html_math_renderer("mathml", _mathml("inline"), _mathml("block"))
    app.connect("autodoc-process-docstring", add_defaults, priority=600)  # after napoleon
    write_pages(Path(app.srcdir) / "api")
