"""Sphinx's settings for `./run docs`. The sources are the checkout's Markdown pages, where they lie."""

import sys
from importlib.util import find_spec
from pathlib import Path

from gnuradio.nlscma import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "gr-nlscma"
release = __version__
copyright = "the gr-nlscma project, GPL-3.0-or-later"

extensions = ["myst_parser", "pages"]
root_doc = "docs/index"
include_patterns = ["CHANGELOG.md", "docs/*.md", "examples/*/*.md"]
exclude_patterns = [".*", "build", "dist", "python", "tests", "**/.ipynb_checkpoints"]
nitpicky = True
smartquotes = False  # they would turn the -- of a flag into a dash
highlight_language = "text"
add_module_names = False
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 400

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3  # the anchors that GitHub gives headings

html_theme = "furo"
html_title = f"gr-nlscma {release}"
html_copy_source = False
html_css_files = ["manual.css"]

# This one file of MathJax draws equations with no network and no fonts.
_mathjax = find_spec("sphinx-mathjax-offline")
if _mathjax is None or _mathjax.origin is None:
    raise ImportError("the manual needs sphinx-mathjax-offline, which ./run docs installs")
html_static_path = ["manual.css", str(Path(_mathjax.origin).parent / "static" / "mathjax" / "tex-svg.js")]
mathjax_path = "tex-svg.js"
