"""Covariates with every family and kind of row, the checks, and accelerated studies."""

import dataclasses
import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import wgjax
from tests.families.test_covariates import FILE, ROWS, TERM
from tests.reference import regression
from tests.reference.regression import LAWS, Rows
from tests.support import ROOT, assert_share, command
from wgjax._families.choices import get_model

pytestmark = pytest.mark.long
STRESS, SLOPE = np.repeat([1.0, 1.5, 2.0], 20), -1.2
AT_A_CORNER = {"exponentiated_weibull": ("shape", 1e6), "generalized_gamma": ("q", 1e3)}


def life_test(name, rng, mixed=False, x=STRESS[:, None], slopes=(SLOPE,)):
    """Stopped when 70% have failed. If `mixed`, a third are inspected, and some entered late."""
    lives = regression.lives(name, rng, x @ slopes)
    end, ones = np.quantile(lives, 0.7), np.ones(len(lives))
    lower, upper = np.minimum(lives, end), np.where(lives <= end, lives, np.inf)
    if not mixed:
        return Rows(lower, upper, ones, x)
    step, inspected = end / 5, (np.arange(len(lives)) % 3 == 0) & (lives <= end)
    before = np.floor(lives / step) * step
    lower, upper = np.where(inspected, before, lower), np.where(inspected, before + step, upper)
    entry = np.where((np.arange(len(lives)) % 4 == 1) & (lower > step), step / 2, 0)
    return Rows(lower, upper, ones, x, entry)


def as_sample(rows, mixed=True):
    covariates = {f"x{index}": column for index, column in enumerate(rows.x.T)}
    alive = rows.upper == np.inf
    times, ends = np.where(alive, rows.lower, rows.upper), {}
    if mixed:
        ends = {"after": rows.lower, "entry": rows.entry + 0 * times}
    return wgjax.Sample(
        times, rows.count * ~alive, rows.count * alive, covariates=covariates, **ends
    )


def free_values(name, params):
    return np.array(
        [x for x, free in zip(params, (*get_model(name).free, *[True] * 20), strict=False) if free]
    )


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("name", LAWS)
def test_no_search_beats_the_fit_of_any_family(name, mixed):
    rng, truth = np.random.default_rng(1), [*LAWS[name].truth.values(), SLOPE]
    fit = wgjax.batched(functools.partial(wgjax.fit_mle, model=name))
    tests = [life_test(name, rng, mixed) for _ in range(8)]
    fits = fit(jax.tree.map(lambda *each: np.stack(each), *(as_sample(x, mixed) for x in tests)))
    unsettled = np.asarray(fits.status >= wgjax.Status.NOT_CONVERGED)
    if mixed and name in AT_A_CORNER:  # The manual's limit. Rounding decides which samples meet it.
        shape, least = AT_A_CORNER[name]
        assert unsettled.sum() <= 2 and (abs(fits.params[shape][unsettled]) > least).all()
    else:
        assert not unsettled.any()
    for index, rows in enumerate(tests):
        own = jax.tree.map(lambda leaf, i=index: leaf[i], fits)
        best, _ = regression.fit(name, rows, truth, 2)
        if own.status != wgjax.Status.LOCAL_MAXIMUM:
            assert own.log_likelihood > best - (1e-6 if own.status == 0 else 2e-4), index
        if own.status == wgjax.Status.INTERIOR:
            values, errors = (free_values(name, x) for x in (own.params, own.standard_errors))
            assert own.log_likelihood == pytest.approx(
                regression.log_likelihood(name, values, rows), abs=1e-6
            )
            if (errors < 2 * abs(values)).all():
                assert_allclose(errors, regression.standard_errors(name, rows, values), 0.02)


def _awkward(rng, x):
    """Small, of any family, heavily censored, and sometimes with an outlier."""
    size, spread = len(x), rng.uniform(0.2, 2)
    laws = rng.gumbel(size=size), rng.logistic(size=size), rng.normal(size=size), rng.random(size)
    times = np.exp(rng.uniform(-5, 9) - spread * laws[rng.integers(4)] - rng.uniform(0, 5) * x)
    times[rng.integers(size)] *= rng.choice([1, 1, 1, 1, 1e-3, 30])
    end = np.quantile(times, rng.uniform(0.3, 1))
    return np.minimum(times, end), 1.0 * (times <= end)


@pytest.mark.parametrize("name", ["wg", "extended", "chen", "burr12", "exponentiated_weibull"])
def test_no_coefficient_on_a_grid_beats_the_fit_of_an_awkward_sample(name):
    """For a given coefficient the maximum is that of a sample without covariates."""
    rng, x, count = np.random.default_rng(0), np.repeat([1, 1.3, 2], 8), 300
    times, failed = map(np.array, zip(*(_awkward(rng, x) for _ in range(count)), strict=True))

    def fit(times, failed):
        return wgjax.fit_mle(wgjax.Sample(times, failed, 1 - failed, covariates={"x": x}), name)

    @wgjax.batched
    def height(times, failed, b):
        own = wgjax.fit_mle(wgjax.Sample(times * jnp.exp(-b * x), failed, 1 - failed), name)
        return jnp.where(own.status < 4, own.log_likelihood - b * failed @ x, -np.inf)

    fits = wgjax.batched(fit)(times, failed)
    best = np.nan_to_num(fits.params.x)
    for reach in (3, 0.1, 0.003):
        grid = best[:, None] + np.linspace(-reach, reach, 61)
        heights = height(times.repeat(61, 0), failed.repeat(61, 0), grid.ravel()).reshape(count, -1)
        best = grid[range(count), heights.argmax(1)]
    one_level = np.array([np.ptp(x[own > 0]) == 0 for own in failed])
    assert ((fits.status == wgjax.Status.INVALID_SAMPLE) == one_level).all()
    assert np.mean(fits.status == wgjax.Status.NOT_CONVERGED) < 0.06
    claimed = (fits.status < 4) & (fits.status != wgjax.Status.LOCAL_MAXIMUM)
    assert (heights.max(1)[claimed] - fits.log_likelihood[claimed]).max() < 1e-4


def _through_b10(name, index):
    """Sets the parameter `index` so that a tenth fail by a given time."""

    def completed(values, end):
        def excess(link):
            own = [*values[:index], np.exp(link), *values[index + 1 : -1]]
            return LAWS[name].logs(end, *own)[1] - np.log(0.9)

        try:
            return [*values[:index], np.exp(optimize.brentq(excess, -25, 12)), *values[index + 1 :]]
        except ValueError:
            return values * np.nan

    return completed


@pytest.mark.parametrize(("name", "index"), [("wg", 1), ("chen", 1), ("lomax", 1), ("burr12", 2)])
def test_profiles_and_posteriors_of_other_families(name, index):
    rows = life_test(name, np.random.default_rng(5), name == "wg", np.tile(STRESS, 3)[:, None])
    analysis = wgjax.analyze(
        as_sample(rows),
        name,
        at={"x0": 0},
        methods=["profile", "bayes"],
        quantiles=[0.1],
        draws=40_000,
    )
    truth = [*LAWS[name].truth.values(), SLOPE]
    best, near = regression.fit(name, rows, truth)
    assert analysis.fit.log_likelihood == pytest.approx(best, abs=1e-4)
    for quantity, completed in (
        ("x0", lambda values, end: [*values[:-1], end]),
        ("quantile(0.1)", _through_b10(name, index)),
    ):
        ends = analysis.interval(quantity, "profile")
        for end in ends:
            own = functools.partial(completed, end=end)
            held = max(regression.held_height(name, rows, first, own) for first in (near, truth))
            assert 2 * (best - held) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01), quantity
        # With 126 failures the two methods nearly agree.
        scale = np.log if quantity != "x0" else np.asarray
        width = np.ptp(scale(ends))
        assert_allclose(
            scale(analysis.interval(quantity, "credible")), scale(ends), atol=0.2 * width
        )
    assert analysis.to_dict()["bayes"]["well_mixed"]
    assert ("different model for each use" in " ".join(analysis.warnings)) == (name == "chen")


@pytest.mark.parametrize(
    ("sampler", "priors", "log_prior"),
    [
        (
            "gibbs",
            {"beta": "lognormal(-10, 0.5)"},
            lambda beta, _: stats.lognorm.logpdf(beta, 0.5, scale=np.exp(-10)),
        ),
        ("joint", None, lambda beta, _: stats.gamma.logpdf(beta, 5, scale=1 / 4e5)),
        (
            "joint",
            {"beta": "uniform(0, 1e-5)", TERM: "uniform(0.6, 2)"},
            lambda beta, b: np.log(1.0 * (beta < 1e-5) * (b > 0.6)),
        ),
    ],
)
def test_priors_by_name_are_for_life_at_use(sampler, priors, log_prior):
    analysis = wgjax.analyze(
        wgjax.read_sample(FILE, covariates=TERM),
        "weibull",
        at={"celsius": 40},
        methods="bayes",
        sampler=sampler,
        prior=priors | {"alpha": "gamma(2, 1)"} if priors else (2, 1, 5, 4e5),
        draws=40_000,
    )
    best = regression.fit("weibull", ROWS, (2, 5e-6, 0.7))[1]
    draws, weights = regression.weibull_posterior(
        ROWS, lambda alpha, *rest: np.log(alpha) - alpha + log_prior(*rest), best
    )
    own = np.log(analysis.draws.alpha), np.log(analysis.draws.beta), analysis.draws[TERM]
    for found, expected in zip(own, draws, strict=True):
        mean = weights @ expected
        sd = np.sqrt(weights @ (expected - mean) ** 2)
        assert (found.mean(), found.std()) == pytest.approx((mean, sd), abs=4 * sd / np.sqrt(2000))


def test_survival_hazard_and_mean_at_use_have_their_profiles():
    sample, time = wgjax.read_sample(FILE, covariates=TERM), 2e4
    analysis = wgjax.analyze(sample, "weibull", at={"celsius": 40}, methods="profile", times=[time])
    best, near = regression.fit("weibull", ROWS, (2, 5e-6, 0.7))
    for quantity, rate in (
        ("survival(20000)", lambda alpha, end: (-np.log(end)) ** (1 / alpha) / time),
        ("hazard(20000)", lambda alpha, end: (end * time / alpha) ** (1 / alpha) / time),
        ("mean", lambda alpha, end: special.gamma(1 + 1 / alpha) / end),
    ):
        for end in analysis.interval(quantity):
            held = regression.held_height(
                "weibull", ROWS, near, lambda x, own=rate, end=end: [x[0], own(x[0], end), x[2]]
            )
            assert 2 * (best - held) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3), quantity


def test_the_mean_has_no_upper_end_if_a_log_logistic_of_shape_one_is_accepted():
    seen = set()
    for seed in range(20):
        rng = np.random.default_rng(seed)
        times = np.exp(rng.logistic(size=60) / 1.25 + SLOPE * STRESS)
        rows = Rows(times, times, np.ones(60), STRESS[:, None])
        analysis = wgjax.analyze(as_sample(rows, False), at={"x0": 0}, methods="profile")
        free, near = regression.fit("log_logistic", rows, (1.2, 1, SLOPE))
        held = regression.held_height("log_logistic", rows, near, lambda x: [1, *x[1:]])
        lost = 2 * (analysis.fit.log_likelihood - (free if near[0] <= 1 else held))
        seen.add(endless := bool(lost <= stats.chi2.ppf(0.95, 1)))
        assert (analysis.interval("mean")[1] == np.inf) == endless, seed
    assert seen == {False, True}


def test_groups_a_factor_of_two_terms_and_a_joint_region():
    lot = np.tile([0, 1, 2], 20)
    x = np.column_stack([STRESS, lot == 1, lot == 2])
    rows = life_test("weibull", np.random.default_rng(2), x=x, slopes=(SLOPE, 0.5, -0.3))
    table = {"lower": rows.lower, "upper": rows.upper, "kv": STRESS, "lot": np.array([*"QBA"])[lot]}
    sample = wgjax.read_sample(table, covariates=["kv", "lot"])
    analysis = wgjax.analyze(sample, "weibull", at={"kv": 0, "lot": "B"}, methods="profile")
    rows = rows._replace(x=x - [0, 1, 0])
    best, near = regression.fit("weibull", rows, (1.5, 0.5, SLOPE, 0.5, -0.3))
    assert analysis.fit.params._fields[3:] == ("kv", "lot[B]", "lot[A]")
    assert_allclose(free_values("weibull", analysis.fit.params), near, 1e-4)

    def lost(completed):
        return 2 * (best - regression.held_height("weibull", rows, near, completed))

    for end in analysis.interval("acceleration(kv=2, lot=A)"):
        held = lost(lambda v, end=end: [*v[:4], v[3] - 2 * v[2] - np.log(end)])
        assert held == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)
    for first, second in analysis.region(["beta", "lot[A]"]).contour()[0][::60]:
        held = lost(lambda v, beta=first, b=second: [v[0], beta, *v[2:4], b])
        assert held == pytest.approx(stats.chi2.ppf(0.95, 2), abs=0.1)
    assert list(analysis.life_curve("lot").values) == [*"QBA"]
    assert wgjax.plots.life_against_stress(analysis, "lot").get_xlabel() == "lot"


def test_the_jitted_functions_take_covariates():
    rows = life_test("weibull", np.random.default_rng(3))
    sample, (_, near) = as_sample(rows, False), regression.fit("weibull", rows, (1.5, 0.5, SLOPE))

    def slope(x):
        return wgjax.fit_mle(dataclasses.replace(sample, covariates={"x0": x}), "weibull").params.x0

    # Doubling a covariate halves its coefficient.
    assert jax.grad(slope)(jnp.asarray(STRESS)) @ STRESS == pytest.approx(-near[2], 1e-5)
    error = regression.standard_errors("weibull", rows, near)[2]
    key, wald = jax.random.key(0), near[2] + np.array([-1.96, 1.96]) * error
    for found in (
        wgjax.profile_intervals(sample, "weibull"),
        wgjax.bootstrap(key, sample, "weibull").percentile,
        wgjax.sample_posterior(key, sample, "weibull").credible,
    ):
        assert_allclose(found.x0[:2], wald, atol=0.7 * error)
    planned = wgjax.bootstrap(key, wgjax.read_sample(FILE, covariates=TERM), "weibull")
    best = regression.fit("weibull", ROWS, (2, 5e-6, 0.7))[1]
    error = regression.standard_errors("weibull", ROWS, best)[2]
    assert planned.replicates[TERM].std() == pytest.approx(error, 0.15)


@pytest.mark.parametrize("name", ["wg", "lomax"])
def test_the_second_pass_finishes_a_fit_that_newton_did_not(name):
    rows = life_test(name, np.random.default_rng(4))
    best, _ = regression.fit(name, rows, [*LAWS[name].truth.values(), SLOPE], 3)
    fit = wgjax.fit_mle(as_sample(rows, False), name, second_pass=True, max_steps=1)
    assert fit.status < wgjax.Status.NOT_CONVERGED
    assert fit.log_likelihood == pytest.approx(best, abs=1e-4)


def _checked(shifts, shapes, seed):
    rng, stress = np.random.default_rng(seed), np.repeat([1.0, 2.0, 3.0, 4.0], 25)
    times = rng.weibull(np.repeat(shapes, 25)) * np.exp(np.repeat(shifts, 25))
    # A fifth level, without failures.
    table = {"time": [*times, 1], "status": [1] * 100 + [0], "kv": [*stress, 0]}
    sample = wgjax.read_sample(table, covariates="kv")
    return wgjax.check(sample, "weibull", models=["weibull"], replicates=199), times, stress


def test_the_check_finds_a_wrong_relation_and_a_changing_shape():
    answer, times, stress = _checked([0, -1, -2, -3], [2, 2, 2, 2], 0)
    form, x = answer.to_dict(), np.append(stress, 0)[:, None]
    rows = Rows(np.append(times, 1), np.append(times, np.inf), np.ones(101), x)
    narrow, (alpha, beta, slope) = regression.fit("weibull", rows, (2, 0.4, -1))
    flags = 1.0 * (stress[:, None] == [2, 3, 4])
    free = regression.fit("weibull", Rows(times, times, np.ones(100), flags), (2, 1, -1, -2, -3))[0]
    alone = sum(
        stats.weibull_min.logpdf(own, *stats.weibull_min.fit(own, floc=0)).sum()
        for own in times.reshape(4, 25)
    )
    for key, ratio in (("relation_test", free - narrow), ("shape_test", alone - free)):
        test = form[key]
        assert test["statistic"] == pytest.approx(2 * ratio, abs=1e-4)
        assert test["degrees_of_freedom"] == 3
        assert test["p_value"] == pytest.approx(stats.chi2.sf(2 * ratio, 3), abs=0.17)
    residuals = stats.weibull_min.cdf(times * np.exp(-slope * stress) * beta, alpha)
    assert form["statistics"]["ks"] == pytest.approx(
        stats.kstest(residuals, "uniform").statistic, abs=0.01
    )
    assert "A common shape among 4 levels" in repr(answer)
    bent = _checked([0, -2, -2.5, -3], [2, 2, 2, 2], 1)[0].to_dict()
    assert bent["relation_test"]["p_value"] == 1 / 200 < 0.05 < bent["shape_test"]["p_value"]
    mixed = _checked([0, -1, -2, -3], [1, 1, 3, 3], 2)[0].to_dict()
    assert mixed["shape_test"]["p_value"] == 1 / 200


def test_the_checks_reject_a_true_model_as_often_as_they_say():
    forms = [_checked([0, -1, -2, -3], [2] * 4, seed)[0].to_dict() for seed in range(100, 200)]
    for key in ("relation_test", "shape_test"):
        assert_share([form[key]["p_value"] <= 0.25 for form in forms], 0.25)
    assert_share([form["p_values"]["ad"] <= 0.25 for form in forms], 0.25)


def test_the_checks_keep_their_level_on_inspected_levels():
    """Each level has its own end, and the coolest seldom has a failure."""
    rng, looks, forms = np.random.default_rng(0), np.array([0, 1, 2, 4, 8, 12.0]), []
    for _ in range(100):
        table = []
        for kv, last in ((0, 4), (2, 5), (2.5, 4), (3, 4)):
            lives, ends = 300 * rng.weibull(2, 50) * np.exp(-1.5 * kv), [*looks[: last + 1], np.inf]
            counts = np.histogram(lives, ends)[0]
            table += [(*row, kv) for row in zip(ends, ends[1:], counts, strict=False) if row[2]]
        columns = dict(zip(("lower", "upper", "count", "kv"), np.transpose(table), strict=True))
        sample = wgjax.read_sample(columns, covariates="kv")
        forms.append(wgjax.check(sample, "weibull", models="weibull", replicates=39).to_dict())
    assert_share([form["p_values"]["ad"] <= 0.25 for form in forms], 0.25)
    for key in ("relation_test", "shape_test"):
        assert_share([form[key]["p_value"] <= 0.25 for form in forms], 0.25)


def test_a_withdrawn_unit_is_predicted_at_its_own_stress():
    sample = wgjax.read_sample(FILE, covariates=TERM)
    form = wgjax.predict(
        sample, "weibull", at={"celsius": 40}, stages=[6], ranks=[1], future=wgjax.Plan([0])
    ).to_dict()
    best, (row,) = regression.fit("weibull", ROWS, (2, 5e-6, 0.7))[1], form["withdrawn"]
    (log_alpha, log_beta, b), weights = regression.weibull_posterior(
        ROWS, lambda alpha, beta, _: -np.log(alpha * beta), best
    )

    def hazard(time, x):
        return np.exp(np.exp(log_alpha) * (log_beta + np.log(time) - b * x))

    with np.errstate(all="ignore"):
        x, start = ROWS.x[0, 0], row["withdrawn_at"]
        chances = np.exp(-24 * (hazard(row["median"], x) - hazard(start, x)))
        new = np.exp(-hazard(form["future"]["failures"][0]["median"], 0))
    assert row["condition"] == {"celsius": 85}
    assert [np.nansum(weights * chances), np.nansum(weights * new)] == pytest.approx(
        [0.5] * 2, abs=0.03
    )


def test_an_accelerated_study_covers_and_replays(tmp_path):
    levels = [
        {"kv": 20, "plan": "inspected(n=30, at=[0.3, 0.6, 0.9])"},
        {"kv": 30, "plan": "0*9, 10, stop_by=0.4"},
        {"kv": 40, "plan": "5, 0*9"},
    ]
    spec = {"replications": 400, "model": "weibull", "quantiles": [0.1], "side": "lower"}
    spec |= {"methods": ["calibrated", "bayes", "bootstrap", "wald"], "levels": levels}
    spec |= {"covariates": "log(kv)", "at": {"kv": 10}, "calibrated": {"per_replication": 19}}
    spec |= {"truth": {"alpha": 1.5, "beta": 0.2, "log(kv)": -2}}
    spec |= {"bootstrap": {"replicates": 99}, "bayes": {"draws": 1000}}
    wgjax.run_study(spec, tmp_path / "study")
    study = wgjax.open_study(tmp_path / "study")
    rows = list(study.replications())
    truths = {"quantile(0.1)": stats.weibull_min.ppf(0.1, 1.5, scale=5), "log(kv)": -2}
    truths["acceleration(kv=40)"] = 16
    summary = {(x["quantity"], x["method"], x["measure"]): x["value"] for x in study.summary}
    for name, truth in truths.items():
        hits = [row[f"{name}:calibrated:lower"] <= truth for row in rows]
        assert_share(hits, 0.95)
        assert summary[name, "calibrated", "coverage"] == pytest.approx(np.mean(hits))
    sample, again = study.replay(0, 7)
    assert again == pytest.approx(rows[7])
    refit = wgjax.analyze(sample, "weibull", methods="wald").to_dict()
    assert refit["estimates"]["beta"] == pytest.approx(rows[7]["beta:mle:estimate"], 1e-6)
    assert [level["units"] for level in refit["covariates"]["levels"]] == [30, 20, 15]
    assert '"kv": 40.0' in command("replay", tmp_path / "study", 0, 7).stdout


def test_the_guide_runs_from_file_to_report(tmp_path):
    page, scope = (ROOT / "docs/how-to/accelerated.md").read_text(), {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code.replace("experiments/", f"{ROOT}/experiments/"), scope)
    lower = scope["analysis"].interval("quantile(0.1)")[0]
    assert f"| {lower // 1000 * 1000:.0f} |" in page
    scope["analysis"].write_report(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    for phrase in ("Life and stress", "A common shape", "extrapolation", "Life against celsius"):
        assert phrase in report
