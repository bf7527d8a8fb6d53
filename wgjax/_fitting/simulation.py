"""Simulate samples under a plan, or give a sample new random weights.

Under a plan with g_j units on test before the j-th failure, -log S at the i-th failure is the sum
over j <= i of E_j / g_j, for standard exponentials E_j (Balakrishnan and Sandhu 1995). So a sample
needs no sort. `_data.plans.rules` runs the plans with time limits. The random weights are Dirichlet
(Rubin 1981; Xu and others 2020).

It is pure JAX. Only arguments that are not traced are checked, by raising `InputError`.
"""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from wgjax._data.log_sample import LogSample, log_distance, to_log_sample, with_extras
from wgjax._data.plans.plan import Plan, is_fixed, plan_from, require_one_plan
from wgjax._data.plans.random_removals import is_binomial, parse_binomial
from wgjax._data.plans.rules import (
    AT_A_FAILURE,
    Events,
    Rule,
    binomial_removals,
    exponentials,
    rule_of,
)
from wgjax._data.plans.withdrawals import Course
from wgjax._data.sample import Sample, from_course, has_plan
from wgjax._data.schedule import as_given
from wgjax._families.choices import Choice
from wgjax._families.life import Life
from wgjax._families.lookup import model_of, model_with, resolved
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._numerics.arrays import key_from, namespace, require_shape
from wgjax._numerics.rows import map_rows, running_sum
from wgjax._types import KeyLike, Numeric, ParamsLike, PlanLike
from wgjax._unpromised.fusing import one_by_one

_OUTCOMES = 2**31  # This part of a key is beyond those of the levels.


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Levels:
    """This is a test at each level of the covariates. Its samples are padded to `rows`, with
    `used`."""

    designs: tuple[LogSample | Rule, ...]
    covariates: Numeric  # a row for each level
    rows: int = dataclasses.field(metadata={"static": True})
    used: Numeric = None


# How a test is run: the weights of a sample under a fixed plan, or a rule, or several of those.
Design = LogSample | Rule | Levels


def at_risk(exits: Array, used: Array | None = None) -> Array:
    """Count the units on test just before each row. It is 1 on padding, so that it can divide."""
    on_test = running_sum(exits, reverse=True, used=used)
    return jnp.where(on_test > 0, on_test, 1)


def _rows_in_use(events: Events) -> Array:
    ranks = jnp.arange(1, len(events.exits) + 1, dtype=jnp.int32)
    return jnp.where(events.exits > 0, ranks, 1).max()


def _failure_log_times(events: Events, life: Life, used: Array | None) -> Array:
    hazards = jnp.where(events.stages == AT_A_FAILURE, events.hazards, 1)
    return map_rows(life.log_time_by, hazards, used)


def _under_a_rule(key: Array, life: Life, rule: Rule) -> LogSample:
    times = jnp.asarray(rule.times)
    events = rule.run(key, life.hazard_by(times))
    used, stages = _rows_in_use(events), jnp.maximum(events.stages, 0)
    log_times = jnp.log(jnp.where((times > 0) & (times < jnp.inf), times, 1))[stages]
    rows = LogSample(log_times, events.failed, rule.k * events.exits, used=used)
    if rule.inspected:
        widths = log_distance(jnp.pad(times[:-1], (1, 0)), times)[stages]
        return rows._replace(group=jnp.asarray(rule.k)).with_columns(widths=widths)
    failures = _failure_log_times(events, life, used)
    return rows._replace(log_times=jnp.where(events.stages == AT_A_FAILURE, failures, log_times))


def _hazards(key: Array, like: LogSample) -> Array:
    """Draw -log S at each failure of a fixed plan."""
    exits, used = like.exits, like.used
    spacings = jnp.where(exits > 0, exponentials(key, exits, used) / at_risk(exits, used), 0)
    hazards = running_sum(spacings, used=used)
    return hazards if used is None else jnp.where(exits > 0, hazards, 1)


def _level_by_level(key: Array, at: At, levels: Levels, model: Model) -> LogSample:
    def at_one_level(index: int, like: LogSample | Rule) -> LogSample:
        level_key, covariates = jax.random.fold_in(key, index), levels.covariates[index]
        if isinstance(like, LogSample):  # Its times wait, so that all need one inverse.
            rows = like._replace(log_times=_hazards(level_key, like))
        else:
            rows = _under_a_rule(level_key, model.life(at, {"covariates": covariates}), like)
        widths = 0 * rows.exits if rows.widths is None and groups else rows.widths
        columns = tuple(jnp.where(rows.exits > 0, x, 0) for x in covariates)
        return LogSample(*rows[:3]).with_columns(widths=widths, covariates=columns)

    groups = [
        like.k for like in levels.designs if not isinstance(like, LogSample) and like.inspected
    ]
    parts = [at_one_level(*each) for each in enumerate(levels.designs)]
    rows = jax.tree.map(lambda *each: jnp.concatenate(each), *parts)
    fixed = [isinstance(like, LogSample) for like in levels.designs]
    if (waiting := np.repeat(fixed, [part.exits.size for part in parts])).any():
        hazards, life = jnp.where(waiting, rows.log_times, 1), model.life(at, rows.columns)
        rows = rows._replace(
            log_times=jnp.where(waiting, life.log_time_by(hazards), rows.log_times)
        )
    rows = jax.tree.map(lambda column: jnp.pad(column, (0, levels.rows - len(waiting))), rows)
    return rows._replace(used=levels.used, group=jnp.asarray(groups[0]) if groups else None)


def simulate_rows(key: Array, at: At, like: Design, model: Model) -> LogSample:
    """Simulate a sample under a rule, or under the plan that the weights of `like` describe."""
    if isinstance(like, Levels):
        rows = _level_by_level(key, at, like, model)
    elif isinstance(like, LogSample):
        times = map_rows(model.life(at, {}).log_time_by, _hazards(key, like), like.used)
        rows = like._replace(log_times=times)
    else:
        rows = _under_a_rule(key, model.life(at, {}), like)
    return with_outcomes(key, at, rows, model)


def with_outcomes(key: Array, at: At, rows: LogSample, model: Model) -> LogSample:
    """Add to simulated rows any further columns that the model's tests produce."""
    if not (draw := model.likelihood.outcomes):
        return rows
    return rows.with_columns(**draw(jax.random.fold_in(key, _OUTCOMES), model.links(at), rows))


def _gammas(key: Array, shapes: Array) -> Array:
    """Draw gamma variables. A draw is 0 for a shape of 0. Most are 0 or 1, and need none of JAX's
    rejection sampling."""
    quick, slow = jax.random.split(key)
    simple = jnp.where(shapes > 0, exponentials(quick, shapes), 0)

    def draw(item: tuple[Array, Array, Array]) -> Array:
        index, shape, ready = item
        needed = (shape > 0) & (shape != 1)
        shape = jnp.where(needed, shape, 1)
        return lax.cond(
            needed,
            lambda: jax.random.gamma(jax.random.fold_in(slow, index), shape, dtype=shape.dtype),
            lambda: ready,
        )

    items = jnp.arange(shapes.size, dtype=jnp.uint32), shapes, simple
    return lax.map(draw, items) if one_by_one.value else jax.vmap(draw)(items)


def reweighted(key: Array, rows: LogSample) -> LogSample:
    """Give the units Dirichlet weights, so that a row of j units gets a gamma(j) share."""
    counts = jnp.stack([rows.failed, rows.exits - rows.failed], 1)  # Padding then moves no draw.
    draws = _gammas(key, counts.ravel()).reshape(-1, 2).T
    failed, censored = draws * counts.sum() / draws.sum()
    return rows._replace(failed=failed, exits=failed + censored)


def levels_of(plans: Sequence[Plan], covariates: Numeric, dtype: DTypeLike) -> Levels:
    """Give the design with a plan at each level. `covariates` has a row for each plan."""
    designs = tuple(
        rows_of_plan((plan.k * (plan.removals + 1)).astype(dtype))
        if is_fixed(plan)
        else rule_of(plan, dtype)
        for plan in plans
    )
    return Levels(designs, covariates.astype(dtype), sum(map(rows_in, designs)))


def design_of(sample: Sample, rows: LogSample) -> Design:
    """Give the design of a sample that has a plan, and of any other its rows."""
    if sample._levels:
        covariates = namespace(rows).stack(rows.covariates, 1)[sample._levels.firsts]
        return levels_of(sample._levels.plans, covariates, rows.exits.dtype)
    return rule_of(sample._rule, rows.exits.dtype) if sample._rule and has_plan(sample) else rows


def rows_of_plan(exits: Numeric) -> LogSample:
    """Make rows without times. `exits` units leave at each failure."""
    return LogSample(0 * exits, (exits > 0).astype(exits.dtype), exits)


def rows_in(design: Design) -> int:
    return design.exits.size if isinstance(design, LogSample) else design.rows


def simulate_course(key: Array, life: Life, rule: Rule) -> Course:
    """Simulate a test in the user's unit of time. It keeps the rule's times to the last digit, and
    the rows after the end have the end's time."""
    limits = jnp.asarray(rule.times)
    events = rule.run(key, life.hazard_by(limits))
    times = limits[jnp.maximum(events.stages, 0)]
    if not rule.inspected:
        failures = jnp.exp(_failure_log_times(events, life, None))
        times = jnp.where(events.stages == AT_A_FAILURE, failures, times)
        times = times[jnp.minimum(jnp.arange(len(times)), _rows_in_use(events) - 1)]
    return Course(times, events.failed, events.exits - events.failed)


def simulate_binomial(
    key: Array, params: ParamsLike, plan: Plan, probability: Numeric, model: Choice | None = None
) -> Sample:
    """Simulate a test in which the spare groups of `plan` are withdrawn at random."""
    for_removals, for_lives = jax.random.split(key)
    spare = jnp.asarray(plan.removals).sum().astype(float)
    removals = binomial_removals(for_removals, spare, len(plan.removals), probability)
    return simulate(for_lives, params, Plan(removals, plan.k), model)


def simulate(
    key: KeyLike,
    params: ParamsLike,
    plan: PlanLike,
    model: Choice | None = None,
    *,
    steps: object = None,
) -> Sample:
    """Simulate one life test under `plan`, differentiably in `params`. For many, use `jax.vmap`.

    If the plan has time limits, the sample has rows for the most failures that it allows, and
    those that this test did not need are padding.

    Parameters
    ----------
    key
        A JAX key, or a whole number for `jax.random.key` of it.
    params, model
        As in `sf`.
    plan
        A `Plan`, its text, or a list of removals. Removals are random under
        "binomial(n=30, m=15, probability=0.2)".
    steps
        For a step-stress test, such as {"from": [0, 250], "stress": [1, 2]}. Each column is a term
        that is 0 in use, and `params` has its coefficient.
    """
    if steps is not None:
        model = model_with(model_of(params, model).unfixed, steps=as_given(steps))
    if is_binomial(plan):
        return simulate_binomial(key_from(key), params, *parse_binomial(plan, 1), model)
    key, plan = key_from(key), plan_from(plan)
    family, at, _ = resolved(params, model)
    require_shape(at, (1,), "simulate takes one number for each parameter")
    dtype = family.vector(at)[0].dtype
    require_one_plan(plan, "simulate takes one plan")
    if is_fixed(plan):
        exits = jnp.asarray(plan.k * (plan.removals + 1)).astype(dtype)
        rows = simulate_rows(key, at, rows_of_plan(exits), family)
        sample = Sample(jnp.exp(rows.log_times), rows.failed, exits - 1, plan.k)
    else:
        sample = from_course(simulate_course(key, family.life(at, {}), rule_of(plan, dtype)), plan)
        rows = with_outcomes(key, at, to_log_sample(sample), family)
    return dataclasses.replace(with_extras(sample, rows), _steps=family.steps)
