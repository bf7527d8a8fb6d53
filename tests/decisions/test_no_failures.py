import numpy as np
import pytest
from scipy import stats

import wgjax
from tests.support import assert_one_line_error, command

NONE = {"hours": [900, 1500], "failed": [0, 0], "count": [4, 8]}


def scale_bound(shape, level, failures=0, exposure=lambda a: 4 * 900**a + 8 * 1500**a):
    return (2 * exposure(shape) / stats.chi2.ppf(level, 2 * failures + 2)) ** (1 / shape)


@pytest.mark.parametrize(
    ("model", "fixed", "shape"),
    [
        ("weibull", {"alpha": 2}, 2),
        ("exponential", None, 1),
        ("S(t) = exp(-(t/s)^a)", {"a": 30}, 30),
    ],
)
def test_the_bounds_are_weibayes(model, fixed, shape):
    found = wgjax.analyze(NONE, model, fixed=fixed, side="safe", level=0.9, times=[1400])
    law = stats.weibull_min(shape, scale=scale_bound(shape, 0.9))
    assert found.interval("B10") == (pytest.approx(law.ppf(0.1)), np.inf)
    assert found.interval("mean") == (pytest.approx(law.mean()), np.inf)
    assert found.interval("survival(1400)") == (pytest.approx(law.sf(1400)), 1)
    assert found.interval("hazard(1400)") == (0, pytest.approx(law.pdf(1400) / law.sf(1400)))
    assert found.survival_band([1000]).lower == pytest.approx(law.sf(1000))
    assert found.to_dict()["answer"][0]["calibration"] == "exact"
    assert "(10% failed) is at least" in repr(found)


def test_a_lognormal_of_known_spread_and_a_plan():
    found = wgjax.analyze(
        {"hours": [500], "failed": [0], "count": [12]},
        "lognormal",
        fixed={"sigma": 0.5},
        plan="timed(n=12, at=500)",
    )
    mu = np.log(500) - 0.5 * stats.norm.isf(0.025 ** (1 / 12))
    assert found.interval("median") == (pytest.approx(np.exp(mu)), np.inf)
    assert any("97.5% bound" in each for each in found.warnings)


def test_late_entry_and_a_known_relation_to_stress():
    data = NONE | {"entry": [300, 0], "volts": [2, 4]}
    options = {"covariates": "log(volts)", "at": {"volts": 1}, "side": "lower"}
    found = wgjax.analyze(data, "weibull", fixed={"alpha": 2, "log(volts)": -1}, **options)
    scale = scale_bound(2, 0.95, exposure=lambda a: 4 * (1800**a - 600**a) + 8 * 6000**a)
    assert found.interval("median")[0] == pytest.approx(scale * np.log(2) ** 0.5)


def test_an_unknown_shape_gets_the_flag_and_the_usual_bounds(tmp_path):
    file = tmp_path / "none.csv"
    file.write_text("hours,failed,count\n900,0,4\n1500,0,8\n")
    bounds = [float(f"{scale_bound(a, 0.95) * (-np.log(0.9)) ** (1 / a):.3g}") for a in (1, 2, 3)]
    phrases = (f"{bound:,.0f} for a shape of {a}" for a, bound in enumerate(bounds, 1))
    assert_one_line_error(command("fit", file), "no failures", "--fixed alpha=2", *phrases)
    flags = ("--model", "weibull", "--fixed", "alpha=2", "--side", "lower", "--csv", "-")
    found = command("fit", file, *flags, "--report", tmp_path / "a.html")
    assert float(found.stdout.splitlines()[1].split(",")[8]) == pytest.approx(bounds[1], 1e-3)
    assert "cannot check the model" in (tmp_path / "a.html").read_text()


def test_one_failure_with_an_unknown_shape_gets_them_too():
    data = {"hours": [900, 1500], "failed": [1, 0], "count": [1, 8]}
    bound = scale_bound(1, 0.95, 1, lambda _: 900 + 8 * 1500) * -np.log(0.9)
    found = wgjax.analyze(data, "weibull", methods="wald")
    assert any(f"{bound:.0f} for a shape of 1" in each for each in found.warnings)
    with pytest.raises(wgjax.InputError, match=r"One failure cannot .* for a shape of 3"):
        wgjax.analyze(data | {"hours": [1500, 900]}, "weibull")


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: wgjax.analyze(NONE, "exponential", methods="profile"), "only the calibrated"),
        (lambda: wgjax.analyze(NONE, "weibull", fixed={"beta": 1e-3}), "fix the shape"),
        (lambda: wgjax.analyze(NONE, "exponential").profile_of("rate"), "without a failure"),
        (lambda: wgjax.plots.probability(wgjax.analyze(NONE, "exponential")), "without a failure"),
        (lambda: wgjax.check(NONE, "exponential"), "no failures"),
        (lambda: wgjax.predict(NONE, "exponential", within=5), "no failures"),
    ],
)
def test_what_needs_a_failure(ask, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        ask()
