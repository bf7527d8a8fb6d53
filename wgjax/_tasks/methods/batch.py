"""Define what a method is given and what it gives back, for one sample and for a batch of them.

A `Batch` computes its fits once, and shares them among the methods and their threads. It runs a
method in one compiled program for a study, and from the host for an analysis.
"""

import copy
import dataclasses
import math
import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.log_sample import LogSample
from wgjax._families.status import DOUBTFUL
from wgjax._fitting.mle import Fit
from wgjax._fitting.simulation import Design
from wgjax._intervals.cutoffs import chi_squared
from wgjax._intervals.pivots import Table
from wgjax._intervals.runner import Runner
from wgjax._intervals.sides import wanted_ends
from wgjax._intervals.wald import Evaluated
from wgjax._numerics.arrays import Numbers, joined, length, pick, repeated
from wgjax._numerics.matrices import Vector
from wgjax._quantities.usual import Parameter
from wgjax._quantities.vector import Interval, Quantities
from wgjax._runtime import batching, kernels, progress
from wgjax._tasks import compiled, spacings
from wgjax._tasks.calibration.choice import CalibrationChoice
from wgjax._tasks.methods import checks
from wgjax._tasks.methods.staged import HostRunner
from wgjax._tasks.methods.table import row_of, stream_of
from wgjax._tasks.ratio_tests import RatioTests
from wgjax._tasks.replicates import Replicates
from wgjax._tasks.settings import Settings

Shared = TypeVar("Shared")
_SAMPLES_A_CALL = 64


class Evidence(NamedTuple):
    """This is one sample with its fit, the quantities there, and a key for this method alone.

    `design` can run its test again, and is None without a plan. `truth` has the true parameters
    where a study asks for the coverage of joint regions.
    """

    rows: LogSample
    fit: Fit
    evaluated: Evaluated
    key: Array
    design: Design | None = None
    truth: Vector | None = None


class Request(NamedTuple):
    """This is what a method is asked for. `details` are wanted of an analysis, and not of a
    study."""

    quantities: Quantities
    settings: Settings
    runner: Runner
    details: bool = False


class Outcome(NamedTuple):
    """This is what a method found, with a last axis over the quantities.

    Attributes
    ----------
    intervals, estimates
        These are by the name of the interval, and of the estimator.
    extras
        A study stores these small arrays too, under their names.
    is_doubtful
        Some refit needs the second pass, so the sample must be run again as an analysis is.
    errors, details
        These are the Monte Carlo errors of an analysis's ends, and whatever else it will show.
    """

    intervals: dict[str, Interval]
    estimates: Mapping[str, Numbers] = {}
    extras: Mapping[str, Numbers] = {}
    is_doubtful: ArrayLike = False
    errors: dict[str, np.ndarray] = {}  # noqa: RUF012
    details: Any = None


Function = Callable[[Evidence, Request], Outcome]


class Calibrating(NamedTuple):
    """Simulated critical values come from here.

    `tables` gives one for each run of samples that share a plan, with the length of the run. It is
    called only if needed.
    """

    choice: CalibrationChoice
    tables: Callable[[], list[tuple[Table | None, int]]]


def _completed(item: Evidence, has_plan: bool) -> Evidence:
    """Give the evidence its key and its design. A fixed plan is described by the sample's own
    rows."""
    return item._replace(
        key=kernels.as_key(item.key), design=(item.design or item.rows) if has_plan else None
    )


def _in_one_program(
    items: tuple[Evidence, Array | None],
    quantities: Quantities,
    *,
    function: Function,
    settings: Settings,
    has_plan: bool,
    together: int,
) -> Outcome:
    def one(item: Evidence, rivals: Array | None) -> Outcome:
        request = Request(quantities, settings, Runner(rivals=rivals))
        return function(_completed(item, has_plan), request)

    return jax.vmap(one)(*items) if together > 1 else one(*items)


def _shared(compute: Callable[["Batch"], Shared]) -> Shared:
    """Make an attribute that is computed once."""
    return property(lambda batch: batch.once(compute.__name__, lambda: compute(batch)))  # type: ignore[return-value]


@dataclasses.dataclass
class Batch:
    """This is a batch of at most `compiled.group_size` samples, along the first axis. Use it inside
    `kernels.scope`.

    Attributes
    ----------
    keys
        Given a method's stream, this gives a row of key data for each sample.
    replicates
        This gives a way to simulate the tests again from the host.
    has_plan, design
        The tests can be run again: each by its design, or else as its own rows describe.
    truth
        Each sample's true parameters are here, if the coverage of joint regions is wanted.
    details
        It is an analysis of one sample. Its methods then run a step at a time.
    is_band
        Only the intervals of the quantities beyond the parameters will be used.
    rivals
        A method that refits replicates calls this. It says for which samples a pilot has found the
        quick path to be safe, and gives their flags for `quick_path.Near`.
    device
        This is the kind of device that was asked for, if any.
    by_spacings
        The fits and the likelihood ratios are those of the product of spacings.
    """

    rows: LogSample
    settings: Settings
    quantities: Quantities
    keys: Callable[[int], np.ndarray]
    replicates: Callable[[], Replicates]
    has_plan: bool = True
    design: Design | None = None
    calibrating: Calibrating | None = None
    truth: tuple | None = None
    details: bool = False
    is_band: bool = False
    rivals: Callable[[], tuple[np.ndarray, np.ndarray]] | None = None
    device: str | None = None
    by_spacings: bool = False
    _known: dict = dataclasses.field(default_factory=dict, init=False)

    def once(self, name: str, compute: Callable[[], Shared]) -> Shared:
        """Let the first thread that needs something compute it for all, and for every `under`."""
        with self._known.setdefault(f"lock of {name}", threading.Lock()):
            if name not in self._known:
                self._known[name] = compute()
            return self._known[name]

    def under(self, settings: Settings) -> "Batch":
        """Give the same samples and fits, with other priors."""
        other = copy.copy(self)
        other.settings = settings
        return other

    @_shared
    def fitted_rows(self) -> LogSample:
        return spacings.recast(self.rows) if self.by_spacings else self.rows

    def to_refit(self) -> Replicates:
        return spacings.Recast(self.replicates()) if self.by_spacings else self.replicates()

    @_shared
    def fits(self) -> Fit:
        with progress.stage("Fitting the model"):
            return compiled.fits(self.fitted_rows, self.quantities.model, DOUBTFUL)

    @_shared
    def evaluated(self) -> Evaluated:
        return compiled.evaluated(self.fits, self.quantities)

    @_shared
    def tests(self) -> RatioTests:
        return RatioTests(self.fitted_rows, self.fits, self.quantities.model)

    @property
    def plain_cutoffs(self) -> np.ndarray:
        """These are chi-squared, for the samples, ends and quantities; infinite if not wanted."""
        quantities, settings = self.quantities, self.settings
        wanted = quantities.estimated & ~(self.is_band & quantities.are(Parameter))
        wanted = wanted & (checks.at_the_fit(self.evaluated, quantities) == checks.Withheld.NOT)
        critical = chi_squared(settings.central_level)
        is_sought = wanted[:, None] & wanted_ends(quantities, settings.side)
        return np.where(is_sought, critical, np.inf).astype(settings.precision)

    def _step_by_step(self, function: Function, item: Evidence) -> Outcome:
        staged = HostRunner(device=self.device, tests=self.to_refit() if self.by_spacings else None)
        request = Request(self.quantities, self.settings, staged, self.details)
        with np.errstate(all="ignore"):
            found = function(_completed(item, self.has_plan), request)
        return Outcome._make([*repeated(jax.device_get(found[:4]), 1), *found[4:]])

    def _at_once(self, function: Function, items: tuple, together: int) -> Outcome:
        count, together = length(items), together if batching.runs_in_turn() else 1
        kernel = kernels.batch_kernel(
            _in_one_program,
            _SAMPLES_A_CALL,
            function=function,
            settings=self.settings.of_a_kernel,
            has_plan=self.has_plan,
            together=together,
        )
        if together == 1:
            return kernel(items, self.quantities)
        groups = np.resize(np.arange(count), (math.ceil(count / together), together))
        found = kernel(pick(items, groups), self.quantities)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], found)

    def each(self, function: Function, method: str, together: int = 1) -> Outcome:
        """Run a pure function on every sample. On a CPU, so many are vectorised `together`."""
        keys: Any = self.keys(stream_of(method))
        items = Evidence(self.rows, self.fits, self.evaluated, keys, self.design, self.truth)
        if self.details:
            return self._step_by_step(function, pick(items, 0))
        is_quick, flags = np.zeros(length(items), bool), None
        if self.rivals and row_of(method).refits:
            is_quick, flags = self.rivals()
        ways = [(np.flatnonzero(is_quick), flags), (np.flatnonzero(~is_quick), None)]
        ways = [(which, its_flags) for which, its_flags in ways if which.size]
        if len(ways) == 1:
            found = self._at_once(function, (items, ways[0][1]), together)
        else:
            parts = [
                self._at_once(function, pick((items, x), which), together) for which, x in ways
            ]
            found = pick(joined(parts), np.concatenate([which for which, _ in ways]).argsort())
        with kernels.on_the_cpu():
            for index in np.flatnonzero(found.is_doubtful):
                again = self._step_by_step(function, pick(items, index))
                found = batching.replaced(found, [index], again)
        return found
