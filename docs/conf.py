"""Sphinx's settings. The site loads nothing from the network."""

import panelsc

project, release = "panelsc", panelsc.__version__
copyright = "2026, the panelsc developers"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx-mathjax-offline"]
html_theme, html_title = "furo", f"panelsc {release}"
default_role = "literal"
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints, autodoc_member_order = "none", "groupwise"
numpydoc_show_class_members = False
html_static_path = html_css_files = ["wide.css"]
