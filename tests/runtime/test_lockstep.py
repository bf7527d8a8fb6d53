"""A GPU's form of the loops, run on the CPU, against plain Python and the CPU's own form."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import wgjax
from tests.support import keys, simulate_many
from wgjax._numerics import lockstep, tiling
from wgjax._unpromised import entrywise, probes

long, slow = pytest.mark.long, pytest.mark.slow


def on_a_gpu(function):
    def run(*arguments):
        with tiling.tile_limit(tiling.GPU_TILE):
            return jax.jit(jax.vmap(function))(*arguments)

    return run


def hailstone_lengths(firsts):
    """Each task counts the steps from its first number down to 1, so lanes differ widely."""

    def step(index, state):
        value, count = state
        value = jnp.where(count == 0, firsts[index], value)
        value, count = jnp.where(value % 2, 3 * value + 1, value // 2), count + 1
        return index + (value == 1), (value, count * (value > 1)), {"steps": count * 1.0}

    state = firsts[0], 0 * firsts[0]
    return lockstep.in_turn(step, jnp.int32(0), state, {"steps": jnp.zeros(3)})["steps"]


@np.vectorize
def by_hand(value):
    count = 0
    while value > 1:
        value, count = 3 * value + 1 if value % 2 else value // 2, count + 1
    return count


FIRSTS = np.random.default_rng(0).integers(2, 1000, (600, 3))


def test_every_lane_finishes_its_tasks_as_the_batch_narrows(monkeypatch):
    monkeypatch.setattr(lockstep, "FEWEST_LANES", 2)
    nested = jax.vmap(jax.vmap(hailstone_lengths))
    text = str(jax.make_jaxpr(nested)(FIRSTS.reshape(20, 30, 3)))
    assert all(f"i32[{width}]" in text for width in (600, 37, 2))
    assert_array_equal(jax.jit(nested)(FIRSTS.reshape(20, 30, 3)).reshape(-1, 3), by_hand(FIRSTS))
    assert_array_equal(hailstone_lengths(jnp.array(FIRSTS[0])), by_hand(FIRSTS[0]))


def test_the_loops_run_without_the_form_of_a_traced_program(monkeypatch, caplog):
    def totals(x):
        return lockstep.scan(lambda total, each: (total + each,) * 2, 0 * x[0], x)[1]

    monkeypatch.delattr(entrywise, "_step")
    assert_array_equal(on_a_gpu(hailstone_lengths)(FIRSTS[:9]), by_hand(FIRSTS[:9]))
    assert_array_equal(on_a_gpu(totals)(1.0 * FIRSTS), FIRSTS.cumsum(1))
    assert caplog.text.count("a GPU's quicker form of a loop") == 1
    probes.failures.clear()


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_entry_by_entry_gives_what_numpy_does(dtype):
    def medley(xp, matrix, rows, index):
        wide = matrix[:, :, None] * xp.exp(rows) + rows[:, None, :1]
        padded = xp.pad(matrix.T[::2, 1:], ((1, 0), (0, 2)), constant_values=7)
        first, rest = xp.split(xp.concatenate([matrix, matrix[index][None]]), [1])
        return [
            wide.sum((0, 2)),
            wide.max(1),
            xp.where(xp.eye(3, dtype=bool), matrix, rest).prod(0),
            xp.stack([padded.ravel(), -padded.ravel()], 1),
            (first > 0).any() & (rows < 9).all(),
            xp.sort(matrix.reshape(-1)),
            rows.T * xp.arange(3, dtype=matrix.dtype),
        ]

    rng = np.random.default_rng(1)
    given = rng.normal(size=(3, 3)).astype(dtype), rng.normal(size=(3, 20)).astype(dtype), 2
    traced = jax.make_jaxpr(lambda *x: medley(jnp, *x))(*given)
    found = jax.jit(lambda *x: entrywise.evaluated(traced, x))(*given)
    for own, expected in zip(found, medley(np, *given), strict=True):
        assert own.dtype == expected.dtype
        assert_allclose(own, expected, 2e-5 if dtype == "float32" else 1e-12)


def samples_of(plan, count):
    return simulate_many(keys(3, count), wgjax.Params(1.2, 1.5, 0.5), wgjax.Plan.parse(plan))


@pytest.mark.parametrize(
    ("model", "plan", "start"),
    [
        ("wg", "1*15", None),
        pytest.param("F(t) = 1 - exp(lambda*(1 - exp(t^beta)))", "1*15", (0.5, 1), marks=slow),
        pytest.param("extended", "0*9, 20", None, marks=long),
        pytest.param("burr12", "0*8", None, marks=long),
        pytest.param("lognormal", "inspected(n=30, at=[0.2, 0.4, 0.7, 1])", None, marks=long),
        pytest.param("gamma", "1*15", None, marks=long),
        pytest.param("limited(weibull)", "0*14, 15", None, marks=long),
    ],
)
def test_fits_are_the_cpus(model, plan, start, monkeypatch):
    def fit(sample):
        found = wgjax.fit_mle(sample, model, start=start)
        return found.log_likelihood, found.status, jnp.stack(found.standard_errors)

    monkeypatch.setattr(lockstep, "FEWEST_LANES", 16)
    samples = samples_of(plan, 301)
    (height, status, errors), cpu = on_a_gpu(fit)(samples), wgjax.batched(fit)(samples)
    assert_allclose(height, cpu[0], rtol=0, atol=1e-5)
    assert_array_equal(status, cpu[1])
    assert_allclose(errors[status == 0], cpu[2][status == 0], 1e-3)


@pytest.mark.parametrize(
    ("model", "sampler"),
    [
        pytest.param("wg", "gibbs", marks=slow),
        pytest.param("wg", "joint", marks=long),
        pytest.param("burr12", "gibbs", marks=long),
    ],
)
def test_chains_make_the_cpus_draws(model, sampler):
    def draws(sample):
        options = {"sampler": sampler, "chains": 2, "draws": 100, "burn_in": 50}
        found = wgjax.sample_posterior(0, sample, model, **options)
        return jnp.stack(found.draws), jnp.stack(found.acceptance_rate), jnp.stack(found.ess)

    samples = samples_of("1*15", 2)
    both = on_a_gpu(draws)(samples), wgjax.batched(draws)(samples)
    # Rounding breaks the ties among a parameter's draws, and so moves their ranks.
    for own, cpu, tolerance in zip(*both, (1e-4, 1e-12, 0.05), strict=True):
        assert_allclose(own, cpu, tolerance)


@long
def test_a_gammas_chain_has_the_posterior_of_a_quadrature():
    """Its walk is sheared by a rough quantile there, so the draws are not the CPU's."""
    times = np.array([0.4, 0.9, 1.3, 2.2, 3.1, 4.5])
    sample, priors = (
        wgjax.Sample(times, np.ones(6), np.ones(6)),
        dict.fromkeys(("shape", "rate"), "gamma(2, 1)"),
    )

    def means(key):
        found = wgjax.sample_posterior(key, sample, "gamma", priors=priors, chains=1, draws=4000)
        return jnp.stack([found.mean.shape, found.mean.rate])

    grid = np.stack(np.meshgrid(*[np.exp(np.linspace(-6, 3, 300))] * 2))
    law = stats.gamma(grid[0, ..., None], scale=1 / grid[1, ..., None])
    mass = np.exp((law.logpdf(times) + law.logsf(times)).sum(-1) + (2 * np.log(grid) - grid).sum(0))
    found = on_a_gpu(means)(keys(0, 32))
    error = found.std(0, ddof=1) / np.sqrt(32)
    assert (abs(found.mean(0) - (grid * mass).sum((1, 2)) / mass.sum()) < 3.5 * error).all()
