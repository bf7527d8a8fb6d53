"""Find the removals with the least cost, by enumeration or by an evolutionary search.

The search keeps the best plans so far, and moves a few removals at random in each to make the next.
It need not find the best of all. It runs on the host, with the generator that it is given.
"""

import itertools
from collections.abc import Callable

import numpy as np

Cost = Callable[[np.ndarray], np.ndarray]  # plans as rows -> a cost each, infinite if not allowed
_KEPT, _PATIENCE, _MOST_ROUNDS = 48, 25, 250


def usual_plans(n: int, m: int) -> dict[str, np.ndarray]:
    first = np.zeros(m, int)
    first[0] = n - m
    return {
        "all first": first,
        "all last": first[::-1],
        "even": np.diff(np.arange(m + 1) * (n - m) // m),
    }


def enumerate_best(n: int, m: int, cost: Cost) -> tuple[np.ndarray, int]:
    """Give the best plan, and how many there are. A plan is m - 1 cuts among n - 1 places."""
    cuts = np.array(list(itertools.combinations(range(1, n), m - 1)), np.int16)
    plans = np.diff(cuts, prepend=0, append=n) - 1
    return plans[cost(plans).argmin()], len(plans)


def _mutate(plans: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Make up to three moves in each plan. Following a limit on duration takes moves that
    offset."""
    plans, (count, m) = plans.copy(), plans.shape
    rows = np.arange(count)
    for chance in (1, 0.6, 0.3):
        source = (rng.random(plans.shape) * (plans > 0)).argmax(1)
        nearby = np.clip(source + rng.choice([-2, -1, -1, 1, 1, 2], count), 0, m - 1)
        target = np.choose(
            rng.integers(4, size=count),
            [nearby, nearby, rng.integers(m, size=count), rng.choice([0, m - 1], count)],
        )
        held = plans[rows, source]
        amount = np.choose(
            rng.integers(3, size=count), [np.minimum(held, 1), held, rng.integers(held + 1)]
        )
        amount *= rng.random(count) < chance
        plans[rows, source] -= amount
        plans[rows, target] += amount
    return plans


def search_best(
    n: int, m: int, cost: Cost, batch: int, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """Give the best plan found, and how many were tried. No usual or one-step plan is better."""
    kept = np.vstack([*usual_plans(n, m).values(), (n - m) * np.eye(m, dtype=int)])
    costs, tried, stale = cost(kept), len(kept), 0
    for _ in range(_MOST_ROUNDS):
        best = costs.min()
        _, distinct = np.unique(costs, return_index=True)
        distinct = distinct[:_KEPT]
        children = _mutate(kept[rng.choice(distinct, batch)], rng)
        kept = np.vstack([kept[distinct], children])
        costs = np.append(costs[distinct], cost(children))
        tried, stale = tried + batch, 0 if costs.min() < best * (1 - 1e-12) else stale + 1
        if stale == _PATIENCE:
            break
    return kept[costs.argmin()], tried
