"""Draw the README's picture: two plots of the example's report."""

import sys
from pathlib import Path

import wgjax
from experiments.common import DATA, save
from wgjax._display.style import new_figure


def main(path: Path) -> None:
    analysis = wgjax.analyze(DATA / "insulating_fluid_34kv_progressive.csv", "weibull")
    figure = new_figure(8, 2.7)
    left, right = figure.subplots(1, 2)
    wgjax.plots.survival(analysis, left)
    wgjax.plots.probability(analysis, right)
    save(figure, path, dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
