"""Check and hold the settings of an inference, for one sample or for every sample of a study.

`Settings` is frozen and hashable, so it can be a static argument of a kernel. It derives the model,
the quantities and the priors. It runs on the host, and raises `InputError` for bad input.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wgjax._bayes.diagnostics import MIN_DRAWS
from wgjax._bayes.losses import Loss
from wgjax._bayes.posterior import SAMPLERS, Sampling
from wgjax._bayes.prediction import Targets
from wgjax._data.schedule import Schedule
from wgjax._errors import InputError
from wgjax._families.choices import Choice, hashable
from wgjax._families.compound import Pair
from wgjax._families.lookup import Fixing, model_with, read_fixed
from wgjax._families.model import Model
from wgjax._families.priors import read_named, split_priors
from wgjax._intervals.resampling import T_FORMS
from wgjax._intervals.sides import SIDES
from wgjax._quantities.causes import of_the_causes
from wgjax._quantities.custom import Sources, custom_quantities, read_custom
from wgjax._quantities.two_lives import of_two_samples
from wgjax._quantities.usual import Acceleration, Hazard, Mean, Quantile, Survival
from wgjax._quantities.vector import Quantities
from wgjax._runtime import validation
from wgjax._runtime.kernels import PRECISIONS
from wgjax._tasks.estimators import Estimator, read_estimators
from wgjax._tasks.lives import CHARACTERISTIC_SHARE, share_named
from wgjax._tasks.methods.table import ESTIMATORS, METHODS, row_of
from wgjax._tasks.prior_sets import Pairs, PriorSets, read_prior_sets
from wgjax._tasks.samples import outside_support
from wgjax._tasks.stresses.conditions import Conditions

BAYES_OPTIONS = ("prior", "p_prior", "priors", "sampler", "chains", "draws", "burn_in")
LOSS_OPTIONS = ("linex", "entropy", "balanced")
OF_A_STUDY = ("per_replication", "prior_sets", "predictions")
MAX_REPLICATES = 1_000_000
_MAX_STORED_VALUES = 20_000_000


@dataclasses.dataclass(frozen=True)
class Settings:
    model: Choice = "wg"
    methods: tuple[str, ...] = ("wald",)
    level: float = 0.95
    quantiles: tuple[float, ...] = ()
    times: tuple[float, ...] = ()
    mean: bool = False
    replicates: int = 1000
    t_form: str = "hall"
    prior: tuple[float, ...] | None = None
    p_prior: str | None = None
    priors: Any = None  # by name; pairs once cleaned
    sampler: str = "joint"
    chains: int = 4
    draws: int = 10_000
    burn_in: int = 1000
    linex: tuple[float, ...] = ()
    entropy: tuple[float, ...] = ()
    simulations: int | None = None
    seed: int = 0
    precision: str = "float64"
    side: str = "both"
    per_replication: int | None = None  # of a study: `simulations` where no table serves
    fixed: Fixing = ()
    quantities: Sources = ()  # These are the custom ones.
    estimators: tuple[Estimator, ...] = ()
    balanced: tuple[float, ...] = ()  # the weights of the MLE in balanced losses
    prior_sets: PriorSets = ()
    predictions: Targets | None = None
    # These five come from the data and the task, and are no options.
    terms: tuple[str, ...] = ()
    steps: Schedule | None = None
    pair: Pair | None = None
    conditions: Conditions = ()
    characteristic_life: bool = False  # as a last quantile, which only the answer shows

    @classmethod
    def from_options(
        cls,
        options: dict[str, Any],
        terms: tuple[str, ...] = (),
        steps: Schedule | None = None,
        pair: Pair | None = None,
    ) -> "Settings":
        known = [field.name for field in dataclasses.fields(cls)][:-5]
        settings = cls(
            terms=terms,
            steps=steps,
            pair=pair,
            **{validation.choice("option", name, known): value for name, value in options.items()},
        )
        settings._require_use()
        return settings

    def _require_use(self) -> None:
        """Refuse a setting that none of the methods and estimators would act on."""
        others = ", ".join(name for name, row in ESTIMATORS.items() if row.takes_priors)
        for name in (*LOSS_OPTIONS, "prior_sets"):
            if getattr(self, name) and not self.takes_priors:
                raise InputError(f"{name} needs the method bayes, or an estimator among {others}")
        if self.predictions and "bayes" not in self.methods:
            raise InputError("predictions need the method bayes")

    def __post_init__(self) -> None:
        for name, value in self._cleaned().items():
            object.__setattr__(self, name, value)
        if not self.methods:
            raise InputError(f"methods is empty; choose from {', '.join(METHODS)}")
        if self.side != "both" and self.level <= 0.5:
            raise InputError(f"a one-sided bound needs a level above 0.5, not {self.level}")
        if 0 in self.linex + self.entropy:
            raise InputError("a linex or entropy constant cannot be 0")
        if not all(0 <= weight <= 1 for weight in self.balanced):
            raise InputError(f"balanced takes weights from 0 to 1, not {list(self.balanced)}")
        if self.simulations and math.ceil(self.level * (self.simulations + 1)) > self.simulations:
            raise InputError(f"{self.simulations} simulations are too few for level {self.level}")
        self.check_size(len(self.estimands) - self.characteristic_life)

    def _cleaned(self) -> dict[str, Any]:
        model = self.fitted
        cleaned = isinstance(self.priors, tuple) and all(np.shape(x) == (2,) for x in self.priors)
        prior, named = split_priors(self.prior, dict(self.priors) if cleaned else self.priors)
        priors = model.read_priors(prior, self.p_prior, named)
        prior = None if prior is None else tuple(map(float, prior))
        stated = priors.stated(0.0, prior)
        if outside := outside_support(validation.reals("times", self.times, 0), model):
            raise InputError(f"times has {outside}")
        asked = [
            validation.choice("method", method, METHODS)
            for method in validation.listed(self.methods)
        ]

        def in_a_set(of_set: dict[str, str]) -> Pairs:
            stated = model.read_priors(prior, self.p_prior, {**named, **of_set}).stated(0.0, prior)
            return tuple(pair for pair in stated["priors"].items() if pair[0] in of_set)

        shares = [share_named(each) or each for each in validation.listed(self.quantiles)]
        return {
            "model": model.name if isinstance(self.model, str) else hashable(self.model),
            "methods": tuple(method for method in METHODS if method in asked),
            "level": validation.real("level", self.level, 0, 1),
            "quantiles": validation.reals("quantiles", shares, 0, 1),
            "times": validation.reals("times", self.times, 0),
            "mean": validation.flag("mean", self.mean),
            "replicates": validation.whole("replicates", self.replicates, 1, MAX_REPLICATES),
            "t_form": validation.choice("t_form", self.t_form, T_FORMS),
            "prior": prior,
            "p_prior": stated["p_prior"],
            "priors": tuple(pair for pair in stated["priors"].items() if pair[0] in named),
            "sampler": validation.choice("sampler", self.sampler, SAMPLERS),
            "chains": validation.whole("chains", self.chains, 1, 10_000),
            "draws": validation.whole("draws", self.draws, MIN_DRAWS, 5_000_000),
            "burn_in": validation.whole("burn_in", self.burn_in, 0, 5_000_000),
            "linex": validation.reals("linex", self.linex),
            "entropy": validation.reals("entropy", self.entropy),
            "balanced": validation.reals("balanced", self.balanced),
            "estimators": read_estimators(self.estimators),
            "prior_sets": read_prior_sets(self.prior_sets, in_a_set),
            **{
                name: validation.whole(name, count, 19, MAX_REPLICATES)
                for name in ("simulations", "per_replication")
                if (count := getattr(self, name)) is not None
            },
            "fixed": read_fixed(self.fixed),
            "quantities": read_custom(self.quantities, model),
            "side": validation.choice("side", self.side, SIDES),
            "seed": validation.seed(self.seed),
            "precision": validation.choice("precision", self.precision, PRECISIONS),
        }

    def check_size(self, quantities: int) -> None:
        for method, name, count in (
            ("bootstrap", "replicates", self.replicates),
            ("bayes", "chains x (draws + burn_in)", self.chains * (self.draws + self.burn_in)),
            ("importance", "chains x draws", self.chains * self.draws),
        ):
            if (
                method in (*self.methods, *self.estimators)
                and count * quantities > _MAX_STORED_VALUES
            ):
                raise InputError(
                    f"{name} x quantities is {count * quantities:,}; "
                    f"the limit is {_MAX_STORED_VALUES:,}"
                )

    def with_methods(self, methods: Sequence[str]) -> "Settings":
        """Keep only these methods, and no estimators."""
        return dataclasses.replace(self, methods=tuple(methods), estimators=())

    @property
    def takes_priors(self) -> bool:
        named = (each for each in (*self.methods, *self.estimators) if isinstance(each, str))
        return any(row_of(name).takes_priors for name in named)

    @functools.cached_property
    def by_prior_set(self) -> dict[str | None, "Settings"]:
        """These are the settings under each set, whose priors override those given by name.
        Without sets there is one item, named None."""
        return {
            name: dataclasses.replace(self, priors=dict(self.priors + of_set), prior_sets=())
            for name, of_set in self.prior_sets
        } or {None: self}

    @functools.cached_property
    def of_a_kernel(self) -> "Settings":
        """These leave out what no compiled method reads, so that more of it is reused."""
        return dataclasses.replace(self, seed=0, estimators=(), prior_sets=())

    @property
    def improper_sides(self) -> list[tuple[int, int]]:
        """List each parameter's index with each end, -1 or 1, at which its prior is improper."""
        model = self.fitted
        each = enumerate(zip(read_named(dict(self.priors), model), model.ranges, strict=True))
        return [
            (i, side)
            for i, (prior, bounds) in each
            if prior
            for side in prior.improper_sides(bounds)
        ]

    @property
    def losses(self) -> list[Loss]:
        """Squared error comes first. Each also has a balanced form for each weight."""
        linex, entropy = ([Loss(x, c) for c in getattr(self, x)] for x in ("linex", "entropy"))
        return [Loss(), *linex, *entropy]

    @functools.cached_property
    def fitted(self) -> Model:
        """This is the model with its covariates or steps, and its fixed parameters."""
        return model_with(self.model, self.terms, self.fixed, self.steps, self.pair)

    @functools.cached_property
    def estimands(self) -> Quantities:
        """These are all the quantities, in the order in which a study stores them."""
        model = self.fitted
        shares = self.quantiles + (CHARACTERISTIC_SHARE,) * self.characteristic_life
        usual = [
            *(Quantile.at(share, model) for share in shares),
            *map(Survival.at, self.times),
            *map(Hazard.at, self.times),
            *[Mean("mean", model.support)] * self.mean,
        ]
        others = [
            *(Acceleration.at(level, covariates, model) for level, covariates in self.conditions),
            *(of_two_samples(usual, model) if self.pair else usual),
            *custom_quantities(self.quantities, model),
            *of_the_causes(model, self.quantiles, self.times),
        ]
        return Quantities.of(model, others)

    @property
    def sampling(self) -> Sampling:
        priors = self.fitted.read_priors(self.prior, self.p_prior, dict(self.priors))
        return Sampling(priors, self.sampler, self.chains, self.draws, self.burn_in)

    @property
    def central_level(self) -> float:
        """This is the level of the equal-tailed interval that has the wanted ends."""
        return self.level if self.side == "both" else round(2 * self.level - 1, 15)

    @property
    def side_of_life(self) -> str:
        """This is the side on which a life, or survival, is bounded."""
        return "lower" if self.side == "safe" else self.side

    @property
    def tail(self) -> float:
        """This is how often one end may miss."""
        return (1 - self.central_level) / 2
