"""Lindley, Tierney and Kadane, importance sampling and the losses, against exact answers."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import wgjax
from tests.reference import estimators as reference
from tests.reference.families import FAMILIES
from tests.support import FLUID, PAPER, PAPER_PRIOR, load

slow = pytest.mark.slow
QUICK = {"methods": "wald", "mean": False, "quantiles": []}
BOTH = ["lindley", "tierney_kadane"]


def log_likelihood(sf, sample):
    rows = [(mp.mpf(t), int(r)) for t, r in zip(sample.times, sample.censored, strict=True)]
    return lambda *x: sum(
        mp.log(-mp.diff(lambda u: sf(u, *x), t)) + r * mp.log(sf(t, *x)) for t, r in rows
    )


def weibull(t, alpha, beta):
    return mp.exp(-((beta * t) ** alpha))


@pytest.mark.slow
def test_each_loss_of_a_weibull_is_that_of_the_textbook_formulas():
    sample, priors = load(PAPER), {"alpha": "gamma(1.5, 1)", "beta": "inverse_gamma(2, 3)"}
    options = QUICK | {"linex": [0.7], "entropy": [-2], "quantiles": [0.1], "priors": priors}
    form = wgjax.analyze(sample, "weibull", estimators=BOTH, **options).to_dict()["estimators"]
    rows = [(mp.mpf(t), int(r)) for t, r in zip(sample.times, sample.censored, strict=True)]

    def height(a, b):
        return sum(mp.log(a / t) + a * mp.log(b * t) - (1 + r) * (b * t) ** a for t, r in rows)

    def prior(a, b):
        return 0.5 * mp.log(a) - a - 3 * mp.log(b) - 3 / b

    quantities = {
        "beta": lambda a, b: b,
        "quantile(0.1)": lambda a, b: (-mp.log(0.9)) ** (1 / a) / b,
    }
    for method in BOTH:
        for name, u in quantities.items():
            functions = u, lambda *x, u=u: mp.exp(-0.7 * u(*x)), lambda *x, u=u: u(*x) ** 2
            mean, linex, square = getattr(reference, method)(height, prior, functions, (1.55, 2.7))
            losses = form[method]["losses"]
            found = form[method]["estimates"], losses["linex(0.7)"], losses["entropy(-2)"]
            assert_allclose(
                [x[name] for x in found], [mean, -np.log(linex) / 0.7, square**0.5], 1e-7
            )


@slow
@pytest.mark.parametrize(
    ("model", "family"),
    [
        pytest.param("gamma", "gamma", marks=pytest.mark.long),
        ("F(x) = (1 - e^(-rate x))^shape", "generalized_exponential"),
        pytest.param("h(x) = rate e^(shape x)", "gompertz", marks=pytest.mark.long),
    ],
)
def test_special_functions_and_formulas_have_the_right_third_derivatives(model, family):
    sample, (names, sf) = (
        load(FLUID if family == "gamma" else PAPER),
        (FAMILIES[family].truth, FAMILIES[family].sf),
    )
    priors = dict.fromkeys(names, "gamma(2, 1)")
    form = wgjax.analyze(sample, model, estimators="lindley", priors=priors, **QUICK).to_dict()
    expected = reference.lindley(
        log_likelihood(sf, sample),
        lambda *x: sum(mp.log(each) - each for each in x),
        [lambda a, b: a, lambda a, b: b],
        [form["mle"][name] for name in names],
    )
    assert_allclose([form["estimators"]["lindley"]["estimates"][x] for x in names], expected, 1e-5)


def test_a_rate_has_the_conjugate_posterior_under_every_loss():
    """The posterior is gamma(m + 2, T + 3), for the total time on test T."""
    sample, weight = load(PAPER), 0.3
    shape, rate = sample.times.size + 2, sample.times @ (1 + sample.censored) + 3
    options = {"linex": [1e-9, -1.5], "entropy": [0.5], "balanced": [weight], "methods": "bayes"}
    form = wgjax.analyze(
        sample,
        "exponential",
        estimators=["tierney_kadane", "importance"],
        priors={"rate": "gamma(2, 3)"},
        **QUICK | options,
    ).to_dict()
    mle, mean, growth = (shape - 2) / (rate - 3), shape / rate, (1 - 1.5 / rate) ** -shape
    root = rate**0.5 / special.poch(shape - 0.5, 0.5)
    exact = {
        "linex(1e-09)": mean,
        "linex(-1.5)": np.log(growth) / 1.5,
        "entropy(0.5)": root**-2,
        "balanced(0.3)": weight * mle + (1 - weight) * mean,
        "balanced_linex(-1.5,0.3)": np.log(weight * np.exp(1.5 * mle) + (1 - weight) * growth)
        / 1.5,
        "balanced_entropy(0.5,0.3)": (weight * mle**-0.5 + (1 - weight) * root) ** -2,
    }
    laplace, sampled = (form["estimators"][x] for x in ("tierney_kadane", "importance"))
    for loss, value in exact.items():
        assert laplace["losses"][loss]["rate"] == pytest.approx(value, 3e-4), loss
        for found, error in (
            (sampled["losses"][loss]["rate"], sampled["mcse"][loss]["rate"]),
            (form["posterior"]["rate"][loss], form["mcse"]["rate"][loss]),
        ):
            assert abs(found - value) < 4 * error < 0.02 * value, loss
    assert 30_000 < sampled["effective_size"] < sampled["draws"] == 40_000


@slow
def test_the_mean_of_a_parameter_near_zero_needs_no_logarithm():
    """With sigma known and a flat prior, the posterior of mu is normal about the mean log time."""
    logs = np.array([-1.1, -0.4, 0.1, 0.5, 0.95])
    options = QUICK | {"fixed": {"sigma": 1}, "priors": {"mu": "jeffreys"}, "linex": [2]}
    found = wgjax.analyze(np.exp(logs), "lognormal", estimators=BOTH, **options)
    own = found.to_dict()["estimators"]["tierney_kadane"]
    assert own["priors"] == {"mu": "flat"} and not any("improper" in x for x in found.warnings)
    assert own["estimates"]["mu"] == pytest.approx(logs.mean(), abs=1e-7)
    assert own["losses"]["linex(2)"]["mu"] == pytest.approx(logs.mean() - 1 / 5, abs=1e-7)


def test_an_estimate_outside_the_range_is_given_as_it_is():
    sample = load(FLUID)
    found = wgjax.analyze(
        sample,
        "exponential",
        estimators="lindley",
        priors={"rate": "gamma(2, 500)"},
        entropy=[-1],
        **QUICK,
    )
    own, mle = found.to_dict()["estimators"]["lindley"], 8 / 72.69
    assert own["estimates"]["rate"] == pytest.approx(mle * (1 + (2 - 500 * mle) / 8))
    assert own["out_of_range"] == ["rate"] and own["losses"]["entropy(-1)"]["rate"] is None
    assert any("outside its range" in each for each in found.warnings)
    assert any("no lindley_entropy(-1) estimate" in each for each in found.warnings)


@slow
def test_on_an_edge_only_sampling_has_an_answer():
    options = QUICK | {"estimators": [*BOTH, "importance"], "methods": "bayes", "draws": 40_000}
    found = wgjax.analyze(load(FLUID), prior=PAPER_PRIOR, p_prior="beta(1, 3)", **options)
    form = found.to_dict()
    assert form["mle"]["p"] == 0 and form["estimators"]["lindley"]["estimates"]["alpha"] is None
    assert any("lindley is undefined" in each for each in found.warnings)
    own = form["estimators"]["importance"]
    for name in ("alpha", "beta", "p"):
        error = np.hypot(own["mcse"]["estimates"][name], form["mcse"][name]["posterior_mean"])
        assert abs(own["estimates"][name] - form["posterior"][name]["mean"]) < 4 * error


def test_jeffreys_prior_on_a_rate_gives_the_exact_interval():
    found = wgjax.analyze(
        load(FLUID), "exponential", **QUICK | {"methods": "bayes"}, priors={"rate": "Jeffreys"}
    )
    assert found.to_dict()["bayes"]["priors"] == {"rate": "gamma(0, 0)"} and not found.warnings
    assert_allclose(found.interval("rate"), stats.gamma.interval(0.95, 8, 0, 1 / 72.69), 0.04)


@pytest.mark.parametrize(
    ("model", "priors", "cause"),
    [
        ("wg", {"p": "gamma(0, 0)"}, "improper posterior"),
        ("lognormal", {"mu": "gamma(0, 1)"}, "improper posterior"),
        ("wg", {"p": "jeffreys"}, "1/x for a positive parameter"),
        ("weibull", {"alpha": "inverse_gamma(-1, 1)"}, "both 0 or more"),
        ("weibull", {"alpha": "inverted_gamma(1, 1)"}, "did you mean 'inverse_gamma'"),
    ],
)
def test_a_prior_that_cannot_serve_is_refused(model, priors, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        wgjax.analyze(load(FLUID), model, methods="bayes", priors=priors)


@slow
def test_an_improper_posterior_is_told_from_a_proper_one():
    """The Lomax tends to the exponential as its shape and scale grow, so its likelihood levels
    off. A Weibull's posterior under these priors is proper from two failures on."""
    options = QUICK | {"estimators": "lindley"}
    with pytest.raises(wgjax.InputError, match=r"improper.*infinite mass"):
        wgjax.analyze(
            load(FLUID), "lomax", priors=dict.fromkeys(("shape", "scale"), "jeffreys"), **options
        )
    heavy = np.random.default_rng(0).pareto(1.2, 60)
    found = wgjax.analyze(
        heavy, "lomax", priors=dict.fromkeys(("shape", "scale"), "jeffreys"), **options
    )
    assert any("improper" in each and "far below its peak" in each for each in found.warnings)
    found = wgjax.analyze(
        load(FLUID), "lomax", priors={"shape": "gamma(2, 1)", "scale": "jeffreys"}, **options
    )
    assert not any("improper" in each for each in found.warnings)

    priors = dict.fromkeys(("alpha", "beta"), "gamma(0, 0)")
    assert not wgjax.analyze(load(FLUID), "weibull", priors=priors, **options).warnings
    with pytest.raises(wgjax.InputError, match=r"improper.*a tail in alpha"):
        wgjax.analyze(
            wgjax.Sample.from_status([1, 5], [1, 0], [1, 6]), "weibull", priors=priors, **options
        )
