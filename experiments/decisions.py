"""Does `compare` hold its size, and do the intervals of the other decisions hold their level?

The lives are drawn by NumPy, and each data set goes through the public function as a user's would.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import wgjax
from wgjax._display.tables import TextTable, markdown

Draw = Callable[[np.random.Generator, int], np.ndarray]


def _weibull(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.weibull(2, size)


def _weibull_geometric(rng: np.random.Generator, size: int) -> np.ndarray:
    """Each is the first of a geometric number of Weibull lives, for p = 0.5."""
    return rng.weibull(2, size) / np.sqrt(rng.geometric(0.5, size))


def _lognormal(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.lognormal(0, 0.5, size)


def _until_half_fail(lives: np.ndarray) -> wgjax.Sample:
    half = len(lives) // 2
    return wgjax.Sample.from_plan(np.sort(lives)[:half], [0] * (half - 1) + [len(lives) - half])


def _until_a_time(lives: np.ndarray) -> wgjax.Sample:
    return wgjax.Sample.from_status(np.minimum(lives, 0.7), lives < 0.7)


def _inspected(lives: np.ndarray) -> wgjax.Sample:
    upper = np.ceil(4 * lives) / 4
    return wgjax.Sample.from_intervals(
        (upper - 0.25).clip(0, 1.5), np.where(upper > 1.5, np.inf, upper)
    )


class Groups(NamedTuple):
    model: str
    draw: Draw
    sizes: tuple[int, ...]
    watch: Callable[[np.ndarray], wgjax.Sample]


GROUPS = {
    "Weibull; 8 and 12 units, until half fail": Groups(
        "weibull", _weibull, (8, 12), _until_half_fail
    ),
    "Weibull; 15 and 25 units, until a time": Groups("weibull", _weibull, (15, 25), _until_a_time),
    "Weibull; six groups of 8, until half fail": Groups(
        "weibull", _weibull, (8,) * 6, _until_half_fail
    ),
    "Weibull-geometric; 20 and 20 units, until half fail": Groups(
        "wg", _weibull_geometric, (20, 20), _until_half_fail
    ),
    "lognormal; 15 and 25 units, inspected": Groups("lognormal", _lognormal, (15, 25), _inspected),
}


def _compared(
    case: Groups, rng: np.random.Generator, factor: float, **options: Any
) -> dict[str, Any]:
    """The first group's lives are `factor` times as long. Data that give no fit are drawn again."""
    for _ in range(100):
        lives = (case.draw(rng, n) * (factor if at == 0 else 1) for at, n in enumerate(case.sizes))
        samples, seed = [*map(case.watch, lives)], int(rng.integers(2**31))
        try:
            return wgjax.compare(samples, case.model, mean=False, seed=seed, **options).to_dict()
        except wgjax.InputError as error:
            refusal = error
    raise refusal


def rejections(case: Groups, replications: int) -> dict[str, float]:
    """Give the share of true hypotheses that are rejected at 5%. Where only the shapes are to be
    alike, the first group's lives are a fifth shorter."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(replications):
        alike, scaled = (
            _compared(case, rng, factor, methods="wald", quantiles=(), replicates=39)["tests"]
            for factor in (1, 0.8)
        )
        life = alike["same_life"]
        rows.append(
            {
                "one life": life["p_value"],
                "any pair": min(row["adjusted_p_value"] for row in alike["pairs"]),
                "one shape": scaled["same_shape"]["p_value"],
                "one life, by chi-squared": stats.chi2.sf(
                    life["statistic"], life["degrees_of_freedom"]
                ),
            }
        )
    return {name: float(np.mean([row[name] <= 0.05 for row in rows])) for name in rows[0]}


def misses_of_a_pair(case: Groups, replications: int) -> dict[str, float]:
    """Give the share of 95% intervals that lie wholly above the truth, or below. The true chance to
    outlive is from ten million pairs of lives."""
    rng = np.random.default_rng(1)
    rows: list[dict[str, bool]] = []
    first, second = (case.draw(np.random.default_rng(seed), 10**7) for seed in (3, 4))
    truths = {"ratio(quantile(0.1))": 0.8, "outlives": float(np.mean(0.8 * first > second))}
    for _ in range(replications):
        form = _compared(case, rng, 0.8, quantiles=[0.1], replicates=199, simulations=199)
        rows.append({})
        for row in form["pairs"]:
            truth = truths[row["quantity"]]
            rows[-1][f"{row['label']}: above"] = row["lower"] is None or row["lower"] > truth
            rows[-1][f"{row['label']}: below"] = (row["upper"] or np.inf) < truth
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}


class Stopped(NamedTuple):
    """A group of Weibull units is tested until the time `stop`."""

    units: int
    shape: float
    scale: float
    stop: float

    def sample(self, rng: np.random.Generator) -> wgjax.Sample:
        """A test with fewer than two failures may give no fit, so it is drawn again."""
        while True:
            lives = self.scale * rng.weibull(self.shape, self.units)
            if (lives < self.stop).sum() >= 2:
                return wgjax.Sample.from_status(np.minimum(lives, self.stop), lives < self.stop)


UNLIKE = {
    "15 units of shape 2 until 0.7; 25 of shape 10/3 until 1.2": (
        Stopped(15, 2, 1.3, 0.7),
        Stopped(25, 10 / 3, 1, 1.2),
    )
}


def misses_of_unlike_groups(groups: tuple[Stopped, Stopped], replications: int) -> dict[str, float]:
    """Give the share of 95% intervals for the chance to outlive that lie wholly above the truth, or
    below. The first test stops before most of the second group's lives, so its fit extrapolates."""
    first, second = (stats.weibull_min(group.shape, scale=group.scale) for group in groups)
    truth, rng, rows = second.expect(first.sf), np.random.default_rng(5), []
    for seed in range(replications):
        samples = [group.sample(rng) for group in groups]
        pairs = wgjax.compare(
            samples, "weibull", mean=False, quantiles=(), replicates=199, simulations=199, seed=seed
        ).to_dict()["pairs"]
        row = next(row for row in pairs if row["quantity"] == "outlives")
        rows.append((row["lower"] > truth, row["upper"] < truth))
    return dict(zip(("above", "below"), np.mean(rows, 0).tolist(), strict=True))


class Fleet(NamedTuple):
    """The ages are spread evenly up to `oldest`. A chart has six shipments."""

    model: str
    draw: Draw
    units: int
    oldest: float
    within: float
    is_a_chart: bool = False


FLEETS = {
    "Weibull; 1,000 units, about 10 failures": Fleet("weibull", _weibull, 1000, 0.175, 0.1),
    "Weibull; 6,000 units in a chart, about 100 failures": Fleet(
        "weibull", _weibull, 6000, 0.2, 0.1, True
    ),
    "Weibull-geometric; 200 units, about 35 failures": Fleet(
        "wg", _weibull_geometric, 200, 0.6, 0.3
    ),
    "lognormal; 200 units, about 30 failures": Fleet("lognormal", _lognormal, 200, 1.0, 0.3),
}


def misses_of_a_fleet(case: Fleet, replications: int) -> dict[str, float]:
    """Give the share of 95% intervals that lie wholly above the failures that came, or below."""
    rng = np.random.default_rng(2)
    rows: list[tuple[bool, bool]] = []
    while len(rows) < replications:
        lives, ages = case.draw(rng, case.units), rng.uniform(0, case.oldest, case.units)
        ends = np.minimum(lives, ages), np.where(lives < ages, lives, np.inf)
        if case.is_a_chart:
            step = case.oldest / 6
            ages, cells = step * np.ceil(ages / step), np.ceil(lives / step)
            ends = (
                np.where(lives < ages, step * (cells - 1), ages),
                np.where(lives < ages, step * cells, np.inf),
            )
        if (lives < ages).sum() < 2:
            continue
        options: dict[str, Any] = {
            "within": case.within,
            "periods": 1,
            "draws": 1000,
            "seed": len(rows),
        }
        fleet = wgjax.predict(wgjax.Sample.from_intervals(*ends), case.model, **options).to_dict()[
            "fleet"
        ]
        came = ((lives >= ages) & (lives < ages + case.within)).sum()
        rows.append((fleet["lower"] > came, fleet["upper"] < came))
    return dict(zip(("above", "below"), np.mean(rows, 0).tolist(), strict=True))


def misses_of_an_age(method: str, replications: int) -> dict[str, float]:
    """A Weibull of shape 2.5 and scale 1,000 is best replaced at 493.05, at the costs 1 and 5."""
    spec = {"model": "weibull", "truth": {"alpha": 2.5, "beta": 1e-3, "p": 0}, "plans": ["0*14, 5"]}
    spec |= {"quantities": {"age": "replacement_age(1, 5)"}, "calibrated": {"per_replication": 39}}
    with tempfile.TemporaryDirectory() as folder:
        study = wgjax.run_study(spec | {"methods": [method], "replications": replications}, folder)
        ends = [
            [row[f"age:{method}:{x}"] for x in ("lower", "upper")] for row in study.replications()
        ]
    lower, upper = np.array(ends, float).T
    misses = {"above": lower > 493.05, "below": upper < 493.05, "none": np.isnan(lower)}
    return {name: float(each.mean()) for name, each in misses.items()}


PARTS: dict[str, tuple[str, Callable[..., dict[str, float]], dict[str, Any], int]] = {
    "size": ("Percent of true hypotheses rejected at 5%", rejections, GROUPS, 500),
    "pairs": (
        "Percent of 95% intervals that miss",
        misses_of_a_pair,
        {name: case for name, case in GROUPS.items() if len(case.sizes) == 2},
        500,
    ),
    "unlike": ("Percent of 95% intervals that miss", misses_of_unlike_groups, UNLIKE, 500),
    "fleet": ("Percent of 95% prediction intervals that miss", misses_of_a_fleet, FLEETS, 2000),
    "age": (
        "Percent of 95% intervals that miss",
        misses_of_an_age,
        {x: x for x in ("calibrated", "profile", "wald")},
        1000,
    ),
}


def main(folder: Path, parts: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for part in parts or PARTS:
        title, measure, cases, count = PARTS[part]
        rows = []
        for name, case in cases.items():
            shares = measure(case, count)
            rows.append([name, *(f"{100 * share:.1f}" for share in shares.values())])
            print(*rows[-1], sep=" | ", flush=True)
        text = markdown(TextTable(f"{title}, of {count:,}", ["", *shares], rows))
        (folder / f"{part}.md").write_text(text)
        print(text)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
