"""Step stress: closed forms for exponential lives, NumPy for the rest, and the choice of a time."""

import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import wgjax
from tests.reference import compound
from tests.reference.compound import weibull
from tests.support import assert_share, keys
from wgjax import InputError

STARTS, VOLTS = np.array([0, 250, 350.0]), np.array([2, 3, 4.0])
STRESS = {
    "steps": {"from": STARTS, "volts": VOLTS},
    "covariates": "log(volts)",
    "at": {"volts": 1.5},
}
TERMS = np.log(VOLTS / 1.5)[:, None]


@functools.cache
def table():
    """One failure is at the very time of a step."""
    ends = np.append(STARTS, 1e6)
    reached = compound.exposure(ends, STARTS, np.exp(2 * TERMS[:, 0]))[0]
    lives = np.append(
        np.interp(1100 * np.random.default_rng(0).weibull(1.8, 59), reached, ends), 250
    )
    return {"time": lives.clip(max=420), "status": 1 * (lives < 420)}


def height(x):
    own = table()
    return compound.steps_height(
        x, own["time"], own["status"], 1 - own["status"], weibull, STARTS, TERMS
    )


@pytest.mark.slow
def test_the_fit_and_its_profiles_match_an_independent_search():
    top, x = compound.peaks(height, [[0.5, -7, -2]])[0]
    found = wgjax.analyze(table(), "weibull", methods="profile", mean=False, **STRESS)
    form = found.to_dict()
    assert form["mle"]["log_likelihood"] == pytest.approx(top, abs=1e-6)
    assert form["estimates"]["acceleration(volts=4)"] == pytest.approx(
        np.exp(-x[2] * TERMS[2, 0]), 1e-3
    )
    assert [row["failures"] for row in form["steps"]] == [
        table()["status"] @ ((table()["time"] > a) & (table()["time"] <= b))
        for a, b in ((0, 250), (250, 350), (350, 999))
    ]
    for name, function in (
        ("B10", lambda x: np.exp(compound.log_quantile(weibull, 0.1, *x[:2]))),
        ("log(volts)", lambda x: x[2]),
    ):
        for end in found.interval(name):
            assert compound.profile_end(height, x, top, function, end) == pytest.approx(
                3.8415, abs=5e-3
            )
    assert any("extrapolation" in each for each in found.warnings)


@pytest.mark.slow
def test_a_partially_accelerated_test_has_one_factor():
    """With exponential lives, each step's rate is its failures over its time on test."""
    times, failed = table().values()
    counts = np.array([failed @ (times <= 300), failed @ (times > 300)])
    spent = np.array([times.clip(max=300).sum(), (times - 300).clip(0).sum()])
    priors = {"rate": "gamma(0.001, 0.001)", "step[2]": "normal(0, 100)"}
    found = wgjax.analyze(
        table(), "exponential", steps=[0, 300], methods=["bayes", "wald"], priors=priors
    )
    rates, name = counts / spent, "acceleration(step=2)"
    assert found.to_dict()["estimates"]["rate"] == pytest.approx(rates[0], 1e-4)
    reach = stats.norm.ppf([0.025, 0.975]) * (1 / counts).sum() ** 0.5
    assert_allclose(found.interval(name, "wald"), rates[1] / rates[0] * np.exp(reach), 1e-3)
    exact = rates[1] / rates[0] * np.array(stats.f.interval(0.95, *2 * counts[::-1]))
    assert_allclose(found.interval(name, "credible"), exact, 0.04)


@pytest.mark.parametrize(
    "plan", ["0*20", "timed(n=20, at=400)", "inspected(n=20, at=[100, 300, 400])"]
)
def test_simulated_lives_follow_the_cumulative_exposure(plan):
    steps, params = {"from": STARTS, "x": TERMS[:, 0]}, {"alpha": 1.8, "beta": 1 / 1100, "x": -2}
    tests = jax.jit(
        jax.vmap(lambda key: wgjax.simulate(key, params, plan, "weibull", steps=steps))
    )(keys(0, 300))
    exposure = compound.exposure(np.array([300.0]), STARTS, np.exp(2 * TERMS[:, 0]))[0][0]
    count = int((tests.failed * (tests.times <= 300)).sum())
    assert_share(np.arange(6000) < count, stats.weibull_min.cdf(exposure / 1100, 1.8))
    one = jax.tree.map(lambda x: x[0], tests)
    assert wgjax.log_likelihood(params, one, "weibull") < 0  # The sample keeps its steps.


@pytest.mark.long
def test_steps_go_with_a_fixed_coefficient_with_spacings_and_with_causes():
    top, _ = compound.peaks(lambda x: height([*x, -2.5]), [[0.5, -7]])[0]
    held = wgjax.analyze(table(), "weibull", methods="wald", fixed={"log(volts)": -2.5}, **STRESS)
    assert held.fit.log_likelihood == pytest.approx(top, abs=1e-6)

    times = np.sort(table()["time"][table()["status"] > 0])

    def spacings(x):
        spent = weibull(
            compound.exposure(np.append(times, 420), STARTS, np.exp(-TERMS @ x[2:]))[0], *x[:2]
        )[1]
        return (
            np.log(-np.diff(np.exp(-spent[:-1]), prepend=1, append=0)).sum()
            - (60 - len(times)) * spent[-1]
        )

    form = wgjax.analyze(table(), "weibull", methods="wald", estimators="mps", **STRESS).to_dict()
    expected = compound.peaks(spacings, [[0.5, -7, -2]])[0][1][2]
    assert form["estimators"]["mps"]["estimates"]["log(volts)"] == pytest.approx(expected, 1e-3)

    own = table() | {"cause": np.where(table()["status"], np.resize(["a", "b"], 60), "")}
    found = wgjax.analyze(own, "weibull", methods="wald", cause_column="cause", **STRESS)
    tops = [
        compound.peaks(
            lambda x, f=1 * (own["cause"] == name): compound.steps_height(
                x, own["time"], f, 1 - f, weibull, STARTS, TERMS
            ),
            [[0.5, -7, -2]],
        )[0][0]
        for name in "ab"
    ]
    assert found.fit.log_likelihood == pytest.approx(sum(tops), abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"steps": {"volts": VOLTS}}, "the time at which each begins"),
        ({"steps": {"from": [10, 250, 350], "volts": VOLTS}}, "begin at 0"),
        ({"steps": {"from": [0, 350, 250], "volts": VOLTS}}, "rising times"),
        ({"steps": {"from": STARTS, "volts": [2, 3]}}, "a value for each of the 3 steps"),
        ({"steps": {"from": STARTS, "volts": [0, 3, 4]}}, "step 1: log.volts. has no usable value"),
        ({"steps": {"from": STARTS, "volts": [2, np.nan, 4]}}, "volts"),
        ({"steps": {"from": STARTS, "volts": [2, 2, 2]}}, "only one value"),
        ({"steps": {"from": [0, 500, 600], "volts": VOLTS}}, "every failure is in step 1"),
        ({"covariates": "log(amps)"}, "steps' own columns"),
        ({"at": {"amps": 1}}, "no single column is called 'amps'"),
    ],
)
def test_bad_steps(changes, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.analyze(table(), "weibull", **STRESS | changes)


def test_a_column_of_the_stress_must_agree_with_the_steps():
    volts, reading = VOLTS[np.searchsorted(STARTS, table()["time"]) - 1], {"steps": STRESS["steps"]}
    assert not wgjax.read_sample(table() | {"Volts": volts}, **reading).source.warnings
    with pytest.raises(InputError, match="differs from the steps"):
        wgjax.read_sample(table() | {"Volts": volts[::-1]}, **reading)


@pytest.mark.slow
@pytest.mark.parametrize("stop_by", [None, 500.0])
def test_the_best_time_for_exponential_lives(stop_by):
    """The variance of log life in use is (4 / A + 1 / B) / n, where A and B are the chances to fail
    in each step (Miller and Nelson 1983; Bai, Kim and Lee 1989)."""
    rates = np.exp([1, 2]) / 1000

    def variance(time):
        later = -np.expm1(-rates[1] * ((stop_by or np.inf) - time))
        return (4 / -np.expm1(-rates[0] * time) + np.exp(rates[0] * time) / later) / 100

    best = optimize.minimize_scalar(variance, bounds=(1, stop_by or 2000))
    form = wgjax.design(
        100,
        None,
        {"rate": 1e-3, "x": -1},
        "exponential",
        criterion="quantile",
        stop_by=stop_by,
        steps={"from": [0, 100], "x": [1, 2]},
        at={"x": 0},
    ).to_dict()
    assert form["best"]["from"] == pytest.approx([0, best.x], 1e-4)
    assert form["best"]["log_quantile_variance"] == pytest.approx(best.fun, 1e-6)
    assert form["usual"][0]["efficiency"] == pytest.approx(best.fun / variance(100), 1e-5)


@pytest.mark.long
def test_a_progressive_step_test_has_the_variance_of_its_score():
    """The information is the score's variance, here over tests that are run unit by unit."""
    params, steps = {"alpha": 1.8, "beta": 1e-3, "x": -2.0}, {"from": STARTS, "x": TERMS[:, 0]}
    form = wgjax.design(
        params=params, model="weibull", plans=["3, 0*8, 7"], steps=steps, at={"x": 0}
    ).to_dict()
    rng, x, ends = (
        np.random.default_rng(0),
        np.array([np.log(1.8), np.log(1e-3), -2]),
        np.append(STARTS, 1e6),
    )
    reached, scores, durations = compound.exposure(ends, STARTS, np.exp(2 * TERMS[:, 0]))[0], [], []
    removed = np.array([3, *[0] * 8, 7])
    for _ in range(8000):
        first, *rest = np.sort(np.interp(1000 * rng.weibull(1.8, 20), reached, ends))
        times = np.append(first, np.sort(rng.permutation(rest)[3:])[:9])
        own = functools.partial(
            compound.steps_height,
            times=times,
            failed=np.ones(10),
            censored=removed,
            law=weibull,
            starts=STARTS,
            terms=TERMS,
        )
        scores.append(optimize.approx_fprime(x, own, 1e-7) / [1.8, 1e-3, 1])
        durations.append(times[-1])
    (row,) = form["usual"]
    assert row["determinant"] == pytest.approx(
        1 / np.linalg.det(np.cov(np.transpose(scores))), 0.15
    )
    assert row["expected_duration"] == pytest.approx(
        np.mean(durations), abs=4 * stats.sem(durations)
    )
