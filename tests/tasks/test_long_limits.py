"""The largest sizes that the manual allows, against independent answers: `make test-limits`."""

import itertools
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.reference import formulas, regression, weibull
from tests.reference.quadrature import midpoints, moments, posterior_grid
from tests.support import FLUID, PAPER, PAPER_PRIOR, assert_share, columns, load
from wgjax import Params, Plan, Sample

pytestmark = pytest.mark.limits
MILLION = 1_000_000
PARAMETERS_ONLY = {"quantiles": [], "mean": False}
BOTH_PRECISIONS = pytest.mark.parametrize("precision", ["float64", "float32"])


def null_rows(removals, count, seed):
    """Samples of a standard exponential, which is a Weibull with alpha = 1."""
    log_times = np.log(formulas.spent_hazards(np.random.default_rng(seed), count, removals))
    return log_times, np.ones(len(removals)), np.asarray(removals) + 1.0


def assert_is_quantile(value, draws, share, own_count):
    error = np.sqrt(share * (1 - share) * (1 / draws.size + 1 / own_count))
    assert np.mean(draws <= value) == pytest.approx(share, abs=4 * error)


@BOTH_PRECISIONS
def test_a_million_replicates_of_twenty_quantities(precision):
    sample, shares = load(FLUID), np.linspace(0.05, 0.95, 17)
    options = {"replicates": MILLION, "quantiles": shares, "mean": False, "precision": precision}
    analysis = wgjax.analyze(sample, "weibull", methods="bootstrap", **options)
    rows = null_rows(sample.plan.removals, MILLION, 1)
    ratios, (alpha, beta, _) = weibull.shapes(*rows), analysis.fit.params
    log_lives = np.log(-np.log(0.05)) / ratios - weibull.profile(ratios, *rows)[1]
    expected = {"alpha": alpha * ratios, "quantile(0.95)": np.exp(log_lives / alpha) / beta}
    for name, draws in expected.items():
        for end, share in zip(analysis.interval(name), (0.025, 0.975), strict=True):
            assert_is_quantile(end, draws, share, MILLION)
        mean = analysis.to_dict()["bootstrap"]["mean"][name]
        assert mean == pytest.approx(draws.mean(), abs=4 * draws.std() * (2 / MILLION) ** 0.5)


@pytest.mark.parametrize(
    ("removals", "simulations", "level"),
    [
        ([0, 0, 3, 0, 3, 0, 0, 5], MILLION, 0.9999),
        ([1] * 300, None, 0.95),
        ([0] * 29 + [10**9 - 30], 20_000, 0.95),
    ],
    ids=["a million simulations", "300 failures", "a billion units"],
)
def test_calibration(removals, simulations, level):
    count = simulations or 2000
    rows = null_rows(removals, max(count, 20_000), 2)
    lost = 2 * (weibull.profile(weibull.shapes(*rows), *rows)[0] - weibull.profile(1.0, *rows)[0])
    own = (rows[0][0], *rows[1:])
    analysis = wgjax.analyze(
        Sample.from_plan(np.exp(own[0]), Plan(removals)),
        "weibull",
        methods="calibrated",
        simulations=simulations,
        level=level,
        **PARAMETERS_ONLY,
    )
    assert analysis.to_dict()["recommended"]["method"] == "calibrated"
    for end in analysis.interval("alpha"):
        critical = 2 * (analysis.fit.log_likelihood - weibull.profile(end, *own)[0])
        assert_is_quantile(critical, lost, level, count)


@pytest.mark.parametrize("planned", [True, False])
def test_the_most_failures_whose_bounds_are_calibrated_unasked(planned):
    n = 3000
    logs = np.sort(np.random.default_rng(3).normal(size=n))
    sample = Sample(np.exp(logs), np.ones(n), np.zeros(n))
    sample = Sample.from_plan(sample.times, Plan.complete(n)) if planned else sample
    found = wgjax.analyze(sample, "lognormal", methods="calibrated", side="lower")
    assert found.to_dict()["recommended"]["method"] == "calibrated"
    mu, sigma = (found.interval(name)[0] for name in ("mu", "sigma"))
    tails = [
        stats.t.sf((logs.mean() - mu) / stats.sem(logs), n - 1),
        stats.chi2.sf(n * logs.var() / sigma**2, n - 1),
    ]
    assert_allclose(tails, 0.05, atol=4 * np.sqrt(0.05 * 0.95 / 1000))


@BOTH_PRECISIONS
@pytest.mark.parametrize(("chains", "draws"), [(1, 5_000_000), (10_000, 160)])
def test_twenty_million_values_of_the_posterior(chains, draws, precision):
    sample = load(PAPER)
    options = {"chains": chains, "draws": draws, "burn_in": 500, "precision": precision}
    analysis = wgjax.analyze(
        sample, methods="bayes", prior=PAPER_PRIOR, **PARAMETERS_ONLY, **options
    )
    ps = 1 - midpoints(0, 1, 150) ** 2  # denser where beta falls to 0
    grid = midpoints(0, 4.5, 150), np.geomspace(2e-4, 40, 300), ps
    axes, weight = posterior_grid(columns(sample), PAPER_PRIOR, *grid, lambda p: np.sqrt(1 - p))
    for axis, own in zip(axes, analysis.to_dict()["posterior"].values(), strict=True):
        mean, sd = moments(axis, weight)
        assert_allclose([own["mean"], own["sd"]], [mean, sd], atol=5 * sd / own["ess"] ** 0.5)
        assert 0.02 < own["ess"] / (chains * draws) < 0.2


def test_five_million_rows_and_twenty_million_cells(tmp_path):
    rng, rows = np.random.default_rng(3), 5_000_000
    times = np.round(100 * rng.weibull(1.5, rows) + 0.001, 6)
    status, counts = rng.integers(0, 2, rows), rng.integers(1, 399, rows)
    with (tmp_path / "large.csv").open("w") as file:
        file.write("time,status,count,lot\n")
        file.writelines(
            f"{t:.6f},{s},{c},{'a' * 33}\n" for t, s, c in zip(times, status, counts, strict=True)
        )
    assert (tmp_path / "large.csv").stat().st_size > 230 * 2**20
    analysis = wgjax.analyze(tmp_path / "large.csv", "weibull", **PARAMETERS_ONLY)
    assert analysis.to_dict()["input"]["units"] == counts.sum() > 0.99e9
    data = np.log(times), status * counts, counts
    assert analysis.fit.params.alpha == pytest.approx(weibull.shapes(*data), rel=1e-9)
    expected = weibull.shape_interval(3.841459, *data)
    assert_allclose(analysis.interval("alpha"), expected, atol=1e-3 * np.ptp(expected))


def test_a_workbook_that_unpacks_past_its_limit(tmp_path):
    with zipfile.ZipFile(tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2**30 + 1))
    with pytest.raises(wgjax.InputError, match="limit of 1024 MiB"):
        wgjax.read_sample(tmp_path / "large.xlsx")


def test_a_plan_of_five_million_failures():
    plan, truth = Plan.parse("1*5000000"), Params(1.5, 2.0, 0.5)
    (spent,) = formulas.spent_hazards(np.random.default_rng(4), 1, plan.removals)
    times = formulas.quantile(-np.expm1(-spent), *truth)
    fit = wgjax.analyze(Sample.from_plan(times, plan), methods="wald", **PARAMETERS_ONLY).fit
    score = formulas.score(*fit.params, times, plan.removals)
    assert score @ fit.covariance @ score < 1e-8
    scores = formulas.hazard_scores(spent, *truth)
    assert_allclose(fit.covariance, np.linalg.inv(scores @ scores.T), rtol=0.05)


def test_a_million_failures_in_float32():
    times = np.sort(np.random.default_rng(5).weibull(1.5, MILLION))
    analysis = wgjax.analyze(times, "weibull", precision="float32", **PARAMETERS_ONLY)
    assert analysis.fit.log_likelihood.dtype == np.float32
    expected = weibull.shape_interval(3.841459, np.log(times), *np.ones((2, MILLION)))
    assert_allclose(analysis.interval("alpha"), expected, atol=0.15 * np.ptp(expected) / 3.92)


def classical_distances(log_times):
    """Of complete samples from their Weibull fits, each scaled to have a limiting law."""
    size = log_times.shape[-1]
    rows, ranks = (log_times, np.ones(size), np.ones(size)), np.arange(1, size + 1)
    alpha = weibull.shapes(*rows)
    z = np.exp(alpha[..., None] * (log_times + weibull.profile(alpha, *rows)[1][..., None]))
    u = -np.expm1(-z)
    return {
        "ks": np.maximum(ranks / size - u, u - (ranks - 1) / size).max(-1) * size**0.5,
        "cvm": ((u - (ranks - 0.5) / size) ** 2).sum(-1) + 1 / (12 * size),
        "ad": -size - ((2 * ranks - 1) * (np.log(u) - z[..., ::-1])).mean(-1),
    }


def test_a_check_of_two_hundred_million_simulated_rows():
    times = np.sort(np.random.default_rng(6).weibull(1.5, 200_000))
    form = wgjax.check(times, "weibull").to_dict()
    own = classical_distances(np.log(times))
    null = classical_distances(null_rows([0] * 5000, 4000, 7)[0])
    for name, scale in (("ks", 200_000**0.5), ("cvm", 1), ("ad", 1)):
        assert form["statistics"][name] * scale == pytest.approx(own[name], rel=1e-5)
        assert_is_quantile(own[name], null[name], 1 - form["p_values"][name], 999)


def test_two_thousand_predictions_and_the_ten_thousandth_future_failure():
    """Half a billion failures leave no doubt of the parameters, so each law is a beta."""
    times = stats.weibull_min(1.5).ppf(midpoints(0, 1, 200))
    sample = Sample(times, np.full(200, 2.5e6), np.full(200, 10.0))
    future = Plan.complete(10_000)
    form = wgjax.predict(sample, "weibull", future=future, future_ranks=[1, 10_000]).to_dict()
    rows = (np.log(times), sample.failed, sample.failed + 10)
    alpha = weibull.shapes(*rows)
    law = stats.weibull_min(alpha, scale=np.exp(-weibull.profile(alpha, *rows)[1]))
    assert len(form["withdrawn"]) == 2000
    for row in form["withdrawn"] + form["future"]["failures"]:
        units, survival = row.get("units", 10_000), law.sf(row.get("withdrawn_at", 0))
        for end, share in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
            below = stats.beta(row["rank"], units - row["rank"] + 1).cdf(
                1 - law.sf(row[end]) / survival
            )
            assert below == pytest.approx(share, abs=5 * np.sqrt(share * (1 - share) / 40_000))


def test_the_most_plans_that_are_enumerated():
    """Under the Weibull, var(log quantile) follows from E[log H] and E[log^2 H] at each failure."""
    n, m = 54, 5
    form = wgjax.design(n, m, Params(1, 1, 0), "weibull", criterion="quantile").to_dict()
    assert (form["method"], form["plans_tried"]) == ("enumeration", 292_825)
    on_test = np.array([(n, *rest) for rest in itertools.combinations(range(n - 1, 0, -1), m - 1)])
    rates, first, second = on_test.astype(np.longdouble), 0, 0
    for last in range(m):  # H at a failure is a signed mixture of exponentials.
        for own in range(last + 1):
            others = np.delete(rates[:, : last + 1], own, axis=1)
            weight = (others / (others - rates[:, [own]])).prod(1)
            mean = 1 - np.euler_gamma - np.log(rates[:, own]) - np.log(-np.log(0.9))
            first, second = first + weight * mean, second + weight * (mean**2 + np.pi**2 / 6)
    variances = (second / (m * second - first**2)).astype(float)
    assert form["best"]["log_quantile_variance"] == pytest.approx(variances.min(), rel=1e-8)
    assert_allclose(formulas.on_test(form["best"]["removals"]), on_test[variances.argmin()])


def test_a_study_of_ten_thousand_cells(tmp_path):
    """The Weibull's fitted shape over the true one has one law in every cell."""
    truth = {"alpha": np.geomspace(0.1, 50, 100), "beta": np.geomspace(1e-9, 1e9, 100), "p": 0}
    spec = {"model": "weibull", "replications": 4, "plans": ["1*10"], "truth": truth}
    study = wgjax.run_study(spec, tmp_path)
    ratios = np.array([row["alpha:mle:estimate"] / row["alpha"] for row in study.replications()])
    assert np.unique(ratios).size == 40_000
    assert stats.ks_2samp(ratios, weibull.shapes(*null_rows([1] * 10, MILLION, 8))).pvalue > 1e-3


def test_random_removals_from_a_billion_groups(tmp_path):
    plans = ["binomial(n=1000000000, m=6, probability=0.2)"]
    spec = {"model": "weibull", "replications": 300, "plans": plans, "regions": False}
    study = wgjax.run_study(spec | {"truth": {"alpha": 1, "beta": 1, "p": 0}}, tmp_path)
    removals = np.array([study.replay(0, index)[0].plan.removals for index in range(300)])
    assert (removals.sum(1) == 10**9 - 6).all()
    left = 10**9 - 6 - np.cumsum(removals, axis=1) + removals
    chances = stats.binom.cdf(removals, left, 0.2)[:, :-1]
    for share in (0.05, 0.5, 0.95):
        assert_share(chances <= share, share)


def test_a_report_of_two_thousand_rows(tmp_path):
    times = np.sort(formulas.lifetimes(np.random.default_rng(9), 2000, 1.5, 2, 0.5))
    analysis = wgjax.analyze(times)
    analysis.write_report(tmp_path / "report.html")
    assert "Anderson-Darling" in (tmp_path / "report.html").read_text()
    for outline in analysis.region(("alpha", "beta")).contour():
        for alpha, beta in outline[:: len(outline) // 6]:
            ps = np.linspace(0, 0.99, 2000)
            best = formulas.log_likelihood(alpha, beta, ps, *columns(analysis.sample)).max()
            assert 2 * (analysis.fit.log_likelihood - best) == pytest.approx(5.9915, abs=0.15)


@pytest.mark.parametrize(
    ("name", "size", "count"), [("wg", 100_000, 10), ("lognormal", 3000, 20), ("lomax", 3000, 8)]
)
def test_many_rows_with_many_covariates(name, size, count):
    """Their units differ by powers of ten, and they are correlated."""
    rng, units = np.random.default_rng(0), 10.0 ** (np.arange(count) % 7 - 3)
    x = rng.normal(size=(size, count)) + rng.normal(size=(size, 1))
    slopes = np.linspace(-0.3, 0.5, count)
    lives = regression.lives(name, rng, x @ slopes)
    end = np.quantile(lives, 0.7)
    rows = regression.Rows(
        np.minimum(lives, end), np.where(lives < end, lives, np.inf), np.ones(size), x
    )
    columns = {f"x{index}": own for index, own in enumerate((x * units).T)}
    sample = wgjax.read_sample(
        {"time": rows.lower, "status": lives < end} | columns, covariates=list(columns)
    )
    analysis = wgjax.analyze(
        sample, name, at=dict.fromkeys(columns, 0), methods=["profile", "wald"], mean=False
    )
    fit, truth = analysis.fit, [*regression.LAWS[name].truth.values(), *slopes]
    scales = np.append(np.ones(len(truth) - count), units)
    values, errors = (np.array(each) * scales for each in (fit.params, fit.standard_errors))
    assert fit.log_likelihood == pytest.approx(regression.log_likelihood(name, values, rows), 1e-12)
    assert_allclose(errors, regression.standard_errors(name, rows, values), 0.01)
    for step in 0.02 * errors * np.vstack([np.eye(len(truth)), -np.eye(len(truth))]):
        assert regression.log_likelihood(name, values + step, rows) < fit.log_likelihood
    assert (abs(values - truth) < 4 * errors).all()
    for quantity in (*columns, "quantile(0.1)"):
        wald = np.array(analysis.interval(quantity, "wald"))
        assert_allclose(analysis.interval(quantity), wald, atol=0.03 * np.ptp(wald))
