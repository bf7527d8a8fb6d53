"""The likelihood contract: what must be said to define a model. All else is derived from it.

Every function here is pure JAX and broadcasts. It takes the parameters as `links`, each mapped
onto the real line by its `Range`, and time as its logarithm. Both keep their digits where a fit
runs to a limit. A function from likelihoods to a likelihood is a wrapper, as in `wrappers`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from jax import Array

from wgjax._data.log_sample import Columns, LogSample
from wgjax._errors import InputError
from wgjax._families.ranges import Range
from wgjax._families.shortcuts import Curve, Shortcuts

Links = Sequence[Array]

MAX_PARAMETERS = 12
# These keys stand beside the parameters' names in JSON and in a study's tables.
RESERVED = ("mean", "status", "log_likelihood", "limits", "model", "fit", "chains", "inf")


class Words(NamedTuple):
    """This is what the output says of a likelihood.

    Attributes
    ----------
    title, formula, head
        These are its name in a sentence, its formula, and the left side of that.
    about_bound
        This says what a maximum on a bound of the parameters tells of the data.
    why_infinite
        This completes "The fitted mean life is infinite, because".
    """

    title: str = ""
    formula: str | None = None
    head: str = "S(t)"
    about_bound: str = ""
    why_infinite: str = "the tail is so heavy. Report the median"


class Likelihood(NamedTuple):
    """A model of lives. Only the first three fields are required.

    Attributes
    ----------
    name, ranges
        These are its name, and each parameter's name with its range.
    log_survival
        This is log S in use, from the links and a log time. S need not fall to 0.
    support
        This is the range of times at which a life can end.
    given
        This is log S for the units of rows with these columns. By default all are as in use.
    objective
        This is the log-likelihood of some rows. By default they hold independent lives.
    starts
        This gives rows of links to climb from, beside those that the search finds itself.
    outcomes
        Simulated lives come from `given`. This draws, from a key, any further columns that a test
        produces.
    shortcuts, words
        These make it quicker, and its output clearer. Neither changes a result.
    """

    name: str
    ranges: Mapping[str, Range]
    log_survival: Curve
    support: Range = Range()
    given: Callable[[Links, Array, Columns], Array] | None = None
    objective: Callable[[Links, LogSample], Array] | None = None
    starts: Callable[[LogSample], Array] | None = None
    outcomes: Callable[[Array, Links, LogSample], Columns] | None = None
    shortcuts: Shortcuts = Shortcuts()
    words: Words = Words()


def check_names_and_ranges(ranges: Mapping[str, Range], support: Range) -> None:
    if not 0 < len(ranges) <= MAX_PARAMETERS:
        raise InputError(f"a family has 1 to {MAX_PARAMETERS} parameters, not {len(ranges)}")
    for name, bounds in ranges.items():
        if name in RESERVED:
            raise InputError(f"the results use the word {name!r}; give that parameter another name")
        if not bounds.lower < bounds.upper:
            raise InputError(f"no value meets the bounds {bounds.text(name)}")
    if not 0 <= support.lower < support.upper:
        raise InputError(f"the support must be a range of positive times, not {support.text('t')}")
