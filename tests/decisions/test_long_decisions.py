import json
import subprocess
import sys

import numpy as np
import pytest

import wgjax
from experiments import decisions
from tests.reference import decisions as reference
from tests.support import assert_share

REPLICATIONS = 150


@pytest.mark.long
@pytest.mark.parametrize("name", decisions.GROUPS)
def test_compare_holds_its_size(name):
    shares = decisions.rejections(decisions.GROUPS[name], REPLICATIONS)
    for test in ("one life", "any pair", "one shape"):
        assert_share(np.full(REPLICATIONS, shares[test]), 0.05)


@pytest.mark.long
def test_the_intervals_of_two_small_groups_hold_their_level():
    case = decisions.GROUPS["Weibull; 8 and 12 units, until half fail"]
    for share in decisions.misses_of_a_pair(case, 300).values():
        assert share <= 0.025 + 3.5 * np.sqrt(0.025 * 0.975 / 300)


@pytest.mark.long
@pytest.mark.parametrize("name", decisions.FLEETS)
def test_a_fleets_interval_holds_its_level(name):
    for share in decisions.misses_of_a_fleet(decisions.FLEETS[name], 1000).values():
        assert share <= 0.025 + 3.5 * np.sqrt(0.025 * 0.975 / 1000)


@pytest.mark.long
def test_the_weibull_geometrics_common_shape_is_that_of_the_regression():
    """The regression reaches the same maximum by another search."""
    for seed in range(30):
        truths = (wgjax.Params(1.5, rate, 0.8) for rate in (1, 3, 0.5))
        groups = [wgjax.simulate(3 * seed + i, x, "0*19, 5") for i, x in enumerate(truths)]
        form = wgjax.compare(
            groups, methods="wald", replicates=19, quantiles=(), mean=False
        ).to_dict()
        table = {"time": np.concatenate([x.times for x in groups]), "lot": np.repeat([*"abc"], 20)}
        joint = wgjax.analyze(table, covariates="lot", plan="0*19, 5", methods="wald", quantiles=())
        apart = sum(each["mle"]["log_likelihood"] for each in form["groups"].values())
        expected = 2 * (apart - joint.fit.log_likelihood)
        assert form["tests"]["same_shape"]["statistic"] == pytest.approx(expected, abs=1e-3)


def peak_and_text(*arguments):
    script = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    script += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    command = [sys.executable, "-c", script, sys.executable, "-m", "wgjax", *map(str, arguments)]
    text, _, peak = subprocess.check_output(command, text=True).strip().rpartition("\n")
    return int(peak) / 2**20, json.loads(text)


@pytest.mark.limits
def test_a_fleet_of_a_million(tmp_path):
    rng, file = np.random.default_rng(0), tmp_path / "fleet.csv"
    ages, lives = rng.uniform(1, 1000, 10**6), 8000 * rng.weibull(2, 10**6)
    rows = np.c_[np.minimum(ages, lives), lives < ages]
    np.savetxt(file, rows, ["%.4f", "%d"], ",", header="hours,failed", comments="")
    peak, form = peak_and_text("predict", file, "--within", 365, "--json")
    came = ((lives > ages) & (lives < ages + 365)).sum()
    assert peak < 2 and form["fleet"]["lower"] < came < form["fleet"]["upper"] < 1.15 * came


@pytest.mark.limits
def test_the_most_groups(tmp_path):
    rng, file = np.random.default_rng(0), tmp_path / "lots.csv"
    lives = rng.weibull(2, (100, 20)) * np.where(np.arange(100) == 7, 5, 1)[:, None]
    np.savetxt(
        file,
        np.c_[np.arange(2000) // 20, lives.ravel()],
        "%g",
        ",",
        header="lot,hours",
        comments="",
    )
    peak, form = peak_and_text("compare", file, "--by", "lot", "--model", "weibull", "--json")
    apart = [row for row in form["tests"]["pairs"] if row["adjusted_p_value"] <= 0.05]
    assert peak < 2 and len(apart) == 99 and all("7" in (x["first"], x["second"]) for x in apart)
    samples = [wgjax.Sample(each, 1 + 0 * each, 0 * each) for each in lives]
    pooled = wgjax.Sample(lives.ravel(), np.ones(2000), np.zeros(2000))
    heights = [reference.maximum("weibull", [each])[0] for each in (pooled, *samples)]
    assert form["tests"]["same_life"]["statistic"] == pytest.approx(
        2 * (sum(heights[1:]) - heights[0])
    )
