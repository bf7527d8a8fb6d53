"""Typeset the manual's equations as MathML when it is built, so that the site fetches nothing."""

import html
import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging


def _spaced(markup: str) -> str:
    """Space a function's name and a slash as TeX does, since the converter does not."""
    markup = re.sub(r"<mi>(log|exp)</mi>", r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', markup)
    return markup.replace("<mo>&#x0002F;</mo>", '<mo lspace="0" rspace="0">/</mo>')


def _visit(translator: Any, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    markup = convert(node.astext().strip(), display="block" if is_block else "inline")
    if "\\" in html.unescape(markup):  # The converter passes on a command that it does not know.
        logging.getLogger(__name__).warning("cannot typeset %s", node.astext(), location=node)
    translator.body.append(_spaced(markup))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_visit, None), (_visit, None))
