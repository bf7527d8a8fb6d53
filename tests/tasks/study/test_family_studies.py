"""Studies of typed formulas and Python families."""

import csv
import json
import shutil

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import wgjax
from tests.support import contents
from wgjax import Family, InputError

SMALL = {"seed": 1, "replications": 400, "plans": ["5, 0*9"], "quantiles": [0.5]}


def figure(study, **wanted):
    (row,) = [row for row in study.summary if wanted.items() <= row.items()]
    return row


def assert_near(row, expected):
    assert abs(row["value"] - expected) < 3.5 * row["mcse"]


@pytest.mark.slow
def test_a_formula_gives_the_exact_tables(tmp_path):
    """With a known shape, k times the total time on test, in log(1 + t^2), is gamma(m)."""
    (tmp_path / "study.toml").write_text(
        'model = "F(x) = 1 - (1 + x^2)^(-k)"\nreplications = 2000\nplans = ["5, 0*9"]\n'
        'methods = ["wald", "calibrated"]\ntruth = { k = 3 }\ncalibrated.simulations = 39\n'
    )
    study = wgjax.run_study(tmp_path / "study.toml", tmp_path / "out")
    assert_near(figure(study, method="mle", measure="mean"), 3 * 10 / 9)
    assert_near(figure(study, method="mle", measure="mse"), 9 * 12 / (9 * 8))
    ends = 10 * (1 + np.array([-1, 1]) * stats.norm.ppf(0.975) / np.sqrt(10))
    assert_near(
        figure(study, method="wald", measure="coverage"), np.diff(stats.gamma.cdf(ends, 10))[0]
    )
    assert abs(figure(study, method="calibrated", measure="coverage")["value"] - 0.95) < 0.017
    with (tmp_path / "out" / "summary.csv").open() as file:
        assert next(csv.reader(file))[:4] == ["plan", "k", "truth.k", "quantity"]
    assert wgjax.open_study(tmp_path / "out").summary == study.summary


def test_a_truth_of_another_family(tmp_path):
    truth = {"model": "weibull", "alpha": 2, "beta": 1}
    study = wgjax.run_study(
        SMALL | {"model": "exponential", "plans": ["0*10"], "truth": truth}, tmp_path
    )
    bias = np.log(2) * stats.weibull_min.mean(2) - stats.weibull_min.median(2)
    assert_near(figure(study, quantity="quantile(0.5)", measure="bias"), bias)
    assert figure(study, quantity="rate", measure="coverage")["value"] is None
    assert "no true values" in " ".join(study.warnings)


def rayleigh(late=0.0):
    def logsf(t, rate):
        return -((rate * t) ** 2) - late * jnp.maximum(rate * t - 3, 0) ** 3

    return Family(logsf, name="rayleigh")


@pytest.mark.slow
def test_a_python_family_is_stored_as_data_and_a_change_is_noticed(tmp_path):
    spec = SMALL | {"model": rayleigh(), "truth": {"rate": 2}, "replications": 20}
    study = wgjax.run_study(spec, tmp_path / "a", chunk_size=10)
    opened = wgjax.open_study(tmp_path / "a")
    assert opened.summary == study.summary
    bias, mean = (
        figure(opened, quantity="quantile(0.5)", measure=each)["value"] for each in ("bias", "mean")
    )
    assert mean - bias == pytest.approx(np.sqrt(np.log(2)) / 2)
    with pytest.raises(InputError, match=r"open_study\(path, model=family\)"):
        opened.replay(0, 3)
    sample, row = wgjax.open_study(tmp_path / "a", model=rayleigh()).replay(0, 3)
    total = (sample.times**2 * (1 + sample.censored)).sum()
    assert row["rate:mle:estimate"] == pytest.approx(np.sqrt(10 / total))

    before = contents(tmp_path / "a")
    with pytest.raises(InputError, match="the function has changed"):
        wgjax.run_study(spec | {"model": rayleigh(1e-3), "replications": 30}, tmp_path / "a")
    with pytest.raises(InputError, match="has changed"):
        wgjax.open_study(tmp_path / "a", model=rayleigh(1e-3))
    assert contents(tmp_path / "a") == before

    # Under another JAX the programs cannot be compared, and the stored values decide.
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    manifest = json.loads((tmp_path / "b" / "study.json").read_text())
    manifest["settings"]["model"] |= {"jax": "0.0", "program": "other"}
    (tmp_path / "b" / "study.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="the function has changed"):
        wgjax.run_study(spec | {"model": rayleigh(1e-3), "replications": 30}, tmp_path / "b")
    longer = wgjax.run_study(
        spec | {"model": rayleigh(), "replications": 30}, tmp_path / "b", chunk_size=10
    )
    assert list(longer.replications())[:20] == list(study.replications())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"truth": {"shape": 1, "scale": 1}}, "did you mean 'truth.shape'|truth.rate"),
        ({"truth": {"shape": 1}}, "needs a value for truth.rate"),
        ({"truth": {"shape": [1, -1], "rate": 1}}, "truth.shape must be finite, with shape > 0"),
        ({"model": "F(t) = t^a; t < 1", "truth": {"model": "exponential", "rate": 1}}, "support"),
        ({"model": {"python": "os.system"}}, "a name, a formula or a Family"),
    ],
)
def test_a_wrong_truth(changes, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        wgjax.run_study(
            SMALL | {"model": "gamma", "truth": {"shape": 1, "rate": 1}} | changes, tmp_path
        )


@pytest.mark.long
def test_a_python_family_travels_to_dask_workers(tmp_path):
    from distributed import LocalCluster

    spec = SMALL | {"model": rayleigh(), "truth": {"rate": 2}, "replications": 20}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = wgjax.run_study(spec, tmp_path / "a", scheduler=cluster.scheduler_address)
    local = wgjax.run_study(spec, tmp_path / "b")
    assert [row["value"] for row in remote.summary] == pytest.approx(
        [row["value"] for row in local.summary]
    )


@pytest.mark.long
def test_a_study_of_a_typed_family_gives_a_papers_tables(tmp_path):
    spec = {
        "model": "F(x) = 1 - exp(lambda*(1 - exp(x^beta)))",
        "replications": 6,
        "plans": ["10, 0*19", "0*19, 10"],
        "methods": ["wald", "bootstrap", "bayes"],
        "truth": {"lambda": 0.5, "beta": 0.8},
        "bootstrap": {"replicates": 199},
        "bayes": {"draws": 2000, "linex": [1]},
    }
    study = wgjax.run_study(spec, tmp_path / "out")
    tables = (tmp_path / "out" / "tables.md").read_text()
    for part in (
        "Estimates of lambda; lambda = 0.5, beta = 0.8",
        "MCMC LINEX(1)",
        "boot-t",
        "HPD",
        "joint(lambda,beta)",
    ):
        assert part in tables
    assert all(row["used"] == 6 for row in study.summary if row["measure"] == "mse")
