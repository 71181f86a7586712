"""Sphinx's settings. `sphinx-build -W docs build/site` builds the manual."""

import re

import rptests_py

project, release = "rptests-py", rptests_py.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
myst_heading_anchors = 3
# The pages are plain Markdown, whose quotes and dashes are often code.
smartquotes = False

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_static_path, html_css_files = ["_static"], ["phone.css"]
html_show_copyright = False
html_show_sourcelink = False
# Only the reference's pages have siblings to list.
html_sidebars = {"[!g]*": [], "generated/*": ["sidebar-nav-bs"]}
html_theme_options = {"header_links_before_dropdown": 5, "navbar_align": "left"}


def hide_constructors(app, kind, name, value, options, signature, annotation):
    """Of the classes, users construct only Stream."""
    is_hidden = kind == "class" and value is not rptests_py.Stream
    return ("", None) if is_hidden else None


def offer_as_downloads(app, page, source):
    """MyST would take a study's Markdown file for a missing page."""
    source[0] = re.sub(r"\]\((\.\./benchmarks/[^)]+\.md)\)", r"](path:\1)", source[0])


def setup(app):
    app.connect("source-read", offer_as_downloads)
    app.connect("autodoc-process-signature", hide_constructors)
