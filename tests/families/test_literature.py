"""Fifty families of the literature, typed as printed, against the same text in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.reference.literature import FAMILIES, Typed

IN_CI = ("alpha-power exponential", "truncated normal", "modified Weibull")
CASES = [
    pytest.param(x, marks=pytest.mark.slow if x in IN_CI else pytest.mark.long) for x in FAMILIES
]


def standard_errors(family, values, data):
    steps = np.diag(1e-4 * np.abs(values))

    def bend(one, other):
        corners = [(a * b, values + a * one + b * other) for a in (1, -1) for b in (1, -1)]
        return sum(sign * family.log_likelihood(x, *data) for sign, x in corners) / 4

    information = -np.array([[bend(one, other) for other in steps] for one in steps])
    return np.sqrt(np.diag(np.linalg.inv(information))) * np.diag(steps)


@pytest.mark.parametrize("name", CASES)
def test_the_fit_the_mean_a_quantile_and_a_profile(name):
    family = Typed(name)
    data = times, survivors = family.sample(seed=1)
    sample = wgjax.Sample.from_plan(times, survivors.astype(int).tolist())
    analysis = wgjax.analyze(sample, family.text, methods="wald", quantiles=[0.1])
    profiled = wgjax.analyze(sample, family.text, methods="profile", quantiles=[], mean=False)
    form, fit, warnings = analysis.to_dict(), analysis.fit, analysis.warnings + profiled.warnings
    print(name, form["mle"]["status"], warnings)

    free = [float(link) for link in fit.coordinates.links]
    starts, height = [family.free(family.truth), np.clip(free, -20, 20)], float(fit.log_likelihood)
    with mp.workdps(90):
        values = family.values(free)
        assert height == pytest.approx(family.log_likelihood(values, *data, digits=90), abs=1e-6)
        assert height > family.highest(starts, data) - 1e-4
        b10 = float(family.time_with(0.9, values))
    assert form["estimates"]["quantile(0.1)"] == pytest.approx(b10, rel=1e-6)
    mean = np.inf if "mean" in form["infinite"] else form["estimates"]["mean"]
    assert mean == pytest.approx(family.mean(values), rel=1e-6)
    if fit.status == wgjax.Status.INTERIOR:
        errors = standard_errors(family, np.array(values, float), data)
        assert list(form["standard_errors"].values()) == pytest.approx(errors, rel=0.01)
    else:
        assert warnings

    first, cutoff = family.names[0], stats.chi2.ppf(0.95, 1)
    for end, edge, far in zip(profiled.interval(first), family.ranges[first], (-1, 1), strict=True):
        held = free[0] + 4 * far if end == edge else family.free([end, *family.truth[1:]])[0]
        if abs(held) < 20 or family.ranges[first][0] == -np.inf:
            along = [[held, *(starts[1][1:] + side * (held - free[0]))] for side in (-1, 1)]
            lost = 2 * (height - family.highest(starts + along * (end == edge), data, held))
            assert lost < cutoff if end == edge else lost == pytest.approx(cutoff, abs=0.02)


# These cancel to second order in one tail, and are right there only to the share given.
SHORTER_REACH = {"Bilal": (1e-8, 1e-100), "Topp-Leone exponential": (1e-60, 1e-12)}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_both_tails_keep_their_digits(name):
    family = Typed(name)
    failed, surviving = SHORTER_REACH.get(name, (1e-60, 1e-100 if family.top > 1 else 1e-3))
    with mp.workdps(260):
        shares = [1 - mp.mpf(failed), 1 - 1e-6, 0.9, 0.5, 0.3, 1e-3, surviving]
        times = [float(family.time_with(share, family.truth)) for share in shares]
        survival = [family.sf(time, family.truth) for time in times]
        hazards = [family.pdf(t, family.truth) / s for t, s in zip(times, survival, strict=True)]
        expected = [[float(-mp.log(s)) for s in survival], [*map(float, hazards)]]
    inputs = np.array(times), tuple(family.truth), family.text
    assert_allclose([-wgjax.logsf(*inputs), wgjax.hazard(*inputs)], expected, rtol=1e-7)
