"""List the methods and the estimators. A new one is a function and a row here.

The command's help reads this table, so it imports nothing that needs JAX. A row's function is
imported when it is first run.
"""

import pkgutil
import re
import zlib
from collections.abc import Callable
from typing import NamedTuple


class Method(NamedTuple):
    """This is all that the pipeline knows of a method.

    Attributes
    ----------
    function
        This is a pure function from one sample's `Evidence` and a `Request` to an `Outcome`, or
        "module:name" for one. With `whole_batch`, it runs on the host and takes the `Batch`.
    intervals
        These are the names of its intervals, each with why one may be unavailable.
    revision
        Raise it with any change that moves the results by more than rounding, or a study would mix
        old and new.
    stream
        This picks its random numbers. By default its name does.
    refits
        It refits so many replicates that a study should find out whether the quick path is safe.
    studentized
        These intervals need the quantity's standard error, and are cut at its range.
    holds_estimate, is_ordered
        By construction its intervals hold the estimate, and rise with the quantile. The pipeline
        withholds or widens any that do not.
    by_default
        An analysis runs it unless it is told which methods to run.
    takes_priors
        It is run once for each of a study's sets of priors.
    """

    function: Callable | str
    intervals: dict[str, str]
    revision: int = 1
    stream: int | None = None
    whole_batch: bool = False
    refits: bool = False
    studentized: tuple[str, ...] = ()
    holds_estimate: bool = False
    is_ordered: bool = False
    by_default: bool = True
    takes_priors: bool = False

    def load(self) -> Callable:
        given = self.function
        return pkgutil.resolve_name(given) if isinstance(given, str) else given


_HERE = "wgjax._tasks.methods."
_NO_END = "the search for its ends did not converge, as happens far beyond the data"
_FEW_DRAWS = "there are too few usable draws for this level"
_FEW_REPLICATES = "there are too few usable replicates for this level"
_NO_PIVOTS = "it lies outside the range, or too few replicates have a standard error"

# They run from the most trustworthy down. `study.provenance` says what each revision changed.
METHODS = {
    "calibrated": Method(
        _HERE + "ratio:calibrated", {"calibrated": _NO_END}, 4, 2, whole_batch=True, is_ordered=True
    ),
    "profile": Method(
        _HERE + "ratio:profile",
        {"profile": _NO_END},
        2,
        whole_batch=True,
        holds_estimate=True,
        is_ordered=True,
    ),
    "bayes": Method(
        _HERE + "bayes:bayes",
        {"credible": _FEW_DRAWS, "hpd": _FEW_DRAWS},
        2,
        1,
        whole_batch=True,
        takes_priors=True,
    ),
    "bootstrap": Method(
        _HERE + "simple:bootstrap",
        {"bootstrap_percentile": _FEW_REPLICATES, "bootstrap_t": _NO_PIVOTS},
        stream=0,
        refits=True,
        studentized=("bootstrap_t",),
    ),
    "log_wald": Method(
        _HERE + "simple:log_wald",
        {"log_wald": "the estimate lies on an end of its range"},
        studentized=("log_wald",),
        by_default=False,
    ),
    "wald": Method(
        _HERE + "simple:wald", {"wald": "it lies outside the range"}, studentized=("wald",)
    ),
}


def _estimator(function: str, takes_priors: bool = False) -> Method:
    return Method(_HERE + function, {}, whole_batch=True, takes_priors=takes_priors)


# These stand beside the MLE. Each names its results by what follows its own name, so its estimate
# has the empty name. Its intervals are those of the `METHODS` asked for that it can serve.
ESTIMATORS = {
    "mps": _estimator("objectives:mps"),
    "ls": _estimator("objectives:ls"),
    "wls": _estimator("objectives:wls"),
    "lindley": _estimator("approximations:lindley", takes_priors=True),
    "tierney_kadane": _estimator("approximations:tierney_kadane", takes_priors=True),
    "importance": _estimator("importance:importance", takes_priors=True),
}


def row_of(name: str) -> Method:
    return METHODS.get(name) or ESTIMATORS[name]


def full_name(estimator: str, part: str) -> str:
    """Name one of an estimator's results, such as "mps_wald"."""
    return f"{estimator}_{part}" if part else estimator


def under_set(name: str, prior_set: str | None) -> str:
    """Name a result under one set of priors: "hpd[vague]", or for an array "hpd[vague].joint"."""
    return (
        name if prior_set is None else re.sub(r"(?=\.[a-z]+$)|$", f"[{prior_set}]", name, count=1)
    )


def stream_of(name: str) -> int:
    stream = row_of(name).stream
    return zlib.crc32(name.encode()) % 2**30 + 1000 if stream is None else stream


def by_interval() -> dict[str, str]:
    """Give the method of each interval."""
    return {name: method for method, row in METHODS.items() for name in row.intervals}
