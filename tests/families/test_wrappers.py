"""Fixed parameters and the limited failure population, against exact answers and SciPy."""

import functools
import json

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import wgjax
from tests.support import FLUID, PAPER, ROOT, assert_share, columns, command, load, path
from wgjax import InputError, Sample, Status

ACCELERATED = ROOT / "experiments" / "data" / "made_accelerated.csv"
TERM, CUTOFF = "arrhenius(celsius)", stats.chi2.ppf(0.95, 1)


def test_a_known_shape_has_the_exponentials_exact_answers():
    """The times squared are exponential, so 2 beta^2 T is chi-squared on 16 degrees."""
    times, _, censored = columns(load(FLUID))
    total, options = ((censored + 1) * times**2).sum(), {"simulations": 20_000, "mean": False}
    found = wgjax.analyze(
        load(FLUID), "weibull", fixed={"alpha": 2}, methods=["calibrated", "wald"], **options
    )
    form, beta = found.to_dict(), (8 / total) ** 0.5
    assert (
        form["fixed"] == {"alpha": 2}
        and form["mle"]["alpha"] == 2
        and "alpha = 2 fixed" in repr(found)
    )
    assert (form["estimates"]["beta"], form["standard_errors"]["beta"]) == pytest.approx(
        (beta, beta / 32**0.5), 1e-5
    )
    assert_allclose(
        found.interval("beta"), (stats.chi2.ppf([0.025, 0.975], 16) / 2 / total) ** 0.5, 0.012
    )
    assert wgjax.sf(3.0, found.fit) == pytest.approx(np.exp(-9 * beta**2), 1e-5)


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [
        ({"alpah": 2}, "did you mean 'alpha'"),
        ({"p": 0.5}, "unknown free parameter to fix 'p'"),
        ({"alpha": -1}, "needs alpha > 0"),
        ({"alpha": np.nan}, "cannot be fixed at nan"),
        ({"alpha": "two"}, "numbers"),
        ([2], "must map"),
        ({"alpha": 1, "beta": 1}, "leave one free"),
    ],
)
def test_bad_fixed_values(fixed, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.analyze(load(FLUID), "weibull", fixed=fixed)


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "fixed", "same"),
    [
        ("wg", {"p": 0}, "weibull"),
        ("wg", {"alpha": 1}, "eg"),
        ("gamma", {"shape": 1}, "exponential"),
        ("burr12", {"k": 1}, "log_logistic"),
        ("burr12", {"scale": 1}, "F(t) = 1 - (1 + t^c)^(-k)"),
        ("H(t) = a*b*t^c", {"a": 3}, "weibull"),
    ],
)
def test_a_family_with_a_parameter_fixed_is_its_special_case(model, fixed, same):
    options = {"methods": ["profile", "wald"], "times": [0.3], "mean": False}
    held, own = (
        wgjax.analyze(load(PAPER), model, fixed=fixed, **options),
        wgjax.analyze(load(PAPER), same, **options),
    )
    assert held.fit.log_likelihood == pytest.approx(own.fit.log_likelihood, abs=1e-5)
    for name in ("B10", "survival(0.3)", "hazard(0.3)"):
        assert_allclose(held.interval(name), own.interval(name), 1e-3)
    assert not any("told apart" in each for each in held.warnings)


@pytest.mark.long
@pytest.mark.parametrize("levels", [1, 3])
def test_a_known_coefficient_moves_the_times_to_the_use_condition(levels):
    read = wgjax.read_sample(ACCELERATED, covariates=TERM)
    rows = read.covariates.level >= 3 - levels
    celsius, (times, failed, censored) = (
        read.covariates.stresses.table["celsius"][read.covariates.level],
        columns(read),
    )
    table = {"time": times[rows], "removed": censored[rows], "celsius": celsius[rows]}
    options = {"methods": ["profile", "bayes", "bootstrap", "wald"], "mean": False}
    held = wgjax.analyze(
        table, "weibull", covariates=TERM, at={"celsius": 40}, fixed={TERM: 0.7}, **options
    )
    factors = np.exp(0.7 * 11604.518 * (1 / 313.15 - 1 / (celsius + 273.15)))
    own = wgjax.analyze(
        Sample(*(x[rows] for x in (times * factors, failed, censored))), "weibull", **options
    )
    for method, tolerance in (("profile", 1e-4), ("wald", 1e-5), ("credible", 0.1)):
        assert_allclose(held.interval("B10", method), own.interval("B10", method), tolerance)
    factor = [row for row in held.to_dict()["answer"] if row["quantity"].startswith("acc")][-1]
    assert (factor["estimate"], factor["lower"]) == (pytest.approx(factors.max()), None)
    assert wgjax.check(
        held.sample, "weibull", models="weibull", replicates=19, fixed={TERM: 0.7}
    ).to_dict()["fixed"]


@pytest.mark.slow
def test_every_command_takes_fixed(tmp_path):
    held = "--model", "weibull", "--fixed", "alpha=2"
    ranking = json.loads(
        command(
            "check", path(FLUID), *held, "--models", "weibull", "--replicates", 19, "--json"
        ).stdout
    )["ranking"]
    assert [(row["parameters"], row.get("fixed")) for row in ranking] == [
        (2, None),
        (1, {"alpha": 2}),
    ]
    best = json.loads(command("design", "--n", 9, "--m", 4, "--beta", 3, *held, "--json").stdout)[
        "best"
    ]
    assert best["determinant"] == pytest.approx(3**2 / (4 * 2**2))  # This is beta^2 / (m alpha^2).
    drawn = [
        command("simulate", "--n", 5, "--beta", 3, *x).stdout
        for x in (held, (*held[:2], "--alpha", 2))
    ]
    assert drawn[0] == drawn[1] != ""
    assert "is fixed at 2" in command("simulate", "--n", 5, "--alpha", 1, "--beta", 3, *held).stderr
    # Under the prior gamma(a, b), a future life is Lomax(a + 8, b + T).
    options = {"fixed": {"alpha": 1}, "priors": {"beta": "gamma(2, 1)"}, "future": "0"}
    (row,) = wgjax.predict(load(FLUID), "weibull", **options).to_dict()["future"]["failures"]
    assert abs(row["median"] - stats.lomax.median(10, scale=73.69)) < 4 * row["median_mcse"]


@pytest.mark.slow
def test_a_study_may_fix_a_wrong_value(tmp_path):
    spec = {"model": "weibull", "fixed": {"alpha": 1}, "plans": ["0*10"], "replications": 1500}
    spec |= {"quantities": {"life": "1/beta"}, "truth": {"alpha": [1, 2], "beta": 1}}
    means = [
        x
        for x in wgjax.run_study(spec, tmp_path).summary
        if (x["quantity"], x["measure"]) == ("life", "bias")
    ]
    for row, bias in zip(means, (0, special.gamma(1.5) - 1), strict=True):
        assert abs(row["value"] - bias) < 3.5 * row["mcse"]
    assert wgjax.open_study(tmp_path).settings["fixed"] == {"alpha": 1}


def few_can_fail(seed=0, units=300, fraction=0.2, end=4.0):
    rng = np.random.default_rng(seed)
    lives = np.where(rng.random(units) < fraction, rng.weibull(1.5, units), np.inf)
    return Sample.from_status(np.minimum(lives, end), lives < end)


def limited_height(sample, shape, rate, fraction):
    (times, failed, censored), law = columns(sample), stats.weibull_min(shape, scale=1 / rate)
    with np.errstate(all="ignore"):
        return failed @ np.where(
            failed > 0, np.log(fraction) + law.logpdf(times), 0
        ) + censored @ np.where(censored > 0, np.log(1 - fraction + fraction * law.sf(times)), 0)


def best_height(sample, fraction=None):
    def loss(x):
        own = special.expit(x[2]) if fraction is None else fraction
        return np.nan_to_num(-limited_height(sample, *np.exp(x[:2]), own), nan=1e10, posinf=1e10)

    options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 3000}
    return -min(
        optimize.minimize(loss, [0.3, -x / 4, x], method="Nelder-Mead", options=options).fun
        for x in (-2.0, 4.0)
    )


@functools.cache
def limited_analysis():
    return wgjax.analyze(
        few_can_fail(), "limited(weibull)", methods=["profile", "wald"], mean=False
    )


@pytest.mark.slow
def test_a_limited_population_matches_an_independent_search():
    found, top = limited_analysis(), best_height(few_can_fail())
    assert found.fit.log_likelihood == pytest.approx(top, abs=1e-6)
    assert wgjax.log_likelihood(found.fit, few_can_fail()) == pytest.approx(top, abs=1e-6)
    for end in found.interval("fraction"):
        assert 2 * (top - best_height(few_can_fail(), end)) == pytest.approx(CUTOFF, abs=2e-3)


@pytest.mark.slow
def test_a_quantile_beyond_the_fraction_is_infinite():
    found = limited_analysis()
    shape, rate, fraction = found.fit.params
    assert found.to_dict()["estimates"]["quantile(0.1)"] == pytest.approx(
        stats.weibull_min.ppf(0.1 / fraction, shape) / rate
    )
    assert found.to_dict()["infinite"] == ["quantile(0.5)"] and found.interval("median") == (
        np.inf,
        np.inf,
    )
    assert (
        f"The median is never reached: by the fit, only {100 * fraction:.3g}% can fail."
        in found.warnings
    )
    assert "never never never" in " ".join(repr(found).split())


@pytest.mark.long
def test_a_limited_population_has_every_method_and_every_command(tmp_path):
    found = wgjax.analyze(few_can_fail(), "limited(weibull)", simulations=199, times=[2])
    form = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    share = few_can_fail().failed.sum() / 300  # Nearly all that can fail have, so it is binomial.
    for row in (row for row in form["intervals"] if row["quantity"] == "fraction"):
        assert_allclose(
            [row["lower"], row["upper"]],
            stats.beta.interval(0.95, 300 * share, 300 * (1 - share)),
            atol=0.015,
        )
    assert form["bayes"]["well_mixed"] and "mean" in form["infinite"]
    found.write_report(tmp_path / "report.html")
    checks = [
        wgjax.check(few_can_fail(), x, models="weibull", replicates=99).to_dict()
        for x in ("limited(weibull)", "weibull")
    ]
    assert min(checks[0]["p_values"].values()) > 0.05 > max(checks[1]["p_values"].values())
    (row,) = wgjax.predict(few_can_fail(), "limited(weibull)", ranks=[5]).to_dict()["withdrawn"]
    assert row["median"] is None
    spec = {
        "model": "limited(weibull)",
        "truth": {"alpha": 1.5, "beta": 1, "fraction": 0.3},
        "quantiles": [0.1],
    }
    spec |= {
        "plans": ["timed(n=150, at=4)"],
        "methods": ["profile"],
        "replications": 400,
        "regions": False,
    }
    rows = list(wgjax.run_study(spec, tmp_path / "study").replications())
    assert_share(
        [x["fraction:profile:lower"] < 0.3 < x["fraction:profile:upper"] for x in rows], 0.95
    )


@pytest.mark.slow
def test_a_test_that_waits_for_more_failures_than_can_come(tmp_path):
    model, truth = "limited(exponential)", {"rate": 1, "fraction": 0.5}
    with pytest.raises(InputError, match=r"never fail.*stop_by"):
        wgjax.design(12, 4, truth, model=model)
    spec = {"model": model, "truth": truth, "plans": ["0*9, 10"], "replications": 400}
    study = wgjax.run_study(spec, tmp_path)
    rows, can_fail = list(study.replications()), stats.binom(20, 0.5)
    assert_share([row["status"] == "invalid_sample" for row in rows], can_fail.cdf(9))
    assert_share([row["failures"] <= 8 for row in rows], can_fail.cdf(8))
    assert any("of the tests never ended" in line for line in study.warnings)


@pytest.mark.long
def test_where_every_unit_failed_the_fraction_is_one_and_the_mean_has_no_upper_bound():
    times = stats.weibull_min.ppf((np.arange(20) + 0.5) / 20, 2)
    own, whole = (
        wgjax.analyze(times, x, methods="profile", quantities={"left": "mrl(1)"})
        for x in ("limited(weibull)", "weibull")
    )
    assert own.fit.status == Status.BOUNDARY and own.fit.params.fraction == 1
    assert own.interval("fraction") == pytest.approx((np.exp(-CUTOFF / 40), 1), 1e-4)
    for name in ("mean", "left"):
        assert own.to_dict()["estimates"][name] == pytest.approx(
            whole.to_dict()["estimates"][name], 1e-4
        )
        assert own.interval(name) == pytest.approx((whole.interval(name)[0], np.inf), 1e-3)


@pytest.mark.long
def test_no_limited_fit_is_below_an_independent_search():
    designs = [(n, f, end) for n in (40, 300) for f in (0.15, 0.6, 1) for end in (0.7, 1.5, 5)] * 3
    for seed, design in enumerate(designs):
        sample = few_can_fail(seed, *design)
        if sample.failed.sum() > 2:
            assert (
                wgjax.fit_mle(sample, "limited(weibull)").log_likelihood
                > best_height(sample) - 1e-4
            )


@pytest.mark.long
@pytest.mark.parametrize(
    "model",
    [
        "limited(S(t) = exp(-(beta*t)^alpha))",
        ("limited", wgjax.Family(lambda t, alpha, beta: -jnp.power(beta * t, alpha))),
    ],
    ids=["typed", "python"],
)
def test_any_family_may_be_limited(model):
    found = wgjax.analyze(few_can_fail(), model, methods="profile", mean=False)
    assert_allclose(found.interval("B10"), limited_analysis().interval("B10"), 1e-3)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("limted(weibull)", "did you mean 'limited'"),
        ("limited(wibull)", "did you mean 'weibull'"),
        ("limited(limited(wg))", "no fraction"),
    ],
)
def test_bad_wrappers(model, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.analyze(load(FLUID), model)
