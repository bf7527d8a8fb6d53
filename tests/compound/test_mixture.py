"""Mixtures: the peak that is chosen, the order of the components, and one against two."""

import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import wgjax
from tests.reference import compound
from tests.reference.compound import weibull
from tests.support import assert_share, columns, keys
from wgjax import InputError, Sample, Status

MODEL, LAWS = "mixture(weibull, weibull)", (weibull, weibull)


@functools.cache
def two_populations():
    rng = np.random.default_rng(0)
    lives = np.where(rng.random(120) < 0.35, 10 * rng.weibull(2.5, 120), 90 * rng.weibull(2, 120))
    return Sample.from_status(lives.clip(max=130), lives < 130)


def height(x):
    return compound.mixture_height(x, *columns(two_populations()), LAWS)


def log_median(links):
    return compound.log_quantile(weibull, 0.5, *links)


def fitted(times):
    return wgjax.analyze(times, MODEL, methods="wald", mean=False)


def test_the_fit_is_the_peak_with_the_earlier_component_first():
    top, x = compound.peaks(height, [[-0.5, 1, -2.3, 0.7, -4.5]])[0]
    found = fitted(two_populations())
    assert found.fit.log_likelihood == pytest.approx(top, abs=1e-6)
    assert_allclose(found.fit.params, [special.expit(x[0]), *np.exp(x[1:])], 1e-3)
    failed = special.expit([x[0], -x[0]]) @ [
        -np.expm1(-weibull(found.interval("B10")[0], *y)[1]) for y in (x[1:3], x[3:])
    ]
    assert wgjax.cdf(found.interval("B10")[0], found.fit) == pytest.approx(failed, 1e-3)


@pytest.mark.parametrize("extra", [[], [1.0] * 6, [1.0, 1.00001, 1.00002], [40.0]])
def test_a_component_never_collapses(extra):
    times = np.append(stats.weibull_min.ppf((np.arange(40) + 0.5) / 40, 1.5), extra)
    found = fitted(times)
    x, single = (
        np.array(found.fit.coordinates.links),
        wgjax.analyze(times, "weibull", methods="wald"),
    )
    assert found.fit.status < Status.NOT_CONVERGED
    assert found.fit.log_likelihood > single.fit.log_likelihood - 1e-4
    assert not compound.has_collapsed(x, times, 1 + 0 * times, LAWS)
    assert log_median(x[1:3]) <= log_median(x[3:])


@pytest.mark.slow
def test_replicates_and_chains_keep_the_order():
    """These components have nearly one median, so they often change places."""
    rng = np.random.default_rng(1)
    times = np.append(rng.weibull(6, 50), 1.3 * rng.weibull(1, 50))
    found = wgjax.analyze(
        times,
        MODEL,
        methods=["bayes", "bootstrap"],
        replicates=200,
        draws=2000,
        mean=False,
        quantiles=[],
    )
    for draws in (found.draws, found.replicates):
        links = np.log(np.reshape(draws[1:], (4, -1)))
        assert (log_median(links[:2]) <= log_median(links[2:]) + 1e-9).all()
        assert 0.02 < np.mean(links[0] > links[2]) < 0.98


@pytest.mark.long
def test_profiles_and_the_posterior_match_independent_answers():
    top, x = compound.peaks(height, [[-0.5, 1, -2.3, 0.7, -4.5]])[0]
    found = wgjax.analyze(two_populations(), MODEL, methods=["profile", "bayes"], draws=30_000)

    def mean(x):
        own = special.gamma(1 + np.exp(-x[[1, 3]])) * np.exp(-x[[2, 4]])
        return np.log(special.expit([x[0], -x[0]]) @ own)

    for name, function, link in (
        ("1.fraction", lambda x: x[0], special.logit),
        ("mean", mean, np.log),
    ):
        for end in found.interval(name, "profile"):
            assert compound.profile_end(height, x, top, function, link(end)) == pytest.approx(
                3.8415, abs=5e-3
            )
    # Importance sampling, under the default priors of the manual.
    sample, proposal = (
        two_populations(),
        stats.multivariate_t(x, np.diag([0.2, 0.15, 0.08, 0.13, 0.07]) ** 2, 5, seed=0),
    )
    draws, centre = proposal.rvs(40_000), np.log(sample.times[sample.failed > 0]).mean()
    with np.errstate(all="ignore"):
        logs = np.nan_to_num([*map(height, draws)], nan=-np.inf) - proposal.logpdf(draws)
    logs += stats.logistic.logpdf(draws[:, 0]) + stats.norm.logpdf(
        draws[:, 1:] + [0, centre, 0, centre], 0, 4
    ).sum(1)
    expected = special.softmax(logs) @ np.column_stack(
        [special.expit(draws[:, 0]), np.exp(draws[:, 1:])]
    )
    for name, value in zip(found.draws._fields, expected, strict=True):
        assert found.draws[name].mean() == pytest.approx(value, abs=0.08 * found.draws[name].std())


@pytest.mark.long
def test_where_one_population_is_accepted_the_components_have_no_bounds():
    rng, laws = np.random.default_rng(3), [compound.weibull] * 2
    times = np.append(rng.weibull(2, 20) / 5, rng.weibull(3, 30))
    rows, (shape, _, scale) = (times, times**0, 0 * times), stats.weibull_min.fit(times, floc=0)
    two = compound.peaks(lambda x: compound.mixture_height(x, *rows, laws), [[0, 1, 1.6, 1, 0]])
    ratio = 2 * (two[0][0] - stats.weibull_min.logpdf(times, shape, 0, scale).sum())
    low, high = (
        wgjax.analyze(times, MODEL, methods="profile", level=stats.chi2.cdf(each, 1), mean=False)
        for each in (min(ratio / 2, 4), ratio + 0.01)
    )
    assert low.interval("1.fraction")[0] > 0 and "single population" not in str(low.warnings)
    assert high.interval("1.fraction") == (0, 1) and high.interval("2.alpha") == (0, np.inf)
    assert "do not rule out a single population" in str(high.warnings)


@pytest.mark.long
def test_check_names_the_mixture_and_tests_it_against_one_population():
    plain = wgjax.check(two_populations(), "weibull", models="weibull", replicates=99)
    assert [row["model"] for row in plain.to_dict()["try"]] == [MODEL]
    assert f"Try model='{MODEL}'" in " ".join(repr(plain).split())
    test = wgjax.check(two_populations(), MODEL, models="weibull", replicates=99).to_dict()[
        "mixture_test"
    ]
    single = stats.weibull_min.fit(
        stats.CensoredData.right_censored(two_populations().times, two_populations().censored),
        floc=0,
    )
    one = height([0, *[np.log(single[0]), -np.log(single[2])] * 2])
    assert test["statistic"] == pytest.approx(
        2 * (compound.peaks(height, [[-0.5, 1, -2.3, 0.7, -4.5]])[0][0] - one), abs=1e-3
    )
    assert test["p_value"] == 0.01


@pytest.mark.long
def test_the_test_of_two_populations_holds_its_size():
    samples = jax.vmap(lambda key: wgjax.simulate(key, (1.5, 1.0, 0.0), "0*29, 10").times)(
        keys(0, 200)
    )
    forms = [
        wgjax.check(
            Sample.from_plan(np.asarray(x), "0*29, 10"),
            MODEL,
            models="weibull",
            replicates=19,
            seed=seed,
        ).to_dict()
        for seed, x in enumerate(samples)
    ]
    assert_share([form["mixture_test"]["p_value"] <= 0.1 for form in forms], 0.1)


@pytest.mark.long
@pytest.mark.parametrize(
    "model",
    [
        "mixture(S(t) = exp(-(b*t)^a), S(t) = exp(-(b*t)^a))",
        ("mixture", "weibull", wgjax.Family(lambda t, a, b: -jax.numpy.power(b * t, a))),
    ],
    ids=["typed", "python"],
)
def test_any_family_may_be_a_component(model):
    found = wgjax.analyze(two_populations(), model, methods="wald", mean=False)
    assert_allclose(found.interval("B10"), fitted(two_populations()).interval("B10"), 1e-3)


@pytest.mark.long
def test_a_mixture_may_have_fixed_shapes():
    found = wgjax.analyze(
        two_populations(), MODEL, methods="wald", fixed={"1.alpha": 2, "2.alpha": 2}
    )
    top, x = compound.peaks(
        lambda x: height([x[0], np.log(2), x[1], np.log(2), x[2]]), [[0, -2, -4.5]]
    )[0]
    assert found.fit.log_likelihood == pytest.approx(top, abs=1e-6)
    assert found.fit.params["1.beta"] == pytest.approx(np.exp(x[1]), 1e-3)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("mixture(weibull)", "takes 2 families"),
        ("mixture(weibull, weibull, weibull)", "takes 2 families"),
        ("mixture(weibull, wiebull)", "did you mean 'weibull'"),
        ("mixture(shifted(weibull), weibull)", r"cannot be combined with shifted\(weibull\)"),
        ("limited(mixture(weibull, weibull))", "limited cannot be combined with mixture"),
        ("shifted(limited(weibull))", "shifted cannot be combined with limited"),
        ("shifted(normal)", "no threshold or location of its own"),
    ],
)
def test_what_does_not_nest_is_refused_by_name(model, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.analyze(two_populations(), model)


@pytest.mark.parametrize("model", [MODEL, "shifted(weibull)"])
def test_covariates_are_refused_by_name(model):
    table = {"time": [1, 2, 3, 4, 5, 6], "volts": [1, 1, 1, 2, 2, 2]}
    for stress in ({"covariates": "volts"}, {"steps": [0, 3.5], "ignore_column": "volts"}):
        with pytest.raises(InputError, match=f"cannot be combined with {model[:7]}"):
            wgjax.analyze(table, model, **stress)


def test_a_studys_truth_must_be_in_order(tmp_path):
    truth = {"1": {"fraction": 0.5, "alpha": 2, "beta": 1}, "2": {"alpha": 2, "beta": 9}}
    with pytest.raises(InputError, match="earlier median"):
        wgjax.run_study(
            {"model": MODEL, "truth": truth, "plans": ["0*30"], "replications": 2}, tmp_path
        )
