"""Each shortcut against the general default, which knows only the likelihood's contract."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgjax
from tests.support import PAPER, ROOT, load
from wgjax._families.catalogue import CATALOGUE
from wgjax._families.choices import get_model
from wgjax._families.life import Accuracy
from wgjax._families.lookup import model_with
from wgjax._families.model import Model
from wgjax._families.shortcuts import Shortcuts
from wgjax._quantities.contract import Quantity
from wgjax._quantities.usual import Acceleration, Hazard, Mean, Quantile, Survival
from wgjax._quantities.vector import Quantities

long = pytest.mark.long
ACCELERATED = ROOT / "experiments" / "data" / "made_accelerated.csv"


def plain(model):
    likelihood = model.likelihood._replace(shortcuts=Shortcuts())
    return Model(likelihood, f"without shortcuts: {model}", (plain, (model,)))


def functions_of(model, values):
    life, times = model.life(model.coordinates(values)), jnp.log(jnp.array([0.05, 0.7, 3.0]))
    curves = (
        f(times) for f in (life.log_survival, life.log_hazard, life.log_odds, life.log_time_at)
    )
    return jnp.append(jnp.stack([*curves]), life.log_moment(0.3))


@pytest.mark.parametrize(
    "name",
    [
        "wg",
        *(
            pytest.param(x, marks=long)
            for x in ("extended", "weibull", "eg", "eeg", "limited(weibull)", *CATALOGUE)
        ),
    ],
)
def test_closed_forms_of_the_distribution(name):
    model = get_model(name)
    values = [
        bounds.value(np.float64(0.9 - 0.2 * i))
        for i, bounds in enumerate(model.likelihood.ranges.values())
    ]
    given = dict(zip(model.likelihood.ranges, values, strict=True))
    whole = [
        given.get(x, bounds.lower) for x, bounds in zip(model.parameters, model.ranges, strict=True)
    ]
    quick, general = (
        jax.jit(functions_of, static_argnums=0)(*x)
        for x in ((model, whole), (plain(model), values))
    )
    shared = np.array(quick > -700)  # Only a shortcut can give the log of what underflows.
    shared[-1] = not name.startswith("limited")  # The default moment needs a median.
    assert shared.sum() >= 11
    assert_allclose(quick[shared], general[shared], 1e-7)


def answers(analysis):
    rows = {row["quantity"]: row for row in analysis.to_dict()["answer"]}
    figures = ("estimate", "standard_error", "lower", "upper")
    return {x: np.array([row[y] for y in figures], float) for x, row in rows.items()}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("weibull", marks=pytest.mark.slow),
        *(pytest.param(x, marks=long) for x in ("wg", "eg", "lognormal", "log_logistic", "chen")),
    ],
)
def test_coordinates_searches_and_closed_holds(name):
    options = {"methods": "profile", "times": [0.3], "quantiles": [0.1], "mean": name != "wg"}
    quick, general = (
        wgjax.analyze(load(PAPER), x, **options) for x in (name, plain(get_model(name)))
    )
    assert quick.fit.log_likelihood == pytest.approx(general.fit.log_likelihood, abs=1e-6)
    # On a bound the default's standard errors take it as known, and the tuned family's do not.
    kept = [0, 1, 2, 3] if general.fit.status == wgjax.Status.INTERIOR else [0, 2, 3]
    for quantity, figures in answers(general).items():
        assert_allclose(answers(quick)[quantity][kept], figures[kept], 2e-3, 1e-6, err_msg=quantity)


@long
@pytest.mark.parametrize("name", ["weibull", "lognormal"])
def test_the_search_with_covariates(name):
    read = wgjax.read_sample(ACCELERATED, covariates="arrhenius(celsius)")
    quick = wgjax.analyze(read, name, methods="profile", at={"celsius": 40}, mean=False)
    tuned, sample = model_with(name, tuple(read.covariates)), quick.sample
    model = plain(tuned)
    # To the general search the covariates are a column like any other.
    model.terms, model.coefficients = tuned.terms, tuned.coefficients
    fit, ends = wgjax.fit_mle(sample, model), wgjax.profile_intervals(sample, model)
    assert fit.log_likelihood == pytest.approx(quick.fit.log_likelihood, abs=1e-6)
    for key in model.parameters:
        found = fit.params[key], fit.standard_errors[key], *ends[key][:2]
        assert_allclose(found, answers(quick)[key], 2e-3, err_msg=key)


def test_the_links_of_the_usual_quantities():
    model = model_with("wg", ("x", "y"))
    usual = Quantile.at(0.2, model), Survival.at(0.4), Hazard.at(0.4), Mean("mean", model.support)
    items = Quantities.of(model, [*usual, Acceleration.at("", (0.3, -2), model)]).items

    @jax.jit
    def both(values):
        member = model.member(model.coordinates(values), Accuracy.CHECKED)
        return [[each.link(member), Quantity.link(each, member)] for each in items]

    assert_allclose(*np.transpose(both((1.5, 2.0, 0.6, 0.7, -0.1))), 1e-12)
