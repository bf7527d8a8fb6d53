"""This is the likelihood contract: what must be said to define a model. All else is derived.

Every function here is pure JAX and broadcasts. It takes the parameters as `links`, each mapped
onto the real line by its `Range`, and time as its logarithm. Both keep their digits where a fit
runs to a limit. A function from likelihoods to a likelihood is a wrapper, as in `wrappers`.
"""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import jax.numpy as jnp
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
    why_no_peak
        This says why a sample has no estimate, where the likelihood's own rules say so.
    """

    title: str = ""
    formula: str | None = None
    head: str = "S(t)"
    about_bound: str = ""
    why_infinite: str = "the tail is so heavy. Report the median"
    why_no_peak: str = "the likelihood has no maximum"


class Symmetry(NamedTuple):
    """Two sets of links describe each member, as when a mixture's components change places.

    The other set is the links in this `order`, times these `signs`. Results are always given in the
    set that is not `is_reversed`.
    """

    order: tuple[int, ...]
    signs: tuple[int, ...]
    is_reversed: Callable[[Links], Array]

    def in_order(self, links: Links, values: Links) -> tuple[Array, ...]:
        """Swap some values that go with the links, such as the links themselves, if need be."""
        swaps, each = self.is_reversed(links), zip(self.order, self.signs, values, strict=True)
        return tuple(jnp.where(swaps, sign * values[index], value) for index, sign, value in each)


class Absence(NamedTuple):
    """A part is absent once the parameter `weight` reaches its lower end, for a `side` of -1, or
    its upper, for 1. The parameters that are `unknown` then have no effect."""

    weight: str
    side: int
    unknown: tuple[str, ...]


class Likelihood(NamedTuple):
    """This is a model of lives. Only the first three fields are required.

    Attributes
    ----------
    name, ranges
        These are its name, and each parameter's name with its range.
    log_survival
        This is log S in use, from the links and a log time. S need not fall to 0.
    support
        This is the range of times at which a life can end.
    given
        This is the likelihood of the units on test, in rows with these columns. By default all
        are as in use.
    objective
        This is the log-likelihood of some rows, which is a sum over them. By default they hold
        independent lives.
    starts
        This gives rows of links to climb from, beside those that the search finds itself.
    outcomes
        Simulated lives come from `given`. This draws, from a key, any further columns that a test
        produces.
    shortcuts, words
        These make it quicker, and its output clearer. Neither changes a result.
    parts
        These are the lives that it is made of, by name, each as a function of all its links.
    exists, admits
        The first says whether some rows can have a maximum. The second is for a likelihood with
        spurious peaks: the estimate is the highest peak whose links it admits.
    symmetry
        This orders the parameters, if two sets of them give the same life.
    absences
        Where the data allow one of these, they set no bounds to its unknown parameters.
    may_never_fail, may_be_negative
        S may level off above 0, and may be below 1 at time 0.
    """

    name: str
    ranges: Mapping[str, Range]
    log_survival: Curve
    support: Range = Range()
    given: "Callable[[Columns], Likelihood] | None" = None
    objective: Callable[[Links, LogSample], Array] | None = None
    starts: Callable[[LogSample], Array] | None = None
    outcomes: Callable[[Array, Links, LogSample], Columns] | None = None
    shortcuts: Shortcuts = Shortcuts()
    words: Words = Words()
    parts: "Mapping[str, Likelihood]" = MappingProxyType({})
    exists: Callable[[LogSample], Array] | None = None
    admits: Callable[[Links, LogSample], Array] | None = None
    symmetry: Symmetry | None = None
    absences: tuple[Absence, ...] = ()
    may_never_fail: bool = False
    may_be_negative: bool = False

    @property
    def uses_only_given_starts(self) -> bool:
        return bool(self.starts) and not self.shortcuts.start_distances

    def on_test(self, columns: Columns | None) -> "Likelihood":
        """Give that of the units in rows with these columns. None stands for the use condition."""
        return self.given(columns) if self.given and columns is not None else self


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
