import contextlib

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from tests.reference import formulas
from tests.support import keys, simulate_many
from wgjax import InputError, Params, Plan, Sample
from wgjax._data.plans.rules import binomial_removals

FIRST = [15] + [0] * 14


@pytest.mark.parametrize(
    ("text", "known", "removals"),
    [
        ("15, 0*14", {}, FIRST),
        ("(15, 0 * 14)", {}, FIRST),
        ("R = (15, 0^{14})", {}, FIRST),
        ("15,14^0", {}, FIRST),
        ("15, 0¹⁴", {}, FIRST),
        ("{2,0,2}", {}, [2, 0, 2]),
        ("[2; 0; 2]", {}, [2, 0, 2]),
        ("2 0 2", {}, [2, 0, 2]),
        ("1^30", {"m": 30}, [1] * 30),
        ("30^1", {"m": 30}, [1] * 30),
        ("1^30", {"n": 60}, [1] * 30),
    ],
)
def test_notation(text, known, removals):
    assert Plan.parse(text, **known).removals.tolist() == removals


@pytest.mark.parametrize(
    ("text", "known", "cause"),
    [
        ("", {}, "empty"),
        ("1, -2", {}, "'-2'"),
        ("1.5, 2", {}, "'1.5'"),
        ("1,,2", {}, "cannot read"),
        ("14*0", {}, "0 times"),
        ("1^30", {}, "value\\*count"),
        ("2^3, 3^2", {"m": 5}, "value\\*count"),
        ("0*14", {"m": 15}, "14 removals.*15 failure"),
        ("15, 0*14", {"n": 31}, "31.*30"),
        ("0*99999999999", {}, "limit"),
        ("9" * 5000, {}, "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_notation_names_its_cause(text, known, cause):
    with pytest.raises(InputError, match=cause):
        Plan.parse(text, **known)


@settings(max_examples=1000)
@given(st.text("0123459*^,; (){}-.x²", max_size=14))
def test_any_notation_gives_a_plan_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        plan = Plan.parse(text)
        assert Plan.parse(str(plan)) == plan
        assert plan.n >= plan.m >= 1


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Plan([1, -1]), "row 2"),
        (lambda: Plan([0.5]), "whole"),
        (lambda: Plan([1], k=0), "group size"),
        (lambda: Sample.from_plan([1, 0, 3], Plan.complete(3)), "row 2"),
        (lambda: Sample.from_plan([1, 2, np.nan], Plan.complete(3)), "row 3"),
        (lambda: Sample.from_plan([1, 2], Plan.complete(3)), "3 removals.*2 failure"),
        (lambda: Sample.from_status([1, 2], [1, 2]), "0 or 1"),
    ],
)
def test_bad_plans_and_samples(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_weights_under_a_plan():
    with pytest.warns(UserWarning, match="sorted"):
        sample = Sample.from_plan([2.0, 1.0, 3.0], Plan([2, 0, 1], k=3))
    assert sample.times.tolist() == [1, 2, 3]
    assert sample.censored.tolist() == [8, 2, 5]
    assert sample.plan == Plan([2, 0, 1], k=3)
    assert sample.plan.n == 6


@pytest.mark.parametrize(("k", "p"), [(1, 0.6), (3, -2.0)])
def test_sampling_matches_units_withdrawn_from_a_test(k, p):
    removals, rng = [3, 0, 2, 0, 4], np.random.default_rng(1)
    literal = np.array([formulas.life_test(rng, removals, k, 1.5, 2, p)[0] for _ in range(3000)])
    drawn = simulate_many(keys(1, 20_000), Params(1.5, 2.0, p), Plan(removals, k)).times
    assert stats.ks_2samp(literal, drawn).pvalue.min() > 1e-3 / 5
    assert stats.ks_2samp(np.diff(literal), np.diff(drawn)).pvalue.min() > 1e-3 / 4


def test_binomial_removals_have_geometric_means():
    draws = jax.vmap(lambda key: binomial_removals(key, np.float64(20), 4, 0.3))(keys(2, 4000))
    assert (draws.sum(1) == 20).all()
    shares = np.array([0.3, 0.21, 0.147, 0.343])
    assert_allclose(draws.mean(0), 20 * shares, atol=4 * np.sqrt(20 * 0.25 / 4000))


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("first(n=30, m=10)", "20, 0*9"),
        ("middle(n=30, m=10)", "0*4, 20, 0*5"),
        ("middle(9, 5)", "0, 0, 4, 0, 0"),
        ("last(m=1, n=3)", "2"),
        ("even(n=30, m=10)", "2*10"),
        ("even(n=13, m=10)", "1*3, 0*7"),
        ("first(n=5, m=3), stop_by=2", "2, 0, 0, stop_by=2"),
        ("last(n=5, m=3, adapt_after=1)", "0, 0, 2, adapt_after=1"),
    ],
)
def test_named_schemes(text, meant):
    assert Plan.parse(text) == Plan.parse(meant)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("midle(n=30, m=10)", "did you mean 'middle'"),
        ("first(n=3, m=10)", "m <= n"),
        ("first(n=30)", "write first"),
        ("even(n=30.5, m=10)", "write even"),
        ("last(n=10000000000, m=2)", "the limit is"),
        ("even(n=900000000, m=800000000)", "the limit is"),
    ],
)
def test_a_wrong_named_scheme(text, cause):
    with pytest.raises(InputError, match=cause):
        Plan.parse(text)
