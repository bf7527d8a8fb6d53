"""Write an HTML page that has no scripts and nothing to fetch.

Jinja templates escape all text, and each plot is embedded as SVG. `write` creates or replaces one
file, atomically, and `check_destination` refuses to replace anything but a web page.
"""

import base64
import io
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from wgjax._display import style
from wgjax._display.tables import Block
from wgjax._errors import InputError, import_extra, printable
from wgjax._runtime.files import atomic_file, require_folder
from wgjax._version import __version__

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("wgjax._display"), autoescape=True, trim_blocks=True
)
_TEMPLATES.filters["printable"] = printable


class Plot(NamedTuple):
    caption: str
    image: str
    is_large: bool


class Section(NamedTuple):
    title: str
    text: Sequence[Block]
    plots: Sequence[Plot] = ()
    details: Sequence[Block] = ()

    @property
    def anchor(self) -> str:
        return "-".join(re.findall(r"\w+", self.title.lower()))


def plot(
    caption: str,
    draw: Callable[..., Any],
    *arguments: Any,
    height: float = 3.3,
    large: bool = False,
) -> Plot:
    """Draw a plot as an embedded image. A `large` one takes the page's whole width."""
    figure, buffer = style.new_figure(*((8.4, 5.4) if large else (4.4, height))), io.BytesIO()
    draw(*arguments, ax=figure.subplots())
    style.lay_out(figure)
    figure.savefig(buffer, format="svg", dpi=130, metadata={"Date": None})
    return Plot(caption, base64.b64encode(buffer.getvalue()).decode(), large)


def check_destination(path: Path) -> None:
    """Fail before the work, and never replace what is not a web page, such as the data."""
    import_extra("matplotlib", "plots")
    require_folder(path)
    if path.is_dir() or (path.exists() and path.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{path} exists and is not an HTML file; name the report something.html")


def write(path: str | os.PathLike[str], form: dict[str, Any], **parts: Any) -> None:
    """Write the page. `parts` are the names that the template uses."""
    text = _TEMPLATES.get_template("report.html").render(
        version=__version__,
        seed=form.get("seed"),
        formula=form.get("family", {}).get("formula"),
        **parts,
    )
    with atomic_file(Path(path)) as file:
        file.write(text.lstrip())


def fragment(blocks: Sequence[Block]) -> str:
    """Give HTML for a notebook."""
    template = _TEMPLATES.from_string('{% from "blocks.html" import show %}{{ show(blocks, 30) }}')
    return template.render(blocks=blocks)
