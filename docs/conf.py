"""The site's configuration, for Sphinx. `make docs` builds it."""

from docutils.nodes import Element, SkipNode, math_block
from latex2mathml.converter import convert
from pygments.lexers import PythonLexer
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import koopx

project = "koopx"
author = "The koopx developers"
release = koopx.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = [".ipynb_checkpoints", ".snakemake", "results"]

# The notebook carries its outputs, which `make tutorial` renews.
nb_execution_mode = "off"
# Headings get the anchors that a Git host gives them, so one link serves both.
myst_heading_anchors = 4
# Equations are written as on a Git host. Browsers draw MathML without a network.
myst_fence_as_directive = ["math"]
myst_enable_extensions = ["dollarmath"]
html_math_renderer = "mathml"
# Docstrings put public names in single backticks, and these become links.
default_role = "py:obj"
# The docstrings say what each argument takes more plainly than its annotation does.
autodoc_typehints = "none"
# Arguments that share a description stay on one line.
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"koopx {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def link_to_front_page(_app: Sphinx, _page: str, source: list[str]) -> None:
    source[0] = source[0].replace("](../README.md", "](index.md")


def write_mathml(writer: HTML5Translator, node: Element) -> None:
    is_block = isinstance(node, math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    writer.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.add_lexer("snakemake", PythonLexer)  # Pygments has no lexer of that name.
    app.connect("source-read", link_to_front_page)
