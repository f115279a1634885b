"""Sphinx's settings for the manual's site, which `bash docs/build.sh` builds."""

import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

from zeus21_infer import __version__

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "zeus21_infer"
author = "The zeus21_infer developers"
release = __version__

# The source folder is the whole repository, so that links to its READMEs work as on GitHub.
root_doc = "docs/index"
include_patterns = ["docs/*.md", "README.md", "*/README.md"]
exclude_patterns = [".*", "build", "dist", "chains/*/", "tests"]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    # Ours, in docs/site/.
    "equations",
    "navigation",
    "source_pages",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 6
myst_heading_slug_func = "navigation.github_anchor"
lexers["csv"] = TextLexer()

default_role = "py:obj"  # `name` in a docstring is code, and a link if the reference has it
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # NumPy's ArrayLike expands to several lines
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".linenos, .gp"

html_theme = "furo"
html_title = f"zeus21_infer {release}"
html_math_renderer = "mathml"
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
templates_path = ["site/templates"]
html_additional_pages = {"index": "entrance.html"}
