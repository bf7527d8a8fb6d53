"""One-sided bounds by every method, in an analysis, the command and a study."""

import functools
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.support import PAPER, PAPER_PRIOR, assert_one_line_error, command, load, path
from wgjax import InputError

OPTIONS = {"quantiles": [0.1], "times": [0.2], "prior": PAPER_PRIOR}
RANGES = {"p": (0, 1), "survival(0.2)": (0, 1)}


@functools.cache
def analysed(side, level=0.95):
    return wgjax.analyze(load(PAPER), side=side, level=level, **OPTIONS)


@pytest.mark.parametrize(("side", "end"), [("lower", 0), ("upper", 1)])
def test_a_bound_is_one_end_of_the_interval_with_twice_the_tail(side, end):
    bounds, central = analysed(side), analysed("both", 0.9)
    for name in bounds.to_dict()["estimates"]:
        for method in ("profile", "credible", "bootstrap_percentile", "wald"):
            found = bounds.interval(name, method)
            assert found[end] == pytest.approx(central.interval(name, method)[end], rel=1e-9)
            assert found[1 - end] == RANGES.get(name, (0, np.inf))[1 - end]
        assert bounds.interval(name, "hpd") == bounds.interval(name, "credible")
    fit, sign = bounds.fit, 2 * end - 1
    expected = fit.params.alpha + sign * stats.norm.ppf(0.95) * fit.standard_errors.alpha
    assert bounds.interval("alpha", "wald")[end] == pytest.approx(expected)
    assert np.mean(sign * bounds.draws.alpha < sign * bounds.interval("alpha", "hpd")[end]) == (
        pytest.approx(0.95, abs=1e-3)
    )


def test_a_lower_bound_on_b10_is_a_lower_bound_on_survival_then():
    b10, _ = analysed("lower").interval("quantile(0.1)")
    band = analysed("lower").survival_band([b10])
    assert_allclose([band.lower, band.upper], [[0.9], [1]], atol=1e-5)
    other = analysed("both", 0.9).survival_band([0.2], "profile", side="upper")
    assert other.lower == 0 and other.estimate < other.upper
    assert other.upper < analysed("upper").interval("survival(0.2)", "profile")[1]


def test_the_output_says_which_side_and_which_calibration(tmp_path):
    analysis = analysed("lower")
    form = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    assert form["side"] == "lower" and {row["side"] for row in form["intervals"]} == {"lower"}
    kinds = {x["quantity"]: x["calibration"] for x in form["intervals"] if "calibration" in x}
    assert kinds == dict.fromkeys(form["estimates"], "table") | dict.fromkeys(
        ("hazard(0.2)", "mean"), "constrained_fit"
    )
    text = " ".join(str(analysis).split())
    assert "95% lower bounds" in text and "constrained fit for hazard(0.2), mean" in text
    assert set(analysis.to_frame()["side"]) == {"lower"}


@pytest.mark.long
def test_the_command_and_its_report(tmp_path):
    result = command(
        "fit", path(PAPER), "--side", "lower", "--json", "--report", tmp_path / "r.html"
    )
    (row, *_) = (x for x in json.loads(result.stdout)["intervals"] if x["quantity"] == "alpha")
    assert (row["lower"], row["upper"]) == (
        pytest.approx(analysed("lower").interval("alpha")[0]),
        None,
    )
    assert "95% lower bounds" in (tmp_path / "r.html").read_text()


def test_refusals():
    with pytest.raises(InputError, match=r"level above 0\.5"):
        wgjax.analyze(load(PAPER), side="lower", level=0.5)
    with pytest.raises(InputError, match="for a study"):
        wgjax.analyze(load(PAPER), per_replication=99)
    assert_one_line_error(command("fit", path(PAPER), "--side", "left"), "side", "lower")


@pytest.mark.long
def test_a_study_of_bounds_under_random_removals(tmp_path):
    spec = {
        "model": "weibull",
        "side": "lower",
        "replications": 3000,
        "methods": ["calibrated", "profile"],
        "plans": ["binomial(n=12, m=5, probability=0.3)"],
        "truth": {"alpha": 2, "beta": 1},
        "quantiles": [0.1],
        "regions": False,
    }
    study = wgjax.run_study(spec, tmp_path)
    covers = {(x["method"], x["quantity"]): x for x in study.summary if x["measure"] == "coverage"}
    for name in ("alpha", "beta", "quantile(0.1)"):
        assert abs(covers["calibrated", name]["value"] - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / 3000)
    assert covers["profile", "alpha"]["value"] < 0.9
    tables = (tmp_path / "tables.md").read_text()
    assert "95% lower bounds of alpha" in tables and "| mean bound |" in tables
    assert wgjax.open_study(tmp_path).summary == study.summary
    with pytest.raises(InputError, match=r"other settings \(side\)"):
        wgjax.run_study(spec | {"side": "both"}, tmp_path)
