"""Judge whether chains have mixed, by rank-normalised split R-hat and effective sample sizes.

These are the diagnostics of Vehtari and others (2021), and equal BlackJAX's `rhat`, `ess_bulk` and
`ess_tail`. Those three sort the draws six times, which takes longer than the chains; here the ranks
come from the sorted draws that the intervals need anyway. And BlackJAX goes through the lags in two
loops, which on a GPU are thousands of launches. It is pure JAX, and may be traced.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from wgjax._numerics.order_statistics import count_below

MAX_RHAT = 1.05
MIN_ESS_A_CHAIN = 100
MIN_DRAWS = 20
_TAIL = 0.05


class Mixing(NamedTuple):
    """These are the chains' diagnostics. Chains that never moved have an infinite R-hat and sizes
    of 0."""

    rhat: Array
    bulk_ess: Array
    tail_ess: Array

    def is_good(self, chains: int) -> Array:
        least = MIN_ESS_A_CHAIN * chains
        return (self.rhat <= MAX_RHAT) & (self.bulk_ess >= least) & (self.tail_ess >= least)


def _normal_scores(size: int) -> Array:
    """Give a table of normal scores, indexed by twice the rank. Every chain of a batch shares
    it."""
    twice_rank = jnp.arange(2 * size + 2)
    # float32 is enough for a diagnostic, if ranks count from the nearer end.
    nearer = jnp.clip(2 * size + 2 - twice_rank, 2, twice_rank).astype(jnp.float32) / 2
    scores = ndtri((nearer - 3 / 8) / (size + 1 / 4))
    return lax.optimization_barrier(jnp.where(twice_rank > size + 1, -scores, scores))


def _at(table: Array, index: Array) -> Array:
    return table.at[index].get(mode="clip", wrap_negative_indices=False)


def _quantile(ordered: Array, share: float) -> Array:
    below, part = divmod(share * (ordered.size - 1), 1)
    low, high = ordered[int(below)], ordered[int(below) + 1]
    return low + part * (high - low)


def _autocorrelations(chains: Array) -> Array:
    """Pool the autocorrelations of two or more chains, for an even number of lags (Vehtari and
    others 2021, equation 10)."""
    from scipy.fft import next_fast_len

    length, means = chains.shape[1], chains.mean(1, keepdims=True)
    spectrum = jnp.fft.rfft(chains - means, padded := next_fast_len(2 * length))
    power = (spectrum.real**2 + spectrum.imag**2).mean(0)
    covariances = jnp.fft.irfft(power, padded)[: length - length % 2] / length
    within, total = covariances[0] * length / (length - 1), covariances[0] + means.var(ddof=1)
    return jnp.where(jnp.arange(len(covariances)) == 0, 1, 1 - (within - covariances) / total)


def effective_size(chains: Array) -> Array:
    """Give the effective sample size by Geyer's (1992) initial monotone sequence.

    The autocorrelations are summed in pairs until a pair is not positive, and no pair may exceed
    one before it. Of the pair that ends the sum, a positive first term counts once, as in Stan.
    """
    even, odd = _autocorrelations(chains).reshape(-1, 2).T
    pairs, places = even + odd, jnp.arange(len(even), dtype=jnp.int32)
    end = jnp.where((pairs > 0) | (places == 0), len(pairs) - 1, places).min()
    total = jnp.where(places < end, lax.cummin(pairs), 0).sum()
    least = jnp.where(places < end, pairs, jnp.inf).min()
    first = jnp.where(pairs[end] > 0, even[end], jnp.maximum(even[end], 0))
    last = jnp.where(pairs[end] > 0, pairs[end], first)
    time = 2 * total - 1 + jnp.where(last > least, 1.5 * least, 2 * last - first)
    size = chains.size / jnp.maximum(time, 1 / math.log10(chains.size))
    return jnp.where((chains != chains[:, :1]).any(), size, 0)


def mixing(draws: Array, ordered: Array) -> Mixing:
    """Judge one quantity's draws, of shape (chains, draws). `ordered` has all of them, sorted."""
    from blackjax import diagnostics

    def split(chains: Array) -> Array:
        half = chains.shape[1] // 2
        return jnp.concatenate([chains[:, :half], chains[:, -half:]])

    median, below = _quantile(ordered, 0.5), count_below(ordered, draws)
    ties = jnp.zeros_like(below, shape=ordered.size).at[below].add(1)[below]
    # The draws nearer to the median than a given one lie between it and its mirror image.
    mirror = count_below(ordered, 2 * median - draws)
    nearer = jnp.maximum(jnp.where(draws < median, mirror - below - ties, below - mirror), 0)
    scores = _normal_scores(ordered.size)
    # Ties share a rank.
    bulk, spread = (split(_at(scores, 2 * count + ties + 1)) for count in (below, nearer))
    rhat = jnp.maximum(*map(diagnostics.potential_scale_reduction, (bulk, spread)))
    tails = [split(draws <= _quantile(ordered, share)) for share in (_TAIL, 1 - _TAIL)]
    series = jnp.stack([bulk, *(tail.astype(bulk.dtype) for tail in tails)])
    sizes = jax.vmap(effective_size)(lax.optimization_barrier(series))
    ess = sizes.astype(draws.dtype)
    moved = ordered[0] < ordered[-1]  # False with a NaN too
    rhat = jnp.where(moved & ~jnp.isnan(rhat), rhat, jnp.inf).astype(draws.dtype)
    return Mixing(rhat, *jnp.where(moved, jnp.stack([ess[0], ess[1:].min()]), 0))


def all_good(draws: Array, ordered: Array) -> Array:
    """Say whether every quantity along the first axis has mixed, looking no further than the first
    that has not."""

    def judge_next(state: tuple[Array, Array]) -> tuple[Array, Array]:
        index = state[0] - 1
        return index, mixing(draws[index], ordered[index]).is_good(draws.shape[1])

    first = jnp.int32(len(draws)), jnp.bool_(True)
    return lax.while_loop(lambda state: (state[0] > 0) & state[1], judge_next, first)[1]
