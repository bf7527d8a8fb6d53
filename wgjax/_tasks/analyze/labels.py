"""The quantities of an analysis by name, and in the reader's words and units."""

import re
from typing import Any, NamedTuple

from wgjax._errors import InputError, kind_of, option, unknown_name
from wgjax._families.contract import ACCELERATION, HAZARD, MEAN, QUANTILE, SURVIVAL, Model
from wgjax._tasks.lives import life_name, share_named
from wgjax._tasks.settings import Settings

CHARACTERISTIC_LIFE = "characteristic_life"
_LIFE_FIRST = (QUANTILE, MEAN, SURVIVAL, HAZARD)
_SYNONYMS = dict.fromkeys(("mttf", "mean life"), "mean")
_SYNONYMS |= dict.fromkeys(("characteristic life", "eta", "scale"), CHARACTERISTIC_LIFE)
_FUNCTIONS = dict.fromkeys(("survival", "reliability", "sf", "S", "R"), "survival")
_FUNCTIONS |= {"hazard": "hazard", "h": "hazard", "quantile": "quantile"}


class Reported(NamedTuple):
    name: str
    place: int  # in a vector over the settings' quantities
    label: str
    unit: str | None


def _characteristic_place(settings: Settings) -> int | None:
    before = len(settings.record.parameters) + len(settings.conditions) + len(settings.quantiles)
    return before if settings.characteristic_life else None


def quantity_indices(settings: Settings) -> dict[str, int]:
    """Those that were asked for, and that the model does not fix."""
    quantities, extra = settings.quantities, _characteristic_place(settings)
    named = zip(quantities.names, quantities.estimated, strict=True)
    return {name: index for index, (name, free) in enumerate(named) if free and index != extra}


def per(unit: str | None) -> str | None:
    return unit and "per " + (unit.removesuffix("s") if unit.isalpha() and len(unit) > 2 else unit)


def _of_a_parameter(name: str, model: Model, unit: str | None) -> tuple[str, str | None]:
    if name in model.terms:
        return name, "eV" if re.fullmatch(r"arrhenius\([^()]*\)", name) else None
    family = model.baseline
    power = round(family.time_powers.get(name, 0), 6)
    return family.meanings.get(name, name), {1: unit, -1: per(unit)}.get(power)  # type: ignore[call-overload]


def _in_words(name: str, kind: int, model: Model, unit: str | None) -> tuple[str, str | None]:
    function, _, argument = name.removesuffix(")").partition("(")
    if kind == QUANTILE:
        return life_name(float(argument)), unit
    if kind in (SURVIVAL, HAZARD):
        time = f"{argument} x {unit}" if unit and not unit.isalpha() else f"{argument} {unit or ''}"
        return f"{function} at {time.strip()}", per(unit) if kind == HAZARD else None
    if kind in (MEAN, ACCELERATION):
        return ("mean life", unit) if kind == MEAN else (name, None)
    return _of_a_parameter(name, model, unit)


def reported(settings: Settings, unit: str | None) -> list[Reported]:
    """In the order of the answer, with life first."""
    kinds, model = settings.quantities.kinds.tolist(), settings.record
    rows = [
        Reported(name, index, *_in_words(name, kinds[index], model, unit))
        for name, index in quantity_indices(settings).items()
    ]
    if (place := _characteristic_place(settings)) is not None:
        life = Reported(CHARACTERISTIC_LIFE, place, "characteristic life", unit)
        rows.insert(sum(model.baseline.free), life)
    lives = [row for kind in _LIFE_FIRST for row in rows if kinds[row.place] == kind]
    lives = [row for row in lives if row.name != CHARACTERISTIC_LIFE]
    return lives + [row for row in rows if row not in lives]


def _standard_name(given: str) -> tuple[str, str | None]:
    """With how to ask for it, if it is a quantity at all."""
    function, argument = "quantile", share_named(given)
    if match := re.fullmatch(r"(\w+) ?\( ?(\d*\.?\d+\.?(?:e[-+]?\d+)?) ?\)", given.strip()):
        function, argument = _FUNCTIONS.get(match[1], ""), float(match[2])
    if function and argument and (function != "quantile" or argument < 1):
        setting = "quantiles" if function == "quantile" else "times"
        return f"{function}({argument:.15g})", option(setting, [argument])
    name = _SYNONYMS.get(given.lower().replace("_", " "), given)
    if name == CHARACTERISTIC_LIFE and "life" in given.lower():
        return name, f"{option('model', 'weibull')} or {option('quantiles', [0.632])}"
    return name, option("mean", True) if name == "mean" else None


def find(given: Any, rows: list[Reported]) -> Reported:
    """By its name, its label, or another way to write either."""
    if not isinstance(given, str):
        is_a_share = isinstance(given, float) and 0 < given < 1
        example = f"quantile({given})" if is_a_share else "B10"
        raise InputError(f"a quantity is named by text, such as {example!r}, not {kind_of(given)}")
    name, remedy = _standard_name(given)
    known = {row.label: row for row in rows} | {row.name: row for row in rows}
    if found := known.get(given) or known.get(name):
        return found
    if remedy:
        raise InputError(f"this analysis did not estimate {given}: analyze with {remedy}")
    raise unknown_name("quantity", given, [row.name for row in rows])
