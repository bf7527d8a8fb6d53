"""The product of spacings and least squares, against direct searches of their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import wgjax
from tests.reference import estimators as reference
from tests.reference.families import FAMILIES
from tests.support import FLUID, PAPER, assert_share, command, load, path

NAMES, slow = ["mps", "ls", "wls"], pytest.mark.slow
QUICK = {"methods": "wald", "mean": False, "quantiles": [0.1], "estimators": NAMES}


def weibull(t, alpha, beta):
    return np.log(alpha / t) + alpha * np.log(beta * t) - (beta * t) ** alpha, -(
        (beta * t) ** alpha
    )


def weibull_geometric(t, alpha, beta, p):
    density, survival = weibull(t, alpha, beta)
    rest = np.log1p(-p * np.exp(survival))
    return density + np.log1p(-p) - 2 * rest, survival + np.log1p(-p) - rest


def assert_optimal(form, logs, names, times, removed, which=NAMES):
    """No search from the estimate or from the MLE, on the log scale, finds a lower cost."""
    for name in which:
        own = np.log([form["estimators"][name]["estimates"][each] for each in names])

        def cost(x, name=name):
            return reference.cost(name, [lambda t: logs(t, *np.exp(x))], [(times, removed)])

        best = reference.least(cost, [own + 0.05, np.log([form["mle"][x] or 0.5 for x in names])])
        assert cost(own) < best.fun + 1e-6 * abs(best.fun), name


@pytest.mark.parametrize(
    ("name", "k"),
    [(FLUID, 1), (PAPER, 3), ("made_many_ties.csv", 1), ("made_eight_decades.csv", 1)],
)
def test_a_weibull_fit_is_the_optimum(name, k):
    sample = load(name, k)
    form = wgjax.analyze(sample, "weibull", **QUICK).to_dict()
    counts = sample.failed.astype(int)
    removed = np.zeros(counts.sum())
    np.add.at(removed, counts.cumsum() - 1, sample.censored)
    assert_optimal(form, weibull, ["alpha", "beta"], np.repeat(sample.times, counts), removed)
    for own in (each["estimates"] for each in form["estimators"].values()):
        b10 = (-np.log(0.9)) ** (1 / own["alpha"]) / own["beta"]
        assert own["quantile(0.1)"] == pytest.approx(b10)


@slow
@pytest.mark.parametrize(
    ("model", "logs", "names"),
    [
        ("wg", weibull_geometric, ["alpha", "beta", "p"]),
        ("F(x) = 1 - e^(λ (1 - e^(x^β)))", FAMILIES["chen"].logs, ["β", "λ"]),
    ],
    ids=["default", "typed"],
)
def test_so_is_that_of_other_families(model, logs, names):
    sample = load(PAPER)
    form = wgjax.analyze(sample, model, **QUICK).to_dict()
    inside = [x for x in NAMES if form["estimators"][x]["status"] == "interior"]
    assert inside
    assert_optimal(form, logs, names, sample.times, sample.censored, inside)


@slow
def test_least_squares_finds_the_minimum_that_ignores_an_outlier():
    sample, logs = load("made_one_outlier.csv"), FAMILIES["generalized_exponential"].logs
    form = wgjax.analyze(
        sample, "generalized_exponential", **QUICK | {"estimators": "wls"}
    ).to_dict()
    test = [(sample.times, sample.censored)]
    best = reference.least(
        lambda x: reference.cost("wls", [lambda t: logs(t, *np.exp(x))], test), [[0, -6], [9, 1.4]]
    )
    own = form["estimators"]["wls"]["estimates"]
    assert_allclose([own["shape"], own["rate"]], np.exp(best.x), 1e-3)


def test_the_errors_of_spacings_come_from_its_own_hessian():
    sample = load(FLUID)
    own = wgjax.analyze(sample, "weibull", **QUICK).to_dict()["estimators"]
    at = np.array([own["mps"]["estimates"][x] for x in ("alpha", "beta")])

    def height(x):
        return reference.log_spacings(lambda t: weibull(t, *x), sample.times, sample.censored)

    steps = np.diag(1e-4 * at)
    bends = [
        [
            height(at + a + b) - height(at + a - b) - height(at - a + b) + height(at - a - b)
            for b in steps
        ]
        for a in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(bends) / 4 / np.outer(1e-4 * at, 1e-4 * at))))
    assert_allclose([own["mps"]["standard_errors"][x] for x in ("alpha", "beta")], errors, 1e-5)
    row = own["mps"]["intervals"][0]
    assert_allclose([row["lower"], row["upper"]], stats.norm.interval(0.95, at[0], errors[0]), 1e-5)
    assert "standard_errors" not in own["ls"] and not own["wls"]["intervals"]


def test_counts_and_survivors_in_any_order_are_taken_a_failure_at_a_time():
    """Two units leave before any failure, three fail at once, and one leaves between failures."""
    sample = wgjax.Sample(
        *np.array([[7, 0.5, 2, 3, 2, 5, 9], [1, 0, 0, 0, 3, 1, 0], [0, 2, 1, 1, 0, 0, 4.0]])
    )
    own = wgjax.analyze(sample, "weibull", **QUICK).to_dict()["estimators"]
    times, removed = np.array([2, 2, 2, 5, 7.0]), np.array([0, 0, 2, 0, 4])

    def spacings(x):
        def log_survival(t):
            return weibull(np.array(t), *np.exp(x))[1]

        survivors = log_survival([0.5, 2, 3, 9]) @ [2, 1, 1, 4]
        return -reference.log_spacings(lambda t: weibull(t, *np.exp(x)), times, 0) - survivors

    def squares(x):
        return reference.squares(lambda t: weibull(t, *np.exp(x)), times, removed, True)

    for name, cost in (("mps", spacings), ("wls", squares)):
        found = [own[name]["estimates"][x] for x in ("alpha", "beta")]
        assert_allclose(found, np.exp(reference.least(cost, [[0, -2]]).x), 1e-5)


@slow
def test_with_covariates_each_level_is_ordered_apart():
    rows = np.loadtxt(path(PAPER).with_name("made_accelerated.csv"), delimiter=",", skiprows=1)
    data = {"time": rows[:, 0], "removed": rows[:, 1], "x": rows[:, 2] / 100}
    form = wgjax.analyze(data, "weibull", covariates=["x"], at={"x": 1}, **QUICK).to_dict()
    levels = np.unique(data["x"])
    tests = [(rows[data["x"] == x, 0], rows[data["x"] == x, 1]) for x in levels]
    for name in NAMES:

        def cost(v, name=name):
            logs = [
                lambda t, x=x: weibull(t, np.exp(v[0]), np.exp(v[1] - v[2] * (x - 1)))
                for x in levels
            ]
            return reference.cost(name, logs, tests)

        best = reference.least(cost, [[0.5, -8, -5]]).x
        own = form["estimators"][name]["estimates"]
        assert_allclose([np.log(own["alpha"]), np.log(own["beta"]), own["x"]], best, 1e-4)


@pytest.mark.slow
def test_the_bootstrap_refits_by_the_same_estimator():
    """A rate's estimate over the truth has one law, which is simulated here by the definition."""
    sample, rng = load(FLUID), np.random.default_rng(0)
    options = QUICK | {"methods": "bootstrap", "estimators": "ls", "replicates": 4000}
    own = wgjax.analyze(sample, "weibull", fixed={"alpha": 1}, **options).to_dict()["estimators"][
        "ls"
    ]
    on_test = np.cumsum(sample.censored[::-1] + 1)[::-1]

    def ratio(times):
        def cost(x):
            return reference.squares(
                lambda t: weibull(t, 1, np.exp(x)), times, sample.censored, False
            )

        return np.exp(optimize.minimize_scalar(cost, bounds=(-3, 3)).x)

    ratios = np.array([*map(ratio, np.cumsum(rng.exponential(size=(1000, 8)) / on_test, 1))])
    row, estimate = own["intervals"][0], own["estimates"]["beta"]
    assert row["method"] == "bootstrap_percentile" and row["upper_mcse"] > 0
    assert_share(ratios * estimate < row["lower"], 0.025)
    assert_share(ratios * estimate > row["upper"], 0.025)
    assert own["bootstrap"]["mean"]["beta"] / estimate == pytest.approx(ratios.mean(), abs=0.07)


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        (wgjax.Sample.from_intervals([1, 2, 3, 5], [2, 2, 4, 5]), "only an interval"),
        (wgjax.Sample.from_intervals([1, 2, 3], [1, 2, 3], entry=[0, 1, 0]), "entered late"),
        (wgjax.Sample.from_status([1, 2, 3], [1, 1, 1], [1, 1.5, 1]), "fractional|whole"),
    ],
)
def test_rows_without_an_order_are_refused(sample, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        wgjax.analyze(sample, "weibull", **QUICK)


def test_least_squares_needs_a_time_for_each_parameter():
    found = wgjax.analyze(wgjax.Sample.from_status([1, 5], [1, 0], [1, 6]), "weibull", **QUICK)
    own = found.to_dict()["estimators"]
    assert own["ls"]["estimates"]["alpha"] is None and own["ls"]["status"] == "invalid_sample"
    assert any("ls is undefined" in each for each in found.warnings)


def test_the_command_shows_them_and_corrects_a_name():
    fit = ("fit", path(FLUID), "--model", "weibull", "--methods", "wald", "--estimators")
    shown = command(*fit, "mps", "wls").stdout
    assert "mps std. error" in shown and "mps_wald" in shown and "0.7119" in shown
    assert "alpha,shape,,0.7118" in command(*fit, "wls", "--csv", "-").stdout
    assert "did you mean 'lindley'" in command(*fit, "lindly").stderr


@pytest.mark.limits
def test_a_million_failures():
    times = np.sort(np.random.default_rng(1).weibull(1.7, 10**6))
    sample = wgjax.Sample.from_status(times, np.ones(10**6))
    own = wgjax.analyze(sample, "weibull", **QUICK).to_dict()["estimators"]
    for name in NAMES:

        def cost(x, name=name):
            return reference.cost(name, [lambda t: weibull(t, *x)], [(times, 0 * times)])

        at = np.array([own[name]["estimates"][x] for x in ("alpha", "beta")])
        assert all(cost(at) < cost(at + step) for step in 1e-4 * np.vstack([np.eye(2), -np.eye(2)]))
