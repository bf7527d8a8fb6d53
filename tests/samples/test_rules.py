"""Plans in which the clock has a say."""

import functools
import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import wgjax
from tests.reference import formulas, life_tests
from tests.support import assert_share, keys, simulate_many
from wgjax import InputError, Params, Plan, Sample
from wgjax._data.plans.words import in_words

REMOVALS, AT = [3, 0, 2, 0, 1, 0, 2, 4], [0.25, 0.5, 0.75]
EXPONENTIAL, TRUTH = Params(1.0, 1.0, 0.0), Params(1.5, 0.9, 0.6)
LIMITS = [
    {"stop_by": 0.75},
    {"run_until": 0.75},
    {"adapt_after": 0.25},
    {"stop_by": 0.4, "at_least": 5},
    {"run_until": 0.6, "stop_by": 0.75},
    {"adapt_after": 0.25, "stop_by": 0.6},
    {"run_until": 0.6, "stop_by": 0.6},
    {"run_until": 0.5, "stop_by": 0.6, "at_least": 7},
    {"run_until": 0.7, "stop_by": 0.8, "at_least": 2, "adapt_after": 0.2},
]
CLOCKS = [{"remove": [3, 9]}, {"share": [0.25, 0.5]}]
# Each plan, with the same test carried out on the groups' lives.
RULES = [
    *(
        (
            Plan(REMOVALS, k, **limits),
            functools.partial(life_tests.by_failures, removals=REMOVALS, **limits),
        )
        for limits, k in zip(LIMITS, [1, 2, 3, 1, 2, 1, 2, 1, 2], strict=True)
    ),
    *(
        (
            make(20, AT, k=k, **own),
            functools.partial(life_tests.by_clock, at=AT, inspected=make is wgjax.inspected, **own),
        )
        for make in (wgjax.timed, wgjax.inspected)
        for own, k in zip(CLOCKS, (1, 3), strict=True)
    ),
]
each_rule = pytest.mark.parametrize(("plan", "literal"), RULES, ids=[str(p) for p, _ in RULES])


def carried_out(plan, literal, rng):
    lives = formulas.lifetimes(rng, (plan.n, plan.k), *TRUTH).min(1)
    return np.array(literal(rng, lives), float).T


def figures(times, failed, withdrawn):
    exits = failed + withdrawn
    duration = np.where(exits > 0, times, 0).max(-1)
    early = (withdrawn * (times < 0.45)).sum(-1)
    return np.array(
        [failed.sum(-1), duration, (times * exits).sum(-1), (times * failed).sum(-1), early]
    )


@each_rule
def test_a_rule_is_a_test_carried_out_unit_by_unit(plan, literal):
    rng = np.random.default_rng(1)
    expected = np.array([figures(*carried_out(plan, literal, rng)) for _ in range(3000)]).T
    tests = jax.device_get(simulate_many(keys(1, 20_000), TRUTH, plan))
    groups = (tests.failed + tests.censored) / plan.k
    assert (groups.sum(1) == plan.n).all() and (np.diff(tests.times) >= 0).all()
    found = figures(tests.times, tests.failed, groups - tests.failed)
    for own, other in zip(found.round(12), expected.round(12), strict=True):
        assert stats.ks_2samp(own, other).pvalue > 1e-4
        assert (
            abs(own.mean() - other.mean()) <= 4 * own.std() * np.sqrt(1 / 3000 + 1 / 20_000) + 1e-12
        )


@pytest.mark.parametrize("plan", [plan for plan, _ in RULES[:-2]], ids=str)
def test_exponential_failures_are_the_rate_times_the_time_on_test(plan):
    tests = jax.device_get(simulate_many(keys(2, 20_000), Params(1.0, 1.7, 0.0), plan))
    excess = tests.failed.sum(1) - 1.7 * (tests.times * (tests.failed + tests.censored)).sum(1)
    assert abs(excess.mean()) < 4 * excess.std() / np.sqrt(excess.size)


def test_an_adaptive_tests_time_on_test_is_chi_squared():
    tests = simulate_many(
        keys(3, 20_000), Params(1.0, 1.7, 0.0), Plan(REMOVALS, 3, adapt_after=0.05)
    )
    assert np.unique(tests.censored[:, -1]).size > 3
    totals = (tests.times * (tests.failed + tests.censored)).sum(1)
    assert stats.kstest(2 * 1.7 * totals, stats.chi2(16).cdf).pvalue > 1e-3


@each_rule
def test_the_withdrawals_follow_from_the_failure_times(plan, literal):
    rng = np.random.default_rng(4)
    for _ in range(150):
        times, failed, withdrawn = carried_out(plan, literal, rng)
        if failed.any():
            sample = Sample.from_plan(np.repeat(times, failed.astype(int)), plan)
            expected = times, failed, plan.k * (failed + withdrawn) - failed
            assert_array_equal((sample.times, sample.failed, sample.censored), expected)
            assert sample.plan == plan and sample.k is None


def test_a_failure_at_a_limit_comes_before_it():
    adaptive = Sample.from_plan([1, 2, 3], Plan([1, 2, 3], adapt_after=2))
    assert adaptive.censored.tolist() == [1, 2, 3]
    stopped = Sample.from_plan([1, 2], Plan([1, 2, 3], stop_by=2))
    assert stopped.failed.sum() == 2 and stopped.censored[stopped.times == 2].sum() == 6
    timed = Sample.from_plan([1.0], wgjax.timed(101, [1, 2], share=0.29))
    assert timed.censored.tolist() == [0, 29, 71]


@pytest.mark.parametrize("plan", [RULES[0][0], RULES[9][0]], ids=str)
def test_traced_times_give_the_same_likelihood_and_simulation_is_differentiable(plan):
    times = np.array([0.1, 0.3, 0.6])
    traced = jax.jit(lambda times: wgjax.log_likelihood(TRUTH, Sample.from_plan(times, plan)))(
        times
    )
    sample = Sample.from_plan(times, plan)
    assert_allclose(
        traced, formulas.log_likelihood(*TRUTH, sample.times, sample.failed, sample.censored)
    )

    def first(beta):
        return wgjax.simulate(jax.random.key(1), Params(1.5, beta, 0.6), plan).times[0]

    time, slope = jax.jit(jax.value_and_grad(first))(3.0)
    assert time < 0.25 and slope == pytest.approx(-time / 3)


def test_limits_can_be_mapped_over():
    def failures(key, limit):
        plan = Plan([0] * 10, stop_by=limit)
        return wgjax.simulate(key, EXPONENTIAL, plan).failed.sum()

    limits = np.array([0.1, 1.0])
    counts = jax.jit(jax.vmap(jax.vmap(failures, (0, None)), (None, 0)))(keys(5, 4000), limits)
    for own, chance in zip(counts, -np.expm1(-limits), strict=True):
        assert_share(own == round(10 * chance), stats.binom.pmf(round(10 * chance), 10, chance))


@pytest.mark.slow
def test_limits_beyond_a_bounded_support_see_every_failure():
    uniform, truth = "F(t) = t^a; t < 1", {"a": 1.0}
    for plan in (wgjax.timed(9, [0.5, 2]), wgjax.inspected(9, [0.5, 1, 2])):
        draw = jax.vmap(lambda key, plan=plan: wgjax.simulate(key, truth, plan, uniform))
        tests = jax.jit(draw)(keys(6, 2000))
        assert (tests.failed.sum(1) == 9).all()
        assert_share((tests.failed * (tests.times <= 0.5)).sum(1) <= 4, 0.5)


@pytest.mark.parametrize("plan", [plan for plan, _ in RULES] + [wgjax.timed(5, 1e-7)], ids=str)
def test_a_plan_comes_back_from_its_text(plan):
    for again in (Plan.parse(str(plan), plan.k), pickle.loads(pickle.dumps(plan))):
        assert again == plan and hash(again) == hash(plan)
    assert sum(plan == other for other, _ in RULES) <= 1 and plan != Plan(REMOVALS, plan.k)


@pytest.mark.parametrize(
    "text",
    [
        "3, 0*5, 4, stop_by=0.75, at_least=2",
        "(3, 0*5, 4), at_least = 2; stop-by = .75",
        "R = (3, 0^5, 4, stop_by=7.5e-1 at_least=2)",
    ],
)
def test_spellings(text):
    assert Plan.parse(text) == Plan([3, 0, 0, 0, 0, 0, 4], stop_by=0.75, at_least=2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0*5, run_until=2, stop_by=1", "contradict.*run_until=2 is later"),
        ("0*5, at_least=6, stop_by=1", "contradict.*at_least=6"),
        ("0*5, at_least=1.5", "whole number"),
        ("0*5, stop_by=-1", "above 0"),
        ("0*5, stop_by='1'", "above 0"),
        ("0*5, stopby=1", "did you mean 'stop_by'"),
        ("0*5, stop_by=1, stop_by=2", "once"),
        ("0*5, stop_by=0,75", "cannot read"),
        ("stop_by=1", "empty"),
        ("0, 99999999, run_until=1", "limit is 5,000,000"),
        ("timed(n=5)", r"timed\(n=20, at"),
        ("timed(n=5, at=[2, 1])", "time 2 of the plan"),
        ("timed(n=5, at=[1, 2], remove=[1, 2])", "each time but the last"),
        ("timed(n=5, at=[1, 2], remove=[6])", "withdraws 6"),
        ("timed(n=5, at=[1, 2], remove=[1], share=[0.5])", "not both"),
        ("inspected(n=5, at=[1, 2], share=[25])", "from 0 to 1"),
        ("inspected(n=5.5, at=1)", "whole number"),
        ("inspected(n=5, at=1, every=2)", "unknown argument"),
        ("inspected(n=5, at=[[1], 2])", "list of numbers"),
        ("timed(n=__import__('os').getpid(), at=1)", "cannot read"),
        ("timed(" + "(" * 5000, "cannot read"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_plans_name_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Plan.parse(text)


@pytest.mark.parametrize(
    ("times", "text", "cause"),
    [
        ([1, 2, 9], "0*4, 5, stop_by=3", "row 3: the failure at 9.*ended at 3"),
        ([1, 2, 3], "0, 5, stop_by=4", "row 3.*ended at failure 2"),
        ([1, 2, 9], "0, 5, run_until=4", "row 3.*ended at 4"),
        ([1, 2, 3], "2, 0, run_until=4", "row 3.*nothing was left"),
        ([1, 2], "0*4, 5, adapt_after=3", "runs on to failure 5.*only 2"),
        ([1, 2], "0*4, 5, stop_by=3, at_least=3", "runs on to failure 3"),
        ([1, 3, 4], "timed(n=5, at=[2, 5], remove=3)", "row 3.*fewer were left"),
        ([1, 6], "timed(n=5, at=[2, 5])", "row 2.*ended at 5"),
        ([2, 3], "inspected(n=5, at=[2, 5])", "row 2.*no inspection then"),
    ],
)
def test_times_that_contradict_the_plan(times, text, cause):
    with pytest.raises(InputError, match=cause):
        Sample.from_plan(times, Plan.parse(text))


def test_the_rule_in_words():
    assert in_words(RULES[8][0]) == (
        "20 groups of 2 go on test, and each leaves at its first failure. At failures 1, 3, 5 "
        "and 7, in turn 3, 2, 1 and 2 are withdrawn, but none after time 0.2. The test ends at "
        "failure 8 or at time 0.7, whichever is later, but at time 0.8 at the latest, and never "
        "before failure 2. Any that are left then are withdrawn."
    )
    assert "At times 0.25 and 0.5, 25% and 50% of the survivors" in in_words(RULES[-1][0])
    assert "At each of failures 1 to 4, 1 is withdrawn." in in_words(Plan([1] * 5, stop_by=1))
