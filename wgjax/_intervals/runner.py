"""Define `Runner`, which carries out the costly parts of a method: its refits and its chains.

A method is written once, as a pure function that takes a runner. This one works inside the caller's
program, by `vmap`, as a study's replications and the jitted functions need. For a single analysis,
`_tasks.methods.staged` does the same work from the host, on kernels that are compiled only once.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wgjax._families.named import At
from wgjax._fitting.mle import Fit, fit_rows, solve_near
from wgjax._fitting.quick_path import Near
from wgjax._fitting.simulation import Design, reweighted, rows_in, simulate_rows
from wgjax._intervals import wald
from wgjax._numerics.arrays import Numbers, indexed_keys
from wgjax._numerics.tiling import tiled
from wgjax._quantities.usual import Mean
from wgjax._quantities.vector import Quantities

Result = TypeVar("Result")

CHAINS_IN_STEP = 4  # A core waits for each step of one chain, and can work on others meanwhile.


class Refits(NamedTuple):
    """For each replicate, these are the first three fields of its `wald.Evaluated`, its status, and
    whether it needed the search beyond one ascent from the parameters that it was drawn from."""

    evaluated: tuple[Array, ...]
    status: Array
    fell_back: Numbers


@dataclasses.dataclass(frozen=True)
class Runner:
    """This runs a method's parts inside one program. With `second_pass`, L-BFGS follows Newton's
    method where that fails. With `rivals`, as in `quick_path.Near`, replicates take the quick
    path."""

    second_pass: bool = False
    rivals: ArrayLike | None = None

    def map(self, function: Callable[..., Result], items: tuple[Array, ...]) -> Result:
        """Apply a function to each item along the first axis of its arguments."""
        return jax.vmap(tiled(function, items[0][0].size))(*items)

    def chains(
        self,
        function: Callable[..., Result],
        count: int,
        key: Array,
        shared: tuple,
        **static: object,
    ) -> Result:
        """Run `function(key, *shared)` with `count` keys. The first of `shared` is the rows."""
        one = tiled(functools.partial(function, **static), shared[0].exits.size, CHAINS_IN_STEP)
        return jax.vmap(one, (0, *[None] * len(shared)))(
            indexed_keys(key, jnp.arange(count)), *shared
        )

    def values(self, draws: At, fit: Fit, quantities: Quantities) -> Array:
        """Give the quantities at each of some members, with a row for each quantity."""

        def one(at: At, quantities: Quantities) -> Array:
            return quantities.values(at)

        is_dear = quantities.where(lambda x: isinstance(x, Mean) or not x.has_closed_form).any()
        return jax.vmap(tiled(one, 20) if is_dear else one, (0, None), 1)(draws, quantities)

    def refits(
        self,
        key: Array,
        count: int,
        like: Design,
        parametric: bool,
        fit: Fit,
        quantities: Quantities,
    ) -> Refits:
        """Refit `count` samples: simulated from the fit under the design `like`, or else its rows
        reweighted."""
        model = quantities.model

        def one(key: Array, like: Design, near: Near, quantities: Quantities) -> Refits:
            rows = simulate_rows(key, near.at, like, model) if parametric else reweighted(key, like)  # type: ignore[arg-type]
            if near.rivals is None:
                refit, fell_back = fit_rows(rows, model, self.second_pass), jnp.bool_(True)
            else:
                refit, fell_back = solve_near(rows, near, model, second_pass=self.second_pass)
            return Refits(wald.evaluate(refit, quantities)[:3], refit.status, fell_back)

        each = jax.vmap(tiled(one, rows_in(like)), (0, None, None, None))
        near = Near(fit.coordinates, self.rivals)
        return each(indexed_keys(key, jnp.arange(count)), like, near, quantities)
