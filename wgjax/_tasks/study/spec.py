"""Read a study's description from TOML, check it, and cross its plans and truths into design cells.

`Spec.to_mapping` gives the form that `study.json` stores. This reads the one file that it is given,
and raises `InputError` for anything that it does not understand.
"""

import dataclasses
import functools
import itertools
import json
import math
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wgjax._bayes.prediction import Targets
from wgjax._data.plans.plan import LIMITS, is_fixed, is_inspected, most_failures
from wgjax._errors import MAX_UNITS, InputError
from wgjax._families.choices import Choice
from wgjax._families.family import Family
from wgjax._families.lookup import model_with
from wgjax._families.model import Model
from wgjax._numerics.rows import BLOCK
from wgjax._quantities.custom import Sources
from wgjax._runtime import devices, kernels, validation
from wgjax._runtime.encoding import decode
from wgjax._tasks.estimators import name_of
from wgjax._tasks.methods.table import ESTIMATORS
from wgjax._tasks.samples import outside_support
from wgjax._tasks.settings import BAYES_OPTIONS, LOSS_OPTIONS, Settings
from wgjax._tasks.stresses.conditions import accelerations_of
from wgjax._tasks.stresses.schedules import stated_steps, stresses_of
from wgjax._tasks.study import predictions, stored
from wgjax._tasks.study import truth as truths
from wgjax._tasks.study.cells import MAX_CELLS, Cell, label_of, parse_plan, read_plans
from wgjax._tasks.study.layout import Layout, read_layout
from wgjax._tasks.study.levels import KEYS as LEVEL_KEYS
from wgjax._tasks.study.levels import Designs, read_designs
from wgjax._types import Given

_SETTINGS: tuple[str, ...] = ("model", "methods", "level", "quantiles", "times", "mean", "seed")
_SETTINGS += ("precision", "side", "fixed", "quantities", "estimators", "prior_sets")
_SECTIONS = {
    "bootstrap": ("replicates", "t_form"),
    "bayes": (*BAYES_OPTIONS, *LOSS_OPTIONS),
    "calibrated": ("simulations", "per_replication"),
}
_REQUIRED = ("replications", "plans", "truth")
_OTHERS = (
    "k",
    "regions",
    "predictions",
    "tables",
    "steps",
    "samples",
    "shared",
    *LIMITS,
    *LEVEL_KEYS,
)


def _family_of(truth: Choice | None, settings: Settings) -> Model:
    choice = settings.model if truth is None else truth
    return model_with(choice, settings.terms, None, settings.steps, settings.pair)


@dataclasses.dataclass(frozen=True)
class Spec:
    settings: Settings
    replications: int
    plans: tuple[str, ...]
    k: tuple[int, ...]
    truth: tuple[tuple[float, ...], ...]  # the values of each parameter
    regions: bool
    truth_model: Choice | None = None  # if it names one
    designs: Designs | None = None  # Their labels are the `plans`.
    steps: str = "{}"  # This is the JSON of any steps, with their covariates and use condition.
    layout: Layout = dataclasses.field(default_factory=Layout, compare=False)

    @property
    def truth_family(self) -> Model:
        return _family_of(self.truth_model, self.settings)

    @property
    def code(self) -> list[object]:
        """List the Python families and quantities, or the fingerprints that stand for them."""
        custom = [each for _, each in self.settings.quantities if not isinstance(each, str)]
        return [*stored.code_in(self.settings.model), *stored.code_in(self.truth_model), *custom]

    @property
    def estimator_names(self) -> list[str]:
        return [*map(name_of, self.settings.estimators)]

    @functools.cached_property
    def _stored_estimators(self) -> list[object]:
        sample = self.cells[0].made_up_sample
        return [stored.stored_estimator(each, sample) for each in self.settings.estimators]

    def with_code(
        self,
        families: Sequence[Family],
        quantities: Sources = (),
        estimators: Sequence[object] = (),
    ) -> "Spec":
        """Put Python families, quantities and estimators in place of their fingerprints."""
        functions = stored.present_estimators(
            self.settings.estimators, estimators, self.cells[0].made_up_sample
        )
        model, given = stored.present(self.settings.model, families), dict(quantities)
        custom = tuple(
            (name, stored.present(each, [given.get(name)]))
            for name, each in self.settings.quantities
        )
        return dataclasses.replace(
            self,
            settings=dataclasses.replace(
                self.settings, model=model, quantities=custom, estimators=functions
            ),
            truth_model=stored.present(self.truth_model, families),
        )

    @functools.cached_property
    def cells(self) -> list[Cell]:
        members = truths.combinations(self.truth, self.truth_family)
        if designs := self.designs:
            tests = [
                (label, designs.plans_of(index, k), designs.covariates_of(index))
                for (index, label), k in itertools.product(enumerate(self.plans), self.k)
            ]
            return [
                Cell(label, plans[0], None, member, plans, covariates)
                for label, plans, covariates in tests
                for member in members
            ]
        plans = [
            (label, *parse_plan(label, k)) for label, k in itertools.product(self.plans, self.k)
        ]
        return [Cell(*plan, member) for plan in plans for member in members]

    def true_values(self, device: str | None) -> np.ndarray:
        """Give the quantities' true values, with a row for each truth."""
        cells, quantities = self.cells[: math.prod(map(len, self.truth))], self.settings.estimands
        each = [(cell.truth, cell.true_params(quantities.model)) for cell in cells]
        with kernels.scope(device=device), kernels.on_the_cpu():
            return np.array([truths.true_values(*truth, quantities) for truth in each])

    @functools.cached_property
    def _longest_plans(self) -> dict[int, int]:
        sizes = sorted(cell.rows for cell in self.cells if cell.is_fixed)
        return {-(-size // BLOCK): size for size in sizes}

    def padded_length(self, cell: Cell) -> int:
        """Give the rows of a cell's samples. Plans of about one length are padded alike, and share
        a kernel. Under a rule the padding is skipped, in whole blocks; otherwise it costs as much
        as data."""
        blocks = -(-cell.rows // BLOCK)
        longest = self._longest_plans[blocks] if cell.is_fixed else blocks * BLOCK
        return longest + -longest % devices.vector_length()

    @property
    def has_fixed_plans(self) -> bool:
        """This says that all the tests of each plan have the same withdrawals."""
        parsed = (parse_plan(label, 1) for label in self.plans)
        return not self.designs and all(
            probability is None and is_fixed(plan) for plan, probability in parsed
        )

    def to_mapping(self) -> dict[str, Any]:
        """Give every setting, defaults included, as `read_spec` takes them, in JSON's types."""
        mapping = {name: getattr(self.settings, name) for name in _SETTINGS}
        mapping |= {name: getattr(self, name) for name in ("replications", "plans", "k", "regions")}
        for section, names in _SECTIONS.items():
            mapping[section] = {name: getattr(self.settings, name) for name in names}
        mapping["model"] = stored.stored_form(self.settings.model)
        mapping["truth"] = dict(zip(self.truth_family.parameters, self.truth, strict=True))
        # These are left out unless they are used, as earlier releases stored their studies.
        for name in ("fixed", "quantities"):
            if pairs := mapping.pop(name):
                mapping[name] = {key: stored.stored_form(value) for key, value in pairs}
        if mapping.pop("estimators"):
            mapping["estimators"] = self._stored_estimators
        if sets := mapping.pop("prior_sets"):
            mapping["prior_sets"] = {name: dict(pairs) for name, pairs in sets}
        if self.settings.predictions:
            mapping["predictions"] = predictions.to_mapping(self.settings.predictions)
        if not mapping["bayes"]["balanced"]:
            del mapping["bayes"]["balanced"]
        if mapping["side"] == "both":
            del mapping["side"]
        if not mapping["calibrated"]["per_replication"]:
            del mapping["calibrated"]["per_replication"]
        if self.designs:
            del mapping["plans"]
            mapping |= self.designs.to_mapping()
        mapping |= json.loads(self.steps)
        if self.truth_model:
            mapping["truth"]["model"] = stored.stored_form(self.truth_model)
        if priors := mapping["bayes"].pop("priors"):
            mapping["bayes"]["priors"] = dict(priors)
        return json.loads(json.dumps(mapping))


def _table(
    name: str, value: Given, valid: Iterable[str], required: Iterable[str] = ()
) -> Mapping[str, Any]:
    prefix = f"{name}." if name else ""
    if not isinstance(value, Mapping):
        raise InputError(
            f"{name} must be a table, such as {name} = {{ {next(iter(valid))} = ... }}"
        )
    for key in value:
        validation.choice("key", f"{prefix}{key}", [prefix + each for each in valid])
    for key in required:
        if key not in value or not validation.listed(value[key]):
            raise InputError(f"the study needs a value for {prefix}{key}")
    return value


def _dotted(table: Given) -> Given:
    """Give dotted keys their names back. TOML reads seal.alpha as a table within a table."""
    if not isinstance(table, Mapping):
        return table
    nested = {x: y for x, y in table.items() if isinstance(y, Mapping) and x != "model"}
    inner = {
        f"{part}.{x}": y for part, inner_table in nested.items() for x, y in inner_table.items()
    }
    return {x: y for x, y in table.items() if x not in nested} | inner


def _load(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(path.read_bytes(), None))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError:
        raise InputError(f"{path} is not text; save it as UTF-8") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def read_spec(
    source: str | os.PathLike[str] | Mapping[str, Any], precision: str | None = None
) -> Spec:
    top = source if isinstance(source, Mapping) else _load(Path(source))
    nested = {name: section for section, names in _SECTIONS.items() for name in names}
    nested |= dict.fromkeys(("measures", "across"), "tables")
    for key in nested.keys() & top.keys():
        raise InputError(f"the key {key!r} belongs under {nested[key]}: write {nested[key]}.{key}")
    required = [
        key
        for key in _REQUIRED
        if key != "plans" or "steps" in top or not top.keys() & {*LEVEL_KEYS, "samples"}
    ]
    _table("", top, (*_REQUIRED, *_SETTINGS, *_SECTIONS, *_OTHERS), required)
    designs = read_designs(top, label_of)
    for name in top.keys() & set(LIMITS) if designs else ():
        raise InputError(f"with levels, write {name} in each level's plan")
    options = {"chains": 1} | {name: top[name] for name in _SETTINGS if name in top}
    for section, names in _SECTIONS.items():
        options |= _table(section, top.get(section, {}), names)
    options["model"] = stored.read_model(options.get("model", "wg"))
    options["quantities"] = stored.read_quantities(options.get("quantities"))
    options["estimators"] = stored.read_estimators(options.get("estimators"))
    if (wanted := top.get("predictions", False)) is not False:
        keys = _table("predictions", {} if wanted is True else wanted, Targets._fields)
        options["predictions"] = predictions.read_targets(keys)
    options |= {"precision": precision} if precision else {}
    of_steps = {x: top[x] for x in ("steps", "covariates", "at") if x in top and "steps" in top}
    steps = stated_steps(*map(of_steps.get, ("steps", "covariates", "at")))
    options["fixed"] = _dotted(options.get("fixed"))
    settings = Settings.from_options(
        options, designs.terms if designs else (), steps, designs.pair if designs else None
    )
    if settings.side == "safe":
        raise InputError('a study measures all its bounds on one side: "lower" or "upper"')
    stresses = designs.every_level if designs else stresses_of(steps) if steps else None
    settings = dataclasses.replace(settings, conditions=accelerations_of(stresses, settings.fitted))
    truth_model = (
        stored.read_model(top["truth"].get("model")) if isinstance(top["truth"], Mapping) else None
    )
    family = _family_of(truth_model, settings)
    if settings.fitted.causes and settings.fitted.causes != family.causes:
        raise InputError(f"the truth needs the model's causes, {', '.join(settings.fitted.causes)}")
    truth = _table("truth", _dotted(top["truth"]), (*family.parameters, "model"))
    if family.unfixed == settings.fitted.unfixed:  # By default, what is fixed is true.
        truth = {**settings.fitted.fixed, **truth}
    support = settings.fitted.support
    if family.support.lower < support.lower or family.support.upper > support.upper:
        raise InputError(f"the truth has times outside the model's support {support.text('t')}")
    if outside := outside_support(settings.times, family):
        raise InputError(f"times has {outside}")
    spec = Spec(
        settings=settings,
        replications=validation.whole("replications", top["replications"], 1, 100_000_000),
        plans=designs.labels if designs else read_plans(top),
        k=tuple(
            dict.fromkeys(
                validation.whole("k", k, 1, MAX_UNITS) for k in validation.listed(top.get("k", 1))
            )
        ),
        truth=truths.read_values(truth, family, truth_model is not None),
        truth_model=family.name if isinstance(truth_model, str) else truth_model,
        regions=validation.flag(
            "regions", top.get("regions", not (designs or settings.fitted.likelihood.parts))
        ),
        designs=designs,
        steps=json.dumps(of_steps, default=lambda each: np.asarray(each).tolist()),
        layout=read_layout(
            settings.side, **_table("tables", top.get("tables", {}), Layout._fields)
        ),
    )
    _check_cells(spec)
    return spec


def _check_cells(spec: Spec) -> None:
    settings = spec.settings
    on_order = [
        x for x in settings.estimators if x in ESTIMATORS and not ESTIMATORS[x].takes_priors
    ]
    size = math.prod(map(len, (spec.plans, spec.k, *spec.truth)))
    if not 0 < size <= MAX_CELLS:
        raise InputError(
            f"plans, k and truth cross to {size:,} cells; a study has 1 to {MAX_CELLS:,}"
        )
    for cell in spec.cells:
        if min(sum(map(most_failures, cell.plans)), cell.rows) < sum(spec.settings.fitted.free):
            few = "inspections or units" if is_inspected(cell.plan) else "failures"
            raise InputError(
                f"plans: {cell.label!r} has too few {few} for the {settings.fitted.name} model"
            )
        if on_order and (settings.fitted.causes or settings.pair):
            kind = "two samples" if settings.pair else "competing causes"
            raise InputError(f"the estimator {on_order[0]} is undefined for {kind}")
        if on_order and any(map(is_inspected, cell.plans)):
            raise InputError(
                f"the estimator {on_order[0]} is undefined under {cell.label!r}: it needs exact "
                "failure times, and inspections give only intervals"
            )
    truths.require_order([cell.truth for cell in spec.cells], spec.truth_family)
    if settings.predictions:
        predictions.require_units(settings.predictions, spec.cells)
