"""The Sphinx site, which ``make docs`` builds."""

from importlib import metadata

project = "pennylane-ndecs"
release = metadata.version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings say what each argument takes
napoleon_use_ivar = True
add_module_names = False
html_theme = "furo"
html_title = project
html_show_copyright = False
