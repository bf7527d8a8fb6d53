"""Monte Carlo errors, and the digits that they allow."""

import numpy as np
import pytest
from scipy import signal, stats

import wgjax
from tests.support import FLUID, load
from wgjax._display.digits import p_value, simulated
from wgjax._tasks import monte_carlo


@pytest.mark.parametrize(
    ("value", "error", "end", "text"),
    [
        (13544.0, 400.0, "lower", "13000"),
        (13544.0, 400.0, "upper", "14000"),
        (13544.0, 40.0, "", "13500"),
        (0.09759, 0.0075, "lower", "0.09"),
        (0.17983, 0.002, "upper", "0.180"),
        (-0.1234, 0.01, "lower", "-0.13"),
        (0.29, 0.01, "lower", "0.29"),
        (2.107e-6, 9e-8, "lower", "2.1e-06"),
        (9.96e30, 1e29, "upper", "1.00e+31"),
        (37.0, 500.0, "upper", "40"),
        (1.23456789, 1e-9, "lower", "1.234"),
        (0.0, 0.1, "lower", "0"),
    ],
)
def test_digits(value, error, end, text):
    assert simulated(value, error, end) == text


def test_a_rounded_p_value_stays_on_its_side_of_five_percent():
    assert [p_value(x, 999) for x in (0.046, 0.05, 0.051, 0.001)] == [
        "0.05",
        "0.05",
        "0.06",
        "0.001",
    ]


def test_errors_match_the_spread_of_an_autoregression():
    noise = np.random.default_rng(0).normal(size=(200, 10_000))
    chains = signal.lfilter([0.6], [1, -0.8], noise)  # Each is standard normal.
    ordered = np.sort(chains)
    shortest = ordered[np.arange(200), (ordered[:, 9500:] - ordered[:, :500]).argmin(1)]
    for figures, error_of in (
        (chains.mean(1), monte_carlo.of_mean),
        (chains.std(1), monte_carlo.of_standard_deviation),
        (np.quantile(chains, 0.025, 1), lambda x: monte_carlo.of_quantiles(x, [0.025])[0]),
        (np.log(np.exp(-0.5 * chains).mean(1)) / 0.5, lambda x: monte_carlo.of_linex(x, 0.5)),
        (shortest, lambda x: monte_carlo.of_shortest_ends(x, 0.95)[0]),
    ):
        # The spread of 200 is known to 5%, and a digit needs the error to a factor of 3.
        assert np.mean([*map(error_of, chains)]) == pytest.approx(figures.std(), rel=0.25)


def test_the_error_of_a_calibrated_bound_is_that_of_a_simulated_chi_squared_quantile():
    times = np.linspace(1, 9, 5)
    form = wgjax.analyze(times, "exponential", methods="calibrated", side="lower").to_dict()
    law = stats.gamma(5, scale=1 / times.sum())  # The bound is this law's 5% point.
    exact = np.sqrt(0.05 * 0.95 / 2000) / law.pdf(law.ppf(0.05))
    (row,) = [row for row in form["answer"] if row["quantity"] == "rate"]
    assert row["lower_mcse"] == pytest.approx(exact, rel=0.2) and "upper_mcse" not in row


@pytest.mark.long
@pytest.mark.parametrize(("model", "side"), [("wg", "both"), ("weibull", "lower")])
def test_every_reported_error_is_near_the_spread_over_seeds(model, side):
    options = {"side": side, "times": [5], "entropy": [-0.5]}
    forms = [
        wgjax.analyze(load(FLUID), model, seed=seed, **options).to_dict() for seed in range(40)
    ]
    ratios = {}
    for rows in zip(*(form["intervals"] for form in forms), strict=True):
        for end in ("lower", "upper"):
            if all(row.get(f"{end}_mcse") for row in rows):
                spread = np.std([row[end] for row in rows], ddof=1)
                stated = np.mean([row[f"{end}_mcse"] for row in rows])
                ratios[rows[0]["quantity"], rows[0]["method"], end] = stated / spread
    for key, figure in (("posterior_mean", "mean"), ("entropy(-0.5)", "entropy(-0.5)")):
        spread = np.std([form["posterior"]["alpha"][figure] for form in forms], ddof=1)
        ratios[key] = np.mean([form["mcse"]["alpha"][key] for form in forms]) / spread
    print(len(ratios), np.quantile([*ratios.values()], [0, 0.05, 0.5, 0.95, 1]))
    # That end is the least draw of all, and an error that is too large only costs digits.
    assert len(ratios) > 25 and ratios.pop(("beta", "hpd", "lower"), 1) > 1 / 3
    assert {key: ratio for key, ratio in ratios.items() if not 1 / 3 < ratio < 3} == {}
