"""Sphinx's settings, for tools/build_site.py.

Formulae become MathML at build time. Browsers draw that themselves, so the site works offline.
"""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

from bbgp_cli import __version__

project = "bbgp"
release = __version__

extensions = ["myst_parser"]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 4  # named as a Git host names them
smartquotes = False  # it would turn the -- of a flag into a dash

html_theme = "furo"
html_title = f"bbgp {release}"
html_math_renderer = "mathml"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False


def _write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    if "\\" in mathml:  # the converter passes on a command that it does not know
        logging.getLogger(__name__).warning(f"unknown TeX in {node.astext()}", location=node)
    writer.body.append(f'<div class="formula">{mathml}</div>\n' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
