"""Intervals, late entry and time limits: every family, thousands of fits, and the stated limits."""

import contextlib
import dataclasses
import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.reference import families, formulas, intervals
from tests.support import assert_share, keys
from wgjax import Params, Plan, Sample, Status

LAW = stats.weibull_min(1.5, scale=20)


def stacked(draws):
    lower, upper, count, entry = map(np.array, zip(*draws, strict=True))
    alive = upper == np.inf
    return Sample(
        np.where(alive, lower, upper), count * ~alive, count * alive, after=lower, entry=entry
    )


@pytest.mark.long
@pytest.mark.parametrize("name", families.FAMILIES)
def test_every_family_reaches_the_maximum_of_mixed_rows(name):
    family, rng = families.FAMILIES[name], np.random.default_rng(1)
    quantile = functools.partial(families.quantile, name, params=family.truth.values())
    draws = [intervals.mixed_rows(rng, quantile, 40) for _ in range(200)]
    fits = wgjax.batched(lambda sample: wgjax.fit_mle(sample, name))(stacked(draws))
    assert (fits.status < Status.NOT_CONVERGED).mean() >= 0.99
    real, truth = np.isin(list(family.truth), family.real), np.array([*family.truth.values()])
    for index in np.flatnonzero(fits.status < Status.NOT_CONVERGED)[:20]:

        def value(x, rows=draws[index]):
            params = np.where(real, x, np.exp(np.clip(x, -12, 12)))
            return intervals.log_likelihood(lambda t: family.logs(t, *params), *rows)

        starts = np.where(real, truth, np.log(abs(truth))) + rng.normal(size=(3, len(truth))) * [
            [0],
            [1],
            [2],
        ]
        best, _ = intervals.highest(value, starts)
        assert fits.log_likelihood[index] > best - (1e-6 if fits.status[index] == 0 else 1e-4)
        if fits.status[index] == Status.INTERIOR:
            own = [each[index] for each in fits.params]
            height = intervals.log_likelihood(
                lambda t, own=own: family.logs(t, *own), *draws[index]
            )
            assert fits.log_likelihood[index] == pytest.approx(height, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("burr12", ["pareto"]),
        ("exponentiated_weibull", ["power"]),
        ("generalized_gamma", ["pareto", "power"]),
    ],
)
def test_mixed_rows_reach_the_threshold_limits(name, limits):
    """There the ends of many intervals lie where a formula overflows."""
    quantile = functools.partial(
        families.quantile, name, params=families.FAMILIES[name].truth.values()
    )
    rng = np.random.default_rng(1)
    draws = [intervals.mixed_rows(rng, quantile, 40) for _ in range(100)]
    fits = wgjax.batched(lambda sample: wgjax.fit_mle(sample, name))(stacked(draws))
    heights = [max(intervals.threshold_limit(kind, *rows) for kind in limits) for rows in draws]
    excess = fits.log_likelihood - heights
    assert (excess > -1e-4).all() and (excess < 1e-4).any()
    if name == "exponentiated_weibull":  # It has the inverse Weibull as a limit too.
        other = wgjax.batched(lambda sample: wgjax.fit_mle(sample, "inverse_weibull"))
        excess = np.minimum(excess, fits.log_likelihood - other(stacked(draws)).log_likelihood)
    assert name == "burr12" or (excess[fits.status != Status.INTERIOR] < 1e-4).all()


def weibull_geometric_maximum(rows):
    def value(x, theta=None):
        theta = np.sin(x[2]) ** 2 if theta is None else theta
        return intervals.log_likelihood(
            intervals.weibull_geometric(np.exp(x[0]), x[1], theta), *rows
        )

    edges = [
        intervals.highest(functools.partial(value, theta=theta), [(0.4, 3)]) for theta in (0, 1)
    ]
    inside = [(*x, angle) for (_, x), angle in zip(edges, (0.3, 1.0), strict=True)]
    return max(intervals.highest(value, inside)[0], *(height for height, _ in edges))


@pytest.mark.long
@pytest.mark.parametrize("kind", ["inspected", "mixed"])
def test_the_weibull_geometric_misses_no_maximum(kind):
    rng = np.random.default_rng(2)
    if kind == "mixed":
        laws = [LAW.ppf, stats.fisk(2, scale=20).ppf, stats.lognorm(1, scale=20).ppf]
        samples = stacked([intervals.mixed_rows(rng, laws[i % 3], 20) for i in range(6000)])
    else:
        plan = wgjax.inspected(25, [4, 8, 12, 20, 30, 50], share=0.1)
        samples = wgjax.batched(lambda key: wgjax.simulate(key, (1.5, 0.04, 0.6), plan))(
            keys(2, 6000)
        )
    fits = wgjax.batched(lambda sample: wgjax.fit_mle(sample))(samples)
    assert (fits.status < Status.NOT_CONVERGED).mean() > 0.998
    for index in np.flatnonzero(fits.status < Status.NOT_CONVERGED)[:150]:
        rows = intervals.rows_of(jax.tree.map(lambda leaf, i=index: leaf[i], samples))
        assert fits.log_likelihood[index] > weibull_geometric_maximum(rows) - 1e-6


@pytest.mark.long
def test_a_fit_has_no_maximum_just_where_a_weibull_runs_off():
    """Every outcome of four units at three inspections."""
    ends = np.array([1.0, 2, 3])
    counts = np.array([each for each in np.ndindex(5, 5, 5, 5) if sum(each) == 4], float)

    def status(count):
        rows = Sample.from_intervals(np.r_[0, ends], np.r_[ends, np.inf], count)
        return wgjax.fit_mle(rows, "weibull").status

    for count, found in zip(counts, wgjax.batched(status)(counts), strict=True):
        seen = np.flatnonzero(count)
        runs_off = np.ptp(seen) < 2 or set(seen) == {0, 3}
        assert found == (Status.INVALID_SAMPLE if runs_off else Status.INTERIOR), count


@pytest.mark.long
@pytest.mark.parametrize("model", ["weibull", "wg", "lognormal", "log_logistic"])
def test_late_entry_with_a_pareto_tail_is_never_passed_off_as_an_ordinary_fit(model):
    """Beyond a late entry these families tend to the Pareto, and these data are heavier still."""
    times = 10 * np.exp(stats.weibull_min.ppf((np.arange(30) + 0.5) / 30, 0.6))
    analysis = wgjax.analyze(
        Sample.from_intervals(times, times, entry=[10] * 30), model, methods="wald"
    )
    pareto = -30 * np.log(np.log(times / 10).mean()) - 30 - np.log(times).sum()
    assert analysis.fit.status in (Status.LIMIT, Status.NOT_CONVERGED)
    assert model == "wg" or analysis.fit.log_likelihood < pareto + 1e-6  # It has further limits.
    assert (
        analysis.fit.status == Status.NOT_CONVERGED or analysis.fit.log_likelihood > pareto - 1e-4
    )
    assert "No unit was watched before the age 10" in " ".join(analysis.warnings)


@pytest.mark.long
def test_an_interval_may_reach_the_ends_of_a_bounded_support():
    sample = Sample.from_intervals([0, 0.3, 0.6], [0.3, 0.6, 1], [5, 9, 6])
    analysis = wgjax.analyze(sample, "F(t) = t^a; t < 1", methods=["wald", "profile"])
    best, (log_a,) = intervals.highest(
        lambda x: [5, 9, 6] @ np.log(np.diff(np.array([0, 0.3, 0.6, 1]) ** np.exp(x[0]))), [(0,)]
    )
    assert_allclose(
        [analysis.fit.log_likelihood, *analysis.fit.params], [best, np.exp(log_a)], 1e-6
    )
    assert wgjax.log_likelihood(analysis.fit.params, sample) == pytest.approx(best)
    assert np.isfinite(analysis.survival_band().lower).all()


@pytest.mark.long
def test_float32_and_the_gradient_through_a_fit():
    lower, upper, count, entry = intervals.mixed_rows(np.random.default_rng(4), LAW.ppf, 40)

    def shape(count, dtype=float):
        columns = (each.astype(dtype) for each in (lower, upper, count, entry))
        return wgjax.fit_mle(Sample.from_intervals(*columns), "weibull").params.alpha

    change, fitted = np.random.default_rng(5).normal(size=40), jax.jit(shape)
    slope = (fitted(count + 1e-4 * change) - fitted(count - 1e-4 * change)) / 2e-4
    assert jax.jit(jax.grad(shape))(count) @ change == pytest.approx(float(slope), rel=1e-4)
    assert shape(count, np.float32) == pytest.approx(float(fitted(count)), rel=1e-3)


def once(rng, size):
    looks, lives = rng.integers(1, 9, size) * 5.0, LAW.rvs(size, random_state=rng)
    return Sample.from_intervals(
        *np.where(lives < looks, [0 * looks, looks], [looks, looks + np.inf])
    )


def under(plan):
    draw = jax.jit(lambda key: wgjax.simulate(key, (1.5, 0.05, 0.0), plan))
    return lambda rng, _: draw(jax.random.key(rng.integers(2**31)))


def late(rng, size):
    lower, upper, count, entry = intervals.mixed_rows(rng, LAW.ppf, 4 * size, late=0.6)
    return Sample.from_intervals(lower[::4], upper[::4], count[::4], entry[::4])


def early_entrant(rng, size):
    entry = np.append(0, rng.uniform(10, 14, size))
    lives = LAW.isf(LAW.sf(entry) * rng.random(size + 1))
    return Sample.from_intervals(lives, lives, entry=entry)


def detection_limits(rng, size):
    lives, limits = LAW.rvs(2 * size, random_state=rng), rng.uniform(4, 18, 2 * size)
    return Sample.from_intervals(lives * (lives > limits), np.maximum(lives, limits))


def censored(lives, limits):
    return Sample.from_status(np.minimum(lives, limits), lives < limits)


def many_levels(units, follows_life):
    """Each level stops at a time of its own, or each unit at random."""

    def draw(rng, size):
        stress = np.repeat(np.linspace(0, 3, 3 * size // units), units)
        limits = 22 * np.exp(-stress) if follows_life else rng.uniform(1, 20, len(stress))
        sample = censored(LAW.rvs(len(stress), random_state=rng) * np.exp(-stress), limits)
        columns = {"time": sample.times, "status": sample.failed, "stress": stress}
        return wgjax.read_sample(columns, covariates="stress")

    return draw


KINDS = {
    "complete": lambda rng, size: LAW.rvs(size, random_state=rng),
    "randomly censored": lambda rng, n: censored(
        LAW.rvs(n, random_state=rng), rng.uniform(5, 40, n)
    ),
    "one early entrant": early_entrant,
    "detection limits": detection_limits,
    "30 levels": many_levels(4, True),
    "a continuous stress": many_levels(1, True),
    "a continuous stress, randomly censored": many_levels(1, False),
    "inspected once": once,
    "mixed": lambda rng, size: Sample.from_intervals(*intervals.mixed_rows(rng, LAW.ppf, size)),
    "late entry": late,
    "an inspected plan": under(wgjax.inspected(40, [3, 6, 9, 12, 18], share=0.1, k=2)),
    "a timed plan": under(wgjax.timed(40, [5, 10, 20], remove=[0, 8])),
}


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_the_check_rejects_five_percent_of_true_models(kind):
    rng, found = np.random.default_rng(6), []
    for seed in range(300):
        options = {"models": "weibull", "replicates": 39, "seed": seed}
        with contextlib.suppress(wgjax.InputError):  # A sample may have no maximum.
            form = wgjax.check(KINDS[kind](rng, 40), "weibull", **options).to_dict()
            found.append([*form["p_values"].values(), form["weibull_test"]["p_value"]])
    assert len(found) > 295
    print(kind, np.mean(np.array(found) <= 0.05, 0))
    for p_values in np.transpose(found):
        assert_share(p_values <= 0.05, 0.05)


@pytest.mark.long
def test_the_check_rejects_a_wrong_model_of_grouped_data_and_leaves_out_what_it_cannot_fit():
    ends = [0, 1, 2, 3, 4, 5, np.inf]
    humped = wgjax.check(
        Sample.from_intervals(ends[:-1], ends[1:], [30, 2, 1, 3, 30, 9]),
        "weibull",
        models="weibull",
        replicates=99,
    )
    assert max(humped.to_dict()["p_values"].values()) == 0.01
    coarse = wgjax.check(
        Sample.from_intervals(ends[:3], [1, 2, np.inf], [9, 8, 7]),
        "weibull",
        models="weibull,wg",
        replicates=99,
    )
    assert [row["model"] for row in coarse.to_dict()["ranking"]] == ["weibull"]
    assert "Left out: wg" in str(coarse) and "not tested" in str(coarse)


@pytest.mark.long
def test_a_study_of_inspected_groups_recovers_the_truth_by_every_method(tmp_path):
    spec = {
        "model": "weibull",
        "replications": 400,
        "plans": [
            "inspected(n=150, at=[0.1, 0.2, 0.3, 0.5], share=0.2)",
            "inspected(n=3, at=[0.1, 0.2, 0.3])",
        ],
        "k": 3,
        "truth": {"alpha": 1.5, "beta": 1.2, "p": 0},
        "methods": ["wald", "profile", "bootstrap", "bayes"],
        "bootstrap": {"replicates": 199},
        "bayes": {"draws": 2000},
    }
    study = wgjax.run_study(spec, tmp_path)
    rows = [row for row in study.summary if "150" in row["plan"] and row["measure"] == "coverage"]
    assert len(rows) == 15
    for row in rows:
        assert abs(row["value"] - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / 400), row
    for row in study.replications():
        if row["status"] == "invalid_sample":
            assert {
                value for name, value in row.items() if name.endswith(("lower", "estimate"))
            } == {None}


@pytest.mark.limits
def test_a_billion_inspected_units_over_ten_thousand_inspections():
    plan = wgjax.inspected(10**9, np.linspace(1e-4, 1, 10_000))
    sample = jax.jit(wgjax.simulate)(jax.random.key(7), Params(1.5, 2.0, 0.6), plan)
    expected = -1e9 * np.diff(formulas.sf(np.append(0, plan.at), 1.5, 2.0, 0.6))
    assert 1e-3 < stats.chi2.sf(((sample.failed - expected) ** 2 / expected).sum(), 10_000) < 0.999
    fit = wgjax.analyze(sample, methods="wald").fit
    assert (abs(np.subtract(fit.params, (1.5, 2.0, 0.6))) < 4 * np.array(fit.standard_errors)).all()
    logs = intervals.weibull_geometric(*map(float, fit.coordinates))
    assert fit.log_likelihood == pytest.approx(
        intervals.log_likelihood(logs, *intervals.rows_of(sample)), rel=1e-11
    )


@pytest.mark.limits
@pytest.mark.parametrize(
    "text", ["timed(n=5000000, at=[0.2, 0.4], share=0.5)", "0*99, 4999900, run_until=0.4"]
)
def test_a_rule_with_room_for_five_million_failures(text):
    plan = Plan.parse(text)
    test = jax.device_get(jax.jit(wgjax.simulate)(jax.random.key(8), Params(1.0, 1.0, 0.0), plan))
    early = test.times[(test.failed > 0) & (test.times < 0.2)]
    assert abs(early.size - 5e6 * -np.expm1(-0.2)) < 4 * np.sqrt(5e6 * 0.15)
    assert stats.kstest(early, stats.truncexpon(0.2).cdf).pvalue > 1e-3
    again, real = (
        Sample.from_plan(test.times[test.failed > 0], plan),
        test.failed + test.censored > 0,
    )
    assert np.array_equal(again.censored, test.censored[real])


@pytest.mark.limits
def test_five_million_mixed_rows():
    rows = intervals.mixed_rows(np.random.default_rng(9), LAW.ppf, 5_000_000)
    fit = wgjax.analyze(Sample.from_intervals(*rows), "weibull", methods="wald").fit
    assert (abs(np.subtract(fit.params, (1.5, 0.05, 0))) <= 4 * np.array(fit.standard_errors)).all()
    logs = intervals.weibull_geometric(*map(float, fit.coordinates))
    assert fit.log_likelihood == pytest.approx(intervals.log_likelihood(logs, *rows), rel=1e-11)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["censored", "inspected", "late entry", "covariates"])
def test_the_checks_p_values_are_uniform_without_a_plan(kind):
    rng, found = np.random.default_rng(5), []
    for seed in range(60):
        stress = np.repeat([0.0, 1.0], 15)
        entry = rng.uniform(0, 0.4, 30) * (kind == "late entry")
        lives = np.sqrt(entry**2 + rng.exponential(size=30)) * np.exp(
            -stress * (kind == "covariates")
        )
        limits = rng.choice([0.8, 1.3], 30)
        lower = np.minimum(np.floor(lives * 10) / 10 if kind == "inspected" else lives, limits)
        upper = np.where(lives < limits, lower + 0.1 * (kind == "inspected"), np.inf)
        sample = wgjax.Sample.from_intervals(
            *(np.round(1000 * x, 6) for x in (lower, upper)), entry=1000 * entry
        )
        if kind == "covariates":
            sample = dataclasses.replace(sample, covariates={"stress": stress})
        answer = wgjax.check(sample, "weibull", models="weibull", replicates=99, seed=seed)
        found.append(list(answer.to_dict()["p_values"].values()))
    assert np.abs(np.mean(found, 0) - 0.505).max() < 3.5 / np.sqrt(12 * 60)
