"""One pipeline for analyses and studies, and a likelihood, a quantity and a method from outside."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.support import FLUID, assert_share, load, patched_command
from wgjax._families.catalogue import WRAPPERS
from wgjax._families.contract import Likelihood
from wgjax._families.derived.life import DerivedLife
from wgjax._families.ranges import Range
from wgjax._intervals import wald
from wgjax._numerics.arrays import pick
from wgjax._quantities.contract import Quantity
from wgjax._quantities.vector import Quantities
from wgjax._runtime import kernels
from wgjax._tasks.analyze.inference import batch_of, infer
from wgjax._tasks.methods import pipeline
from wgjax._tasks.methods.batch import Outcome
from wgjax._tasks.methods.table import METHODS, Method
from wgjax._tasks.settings import Settings
from wgjax._tasks.study import chunks
from wgjax._tasks.study.spec import read_spec

STUDY = {"model": "weibull", "truth": {"alpha": 1.5, "beta": 2}, "plans": ["2, 0*6, 3"]}


def marked(family):
    """Each failure is also seen to be violent or not, with a chance that is a further parameter."""

    def objective(links, rows):
        violent = rows.columns["violent"]
        marks = violent * jax.nn.log_sigmoid(links[-1]) + (1 - violent) * jax.nn.log_sigmoid(
            -links[-1]
        )
        return DerivedLife(family, links[:-1]).log_likelihood(rows) + (rows.failed * marks).sum()

    def outcomes(key, links, rows):
        violent = jax.random.bernoulli(key, jax.nn.sigmoid(links[-1]), rows.failed.shape)
        return {"violent": violent * jnp.sign(rows.failed)}

    return Likelihood(
        family.name,
        {**family.ranges, "chance": Range(0, 1)},
        lambda links, log_time: family.log_survival(links[:-1], log_time),
        objective=objective,
        outcomes=outcomes,
    )


@dataclasses.dataclass(frozen=True)
class ViolentBy(Quantity):
    def value(self, params, life):
        return params.chance * life.F(self.argument)


def twice_as_wide(evidence, request):
    wider = evidence.evaluated._replace(errors=2 * evidence.evaluated.errors)
    return Outcome(
        {"wide": wald.intervals(wider, request.quantities, request.settings.central_level)}
    )


@pytest.fixture
def additions(monkeypatch):
    monkeypatch.setitem(WRAPPERS, "marked", marked)
    monkeypatch.setitem(
        METHODS, "wide", Method(twice_as_wide, {"wide": "it lies outside the range"})
    )


def marked_sample(planned=True):
    sample = dataclasses.replace(
        load(FLUID), _columns={"violent": np.array([1.0, 0, 0, 1, 0, 0, 0, 1])}
    )
    return sample if planned else dataclasses.replace(sample, k=None)


def test_a_likelihood_a_quantity_and_a_method_from_outside_the_package(additions):
    settings = Settings("marked(exponential)", ("bootstrap", "wald", "wide"), replicates=400)
    quantities = Quantities.of(settings.fitted, [ViolentBy("violent", Range(0, 1), np.float64(5))])
    with kernels.scope():
        found = infer(marked_sample(), settings, quantities, None)
    rate, chance = 8 / 72.69, 3 / 8
    assert_allclose(found.estimates, [rate, chance, chance * -np.expm1(-5 * rate)], 1e-4)
    assert_allclose(
        found.standard_errors[:2], [rate / 8**0.5, (chance * (1 - chance) / 8) ** 0.5], 1e-4
    )
    assert found.intervals["wide"].upper[0] == pytest.approx(
        rate * (1 + 2 * 1.959964 / 8**0.5), 1e-4
    )
    # The replicates draw their own marks.
    assert_share(np.round(8 * found.bootstrap.replicates[:, 1]) == 3, stats.binom.pmf(3, 8, chance))


@pytest.mark.long
@pytest.mark.parametrize("planned", [True, False])
def test_every_method_passes_a_column_along_without_knowing_it(additions, planned):
    found = wgjax.analyze(marked_sample(planned), "marked(exponential)", mean=False, quantiles=[])
    assert_allclose(
        found.interval("chance", "credible"), stats.beta.interval(0.95, 4, 6), atol=0.02
    )
    for end in found.interval("chance", "profile"):
        lost = 2 * (stats.binom.logpmf(3, 8, 3 / 8) - stats.binom.logpmf(3, 8, end))
        assert lost == pytest.approx(3.841459, abs=2e-3)
    (lower, upper), exact = found.interval("chance"), stats.binomtest(3, 8).proportion_ci(0.95)
    assert exact.low - 0.03 < lower < 0.2 and 0.6 < upper < exact.high + 0.03
    if not planned:  # Random weights give the share of the marked failures a beta law.
        assert stats.kstest(found.replicates.chance, stats.beta(3, 5).cdf).pvalue > 1e-3


@pytest.mark.slow
def test_they_serve_a_study_too(additions, tmp_path):
    spec = STUDY | {"model": "marked(exponential)", "truth": {"rate": 2, "chance": 0.4}}
    study = wgjax.run_study(spec | {"methods": ["wide"], "replications": 500}, tmp_path)
    assert {row["method"] for row in study.summary} == {"mle", "wide"}
    shares = np.array([row["chance:mle:estimate"] for row in study.replications()])
    assert_share(np.round(8 * shares) == 3, stats.binom.pmf(3, 8, 0.4))
    assert study.replay(0, 7)[0]._columns["violent"].mean() == pytest.approx(shares[7], abs=1e-4)


def test_a_new_method_appears_in_the_help():
    row = "from wgjax._tasks.methods.table import *; METHODS['wide'] = Method(print, {})"
    assert "wald, wide;" in patched_command(row, "fit", "--help", env={"COLUMNS": "200"}).stdout


@pytest.mark.parametrize(
    "changes",
    [
        {"methods": ["profile", "wald"]},
        pytest.param(
            {"methods": list(METHODS), "plans": ["0*9, 3, stop_by=0.6"], "side": "lower"},
            marks=pytest.mark.long,
        ),
    ],
)
def test_a_replication_and_an_analysis_of_its_sample_agree(changes):
    """Given the same random numbers, so do the methods that simulate."""
    more = {
        "replications": 3,
        "quantiles": [0.1, 0.5],
        "mean": True,
        "calibrated": {"simulations": 99},
    }
    spec = read_spec(STUDY | more | changes)
    (cell,), settings = spec.cells, spec.settings
    work = chunks.Work((cell,), settings, rows=spec.padded_length(cell))
    stored, sample = (
        pick(work.chunk([range(3)])[0], 2),
        chunks.replication_sample(cell, 2, settings),
    )
    with kernels.scope():
        alone = batch_of(sample, settings, settings.estimands)
        alone.keys = work.batch(np.array([0]), np.array([2], np.uint32)).keys
        found = pipeline.run(alone)
    for name, values in found.estimates.items():
        assert_allclose(values[0], stored[f"{name}.estimate"], 1e-6)
    for name, (lower, upper, _) in found.intervals.items():
        assert_allclose(
            [lower[0], upper[0]],
            [stored[f"{name}.{x}"] for x in ("lower", "upper")],
            1e-5,
            err_msg=name,
        )
    analysis = wgjax.analyze(sample, "weibull", methods="profile", side=settings.side)
    assert analysis.interval("mean")[0] == pytest.approx(stored["profile.lower"][-1])
