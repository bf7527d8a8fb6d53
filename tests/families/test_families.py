"""Every built-in family against mpmath and SciPy, from one table."""

import functools

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import wgjax
from tests.reference import families
from tests.reference.families import FAMILIES
from tests.support import PAPER, columns, load, pad
from wgjax import Sample, Status
from wgjax._families.catalogue import CATALOGUE
from wgjax._families.choices import get_model
from wgjax._numerics.incomplete_gamma import log_gamma_loglog
from wgjax._numerics.tiling import GPU_TILE, tile_limit

TIERS = {"gamma": pytest.mark.slow, "generalized_gamma": pytest.mark.long}
each_family = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=TIERS.get(name, ())) for name in FAMILIES]
)
SHARES = np.array([1e-100, 1e-20, 1e-6, 0.1, 0.5, 0.9, 1 - 1e-12])
FAR = np.log([1e-30, 1e-200])  # log S
REMOVALS = [1] * 25


def test_the_table_holds_the_catalogue():
    assert list(FAMILIES) == list(CATALOGUE)


@functools.cache
def evaluated(name):
    truth = FAMILIES[name].truth
    far = [
        np.exp(
            optimize.brentq(lambda x, y=y: _log_sf(name, mp.exp(x)) - y, 0, _far_bracket(name, y))
        )
        for y in FAR
    ]

    @jax.jit
    def run(params):
        times = jax.numpy.append(wgjax.quantile(SHARES, params, name), np.array(far))
        functions = (wgjax.cdf, wgjax.logsf, wgjax.logpdf, wgjax.hazard)
        return {each.__name__: each(times, params, name) for each in functions} | {
            "times": times,
            "moments": wgjax.moment(np.array([0.5, 1, 2]), params, name),
            "mode": wgjax.mode(params, name),
            "draws": wgjax.draw(jax.random.key(1), params, (4000,), name),
        }

    return jax.device_get(run(truth))


def _log_sf(name, t):
    with mp.workdps(300):
        return float(
            mp.log(FAMILIES[name].sf(mp.mpf(t), *map(mp.mpf, FAMILIES[name].truth.values())))
        )


def _far_bracket(name, log_sf):
    x = 0.1
    while _log_sf(name, mp.exp(x)) > log_sf:
        x *= 1.1
    return x


@each_family
def test_functions_far_in_both_tails(name):
    got, family = evaluated(name), FAMILIES[name]
    with mp.workdps(400):
        sf = functools.partial(lambda t: family.sf(t, *map(mp.mpf, family.truth.values())))
        rows = []
        for t in map(mp.mpf, got["times"]):
            step, survival = t * mp.mpf(10) ** -40, sf(t)
            density = (sf(t - step) - sf(t + step)) / (2 * step)
            rows.append([1 - survival, mp.log(survival), mp.log(density), density / survival])
    for key, expected in zip(
        ("cdf", "logsf", "logpdf", "hazard"), np.array(rows, float).T, strict=True
    ):
        assert_allclose(got[key], expected, rtol=1e-9, atol=1e-12 * (key == "logpdf"), err_msg=key)
    assert_allclose(np.array(rows, float)[: len(SHARES), 1], np.log1p(-SHARES), rtol=1e-8)


@each_family
def test_moments_mode_and_draws(name):
    got, family = evaluated(name), FAMILIES[name]

    @np.errstate(all="ignore")
    def logs(t):
        return family.logs(np.asarray(t), *family.truth.values())

    def moment(order):
        def height(x):
            return np.nan_to_num(np.exp((order + 1) * x + logs(np.exp(x))[0]))

        return integrate.quad(height, -80, 80, points=[-10, -2, 0, 2, 10], epsrel=1e-11, limit=300)[
            0
        ]

    assert_allclose(got["moments"], [moment(order) for order in (0.5, 1, 2)], rtol=1e-8)
    peak = optimize.minimize_scalar(
        lambda t: -logs(t)[0], bounds=(1e-12, 5), options={"xatol": 1e-9}
    )
    at_zero = logs(1e-12)[0] > -peak.fun
    assert got["mode"] == pytest.approx(0 if at_zero else peak.x, abs=1e-6)
    assert stats.kstest(got["draws"], lambda t: -np.expm1(logs(t)[1])).pvalue > 0.001


def numerical_covariance(name, params, data):
    def height(shift):
        return families.log_likelihood(name, params + shift, *data)

    steps = 1e-4 * np.diag(np.maximum(np.abs(params), 0.1))
    hessian = [
        [
            (height(a + b) - height(a - b) - height(b - a) + height(-a - b))
            / (4 * a.sum() * b.sum())
            for b in steps
        ]
        for a in steps
    ]
    return np.linalg.inv(-np.array(hessian))


def fit(name, times, failed, censored):
    return jax.device_get(wgjax.fit_mle(pad(Sample(times, failed, censored)), name))


@each_family
def test_the_fit_matches_a_search_at_any_unit(name):
    interior = 0
    for times in families.life_tests(name, np.random.default_rng(2), REMOVALS, 3):
        data = times, np.ones(25), np.array(REMOVALS, float)
        got, (best, where) = fit(name, *data), families.search(name, data, 3)
        assert got.status < Status.NOT_CONVERGED
        assert got.log_likelihood > best - 1e-6
        if got.status == Status.INTERIOR:
            interior += 1
            assert got.log_likelihood == pytest.approx(best, abs=1e-6)
            expected = np.sqrt(np.diagonal(numerical_covariance(name, where, data)))
            assert_allclose(got.standard_errors, expected, rtol=0.01)
            assert (np.abs(np.array(got.params) - where) < 1e-3 * expected).all()
        for unit in (1e-9, 1e9):
            moved = fit(name, unit * times, *data[1:])
            height = families.log_likelihood(name, moved.params, unit * times, *data[1:])
            if CATALOGUE[name].units:
                assert moved.log_likelihood + 25 * np.log(unit) == pytest.approx(
                    got.log_likelihood, abs=1e-5
                )
            else:
                assert moved.log_likelihood == pytest.approx(height, abs=1e-5)
                assert (
                    moved.log_likelihood
                    > families.search(name, (unit * times, *data[1:]))[0] - 1e-6
                )
    assert interior


@each_family
def test_the_catalogue_passes_the_checks_of_a_typed_formula(name):
    typed, own = (get_model(x).likelihood.shortcuts for x in (CATALOGUE[name].formula, name))
    assert (typed.scaling, typed.unidentified) == (own.scaling, ())


def limit_of(name, times, censored=0.0):
    got = fit(name, times, np.ones_like(times), censored + 0 * times)
    return got, dict(zip(got.params._fields, got.coordinates.headings, strict=True))


def test_suprema_at_a_bound_and_at_infinity():
    regular = stats.weibull_min.ppf((np.arange(25) + 0.5) / 25, 1.5)
    got, headings = limit_of("lomax", regular)
    assert (got.status, headings) == (Status.LIMIT, {"shape": 1, "scale": 1})
    assert got.log_likelihood == pytest.approx(-25 * (np.log(regular.mean()) + 1), abs=1e-6)
    assert wgjax.quantile(0.5, got.coordinates) == pytest.approx(
        regular.mean() * np.log(2), rel=1e-5
    )
    assert np.isinf(got.standard_errors).all()

    got, _ = limit_of("gompertz", regular**3)
    assert (got.status, got.params.shape) == (Status.BOUNDARY, 0)
    assert got.params.rate == pytest.approx(1 / np.mean(regular**3), rel=1e-5)
    assert got.standard_errors.rate == pytest.approx(got.params.rate / 5, rel=1e-3)

    # A Pareto from the first failure on: a rival maximum far from any ordinary start.
    pareto = stats.pareto.ppf((np.arange(25) + 0.5) / 25, 2)
    index = 1 / np.log(pareto / pareto[0]).mean()
    got, _ = limit_of("burr12", pareto)
    assert got.status == Status.LIMIT
    height = stats.pareto.logpdf(pareto, index, scale=pareto[0]).sum()
    assert got.log_likelihood == pytest.approx(height, abs=1e-4)

    # Within 1e-4 of this limit the power is beyond 1e4000.
    heavy = np.exp(stats.genextreme.ppf((np.arange(25) + 0.5) / 25, -0.15))
    got, headings = limit_of("exponentiated_weibull", heavy)
    law = stats.invweibull(*stats.invweibull.fit(heavy, floc=0))
    assert (got.status, headings) == (Status.LIMIT, {"shape": -1, "power": 1, "scale": -1})
    assert got.log_likelihood == pytest.approx(law.logpdf(heavy).sum(), abs=1e-4)
    assert wgjax.quantile(0.1, got.coordinates) == pytest.approx(law.ppf(0.1), rel=1e-3)


@pytest.mark.parametrize("tile", [None, pytest.param(GPU_TILE, marks=pytest.mark.slow)])
def test_the_incomplete_gamma_and_its_second_derivatives(tile):
    def level(w, q):
        a, x = 1 / q**2, mp.exp(q * w) / q**2
        small = mp.gammainc(a, *((0, x) if x < a + 1 else (x, mp.inf)), regularized=True)
        return mp.log(-mp.log1p(-small) if (x < a + 1) == (q > 0) else -mp.log(small))

    def ours(x):
        return log_gamma_loglog(x[0], x[1])

    points = np.array(
        [(w, q) for q in (0.03, -0.3, 0.7, 1.5, -30) for w in (-30, -1, 0, 0.7, 6) if q * w < 12]
    )
    with tile_limit(tile):
        value, slope, bend = jax.jit(
            jax.vmap(lambda x: (ours(x), jax.grad(ours)(x), jax.hessian(ours)(x)))
        )(points)
    orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    with mp.workdps(40):
        expected = [
            [float(mp.diff(level, tuple(map(mp.mpf, x)), order)) for order in orders]
            for x in points
        ]
    assert_allclose(
        np.column_stack([value, slope, bend[:, 0], bend[:, 1, 1]]), expected, 1e-8, 1e-9
    )
    at_zero = jax.jit(jax.vmap(ours))(np.array([[-5.0, 0], [0.3, 0], [9, 0]]))
    assert_allclose(at_zero, np.log(-stats.norm.logsf([-5, 0.3, 9])), rtol=1e-12)


def test_ends_of_the_support_and_infinite_moments():
    ends = np.array([-1, 0, np.inf])
    assert_allclose(wgjax.hazard(ends, {"shape": 3.0, "scale": 2.0}, "lomax"), [0, 1.5, 0])
    assert_allclose(wgjax.hazard(ends, {"theta": 1.0}, "lindley"), [0, 0.5, 1], rtol=1e-6)
    moments = wgjax.moment(1, {"shape": np.array([0.5, 1, 1.01]), "scale": 2.0}, "lomax")
    assert_allclose(moments, [np.inf, np.inf, 200], rtol=1e-8)


def test_params_are_never_taken_for_another_familys():
    got = fit("burr12", *columns(load(PAPER)))
    assert wgjax.sf(0.3, got.params) == pytest.approx(
        stats.burr12.sf(0.3, *got.params[:2], 0, got.params.scale)
    )
    for params, model, cause in (
        (got.params._asdict(), None, "takes alpha, beta, p, not c, k, scale"),
        (got.coordinates, "lomax", "not those of the Lomax"),
        (wgjax.Params(1.0, 2.0, 0.5), "burr12", "takes c, k, scale"),
        (wgjax.Params(1.0, 2.0, 0.5), "weibull", "outside the weibull"),
        ({"shape": -1, "rate": 1}, "gamma", "shape > 0"),
    ):
        with pytest.raises(wgjax.InputError, match=cause):
            wgjax.sf(0.3, params, model)
