"""Provide what both samplers share: BlackJAX's random-walk step, and a chain tuned in burn-in.

A symmetric move is accepted with the chance min(1, ratio of the posterior densities) (Metropolis
and others 1953). The chain runs in blocks of steps, and after each block of the burn-in a
Robbins-Monro step adjusts the proposal. It is pure JAX, and may be traced. It imports BlackJAX when
it is first used.
"""

import operator
from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._families.search import Point
from wgjax._numerics.arrays import select

BLOCK = 50  # Steps between two adjustments of the proposal.


class State(Protocol):
    """This is BlackJAX's state of a random walk."""

    position: Point
    logdensity: Array


class Chain(NamedTuple):
    point: Point  # each coordinate over the kept draws
    log_density: Array  # with respect to the params
    acceptance: Array  # for each parameter, after burn-in


def initial_state(position: Point, log_density: Callable[[Point], Array]) -> State:
    import blackjax  # Slow to import, and only Bayes needs it.

    return blackjax.mcmc.random_walk.init(position, log_density)


def update(key: Array, state: State, log_density: Callable, move: tuple) -> tuple[State, Array]:
    """Make one Metropolis update, by a move drawn beforehand: noise is far cheaper in bulk."""
    import blackjax

    state, info = blackjax.additive_step_random_walk(log_density, lambda *_: move).step(key, state)
    return state, info.is_accepted


def updates_in_turn(
    state: State, log_density: Callable, updates: list[tuple[Array, tuple]]
) -> tuple[State, list[Array]]:
    """Make one or two updates, each from a key and a move.

    The second proposal is evaluated for both outcomes of the first, before that is known. The chain
    is the same, and on a GPU the three evaluations share their launches.
    """
    after, accepted = update(updates[0][0], state, log_density, updates[0][1])
    if len(updates) == 1:
        return after, [accepted]
    (_, first), (key, second) = updates
    moved = tuple(map(operator.add, state.position, first))
    both = (log_density(tuple(map(operator.add, x, second))) for x in (moved, state.position))
    height = jnp.where(accepted, *both)
    after, also = update(key, after, lambda _: height, second)
    return after, [accepted, also]


def noise(key: Array, shape: tuple[int, ...], like: Array) -> Array:
    """Draw normal noise. A proposal need only be symmetric, so the cheaper float32 normal will
    do."""
    return jax.random.normal(key, shape, jnp.float32).astype(like.dtype)


def run_chain(
    key: Array,
    state: State,
    tuning: object,
    run_block: Callable,
    retune: Callable,
    burn_in: int,
    draws: int,
) -> tuple[State, Array]:
    """Give the kept states and the acceptance rates. The proposal is fixed before the first is
    kept."""

    def block(carry: tuple, index: Array) -> tuple[tuple, tuple]:
        state, tuning = carry
        state, (visited, accepted) = run_block(jax.random.fold_in(key, index), state, tuning)
        rate = accepted.astype(state.logdensity.dtype).mean(0)
        retuned = retune(tuning, visited, rate, index.astype(rate.dtype))
        return (state, select(index < burn_in // BLOCK, retuned, tuning)), (visited, rate)

    blocks = -(-(burn_in + draws) // BLOCK)
    _, (visited, rates) = lax.scan(block, (state, tuning), jnp.arange(blocks))
    kept = jax.tree.map(lambda leaf: leaf.reshape(-1)[burn_in : burn_in + draws], visited)
    return kept, rates[burn_in // BLOCK :].mean(0)


def rescale(scale: Array, rate: Array, goal: float, index: Array) -> Array:
    """Take a Robbins-Monro step towards an acceptance rate."""
    return scale * jnp.exp(3 * (rate - goal) / jnp.sqrt(1 + index / 2))
