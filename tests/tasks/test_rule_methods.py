"""The bootstrap, prediction, design and studies under plans in which the clock has a say."""

import csv
import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import wgjax
from tests.reference import formulas, intervals, life_tests
from tests.support import assert_share, command, keys, simulate_many
from wgjax import InputError, Params, Plan, Sample

HYBRID = Plan([2, 0, 0, 0, 5], stop_by=0.3)
TIMES = [0.05, 0.2]


def literal_rates(rate, count=4000):
    """The exponential's estimate in tests under HYBRID; NaN without a failure."""
    rng, found = np.random.default_rng(1), []
    for _ in range(count):
        rows = life_tests.by_failures(rng, rng.exponential(1 / rate, 12), [2, 0, 0, 0, 5], 0.3)
        times, failed, withdrawn = np.array(rows).T
        found.append(failed.sum() / (times @ (failed + withdrawn)) or np.nan)
    return np.array(found)


def test_the_bootstrap_replays_the_rule_and_counts_the_tests_without_a_fit():
    analysis = wgjax.analyze(
        Sample.from_plan(TIMES, HYBRID),
        "exponential",
        methods="bootstrap",
        replicates=4000,
        mean=False,
    )
    form, rate = analysis.to_dict(), 2 / (3 * 0.05 + 0.2 + 8 * 0.3)
    assert form["mle"]["rate"] == pytest.approx(rate) and form["bootstrap"]["kind"] == "parametric"
    own, expected = analysis.replicates.rate, literal_rates(rate)
    assert_share(np.isnan(own), np.exp(-12 * 0.3 * rate))
    assert stats.ks_2samp(own, expected, nan_policy="omit").pvalue > 1e-3
    assert form["bootstrap"]["mean"]["rate"] == pytest.approx(np.nanmean(own))
    assert f"({np.isnan(own).mean():.1%}) had no maximum" in " ".join(analysis.warnings)
    assert "conditional on a fit" in " ".join(analysis.warnings)
    assert "ends at failure 5 or at time 0.3, whichever is first" in " ".join(str(analysis).split())


@pytest.mark.long
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_pure_bootstrap_replays_the_rule_in_tiles_and_exports_for_cuda(dtype):
    def rates(key, sample):
        return wgjax.bootstrap(key, sample, "exponential", replicates=2000).replicates.rate

    sample, rate = Sample.from_plan(np.array(TIMES, dtype), HYBRID), 2 / 2.75
    own = np.ravel(jax.jit(jax.vmap(rates, (0, None)))(keys(1, 2), sample))
    assert own.dtype == dtype
    assert stats.ks_2samp(own, literal_rates(rate), nan_policy="omit").pvalue > 1e-3
    for plan in (HYBRID, wgjax.timed(9, TIMES, 1), wgjax.inspected(9, TIMES, share=0.2)):
        sample = Sample.from_plan(np.array(TIMES, dtype), plan)
        assert jax.export.export(jax.jit(rates), platforms=["cuda"])(
            jax.random.key(0), sample
        ).platforms == ("cuda",)


def test_a_study_keeps_the_tests_without_a_fit_and_reports_their_course(tmp_path):
    spec = {"model": "exponential", "replications": 2000, "truth": {"rate": 0.5}}
    study = wgjax.run_study(
        spec | {"plans": ["0*10, stop_by=0.3", "0*2, 7, adapt_after=1"]}, tmp_path, chunk_size=2000
    )
    found = {(row["plan"][:3], row["measure"]): row for row in study.diagnostics + study.summary}
    chance, empty = -np.expm1(-0.15), np.exp(-1.5)
    for key, expected in {
        ("0*1", "invalid_sample"): empty,
        ("0*1", "mean_failures"): 10 * chance,
        ("0*2", "mean_duration"): 2 * (1 / 10 + 1 / 9 + 1 / 8),
    }.items():
        assert abs(found[key]["value"] - expected) < 3.5 * found[key]["mcse"]
    with (tmp_path / "replications.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["cell"] == "0"]
    fitted = [row for row in rows if row["failures"] != "0"]
    covers = [
        float(row["rate:wald:lower"]) <= 0.5 <= float(row["rate:wald:upper"]) for row in fitted
    ]
    assert len(rows) == 2000 and found["0*1", "coverage"]["used"] == len(fitted)
    assert found["0*1", "coverage"]["value"] == pytest.approx(np.mean(covers))
    assert "conditional on a fit" in " ".join(study.warnings)
    printed = (tmp_path / "tables.md").read_text().replace("\\", "")
    assert "mean_duration" in printed and "at time 0.3, whichever is first" in printed
    sample, row = study.replay(0, int(fitted[0]["replication"]))
    exposure = sample.times @ (sample.failed + sample.censored)
    assert row["rate:mle:estimate"] == pytest.approx(sample.failed.sum() / exposure)


def test_inspected_groups_have_the_likelihood_of_their_first_failures():
    sample = Sample.from_plan([1, 1, 2, 3], wgjax.inspected(9, [1, 2, 3], remove=[2, 0], k=4))
    law, rows = stats.weibull_min(1.5, scale=5), ([0, 1, 2, 1, 3], [1, 2, 3, np.inf, np.inf])
    expected = intervals.log_likelihood(
        lambda t: (law.logpdf(t), law.logsf(t)), *np.array([*rows, [2, 1, 1, 2, 3], [0] * 5]), k=4
    )
    assert_allclose(jax.jit(wgjax.log_likelihood)(Params(1.5, 0.2, 0.0), sample), expected)


@pytest.mark.long
def test_a_future_test_under_a_deadline_follows_the_gamma_posterior():
    sample, future = Sample.from_plan(TIMES, HYBRID), wgjax.timed(6, 0.5)
    form = wgjax.predict(
        sample, "exponential", future=future, priors={"rate": "gamma(3, 2)"}
    ).to_dict()
    shape, rate = 3 + 2, 2 + 2.75
    first = form["future"]["failures"][0]
    chance = 1 - (rate / (rate + 6 * 0.5)) ** shape
    assert first["chance"] == pytest.approx(chance, abs=0.01)
    assert first["median"] == pytest.approx(
        stats.lomax.ppf(chance / 2, shape, scale=rate / 6), rel=0.05
    )
    rates = stats.gamma.ppf(np.linspace(5e-4, 1 - 5e-4, 1000), shape, scale=1 / rate)
    below = stats.binom.cdf(np.arange(7)[:, None], 6, -np.expm1(-0.5 * rates)).mean(1)
    assert form["future"]["count"]["median"] == np.searchsorted(below, 0.5)
    stopped = next(row for row in form["withdrawn"] if row["withdrawn_at"] == 0.3)
    assert stopped["median"] == pytest.approx(
        0.3 + stats.lomax.median(shape, scale=rate / 8), rel=0.02
    )


@pytest.mark.parametrize(("n", "limit"), [(30, 0.3), (30, 1e-4), (1000, 0.2)])
def test_type_one_information_is_n_times_one_units(n, limit):
    truth = Params(1.5, 2.0, 0.6)

    def integrand(spent):
        scores = np.array(formulas.hazard_scores(np.array(spent), *truth)).ravel()
        return np.outer(scores, scores) * np.exp(-spent)

    one, _ = integrate.quad_vec(
        integrand, 0, -np.log(formulas.sf(limit, *truth)), epsrel=1e-11, epsabs=0
    )
    assert_allclose(
        wgjax.expected_information(truth, Plan([0] * n, stop_by=limit)), n * one, rtol=1e-7
    )


def test_design_under_a_deadline_agrees_with_simulated_tests():
    truth = Params(1.5, 2.0, 0.6)
    answer = wgjax.design(30, 4, truth, stop_by=0.1, criterion="quantile")
    for row in (answer.to_dict()["best"], *answer.to_dict()["usual"]):
        tests = simulate_many(keys(1, 20_000), truth, Plan.parse(row["plan"]))
        for key, values in (("failures", tests.failed.sum(1)), ("duration", tests.times.max(1))):
            assert abs(row[f"expected_{key}"] - values.mean()) < 4 * values.std() / np.sqrt(20_000)
    assert "at time 0.1, whichever is first" in str(answer)
    for other in (Plan([0, 0, 5], adapt_after=1), wgjax.timed(5, 1)):
        with pytest.raises(InputError, match=r"only stop_by.*a study"):
            wgjax.expected_information(truth, other)


@pytest.mark.long
@pytest.mark.parametrize(
    "plan", ["0*19, 20, stop_by=0.4", "inspected(n=60, at=[0.1, 0.2, 0.3, 0.5], share=0.1)"]
)
def test_from_simulate_to_a_report_by_the_command(plan, tmp_path):
    truth = "--alpha", 1.5, "--beta", 2, "--p", 0.6
    data = command("simulate", *truth, "--plan", plan, "--k", 2).stdout
    options = "--plan", plan, "--k", 2, "--json", "--report", tmp_path / "report.html"
    form = json.loads(command("fit", "-", *options, input=data).stdout)
    assert form["input"]["plan"] == str(Plan.parse(plan)) and form["k"] == 2
    (b10,) = [
        row
        for row in form["intervals"]
        if (row["quantity"], row["method"]) == ("quantile(0.1)", "profile")
    ]
    assert b10["lower"] < formulas.quantile(0.1, 1.5, 2, 0.6) < b10["upper"]
    page = (tmp_path / "report.html").read_text()
    assert "Goodness of fit" in page and "would have failed" in page and "Not available" not in page
