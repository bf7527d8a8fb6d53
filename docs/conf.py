"""Sphinx's settings, for `make docs` and `make gallery`."""

import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jupyter_client import KernelManager
from sphinx import addnodes
from sphinx.util import logging

import wgjax

sys.path.insert(0, str(Path(__file__).parent))

project, release = "wgjax", wgjax.__version__
extensions = ["mathml", "myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"wgjax {release}", False
html_math_renderer = "mathml"
myst_heading_anchors, myst_enable_extensions = 3, ["dollarmath"]
# `make gallery` sets the mode to "force". A tutorial then runs in an empty folder of its own.
nb_execution_mode, nb_execution_in_temp, nb_execution_timeout = "off", True, 900
nb_execution_raise_on_error, nb_merge_streams, nb_output_stderr = True, True, "warn"
nb_render_markdown_format = "myst"  # A study's tables need more than CommonMark.
# A recent Jupyter kernel warns unless its connection is encrypted.
if hasattr(KernelManager, "transport_encryption"):
    KernelManager.transport_encryption.default_value = "auto"
default_role = "literal"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar, napoleon_use_param = True, False
smartquotes = False


def _is_a_bare_field(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """A named tuple's fields are described in its own docstring."""
    return skip or (getattr(member, "__doc__", None) or "").startswith("Alias for field")


def _without_a_private_path(app: Any, doctree: Any) -> None:
    for path in list(doctree.findall(addnodes.desc_addname)):
        if path.astext().startswith("wgjax._"):
            path.parent.remove(path)


def _public_names() -> Iterator[str]:
    yield from (f"wgjax.plots.{name}" for name in wgjax.plots.__all__)
    for name in wgjax.__all__:
        yield f"wgjax.{name}"
        if inspect.isclass(cls := getattr(wgjax, name)):
            own = (vars(base) for base in cls.__mro__ if base.__module__.startswith("wgjax"))
            for member, value in (pair for members in own for pair in members.items()):
                is_code = inspect.isfunction(value) or isinstance(value, property | classmethod)
                if is_code and not member.startswith("_"):
                    yield f"wgjax.{name}.{member}"


def _require_every_name(app: Any, environment: Any) -> None:
    for name in sorted(set(_public_names()) - environment.get_domain("py").objects.keys()):
        logging.getLogger(__name__).warning("%s has no docstring or no place in python.md", name)


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _is_a_bare_field)
    app.connect("doctree-read", _without_a_private_path)
    app.connect("env-check-consistency", _require_every_name)
