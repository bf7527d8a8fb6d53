"""Studies that compare estimators and priors, and the tables that they give."""

import json
import shutil
import subprocess

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.support import assert_share, command, contents
from wgjax._tasks.study import chunks, winners
from wgjax._tasks.study.spec import read_spec

slow = pytest.mark.slow
# The total time on test T is gamma(10, rate 2) under every scheme.
TOTAL = stats.gamma(10, 0, 0.5)
STUDY = {
    "model": "f(x) = θ e^(-θ x)",
    "truth": {"θ": 2},
    "plans": ["first(n=30, m=10)", "middle(n=30, m=10)"],
    "methods": ["wald", "log_wald", "bayes"],
    "estimators": ["mps", "lindley"],
    "quantities": {"life": "1/θ"},
    "prior_sets": {"vague": {"θ": "gamma(0, 0)"}, "sure": {"θ": "gamma(20, 10)"}},
    "replications": 4000,
    "bayes": {"draws": 2000, "burn_in": 200},
}
SMALL = {
    "model": "exponential",
    "truth": {"rate": 2},
    "plans": ["2, 0*4", "1*7"],
    "replications": 40,
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return wgjax.run_study(STUDY, tmp_path_factory.mktemp("paper"))


def assert_figures(rows, exact, cells):
    keyed = [((x["quantity"], x["method"], x["measure"]), x) for x in rows]
    misses = [
        (abs(row["value"] - exact[key]) / row["mcse"], key) for key, row in keyed if key in exact
    ]
    assert len(misses) == cells * len(exact) and max(misses)[0] < 3.7, max(misses)


@slow
def test_the_exact_answers(study):
    z, sure = stats.norm.ppf([0.025, 0.975]) / np.sqrt(10), stats.gamma(30).ppf([0.025, 0.975])
    absolute = TOTAL.expect(lambda t: abs(10 / t - 2))
    exact = {
        ("θ", "mle", "mean"): 20 / 9,
        ("θ", "mle", "mse"): 2 / 3,
        ("θ", "mle", "rmse"): (2 / 3) ** 0.5,
        ("θ", "mle", "mab"): absolute,
        ("θ", "mle", "mrab"): absolute / 2,
        ("θ", "mle", "median"): 10 / TOTAL.median(),
        ("life", "mle", "bias"): 0,
        ("θ", "posterior_mean[vague]", "mean"): 20 / 9,
        ("life", "posterior_mean[vague]", "mean"): 5 / 9,
        ("θ", "posterior_mean[sure]", "mean"): TOTAL.expect(lambda t: 30 / (10 + t)),
        ("θ", "posterior_mean[sure]", "mse"): TOTAL.expect(lambda t: (30 / (10 + t) - 2) ** 2),
        ("θ", "wald", "coverage"): np.diff(TOTAL.cdf(5 * (1 + z)))[0],
        ("θ", "log_wald", "coverage"): np.diff(TOTAL.cdf(5 * np.exp(z)))[0],
        ("θ", "log_wald", "mean_length"): 20 / 9 * np.diff(np.exp(z))[0],
        ("θ", "credible[vague]", "coverage"): 0.95,
        ("θ", "credible[sure]", "coverage"): np.diff(TOTAL.cdf(sure / 2 - 10))[0],
    }
    assert_figures(study.summary, exact, 2)
    # Lindley's estimate under the second prior is 30 / T - 100 / T^2.
    assert_figures(
        study.diagnostics, {("θ", "lindley[sure]", "out_of_range"): TOTAL.cdf(10 / 3)}, 2
    )
    (warning,) = (each for each in study.warnings if "poorly mixed" not in each)
    assert "lindley estimates lie outside their range" in warning


@slow
def test_every_method_and_prior_sees_the_same_samples(study):
    rows = list(study.replications())
    mle, vague, sure, sampled = (
        np.array([row[f"θ:{name}:estimate"] for row in rows])
        for name in ("mle", "lindley[vague]", "lindley[sure]", "posterior_mean[sure]")
    )
    assert_allclose(vague, mle, 1e-6)
    assert_allclose(sure, 3 * mle - mle**2, atol=1e-4)
    assert_allclose(sampled, 30 / (10 + 10 / mle), 0.06)
    assert study.replay(1, 7)[1] == pytest.approx(rows[4007])


@slow
def test_the_tables_have_methods_across_and_mark_only_a_clear_winner(study):
    text = (study.path / "tables.md").read_text()
    assert "| MLE | MPS | MCMC vague | Lindley vague | MCMC sure | Lindley sure |" in text
    assert "| 30, 10 | first | mean |" in text and "f(x) = θ\\*exp(-θ\\*x)" in text
    squares = [line.split(" | ")[3:] for line in text.splitlines() if "| MSE |" in line]
    assert [["**" in cell for cell in line].index(True) for line in squares] == [4] * 4
    assert "| MCMC vague | MCMC sure |" in wgjax.study_tables(study, methods="bayes")
    tied = wgjax.study_tables(study, measures="mse", methods=["mle", "lindley[vague]"])
    assert "**" not in tied.partition("Estimates of life")[0] and "MPS" not in tied


def test_a_winner_is_judged_by_paired_differences():
    rng = np.random.default_rng(0)
    shared, noise = rng.exponential(size=2000), 0.01 * rng.normal(size=(400, 2000))
    assert winners.winner([shared + 0.002, shared + noise[0], shared + 1]) == 1
    assert_share([winners.winner([shared, shared + x]) is not None for x in noise], 0.0455)
    assert winners.winner([shared - 1.1, shared - 0.9]) is None  # Their biases have one size.


@slow
def test_another_layout_runs_nothing_again(study, tmp_path, monkeypatch):
    folder = shutil.copytree(study.path, tmp_path / "copy")
    monkeypatch.setattr(chunks.Work, "chunk", None)
    layout = {"measures": ["rmse", "bias"], "across": "quantity"}
    wgjax.run_study(STUDY | {"tables": layout}, folder)
    written, before = (folder / "tables.md").read_text(), contents(folder)
    assert written.startswith("RMSE (bias); θ = 2") and "Coverage" not in written
    printed = command("tables", "--measures", "rmse", "bias", "--across", "quantity", folder).stdout
    assert printed == written and contents(folder) == before
    with pytest.raises(wgjax.InputError, match=r"other settings \(prior_sets\)"):
        wgjax.run_study(STUDY | {"prior_sets": {"vague": {"θ": "gamma(0, 0)"}}}, folder)


@slow
def test_the_latex_sets_greek_in_math_and_compiles(study, tmp_path):
    text = (study.path / "tables.tex").read_text()
    assert r"Estimates of $\theta$; $\theta$ = 2" in text and text.isascii()
    if shutil.which("pdflatex"):
        head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        (tmp_path / "paper.tex").write_text(head + text + r"\end{document}")
        run = subprocess.run(
            ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True
        )
        assert run.returncode == 0 and b"Overfull" not in run.stdout


def by_the_first_failure(sample):
    return 1 / ((sample.failed + sample.censored).sum() * sample.times[0])


def by_the_mean(sample):
    return {"mean": sample.times.mean()}


@pytest.mark.slow
def test_an_estimator_of_the_users_own_joins_the_comparison(tmp_path):
    own = {"first": by_the_first_failure, "naive": by_the_mean}
    spec = SMALL | {"mean": True, "estimators": [own], "plans": [*SMALL["plans"]]}
    study = wgjax.run_study(spec, tmp_path)
    for cell in range(2):
        sample, row = study.replay(cell, 3)
        assert row["rate:first:estimate"] == pytest.approx(by_the_first_failure(sample))
        assert row["mean:first:estimate"] == pytest.approx(1 / row["rate:first:estimate"])
        assert row["mean:naive:estimate"] == pytest.approx(sample.times.mean())
        assert row["rate:naive:estimate"] is None
    stored = [row["mean:naive:estimate"] for row in study.replications()]
    assert stored[3] == pytest.approx(study.replay(0, 3)[0].times.mean()) and not study.warnings

    assert wgjax.open_study(tmp_path).summary == study.summary
    with pytest.raises(wgjax.InputError, match="does not store"):
        wgjax.open_study(tmp_path).replay(0, 0)
    assert wgjax.open_study(tmp_path, estimators=own).replay(1, 3)[1] == pytest.approx(row)
    changed = own | {"first": lambda sample: 2 * by_the_first_failure(sample)}
    with pytest.raises(wgjax.InputError, match="the function has changed"):
        wgjax.run_study(spec | {"estimators": changed}, tmp_path)
    assert len([*wgjax.run_study(spec | {"replications": 50}, tmp_path).replications()]) == 100


def test_an_own_estimator_is_traced_anew_for_each_call():
    def scaled(sample):
        return factor / sample.times.mean()

    for factor in (1, 2):
        found = wgjax.analyze([1, 3], "exponential", methods="wald", estimators=[scaled]).to_dict()
        assert found["estimators"]["scaled"]["estimates"]["rate"] == pytest.approx(factor / 2)


@slow
def test_an_own_estimator_may_fit_and_meets_samples_of_any_length(tmp_path):
    own = {
        "again": lambda sample: wgjax.fit_mle(sample, "exponential"),
        "rows": lambda x: jnp.size(x.times),
    }
    study = wgjax.run_study(
        SMALL | {"plans": ["0*3, 9, stop_by=0.15"], "estimators": own}, tmp_path
    )
    rows = [row for row in study.replications() if row["failures"]]
    assert len({row["failures"] for row in rows}) > 2
    for row in rows:
        assert row["rate:again:estimate"] == pytest.approx(row["rate:mle:estimate"])
        assert row["rate:rows:estimate"] == min(row["failures"] + 1, 4)


@slow
def test_predictions_under_a_matching_prior_keep_their_level(tmp_path):
    """Under the prior 1 / rate, the first of c survivors waits T ((1 - p)^(-1/m) - 1) / c."""
    wanted = {"stages": [1, "last"], "ranks": [1, 3], "future": "2, 0*3", "future_ranks": [1, 4]}
    bayes = {"priors": {"rate": "jeffreys"}, "draws": 2000, "burn_in": 200}
    spec = SMALL | {
        "plans": ["2, 0*8, 5"],
        "methods": "bayes",
        "bayes": bayes,
        "replications": 2000,
    }
    study = wgjax.run_study(spec | {"predictions": wanted}, tmp_path)
    length = 5 * np.diff(np.array([0.975, 0.025]) ** -0.1)[0]
    counts = {"withdrawn(1,1)": 2, "withdrawn(last,1)": 5, "future(1)": 6}
    exact = {(name, "predictive", "mean_length"): length / count for name, count in counts.items()}
    exact |= {
        (x, "predictive", "coverage"): 0.95 for x in (*counts, "withdrawn(last,3)", "future(4)")
    }
    assert_figures(study.summary, exact, 1)
    assert not any(row["used"] for row in study.summary if row["quantity"] == "withdrawn(1,3)")
    assert "95% prediction intervals" in (tmp_path / "tables.md").read_text()


@slow
def test_every_estimator_in_one_study_agrees_with_an_analysis(tmp_path):
    names = ["mps", "ls", "wls", "lindley", "tierney_kadane", "importance"]
    bayes = {
        "priors": {"alpha": "gamma(3, 2)", "beta": "gamma(2, 1)"},
        "linex": [1],
        "balanced": [0.5],
    }
    spec = {
        "model": "weibull",
        "truth": {"alpha": 1.5, "beta": 2},
        "plans": ["3, 0*10, 4, stop_by=0.6"],
    }
    spec |= {
        "estimators": names,
        "bayes": bayes,
        "replications": 6,
        "methods": ["wald", "bootstrap"],
    }
    sample, row = wgjax.run_study(spec | {"bootstrap": {"replicates": 99}}, tmp_path).replay(0, 4)
    form = wgjax.analyze(sample, "weibull", methods="wald", estimators=names, **bayes).to_dict()
    for name, own in form["estimators"].items():
        tolerance = 0.02 if name == "importance" else 1e-5
        assert row[f"beta:{name}:estimate"] == pytest.approx(own["estimates"]["beta"], tolerance)
        for loss, values in own.get("losses", {}).items():
            assert row[f"beta:{name}_{loss}:estimate"] == pytest.approx(values["beta"], tolerance)
    assert row["beta:wls_bootstrap_percentile:lower"] < row["beta:wls:estimate"]
    assert row["mps_status"] == "interior" and row["importance_effective_size"] > 5000


def test_lists_of_time_limits_are_crossed_with_the_plans():
    plans = ["last(n=9, m=4)", "1*4, adapt_after=[0.1, 0.2]"]
    assert read_spec(SMALL | {"plans": plans, "stop_by": [0.5, 1]}).plans == (
        "last(n=9, m=4), stop_by=0.5",
        "last(n=9, m=4), stop_by=1",
        *(f"1*4, adapt_after={a}, stop_by={b}" for a in (0.1, 0.2) for b in (0.5, 1)),
    )


@pytest.mark.slow
def test_beta_binomial_removals_have_their_law(tmp_path):
    plan = "beta_binomial(n=13, m=3, a=2, b=3)"
    study = wgjax.run_study(SMALL | {"plans": [plan], "replications": 3000}, tmp_path)
    counts = np.arange(11)
    first = stats.betabinom.pmf(counts, 10, 2, 3)
    both = first[:, None] * np.nan_to_num(stats.betabinom.pmf(counts, 10 - counts[:, None], 2, 3))
    waits = 1 / 13 + first @ (1 / (12 - counts))
    waits += (both / np.maximum(11 - counts[:, None] - counts, 1)).sum()
    assert_figures(study.diagnostics, {("test", "plan", "mean_duration"): waits / 2}, 1)
    assert json.loads((tmp_path / "study.json").read_text())["settings"]["plans"] == [plan]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"priorsets": {}}, "did you mean 'prior_sets'"),
        ({"estimators": ["tierney-kadane"]}, "did you mean 'tierney_kadane'"),
        ({"tables": {"measures": ["rmes"]}}, "did you mean 'rmse'"),
        ({"measures": ["rmse"]}, "belongs under tables"),
        ({"prior_sets": {"a": {"rate": "gamma(1, 1)"}}}, "needs the method bayes"),
        ({"methods": "bayes", "prior_sets": {"a": {"rat": "flat"}}}, r"prior_sets\.a: .*'rate'"),
        ({"estimators": "ls", "plans": ["inspected(n=9, at=[1, 2])"]}, "needs exact failure times"),
        ({"estimators": {"wald": by_the_mean}}, "another name"),
        ({"methods": "bayes", "predictions": {"ranks": 3}}, "no plan withdraws 3"),
        ({"stop_by": 1, "plans": ["timed(n=9, at=1)"]}, "cannot take"),
        ({"plans": ["beta_binomial(n=9, m=4, a=2)"]}, "write beta_binomial"),
    ],
)
def test_a_wrong_description_is_refused(changes, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        read_spec(SMALL | changes)


@pytest.mark.limits
def test_fifty_predictions_up_to_the_thousandth_failure(tmp_path):
    """Under the prior 1 / rate every predictive interval of an exponential has its exact level."""
    wanted = {"future": "0*1000", "future_ranks": [*range(20, 1001, 20)]}
    bayes = {"priors": {"rate": "jeffreys"}, "draws": 2000, "burn_in": 200}
    spec = SMALL | {"plans": ["0*10"], "methods": "bayes", "bayes": bayes, "replications": 600}
    study = wgjax.run_study(spec | {"predictions": wanted}, tmp_path)
    exact = {(f"future({x})", "predictive", "coverage"): 0.95 for x in (20, 500, 1000)}
    assert_figures(study.summary, exact, 1)
