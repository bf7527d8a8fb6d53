"""Each computation near the limits that the manual states. test_long_limits has the slow ones."""

import os

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.reference import formulas, weibull
from tests.support import PAPER, PAPER_PRIOR, columns, load, pad
from wgjax import Coordinates, InputError, Params, Plan, Sample
from wgjax._runtime import kernel_cache

OPTIONS = {"quantiles": [0.1], "times": [0.2], "prior": PAPER_PRIOR}  # as in test_analysis
STUDY = {"replications": 40, "plans": ["5, 0*9"], "truth": {"alpha": 0.5, "beta": 1.5, "p": 0.5}}


def log_rows(sample):
    times, failed, censored = columns(sample)
    return np.log(times), failed, failed + censored


@pytest.mark.parametrize("theta", [1e-300, 1e-100, 1e-30, 1e-6, 1e4, 1e12, 1e100])
def test_moments_at_any_p(theta):
    """E[w] = log(theta) / (theta - 1), and a sum of logistic densities gives the others."""
    for order in (0, 0.5, 1, 2):
        x = np.arange(-900, 900, 0.05)
        log_z = np.log(np.logaddexp(0, np.maximum(x + np.log(theta), -50)))
        log_w = np.where(x + np.log(theta) < -50, x, log_z - np.log(theta))
        expected = np.exp(order * log_w + stats.logistic.logpdf(x)).sum() * 0.05
        if order == 1:
            assert expected == pytest.approx(np.log(theta) / (theta - 1))
        assert wgjax.moment(order, Coordinates(1, 0, theta)) == pytest.approx(expected, 1e-8, 0)


def test_the_distribution_at_any_p():
    for p in (1 - 1e-15, -1e4, -1e100):
        for name in ("logsf", "logpdf", "hazard", "cdf"):
            times = [1e-100, 1e-8, 1, 20, 1e8]
            expected = [float(formulas.precise(name, t, 1.5, 1, p)) for t in times]
            assert_allclose(
                getattr(wgjax, name)(np.array(times), Params(1.5, 1, p)), expected, 1e-9
            )


@pytest.fixture(scope="module")
def a_billion_units():
    removals = [0] * 29 + [10**9 - 30]
    (spent,) = formulas.spent_hazards(np.random.default_rng(2), 1, removals)
    return Sample.from_plan(formulas.quantile(-np.expm1(-spent), 1.5, 2, 0.5), Plan(removals))


def test_thirty_failures_among_a_billion_units(a_billion_units):
    """So early in life every p is the Weibull, to within 1e-7 in log-likelihood."""
    rows = log_rows(a_billion_units)
    alpha = weibull.shapes(*rows)
    highest = weibull.profile(alpha, *rows)[0]
    analysis = wgjax.analyze(a_billion_units, methods=["profile", "wald"], **OPTIONS)
    assert_allclose(analysis.interval("alpha"), weibull.shape_interval(3.841459, *rows), 1e-4)
    single = Sample(*(column.astype(np.float32) for column in columns(pad(a_billion_units))))
    for fit, tolerance in ((analysis.fit, 1e-7), (wgjax.fit_mle(single), 1e-3)):
        assert fit.log_likelihood == pytest.approx(highest, abs=tolerance)
        assert fit.params.alpha == pytest.approx(alpha, rel=10 * tolerance)


def repeated(times):
    sample = load(PAPER)
    return Sample(sample.times, times * sample.failed, times * sample.censored)


def test_a_billion_units_with_half_of_them_failed():
    """Repeating the paper's sample keeps its maximum, and makes every interval Wald's."""
    analysis = wgjax.analyze(repeated(2e7), methods=["profile", "wald", "bayes"], **OPTIONS)
    maximum = (1.8440248740, 1.5736453629, 0.7583980281)
    assert_allclose(analysis.fit.params, maximum, rtol=1e-7)
    for name, best, error in (("alpha", maximum[0], 0.44059419), ("p", maximum[2], 0.6641351)):
        for method, tolerance in (("wald", 1e-3), ("profile", 0.01), ("credible", 0.3)):
            ends = (np.array(analysis.interval(name, method)) - best) / (error / 2e7**0.5)
            assert_allclose(ends, [-1.96, 1.96], atol=tolerance)


def test_units_beyond_the_limit_are_refused():
    for content in (
        b"time,status,count\n1,1,1\n2,1,1\n3,1,1\n4,0,600000000\n5,0,600000000",
        b"time,failures,suspensions\n1,900000000,0\n2,900000000,0\n3,1,0",
    ):
        with pytest.raises(InputError, match="limit is 1,000,000,000"):
            wgjax.read_sample(content)
    with pytest.raises(InputError, match="limit is 1,000,000,000"):
        wgjax.analyze(repeated(3e7))


@pytest.mark.parametrize("unit", [1e-98, 1e100])
def test_the_extreme_units_of_time(unit, tmp_path):
    sample, methods = load(PAPER), ["profile", "wald", "bootstrap", "bayes"]
    plain, scaled = (
        wgjax.analyze(
            Sample.from_plan(sample.times * u, sample.plan),
            methods=methods,
            quantiles=[0.1],
            times=[0.2 * u],
            prior=(1.5, 1, 2, u),
        ).to_dict()["intervals"]
        for u in (1, unit)
    )
    for one, other in zip(plain, scaled, strict=True):
        power = {"b": -1, "h": -1, "q": 1, "m": 1}.get(one["quantity"][0], 0)
        for end in ("lower", "upper"):
            assert other[end] == (one[end] and pytest.approx(one[end] * unit**power, 1e-4, 0))

    spec = STUDY | {"truth": STUDY["truth"] | {"beta": 1 / unit}}
    study = wgjax.run_study(spec, tmp_path, chunk_size=10)
    errors = [(row["beta:mle:estimate"] * unit - 1) ** 2 for row in study.replications()]
    (mse,) = [row for row in study.summary if (row["quantity"], row["measure"]) == ("beta", "mse")]
    assert mse["mcse"] == pytest.approx(stats.sem(errors) / unit**2, 1e-6, 0)


@pytest.mark.parametrize("level", [1e-4, 0.95, 1 - 1e-12])
def test_extreme_levels_quantiles_and_times(level):
    sample, shares, times = load(PAPER), [1e-100, 1 - 1e-12], [1e-8, 3.0]
    analysis = wgjax.analyze(
        sample, "weibull", methods="profile", level=level, quantiles=shares, times=times, mean=False
    )
    rows, cutoff = log_rows(sample), stats.chi2.isf(1 - level, 1)
    assert_allclose(analysis.interval("alpha"), weibull.shape_interval(cutoff, *rows), 1e-4)
    claims = [
        (end, np.log(-np.log1p(-share)))
        for share in shares
        for end in analysis.interval(f"quantile({share:.15g})")
    ]
    claims += [(3.0, np.log(-np.log(end))) for end in analysis.interval("survival(3)") if end]
    for time, log_hazard in claims:
        lost = max(weibull.deviance_at(np.log(time), log_hazard, *rows), 0)
        assert lost**0.5 == pytest.approx(cutoff**0.5, abs=1e-3)


def test_standard_errors_with_log_odds_just_short_of_overflow():
    times, counts = np.array([999, 1000, 1001, 1225]), np.array([300, 400, 299, 1])
    analysis = wgjax.analyze(
        Sample.from_status(times, np.ones(4), counts), methods="wald", **OPTIONS
    )
    alpha, log_scale, theta = map(float, analysis.fit.coordinates)
    assert theta == 0 and 300 < alpha * (np.log(1225) - log_scale) < 350

    def log_logistic(a, b):
        etas = [a * (mp.log(t) - b) for t in times.tolist()]
        terms = [mp.log(a) + eta - 2 * mp.log1p(mp.exp(eta)) for eta in etas]
        return mp.fdot(counts.tolist(), terms)

    with mp.workdps(50):
        aa, ab, bb = (mp.diff(log_logistic, (alpha, log_scale), (2 - j, j)) for j in range(3))
    assert analysis.fit.covariance[0, 0] == pytest.approx(float(-bb / (aa * bb - ab**2)))


@pytest.mark.parametrize(
    ("sample", "options", "cause"),
    [
        (repeated(1e6), {}, "1,000,000 units"),
        (load("made_tight_cluster.csv"), {}, "close together"),
        (load(PAPER), {"level": 1 - 1e-9}, "close to 1"),
        (load(PAPER), {"times": [1e-60]}, "1e-15"),
    ],
    ids=["units", "cluster", "level", "times"],
)
def test_an_analysis_beyond_float32_is_done_in_float64(sample, options, cause):
    single, double = (
        wgjax.analyze(sample, methods=["profile", "wald"], precision=precision, **OPTIONS | options)
        for precision in ("float32", "float64")
    )
    assert single.to_dict()["intervals"] == double.to_dict()["intervals"]
    assert cause in single.warnings[-1]


@pytest.mark.long
def test_pure_float32_gives_no_interval_beyond_its_limit():
    def profile(times):
        single = Sample(*(column.astype(np.float32) for column in columns(pad(repeated(times)))))
        posterior = wgjax.sample_posterior(jax.random.key(0), single, "weibull", draws=100)
        return wgjax.profile_intervals(single, "weibull").alpha, posterior.credible.alpha

    expected = weibull.shape_interval(3.841459, *log_rows(repeated(4e4)))
    assert_allclose(profile(4e4)[0][:2], expected, atol=0.15 * np.ptp(expected) / 3.92)
    assert [bool(found.available) for found in profile(4e6)] == [False, False]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"precision": "float32", "k": 100_000}, "1,000,000 units.*float64"),
        ({"precision": "float32", "truth": {"alpha": 1, "beta": 1, "p": 1 - 1e-9}}, "close to 1"),
        ({"precision": "float32", "truth": {"alpha": 1, "beta": 1e20, "p": 0}}, "change the unit"),
        ({"truth": {"alpha": 1, "beta": 1e-200, "p": 0}}, "change the unit"),
    ],
)
def test_a_study_beyond_its_precision_is_refused(changes, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        wgjax.run_study(STUDY | changes, tmp_path)
    assert not (tmp_path / "study.json").exists()


def test_the_cache_keeps_its_newest_512_mib(tmp_path):
    own = [f"{x * 64}.kernel" for x in "ab"] + [f"wgjax-gpu/jit_f-{x * 64}-cache" for x in "ab"]
    others = ["my.kernel", "pip-cache", f"jit_f-{'c' * 64}-cache", "notes.txt"]
    (tmp_path / "wgjax-gpu").mkdir()
    for age, name in enumerate([*own[::2], *own[1::2], *others]):
        with (tmp_path / name).open("wb") as file:
            file.truncate(200 * 2**20)
        os.utime(tmp_path / name, (1000 - age,) * 2)
    kernel_cache.evict(tmp_path)
    left = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    assert left == {*own[::2], *others}
