"""Build the likelihood of a step-stress test, by the cumulative exposure model (Nelson 1980).

Step k has the covariates x_k, which are 0 in use, and a unit spends the time d_k(t) in it by t.
Each step's time counts at its acceleration factor, so S(t) = S0(the sum of d_k(t) exp(-b . x_k)),
where S0 is life in use. With two steps and one factor this is the partially accelerated test, or
tampered random variable, of DeGroot and Goel (1979).

It is pure JAX, and may be traced.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.log_sample import Columns, LogSample
from wgjax._data.schedule import Schedule
from wgjax._families.accelerated.likelihood import members_with, with_coefficients
from wgjax._families.contract import Likelihood, Links
from wgjax._families.wrappers import composing
from wgjax._families.wrappers.composing import BaselineTime
from wgjax._numerics import elementary
from wgjax._numerics.matrices import dot, least_squares, matvec
from wgjax._numerics.tiling import for_each

STARTS = "starts of the steps"
_SAME_TIME = 1e-12  # Rounding must not carry a failure at a change into the next step.
# A hazard that rises from step to step may be the stress or may be wear. Each start gives the
# stress this share of the rise.
_SHARES = np.array([0.5, 1.5, 0.0])


class Exposure:
    """This is the time in use that a test amounts to. Its steps begin at `starts`, and each has a
    row of `covariates`, whose coefficients are the last of the links."""

    def __init__(self, starts: Sequence[ArrayLike], covariates: Sequence[Sequence[float]]) -> None:
        self._starts, self._covariates = starts, covariates

    def _steps(self, links: Links) -> list[tuple]:
        """Give each step's start, the exposure by then, its factor, and that factor's log."""
        coefficients, found = links[-len(self._covariates[0]) :], []
        start = reached = factor = jnp.zeros((), links[0].dtype)
        for later, covariates in zip(self._starts, self._covariates, strict=True):
            reached, log_factor = reached + (later - start) * factor, -dot(coefficients, covariates)
            start, factor = jnp.asarray(later, links[0].dtype), jnp.exp(log_factor)
            found.append((start, reached, factor, log_factor))
        return found

    def _step_of(self, links: Links, values: Array, column: int) -> tuple:
        """Give the step in which each time falls, or with a `column` of 1 each exposure."""
        current, *later = self._steps(links)
        for step in later:
            has_begun = values > step[column] * (1 + _SAME_TIME)
            current = tuple(jnp.where(has_begun, *pair) for pair in zip(step, current, strict=True))
        return current

    def baseline_time(self, links: Links, log_time: Array) -> BaselineTime:
        time = elementary.exp(log_time)
        start, reached, factor, log_factor = self._step_of(links, time, 0)
        log_exposure = elementary.log(reached + (time - start) * factor)
        return BaselineTime(log_exposure, log_time + log_factor - log_exposure)

    def true_time(self, links: Links, log_exposure: Array) -> Array:
        exposure = elementary.exp(log_exposure)
        start, reached, factor, _ = self._step_of(links, exposure, 1)
        return elementary.log(start + (exposure - reached) / factor)


def _constant_hazards(schedule: Schedule, rows: LogSample) -> Array:
    """Give the coefficients by weighted least squares on the log of each step's failure rate."""
    starts = np.array(schedule.starts, rows.failed.dtype)[:, None]
    lengths, time = (
        np.diff(starts, axis=0, append=starts[:1] + np.inf),
        jnp.exp(rows.log_times)[None],
    )
    spent = matvec(jnp.clip(time - starts, 0, lengths), rows.exits[None])
    counts = matvec((time > starts) & (time <= starts + lengths), rows.failed[None])
    weights = jnp.where(spent > 0, counts + 0.3, 1e-9)
    log_lives = jnp.where(spent > 0, jnp.log(spent / weights), 0)
    columns = np.array([(1, *row) for row in schedule.covariates], starts.dtype).T
    return least_squares(jnp.asarray(columns), log_lives, weights[None])[1:]


def stepped(family: Likelihood, schedule: Schedule) -> Likelihood:
    """Give the family under these steps. The coefficients follow the family's parameters."""
    exposure, terms = Exposure(schedule.starts, schedule.covariates), np.array(schedule.covariates)
    in_use = with_coefficients(family, schedule.terms, (tuple(terms.mean(0)), tuple(terms.std(0))))
    jumps = tuple(np.log(schedule.starts[1:]).tolist())

    def given(columns: Columns) -> Likelihood:
        """Give the life on test. A design tries other times for the steps, under the name
        `STARTS`."""
        tried = Exposure(columns[STARTS], schedule.covariates) if STARTS in columns else exposure
        found = composing.retimed(in_use, tried.baseline_time, tried.true_time)
        return found._replace(shortcuts=found.shortcuts._replace(jumps=jumps))

    def starts(rows: LogSample) -> Array:
        def start(coefficients: Array) -> Array:
            log_exposures = exposure.baseline_time(tuple(coefficients), rows.log_times).log_time
            return members_with(
                family, LogSample(log_exposures, *rows[1:3], used=rows.used), coefficients
            )

        shares = _SHARES.astype(rows.failed.dtype)[:, None]
        found = for_each(start, shares * _constant_hazards(schedule, rows)[None])
        return found.reshape(-1, found.shape[-1])

    return in_use._replace(given=given, starts=starts)
