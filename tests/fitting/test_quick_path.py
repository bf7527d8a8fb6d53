"""Fits from a known start, alone and in a study, against searches that share no code with them."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgjax
from experiments import quick_path
from experiments.common import TYPED
from tests.reference import dense_search, families
from tests.support import PAPER, columns, keys, load
from wgjax import InputError, Status
from wgjax._runtime import kernels
from wgjax._tasks.study import pilot

long, slow = pytest.mark.long, pytest.mark.slow
PLAN = wgjax.Plan.parse("5, 0*14")


def fits_from_the_truth(model, truth, count):
    def one(key):
        sample = wgjax.simulate(key, truth, PLAN, model)
        return sample.times, wgjax.fit_mle(sample, model, start=truth)

    return wgjax.batched(one)(keys(3, count))


def test_a_fit_from_the_truth_is_the_maximum_with_its_standard_errors():
    times, fits = fits_from_the_truth(*TYPED["Chen"], 8)
    assert (fits.status == Status.INTERIOR).all()
    for index, own in enumerate(times):
        data = own, np.ones(15), PLAN.removals
        best, params = families.search("chen", data, 2)
        assert fits.log_likelihood[index] == pytest.approx(best, abs=1e-8)
        steps = 1e-4 * np.diag(params)
        bends = [
            [
                sum(
                    a * b * families.log_likelihood("chen", params + a * x + b * y, *data)
                    for a in (-1, 1)
                    for b in (-1, 1)
                )
                for x in steps
            ]
            for y in steps
        ]
        errors = np.sqrt(np.diag(np.linalg.inv(-np.array(bends) / 4))) * np.diag(steps)
        found = fits.standard_errors._asdict()
        assert_allclose([found[name][index] for name in ("beta", "lambda")], errors, 1e-4)


@slow
def test_a_threshold_limit_is_found_beyond_the_peak_near_the_start():
    """The Burr XII tends to a Pareto from the first failure, whose maximum has a closed form."""
    times, fits = fits_from_the_truth(*TYPED["Burr XII"], 2000)
    logs = np.log(times)
    exposure = ((PLAN.removals + 1) * (logs - logs[:, :1])).sum(1)
    excess = fits.log_likelihood - (15 * np.log(15 / exposure) - 15 - logs.sum(1))
    assert (excess > -1e-4).all() and (excess < 1e-4).mean() > 0.02


@pytest.mark.parametrize("start", [(1.5, 2.0, 0.6), (40.0, 1e-3, 0.0), (np.nan,) * 3])
def test_a_poor_start_or_a_traced_one_that_is_no_member_loses_nothing(start):
    sample = load(PAPER)
    fit = jax.jit(lambda start: wgjax.fit_mle(sample, start=start))(start)
    best = dense_search.maximum(*columns(sample))
    assert fit.log_likelihood == pytest.approx(best, abs=1e-6)


@slow
def test_a_fit_is_a_start_and_the_result_can_be_differentiated():
    sample = load(PAPER)
    first, plan = wgjax.fit_mle(sample, "weibull"), sample.plan

    def log_rate(stretch):
        stretched = wgjax.Sample.from_plan(stretch * sample.times, plan)
        return jax.numpy.log(wgjax.fit_mle(stretched, "weibull", start=first).params.beta)

    assert jax.grad(log_rate)(2.0) == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"shape": 1.0}, "takes shape, rate"),
        ({"shape": -1.0, "rate": 1.0}, "shape must be finite"),
        ((np.ones(3), np.ones(3)), "use jax.vmap"),
    ],
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        wgjax.fit_mle(load(PAPER), "gamma", start=start)


@pytest.mark.slow
def test_a_study_records_its_fallbacks_and_any_chunking_gives_one_result(tmp_path, monkeypatch):
    spec = {"truth": {"alpha": 1.5, "beta": 2, "p": 0.6}, "plans": ["1*25"], "replications": 6}
    spec |= {"methods": ["bootstrap"], "bootstrap": {"replicates": 500}}

    def run(name, **options):
        pilot._FOUND.clear()
        study = wgjax.run_study(spec, tmp_path / name, **options)
        (share,) = (row["value"] for row in study.diagnostics if row["measure"] == "fell_back")
        ends = [
            [x for name, x in row.items() if ":bootstrap_p" in name] for row in study.replications()
        ]
        return share, np.array(ends, float)

    (share, quick), (_, chunked) = run("quick"), run("chunked", chunk_size=1)
    monkeypatch.setattr(pilot, "is_wanted", lambda *_: False)
    every, full = run("full")
    assert (share, every) == (0, 1) and quick.shape == (6, 6)
    assert_allclose(chunked, quick, 1e-12)
    assert_allclose(quick, full, 1e-5, 1e-6)


@pytest.mark.parametrize(
    ("family", "plan"),
    [
        pytest.param("Burr XII", "1*25", marks=slow),
        *(
            pytest.param(family, "0*7, 52", marks=long)
            for family in ("gamma", "Chen", "Lomax", "exponentiated Weibull", "Dagum")
        ),
    ],
)
def test_the_quick_path_loses_no_more_than_one_maximum_in_a_thousand(family, plan):
    with kernels.scope():
        found = quick_path.measure(family, plan, 5)
    assert max(found.with_start, found.in_a_study) <= 5 and found.move <= 1
