"""Recast rows for the estimators that rest on the order of the failures.

Each function takes a batch of plain rows, and gives rows whose maximum is the product-of-spacings
or the least-squares estimator, so that the search for the MLE serves these too. The failures are
x_1 < ... < x_m, R_i units leave at the i-th, and g_j are on test just before the j-th. With
covariates, each level of them is a test of its own. It runs on the host, and has no side effects.
"""

from typing import NamedTuple

import jax
import numpy as np

from wgjax._data.log_sample import FROM_NEW, LogSample
from wgjax._numerics.arrays import pick

_FENCE = 3.0  # This is Tukey's outer fence, in interquartile ranges.


class Ordered(NamedTuple):
    """The rows are sorted by level and then by time, with the padding last. `first` and `last`
    give each row the places at which its level begins and ends."""

    rows: LogSample
    first: np.ndarray
    last: np.ndarray

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Give the running sums within each level."""
        sums = np.cumsum(values, 1, float)
        return sums - np.take_along_axis(sums - values, self.first, 1)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Give each row the sum over its level."""
        return np.take_along_axis(self.summed(values), self.last, 1)

    @property
    def spacings(self) -> np.ndarray:
        """This is the log time since the failure before, and FROM_NEW at a level's first."""
        times, places = np.asarray(self.rows.log_times), np.arange(self.first.shape[1])
        latest = np.maximum.accumulate(np.where(self.rows.failed > 0, places, -1), 1)
        before = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
        with np.errstate(invalid="ignore"):  # A test that never ended has infinite times.
            gaps = times - np.take_along_axis(times, before, 1)
        return np.where(self.rows.failed > 0, np.where(before < self.first, FROM_NEW, gaps), 0)


def one_failure_a_row(rows: LogSample) -> LogSample:
    """Split the rows that count tied failures. Their survivors leave after the last of them."""
    copies = np.where(rows.exits > 0, np.maximum(rows.failed, 1), 0).astype(int)

    def split(index: int) -> LogSample:
        sample, counts = pick(rows, index).map(np.asarray), copies[index]
        new = sample.map(lambda column: np.repeat(column, counts))
        failed = new.failed.clip(max=1)
        is_last = np.isin(np.arange(len(failed)), counts.cumsum() - 1)
        new = new._replace(failed=failed, exits=failed + (new.exits - new.failed) * is_last)
        return new.map(lambda column: np.pad(column, (0, copies.sum(1).max() - len(column))))

    return jax.tree.map(lambda *each: np.stack(each), *map(split, range(len(copies))))


def in_order(rows: LogSample) -> Ordered:
    """Sort the rows. A survivor at the time of a failure is taken to have outlived it."""
    levels = [*jax.tree.leaves(rows.conditions), rows.exits == 0]
    order = np.lexsort((rows.failed == 0, rows.log_times, *levels), 1)
    ordered = rows.map(lambda column: np.take_along_axis(np.asarray(column), order, 1))
    if rows.used is not None:
        ordered = ordered._replace(used=rows.used)
    keys, places = np.take_along_axis(np.array(levels), order[None], 2), np.arange(order.shape[1])
    changes = (keys[..., 1:] != keys[..., :-1]).any(0)
    begins, ends = (np.pad(changes, ((0, 0), x), constant_values=True) for x in ((1, 0), (0, 1)))
    last = np.minimum.accumulate(np.where(ends, places, len(places))[:, ::-1], 1)[:, ::-1]
    return Ordered(ordered, np.maximum.accumulate(np.where(begins, places, 0), 1), last)


def winsorised(rows: LogSample, ordered: Ordered) -> LogSample:
    """Pull in the times that are far from their level's quartiles of the failures. `rows` have the
    times of `ordered`."""
    times, failed = np.asarray(ordered.rows.log_times), np.asarray(ordered.rows.failed)
    ranks, counts = ordered.summed(failed), ordered.total(failed)
    outer = np.floor((counts + 1) / 4) + 1  # This is the rank of a quartile from its end.
    lower, upper = (
        ordered.total(np.where((failed > 0) & (ranks == rank) & np.isfinite(times), times, 0))
        for rank in (outer, counts + 1 - outer)
    )
    reach = np.where(upper > lower, _FENCE * (upper - lower), np.inf)
    tamed = np.where(rows.exits > 0, times.clip(lower - reach, upper + reach), times)
    return rows._replace(log_times=tamed.astype(times.dtype))  # type: ignore[arg-type]


def _with_widths(rows: LogSample, widths: np.ndarray) -> LogSample:
    dtype = rows.log_times.dtype
    widened = rows.with_columns(widths=widths.astype(dtype))
    return widened._replace(group=np.ones(len(widths), dtype))  # type: ignore[arg-type]


def for_spacings(ordered: Ordered) -> LogSample:
    """The product of spacings is S(x_m) times the product of (F(x_i) - F(x_i-1)) S(x_i)^R_i, and a
    tie takes the density (Cheng and Amin 1983; Ng, Luo, Hu and Duan 2012).

    That is the likelihood of a test in which each failure is known only to lie after the one
    before, and one more unit outlives the last.
    """
    rows, failed = ordered.rows, np.asarray(ordered.rows.failed)
    is_last = (failed > 0) & (ordered.summed(failed) == ordered.total(failed))
    return _with_widths(rows._replace(exits=rows.exits + is_last), ordered.spacings)


def for_least_squares(ordered: Ordered, is_weighted: bool) -> LogSample:
    """Least squares minimises the sum of w_i (F(x_i) - E_i)^2 (Swain, Venkatraman and Wilson 1988).

    E_i and V_i are the mean and the variance of F(x_i), and w_i is 1 or 1 / V_i. Since S(x_i) is a
    product of independent beta(g_j, 1) variables, 1 - E_i is the product of g_j / (g_j + 1).
    """
    rows, exits = ordered.rows, np.asarray(ordered.rows.exits)
    is_failure = np.asarray(rows.failed) > 0
    on_test = np.where(is_failure, ordered.total(exits) - ordered.summed(exits) + exits, np.inf)
    log_survival = ordered.summed(-np.log1p(1 / on_test))
    excess = ordered.summed(np.log1p(1 / (on_test * (on_test + 2))))
    variances = np.where(is_failure, np.exp(2 * log_survival) * np.expm1(excess), 1)
    weights = is_failure / (variances if is_weighted else 1)
    # On this scale the objective bends about as a log-likelihood does, which the solver expects.
    weights /= np.maximum((weights * variances).sum(1, keepdims=True), np.finfo(float).tiny)
    positions = tuple(x.astype(exits.dtype) for x in (-np.expm1(log_survival), weights))
    return _with_widths(rows, 0 * weights).with_columns(positions=positions)
