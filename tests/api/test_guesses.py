"""What a newcomer types in Python either works, or says what to write."""

import pickle
import re

import jax
import jax.numpy as jnp
import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import wgjax
from tests.support import PAPER, keys, load, pad
from wgjax import InputError, Params, Plan, Sample

TIMES = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35]
REMOVALS = [0, 0, 3, 0, 3, 0, 0, 5]
TRUTH = Params(1.5, 2.0, 0.6)


@pytest.fixture(scope="module")
def analysis():
    return wgjax.analyze(TIMES, plan=REMOVALS, methods="profile", times=[5], quantiles=["B10", 0.5])


def test_analyze_takes_the_readers_arguments(analysis):
    assert_array_equal(analysis.sample.censored, REMOVALS)
    grouped = wgjax.analyze(TIMES, plan="0*7, 2", k=2, methods="wald").to_dict()
    assert (grouped["n"], grouped["input"]["units"]) == (10, 20)


@pytest.mark.parametrize(
    ("guess", "name"),
    [
        *((each, "quantile(0.1)") for each in ("B10", "b10", "B10 life", "L10", "quantile(.10)")),
        *((each, "quantile(0.5)") for each in ("median", "Median", "B50")),
        *((each, "survival(5)") for each in ("survival(5.0)", "R(5)", "survival at 5")),
        ("MTTF", "mean"),
        ("shape", "alpha"),
    ],
)
def test_an_interval_by_the_readers_word(analysis, guess, name):
    (row,) = [row for row in analysis.to_dict()["intervals"] if row["quantity"] == name]
    assert analysis.interval(guess) == (row["lower"], row["upper"] or np.inf)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("B5",), "quantiles=[0.05]"),
        (("quantile(0.2)",), "quantiles=[0.2]"),
        (("survival(6)",), "times=[6.0]"),
        (("characteristic life",), "model='weibull'"),
        ((0.1,), "'quantile(0.1)'"),
        (("mode",), "valid: quantile(0.1)"),
        (("B10", "bayes"), "include the method bayes"),
    ],
)
def test_no_other_quantity_is_suggested(analysis, arguments, advice):
    with pytest.raises(InputError, match=re.escape(advice)) as error:
        analysis.interval(*arguments)
    assert "did you mean" not in str(error.value)


def test_bare_times_are_a_complete_sample():
    shape, _, scale = stats.weibull_min.fit(TIMES, floc=0)
    for given in (TIMES[::-1], np.array(TIMES), jnp.array(TIMES), pandas.Series(TIMES)):
        fit = wgjax.fit_mle(given, "weibull")
        assert_allclose(fit.params[:2], (shape, 1 / scale), rtol=1e-4)
    expected = stats.weibull_min(shape, scale=scale)
    assert wgjax.quantile(0.1, fit) == pytest.approx(expected.ppf(0.1), rel=1e-4)
    traced = jax.jit(lambda times: wgjax.log_likelihood(fit, times))(jnp.array(TIMES[::-1]))
    assert traced == pytest.approx(expected.logpdf(TIMES).sum())


def test_the_fit_is_still_a_jitted_function():
    exported = jax.export.export(wgjax.fit_mle)(load(PAPER), "weibull")
    assert exported.fun_name == "fit_mle"
    assert wgjax.fit_mle.eval_shape(load(PAPER), "weibull").covariance.shape == (3, 3)
    assert pickle.loads(pickle.dumps(wgjax.fit_mle)) is wgjax.fit_mle


def test_a_plan_as_text_or_a_list_and_a_seed_as_a_key():
    expected = wgjax.simulate(jax.random.key(7), TRUTH, Plan(REMOVALS))
    for key, plan in ((7, "0*2, 3, 0, 3, 0^2, 5"), (np.int64(7), REMOVALS)):
        assert_array_equal(wgjax.simulate(key, TRUTH, plan).times, expected.times)
        assert_array_equal(Sample.from_plan(TIMES, plan).censored, REMOVALS)
    assert Sample.from_plan(TIMES[:2], "0*4, 3, stop_by=0.9").censored[-1] == 6
    seeded = jax.vmap(lambda seed: wgjax.draw(seed, TRUTH, 2))(jnp.array([7, 8]))
    assert_array_equal(seeded[0], wgjax.draw(jax.random.key(7), TRUTH, (2,)))


@pytest.mark.parametrize(
    ("guess", "advice"),
    [
        (lambda: wgjax.fit_mle("test.csv"), "read_sample"),
        (lambda: wgjax.fit_mle(pandas.DataFrame({"time": TIMES})), "read_sample"),
        (lambda: wgjax.fit_mle([load(PAPER)] * 2), "jax.vmap"),
        (lambda: wgjax.fit_mle(np.ones((3, 2))), "jax.vmap"),
        (lambda: wgjax.fit_mle([2, -1, 3]), "row 2"),
        (lambda: wgjax.fit_mle(TIMES, [1] * 8), "Sample.from_status"),
        (lambda: wgjax.analyze(TIMES, Plan(REMOVALS)), "Sample.from_plan"),
        (lambda: wgjax.analyze(TIMES, event=[1] * 8), "'status': event"),
        (lambda: wgjax.analyze(TIMES, right_censored=[9]), "CensoredData(times, right="),
        (lambda: wgjax.analyze(load(PAPER), plan="1*25"), "read already"),
        (lambda: wgjax.check(TIMES, plna="1*8"), "did you mean 'plan'"),
        (lambda: wgjax.simulate(0, TRUTH, 20), "Plan.complete"),
        (lambda: wgjax.simulate(0.5, TRUTH, "1*3"), "jax.random.key"),
        (lambda: wgjax.simulate(keys(0, 3), TRUTH, "1*3"), "jax.vmap"),
        (lambda: wgjax.bootstrap(load(PAPER), 0), "the first argument is a key"),
        (lambda: wgjax.wald_intervals(load(PAPER)), "fit_mle"),
        (lambda: Plan("1*3"), "Plan.parse('1*3')"),
    ],
)
def test_a_wrong_guess_is_told_what_to_write(guess, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        guess()


def test_a_seed_keeps_all_its_bits():
    with jax.enable_x64(False), pytest.raises(InputError, match="seed"):
        wgjax.draw(2**32, TRUTH)


def test_results_print_in_a_few_lines():
    sample = pad(load(PAPER))
    fit = wgjax.fit_mle(sample)
    assert repr(sample).startswith("Sample of 50 units: 25 failed, 25 withdrawn or censored\n")
    assert repr(fit).startswith("Fit: interior, log-likelihood 0.2230")
    assert re.search(r"alpha +1.844 ", repr(fit))
    batch = jax.tree.map(lambda leaf: np.stack([leaf] * 3), (fit, sample))
    assert repr(batch[0]).startswith("3 fits: 3 interior")
    assert repr(batch[1]).startswith("3 samples, each of 50 units")
    for text in map(repr, (sample, fit, *batch)):
        assert len(text.splitlines()) <= 6 and max(map(len, text.splitlines())) <= 80


def test_a_result_without_numbers_still_prints():
    printed = []
    shapes = jax.eval_shape(lambda x: printed.append(repr(x)) or wgjax.fit_mle(x), pad(load(PAPER)))
    assert printed[0].startswith("Sample(times=") and "ShapeDtypeStruct" in repr(shapes)
    assert repr(jax.tree.map(np.mean, wgjax.fit_mle(pad(load(PAPER))))).startswith("Fit(params=")
    assert repr(Sample(0, None, 0)).startswith("Sample(times=0")
    assert repr(Sample(np.ones(2), np.ones(3), np.ones(3))).startswith("Sample(times=")
