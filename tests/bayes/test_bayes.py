import arviz
import blackjax
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgjax
from tests.reference.quadrature import midpoints, moments, posterior_grid
from tests.support import FLUID, PAPER, PAPER_PRIOR, columns, load, pad
from wgjax import Sample
from wgjax._bayes.diagnostics import effective_size, mixing

KEY = jax.random.key(0)
ALPHAS, BETAS, PS = midpoints(0, 4.5, 70), np.geomspace(2e-4, 40, 150), midpoints(0, 1, 60)


def assert_matches_quadrature(posterior, axes, weight, which=(0, 1, 2)):
    for index in which:
        mean, sd = moments(axes[index], weight)
        error = sd / np.sqrt(posterior.ess[index])
        assert posterior.mean[index] == pytest.approx(mean, abs=4 * error + 0.005 * sd)
        assert np.sqrt(posterior.variance[index]) == pytest.approx(sd, abs=5 * error + 0.005 * sd)


@pytest.mark.parametrize("sampler", ["joint", "gibbs"])
@pytest.mark.parametrize(
    ("name", "k"), [(PAPER, 1), (FLUID, 1), (PAPER, 3)], ids=["interior", "p=0", "limit"]
)
def test_samplers_match_quadrature(sampler, name, k):
    sample = load(name, k)
    posterior = wgjax.sample_posterior(
        KEY, pad(sample), prior=PAPER_PRIOR, sampler=sampler, draws=40_000
    )
    assert posterior.well_mixed
    assert repr(posterior).startswith("Posterior from 4 chains of 40,000 draws: well mixed\n")
    assert f"{posterior.mean.alpha:.3g}" in repr(posterior).splitlines()[2].split()
    assert all(0.15 < rate < 0.65 for rate in posterior.acceptance_rate)
    axes, weight = posterior_grid(columns(sample), PAPER_PRIOR, ALPHAS, BETAS, PS)
    assert_matches_quadrature(posterior, axes, weight)
    cumulative = np.cumsum(weight.sum((0, 1)))
    below = np.interp(posterior.credible.p[:2], np.linspace(0, 1, 61), np.append(0, cumulative))
    assert_allclose(below, [0.025, 0.975], atol=4 * np.sqrt(0.025 / posterior.ess.p))
    assert np.diff(posterior.hpd.beta[:2]) <= np.diff(posterior.credible.beta[:2]) * 1.001


def test_gibbs_leaves_the_limit_when_the_prior_pulls_it_away():
    sample = load("made_one_outlier.csv")
    posterior = wgjax.sample_posterior(
        KEY, pad(sample), prior=PAPER_PRIOR, sampler="gibbs", draws=40_000
    )
    assert max(posterior.rhat) < 1.05
    grid = midpoints(0, 2, 100), BETAS, midpoints(0, 1, 400)
    assert_matches_quadrature(
        posterior, *posterior_grid(columns(sample), PAPER_PRIOR, *grid), which=(1, 2)
    )


@pytest.mark.parametrize(
    ("model", "p_prior", "ps", "density"),
    [
        ("wg", "beta(2, 3)", PS, lambda p: p * (1 - p) ** 2),
        ("wg", "reciprocal(0.05)", midpoints(0.05, 1, 100), lambda p: 1 / p),
        (
            "eeg",
            "lognormal(0, 0.5)",
            midpoints(-9, 1, 400),
            lambda p: np.exp(-2 * np.log(1 - p) ** 2) / (1 - p),
        ),
    ],
    ids=["beta", "reciprocal", "lognormal"],
)
@pytest.mark.long
def test_priors_on_p(model, p_prior, ps, density):
    sample = load(PAPER)
    posterior = wgjax.sample_posterior(KEY, pad(sample), model, prior=PAPER_PRIOR, p_prior=p_prior)
    alphas = ALPHAS if model == "wg" else np.ones(1)
    axes, weight = posterior_grid(columns(sample), PAPER_PRIOR, alphas, BETAS, ps, density)
    assert_matches_quadrature(posterior, axes, weight, (0, 1, 2) if model == "wg" else (1, 2))


def test_the_default_prior_does_not_depend_on_the_unit():
    sample = pad(load(FLUID))
    hours = wgjax.sample_posterior(KEY, sample)
    scaled = wgjax.sample_posterior(
        KEY, Sample(sample.times * 1e9, sample.failed, sample.censored, 1)
    )
    assert_allclose(np.array(scaled.mean) * [1, 1e9, 1], hours.mean, rtol=1e-5)


@jax.jit
def diagnose(chains):
    return mixing(chains, jax.numpy.sort(chains.ravel()))


def test_diagnostics_of_an_autoregression():
    rng, chains = np.random.default_rng(10), np.zeros((4, 20_000))
    for step in range(1, 20_000):
        chains[:, step] = 0.9 * chains[:, step - 1] + rng.normal(size=4)
    rhat, ess, _ = diagnose(chains)
    assert rhat < 1.01
    assert ess == pytest.approx(80_000 * 0.1 / 1.9, rel=0.2)
    assert diagnose(chains + np.linspace(0, 8, 20_000)).rhat > 1.2
    assert diagnose(np.ones_like(chains)) == (np.inf, 0, 0)

    # Chains that differ in spread alone, under a tail that leaves no variance to compare.
    uneven = np.exp(4 * chains.round(1) * np.array([[1], [1], [1], [3]]))
    theirs = (blackjax.diagnostics.rhat(uneven), blackjax.diagnostics.ess_bulk(uneven))
    assert_allclose(diagnose(uneven)[:2], theirs, rtol=1e-3)
    assert not diagnose(uneven).is_good(4)


@pytest.mark.parametrize("length", [11, 400])
def test_the_effective_size_is_blackjaxs(length):
    """The series run from antithetic to random walks, whose sum of lags never ends."""
    rng, slopes = np.random.default_rng(length), np.repeat([-0.6, 0, 0.5, 0.95, 1], 40)
    chains = np.zeros((len(slopes), 2, length))
    for step in range(1, length):
        chains[..., step] = slopes[:, None] * chains[..., step - 1] + rng.normal(size=(200, 2))
    chains[0] = [[1], [2]]
    ours, theirs = (
        jax.jit(jax.vmap(each))(chains)
        for each in (effective_size, blackjax.diagnostics.effective_sample_size)
    )
    assert_allclose(ours, theirs, 1e-9)


def test_mixing_is_judged_as_arviz_judges_it():
    verdicts = []
    options = {"sampler": "gibbs", "prior": PAPER_PRIOR, "quantiles": [], "mean": False}
    for name, k in ((PAPER, 3), (FLUID, 1), ("made_heavy_censoring.csv", 1)):
        for seed in range(4):
            analysis = wgjax.analyze(load(name, k), methods="bayes", seed=seed, **options)
            form, data = analysis.to_dict(), analysis.to_arviz()
            theirs = {
                "rhat": arviz.rhat(data),
                "ess": arviz.ess(data, method="bulk"),
                "tail_ess": arviz.ess(data, method="tail", prob=(0.05, 0.95)),
            }
            rhat, *sizes = expected = np.array(
                [[float(each[name]) for name in wgjax.Params._fields] for each in theirs.values()]
            )
            ours = [
                [form["posterior"][name][key] for name in wgjax.Params._fields] for key in theirs
            ]
            assert_allclose(ours, expected, rtol=2e-3)
            verdicts.append(rhat.max() <= 1.05 and np.min(sizes) >= 400)
            assert form["bayes"]["well_mixed"] == verdicts[-1]
    assert set(verdicts) == {True, False}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prior": (1, 1, 1)}, "four"),
        ({"prior": (1, 0, 1, 1)}, "above 0"),
        ({"p_prior": "1/p"}, "improper"),
        ({"p_prior": "uniform(-3, 1)"}, "below 0"),
        ({"p_prior": "uniform", "model": "extended"}, "unbounded"),
        ({"sampler": "gibs"}, "'gibbs'"),
    ],
)
def test_bad_priors(options, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        wgjax.sample_posterior(KEY, load(PAPER), **options)
