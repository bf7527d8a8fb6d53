"""Give a likelihood ratio to the simulated tests that have no maximum.

A test with no failure, or with all its failures between the same two inspections, has a likelihood
that only nears its supremum. Its likelihood ratio exists all the same. A trace of the observed
sample, added to such a test, gives it a maximum that is within about 0.01 of that supremum.

It runs on the host, and has no side effects.
"""

import numpy as np

from wgjax._data.log_sample import LogSample
from wgjax._tasks import padding

_TRACE = 2e-3  # the weight of all the added failures together


def _columns(rows: LogSample) -> LogSample:
    """Drop the padding that the whole batch has."""
    width = np.flatnonzero((rows.exits > 0).any(0))[-1] + 1
    return rows.map(lambda column: column[:, :width])


def steadied(simulated: LogSample, observed: LogSample) -> LogSample:
    """Add to each of a batch of tests a trace of the sample in the same place of `observed`."""
    trace = _columns(observed)
    weights = _TRACE / trace.failed.sum(1, keepdims=True)
    trace = trace._replace(failed=weights * trace.failed, exits=weights * trace.exits)
    if trace.widths is not None:  # Left-censored failures alone could leave the shape undecided.
        trace = trace.with_columns(widths=np.where(trace.widths < 0, 1, trace.widths))
    both = _columns(simulated).map(lambda *columns: np.hstack(columns), trace)
    return padding.padded(both, simulated.exits.dtype.name)
