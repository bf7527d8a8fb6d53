"""This module holds what the experiments share."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from wgjax._display.tables import TextTable, markdown
from wgjax._runtime.files import atomic_file

HERE = Path(__file__).parent
DATA = HERE / "data"
PARAMETERS = ("alpha", "beta", "p")
# These are typed as their papers print them, each with a truth to simulate from.
TYPED: dict[str, tuple[str, dict[str, float]]] = {
    "Chen": ("F(t) = 1 - exp(lambda*(1 - exp(t^beta)))", {"beta": 0.7, "lambda": 0.3}),
    "generalized exponential": ("F(t) = (1 - exp(-rate*t))^shape", {"shape": 2.0, "rate": 1.0}),
    "Lomax": ("S(t) = (1 + t/scale)^-shape", {"shape": 3.0, "scale": 2.0}),
    "Nadarajah-Haghighi": ("F(t) = 1 - exp(1 - (1 + b*t)^a)", {"a": 1.5, "b": 1.0}),
    "Burr XII": ("F(t) = 1 - (1 + (t/scale)^c)^(-k)", {"c": 2.0, "k": 1.5, "scale": 1.0}),
    "exponentiated Weibull": (
        "F(t) = (1 - exp(-(t/scale)^shape))^power",
        {"shape": 1.5, "power": 2.0, "scale": 1.0},
    ),
    "Dagum": ("F(t) = (1 + (t/b)^(-a))^(-p)", {"a": 3.0, "p": 0.8, "b": 1.0}),
    "modified Weibull": ("H(t) = a*t^b*exp(c*t)", {"a": 0.5, "b": 1.2, "c": 0.4}),
}


def read_csv(path: Path) -> list[dict[str, str]]:
    with path.open() as file:
        return list(csv.DictReader(file))


def write(path: Path, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text)


def save(figure: Any, path: Path, dpi: int = 90) -> None:
    with atomic_file(path, "wb") as file:
        figure.savefig(file, format=path.suffix[1:], dpi=dpi)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> str:
    return markdown(TextTable(title, header, list(rows), labels))


def short_plan(plan: str) -> str:
    return "(1, 0) x 10" if plan.startswith("1, 0, 1, 0") else plan
