"""How many units: to demonstrate a reliability, and for a wanted precision."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

import wgjax
from tests.reference.decisions import weibull_information
from tests.support import assert_one_line_error, command

Z = stats.norm.ppf(0.975)


@pytest.mark.parametrize(
    ("reliability", "level", "failures", "lives", "shape"),
    [
        (0.999, 0.95, 0, 1, 1),
        (0.999, 0.95, 0, 3, 1),
        (0.9, 0.9, 2, 0.5, 2.5),
        (1 - 1e-7, 0.99, 40, 1, 1),
    ],
)
def test_the_units_are_the_fewest_that_suffice(reliability, level, failures, lives, shape):
    found = wgjax.demonstrate(reliability, level, failures=failures, lives=lives, shape=shape)

    def passing(units, true):
        return stats.binom.cdf(failures, units, -np.expm1(lives**shape * np.log(true)))

    assert passing(found.units, reliability) <= 1 - level < passing(found.units - 1, reliability)
    form = found.to_dict()
    for row in form["passing"]:
        assert row["chance"] == pytest.approx(passing(found.units, row["reliability"]))
    assert passing(found.units, form["reliability_to_pass"]) == pytest.approx(0.9)


def test_a_level_that_is_just_met():
    assert wgjax.demonstrate(0.5, 0.75).units == 2


def test_the_length_of_the_test_and_the_reliability_shown():
    found = wgjax.demonstrate(0.99, 0.9, units=20, shape=2, failures=1, mission=500)
    law = stats.weibull_min(2, scale=500 / np.sqrt(-np.log(0.99)))
    assert stats.binom.cdf(1, 20, law.cdf(found.to_dict()["test_time"])) == pytest.approx(0.1)
    assert "lower, a pass shows less" in " ".join(repr(found).split())
    shown = wgjax.demonstrate(units=59)
    assert shown.reliability == pytest.approx(0.05 ** (1 / 59)) and "least 0.9504," in repr(shown)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reliability": 1}, "reliability of 1"),
        ({"reliability": 99.9}, "below 1"),
        ({"reliability": 0.9, "lives": 2}, "shape"),
        ({"reliability": 0.9, "units": 5}, "shape"),
        ({"reliability": 0.9, "units": 5, "lives": 2, "shape": 2}, "without lives"),
        ({"units": 2, "failures": 2}, "units must be"),
        ({"reliability": 1 - 1e-12}, "limit"),
        ({}, "give reliability"),
    ],
)
def test_bad_demonstrations(options, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        wgjax.demonstrate(**options)


def test_the_command(tmp_path):
    table, report = tmp_path / "a.csv", tmp_path / "a.html"
    found = command("demonstrate", "--reliability", 0.999, "--csv", table, "--report", report)
    assert found.stdout.startswith("Test 2,995 units for one mission each: if none fails")
    assert "units,,2995" in table.read_text() and "2,995 units" in report.read_text()
    assert_one_line_error(command("demonstrate", "--reliability", 1), "reliability of 1")


def test_the_units_for_a_precision():
    found = wgjax.design(
        params=wgjax.Params(2, 1e-3, 0), model="weibull", precision_factor=1.3, stop_by=500
    )
    slope = np.array([1, np.log(-np.log(0.9))])
    variance = slope @ np.linalg.solve(weibull_information(np.log(1e3), 0.5, 500), slope)
    size = found.to_dict()["size"]
    assert size["units"] == np.ceil(Z**2 * variance / np.log(1.3) ** 2)
    assert size["expected_failures"] == pytest.approx(size["units"] * -np.expm1(-0.25))
    assert repr(found).startswith(f"Test {size['units']} units until the time 500")


def test_the_units_for_a_test_without_a_deadline():
    """Each first failure of an exponential group adds 1 to the information on the log rate."""
    found = wgjax.design(params={"rate": 2}, model="exponential", precision_factor=1.2, k=3)
    assert found.to_dict()["size"]["units"] == 3 * np.ceil((Z / np.log(1.2)) ** 2)


def test_a_plan_is_scaled_to_a_precision():
    """An exponential's log quantile has the variance 1 / m under any plan."""
    options = {"params": {"rate": 2}, "model": "exponential", "precision_factor": 1.2}
    size = wgjax.design(plans=["1*10"], **options).to_dict()["size"]
    assert size["m"] == np.ceil((Z / np.log(1.2)) ** 2) and size["n"] == 232


ACCELERATED = {
    "params": {"alpha": 2, "beta": 1e-5, "p": 0, "arrhenius(celsius)": 0.7},
    "model": "weibull",
    "covariates": ["arrhenius(celsius)"],
    "at": {"celsius": 40},
    "levels": {"celsius": [125, 85, 105]},
    "stop_by": 2000,
}


@pytest.mark.parametrize("least", [0, 0.15])
def test_the_split_between_levels_is_the_optimum(least):
    each = []
    for x in 11604.518 / (np.array([125, 85, 105]) + 273.15) - 11604.518 / 313.15:
        to_own = np.array([[1, 0, x], [0, 1, 0]])
        each.append(to_own.T @ weibull_information(np.log(1e5) + 0.7 * x, 0.5, 2000) @ to_own)
    slope = np.array([1, np.log(-np.log(0.9)), 0])
    best = optimize.minimize(
        lambda shares: slope @ np.linalg.solve(np.tensordot(shares, each, 1), slope),
        [1 / 3] * 3,
        bounds=[(max(least, 1e-9), 1)] * 3,
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
        tol=1e-12,
    )
    size = wgjax.design(**ACCELERATED, precision_factor=1.5, least_share=least).to_dict()["size"]
    assert [row["share"] for row in size["levels"]] == pytest.approx(best.x, abs=1e-3)
    assert 0 <= size["units"] - Z**2 * best.fun / np.log(1.5) ** 2 < 2.5
    assert (
        sum(row["n"] for row in size["levels"]) == size["units"] and size["precision_factor"] <= 1.5
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, "one of n"),
        ({"n": 50, "m": 20}, "m cannot be used"),
        ({"n": 50, "at": None}, "use condition"),
        ({"n": 50, "covariates": ()}, "need covariates"),
        ({"n": 50, "least_share": 0.4}, "1/3"),
        ({"n": 1}, "too few"),
        ({"precision_factor": 1}, "above 1"),
        ({"n": 50, "levels": {"celsius": [85, 85]}}, "twice"),
    ],
)
def test_bad_splits(change, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        wgjax.design(**ACCELERATED | change)


@pytest.mark.slow
def test_the_command_splits_units(tmp_path):
    flags = (
        "--model weibull --params alpha=2,beta=1e-5,arrhenius(celsius)=0.7 --n 90 --at celsius=40"
    )
    flags += " --levels celsius=125,85,105 --covariates arrhenius(celsius) --stop-by 2000 --json"
    form = json.loads(command("design", *flags.split(), "--report", tmp_path / "a.html").stdout)
    assert form["size"] == wgjax.design(90, **ACCELERATED).to_dict()["size"]
    assert "Test 90 units" in (tmp_path / "a.html").read_text()
