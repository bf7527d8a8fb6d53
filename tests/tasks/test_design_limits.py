"""`design` and `expected_information` up to n = 1,000, and at extreme parameters."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgjax
from tests.reference import formulas
from wgjax import Params, Plan
from wgjax._tasks.design import best_plan

SIZES = [(90, 45), (240, 24), (1000, 100), pytest.param(1000, 990, marks=pytest.mark.limits)]
TESTS = 4000


def plans_of(form):
    return (form["best"], *form["usual"])


@pytest.mark.parametrize(("n", "m"), SIZES)
def test_exponential_durations(n, m):
    for row in plans_of(wgjax.design(n, m, Params(1, 2, 0)).to_dict()):
        expected = (1 / formulas.on_test(row["removals"])).sum() / 2
        assert row["expected_duration"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("n", "m"), SIZES)
def test_information_and_duration_match_simulation(n, m):
    rng, truth = np.random.default_rng(n + m), Params(1.5, 2.0, 0.5)
    for row in plans_of(wgjax.design(n, m, truth).to_dict()):
        spent = formulas.spent_hazards(rng, TESTS, row["removals"])
        scores = formulas.hazard_scores(spent, *truth)
        each = np.einsum("itr,jtr->tij", scores, scores)
        information = wgjax.expected_information(truth, Plan(row["removals"]))
        assert (abs(information - each.mean(0)) < 4.5 * each.std(0) / len(each) ** 0.5).all()
        assert row["determinant"] == pytest.approx(1 / np.linalg.det(information), rel=1e-6)
        ends = formulas.quantile(-np.expm1(-spent[:, -1]), *truth)
        assert abs(row["expected_duration"] - ends.mean()) < 4.5 * ends.std() / len(ends) ** 0.5


@pytest.mark.parametrize(
    ("truth", "k"),
    [
        (Params(1, 1, 0.5), 1),
        (Params(0.01, 1e-90, 0.5), 1),
        (Params(300, 1e90, 1 - 1e-12), 1),
        (Params(1, 1, -10_000), 1),
        (Params(1, 1, 0.5), 1_000_000),
    ],
)
def test_information_about_p_has_its_closed_form(truth, k):
    """Its score is S / (1 - p), and S at a failure is a product of beta variables."""
    for removals in ([0] * 99 + [900], [900] + [0] * 99, [9] * 100):
        on_test = formulas.on_test(removals, k)
        expected = np.cumprod(on_test / (on_test + 2)).sum() / (1 - truth.p) ** 2
        information = wgjax.expected_information(truth, Plan(removals, k), "extended")
        assert information[2, 2] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("order", [2, 100])
def test_weibull_durations_are_moments_of_a_sum_of_exponentials(order):
    for row in plans_of(wgjax.design(1000, 500, Params(1 / order, 1, 0), "weibull").to_dict()):
        series = np.append(1.0, np.zeros(order))  # of the moment generating function
        for rate in formulas.on_test(row["removals"]):
            series = np.convolve(series, (1 / rate) ** np.arange(order + 1))[: order + 1]
        expected = series[-1] * math.factorial(order)
        assert row["expected_duration"] == pytest.approx(expected, rel=1e-8)


def test_criteria_keep_their_digits_with_a_billion_units():
    """Only 4 groups of 250,000,000: beta and p are collinear to 1 part in 1e9."""
    truth, k = Params(1.5, 2.0, 0.5), 250_000_000
    best = wgjax.design(4, 4, truth, k=k).to_dict()["best"]
    with mp.workdps(45):
        information, half = mp.zeros(3), mp.mpf(0.5)
        for log_x in mp.linspace(-110, 5, 921):
            x = mp.exp(log_x)  # k times -log S; all four groups' failures are observed
            z, tilt = mp.log1p(half * mp.expm1(x / k)), 2 * mp.exp(-x / k)
            per_log_z = 1 - half * z * tilt
            score = mp.matrix([(1 + mp.log(z) * per_log_z) / 1.5, 0.75 * per_log_z, tilt])
            information += 4 * x * mp.exp(-x) / 8 * score * score.T
        covariance = information**-1
        expected = [mp.det(covariance), sum(covariance[i, i] for i in range(3))]
    assert_allclose([best["determinant"], best["trace"]], np.array(expected, float), rtol=1e-6)


def test_weights_that_do_not_add_up_are_an_error(monkeypatch):
    right = best_plan.plan_expectations

    def with_too_few_groups(removals, *by_order):
        return right(removals, *(each[:3] for each in by_order))

    monkeypatch.setattr(best_plan, "plan_expectations", with_too_few_groups)
    with pytest.raises(ArithmeticError, match="failed its own check"):
        wgjax.design(12, 5, Params(1, 1, 0.5))


def test_a_duration_beyond_float64_is_refused():
    with pytest.raises(wgjax.InputError, match="float64 cannot hold"):
        wgjax.design(12, 5, Params(0.002, 1, 0.5))
