"""Evaluate one member's cumulative hazard at many times, and its inverse, for work on the host.

The values are cut into items of one length, so that one compiled kernel serves any number of them.
"""

import jax
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import Columns, LogSample
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._runtime import batching, kernels

VALUES_AN_ITEM = 256


def _converted(item: tuple[Array, Columns], at: At, is_inverse: Array, *, model: Model) -> Array:
    life = model.life(at, item[1])
    return lax.cond(is_inverse, life.log_time_by, life.hazard_by, item[0])


def _converter(model: Model) -> batching.Batched:
    return kernels.batch_kernel(_converted, 128, model=model)


def columns_read(rows: LogSample, model: Model) -> Columns:
    """Give the columns on which a unit's life depends."""
    return rows.conditions if model.likelihood.given else {}


def store_conversion(rows: LogSample, at: At, model: Model) -> None:
    """Compile now what `converted` will need for a sample like `rows`."""
    values = np.ones((1, VALUES_AN_ITEM), rows.log_times.dtype)
    columns = jax.tree.map(lambda _: values, columns_read(rows, model))
    _converter(model).store((values, columns), at, np.bool_(True))


def converted(
    values: np.ndarray, columns: Columns, at: At, model: Model, is_inverse: bool = False
) -> np.ndarray:
    """Give -log S on test at some times, or with `is_inverse` the log times at which it has these
    values. `columns` has a row for each value. Call it inside `kernels.scope`."""
    items, dtype = -(-max(values.size, 1) // VALUES_AN_ITEM), model.vector(at)[0].dtype

    def shaped(column: np.ndarray) -> np.ndarray:
        whole = np.pad(column, (0, items * VALUES_AN_ITEM - values.size), constant_values=1)
        return whole.reshape(items, -1).astype(dtype)

    found = _converter(model)(jax.tree.map(shaped, (values, columns)), at, np.bool_(is_inverse))
    return found.ravel()[: values.size].astype(float)
