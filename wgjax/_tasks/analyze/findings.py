"""The results of analysing one sample."""

import copy
import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import InputError, unknown_name
from wgjax._fitting.mle import Fit
from wgjax._intervals.quantities import Quantities, by_parameter
from wgjax._runtime import kernels, validation
from wgjax._tasks import samples
from wgjax._tasks.analyze import json_form, sentences
from wgjax._tasks.analyze.inference import Inference, infer
from wgjax._tasks.analyze.life_curve import LifeCurve, chosen_stress, life_curve, usual_values
from wgjax._tasks.analyze.profile_curve import PProfile, ProfileCurve, profile_curve
from wgjax._tasks.analyze.regions import Region, build_region
from wgjax._tasks.methods import by_interval
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.conditions import as_if_in_use, use_value

_BAND_POINTS = 40


class Band(NamedTuple):
    """Pointwise intervals for the survival curve; NaN ends where there is no interval."""

    times: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    method: str


class Findings:
    """Everything that `analyze` computed, as NumPy.

    Attributes
    ----------
    sample
        The data, without padding.
    warnings
        What a reader must know, in plain sentences.
    """

    def __init__(
        self, sample: Sample, settings: Settings, device: str | None, notes: list[str]
    ) -> None:
        self.sample = sample
        self._settings, self._device = settings, device
        with self._scope():
            self._result: Inference = infer(sample, settings, settings.quantities, device)
        self._tables: dict[str, Any] = {}  # by side
        self._bands: dict[tuple, Any] = {}
        self._keep_table(self._result, settings.side)
        self.warnings = [
            *samples.reader_warnings(sample),
            *sentences.warnings_of(self._result, sample, settings),
            *notes,
        ]

    def _keep_table(self, result: Inference, side: str) -> None:
        if result.calibration:
            self._tables[side] = result.calibration.table

    def _scope(self) -> Any:
        return kernels.scope(self._settings.precision, self._device)

    @functools.cached_property
    def _in_use(self) -> Sample:
        return as_if_in_use(self.sample, self.fit.coordinates)

    def _for_a_band(self, method: str, side: str | None = None) -> Settings:
        return dataclasses.replace(
            self._settings,
            methods=(by_interval()[method],),
            linex=(),
            entropy=(),
            side=self._settings.side if side is None else side,
        )

    @property
    def fit(self) -> Fit:
        """The maximum-likelihood fit."""
        return self._result.fit

    @property
    def draws(self) -> Any:
        """Posterior draws, of shape (chains, draws)."""
        if self._result.posterior is None:
            raise InputError("there are no posterior draws: include the method bayes")
        return by_parameter(self._result.posterior.draws, self._settings.record)

    @property
    def replicates(self) -> Any:
        """Bootstrap replicates."""
        if self._result.bootstrap is None:
            raise InputError("there are no bootstrap replicates: include the method bootstrap")
        return by_parameter(self._result.bootstrap.replicates, self._settings.record)

    def interval(self, quantity: str, method: str | None = None) -> tuple[float, float]:
        """One interval's ends, by default the recommended method's. Raises if there is none.

        The other end of a one-sided bound is that of the quantity's range.
        """
        method = validation.choice(
            "method", method or next(iter(self._result.intervals)), self._result.intervals
        )
        indices = json_form.quantity_indices(self._settings)
        if quantity not in indices:
            raise unknown_name("quantity", quantity, indices)
        found, index = self._result.intervals[method], indices[quantity]
        if not found.available[index]:
            reason = json_form.why_unavailable(
                quantity, index, method, self._result, self._settings
            )
            raise InputError(f"{quantity} has no {method} interval: {reason}")
        return float(found.lower[index]), float(found.upper[index])

    def survival_band(
        self, times: Any = None, method: str | None = None, *, side: str | None = None
    ) -> Band:
        """The survival curve with pointwise intervals, by default over the range of the data and
        on the analysis's own side."""
        method = validation.choice(
            "method", method or next(iter(self._result.intervals)), by_interval()
        )
        if times is None:
            times = np.geomspace(
                *samples.time_range(self._in_use, self._settings.record), _BAND_POINTS
            )
        grid = validation.reals("times", times, 0)
        if not grid:
            raise InputError("a band needs at least one time")
        if outside := samples.outside_support(grid, self._settings.record):
            raise InputError(f"times has {outside}")
        settings = self._for_a_band(method, side)
        # A report asks twice, and a calibrated band is slow.
        if (key := (grid, method, settings.side)) not in self._bands:
            self._bands[key] = self._band(grid, method, settings)
        return copy.deepcopy(self._bands[key])

    def _band(self, grid: tuple[float, ...], method: str, settings: Settings) -> Band:
        quantities = Quantities(settings.record, survival_times=grid)
        settings.check_size(quantities)
        with self._scope():
            known = self._tables.get(settings.side)
            result = infer(self.sample, settings, quantities, self._device, known, is_band=True)
        self._keep_table(result, settings.side)
        found = result.intervals[method]
        estimate, lower, upper = np.array([result.estimates, found.lower, found.upper])[
            :, -len(grid) :
        ]
        return Band(np.array(grid), estimate, lower, upper, result.name_of(method, -1))

    def life_curve(
        self,
        stress: str | None = None,
        values: Any = None,
        *,
        quantile: float = 0.1,
        method: str | None = None,
    ) -> LifeCurve:
        """A quantile of life with pointwise intervals, at `values` of one stress and the use values
        of any others. By default these run from use to the farthest level of the first stress, or
        over its groups. A family without a scale gets Wald intervals."""
        name, stresses = chosen_stress(self.sample, stress), self.sample.covariates.stresses
        # The priors are for life at use, and cannot move with it.
        usable = [each for each, own in by_interval().items() if own != "bayes"]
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

    def region(self, parameters: Any = None, method: str = "profile") -> Region:
        """A joint region for two or more parameters, by default all the free ones.

        `method` is "wald" for the ellipsoid, "profile" for the likelihood-ratio region, or "hpd"
        for the posterior's highest-density region.
        """
        return build_region(
            self.sample, self._settings, self._device, self._result, parameters, method
        )

    def profile_of(self, parameter: str) -> ProfileCurve:
        """The likelihood-ratio statistic over a parameter's plausible values, with its cutoffs."""
        with self._scope():
            return profile_curve(self.sample, self._settings, self._result, parameter)

    def profile_of_p(self) -> PProfile:
        """`profile_of("p")`, with the values as `p`."""
        return PProfile(*self.profile_of("p"))

    def to_dict(self) -> dict[str, Any]:
        """What `wgjax fit --json` prints: plain Python values, with no NaN or infinity."""
        return json_form.to_json_form(self._result, self.sample, self._settings, self.warnings)
