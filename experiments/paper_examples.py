"""Rework both papers' examples and figures: python -m experiments.paper_examples OUT"""

import argparse
from pathlib import Path
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

import wgjax
from experiments.common import DATA, PARAMETERS, read_csv, save, table, write
from wgjax._cli import process

SETTINGS: dict[str, Any] = {"prior": (1.5, 1, 2, 1), "quantiles": (), "mean": False, "seed": 1}
# The 2015 paper's 1/p prior needs a lower bound to have a posterior at all.
P_PRIORS = {"elsayed_2017": "uniform", "elhag_2015": "reciprocal(0.01)"}


def worked_example(name: str, analysis: wgjax.Analysis) -> str:
    form = analysis.to_dict()
    points = {
        "mle": form["mle"],
        "bootstrap_mean": form["bootstrap"]["mean"],
        "posterior_mean": {key: own["mean"] for key, own in form["posterior"].items()},
    }
    ends = {(row["quantity"], row["method"]): row for row in form["intervals"]}
    rows: dict[str, list[str]] = {}
    for printed in read_csv(DATA / "published_examples.csv"):
        quantity, method = printed["quantity"], printed["method"]
        if printed["sample"] != name:
            continue
        if printed["estimate"]:
            pair = [f"{points[method][quantity]:.4f}", printed["estimate"]]
        else:
            own = ends[quantity, method]
            ours = "n/a" if own["lower"] is None else f"{own['lower']:.2f} to {own['upper']:.2f}"
            pair = [ours, f"{float(printed['lower']):.2f} to {float(printed['upper']):.2f}"]
        rows.setdefault(method, [method]).extend(pair)
    header = ["", *(label for each in PARAMETERS for label in (each, "printed"))]
    return table(f"Tables 1 and 2, {name}", header, rows.values()) + "".join(
        f"\nNote: {warning}\n" for warning in form["warnings"] if "mixed" in warning
    )


def bound_sensitivity(bounds: list[float]) -> str:
    rows = []
    for bound in bounds:
        analysis = wgjax.analyze(
            DATA / "elhag_2015.csv",
            methods="bayes",
            p_prior=f"reciprocal({bound})",
            draws=50_000,
            **SETTINGS,
        )
        posterior = analysis.to_dict()["posterior"]
        rows.append(
            [
                f"{bound:g}",
                *(f"{posterior[name]['mean']:.3f}" for name in PARAMETERS),
                f"{posterior['p']['median']:.2g}",
            ]
        )
    return table(
        "Posterior means under the 1/p prior, by its lower bound",
        ["bound", *PARAMETERS, "median of p"],
        rows,
    )


def distribution_figure() -> Figure:
    figure, times = Figure(figsize=(9, 3.4), layout="constrained"), np.linspace(0, 2, 300)
    for ax, function, label in zip(
        figure.subplots(1, 2), (wgjax.pdf, wgjax.cdf), ("density", "CDF"), strict=True
    ):
        for p in (-2, -0.5, 0, 0.5, 0.9):
            ax.plot(
                times, jax.jit(function)(times, wgjax.Params(5.0, 0.9, float(p))), label=f"p = {p}"
            )
        ax.set(xlabel="t", ylabel=label)
    ax.legend(frameon=False)
    figure.suptitle("alpha = 5, beta = 0.9")
    return figure


def chain_figure(name: str, analysis: wgjax.Analysis) -> Figure:
    figure = Figure(figsize=(9, 6.3), layout="constrained")
    for (left, right), parameter in zip(figure.subplots(3, 2), PARAMETERS, strict=True):
        wgjax.plots.trace(analysis, parameter, left)
        wgjax.plots.posterior_density(analysis, parameter, right)
    figure.suptitle(f"{name}: Metropolis-within-Gibbs, p {P_PRIORS[name]}")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    process.configure()
    arguments.out.mkdir(parents=True, exist_ok=True)
    parts = []
    for name, p_prior in P_PRIORS.items():
        # The printed bootstrap-t form, since the point is to set like beside like.
        analysis = wgjax.analyze(
            DATA / f"{name}.csv",
            methods=["wald", "bootstrap", "bayes"],
            t_form="printed",
            sampler="gibbs",
            chains=1,
            p_prior=p_prior,
            **SETTINGS,
        )
        parts.append(worked_example(name, analysis))
        save(chain_figure(name, analysis), arguments.out / f"chains_{name}.png")
    parts.append(bound_sensitivity([1e-2] if arguments.quick else [1e-1, 1e-2, 1e-4, 1e-8]))
    save(distribution_figure(), arguments.out / "distribution.png")
    write(arguments.out / "examples.md", "\n".join(parts))
    print("\n".join(parts))


if __name__ == "__main__":
    main()
