import csv
import io

import numpy as np
import pytest
from scipy import stats

import wgjax
from tests.support import assert_one_line_error, command

CHART = """Ship month,Shipped,Feb,Mar,Apr,Total
Jan,100,3,3,5,11
Feb,140,,2,4,6
Mar,150,,,4,4
Apr,90,,,,0
Total,480,3,5,13,21
"""
BY_AGE = "Month,Units sold,1,2,3\nJan,100,3,3,5\nFeb,140,2,4\nMar,150,4\nApr,90\n"
NEWEST_FIRST = "A title\nShipped;1;2;3\n90\n150;4\n140;2;4\n100;3;3;5\n"


def chart(text, **options):
    return wgjax.read_sample(io.StringIO(text), nevada=True, **options)


def fleet(seed, size, shape=2.0, scale=3.0, decimals=12):
    rng = np.random.default_rng(seed)
    ages, lives = rng.uniform(0.1, 1, size).round(decimals), scale * rng.weibull(shape, size)
    return wgjax.Sample.from_status(np.minimum(ages, lives), lives < ages)


def expected_by(law, sample, time):
    return sample.censored @ (1 - law.sf(sample.times + time) / law.sf(sample.times))


def weibull_of(sample):
    data = stats.CensoredData.right_censored(sample.times, sample.censored > 0)
    return stats.weibull_min(*stats.weibull_min.fit(data, floc=0))


def test_each_unit_is_counted_from_its_own_age():
    sample = fleet(0, 400)
    form, law = wgjax.predict(sample, "weibull", within=2, periods=4).to_dict(), weibull_of(sample)
    found, totals = form["fleet"], [expected_by(law, sample, time) for time in np.arange(5) / 2]
    assert found["units"] == sample.censored.sum() and not form["withdrawn"]
    assert [row["expected"] for row in found["periods"]] == pytest.approx(np.diff(totals), 1e-3)
    assert found["expected"] == pytest.approx(totals[-1], 1e-3)
    assert any("beyond them" in each for each in form["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("size", [300, 20_000])
def test_the_interval_is_that_of_the_conjugate_posterior(size):
    """With a known shape the rate's posterior is a gamma. The larger fleet is binned."""
    sample, rng = fleet(1, size), np.random.default_rng(0)
    found = wgjax.predict(sample, "weibull", fixed={"alpha": 2}, within=0.7, periods=2).to_dict()[
        "fleet"
    ]
    ages = sample.times[sample.censored > 0]
    for end, share in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        rates = rng.gamma(sample.failed.sum() + (end == "upper"), 1 / (sample.times**2).sum(), 4000)
        counts = [(rng.exponential(size=len(ages)) < x * (1.4 * ages + 0.49)).sum() for x in rates]
        assert found[end] == pytest.approx(
            np.quantile(counts, share), abs=1 + 0.17 * np.std(counts)
        )


def test_a_constant_hazard_gets_the_exact_poisson_bounds():
    """Given the total, the failures so far are binomial, with their share of the exposure."""
    data = {"hours": [2, 5, 7, 10], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 10**6]}
    vague = {"rate": "gamma(0.001, 0.001)"}
    found = wgjax.predict(data, "exponential", priors=vague, within=100, periods=4).to_dict()[
        "fleet"
    ]
    counts = np.arange(300)
    lower = counts[stats.binom.sf(2, 3 + counts, 1 / 11) > 0.025].min()
    upper = counts[stats.binom.cdf(3, 3 + counts, 1 / 11) > 0.025].max()
    for end, expected in (("lower", lower), ("upper", upper)):
        assert found[end] == pytest.approx(expected, abs=1 + 3.5 * found[f"{end}_mcse"])


@pytest.mark.slow
def test_units_of_age_0_count_and_the_safe_side_is_the_upper():
    data = {"hours": [0, 3, 5, 8, 10], "failed": [0, 1, 1, 1, 0], "count": [50, 1, 1, 1, 20]}
    found = wgjax.predict(data, "eg", fixed={"p": 0}, within=4, side="safe")
    own = found.to_dict()["fleet"]
    assert own["expected"] == pytest.approx(70 * -np.expm1(-4 * 3 / 216))
    assert own["lower"] is None and len(own["periods"]) == 4
    assert f"at most {own['upper']:.0f} will" in " ".join(repr(found).split())


@pytest.mark.slow
def test_units_keep_their_own_stress_and_entry():
    rng = np.random.default_rng(2)
    load, entry = rng.uniform(1, 2, 6000), rng.uniform(0, 0.3, 6000)
    lives = np.sqrt(entry**2 + rng.exponential(size=6000) * (4 / load) ** 2)
    data = {"time": np.minimum(lives, 1), "failed": 1 * (lives < 1), "entry": entry, "load": load}
    options = {"model": "weibull", "covariates": "log(load)", "at": {"load": 1}}
    fit = wgjax.analyze(data, methods="wald", **options).to_dict()["mle"]
    law = stats.weibull_min(fit["alpha"], scale=load[lives > 1] ** fit["log(load)"] / fit["beta"])
    found = wgjax.predict(data, within=0.05, **options).to_dict()["fleet"]
    chances = 1 - law.sf(1.05) / law.sf(1)
    assert found["expected"] == pytest.approx(chances.sum()) and found["method"] == "normal"
    noise = 2 * 1.96 * np.sqrt(chances @ (1 - chances))
    assert noise < found["upper"] - found["lower"] < 1.3 * noise


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"within": -5}, "horizon, within, must be a finite number above 0"),
        ({"within": 5, "periods": 0}, "periods"),
        ({"periods": 3}, "give within"),
        ({"within": 5}, "none is still running"),
    ],
)
def test_bad_forecasts(options, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        wgjax.predict([1, 2, 4], "weibull", **options)


@pytest.mark.parametrize("text", [CHART, BY_AGE, NEWEST_FIRST])
def test_a_chart_in_each_layout(text):
    sample = chart(text)
    rows = zip(sample.after, sample.times, sample.failed, sample.censored, strict=True)
    assert sorted(rows) == [
        (0, 1, 9, 0), (1, 1, 0, 146), (1, 2, 7, 0), (2, 2, 0, 134), (2, 3, 5, 0), (3, 3, 0, 89),
    ]  # fmt: skip
    assert sample.source._new_units == 90


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Feb,140", "Feb,5", "row 2 .line 3.: the returns, 6 in all, exceed the 5 units shipped"),
        ("3,3,5,11", "3,,5,8", "row 1 .* write 0"),
        ("Mar,150,,,4", "Mar,150,,,", "row 3 .* stairs"),
        ("3,3,5,11", "3,-3,5,5", "whole number"),
        (",", ", ", "delimiter"),
        ("Shipped", "Size", "count_column"),
        ("Feb,140", "Feb,", "shipped is empty"),
        ("Ship month", "Cumulative returns\nShip month", "cumulative"),
        (
            ",,2,4,6\nMar,150,,,4,4\nApr,90,,,,",
            ",0,2,4,6\nMar,150,0,0,4,4\nApr,90,0,0,0,",
            "corner",
        ),
    ],
)
def test_bad_charts(old, new, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        chart(CHART.replace(old, new))


def test_a_chart_needs_its_flag_and_takes_no_plan():
    for text in (CHART, BY_AGE):
        with pytest.raises(wgjax.InputError):
            wgjax.read_sample(io.StringIO(text))
    with pytest.raises(wgjax.InputError, match="plan cannot be used"):
        chart(CHART, plan="0*3")


@pytest.mark.slow
def test_the_command_forecasts_from_a_chart(tmp_path):
    file, table, report = (tmp_path / name for name in ("chart.csv", "a.csv", "a.html"))
    file.write_text(CHART)
    flags = ("--nevada", "--model", "weibull", "--csv", table, "--report", report)
    assert command("predict", file, "--within", 3, *flags).stdout.startswith(
        "Of the 459 units still"
    )
    data = stats.CensoredData(
        right=np.repeat([1, 2, 3], [146, 134, 89]),
        interval=np.repeat([[0, 1], [1, 2], [2, 3]], [9, 7, 5], 0),
    )
    law = stats.weibull_min(*stats.weibull_min.fit(data, floc=0))
    running = wgjax.Sample(np.arange(4), np.zeros(4), np.array([90, 146, 134, 89]))
    last = [*csv.DictReader(table.open())][-1]
    assert float(last["expected"]) == pytest.approx(expected_by(law, running, 3), 1e-3)
    assert "within the next 3 months" in report.read_text()
    assert_one_line_error(command("predict", file, "--nevada", "--within", -3), "above 0")
