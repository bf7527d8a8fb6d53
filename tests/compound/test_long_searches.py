"""On 200 varied samples of each compound life, no fit is below an independent search."""

import dataclasses
import functools
import itertools

import jax
import numpy as np
import pytest

import wgjax
from tests.reference import compound
from tests.reference.compound import draw, lognormal, peaks, random_links, weibull
from wgjax import Sample, Status
from wgjax._data.schedule import as_given

pytestmark = pytest.mark.long
SAMPLES, ROWS = 200, 128
LAWS = {"weibull": weibull, "lognormal": lognormal}


def member(law, centre, spread):
    return [-np.log(spread), -centre] if law is weibull else [centre, np.log(spread)]


def censored(rng, lives):
    """A test is complete, stopped at a time, or censored at random. Its unit is any."""
    limits = [np.inf, np.quantile(lives, rng.uniform(0.6, 0.95), method="lower") * 1.0001]
    limits.append(np.quantile(lives, 0.6, method="lower") * rng.exponential(3, len(lives)))
    limit = limits[rng.integers(3) if lives.max() < np.inf else 1]
    return np.minimum(lives, limit), 1.0 * (lives <= limit), 1.0 * (lives > limit)


def sizes():
    return zip(range(SAMPLES), itertools.cycle((30, 60, 120)))


def fitted(model, rows, **others):
    def padded(column):
        return np.pad(column, (0, ROWS - len(column)))

    columns = [np.array([padded(each) for each in own]) for own in zip(*rows, strict=True)]
    batch = dataclasses.replace(Sample(*columns[:3]), **others)
    if len(columns) > 3:
        shares = {f"cause:{name}": 1.0 * (columns[3] == j) for j, name in enumerate("ab")}
        batch = dataclasses.replace(batch, _columns=shares)
    return jax.device_get(wgjax.batched(functools.partial(wgjax.fit_mle, model=model))(batch))


def assert_none_is_short(fits, tops, least_found):
    """A top is NaN where the independent search found no peak."""
    tops = np.array(tops)
    assert np.isfinite(tops).mean() >= least_found
    is_short = ~(fits.log_likelihood > tops - 1e-4) | (fits.status >= Status.NOT_CONVERGED)
    which = np.flatnonzero(is_short & np.isfinite(tops))
    assert not which.size, (which, (tops - fits.log_likelihood)[which], fits.status[which])


def best(found):
    return found[0][0] if found else np.nan


@pytest.mark.parametrize("names", [("weibull", "weibull"), ("weibull", "lognormal")], ids="-".join)
def test_competing_causes(names):
    rng, laws, rows, tops = np.random.default_rng(1), [*map(LAWS.get, names)], [], []
    for _, n in sizes():
        centre = rng.normal(0, 4)
        truth = [member(x, centre + rng.normal(0, 0.2), rng.uniform(0.3, 1.5)) for x in laws]
        lives = np.array([draw(law, rng, n, *own) for law, own in zip(laws, truth, strict=True)])
        times, failed, alive = censored(rng, lives.min(0))
        causes = np.where(rng.random(n) < rng.choice([0, 0.2, 0.6]), -1, lives.argmin(0))
        rows.append((times, failed, alive, causes))
        starts = [[x for law in laws for x in random_links(law, rng, times)] for _ in range(6)]
        height = functools.partial(compound.causes_height, laws=laws)
        tops.append(best(peaks(lambda x, f=height: f(x, *rows[-1]), [np.ravel(truth), *starts])))
    assert_none_is_short(fitted(dict(zip("ab", names, strict=True)), rows), tops, 0.95)


@pytest.mark.parametrize(
    "names", [("weibull",) * 2, ("lognormal",) * 2, ("weibull", "lognormal")], ids="-".join
)
def test_a_mixture(names):
    rng, laws, rows, tops = np.random.default_rng(2), [*map(LAWS.get, names)], [], []
    for _, n in sizes():
        centre, fraction, spreads = rng.normal(0, 4), rng.uniform(0.15, 0.6), rng.uniform(0.2, 1, 2)
        later = centre + rng.uniform(1, 3.5) * spreads.mean()
        truth = [*map(member, laws, (centre, later), spreads)]
        lives = [draw(law, rng, n, *own) for law, own in zip(laws, truth, strict=True)]
        rows.append(own := censored(rng, np.where(rng.random(n) < fraction, *lives)))
        starts = [
            [rng.normal(), *(x for law in laws for x in random_links(law, rng, own[0]))]
            for _ in range(15)
        ]
        starts.append([np.log(fraction / (1 - fraction)), *np.ravel(truth)])
        found = peaks(lambda x, own=own: compound.mixture_height(x, *own, laws), starts)
        tops.append(best([x for x in found if not compound.has_collapsed(x[1], *own[:2], laws)]))
    assert_none_is_short(fitted(f"mixture({', '.join(names)})", rows), tops, 0.95)


@pytest.mark.parametrize("name", LAWS)
def test_a_threshold(name):
    rng, law, rows, tops = np.random.default_rng(3), LAWS[name], [], []
    for _, n in sizes():
        truth = member(law, centre := rng.normal(0, 4), rng.uniform(0.2, 1.1))
        lives = np.exp(centre + rng.normal(0, 1.5)) + draw(law, rng, n, *truth)
        rows.append(own := censored(rng, lives))
        starts = [[*truth, odds] for odds in (-3, -1, 0, 1, 2, 3, 4, 6)]
        found = peaks(lambda x, own=own: compound.shifted_height(x, *own, law), starts)
        tops.append(best([each for each in found if each[1][2] < 15]))
    fits = fitted(f"shifted({name})", rows)
    assert_none_is_short(fits, tops, 0.6)
    assert not (np.isfinite(tops) & (fits.status == Status.LIMIT)).any()


def test_a_limited_population():
    rng, rows, tops = np.random.default_rng(4), [], []
    for _, n in sizes():
        truth = member(weibull, centre := rng.normal(0, 4), rng.uniform(0.3, 1.5))
        lives = np.where(rng.random(n) < rng.uniform(0.4, 1), draw(weibull, rng, n, *truth), np.inf)
        end = np.exp(centre + rng.uniform(0, 2))
        rows.append(own := (np.minimum(lives, end), 1.0 * (lives < end), 1.0 * (lives >= end)))
        starts = [[*truth, odds] for odds in (-2, 0, 2, 5)]
        tops.append(
            best(peaks(lambda x, own=own: compound.limited_height(x, *own, weibull), starts))
        )
    assert_none_is_short(fitted("limited(weibull)", rows), tops, 0.95)


@pytest.mark.parametrize("name", LAWS)
def test_step_stress(name):
    rng, law, rows, tops = np.random.default_rng(5), LAWS[name], [], []
    starts, terms = np.array([0, 250, 350, 400.0]), np.log([[2], [3], [4], [5.0]]) - np.log(1.5)
    for _, n in sizes():
        factors = np.exp(-terms[:, 0] * (slope := -rng.uniform(0.5, 6)))
        ends = np.append(starts, 1e15)
        reached = compound.exposure(ends, starts, factors)[0]
        truth = member(law, np.log(reached[rng.integers(2, 4)]), rng.uniform(0.3, 1.5))
        rows.append(own := censored(rng, np.interp(draw(law, rng, n, *truth), reached, ends)))
        tried = [[*random_links(law, rng, own[0] * 3.0**-b), b] for b in (-8, -5, -3, -2, -1, 0, 1)]
        height = functools.partial(compound.steps_height, law=law, starts=starts, terms=terms)
        tops.append(best(peaks(lambda x, f=height: f(x, *rows[-1]), [[*truth, slope], *tried])))
    schedule = as_given({"from": starts, "x": terms[:, 0]})
    assert_none_is_short(fitted(name, rows, _steps=schedule), tops, 0.95)
