"""Competing causes, against closed forms, NumPy likelihoods and quadrature."""

import dataclasses
import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import wgjax
from tests.reference import compound
from tests.reference.compound import lognormal, weibull
from tests.support import assert_share, keys
from wgjax import InputError, Sample

LAWS, MODEL = (weibull, lognormal), {"seal": "weibull", "shaft": "lognormal"}
CUTOFF = stats.chi2.ppf(0.95, 1)


def table(lives, end, masked=0.0, names=("seal", "shaft", "shell"), **others):
    causes = np.where(np.random.default_rng(9).random(lives.shape[1]) < masked, -1, lives.argmin(0))
    failed = lives.min(0) < end
    labels = np.where(failed, np.array([*names[: len(lives)], "unknown"])[causes], "")
    return {"time": lives.min(0).clip(max=end), "status": 1 * failed, "cause": labels} | others


@functools.cache
def masked_table():
    rng = np.random.default_rng(0)
    return table(np.array([800 * rng.weibull(1.3, 90), rng.lognormal(6.4, 0.4, 90)]), 900, 0.25)


def height(x):
    own = masked_table()
    causes = np.select([own["cause"] == "seal", own["cause"] == "shaft"], [0, 1], -1)
    return compound.causes_height(x, own["time"], own["status"], 1 - own["status"], causes, LAWS)


def cumulative(t, x):
    return weibull(t, *x[:2])[1] + lognormal(t, *x[2:])[1]


def incidence(x, end=2e4):
    return integrate.quad(
        lambda t: np.exp(weibull(t, *x[:2])[0] - cumulative(t, x)), 0, end, points=[end / 40]
    )[0]


def log_b10(x):
    return np.log(optimize.brentq(lambda t: cumulative(t, x) + np.log(0.9), 1e-9, 1e4, xtol=1e-12))


@functools.cache
def analysis(*methods):
    return wgjax.analyze(
        masked_table(), MODEL, cause_column="cause", methods=methods, times=[400], quantiles=[0.1]
    )


@functools.cache
def peak():
    return compound.peaks(height, [[0.2, -6.7, 6.4, -0.9]])[0]


@pytest.mark.slow
def test_masked_causes_match_an_independent_fit():
    form, (top, x) = analysis("wald").to_dict(), peak()
    assert form["mle"]["log_likelihood"] == pytest.approx(top, abs=1e-6)
    assert form["causes"]["unknown"] == (masked_table()["cause"] == "unknown").sum()
    expected = {
        "seal.alpha": np.exp(x[0]),
        "shaft.mu": x[2],
        "quantile(0.1)": np.exp(log_b10(x)),
        "mean": integrate.quad(lambda t: np.exp(-cumulative(t, x)), 0, 1e4)[0],
        "seal.share": incidence(x),
        "shaft.share": 1 - incidence(x),
        "seal.incidence(400)": incidence(x, 400),
        "without_seal.quantile(0.1)": np.exp(compound.log_quantile(lognormal, 0.1, *x[2:])),
    }
    assert {name: form["estimates"][name] for name in expected} == pytest.approx(expected, 1e-4)
    assert "Failures by cause: seal" in repr(analysis("wald"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("B10", lambda x: np.exp(log_b10(x))),
        ("seal.share", incidence),
        (
            "without_shaft.quantile(0.1)",
            lambda x: np.exp(compound.log_quantile(weibull, 0.1, *x[:2])),
        ),
    ],
)
def test_profile_ends_have_the_deviance_of_the_level(name, function):
    top, x = peak()
    for end in analysis("profile").interval(name):
        lost = compound.profile_end(height, x, top, lambda x: np.log(function(x)), np.log(end))
        assert lost == pytest.approx(CUTOFF, abs=5e-3)


@pytest.mark.slow
def test_three_exponential_causes_have_closed_forms():
    """Each rate is its failures over the time on test, and under gamma priors a share is beta."""
    own = table(np.random.default_rng(1).exponential([[1], [2], [3]], (3, 60)), 1)
    counts = np.array([(own["cause"] == x).sum() for x in ("seal", "shaft", "shell")])
    priors = {f"{name}.rate": "gamma(2, 1)" for name in ("seal", "shaft", "shell")}
    found = wgjax.analyze(
        own, "exponential", cause_column="cause", methods=["bayes", "wald"], priors=priors
    )
    form, share = found.to_dict(), counts[0] / counts.sum()
    assert_allclose(found.fit.params, counts / own["time"].sum(), 1e-4)
    (row,) = (x for x in form["answer"] if x["quantity"] == "seal.share")
    assert (row["estimate"], row["standard_error"]) == pytest.approx(
        (share, (share * (1 - share) / counts.sum()) ** 0.5), 1e-3
    )
    assert form["estimates"]["without_seal.quantile(0.5)"] == pytest.approx(
        np.log(2) * own["time"].sum() / counts[1:].sum(), 1e-4
    )
    exact = stats.beta.interval(0.95, counts[0] + 2, counts[1:].sum() + 4)
    assert_allclose(found.interval("seal.share", "credible"), exact, atol=0.012)


@pytest.mark.parametrize(("shapes", "k"), [((0.3, 25.0), 1), ((4.0, 1.0), 3)])
def test_a_failure_in_an_interval_has_its_causes_integral(shapes, k):
    """One cause may be far sharper than the other, and than an interval."""
    params = {"a.alpha": shapes[0], "a.beta": 0.2, "b.alpha": shapes[1], "b.beta": 0.5}
    plan, shares = wgjax.Plan.parse("inspected(n=12, at=[0.5, 3, 4])", k), np.array([1, 0.25, 0.5])
    sample = Sample.from_plan([0.5] * 2 + [3.0] * 4 + [4.0] * 2, plan)
    others = np.array([0, 0.5, 0.5])
    sample = dataclasses.replace(sample, _columns={"cause:a": shares, "cause:b": others})
    laws = [stats.weibull_min(a, scale=s) for a, s in zip(shapes, (5, 2), strict=True)]

    def log_survival(t):
        return laws[0].logsf(t) + laws[1].logsf(t)

    def log_chance(law, lower, upper):
        def density(x):
            t = np.exp(x)
            return (
                k
                * t
                * np.exp(law.logpdf(t) - law.logsf(t) + k * (log_survival(t) - log_survival(lower)))
            )

        ends = np.log(lower or 1e-60), np.log(upper)
        points = ends[0] + np.ptp(ends) * np.geomspace(1e-8, 1, 30)[:-1]
        own = integrate.quad(density, *ends, epsabs=0, epsrel=1e-11, points=points, limit=500)[0]
        return np.log(own) + k * log_survival(lower)

    expected = 4 * k * log_survival(4.0)
    for ends, count, *known in zip(
        [(0, 0.5), (0.5, 3), (3, 4)], (2, 4, 2), shares, others, strict=True
    ):
        logs = [log_chance(law, *ends) for law in laws]
        expected += count * (np.dot(known, logs) + (1 - sum(known)) * special.logsumexp(logs))
    assert wgjax.log_likelihood(params, sample, dict.fromkeys("ab", "weibull")) == pytest.approx(
        expected, abs=1e-6, rel=1e-12
    )


@pytest.mark.slow
@pytest.mark.parametrize("plan", ["2*10", "inspected(n=30, at=[0.2, 0.5, 9])"])
def test_simulated_causes_have_their_shares(plan):
    model = "causes(a=exponential, b=exponential, unknown=0.2)"
    draw = functools.partial(
        wgjax.simulate, params={"a.rate": 1, "b.rate": 3}, plan=plan, model=model
    )
    tests = jax.jit(jax.vmap(draw))(keys(0, 400))
    for name, share in (("a", 0.2), ("b", 0.6)):
        count = round(float((tests.failed * tests._columns[f"cause:{name}"]).sum()))
        assert_share(np.arange(int(tests.failed.sum())) < count, share)


@pytest.mark.slow
def test_a_cause_with_too_few_failures_says_so_and_the_other_is_answered():
    times = np.append(stats.weibull_min.ppf((np.arange(20) + 0.5) / 20, 2), 2.5)
    own = {"time": times, "cause": ["seal"] * 20 + ["shaft"]}
    found = wgjax.analyze(own, "weibull", cause_column="cause", methods="wald", mean=False)
    logs = np.log(times)  # This is the Weibull's likelihood equation for its shape.
    shape = optimize.brentq(
        lambda a: 1 / a + logs[:-1].mean() - special.softmax(a * logs) @ logs, 1, 9
    )
    assert found.fit.params["seal.alpha"] == pytest.approx(shape, 1e-4)
    assert found.fit.params["shaft.rate"] == pytest.approx(1 / times.sum(), 1e-3)
    assert any(
        "shaft has 1 failure, too few" in x and "constant hazard" in x for x in found.warnings
    )


@pytest.mark.slow
def test_a_cause_without_failures_is_left_out():
    model = MODEL | {"shell": "gamma"}
    found = wgjax.analyze(
        masked_table(), model, cause_column="cause", methods="wald", times=[400], quantiles=[0.1]
    )
    assert found.fit.log_likelihood == pytest.approx(peak()[0], abs=1e-6)
    assert any("shell has no failures" in each for each in found.warnings)


@pytest.mark.long
def test_with_covariates_each_cause_has_a_relation_of_its_own(tmp_path):
    """Without masking the likelihood is a product, so each cause is a regression by itself."""
    rng, volts = np.random.default_rng(2), np.repeat([2000.0, 3000, 4000], 40)
    lives = np.array(
        [1e9 * volts**-2.0 * rng.weibull(1, 120), 1e20 * volts**-5.2 * rng.weibull(3, 120)]
    )
    own, stress = (
        table(lives, 300, volts=volts),
        {"covariates": "log(volts)", "at": {"volts": 1500}},
    )
    found, total = wgjax.analyze(own, "weibull", cause_column="cause", simulations=99, **stress), 0
    for name in ("seal", "shaft"):

        def alone(x, name=name):
            shifts = x[2] * np.log(volts / 1500)
            log, spent = weibull(own["time"] * np.exp(-shifts), *x[:2])
            return (own["cause"] == name) @ (log - shifts) - spent.sum()

        (top, x), total = (best := compound.peaks(alone, [[0.5, -6, -3]])[0]), total + best[0]
        assert found.fit.params[f"{name}.log(volts)"] == pytest.approx(x[2], 1e-3)
        for end in found.interval(f"{name}.log(volts)", "profile"):
            assert compound.profile_end(alone, x, top, lambda x: x[2], end) == pytest.approx(
                CUTOFF, abs=5e-3
            )
        assert_allclose(
            found.interval(f"{name}.log(volts)", "credible"),
            found.interval(f"{name}.log(volts)", "profile"),
            atol=0.2,
        )
    assert found.fit.log_likelihood == pytest.approx(total, abs=1e-5)
    found.write_report(tmp_path / "report.html")
    assert "Life and stress" in (tmp_path / "report.html").read_text()


@pytest.mark.long
@pytest.mark.parametrize(
    "family", ["wg", "gamma", "limited(weibull)", "F(t) = 1 - (1 + (t/s)^c)^(-k)", "normal"]
)
def test_any_family_may_be_a_cause(family):
    rng = np.random.default_rng(3)
    own = table(np.array([2 + 3 * rng.gamma(4, size=80), 25 * rng.weibull(1.2, 80)]), 25)
    model = {"seal": family, "shaft": "weibull"}
    found = wgjax.analyze(own, model, cause_column="cause", methods="wald", quantiles=[0.1])
    parts = [
        wgjax.fit_mle(Sample.from_status(own["time"], own["cause"] == x), y)
        for x, y in model.items()
    ]
    assert found.fit.log_likelihood == pytest.approx(
        sum(float(x.log_likelihood) for x in parts), abs=2e-4
    )
    t = np.linspace(1e-6, 200, 40_001)
    share = np.trapezoid(wgjax.pdf(t, parts[0]) * wgjax.sf(t, parts[1]), t)
    share += float(wgjax.cdf(t[0], parts[0]))  # A normal life may be negative.
    assert found.to_dict()["estimates"]["seal.share"] == pytest.approx(share, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ({"seal": "weibull", "shafts": "weibull"}, {}, "the cause 'shaft'.*only for seal, shafts"),
        ({"seal": "weibull"}, {}, "two causes or more"),
        (MODEL | {"unknown": "weibull"}, {}, "unknown is no cause"),
        ("mixture(weibull, weibull)", {}, "cannot be combined with mixture"),
        ("shifted(weibull)", {}, "cannot be combined with shifted"),
        (MODEL, {"cause_column": None}, "the data name none; give cause_column"),
    ],
)
def test_what_is_refused(model, options, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.analyze(masked_table(), model, **{"cause_column": "cause"} | options)


@pytest.mark.slow
def test_the_expected_information_counts_the_causes():
    """With exponential causes, a failure of known cause j informs on rate j alone."""
    params, model = (
        {"a.rate": 1.0, "b.rate": 3.0},
        "causes(a=exponential, b=exponential, unknown=0.2)",
    )
    expected = 10 * (0.8 * np.diag([0.25 / 1, 0.75 / 9]) + 0.2 / 16)
    assert_allclose(wgjax.expected_information(params, "1*10", model), expected, 1e-6)
