"""Test what a regression assumes, by likelihood ratios with simulated p-values.

Three models lie within one another: the relation, a free scale for each level with a common shape,
and a separate fit for each level (Nelson 1990). Comparing the first two tests the relation, and
comparing the last two tests the common shape. It runs on the host, and calls compiled kernels.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from wgjax._data.log_sample import LogSample
from wgjax._data.sample import Covariates, Sample
from wgjax._families.accelerated.model import Accelerated
from wgjax._families.model import Model
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import pick, repeated
from wgjax._runtime import kernels
from wgjax._tasks import compiled, padding
from wgjax._tasks.replicates import p_values
from wgjax._tasks.stresses.conditions import MAX_COMPARED
from wgjax._types import Numeric, RowValues

_RELATION_STREAM, _SHAPE_STREAM = 12, 13
Test = dict[str, Any]


def _levels(batch: LogSample, table: np.ndarray) -> np.ndarray:
    """Say whether each row is at each level, with an axis for the levels last."""
    same = [x[..., None] == values for x, values in zip(batch.covariates, table.T, strict=True)]
    return np.all(same, 0) & (batch.exits > 0)[..., None]


def _only(batch: LogSample, rows: np.ndarray, covariates: RowValues = None) -> LogSample:
    kept = batch._replace(failed=batch.failed * rows, exits=batch.exits * rows)
    return kept.with_columns(covariates=covariates)


def _free_scales(model: Model, count: int) -> Model:
    return Accelerated(
        model.baseline, tuple(f"level {n}" for n in range(2, count + 1)), spare_terms=True
    )


def _fit_free_scales(batch: LogSample, levels: np.ndarray, kept: np.ndarray, model: Model) -> Fit:
    """Fit a scale to each sample's `kept` levels. The first of those is the reference."""
    ranks = (levels * (np.cumsum(kept, 1) * kept)[:, None]).sum(-1)
    columns = tuple(1.0 * (ranks == rank) for rank in range(2, kept.shape[1] + 1))
    return compiled.fits(_only(batch, ranks > 0, columns), _free_scales(model, kept.shape[1]))


def _ratio(wide: Numeric, narrow: Numeric, status: Numeric) -> tuple[np.ndarray, np.ndarray]:
    return np.maximum(2 * (wide - narrow), 0)[:, None], status


def _relation_ratio(batch: LogSample, model: Model, table: np.ndarray) -> tuple[Numeric, Numeric]:
    """Give the relation's likelihood ratio. A level that bounds its life from one side only is
    explained perfectly by a scale of its own, and adds nothing to that likelihood."""
    levels, narrow = _levels(batch, table), compiled.fits(batch, model)
    group = 1 if batch.group is None else batch.group[:, None]
    lasted = (batch.exits > group * batch.failed) | (batch.log_lower_ends > batch.log_entries)
    kept = np.all([(levels & rows[..., None]).any(1) for rows in (batch.failed > 0, lasted)], 0)
    wide = _fit_free_scales(batch, levels, kept, model)
    return _ratio(
        wide.log_likelihood, narrow.log_likelihood, np.maximum(wide.status, narrow.status)
    )


def _separate_fits(
    batch: LogSample, levels: np.ndarray, model: Model
) -> tuple[Numeric, np.ndarray]:
    """Give each level's log-likelihood, and whether it has a maximum."""
    fits = [
        compiled.fits(_only(batch, rows), model.baseline) for rows in np.moveaxis(levels, -1, 0)
    ]
    kept = np.column_stack([fit.status < Status.NOT_CONVERGED for fit in fits])
    return np.column_stack([fit.log_likelihood for fit in fits]), kept


def _shape_ratio(
    batch: LogSample, model: Model, table: np.ndarray, count: int
) -> tuple[Numeric, Numeric]:
    """Give the common shape's likelihood ratio, among the first `count` levels."""
    levels = _levels(batch, table)
    heights, kept = _separate_fits(batch, levels[..., :count], model)
    narrow = _fit_free_scales(batch, levels, np.pad(kept, ((0, 0), (0, len(table) - count))), model)
    status = np.where(kept.sum(1) > 1, narrow.status, Status.INVALID_SAMPLE)
    return _ratio(np.where(kept, heights, 0).sum(1), narrow.log_likelihood, status)


def _untested(reason: str) -> Test:
    return {"statistic": None, "degrees_of_freedom": None, "p_value": None, "reason": reason}


@dataclasses.dataclass(frozen=True)
class _Tester:
    replicates: int
    seed: int

    def run(
        self,
        statistic: Callable,
        sample: Sample,
        model: Model,
        null: Fit,
        degrees: int,
        stream: int,
    ) -> Test:
        (observed,), (status,) = statistic(_as_batch(sample), model)
        if status >= Status.NOT_CONVERGED:
            return _untested("with a free scale for each level these data have no maximum")
        key = kernels.stream(self.seed, stream)
        found, used = p_values(observed, statistic, model, null, sample, self.replicates, key)
        return {
            "statistic": float(observed[0]),
            "degrees_of_freedom": degrees,
            "p_value": float(found[0]),
            "replicates": used,
        }

    def relation(self, sample: Sample, model: Model, fit: Fit, table: np.ndarray) -> Test:
        count = model.dimension - model.baseline.dimension
        if (degrees := len(table) - 1 - count) < 1:
            return _untested(f"{count} coefficient(s) fit any {len(table)} levels exactly")
        statistic = functools.partial(_relation_ratio, table=table)
        return self.run(statistic, sample, model, fit, degrees, _RELATION_STREAM)

    def shape(self, sample: Sample, model: Model, table: np.ndarray) -> Test:
        if model.baseline.dimension == 1:
            return _untested("the family has no parameter of shape")
        batch = _as_batch(sample)
        levels = _levels(batch, table)
        (kept,) = _separate_fits(batch, levels, model)[1]
        if (count := int(kept.sum())) < 2:
            return _untested("fewer than two levels have enough failures for a fit of their own")
        levels = levels[..., np.argsort(~kept, kind="stable")]
        null = pick(_fit_free_scales(batch, levels, np.sort(kept)[None, ::-1], model), 0)
        free, covariates = _free_scales(model, len(table)), sample.covariates
        flags = zip(free.terms, 1.0 * levels[0, : len(sample.times), 1:].T, strict=True)
        sample = dataclasses.replace(
            sample, covariates=Covariates(flags, covariates.stresses, covariates.level)
        )
        statistic = functools.partial(_shape_ratio, table=np.eye(len(table))[:, 1:], count=count)
        degrees = (count - 1) * (model.baseline.dimension - 1)
        return self.run(statistic, sample, free, null, degrees, _SHAPE_STREAM) | {"levels": count}


def _as_batch(sample: Sample) -> LogSample:
    return repeated(padding.padded_rows(sample, "float64"), 1)


def level_tests(
    sample: Sample, model: Model, fit: Fit, replicates: int, seed: int
) -> dict[str, Test]:
    """Give both tests' part of the JSON form. Call it inside `kernels.scope`."""
    if not model.terms:
        return {}
    table, reason = np.unique(np.column_stack([*sample.covariates.values()]), axis=0), None
    if len(table) > MAX_COMPARED:
        reason = f"the data have more than {MAX_COMPARED} levels"
    if not any(model.scaled):
        reason = "the family has no parameter of scale"
    if model.causes:
        reason = "each cause has a relation of its own"
    if reason:
        return {"shape_test": _untested(reason), "relation_test": _untested(reason)}
    tester = _Tester(replicates, seed)
    return {
        "shape_test": tester.shape(sample, model, table),
        "relation_test": tester.relation(sample, model, fit, table),
    }
