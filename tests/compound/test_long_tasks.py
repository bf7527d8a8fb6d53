"""Each compound life in every task, and under every kind of plan."""

import json

import numpy as np
import pytest

import wgjax
from tests.reference import compound
from tests.support import assert_share

pytestmark = pytest.mark.long
STEPS = {"from": [0, 0.7], "x": [0.5, 1.5]}
# Each has its model and its truth, for lives near 1.
MODELS = {
    "causes": (
        {"a": "weibull", "b": "lognormal", "unknown": 0.1},
        {"a.alpha": 1.2, "a.beta": 0.6, "b.mu": 0.1, "b.sigma": 0.4},
    ),
    "mixture": (
        "mixture(weibull, weibull)",
        {"1.fraction": 0.35, "1.alpha": 2.5, "1.beta": 4, "2.alpha": 4, "2.beta": 0.9},
    ),
    "shifted": ("shifted(weibull)", {"alpha": 2.5, "beta": 1.2, "threshold": 0.2}),
    "limited": ("limited(weibull)", {"alpha": 2, "beta": 1.5, "fraction": 0.9}),
    "steps": ("weibull", {"alpha": 1.5, "beta": 0.4, "x": -1}),
    "normal": ("normal", {"mu": 1, "sigma": 0.2}),
}
PLANS = [
    "5, 0*68, 26",
    "0*79, 20, stop_by=1.3",
    "10, 0*30, 10, 0*37, 10, adapt_after=0.5",
    "timed(n=95, at=1.5)",
    "inspected(n=200, at=[0.15, 0.25, 0.35, 0.5, 0.7, 0.85, 1, 1.15, 1.3, 1.6])",
    "binomial(n=100, m=70, probability=0.02)",
]


@pytest.mark.parametrize("name", MODELS)
def test_a_study_under_every_kind_of_plan(name, tmp_path):
    model, truth = MODELS[name]
    spec = {"model": model, "truth": truth, "plans": PLANS, "replications": 150, "k": 1}
    spec |= {"methods": ["wald"], "quantiles": [0.1], "regions": False}
    spec |= {"steps": STEPS, "at": {"x": 0}} if name == "steps" else {}
    wgjax.run_study(spec, tmp_path)
    study = wgjax.open_study(tmp_path)
    rows = [
        x
        for x in study.summary
        if (x["quantity"], x["method"], x["measure"]) == ("quantile(0.1)", "wald", "coverage")
    ]
    assert len(rows) == len(PLANS) and min(row["value"] for row in rows) > 0.84
    every = list(study.replications())
    assert np.mean([row["status"] == "not_converged" for row in every]) < 0.01
    sample, row = study.replay(4, 3)
    assert wgjax.log_likelihood(
        {x: row[f"{x}:mle:estimate"] for x in truth}, sample, model
    ) == pytest.approx(row["log_likelihood"], abs=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_every_method_the_check_the_predictions_and_the_report(name, tmp_path):
    model, truth = MODELS[name]
    sample = wgjax.simulate(1, truth, PLANS[0], model, steps=STEPS if name == "steps" else None)
    found = wgjax.analyze(sample, model, simulations=99, replicates=200, times=[0.5])
    form = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert form["bayes"]["well_mixed"]
    lower, upper = found.interval("B10", "profile")
    for method in ("calibrated", "credible", "bootstrap", "wald"):
        np.testing.assert_allclose(
            found.interval("B10", method), (lower, upper), atol=0.45 * (upper - lower)
        )
    found.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Goodness of fit" in page and "When the withdrawn units" in page
    assert ("Each dashed line" in page) == (name in ("causes", "mixture"))
    assert ("The steps" in page) == (name == "steps")


def test_withdrawn_units_are_predicted_under_the_steps():
    """The first failure among the units withdrawn early is held against many true ones."""
    model, truth = MODELS["steps"]
    sample = wgjax.simulate(0, truth, "4, 0*1999", model, steps=STEPS)
    (row,) = wgjax.predict(sample, model, ranks=[4], draws=3000).to_dict()["withdrawn"]
    exposures = (np.random.default_rng(0).weibull(1.5, (400, 4)) / 0.4).max(1)
    lives = np.interp(
        exposures, [0, 0.7 * np.exp(0.5), 0.7 * np.exp(0.5) + 9 * np.exp(1.5)], [0, 0.7, 9.7]
    )
    assert_share(lives < row["median"], 0.5)


def test_a_limited_population_may_enter_late():
    rng = np.random.default_rng(0)
    lives, entry = (
        np.where(rng.random(400) < 0.4, rng.weibull(2, 400), np.inf),
        rng.random(400) * 0.8,
    )
    entry, lives = entry[lives > entry], lives[lives > entry]
    times, failed = lives.clip(max=3), 1.0 * (lives < 3)

    def height(x):
        before = compound.limited_height(x, entry, 0 * failed, 1 + 0 * failed, compound.weibull)
        return compound.limited_height(x, times, failed, 1 - failed, compound.weibull) - before

    found = wgjax.analyze(
        {"time": times, "status": failed, "entry": entry}, "limited(weibull)", methods="profile"
    )
    assert found.fit.log_likelihood == pytest.approx(
        compound.peaks(height, [[0.7, 0, 0]])[0][0], abs=1e-6
    )
    assert "never" in next(x for x in repr(found).splitlines() if x.startswith("median"))
