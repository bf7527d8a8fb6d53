"""Results that fail a check are replaced or withheld, and those at a limit say what they are."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.support import DATA, FLUID, load
from wgjax import Status
from wgjax._families.choices import get_model
from wgjax._fitting.surroundings import examine
from wgjax._intervals.coherence import in_order
from wgjax._quantities.usual import Mean, Quantile, Survival
from wgjax._quantities.vector import Interval, Quantities
from wgjax._tasks.methods import checks
from wgjax._tasks.methods.table import METHODS

WEAR_OUT = stats.weibull_min.ppf((np.arange(12) + 0.5) / 12, 3, scale=100)
HARRIS = "S(x;a,b,c) = (b/(exp(a*c*x) - (1 - b)))^(1/c)"
MODEL = get_model("exponential")
FOUR = Quantities.of(
    MODEL, [*(Quantile.at(x, MODEL) for x in (0.5, 0.1)), *map(Survival.at, (2, 1))]
)


@pytest.mark.parametrize(
    ("height", "verdict"),
    [
        (lambda x: -(x**2) / 2, (True, True)),
        (lambda x: -(x**2) / 2 - 1e4 * x**4, (True, True)),
        (lambda x: -7 * x**2, (True, False)),
        (lambda x: x - x**2 / 2, (False, True)),
        (lambda x: jnp.where(x > 1e-3, jnp.nan, -(x**2) / 2), (False, True)),
    ],
)
def test_a_peak_is_finite_and_lower_all_round_by_what_its_information_says(height, verdict):
    found = examine(lambda x: height(x[0]), (jnp.zeros(()),), [(jnp.ones(()),)])
    assert tuple(map(bool, found)) == verdict


def test_ends_out_of_order_are_widened_and_a_missing_one_stays_missing():
    lower, upper = (
        np.array([[9, 1, 2, 0.6, 0.5], [9, np.nan, 2, 0.3, 0.5]]),
        np.array([[10, 4, 5, 0.9, 0.8]] * 2),
    )
    found = in_order(Interval(lower, upper, ~np.isnan(lower)), FOUR)
    assert_allclose(found.lower, [[9, 1, 1, 0.5, 0.5], [9, np.nan, 2, 0.3, 0.5]])
    assert_allclose(found.upper[0], [10, 5, 5, 0.9, 0.9])


def test_a_profile_interval_without_its_estimate_is_withheld_and_wald_keeps_its_ends():
    estimates = np.array([1, 3, 2, 0.4, 0.7])
    found = Interval(
        np.array([2, 1, 1.5, 0.3, 0.6]), np.array([3, 4, 3, 0.5, 0.8]), np.ones(5, bool)
    )
    (profile, flaws), (wald, _) = (
        checks.coherent(found, estimates, FOUR, METHODS[x]) for x in ("profile", "wald")
    )
    assert profile.available.tolist() == [False, True, True, True, True]
    assert profile.lower[2] == 1 and wald is found
    assert [np.flatnonzero(each).tolist() for each in flaws] == [[0], [2]]


@pytest.mark.parametrize(("careful", "shown"), [(np.nan, None), (0.0, 1.0)])
def test_a_mean_that_fails_its_check_has_no_interval(careful, shown, monkeypatch, tmp_path):
    real = checks.integrals
    monkeypatch.setattr(
        checks, "integrals", lambda *x: dict.fromkeys(real(*x), np.array([careful]))
    )
    found = wgjax.analyze(WEAR_OUT, "exponential", methods="wald")
    (row,) = [row for row in found.to_dict()["answer"] if row["quantity"] == "mean"]
    assert (row["estimate"], row["standard_error"], row["lower"]) == (shown, None, None)
    assert "integral" in row["reason"] and "The mean life" in str(found)
    found.write_csv(tmp_path / "answer.csv")
    assert "nan" not in (tmp_path / "answer.csv").read_text() + str(found)


@pytest.mark.slow
def test_the_harris_family_has_no_false_peak_where_its_terms_overflow():
    found = wgjax.analyze(load(FLUID), HARRIS, methods="wald")
    assert found.fit.status != Status.INTERIOR and found.warnings


@pytest.mark.slow
def test_a_python_function_with_wrong_derivatives_gets_no_standard_error():
    def logsf(t, rate):
        steeper = rate + 5 * (rate - jax.lax.stop_gradient(rate)) ** 2 / rate
        return -rate * t - (steeper - rate) * jax.lax.stop_gradient(t)

    found = wgjax.analyze(WEAR_OUT, wgjax.Family(logsf), methods="wald", mean=False)
    assert found.fit.params.rate == pytest.approx(1 / WEAR_OUT.mean(), rel=1e-3)
    assert found.to_dict()["standard_errors"] == {"rate": None} and found.warnings


@pytest.mark.slow
def test_at_a_limit_the_profile_stands_in_for_a_calibration_that_rejects_everything():
    options = {"methods": ["calibrated", "profile"], "quantiles": [], "mean": False}
    found = wgjax.analyze(WEAR_OUT, "lomax", simulations=200, **options)
    for name in ("shape", "scale"):
        assert found.interval(name) == pytest.approx(found.interval(name, "profile"), rel=1e-3)
        assert found.interval(name)[0] < found.interval(name)[1] == np.inf
    assert "stands in for a calibrated one of shape, scale" in " ".join(found.warnings)


@pytest.mark.slow
def test_the_generalized_gamma_names_its_pareto_limit():
    path = DATA / "faults" / "gengamma_limit_names.csv"
    form = wgjax.analyze(path, "generalized_gamma", methods="wald", mean=False).to_dict()
    assert form["mle"]["limits"] == {"sigma": "0", "q": "-infinity"}
    assert form["estimates"]["mu"] == pytest.approx(np.log(3), abs=1e-4)  # the first failure


@pytest.mark.slow
def test_the_gompertz_on_its_bound_says_that_the_hazard_falls():
    found = wgjax.analyze(
        DATA / "faults" / "gompertz_falling_hazard.csv", "gompertz", methods="wald"
    )
    assert "hazard that falls" in " ".join(found.warnings)


@pytest.mark.slow
def test_wald_intervals_know_that_a_fit_allows_a_negative_p():
    sample = load("elhag_2015.csv")
    fit = wgjax.fit_mle(sample, "extended")
    lower = float(fit.params.p - stats.norm.ppf(0.975) * fit.standard_errors.p)
    analysed = wgjax.analyze(sample, "extended", methods="wald").fit
    for found in (wgjax.wald_intervals(analysed), jax.jit(wgjax.wald_intervals)(fit)):
        assert lower < -1 and found.p.lower == pytest.approx(lower, rel=1e-5)
    assert isinstance(fit.coordinates, wgjax.Coordinates)


@pytest.mark.slow
def test_planning_takes_the_family_of_the_params_of_a_fit():
    """Its names are the Weibull-geometric's, and its formula is not."""
    text = "S(t; alpha, beta, p) = p*exp(-alpha*t) + (1 - p)*exp(-(beta*t)^2); 0 < p < 1"
    params = get_model(text).pack((0.5, 1.0, 0.4))
    named = wgjax.expected_information(tuple(params), "0*9", text)
    assert_allclose(wgjax.expected_information(params, "0*9"), named)
    assert not np.allclose(wgjax.expected_information(tuple(params), "0*9"), named, rtol=0.1)


@pytest.mark.slow
def test_two_parts_that_coincide_are_not_said_to_run_off():
    text = "F(x) = 1 - exp(-a*x^b - c*x^d)"
    found = wgjax.analyze(WEAR_OUT, text, methods="wald", mean=False)
    shape, _, scale = stats.weibull_min.fit(WEAR_OUT, floc=0)
    a, b, c, d = found.fit.params
    assert found.fit.status != Status.INTERIOR and not found.to_dict()["infinite"]
    assert_allclose([b, d, (a + c) ** (-1 / b)], [shape, shape, scale], rtol=1e-3)


@pytest.mark.long
def test_a_study_gives_a_local_maximum_the_second_pass_that_an_analysis_does(tmp_path):
    model = HARRIS
    spec = {"model": model, "replications": 20, "plans": ["0*7, 2"], "regions": False}
    study = wgjax.run_study(spec | {"truth": {"a": 1, "b": 3, "c": 2}}, tmp_path)
    changed = 0
    for index, row in enumerate(study.replications()):
        sample = study.replay(0, index)[0]
        if wgjax.fit_mle(sample, model).status == Status.LOCAL_MAXIMUM:
            fit = wgjax.analyze(sample, model, methods="wald", mean=False).fit
            assert row["log_likelihood"] == pytest.approx(float(fit.log_likelihood), abs=1e-3)
            changed += fit.status != Status.LOCAL_MAXIMUM
    assert changed


def test_an_unbounded_median_leaves_the_mean_unbounded():
    quantities = Quantities.of(MODEL, [Quantile.at(0.5, MODEL), Mean("mean", MODEL.support)])
    upper = np.array([[1, np.inf, 9], [1, 30, 9], [1, 10, 9]])
    found = in_order(Interval(np.zeros((3, 3)), upper, upper > 0), quantities)
    assert found.upper[:, -1].tolist() == [np.inf, 15, 9]
