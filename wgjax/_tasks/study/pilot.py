"""Find out, by a pilot of full searches, how a cell's bootstrap replicates can be fitted quickly.

One ascent from the generating parameters is enough for some families and plans. For others a rival
maximum is higher in a few samples of a hundred, and one or two of the search's starts find them
all. The pilot draws replicates as the cell's bootstraps will, and adds starts until the quick path
matches the full search on every one. It then draws new ones, until a whole round of 4,096 needs no
further start. Starts that miss 1 replicate in 1,000 pass such a round with a chance of under 2%.

It calls compiled kernels on the CPU, and remembers each cell's answer for the life of the process.
"""

import threading

import jax
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._fitting.mle import solve_near
from wgjax._fitting.quick_path import GROUPS, Near
from wgjax._fitting.simulation import Design, simulate_rows
from wgjax._numerics.arrays import length, pick, repeated
from wgjax._numerics.rivals import FEW
from wgjax._numerics.tiling import tiled
from wgjax._runtime import kernels
from wgjax._tasks import compiled
from wgjax._tasks.settings import Settings
from wgjax._tasks.study.cells import Cell, digest
from wgjax._tasks.study.replication import CellInputs, samples_of

# A smaller bootstrap would not repay the pilot, and a larger sample would fill the memory.
_LEAST_REPLICATES, _MOST_ROWS = 500, 256
_SAMPLES, _REPLICATES_EACH, _LEAST_FITTED = 1024, 4, 3000
_MOST_ROUNDS = 5
_MOST_RIVALS = 4  # Where parameters are many, more of them would save little on the full search.
_SHORTFALL = 1e-4
_TRIALS = 48  # The next start is chosen on so many of the replicates that were missed.
_STREAM = 102

_LOCK = threading.Lock()
_FOUND: dict[tuple, np.ndarray | None] = {}  # It spares a cell's later chunks the pilot.


def _replicate(item: tuple, key: Array, rule: Design | None, *, model: Model) -> LogSample:
    index, rows, at = item
    return simulate_rows(kernels.item_key(key, index), at, rule or rows, model)


def _quick_fit(item: tuple[LogSample, Near], *, model: Model) -> tuple[Array, Array]:
    def one(rows: LogSample, near: Near) -> tuple[Array, Array]:
        fit, _ = solve_near(rows, near, model)
        return fit.log_likelihood, fit.status

    return tiled(one, item[0].exits.size)(*item)


def _enough(chosen: np.ndarray, samples: LogSample, origins: At, model: Model) -> np.ndarray | None:
    """Add to the flags `chosen` until the quick path misses none of these samples, each of which
    was drawn from its origin. None says that they need the full search."""
    full, count = compiled.fits(samples, model), length(samples)
    is_fitted = full.status < Status.NOT_CONVERGED
    if is_fitted.sum() < _LEAST_FITTED:
        return None

    def is_missed(which: np.ndarray, flags: np.ndarray) -> np.ndarray:
        near = Near(pick(origins, which), np.broadcast_to(flags, (len(which), GROUPS)))
        heights, status = kernels.batch_kernel(_quick_fit, model=model)(
            (pick(samples, which), near)
        )
        rounding = 100 * np.finfo(heights.dtype).eps * abs(heights)
        is_as_high = heights + rounding >= full.log_likelihood[which] - _SHORTFALL
        return is_fitted[which] & ~(is_as_high & (status < Status.NOT_CONVERGED))

    missed = np.arange(count)
    while (missed := missed[is_missed(missed, chosen)]).size:
        options, trials = chosen | np.eye(GROUPS, dtype=bool), np.resize(missed, _TRIALS)
        left = is_missed(np.tile(trials, GROUPS), np.repeat(options, _TRIALS, 0))
        if left.all() or (len(model.free) > FEW and chosen.sum() >= _MOST_RIVALS):
            return None
        chosen = options[left.reshape(GROUPS, -1).sum(1).argmin()]
    return chosen


def _drawn(number: int, inputs: CellInputs, model: Model) -> tuple[LogSample, At]:
    """Give one round's replicates, with the fits that they were drawn from."""
    count = _SAMPLES * _REPLICATES_EACH
    indices = np.arange(number * (_SAMPLES + count), (number + 1) * (_SAMPLES + count), dtype="u4")
    parents = samples_of(indices[count:], repeated(inputs, _SAMPLES))
    fitted = parents, compiled.fits(parents, model).coordinates
    rows, origins = pick(fitted, np.arange(count) % _SAMPLES)
    draw = kernels.batch_kernel(_replicate, model=model)
    return draw((indices[:count], rows, origins), inputs.key, inputs.rule), origins


def _piloted(inputs: CellInputs, model: Model) -> np.ndarray | None:
    chosen = np.zeros(GROUPS, bool)
    for number in range(_MOST_ROUNDS):
        enough = _enough(chosen, *_drawn(number, inputs, model), model)
        if enough is None or (enough == chosen).all():
            return enough
        chosen = enough
    return None


def is_wanted(settings: Settings, rows: int) -> bool:
    return settings.replicates >= _LEAST_REPLICATES and rows <= _MOST_ROWS


def rivals(cell: Cell, settings: Settings, inputs: CellInputs) -> np.ndarray | None:
    """Give the flags of the starts to try, or None for the full search. They depend on the cell and
    the seed alone, so every chunk and a replay find the same."""
    if not is_wanted(settings, cell.rows):
        return None
    key = kernels.stream(settings.seed, _STREAM, cell.plan_digest(), digest(cell.truth))
    leaves, structure = jax.tree.flatten(inputs := inputs._replace(key=key))
    identity = settings.fitted, structure, *(np.asarray(leaf).tobytes() for leaf in leaves)
    with _LOCK, kernels.on_the_cpu():
        if identity not in _FOUND:
            _FOUND[identity] = _piloted(inputs, settings.fitted)
        return _FOUND[identity]
