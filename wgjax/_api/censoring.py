"""Define the public `censor`, which withdraws units at random from a complete data set.

It reads the data and checks the arguments, and `_tasks.censoring` does the work. It reads the file
that it is given, writes none, and raises `InputError` for bad input.
"""

from collections.abc import Sequence
from typing import Any

from wgjax._api.data import sample_and_rest
from wgjax._data.plans.plan import Plan
from wgjax._data.sample import Sample
from wgjax._errors import MAX_UNITS, unknown_name
from wgjax._runtime import kernels, validation
from wgjax._tasks import censoring, placement, samples
from wgjax._types import SampleLike


def censor(
    data: SampleLike, plan: Plan | str | Sequence[int], *, k: int = 1, seed: int = 0, **reading: Any
) -> Sample:
    """Censor a complete data set as if it had been tested under `plan`, with random withdrawals.

    Parameters
    ----------
    data
        A `Sample`, or anything that `read_sample` takes. Every unit must have failed, and they
        must be as many as the plan puts on test.
    plan
        As in `simulate`.
    k
        The units are put at random into groups of this size, for a first-failure test.
    **reading
        Any argument of `read_sample`, such as `time_column`.
    """
    sample, others = sample_and_rest(data, reading)
    for name in others:
        raise unknown_name("option", name, ("k", "seed", "time_column", "count_column", "sheet"))
    k, seed = validation.whole("k", k, 1, MAX_UNITS), validation.seed(seed)
    with kernels.scope(device=placement.small(None)):
        return censoring.censor_once(samples.concrete(sample), plan, k, seed)
