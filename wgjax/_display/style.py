"""Set the colours, axes and legends that all plots share.

Matplotlib is imported on first use, and its global settings are left alone.
"""

from typing import Any

from wgjax._errors import import_extra
from wgjax._types import Axes, Figure, Numeric

# These are the Okabe-Ito colours, which stay distinct with colour blindness.
BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#555555",
)
METHOD_COLOURS = {
    "calibrated": BLUE,
    "profile": SKY,
    "credible": GREEN,
    "hpd": GREY,
    "bootstrap_percentile": ORANGE,
    "bootstrap_t": PINK,
    "log_wald": "#000000",
    "wald": RED,
    "mle": RED,
    "bootstrap_mean": ORANGE,
    "posterior_mean": GREEN,
}


def new_figure(width: float, height: float) -> Figure:
    """Make a figure that pyplot does not know of, so that it needs no display."""
    import_extra("matplotlib", "plots")
    from matplotlib import figure

    return figure.Figure(figsize=(width, height), layout="constrained")


def lay_out(figure: Figure) -> None:
    """Fix a figure's layout now, since saving would otherwise draw it twice."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def tidy(ax: Axes | None) -> Axes:
    """Style the axes, or new pyplot axes if there are none."""
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plots").subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):  # A user's name may hold dollar signs.
        axis.label.set_parse_math(False)
    return ax


def log_axis(ax: Axes, axis: str) -> None:
    """Make an axis logarithmic, with plain labels that stay apart over any range."""
    from matplotlib import ticker

    class Locator(ticker.LogLocator):
        def tick_values(self, low: float, high: float) -> Numeric:
            if high < 8 * low:
                return ticker.MaxNLocator(4).tick_values(low, high)
            return ticker.LogLocator(
                subs=(1, 2, 5) if high < 100 * low else (1,), numticks=6
            ).tick_values(low, high)

    ax.set(**{f"{axis}scale": "log"})
    line = getattr(ax, f"{axis}axis")
    line.set_major_locator(Locator())
    line.set_major_formatter("{x:g}")
    line.set_minor_formatter(ticker.NullFormatter())


def legend_above(ax: Axes) -> None:
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1)}
    for text in ax.legend(frameon=False, ncols=2, fontsize="small", **place).get_texts():
        text.set_parse_math(False)


def plain(label: str, otherwise: str = "time") -> str:
    """Shorten a user's label, or replace it if Matplotlib's default font lacks one of its
    characters."""
    return (
        label[:40]
        if all(" " <= character < "\u0500" and character.isprintable() for character in label)
        else otherwise
    )
