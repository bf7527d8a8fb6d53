"""Every method on an accelerated test, against the likelihood written out in NumPy."""

import dataclasses
import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.reference import regression
from tests.reference.regression import arrhenius
from tests.support import ROOT, command
from wgjax._runtime import kernels
from wgjax._tasks.replicates import replicates_of

FILE = ROOT / "experiments" / "data" / "made_accelerated.csv"
TERM, FACTOR, B10 = "arrhenius(celsius)", "acceleration(celsius=125)", "quantile(0.1)"
HOURS, REMOVED, CELSIUS = np.loadtxt(FILE, delimiter=",", skiprows=1).T
ROWS = regression.from_removals(HOURS, REMOVED, (arrhenius(CELSIUS) - arrhenius(40))[:, None])
OPTIONS = {"at": {"celsius": 40}, "quantiles": [0.1], "mean": False, "simulations": 400}


@pytest.fixture(scope="module")
def analysis():
    return wgjax.analyze(wgjax.read_sample(FILE, covariates=[TERM]), "weibull", **OPTIONS)


@pytest.fixture(scope="module")
def best():
    return regression.fit("weibull", ROWS, (2, 5e-6, 0.7))


def test_the_fit_is_the_maximum_at_the_use_condition(analysis, best):
    form, (height, (alpha, beta, energy)) = analysis.to_dict(), best
    factor = np.exp(energy * (arrhenius(40) - arrhenius(125)))
    expected = {"alpha": alpha, "beta": beta, TERM: energy, FACTOR: factor}
    expected[B10] = stats.weibull_min.ppf(0.1, alpha, scale=1 / beta)
    assert form["mle"]["log_likelihood"] == pytest.approx(height, abs=1e-8)
    assert {name: form["estimates"][name] for name in expected} == pytest.approx(expected, 1e-5)
    errors = [form["standard_errors"][name] for name in ("alpha", "beta", TERM)]
    assert_allclose(errors, regression.standard_errors("weibull", ROWS, best[1]), 1e-3)
    json.dumps(form, allow_nan=False)


@pytest.mark.parametrize(
    ("quantity", "completed"),
    [
        ("alpha", lambda x, end: [end, x[1], x[2]]),
        ("beta", lambda x, end: [x[0], end, x[2]]),
        (TERM, lambda x, end: [x[0], x[1], end]),
        (FACTOR, lambda x, end: [*x[:2], np.log(end) / (arrhenius(40) - arrhenius(125))]),
        (B10, lambda x, end: [x[0], (-np.log(0.9)) ** (1 / x[0]) / end, x[2]]),
    ],
)
def test_the_profile_falls_to_its_cutoff_at_each_end(analysis, best, quantity, completed):
    for end in analysis.interval(quantity, "profile"):
        held = regression.held_height("weibull", ROWS, best[1], lambda x, e=end: completed(x, e))
        assert 2 * (best[0] - held) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_every_quantity_has_an_interval_by_every_method(analysis):
    form = analysis.to_dict()
    assert len(form["intervals"]) == 7 * 7
    for row in form["intervals"]:
        assert row["lower"] < form["estimates"][row["quantity"]] < row["upper"], row
    assert form["recommended"]["method"] == "calibrated"
    # One coefficient fixes every factor, and the same simulations serve both.
    factors = np.exp(np.array(analysis.interval(TERM)) * (arrhenius(40) - arrhenius(125)))
    assert_allclose(analysis.interval(FACTOR), factors, 1e-3)


def test_the_posterior_is_that_of_the_stated_priors(analysis, best):
    stated = analysis.to_dict()["bayes"]
    spread = 100 / arrhenius(CELSIUS).std()
    assert stated["priors"][TERM] == f"normal(0, {spread:.6g})"
    typical, mean = stats.gmean(HOURS), arrhenius(CELSIUS).mean() - arrhenius(40)
    assert (
        stated["priors"]["beta"]
        == f"gamma(0.001, {typical / 1000:.6g}) at the failures' mean stress"
    )

    def log_prior(alpha, beta, energy):
        slowed = np.exp(-energy * mean)
        own = stats.gamma.logpdf([alpha, beta * slowed * typical], 0.001, scale=1000).sum(0)
        return own + np.log(slowed) - (energy / spread) ** 2 / 2

    draws, weights = regression.weibull_posterior(ROWS, log_prior, best[1])
    own = np.log(analysis.draws.alpha), np.log(analysis.draws.beta), analysis.draws[TERM]
    assert stated["well_mixed"]
    for found, expected in zip(own, draws, strict=True):
        mean = weights @ expected
        sd = np.sqrt(weights @ (expected - mean) ** 2)
        assert abs(found.mean() - mean) < 4 * sd / np.sqrt(2000)
        assert found.std() == pytest.approx(sd, 4 / np.sqrt(2 * 2000))


def test_the_default_priors_do_not_depend_on_the_use_condition(analysis):
    far = wgjax.analyze(
        analysis.sample, "weibull", **OPTIONS | {"at": {"celsius": -150}}, methods="bayes"
    )
    own, other = (np.array(each.interval(TERM, "credible")) for each in (analysis, far))
    assert_allclose(other, own, atol=0.05 * np.ptp(own))
    with pytest.raises(wgjax.InputError, match="life at the use condition comes out near 10"):
        wgjax.analyze(analysis.sample, "weibull", at={"celsius": -272})


def _replicates(sample, analysis, count=4000):
    with kernels.scope():
        return replicates_of(sample, analysis._settings.fitted).of_one(
            lambda batch: batch, count, kernels.stream(1), analysis.fit.coordinates
        )


def _hazards(batch, analysis):
    alpha, beta, _, energy = analysis.fit.params
    return (beta * np.exp(batch.log_times - energy * batch.covariates[0])) ** alpha


def test_each_level_is_replayed_under_its_own_plan(analysis):
    assert analysis.to_dict()["bootstrap"]["kind"] == "parametric"
    batch = _replicates(analysis.sample, analysis)
    assert (batch.exits[:, :30] == REMOVED + 1).all()
    exposures = (batch.exits * _hazards(batch, analysis))[:, :30]
    for celsius in (85, 105, 125):  # The total hazard borne until m failures is gamma(m).
        rows = celsius == CELSIUS
        assert stats.kstest(exposures[:, rows].sum(1), stats.gamma(rows.sum()).cdf).pvalue > 1e-3


@pytest.mark.slow
def test_without_a_plan_each_level_keeps_its_own_censoring_time(analysis):
    table = {"hours": [4e4, 2100, 3000, 700, 900, 1000], "status": [0, 1, 0, 1, 1, 0]}
    table |= {"count": [20, 1, 9, 1, 1, 8], "celsius": [50, 85, 85, 125, 125, 125]}
    own = wgjax.analyze(
        wgjax.read_sample(table, covariates=TERM), "weibull", at={"celsius": 40}, methods="wald"
    )
    batch, (alpha, beta, _, energy) = _replicates(own.sample, own), own.fit.params
    for celsius, units, limit in ((50, 20, 4e4), (85, 10, 3000), (125, 10, 1000)):
        x = arrhenius(celsius) - arrhenius(40)
        rows = np.isclose(batch.covariates[0], x) & (batch.exits > 0)
        assert ((batch.exits * rows).sum(1) == units).all()
        assert_allclose(np.exp(batch.log_times[rows & (batch.failed == 0)]), limit)
        chance = stats.weibull_min.cdf(limit, alpha, scale=np.exp(energy * x) / beta)
        error = np.sqrt(units * chance * (1 - chance) / 4000)
        assert abs((batch.failed * rows).sum(1).mean() - units * chance) < 4 * error


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_and_the_origin_of_a_stress_cannot_matter(analysis, unit):
    covariates = {TERM: unit * (arrhenius(CELSIUS) + 1e4)}
    sample = wgjax.Sample(HOURS, 1 + 0 * HOURS, REMOVED, covariates=covariates)
    options = OPTIONS | {"at": {TERM: unit * (arrhenius(40) + 1e4)}}
    other = wgjax.analyze(sample, "weibull", methods=["profile", "wald"], **options)
    for method in ("profile", "wald"):
        assert_allclose(other.interval(B10, method), analysis.interval(B10, method), 1e-5)
        ends = unit * np.array(other.interval(TERM, method))
        assert_allclose(ends, analysis.interval(TERM, method), 1e-5)


def test_plans_stay_with_their_levels(analysis):
    def levels(column):
        sample = dataclasses.replace(analysis.sample, covariates={TERM: column})
        return wgjax.analyze(sample, "weibull", methods="wald").to_dict()["covariates"]["levels"]

    assert [each["plan"] for each in levels(-CELSIUS)] == ["2, 0*13", "5, 0*8, 5", "0*5, 24"]
    assert {each["plan"] for each in levels(CELSIUS + np.arange(30) % 2)} == {None}


def test_the_use_condition_is_stated_and_extrapolation_is_named(analysis):
    (sentence,) = [each for each in analysis.warnings if "extrapolation" in each]
    assert "celsius=40 is outside the tested range, 85 to 125" in sentence
    usual = wgjax.analyze(wgjax.read_sample(FILE, covariates=TERM), "weibull", methods="wald")
    mean = np.average(CELSIUS, weights=REMOVED + 1)
    assert usual.to_dict()["covariates"]["at"] == {"celsius": pytest.approx(mean)}
    assert usual.warnings == [
        f"The use condition takes the mean stress, celsius={mean:.6g}. Give your own with at=."
    ]
    assert "celsius=105: 10 of 20 failed, plan 5, 0*8, 5." in repr(usual)


def test_the_life_curve_is_the_analysis_at_each_stress(analysis, best):
    curve = analysis.life_curve(values=[40, 100], method="profile")
    alpha, beta, energy = best[1]
    scales = np.exp(energy * (arrhenius(curve.values) - arrhenius(40))) / beta
    assert_allclose(curve.estimate, stats.weibull_min.ppf(0.1, alpha, scale=scales), 1e-5)
    assert_allclose([curve.lower[0], curve.upper[0]], analysis.interval(B10, "profile"), 1e-4)
    there = wgjax.analyze(analysis.sample, "weibull", at={"celsius": 100}, methods="wald")
    wald = analysis.life_curve("celsius", [100], method="wald")
    assert_allclose([*wald.lower, *wald.upper], there.interval(B10), 1e-6)


def test_the_plots_show_each_level_and_use(analysis, best):
    lines = wgjax.plots.probability_by_level(analysis).get_lines()
    assert [len(line.get_xdata()) for line in lines[:3]] == [6, 10, 14]
    times, heights = lines[-1].get_data()
    assert_allclose(heights, best[1][0] * np.log(best[1][1] * times), atol=1e-4)
    ax = wgjax.plots.life_against_stress(analysis, method="wald")
    (curve,) = [line for line in ax.get_lines() if line.get_label() == "10% failed"]
    assert curve.get_xydata()[0] == pytest.approx([40, analysis.to_dict()["estimates"][B10]])
    assert ax.collections[0].get_label() == "95% wald band"
    with pytest.raises(wgjax.InputError, match="as ax="):
        wgjax.plots.life_against_stress(analysis, ax)


def test_the_jitted_likelihood_takes_covariates_and_refuses_to_ignore_them(analysis, best):
    alpha, beta, energy = best[1]
    params = {"alpha": alpha, "beta": beta, TERM: energy}
    height = jax.jit(lambda sample: wgjax.log_likelihood(params, sample, "weibull"))
    assert height(analysis.sample) == pytest.approx(best[0], abs=1e-9)
    with pytest.raises(wgjax.InputError, match=r"takes alpha, beta, p, arrhenius"):
        wgjax.log_likelihood(wgjax.Params(alpha, beta, 0.0), analysis.sample)
    plain = dataclasses.replace(analysis.sample, covariates=None)
    with pytest.raises(wgjax.InputError, match="covariates are none"):
        wgjax.log_likelihood(analysis.fit.params, plain)


def test_the_command_takes_covariates_and_a_use_condition(analysis):
    flags = ["--model", "weibull", "--methods", "wald", "--json", "--at", "Celsius=40"]
    result = command("fit", "--covariates", TERM, FILE, *flags)
    estimates = json.loads(result.stdout)["estimates"]
    assert estimates[B10] == pytest.approx(analysis.to_dict()["estimates"][B10])
