"""Where a maximum lies."""

import enum


class Status(enum.IntEnum):
    """Where the maximum lies, or why there is none. JSON has the names in lower case.

    There is a fit wherever `status < Status.NOT_CONVERGED`. Codes 1 to 3 are the
    Weibull-geometric's own edges, and the negative codes are those of every other family.
    """

    INTERIOR = 0
    WEIBULL_BOUNDARY = 1  # p = 0
    LOG_LOGISTIC_LIMIT = 2  # p = 1 and beta = 0
    P_FLOOR = 3  # the lowest p of `extended` and `eeg`
    NOT_CONVERGED = 4  # the best point found; try second_pass=True
    INVALID_SAMPLE = 5  # no maximum exists, and the estimates are NaN
    # Last and negative, so that a code indexes a vector of counts in this order.
    LOCAL_MAXIMUM = -3  # the highest peak found, though elsewhere the likelihood climbs on above it
    BOUNDARY = -2  # a parameter is on a bound that it may take
    LIMIT = -1  # the supremum is approached as parameters run to infinity or to an open bound
