"""Hold the results of analysing one sample: `Findings` is the computing half of `Analysis`.

It runs the pipeline once when it is made. Bands, curves and regions are computed when they are
asked for, and are then remembered. It runs on the host, calls compiled kernels, and raises
`InputError` for bad input.
"""

import copy
import dataclasses
import functools
from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np

from wgjax._data.sample import Sample, time_unit
from wgjax._errors import InputError
from wgjax._fitting.mle import Fit
from wgjax._quantities.usual import Survival
from wgjax._quantities.vector import Quantities, by_parameter
from wgjax._runtime import kernels, progress, validation
from wgjax._runtime.devices import current_kind
from wgjax._tasks import samples
from wgjax._tasks.analyze import json_form, labels, method_sentences, sentences
from wgjax._tasks.analyze.compound_sentences import negative_share
from wgjax._tasks.analyze.inference import Inference, infer
from wgjax._tasks.analyze.life_curve import LifeCurve, chosen_stress, life_curve, usual_values
from wgjax._tasks.analyze.no_failures import without_failures
from wgjax._tasks.analyze.profile_curve import PProfile, ProfileCurve, profile_curve
from wgjax._tasks.analyze.regions import Region, build_region
from wgjax._tasks.methods.table import METHODS, by_interval
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.conditions import use_value
from wgjax._tasks.stresses.residuals import as_if_in_use
from wgjax._types import ByParameter, Given

_BAND_POINTS = 40


class Band(NamedTuple):
    """This is the survival curve's `estimate` at `times`, with a pointwise interval by `method`.
    `lower` and `upper` are NaN where there is none."""

    times: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    method: str


class Findings:
    """This holds everything that `analyze` computed, as NumPy."""

    def __init__(
        self, sample: Sample, settings: Settings, device: str | None, notes: list[str]
    ) -> None:
        self.sample = sample
        self._settings, self._device = settings, device
        self._tables: dict[str, Any] = {}  # by side
        self._bands: dict[tuple, Any] = {}
        with self._scope(), progress.stage("Analysing the test"):
            self._result: Inference = self._inferred(settings, settings.estimands)
            self._ran_on = current_kind()
            found = sentences.warnings_of(self._result, sample, settings)
            self._negative = negative_share(self._result.fit.coordinates, settings.fitted)
        self.warnings = [*samples.reader_warnings(sample), *found, *notes]

    def _inferred(
        self, settings: Settings, quantities: Quantities, is_band: bool = False
    ) -> Inference:
        if not self.sample.failed.any():
            return without_failures(self.sample, settings, quantities)
        known = self._tables.get(settings.side)
        result = infer(self.sample, settings, quantities, self._device, known, is_band)
        if result.calibration:
            self._tables[settings.side] = result.calibration.table
        return result

    def _require_failures(self, what: str) -> None:
        if self._result.is_exact:
            raise InputError(f"a test without a failure has no {what}")

    def _scope(self) -> AbstractContextManager:
        return kernels.scope(self._settings.precision, self._device)

    @functools.cached_property
    def _in_use(self) -> Sample:
        with self._scope():
            return as_if_in_use(self.sample, self.fit.coordinates, self._settings.fitted)

    def _find(self, quantity: Given) -> labels.Reported:
        return labels.find(quantity, labels.reported(self._settings, time_unit(self.sample)))

    def _method(self, given: Given, valid: Collection[str]) -> str:
        """Give the name of the interval that a method stands for."""
        if isinstance(given, str) and given in METHODS:
            given = next(iter(METHODS[given].intervals))
        if isinstance(given, str) and given in by_interval() and given not in valid:
            needed = by_interval()[given]
            raise InputError(f"there are no {given} intervals: include the method {needed}")
        return validation.choice("method", given or next(iter(self._result.intervals)), valid)

    def _for_a_band(self, method: str, side: str | None = None) -> Settings:
        return dataclasses.replace(
            self._settings,
            methods=(by_interval()[method],),
            linex=(),
            entropy=(),
            balanced=(),
            estimators=(),
            characteristic_life=False,
            side=self._settings.side if side is None else side,
        )

    @property
    def fit(self) -> Fit:
        """This is the maximum-likelihood fit."""
        fit = self._result.fit
        return fit._replace(coordinates=self._settings.fitted.marked(fit.coordinates))

    @property
    def draws(self) -> ByParameter:
        """These are the posterior draws by parameter, each of shape (chains, draws)."""
        if self._result.chains is None:
            raise InputError("there are no posterior draws: include the method bayes")
        return by_parameter(self._result.chains.posterior.draws, self._settings.fitted)

    @property
    def replicates(self) -> ByParameter:
        """These are the bootstrap replicates, by parameter."""
        if self._result.bootstrap is None:
            raise InputError("there are no bootstrap replicates: include the method bootstrap")
        return by_parameter(self._result.bootstrap.replicates, self._settings.fitted)

    def interval(self, quantity: str, method: str | None = None) -> tuple[float, float]:
        """Give one interval's ends. It raises `InputError` if there is none.

        The other end of a one-sided bound is that of the quantity's range.

        Parameters
        ----------
        quantity
            A name or a label from the output, such as "alpha", "quantile(0.1)", "B10", "median",
            "mean", "survival(100)" or "characteristic life".
        method
            By default the recommended one. "bayes" and "bootstrap" stand for "credible" and
            "bootstrap_percentile".
        """
        method = self._method(method, self._result.intervals)
        name, index, *_ = self._find(quantity)
        found = self._result.intervals[method]
        if not found.available[index]:
            reason = json_form.why_unavailable(name, index, method, self._result, self._settings)
            raise InputError(f"{quantity} has no {method} interval: {reason}")
        return float(found.lower[index]), float(found.upper[index])

    def survival_band(
        self, times: Given = None, method: str | None = None, *, side: str | None = None
    ) -> Band:
        """Give the survival curve with pointwise intervals, by default over the range of the data
        and on the analysis's side."""
        method = self._method(method, by_interval())
        if times is None:
            times = np.geomspace(
                *samples.time_range(self._in_use, self._settings.fitted), _BAND_POINTS
            )
        grid = validation.reals("times", times, 0)
        if not grid:
            raise InputError("a band needs at least one time")
        if outside := samples.outside_support(grid, self._settings.fitted):
            raise InputError(f"times has {outside}")
        settings = self._for_a_band(method, side)
        # A report asks twice, and a calibrated band is slow.
        if (key := (grid, method, settings.side)) not in self._bands:
            self._bands[key] = self._band(grid, method, settings)
        return copy.deepcopy(self._bands[key])

    def _band(self, grid: tuple[float, ...], method: str, settings: Settings) -> Band:
        quantities = Quantities.of(settings.fitted, map(Survival.at, grid))
        settings.check_size(len(quantities))
        with self._scope():
            result = self._inferred(settings, quantities, is_band=True)
        found = result.intervals[method]
        estimate, lower, upper = np.array([result.estimates, found.lower, found.upper])[
            :, -len(grid) :
        ]
        return Band(np.array(grid), estimate, lower, upper, result.name_of(method, -1))

    def life_curve(
        self,
        stress: str | None = None,
        values: Given = None,
        *,
        quantile: float = 0.1,
        method: str | None = None,
    ) -> LifeCurve:
        """Give a quantile of life with pointwise intervals, at `values` of one stress and the use
        values of any others. By default these run from use to the farthest level of the first
        stress, or over its groups. A family without a scale gets Wald intervals."""
        self._require_failures("fitted curve")
        name, stresses = chosen_stress(self.sample, stress), self.sample.covariates.stresses
        # The priors are for life at use, and cannot move with it.
        usable = [each for each, its_method in by_interval().items() if its_method != "bayes"]
        best = next((each for each in self._result.intervals if each in usable), "profile")
        method = validation.choice("method of a life curve", method or best, usable)
        share = validation.real("quantile", quantile, 0, 1)
        given = [use_value(name, each, stresses.groups) for each in validation.listed(values)]
        grid = np.array(validation.reals("values", given) or usual_values(stresses, name))
        if (key := (name, tuple(grid), share, method)) not in self._bands:
            request, settings = (name, grid, share, method), self._for_a_band(method)
            with self._scope():
                self._bands[key] = life_curve(
                    self.sample, settings, self._device, self.fit, request
                )
        labels = np.array([stresses.readable({name: value})[name] for value in grid])
        return copy.deepcopy(self._bands[key])._replace(values=labels)

    def region(self, parameters: Given = None, method: str = "profile") -> Region:
        """Give a joint region for two or more parameters, by default all the free ones.

        `method` is "wald" for the ellipsoid, "profile" for the likelihood-ratio region, or "hpd"
        for the posterior's highest-density region.
        """
        self._require_failures("joint region")
        return build_region(
            self.sample, self._settings, self._device, self._result, parameters, method
        )

    def profile_of(self, parameter: str) -> ProfileCurve:
        """Give the likelihood-ratio statistic over a parameter's plausible values, with its
        cutoffs."""
        self._require_failures("peak to profile")
        with self._scope():
            return profile_curve(self.sample, self._settings, self._result, parameter)

    def profile_of_p(self) -> PProfile:
        """Give `profile_of("p")`, with the values as `p`."""
        return PProfile(*self.profile_of("p"))

    @functools.cached_property
    def _form(self) -> dict[str, Any]:
        form = json_form.to_json_form(self._result, self.sample, self._settings)
        return form | self._negative | {"device": self._ran_on}

    def to_dict(self) -> dict[str, Any]:
        """Give what `wgjax fit --json` prints: plain Python values, with no NaN or infinity."""
        form = copy.deepcopy(self._form)
        by_method = method_sentences.about_methods(self._result, self.sample, self._settings)
        by_method.pop(self._settings.methods[0], None)
        aside = {sentence for of_method in by_method.values() for sentence in of_method}
        form["recommended"]["warnings"] = [each for each in self.warnings if each not in aside]
        return form | {"warnings": list(self.warnings)}
