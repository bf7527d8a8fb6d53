"""Whether chains have mixed: split R-hat and effective sample size, from BlackJAX."""

import jax.numpy as jnp
from jax import Array

MAX_RHAT = 1.05
MIN_ESS_A_CHAIN = 100
MIN_DRAWS = 20
_BATCHES = 500


def rhat_and_ess(draws: Array) -> tuple[Array, Array]:
    """Of one quantity's (chains, draws). Chains that never moved give infinity and 0."""
    from blackjax import diagnostics

    half = draws.shape[1] // 2
    halves = jnp.concatenate([draws[:, :half], draws[:, -half:]])
    size = jnp.abs(halves).max()
    halves = (halves - halves[0, 0]) / jnp.where(size > 0, size, 1)
    # Means of short batches give the same Monte Carlo error from a much shorter FFT.
    batch = max(1, half // _BATCHES)
    means = halves[:, : half - half % batch].reshape(len(halves), -1, batch).mean(-1)
    ess = diagnostics.effective_sample_size(means) * halves.var() / means.var()
    ess = ess.astype(draws.dtype)
    rhat = diagnostics.potential_scale_reduction(halves)
    return jnp.where(jnp.isnan(rhat), jnp.inf, rhat), jnp.where(jnp.isnan(ess), 0, ess)
