import csv
import json

import numpy as np
import pytest
from scipy import stats

import wgjax
from tests.reference import decisions
from tests.support import assert_one_line_error, command
from wgjax._reading.reader import read_groups
from wgjax._tasks.groups import tests

QUICK = {"methods": "wald", "replicates": 19}


def made(seed, shape, scale, size=25, end=np.inf):
    lives = scale * np.random.default_rng(seed).weibull(shape, size)
    return wgjax.read_sample({"time": np.minimum(lives, end), "failed": 1 * (lives < end)})


def awkward():
    """A progressive test, inspections, and late entry."""
    rng = np.random.default_rng(5)
    upper, entry = 25 * np.ceil(150 * rng.weibull(2.5, 40) / 25), rng.uniform(0, 40, 20)
    later = 70 * ((entry / 70) ** 1.5 + rng.exponential(size=20)) ** (1 / 1.5)
    return {
        "planned": wgjax.simulate(3, wgjax.Params(2, 0.01, 0), wgjax.Plan.parse("1*12", k=2)),
        "inspected": wgjax.Sample.from_intervals(
            np.minimum(upper - 25, 175), np.where(upper > 175, np.inf, upper)
        ),
        "late": wgjax.Sample.from_intervals(later, later, entry=entry),
    }


def of_pair(form, quantity):
    return next(row for row in form["pairs"] if row["quantity"] == quantity)


@pytest.mark.parametrize(
    ("family", "model", "groups"),
    [
        ("weibull", "weibull", lambda: {"a": made(0, 1.2, 100, end=90), "b": made(1, 6, 900)}),
        pytest.param("weibull", "weibull", awkward, marks=pytest.mark.slow),
        pytest.param(
            "lognormal", "F(t) = Phi((log(t) - mu)/s); mu real", awkward, marks=pytest.mark.long
        ),
        pytest.param("gamma", "gamma", awkward, marks=pytest.mark.long),
    ],
)
def test_the_ratios_and_the_chance_to_outlive_are_scipys(family, model, groups):
    found = wgjax.compare(groups(), model, **QUICK)
    form, samples = found.to_dict(), [each.sample for each in found.groups.values()]
    heights, points = zip(*(decisions.maximum(family, [each]) for each in samples), strict=True)
    for key, together in (("same_life", True), ("same_shape", False)):
        expected = 2 * (sum(heights) - decisions.maximum(family, samples, together)[0])
        assert form["tests"][key]["statistic"] == pytest.approx(expected, abs=1e-5)
    pair = 2 * (sum(heights[:2]) - decisions.maximum(family, samples[:2], True)[0])
    assert form["tests"]["pairs"][0]["statistic"] == pytest.approx(pair, abs=1e-5)
    first, second = (decisions.LAWS[family](*point) for point in points[:2])
    assert of_pair(form, "outlives")["estimate"] == pytest.approx(
        decisions.outlives(first, second), 1e-4
    )
    ratio = first.ppf(0.1) / second.ppf(0.1)
    assert of_pair(form, "ratio(quantile(0.1))")["estimate"] == pytest.approx(ratio, 1e-4)


@pytest.mark.slow
def test_two_exponential_samples_agree_with_the_f_distribution():
    """With r failures each, the ratio of the totals is F(2 r, 2 r) times that of the means."""
    groups = {"a": made(0, 1, 100, 5), "b": made(4, 1, 30, 5)}
    form = wgjax.compare(groups, "eg", fixed={"p": 0}, replicates=3999).to_dict()
    ratio, law = groups["a"].times.sum() / groups["b"].times.sum(), stats.f(10, 10)
    exact = 2 * min(law.cdf(ratio), law.sf(ratio))
    assert form["tests"]["same_life"]["p_value"] == pytest.approx(
        exact, abs=3.5 * (exact / 4000) ** 0.5
    )
    assert "shape" in form["tests"]["same_shape"]["reason"]
    ends, row = ratio / law.ppf([0.975, 0.025]), of_pair(form, "outlives")
    assert row["estimate"] == pytest.approx(ratio / (1 + ratio))
    assert row["standard_error"] == pytest.approx(ratio / (1 + ratio) ** 2 * (2 / 5) ** 0.5)
    for end, expected in zip(("lower", "upper"), ends / (1 + ends), strict=True):
        assert row[end] == pytest.approx(expected, abs=4 * row[f"{end}_mcse"])
    row = of_pair(form, "ratio(quantile(0.5))")
    assert [row["lower"], row["upper"]] == pytest.approx(ends, rel=0.15)


@pytest.mark.slow
def test_the_chance_to_outlive_reaches_the_ends_of_the_normal_theory_pivot():
    """In a complete lognormal sample, the sum of squares over chi-squared is a pivot for the
    variance, and the mean less a normal error is one for the location."""
    rng = np.random.default_rng(3)
    logs = rng.normal(1, 0.6, 4), rng.normal(0, 0.6, 4)
    groups = [wgjax.Sample.from_plan(np.sort(np.exp(x)), [0] * len(x)) for x in logs]
    options = {"methods": "bootstrap", "quantiles": (), "mean": False, "replicates": 3999}
    row = of_pair(wgjax.compare(groups, "lognormal", **options).to_dict(), "outlives")
    variances = [x.var() * len(x) / rng.chisquare(len(x) - 1, 10**6) for x in logs]
    means = [
        rng.normal(x.mean(), (v / len(x)) ** 0.5) for x, v in zip(logs, variances, strict=True)
    ]
    pivots = stats.norm.cdf((means[0] - means[1]) / sum(variances) ** 0.5)
    chance = row["estimate"]
    reach = 1.959964 * row["standard_error"] / (chance * (1 - chance)) * np.array([-1, 1])
    wald = stats.logistic.cdf(stats.logistic.ppf(chance) + reach)
    lower, upper = np.quantile(pivots, [0.025, 0.975])
    assert lower < wald[0] - 4 * row["lower_mcse"] and upper < wald[1]
    assert row["lower"] == pytest.approx(lower, abs=4 * row["lower_mcse"])
    assert row["upper"] == pytest.approx(wald[1])


def test_adjusted_p_values_are_holms_without_a_simulation_and_near_them_with_one():
    chances = np.array([0.04, 0.001, 0.03, 0.5])
    observed, draws = (
        stats.chi2.isf(chances, 2),
        np.random.default_rng(0).chisquare(2, (100_000, 4)),
    )
    assert tests._adjusted(observed, None, 2) == pytest.approx([0.09, 0.004, 0.09, 0.5])
    sidak = 1 - (1 - np.array([0.03, 0.001, 0.03, 0.5])) ** [3, 4, 3, 1]
    assert tests._adjusted(observed, draws, 2) == pytest.approx(sidak, abs=0.005)


def test_groups_are_read_in_order_each_with_its_plan():
    table = {"lot": [7, 2] * 3, "hours": [5, 1, 9, 3, 7, 2], "removed": [0, 1, 2, 0, 0, 0]}
    groups = read_groups(table, "lot")
    assert [*groups] == ["7", "2"] and groups["7"].times.tolist() == [5, 7, 9]
    assert [each.plan.removals.tolist() for each in groups.values()] == [[0, 0, 2], [1, 0, 0]]
    assert not groups["7"].source.warnings


def test_a_life_table_may_have_more_groups_than_a_covariate():
    table = {"site": np.repeat(range(30), 2), "time": [4, 8] * 30, "at risk": [9, 5] * 30}
    groups = read_groups(table | {"failures": [3, 2] * 30}, "site")
    assert len(groups) == 30 and groups["29"].failed.sum() == 5 and groups["29"].censored.sum() == 4


TABLE = {"hours": [1, 2, 3, 4, 5, 6], "failed": [1, 1, 1, 0, 0, 0]}


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (TABLE | {"make": ["A"] * 6}, {"by": "make"}, "has 1 group"),
        (TABLE | {"make": [*"AAABBB"]}, {"by": "make"}, "'B' has no failures"),
        (TABLE | {"make": [*"AAABB", ""]}, {"by": "make"}, "row 6: the group in 'make' is missing"),
        (TABLE | {"make": [*"AaABBB"]}, {"by": "make"}, "spell one group alike"),
        (TABLE | {"make": [*"ABABAB"]}, {"by": "mark"}, "no single column"),
        (TABLE | {"make": [*"ABABAB"]}, {"by": "make", "covariates": "hours"}, "cannot be used"),
        (TABLE | {"make": [*"ABABAB"]}, {"by": "make", "side": "lower"}, "unknown option"),
        (TABLE, {}, "name their column"),
        ([1.0, 2.0, 3.0], {}, "name their column"),
        ([{"hours": [1, 2, 3]}, {"days": [1, 2, 4]}], {}, "one unit"),
        ({"a": [1, 2, 3], "b": [1, 2, -4]}, {}, "in 'b', row 3"),
        ({"a": [1, 2, 3], "b": [4]}, {}, "in the group 'b', the likelihood has no maximum"),
    ],
)
def test_bad_groups(data, options, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        wgjax.compare(data, "weibull", **QUICK, **options)


def test_the_command_takes_two_files_and_writes_every_form(tmp_path):
    files = [tmp_path / name for name in ("old.csv", "new.csv")]
    for file, sample in zip(files, (made(0, 2, 100), made(1, 2, 300)), strict=True):
        np.savetxt(file, sample.times, header="hours", comments="")
    flags = ("--model", "weibull", "--methods", "profile", "--replicates", 99)
    table, report = tmp_path / "out.csv", tmp_path / "out.html"
    text = command("compare", *files, *flags, "--csv", table, "--report", report).stdout
    assert text.startswith("The lives of old and new differ (p-value 0.01): the B10 life of old is")
    assert max(map(len, text.partition("Wrote")[0].splitlines())) <= 80
    form = json.loads(command("compare", *files, *flags, "--json").stdout)
    rows = {row["quantity"]: row for row in csv.DictReader(table.open()) if row["second"]}
    assert float(rows["outlives"]["upper"]) == of_pair(form, "outlives")["upper"] < 0.5
    assert "The lives of old and new differ" in report.read_text()
    assert_one_line_error(command("compare", files[0]), "--by")
    assert_one_line_error(command("compare", *files, "--csv", files[0]), "other than results")


TWO_SAMPLES = {
    "model": "weibull",
    "samples": {"old": "0*14, 5", "new": "5, 0*19"},
    "shared": ["alpha"],
    "truth": {"alpha": 2, "old": {"beta": 1}, "new": {"beta": 0.5}},
    "quantiles": [0.1],
    "replications": 200,
}


@pytest.mark.slow
def test_a_study_of_two_samples(tmp_path):
    wgjax.run_study(TWO_SAMPLES | {"methods": ["wald", "profile"]}, tmp_path)
    study = wgjax.open_study(tmp_path)
    cells = {(x["quantity"], x["method"], x["measure"]): x for x in study.summary}
    for quantity, truth in (("outlives", 0.2), ("ratio(quantile(0.1))", 0.5)):
        mean, bias = (cells[quantity, "mle", x]["value"] for x in ("mean", "bias"))
        assert mean - bias == pytest.approx(truth)
        assert cells[quantity, "profile", "coverage"]["value"] > 0.95 - 3.5 * 0.0154
    sample, row = study.replay(0, 0)[0], next(iter(study.replications()))
    is_new = sample.covariates["sample[new]"] > 0
    parts = [
        wgjax.Sample(*(x[is_new == y] for x in (sample.times, sample.failed, sample.censored)))
        for y in (0, 1)
    ]
    assert [part.failed.sum() for part in parts] == [15, 20]
    _, (log_shape, old, new) = decisions.maximum("weibull", parts)
    expected = 1 / (1 + np.exp(np.exp(log_shape) * (new - old)))
    assert row["outlives:mle:estimate"] == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"samples": {"old": "0*9"}}, "names two samples"),
        ({"plans": ["0*9"]}, "cannot have plans"),
        ({"shared": ["alfa"]}, "did you mean 'alpha'"),
        ({"shared": ["alpha", "beta"]}, "must differ"),
        ({"estimators": ["mps"]}, "undefined for two samples"),
        ({"side": "safe"}, "one side"),
    ],
)
def test_bad_studies_of_two_samples(change, cause, tmp_path):
    with pytest.raises(wgjax.InputError, match=cause):
        wgjax.run_study(TWO_SAMPLES | change, tmp_path)
