"""Thousands of fits of every family, and the slower methods on the slower families."""

import functools
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import wgjax
from tests.reference import families
from tests.reference.families import FAMILIES
from tests.support import PAPER, columns, keys, load, pad
from wgjax import Sample, Status

pytestmark = pytest.mark.long
# Half of the 50 units are withdrawn: evenly, at the end, or at the start.
PLANS = np.resize([[1.0] * 25, [0] * 24 + [25], [25] + [0] * 24], (2000, 25))


@pytest.mark.parametrize("name", FAMILIES)
def test_2000_fits_converge_to_the_global_maximum(name):
    rng, times = np.random.default_rng(7), np.empty_like(PLANS)
    for plan in range(3):
        times[plan::3] = families.life_tests(name, rng, PLANS[plan], len(times[plan::3]))
    batch = Sample(times, np.ones_like(times), PLANS)
    fits = jax.device_get(jax.jit(jax.vmap(functools.partial(wgjax.fit_mle, model=name)))(batch))
    assert not any(np.isnan(leaf).any() for leaf in jax.tree.leaves(fits))
    heights = fits.log_likelihood.copy()
    assert (
        heights >= families.log_likelihood(name, FAMILIES[name].truth.values(), *columns(batch))
    ).all()
    for row in np.flatnonzero(np.isin(fits.status, [Status.NOT_CONVERGED, Status.LOCAL_MAXIMUM])):
        again = wgjax.fit_mle(
            Sample(*(each[row] for each in columns(batch))), name, second_pass=True
        )
        assert again.status in (Status.INTERIOR, Status.BOUNDARY, Status.LIMIT)
        heights[row] = again.log_likelihood
    for row in range(50):
        best, _ = families.search(name, [each[row] for each in columns(batch)], seed=row)
        assert heights[row] > best - 1e-4


@pytest.mark.parametrize("name", ["lognormal", "gamma", "burr12"])
def test_float32_fits_and_exports_for_cuda(name):
    times = families.life_tests(name, np.random.default_rng(8), PLANS[0], 200)
    double = Sample(times, np.ones_like(times), np.ones_like(times), np.ones(200, int))
    single = jax.tree.map(lambda leaf: leaf.astype(np.float32), double)
    many = jax.jit(jax.vmap(functools.partial(wgjax.fit_mle, model=name)))
    coarse, fine = many(single), many(double)
    assert coarse.log_likelihood.dtype == np.float32
    assert np.mean(coarse.status >= Status.NOT_CONVERGED) < 0.02
    assert np.quantile(np.abs(coarse.log_likelihood - fine.log_likelihood), 0.95) < 0.01

    def everything(key, sample):
        posterior = wgjax.sample_posterior(key, sample, name, draws=50, burn_in=50)
        return (
            posterior.mean,
            wgjax.bootstrap(key, sample, name, replicates=40).percentile,
            wgjax.profile_intervals(sample, name),
        )

    exported = jax.export.export(jax.jit(jax.vmap(everything)), platforms=["cuda"])(
        keys(0, 200), single
    )
    assert "float64" not in {str(output.dtype) for output in exported.out_avals}


@pytest.mark.parametrize("name", ["log_logistic", "lomax", "gamma"])
def test_gradient_of_the_fit_matches_differences(name):
    """The Lomax's is at its limit."""
    sample = pad(load(PAPER))

    def outputs(times):
        found = wgjax.fit_mle(Sample(times, sample.failed, sample.censored), name)
        return wgjax.quantile(0.1, found.coordinates) + found.log_likelihood

    step = 1e-4 * (np.arange(32) == 7)
    expected = (outputs(sample.times + step) - outputs(sample.times - step)) / 2e-4
    assert_allclose(jax.jit(jax.grad(outputs))(sample.times)[7], expected, rtol=1e-3)


def test_check_ranks_the_whole_catalogue():
    sample = load(PAPER)
    ranking = wgjax.check(sample, "chen", models="all", replicates=19).to_dict()["ranking"]
    heights = {row["model"]: row["log_likelihood"] for row in ranking}
    assert len(heights) == 21
    for name in FAMILIES:
        assert heights[name] == pytest.approx(families.search(name, columns(sample))[0], abs=1e-4)


def test_an_unbounded_likelihood_gives_its_peak_and_says_so():
    """This family can put a spike on the last failure."""
    rng, model = np.random.default_rng(4), "H(t) = (t/a)^b + (t/c)^d"
    times = np.minimum(8 * rng.weibull(0.5, 30), 3 * rng.weibull(3, 30))
    form = wgjax.analyze(times, model, methods=["profile"], mean=False).to_dict()

    def loss(x):
        a, b, c, d = np.exp(x)
        hazard = (b * (times / a) ** b + d * (times / c) ** d) / times
        return ((times / a) ** b + (times / c) ** d - np.log(hazard)).sum()

    peak = optimize.minimize(loss, np.log([8, 0.5, 3, 3]))
    assert form["mle"]["log_likelihood"] == pytest.approx(-peak.fun, abs=1e-6)
    assert form["mle"]["status"] == "local_maximum"
    assert "not the supremum" in " ".join(form["warnings"])


@pytest.mark.parametrize("name", ["exponentiated_weibull", "gompertz", "lindley"])
def test_a_report_for_each_number_of_parameters(name, tmp_path: Path):
    analysis = wgjax.analyze(load(PAPER), name, replicates=200, simulations=79, times=[0.2])
    rows = analysis.to_dict()["intervals"]
    assert [
        row for row in rows if row["method"] == "profile" and "converge" in row.get("reason", "")
    ] == []
    analysis.write_report(tmp_path / "report.html")
    assert "Does the model fit?" in (tmp_path / "report.html").read_text()


def test_a_python_family_gives_the_answers_of_its_formula():
    """This one overflows where its formula does not, and has no closed-form quantile."""
    family = wgjax.Family(lambda t, c, k, scale: -k * jax.numpy.log1p((t / scale) ** c))
    ours, formula = (
        wgjax.analyze(load(PAPER), each, methods=["profile", "bayes"])
        for each in (family, "burr12")
    )
    assert ours.to_dict()["bayes"]["well_mixed"]
    for quantity in ("c", "k", "quantile(0.1)", "mean"):
        assert_allclose(ours.interval(quantity), formula.interval(quantity), rtol=1e-4)
    assert_allclose(
        *(each.interval("quantile(0.5)", "credible") for each in (ours, formula)), rtol=0.03
    )


def test_a_real_parameter_of_any_size_gets_its_profile():
    """The same Weibull, with the log of its rate in millionths."""
    plain, stretched = (
        wgjax.profile_intervals(pad(load(PAPER)), f"H(t) = exp(a/{size})*t^b; a real").a
        for size in (1, 10**6)
    )
    assert stretched.available
    assert_allclose(stretched[:2], 1e6 * np.array(plain[:2]), rtol=1e-3)
