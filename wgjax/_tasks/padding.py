"""Pad samples and plans with empty rows to a few sizes, so that compiled kernels are reused.

An empty row has no weight, and changes no result. It runs on the host, and has no side effects.
"""

import dataclasses
from typing import Any

import numpy as np

from wgjax._data.log_sample import LogSample, on_host
from wgjax._data.plans.plan import Plan, is_fixed, most_rows
from wgjax._data.plans.rules import rule_of
from wgjax._data.sample import Sample
from wgjax._fitting.simulation import Design, design_of, rows_of_plan
from wgjax._numerics.rows import BLOCK
from wgjax._runtime import batching

_MOST_SKIPPED = 4096


def _skips(size: int) -> bool:
    return size <= _MOST_SKIPPED and batching.runs_in_turn()


def _bucket(size: int) -> int:
    """Give the padded size: 256, doubling to 4,096, and then four sizes to each doubling. Up to
    there a CPU skips the padding. A GPU skips none, and begins at 32."""
    if not batching.runs_in_turn() and size <= 4 * BLOCK:
        return size + -size % BLOCK
    if _skips(size):
        return max(256, 1 << (size - 1).bit_length())
    step = 1 << (size - 1).bit_length() - 3
    return -(-size // step) * step


def padded(rows: LogSample, precision: str, room: int = 0) -> LogSample:
    """Pad the last axis, to the length that it or `room` rows would have."""
    *batch, size = rows.log_times.shape
    used = np.full(batch, size, np.int32) if _skips(max(size, room)) else None
    group = None if rows.group is None else np.asarray(rows.group, precision)

    def widened(column: np.ndarray) -> np.ndarray:
        whole = np.zeros((*batch, _bucket(max(size, room))), precision)
        whole[..., :size] = column
        return whole

    return rows.map(widened)._replace(used=used, group=group)  # type: ignore[arg-type]


def padded_rows(sample: Sample, precision: str) -> LogSample:
    return padded(on_host(sample), precision)


def padded_design(plan: Plan, precision: str) -> Design:
    if is_fixed(plan):
        return padded(rows_of_plan(plan.k * (plan.removals + 1.0)), precision)
    return rule_of(plan, precision, _bucket(most_rows(plan)))


def design_for(sample: Sample, precision: str) -> Design:
    """Give the padded design of a sample that has a plan, or one at each level."""
    if plan := sample.plan:
        return padded_design(plan, precision)
    levels: Any = design_of(sample, on_host(sample))
    used = np.int32(levels.rows) if _skips(levels.rows) else None
    return dataclasses.replace(levels, rows=_bucket(levels.rows), used=used)
