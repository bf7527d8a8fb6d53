"""Intervals, posteriors and the later questions, for families other than the default."""

import functools
import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import wgjax
from tests.reference import families
from tests.reference.quadrature import midpoints
from tests.support import PAPER, assert_one_line_error, columns, command, load, pad, path
from wgjax import InputError, Plan

KEY, CUTOFF = jax.random.key(0), stats.chi2.ppf(0.95, 1)
DATA = columns(load(PAPER))
CENTER = np.log(DATA[0]).mean()


@functools.cache
def burr():
    return wgjax.analyze(
        load(PAPER), "burr12", quantiles=[0.1], times=[0.2], replicates=200, simulations=79
    )


def assert_matches_quadrature(draws, ess, name, axes, log_prior):
    """The means of the logs. `axes` are evenly spaced in those."""
    logs = np.meshgrid(*axes, indexing="ij", sparse=True)
    heights = families.log_likelihood(name, [np.exp(x)[..., None] for x in logs], *DATA)
    heights = np.nan_to_num(heights + log_prior(*map(np.exp, logs)) + sum(logs), nan=-np.inf)
    weight = np.exp(heights - heights.max())
    for x, own, size in zip(logs, draws, ess, strict=True):
        mean = (x * weight).sum() / weight.sum()
        sd = np.sqrt(((x - mean) ** 2 * weight).sum() / weight.sum())
        assert np.log(own).mean() == pytest.approx(mean, abs=(4 / np.sqrt(size) + 0.005) * sd)
        assert np.log(own).std() == pytest.approx(sd, rel=5 / np.sqrt(size) + 0.005)


@pytest.mark.parametrize(
    ("sampler", "priors", "laws"),
    [
        (
            "joint",
            {"shape": "gamma(3, 2)", "scale": "uniform(0.3, 0.6)"},
            (stats.gamma(3, scale=0.5), stats.uniform(0.3, 0.3)),
        ),
        (
            "gibbs",
            {"shape": "normal(1, 0.5)", "scale": "beta(2, 9)"},
            (stats.norm(1, 0.5), stats.beta(2, 9)),
        ),
    ],
)
@pytest.mark.long
def test_a_two_parameter_posterior_matches_quadrature(sampler, priors, laws):
    got = wgjax.sample_posterior(
        KEY, pad(load(PAPER)), "log_logistic", priors=priors, sampler=sampler
    )
    assert got.well_mixed
    axes = midpoints(-1, 2, 150), midpoints(np.log(0.3 / 8), np.log(0.6), 400)
    assert_matches_quadrature(
        got.draws, got.ess, "log_logistic", axes, lambda a, b: laws[0].logpdf(a) + laws[1].logpdf(b)
    )


@pytest.mark.long
def test_a_three_parameter_posterior_under_the_stated_defaults():
    form = burr().to_dict()
    stated = {
        "c": "lognormal(0, 4)",
        "k": "lognormal(0, 4)",
        "scale": f"lognormal({CENTER:.6g}, 4)",
    }
    assert form["bayes"]["priors"] == stated
    assert form["bayes"]["well_mixed"]
    axes = midpoints(-0.7, 2.5, 50), midpoints(-4, 14, 90), midpoints(-4, 11, 300)
    ess = [form["posterior"][name]["ess"] for name in stated]

    def log_prior(c, k, scale):
        return sum(
            stats.lognorm.logpdf(x, 4, scale=s)
            for x, s in ((c, 1), (k, 1), (scale, np.exp(CENTER)))
        )

    assert_matches_quadrature(burr().draws, ess, "burr12", axes, log_prior)


@pytest.mark.long
def test_default_priors_are_free_of_a_unit_that_is_tied_to_a_shape():
    sample, model = pad(load(PAPER)), "H(t) = lambda*t^alpha"
    hours, nanos = (
        wgjax.sample_posterior(
            KEY, wgjax.Sample(unit * sample.times, *columns(sample)[1:]), model, draws=500
        )
        for unit in (1, 1e9)
    )
    assert_allclose(nanos.draws.alpha, hours.draws.alpha, rtol=1e-5)
    assert_allclose(
        nanos.draws["lambda"] * 1e9**hours.draws.alpha, hours.draws["lambda"], rtol=1e-3
    )


@pytest.mark.long
def test_priors_by_name_on_the_weibull_geometric_equal_the_numbers():
    sample, named = (
        pad(load(PAPER)),
        {"alpha": "gamma(1.5, 1)", "beta": "gamma(2, 1)", "p": "beta(2, 3)"},
    )
    by_name = wgjax.sample_posterior(KEY, sample, prior=named)
    numbers = wgjax.sample_posterior(KEY, sample, prior=(1.5, 1, 2, 1), p_prior="beta(2, 3)")
    assert_allclose(by_name.mean, numbers.mean, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("gamma", {"priors": {"scale": "gamma(1, 1)"}}, "valid: shape, rate"),
        ("gamma", {"priors": {"rate": "gama(1, 1)"}}, "did you mean 'gamma'"),
        ("gamma", {"priors": {"rate": "uniform"}}, "lower < upper"),
        ("gamma", {"priors": {"rate": "uniform(-2, -1)"}}, "no value with rate > 0"),
        ("gamma", {"prior": (1, 1, 1, 1)}, "by name, for shape, rate"),
        ("wg", {"priors": {"p": "beta(1, 1)"}, "p_prior": "uniform"}, "keep one"),
    ],
)
def test_bad_priors(model, options, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.analyze(load(PAPER), model, **options)


def burr_deviance(params_of):
    """By Nelder-Mead over the logs of two numbers that give the three parameters."""

    @np.errstate(all="ignore")
    def loss(x):
        return np.nan_to_num(
            -families.log_likelihood("burr12", params_of(*np.exp(x)), *DATA), nan=1e9
        )

    options = {"xatol": 1e-6, "fatol": 1e-10}
    runs = [
        optimize.minimize(loss, x, method="Nelder-Mead", options=options)
        for x in ([0.6, 0], [0.6, 3], [1, -1])
    ]
    return 2 * (0.137929527065 + min(run.fun for run in runs))


def _scale_for_mean(c, k, mean):
    return mean / stats.burr12.mean(c, k)


HELD = {
    "c": lambda v: lambda k, scale: (v, k, scale),
    "k": lambda v: lambda c, scale: (c, v, scale),
    "quantile(0.1)": lambda v: lambda c, k: (c, k, v / np.expm1(-np.log(0.9) / k) ** (1 / c)),
    "survival(0.2)": lambda v: lambda c, k: (c, k, 0.2 / np.expm1(-np.log(v) / k) ** (1 / c)),
    "hazard(0.2)": lambda v: lambda c, s: (c, 0.2 * v / c * (1 + (s / 0.2) ** c), s),
    "mean": lambda v: lambda c, k: (c, k, _scale_for_mean(c, k, v)),
}


@pytest.mark.parametrize("quantity", HELD)
@pytest.mark.long
def test_profile_ends_lose_the_critical_deviance(quantity):
    lower, upper = burr().interval(quantity, "profile")
    assert burr_deviance(HELD[quantity](lower)) == pytest.approx(CUTOFF, abs=2e-3)
    if quantity in ("k", "mean"):  # The Weibull is accepted, and so is an infinite mean.
        assert upper == np.inf
        assert (
            burr_deviance(HELD["k"](1e4) if quantity == "k" else lambda c, s: (c, 1 / c, s))
            < CUTOFF
        )
    else:
        assert burr_deviance(HELD[quantity](upper)) == pytest.approx(CUTOFF, abs=2e-3)


@pytest.mark.long
def test_regions_curves_and_the_json_use_the_familys_names():
    form = json.loads(json.dumps(burr().to_dict(), allow_nan=False))
    assert list(form["estimates"])[:4] == ["c", "k", "scale", "quantile(0.1)"]
    kinds = {row["calibration"] for row in form["intervals"] if row["method"] == "calibrated"}
    assert kinds == {"constrained_fit"}
    assert sum(form["bootstrap"]["status_counts"].values()) == 200
    assert form["bootstrap"]["status_counts"]["limit"] >= np.isinf(burr().replicates.k).sum() > 20

    def lost(c, k):
        return burr_deviance(lambda _, scale: (c, k, scale))

    points = [(1.2, 3.0), (3.5, 0.2), (3.5, 2.0), (0.9, 50.0), (1.5, 0.2)]
    expected = [lost(*point) <= stats.chi2.ppf(0.95, 2) for point in points]
    assert burr().region(["c", "k"]).contains(np.transpose(points)).tolist() == expected
    assert set(expected) == {True, False}


def test_the_exponential_has_its_exact_answers():
    sample, (times, _, censored) = load(PAPER), DATA
    total, priors = (times * (1 + censored)).sum(), {"rate": "gamma(2, 1)"}
    analysis = wgjax.analyze(
        sample, "exponential", priors=priors, quantiles=[], linex=[1], replicates=4000
    )
    posterior, pivot = stats.gamma(27, scale=1 / (total + 1)), stats.gamma(25, scale=1 / 25)
    assert_allclose(analysis.interval("rate", "credible"), posterior.interval(0.95), rtol=0.02)
    assert analysis.to_dict()["posterior"]["rate"]["linex(1)"] == pytest.approx(
        27 * np.log1p(1 / (total + 1)), rel=0.01
    )
    assert_allclose(
        analysis.interval("rate", "bootstrap_t"),
        25 / total * np.array(pivot.interval(0.95)),
        rtol=0.04,
    )
    curve = analysis.profile_of("rate")
    ratio = curve.values * total / 25
    assert_allclose(curve.deviance, 50 * (ratio - 1 - np.log(ratio)), atol=1e-4)

    form = wgjax.predict(
        sample, "exponential", priors=priors, stages=[1], future=Plan.complete(1)
    ).to_dict()
    assert form["future"]["failures"][0]["median"] == pytest.approx(
        stats.lomax.median(27, scale=total + 1), rel=0.03
    )
    assert wgjax.expected_information({"rate": 2}, sample.plan, "exponential") == pytest.approx(
        25 / 4
    )


def test_design_for_a_heavy_tail():
    information = wgjax.expected_information({"shape": 3, "scale": 2}, Plan.complete(10), "lomax")
    assert_allclose(information, 10 * np.array([[1 / 9, -1 / 8], [-1 / 8, 3 / 20]]), rtol=1e-8)
    form = wgjax.design(10, 4, {"shape": 0.8, "scale": 2}, "lomax").to_dict()
    # The last failure is the scale times a product of independent Paretos, less the scale.
    indices = 0.8 * np.arange(7, 11)
    durations = {row["name"]: row["expected_duration"] for row in form["usual"]}
    assert durations["all last"] == pytest.approx(2 * (np.prod(indices / (indices - 1)) - 1))
    assert durations["all first"] is None


@pytest.mark.slow
def test_the_commands_take_any_family(tmp_path):
    listed = command("models").stdout
    assert "burr12: Burr XII (c, k, scale)\n    S(t; c, k, scale) = (1 + (t/scale)^c)^-k" in listed
    file, model = tmp_path / "test.csv", "H(t) = r*t"
    command("simulate", "--model", model, "--params", "r=4", "--n", 30, "--out", file)
    arguments = (
        "--model",
        model,
        "--methods",
        "wald",
        "--no-mean",
        "--priors",
        "r=gamma(1, 1)",
        "--json",
    )
    form = json.loads(command("fit", file, *arguments).stdout)
    assert form["mle"]["r"] == pytest.approx(
        1 / np.loadtxt(file, delimiter=",", skiprows=1)[:, 0].mean()
    )
    assert_one_line_error(command("fit", path(PAPER), "--model", "S(t) = t/(a + t)"), "CDF")
    assert_one_line_error(
        command("design", "--n", 9, "--m", 5, "--model", "chen"), "--params beta=...,lambda=..."
    )
