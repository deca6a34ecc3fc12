"""Sphinx settings for the manual. `make docs` builds it into build/site."""

import sys
from pathlib import Path

from mafia_engine import __version__

sys.path.insert(0, str(Path(__file__).parents[1] / "scripts"))

project = "mafia-engine"
release = __version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "manual_site",
]

# The source folder is the whole repository, so that a link works both there and on the site.
root_doc = "docs/index"
include_patterns = [
    "docs/*.md",
    "docs/*.ipynb",
    "bench/README.md",
    "replays/README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
]
exclude_patterns = [".*", "build"]

myst_enable_extensions = ["deflist"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only, since quoted values must stay valid Python
nb_execution_mode = "off"  # the notebook is stored with its outputs, and a test runs it

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
