"""Sphinx's settings. The pages are plain Markdown, which also reads well in the repository."""

import album_fast

project, version = "album_fast", album_fast.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types, in words
default_role = "literal"
napoleon_google_docstring, napoleon_use_rtype = False, False
# Plain lists keep an entry for several names whole, and the underscore of names such as coef_.
napoleon_use_param, napoleon_custom_sections = False, [("Attributes", "params_style")]
html_theme, html_title = "furo", "album_fast"
html_show_copyright = False
html_static_path, html_css_files = ["_static"], ["manual.css"]
