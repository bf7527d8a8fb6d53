"""Rewrite the step of a loop as a function of explicit arrays, in the form that suits a GPU.

A rule for `vmap` sees only a function's arguments. `jax.closure_convert` would move only the arrays
that are being differentiated, so they are read from the traced program. What is the same at every
step is computed here, once, since XLA would launch it again at each.

It acts only while a function is traced, and changes no result beyond rounding.
"""

import collections
from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np
from jax import lax

from wgjax._types import Tree
from wgjax._unpromised import entrywise
from wgjax._unpromised.equations import Equation, Jaxpr, bound, is_literal
from wgjax._unpromised.probes import probed

_VIEWS = ("broadcast_in_dim", "slice", "squeeze")  # They cost nothing where they are used.
# XLA joins fewer sums by itself, and more would crowd a thread's registers.
_FEWEST_SUMS, _MOST_SUMS = 4, 16


def _read(variables: Iterable, known: dict) -> list:
    return [x.val if is_literal(x) else known[x] for x in variables]


def _is_row_sum(equation: Equation) -> bool:
    return equation.primitive.name == "reduce_sum" and equation.invars[0].aval.ndim == 1


def _totals(terms: list) -> list:
    if len(terms) < _FEWEST_SUMS:
        return [lax.reduce_sum(each, (0,)) for each in terms]
    some, zero = terms[:_MOST_SUMS], np.zeros((), terms[0].dtype)
    totals = lax.reduce(some, [zero] * len(some), lambda x, y: [*map(lax.add, x, y)], (0,))
    return [*totals, *_totals(terms[_MOST_SUMS:])]


def _replayed(equations: list, known: dict) -> dict:
    """Run the equations, putting off each sum until no other work is ready. Sums that are taken as
    one need no stored terms, and one launch."""
    while equations:
        waiting, sums = [], collections.defaultdict(list)
        for each in equations:
            if not all(is_literal(x) or x in known for x in each.invars):
                waiting.append(each)
            elif _is_row_sum(each):
                sums[each.invars[0].aval.shape, each.invars[0].aval.dtype].append(each)
            else:
                known |= zip(each.outvars, bound(each, _read(each.invars, known)), strict=True)
        assert len(waiting) < len(equations)
        for alike in sums.values():
            totals = _totals(_read((each.invars[0] for each in alike), known))
            known |= zip((each.outvars[0] for each in alike), totals, strict=True)
        equations = waiting
    return known


def _parts(program: Jaxpr) -> tuple[list, list, list]:
    """Give the equations to run once, those of each step, and the variables that pass between."""
    varying, once, each_step = set(program.invars), [], []
    for equation in program.eqns:
        if any(not is_literal(x) and x in varying for x in equation.invars):
            varying.update(equation.outvars)
        else:
            once.append(equation)
    needed = dict.fromkeys(x for x in program.outvars if not is_literal(x))
    for equation in reversed(program.eqns):
        is_in_step = equation.primitive.name in _VIEWS or not varying.isdisjoint(equation.outvars)
        if is_in_step and any(x in needed for x in equation.outvars):
            each_step.append(equation)
            needed |= dict.fromkeys(x for x in equation.invars if not is_literal(x))
    made = {x for equation in each_step for x in equation.outvars} | set(program.invars)
    return once, each_step[::-1], [x for x in needed if x not in made]


@probed("a GPU's quicker form of a loop", lambda *_: None)
def converted(function: Callable, *examples: Any) -> tuple[Callable, list] | None:
    """Give `f` and `arrays`, for which f(arrays, *arguments) is function(*arguments). `f` works
    `entrywise`, and is not for differentiating."""
    first, shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
    flat = jax.make_jaxpr(lambda *x: entrywise.evaluated(first, x))(*jax.tree.leaves(examples))
    program, structure = flat.jaxpr, jax.tree.structure(shapes)
    once, each_step, passed = _parts(program)

    @jax.jit
    def explicit(arrays: list, *arguments: Any) -> Tree:
        given = zip((*passed, *program.invars), (*arrays, *jax.tree.leaves(arguments)), strict=True)
        results = _read(program.outvars, _replayed(each_step, dict(given)))
        return jax.tree.unflatten(structure, results)

    arrays = _read(passed, _replayed(once, dict(zip(program.constvars, flat.consts, strict=True))))
    explicit.eval_shape(arrays, *examples)
    return explicit, arrays
