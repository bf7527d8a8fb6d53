"""Build the likelihood of independent competing causes of failure, each with its own family.

A unit fails at the first of the causes' lives, so the system's hazard h is the sum of theirs, h_j.
The likelihood is the system's, times the chance of each failure's cause given its time: h_j / h for
an exact failure, and the like integral for one in an interval. A failure whose cause is unknown
has no such factor. That assumes that masking depends on neither the cause nor the time (Usher and
Hodgson 1988).

It is pure JAX, and may be traced.
"""

import functools
from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import Columns, LogSample, rounding
from wgjax._data.sample import CAUSE
from wgjax._errors import InputError
from wgjax._families.contract import Likelihood, Links, Words
from wgjax._families.derived import functions, incidence
from wgjax._families.derived.life import DerivedLife
from wgjax._families.derived.members import best_member
from wgjax._families.shortcuts import Shortcuts
from wgjax._families.wrappers.composing import side_by_side
from wgjax._numerics import elementary
from wgjax._numerics.log_space import log_sum
from wgjax._numerics.tiling import for_each

_TRACE = 1e-8  # A cause without failures starts as if it had this share of them.


def log_total(logs: Sequence[Array]) -> Array:
    """Give the log of a sum from those of its terms, any of which may have underflowed."""
    return functools.reduce(log_sum, (jnp.where(each < -1e30, -1e30, each) for each in logs))


def _in_series(parts: Mapping[str, Likelihood], known: Shortcuts) -> Likelihood:
    """Give the life of the system alone."""
    causes = list(parts.values())

    def loglog(links: Links, log_time: Array) -> Array:
        return log_total([functions.loglog(each, links, log_time) for each in causes])

    def log_rate(links: Links, log_time: Array) -> Array:
        return log_total([functions.survival_and_rate(x, links, log_time)[1] for x in causes])

    def row_terms(links: Links, log_time: Array) -> tuple[Array, Array]:
        survivals, rates = zip(
            *(functions.row_terms(x, links, log_time) for x in causes), strict=True
        )
        return sum(survivals[1:], survivals[0]), log_total(rates)

    def guess(links: Links, goal: Array) -> Array:
        """Guess a log quantile. The system reaches a log-log no later than any cause does."""
        times = (x.shortcuts.inverse(links, goal) for x in causes if x.shortcuts.inverse)
        return functools.reduce(jnp.minimum, times, goal + jnp.inf)

    return Likelihood(
        "causes",
        causes[0].ranges,
        lambda links, log_time: -elementary.exp(loglog(links, log_time)),
        causes[0].support,
        shortcuts=known._replace(
            loglog=loglog, log_rate=log_rate, row_terms=row_terms, guess=guess
        ),
        parts=parts,
        may_never_fail=all(each.may_never_fail for each in causes),
        may_be_negative=any(each.may_be_negative for each in causes),
    )


def _log_chances(system: DerivedLife, rows: LogSample) -> list[Array]:
    """Give each cause's log chance to be that of a failure in each row."""
    lives = list(system.parts.values())
    hazards = [life.row_terms(rows.log_times)[1] for life in lives]
    exact = [each - log_total(hazards) for each in hazards]
    if rows.widths is None:
        return exact
    group = 1.0 if rows.group is None else rows.group
    within = incidence.log_shares(lives, rows.log_lower_ends, rows.log_times, group)
    return [jnp.where(rows.widths == 0, *pair) for pair in zip(exact, within, strict=True)]


def _drawn(key: Array, chances: list[Array], rows: LogSample) -> list[Array]:
    """Share each row's failures among the causes. What the chances leave over is masked."""
    if rows.widths is None:  # Every exact failure has a row of its own.
        draws, found = jax.random.uniform(key, rows.failed.shape, rows.failed.dtype), []
        reached = jnp.zeros_like(draws)
        for chance in chances:
            found.append((draws >= reached) & (draws < reached + chance) & (rows.failed > 0))
            reached += chance
        return [each.astype(draws.dtype) for each in found]

    def binomial(row: Array, cause: int, count: Array, share: Array) -> Array:
        """Draw one cause's count in a row. Each row has a key of its own, or padding would change
        the draws."""
        row_key = jax.random.fold_in(jax.random.fold_in(key, cause), row)
        return jax.random.binomial(row_key, count, share, dtype=count.dtype)

    left, room, found = rows.failed, jnp.ones_like(rows.failed), []
    for index, chance in enumerate(chances):
        share = jnp.nan_to_num(jnp.clip(chance / room, 0, 1))
        count = jax.vmap(binomial, (0, None, 0, 0))(jnp.arange(len(left)), index, left, share)
        found.append(count / jnp.maximum(rows.failed, 1))
        left, room = left - count, room - chance
    return found


def _lets_a_shape_be_infinite(rows: LogSample, shares: Array) -> Array:
    """Say whether a cause has an exact failure, and no unit is known to outlive any of its own."""
    lasted = jnp.where(rows.survivors > 0, rows.log_times, rows.log_lower_ends)
    first = jnp.where(rows.failed * shares > 0, rows.log_times, jnp.inf).min()
    is_last = jnp.where(rows.exits > 0, lasted, -jnp.inf).max() <= first + rounding(rows.log_times)
    return is_last & (rows.exact * shares > 0).any()


def _starts(families: list[Likelihood], shares: Array, rows: LogSample) -> Array:
    """Give the starts of the search. Without masking the likelihood is a product over the causes,
    each of which takes the other failures as censored. Masked failures can give it several peaks,
    so they are shared out evenly, and then kept from each cause in turn, or given to it if they are
    late."""
    masked, size = 1 - shares.sum(0), sum(len(family.ranges) for family in families)
    has_masks = (rows.failed * masked).sum() > 1e-6
    is_late = rows.log_times > (rows.failed * rows.log_times).sum() / rows.failed.sum()
    one = np.eye(count := len(families), dtype=shares.dtype)
    even, others = np.full_like(one[:1], 1 / count), (1 - one) / (count - 1)
    early, late = np.vstack([even, others, others]), np.vstack([even, others, one])

    def start(early: Array, late: Array) -> Array:
        found = []
        for index, family in enumerate(families):
            failed = rows.failed * (
                shares[index] + masked * jnp.where(is_late, late[index], early[index])
            )
            failed = jnp.where(failed.sum() > 1e-3, failed, _TRACE * rows.failed)
            found.append(best_member(family, rows._replace(failed=failed)))
        return jnp.concatenate(found)

    def if_wanted(item: tuple[Array, Array, Array]) -> Array:
        none = jnp.full(size, jnp.nan, shares.dtype)
        return lax.cond(has_masks | item[0], lambda: start(*item[1:]), lambda: none)

    return for_each(if_wanted, (np.arange(len(early)) == 0, early, late))


def competing(families: Mapping[str, Likelihood], masked: float = 0.0) -> Likelihood:
    """Give the likelihood of these causes. A simulated test leaves the share `masked` of its causes
    unknown."""
    if len(families) < 2:
        raise InputError("competing causes need two causes or more")
    _, parts, known = side_by_side(families, {})
    has_stresses = any(family.given for family in families.values())

    def given(columns: Columns) -> Likelihood:
        on_test = {name: part.on_test(columns) for name, part in parts.items()}
        return _in_series(on_test, Shortcuts())

    def shares(rows: LogSample) -> list[Array]:
        return [rows.columns[CAUSE + name] for name in families]

    def objective(links: Links, rows: LogSample) -> Array:
        system = DerivedLife(given(rows.columns), links)
        each = zip(shares(rows), _log_chances(system, rows), strict=True)
        marks = sum(jnp.where(rows.failed * share > 0, share * chance, 0) for share, chance in each)
        return system.log_likelihood(rows) + (rows.failed * marks).sum()

    def outcomes(key: Array, links: Links, rows: LogSample) -> Columns:
        logs = _log_chances(DerivedLife(given(rows.columns), links), rows)
        drawn = _drawn(key, [(1 - masked) * elementary.exp(each) for each in logs], rows)
        return {CAUSE + name: share for name, share in zip(families, drawn, strict=True)}

    def starts(rows: LogSample) -> Array:
        return _starts(list(families.values()), jnp.stack(shares(rows)), rows)

    def exists(rows: LogSample) -> Array:
        each = zip(families.values(), shares(rows), strict=True)
        is_shaped = ((len(x.ranges) - len(x.shortcuts.working) > 1, share) for x, share in each)
        return ~jnp.stack(
            [shaped & _lets_a_shape_be_infinite(rows, x) for shaped, x in is_shaped]
        ).any()

    titles = {name: family.words.title or family.name for name, family in families.items()}
    formulas = (f"{name} from {x.words.formula or x.name}" for name, x in families.items())
    return _in_series(parts, known)._replace(
        given=given if has_stresses else None,
        objective=objective,
        starts=starts,
        outcomes=outcomes,
        exists=exists,
        words=Words(
            f"competing causes ({', '.join(f'{name}: {title}' for name, title in titles.items())})",
            f"S(t) = the product of each cause's S(t), with {'; '.join(formulas)}",
            why_infinite=next(iter(families.values())).words.why_infinite
            if all(x.may_never_fail for x in families.values())
            else Words().why_infinite,
        ),
    )
