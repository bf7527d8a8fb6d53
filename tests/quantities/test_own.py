"""The user's own quantities, through every method, in analyses, studies and designs."""

import functools
import json

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import wgjax
from tests.support import FLUID, PAPER, ROOT, assert_share, columns, command, load, path
from wgjax import InputError

OWN = {"cv": "sd/mean", "tenth": "Q(0.1)", "onward": "S(8)/S(2)"}
ACCELERATED = ROOT / "experiments" / "data" / "made_accelerated.csv"


def weibull_cv(shape):
    return np.sqrt(np.expm1(special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape)))


@functools.cache
def everything():
    options = {"simulations": 199, "linex": [0.5], "entropy": [0.5], "quantiles": [0.1]}
    return wgjax.analyze(load(FLUID), "weibull", quantities=OWN, **options)


@pytest.mark.slow
def test_the_profile_of_the_coefficient_of_variation_is_that_of_the_shape():
    times, _, censored = columns(load(FLUID))

    def height(shape):
        return (
            8 * np.log(shape / ((censored + 1) * times**shape).sum()) + shape * np.log(times).sum()
        )

    top = optimize.minimize_scalar(lambda shape: -height(shape), (0.5, 1.2))
    shapes = [
        optimize.brentq(lambda x: -2 * (top.fun + height(x)) - stats.chi2.ppf(0.95, 1), top.x, end)
        for end in (9, 0.1)
    ]
    assert_allclose(everything().interval("cv", "profile"), weibull_cv(np.array(shapes)), 1e-4)
    assert everything().to_dict()["estimates"]["cv"] == pytest.approx(weibull_cv(top.x))


@pytest.mark.slow
def test_the_simulated_methods_apply_the_function_to_each_draw():
    analysis = everything()
    draws, posterior = weibull_cv(analysis.draws.alpha), analysis.to_dict()["posterior"]["cv"]
    assert_allclose(analysis.interval("cv", "credible"), np.quantile(draws, [0.025, 0.975]), 2e-3)
    assert posterior["mean"] == pytest.approx(draws.mean(), 1e-4)
    assert posterior["linex(0.5)"] == pytest.approx(-2 * np.log(np.exp(-draws / 2).mean()), 1e-6)
    assert posterior["entropy(0.5)"] == pytest.approx((draws**-0.5).mean() ** -2, 1e-6)
    ends = np.sort(weibull_cv(analysis.replicates.alpha))[[24, 975]]
    assert_allclose(analysis.interval("cv", "bootstrap"), ends, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["profile", "wald", "bootstrap", "bootstrap_t", "credible", "hpd"]
)
def test_a_usual_quantity_typed_as_text_has_the_same_interval(method):
    assert_allclose(*(everything().interval(name, method) for name in ("tenth", "B10")), 1e-4)


def test_each_stands_under_its_name_and_within_its_range():
    form = json.loads(json.dumps(everything().to_dict(), allow_nan=False))
    assert [row["quantity"] for row in form["answer"]][2:5] == list(OWN)
    rows = [row for row in form["intervals"] if row["quantity"] == "onward"]
    assert len(rows) == 7 and all(0 < row["lower"] < row["upper"] < 1 for row in rows)
    assert rows[0]["calibration"] == "constrained_fit" and "\nonward " in repr(everything())


def test_a_function_gives_what_its_text_does_and_a_change_is_noticed():
    def estimate(power):
        own = (lambda params, life: life.S(8) / life.S(2) * params.alpha**power), (0, None)
        found = wgjax.analyze(load(FLUID), "weibull", methods="wald", quantities={"x": own})
        return found.to_dict()["estimates"]["x"]

    known = everything().to_dict()["estimates"]
    assert_allclose([estimate(0), estimate(1)], known["onward"] * np.array([1, known["alpha"]]))


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        ({"x": "sd/maen"}, "the quantity x: unknown name 'maen'; did you mean 'mean'"),
        ({"x": "Q(1.5)"}, r"Q\(x\) needs 0 < x < 1, not 1.5"),
        ({"x": "renyi(0)"}, "needs x > 0"),
        ({"x": "2 + 2"}, "does not depend"),
        ({"x": "mean)"}, "not expected"),
        ({"x": "S"}, "S is a function"),
        ({"x": "__import__('os')"}, "has no meaning"),
        ({"alpha": "mean"}, "another name"),
        ({"a:b": "mean"}, "letters"),
        ({"x": 3}, "must be text"),
        ({"x": lambda params, life: params.shape}, "no parameter 'shape'"),
        ({"x": lambda params: 1 if params.alpha > 1 else 0}, "cannot trace"),
        ("sd/mean", "must map names"),
        ({f"x{index}": "mean" for index in range(21)}, "limit is 20"),
    ],
)
def test_bad_quantities(own, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.analyze(load(FLUID), "weibull", quantities=own)


@pytest.mark.slow
def test_one_that_is_undefined_infinite_or_constant_gets_one_line():
    own = {"root": "log(alpha - 5)", "pole": "1/p", "half": "S(Q(0.5))"}
    found = wgjax.analyze(load(FLUID), "weibull", methods=["profile", "wald"], quantities=own)
    form = found.to_dict()
    for name, words in zip(own, ("undefined", "infinite", "the same for every"), strict=True):
        (line,) = [each for each in found.warnings if name in each]
        rows = [row for row in form["intervals"] if row["quantity"] == name]
        assert words in line and all(words in row["reason"] and not row["lower"] for row in rows)
    assert form["infinite"] == ["pole"] and form["estimates"]["half"] == pytest.approx(0.5)


@pytest.mark.slow
def test_draws_at_which_it_is_undefined_count_in_both_tails():
    options = {"methods": "bayes", "quantities": {"x": "sqrt(alpha - 0.35)"}}
    found = wgjax.analyze(load(FLUID), "weibull", **options)
    shapes = np.sort(found.draws.alpha.ravel())
    lost = (shapes < 0.35).sum()
    assert 0 < lost < 1000 and any(f"x is undefined in {lost:,}" in x for x in found.warnings)
    assert_allclose(found.interval("x"), (shapes[[999, -1000 + lost]] - 0.35) ** 0.5)


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "k"), [("wg", 1), ("wg", 3), ("extended", 1), ("eg", 1), ("burr12", 1)]
)
def test_the_general_hold_finds_what_the_closed_forms_do(model, k):
    own = {
        "quantile(0.1)": "Q(0.1)",
        "survival(0.3)": "S(0.3)",
        "hazard(0.3)": "h(0.3)",
        "mean": "mean",
    }
    typed = {f"x{index}": text for index, text in enumerate(own.values())}
    found = wgjax.analyze(load(PAPER, k), model, methods="profile", times=[0.3], quantities=typed)
    for usual, name in zip(own, typed, strict=True):
        assert_allclose(found.interval(name), found.interval(usual), 1e-3, err_msg=usual)


@pytest.mark.long
def test_a_quantity_may_mix_coefficients_with_the_life_in_use():
    term, sample = (
        "arrhenius(celsius)",
        wgjax.read_sample(ACCELERATED, covariates="arrhenius(celsius)"),
    )
    step = 11604.518 * (1 / (60 + 273.15) - 1 / (40 + 273.15))
    own = {"hot": f"Q(0.1)*exp({step!r}*{term})"}
    here, there = (
        wgjax.analyze(
            sample, "weibull", methods=["profile", "wald"], at={"celsius": x}, quantities=own
        )
        for x in (40, 60)
    )
    for method in ("profile", "wald"):
        assert_allclose(here.interval("hot", method), there.interval("B10", method), 1e-4)


@pytest.mark.slow
def test_a_study_stores_text_and_a_record_of_a_function(tmp_path):
    def life(params):
        return 1 / params.rate

    own = {"life": life, "half": "Q(0.5)/log(2)"}
    spec = {"model": "exponential", "plans": ["0*9, 5"], "truth": {"rate": 2}, "replications": 2000}
    study = wgjax.run_study(spec | {"quantities": own}, tmp_path)
    figures = {(x["quantity"], x["measure"]): x for x in study.summary if x["method"] == "mle"}
    for name in own:  # The total time on test over 10 is unbiased, with a variance of 1/40.
        for measure, exact in (("bias", 0), ("mse", 1 / 40)):
            assert (
                abs(figures[name, measure]["value"] - exact) < 3.5 * figures[name, measure]["mcse"]
            )
    assert wgjax.open_study(tmp_path).summary == study.summary
    with pytest.raises(InputError, match="open_study"):
        wgjax.open_study(tmp_path).replay(0, 1)
    row = wgjax.open_study(tmp_path, quantities={"life": life}).replay(0, 1)[1]
    assert row == pytest.approx(list(study.replications())[1])
    for changed in ({"life": lambda params: 2 / params.rate}, {"half": "Q(0.5)"}):
        with pytest.raises(InputError, match=r"other settings \(quantities"):
            wgjax.run_study(spec | {"quantities": own | changed}, tmp_path)


def test_a_quantity_is_the_aim_of_a_design():
    params, plans = wgjax.Params(1.5, 2.0, 0.0), {}
    for name, options in {
        "own": {"quantities": {"x": "log(Q(0.1))"}},
        "usual": {"criterion": "quantile"},
    }.items():
        plans[name] = wgjax.design(12, 5, params, "weibull", **options)
    own, usual = (each.to_dict()["best"] for each in plans.values())
    assert own["plan"] == usual["plan"] and "least variance of x" in repr(plans["own"])
    information = wgjax.expected_information(params, own["plan"], "weibull")
    slope = np.array([-jnp.log(-jnp.log(0.9)) / 1.5**2, -1 / 2])
    assert own["quantity_variance"] == pytest.approx(slope @ np.linalg.solve(information, slope))
    with pytest.raises(InputError, match="criterion"):
        wgjax.design(12, 5, params, "weibull", quantities={"x": "mean", "y": "sd"})


@pytest.mark.slow
def test_the_flags():
    own = "--quantities", "life=1/beta", "x=gammainc(2, beta), y=mrl(2)", "--fixed", "alpha=1"
    result = command("fit", path(FLUID), "--model", "weibull", "--methods", "wald", "--json", *own)
    found, mean = json.loads(result.stdout)["estimates"], 72.69 / 8
    assert_allclose(
        [found[x] for x in ("life", "x", "y")], [mean, special.gammainc(2, 1 / mean), mean], 1e-6
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "truth", "plan", "exact"),
    [
        ("weibull", {"alpha": 1.5, "beta": 2}, "5, 0*8, 5", stats.weibull_min(1.5, scale=0.5)),
        ("lognormal", {"mu": 1, "sigma": 0.5}, "0*20, stop_by=3", stats.lognorm(0.5, scale=np.e)),
    ],
)
def test_calibrated_intervals_hold_their_level_in_each_tail(model, truth, plan, exact, tmp_path):
    spec = {"model": model, "truth": truth, "plans": [plan], "replications": 1000, "level": 0.9}
    spec |= {"methods": ["calibrated"], "calibrated": {"per_replication": 39}, "regions": False}
    study = wgjax.run_study(
        spec | {"quantities": {"cv": "sd/mean", "shannon": "entropy"}}, tmp_path
    )
    rows = [row for row in study.replications() if row["status"] != "invalid_sample"]
    for name, value in (("cv", exact.std() / exact.mean()), ("shannon", exact.entropy())):
        lower, upper = (
            np.array([x[f"{name}:calibrated:{end}"] for x in rows], float)
            for end in ("lower", "upper")
        )
        print(model, name, np.mean(~(lower <= value)), np.mean(~(value <= upper)))
        assert_share(~(lower <= value), 0.05)
        assert_share(~(value <= upper), 0.05)


@pytest.mark.long
def test_an_accepted_log_logistic_without_a_variance_leaves_the_cv_no_upper_end():
    times, failed, censored = columns(load(PAPER))
    found = wgjax.analyze(load(PAPER), methods="profile", quantities={"cv": "sd/mean"})
    laws = stats.fisk(2, scale=np.geomspace(0.1, 1, 500)[:, None])
    height = (failed * laws.logpdf(times) + censored * laws.logsf(times)).sum(1).max()
    assert 2 * (found.fit.log_likelihood - height) < stats.chi2.ppf(0.95, 1)
    lower, upper = found.interval("cv")
    assert 0 < lower < found.to_dict()["estimates"]["cv"] < upper == np.inf
