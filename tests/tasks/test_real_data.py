"""A paper's real-data section: rival fits, censorings of a complete sample, and ranked plans."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.reference import life_tests
from tests.support import assert_one_line_error, command, path
from wgjax._tasks import censoring

BEARINGS = path("ball_bearings.csv")
LIVES = np.loadtxt(BEARINGS, skiprows=1)


def test_each_rival_has_its_estimates_errors_and_distance():
    rayleigh = "F(x) = 1 - e^(-x^2/(2 σ^2))"  # noqa: RUF001
    answer = wgjax.check(BEARINGS, "weibull", models=["lognormal", rayleigh], replicates=19)
    rows, logs = {row["model"]: row for row in answer.to_dict()["ranking"]}, np.log(LIVES)
    scale, shape = np.sqrt((LIVES**2).mean() / 2), logs.std()
    for name, law, estimates, errors in (
        (
            "lognormal",
            stats.lognorm(shape, 0, np.exp(logs.mean())),
            [logs.mean(), shape],
            shape / np.sqrt([23, 46]),
        ),
        (rayleigh, stats.rayleigh(0, scale), [scale], [scale / np.sqrt(92)]),
    ):
        assert_allclose([*rows[name]["estimates"].values()], estimates, 1e-6)
        assert_allclose([*rows[name]["standard_errors"].values()], errors, 1e-5)
        assert rows[name]["statistics"]["ks"] == pytest.approx(
            stats.kstest(LIVES, law.cdf)[0], 1e-5
        )
        penalty = 2 * len(errors) * np.log(np.log(23))
        assert rows[name]["hqic"] == pytest.approx(penalty - 2 * law.logpdf(LIVES).sum())
    assert r"formula 1 & $\sigma$ &" in answer.to_latex() and "K-S" in repr(answer)
    assert "continued" not in answer.to_latex()


@pytest.mark.parametrize(
    ("plan", "reference"),
    [
        ("4, 0*5, 3, 0*2, 6", lambda *x: life_tests.by_failures(*x, [4, *[0] * 5, 3, 0, 0, 6])),
        (
            "3*5, 2, stop_by=90, run_until=60, adapt_after=40",
            lambda *x: life_tests.by_failures(*x, [3] * 5 + [2], 90, 60, 0, 40),
        ),
        (
            "timed(n=23, at=[40, 70, 110], remove=[4, 3])",
            lambda *x: life_tests.by_clock(*x, [40, 70, 110], [4, 3]),
        ),
        (
            "inspected(n=23, at=[40, 70, 110], share=0.3)",
            lambda *x: life_tests.by_clock(*x, [40, 70, 110], share=[0.3, 0.3], inspected=True),
        ),
    ],
)
def test_a_censoring_is_the_test_carried_out_unit_by_unit(plan, reference):
    rng, plan = np.random.default_rng(0), wgjax.Plan.parse(plan)
    own = [censoring.censored(LIVES, plan, None, rng) for _ in range(1500)]
    own = np.array([(x.times @ (x.failed + x.censored), x.times @ x.failed) for x in own])
    rows = [np.array(reference(rng, LIVES)).T for _ in range(1500)]
    others = np.array([(t @ (failed + left), t @ failed) for t, failed, left in rows])
    assert stats.ttest_ind(own, others).pvalue.min() > 1e-3
    assert_allclose(own.std(0), others.std(0), 0.12)


def test_groups_and_random_removals():
    sample = wgjax.censor(LIVES[:20], "0*5", k=4, seed=3)
    assert sample.times[0] == LIVES[0] and set(sample.times) < set(LIVES) and sample.plan.k == 4
    assert sample.censored.tolist() == [3] * 5
    plans = {
        str(wgjax.censor(LIVES, "binomial(n=23, m=8, probability=0.2)", seed=x).plan)
        for x in range(3)
    }
    assert len(plans) == 3 and all(wgjax.Plan.parse(x, m=8, n=23) for x in plans)


def test_the_command_censors_a_file_for_fit_to_read():
    printed = command("simulate", "--data", BEARINGS, "--plan", "last(n=23, m=10)").stdout
    assert_allclose(np.loadtxt(printed.splitlines()[1:], delimiter=",")[:, 0], LIVES[:10])
    read = command("fit", "-", "--model", "weibull", "--methods", "wald", input=printed).stdout
    assert "23 units: 10 failures, 13 withdrawn" in read
    assert_one_line_error(
        command("simulate", "--data", BEARINGS, "--plan", "1*10"), "needs 20 units"
    )
    with pytest.raises(wgjax.InputError, match="only a complete data set"):
        wgjax.censor(path("elsayed_2017.csv"), "0*25")


def test_listed_plans_are_ranked_by_their_exact_information():
    """An exponential's rate has the variance rate^2 / m under any plan without a time limit."""
    plans = ["5, 0*4", [0] * 7 + [2], wgjax.Plan.parse("0*9, 10, stop_by=0.1")]
    answer = wgjax.design(params={"rate": 2}, model="exponential", plans=plans, criterion="A")
    form, seen = answer.to_dict(), np.minimum(np.arange(21), 10)
    failures = seen @ stats.binom.pmf(np.arange(21), 20, -np.expm1(-0.2))
    assert [row["m"] for row in form["plans"]] == [8, 5, 10] and form["best"] == form["plans"][0]
    assert_allclose([row["trace"] for row in form["plans"]], 4 / np.array([8, 5, failures]), 1e-7)
    assert form["plans"][1]["efficiency"] == pytest.approx(5 / 8) and "in order" in repr(answer)
    with pytest.raises(wgjax.InputError, match="information='observed'"):
        wgjax.design(params={"rate": 2}, model="exponential", plans=["1*5, adapt_after=1"])


@pytest.mark.slow
def test_and_by_observed_information():
    """Its observed variance is m / T^2, where the total time on test T is gamma(m, rate)."""
    options = {"model": "exponential", "information": "observed"}
    plans = ["5, 0*4", "1*8, adapt_after=0.1", "beta_binomial(n=20, m=12, a=1, b=4)"]
    for row in wgjax.design(params={"rate": 2}, plans=plans, **options).to_dict()["plans"]:
        exact = row["m"] / stats.gamma.median(row["m"], 0, 0.5) ** 2
        assert abs(row["determinant"] - exact) < 4 * row["mcse"]["determinant"] < 0.2 * exact
    plans = ["first(n=23, m=10)", "0*9, 13, stop_by=50"]
    for row in wgjax.design(plans=plans, data=LIVES, replicates=1, seed=4, **options).to_dict()[
        "plans"
    ]:
        sample = wgjax.censor(LIVES, row["plan"], seed=4)
        total = sample.times @ (sample.failed + sample.censored)
        assert row["trace"] == pytest.approx(sample.failed.sum() / total**2, 1e-6)


def test_data_with_covariates_are_not_pooled_to_plan_for():
    stressed = wgjax.read_sample(
        path("ball_bearings.csv").with_name("made_accelerated.csv"), covariates=["celsius"]
    )
    with pytest.raises(wgjax.InputError, match="have covariates"):
        wgjax.design(10, 5, model="weibull", data=stressed)
