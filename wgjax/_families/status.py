"""Define `Status`, which says where a maximum lies, and the words for each.

A compiled fit cannot raise, so it reports failure as a status too. Nothing is computed here.
"""

import enum
from collections.abc import Mapping
from typing import SupportsInt


class Status(enum.IntEnum):
    """This says where the maximum lies, or why there is none. JSON has the names in lower case.

    There is a fit wherever `status < Status.NOT_CONVERGED`. Codes 1 to 3 are the
    Weibull-geometric's own edges, and the negative codes are those of every other family.
    """

    INTERIOR = 0
    """The maximum is a stationary point."""
    WEIBULL_BOUNDARY = 1
    """The maximum lies at p = 0."""
    LOG_LOGISTIC_LIMIT = 2
    """The maximum lies at p = 1 and beta = 0."""
    P_FLOOR = 3
    """The maximum lies at the lowest p of `extended` and `eeg`."""
    NOT_CONVERGED = 4
    """This is only the best point found; try `second_pass=True`."""
    INVALID_SAMPLE = 5
    """No maximum exists, and the estimates are NaN."""
    # Last and negative, so that a code indexes a vector of counts in this order.
    LOCAL_MAXIMUM = -3
    """This is the highest peak found, though elsewhere the likelihood climbs on above it."""
    BOUNDARY = -2
    """A parameter is on a bound that it may take."""
    LIMIT = -1
    """The supremum is approached as parameters run to infinity or to an open bound."""


# A sample whose fit ends so gets the second pass, in an analysis and in a study alike.
DOUBTFUL = Status.NOT_CONVERGED, Status.LOCAL_MAXIMUM


def status_name(code: SupportsInt) -> str:
    return Status(int(code)).name.lower()


# Each completes "the maximum lies".
PLACES = {
    "interior": "inside the range",
    "weibull_boundary": "at p = 0",
    "log_logistic_limit": "at the log-logistic limit",
    "p_floor": "at the lowest p allowed",
    "boundary": "on a bound of the parameters",
    "limit": "in a limit of the family",
    "local_maximum": "beyond the peak that was found",
    "not_converged": "where the search did not reach",
    "invalid_sample": "nowhere",
}


def status_in_words(name: str) -> str:
    """Give a clause for a status as JSON names it."""
    return {
        "not_converged": "the search has NOT CONVERGED",
        "no_peak": "the likelihood has NO PEAK",
    }.get(name) or f"the maximum lies {PLACES[name]}"


def tally(counts: Mapping[str, SupportsInt]) -> str:
    """List counts by the name of their status, as in "186 interior, 589 weibull_boundary"."""
    return ", ".join(f"{int(count):,} {name}" for name, count in counts.items() if count)
