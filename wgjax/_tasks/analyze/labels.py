"""Name the quantities of an analysis in the reader's words and units, and find one by its name.

"quantile(0.1)" is the "B10 life", for example. It builds text, and raises `InputError` for a name
that it cannot find.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from wgjax._errors import InputError, kind_of, option, unknown_name
from wgjax._families.model import Model
from wgjax._quantities.causes import OfACause
from wgjax._quantities.contract import Quantity
from wgjax._quantities.custom import Custom
from wgjax._quantities.usual import Hazard, Mean, Parameter, Quantile, Survival
from wgjax._tasks.lives import life_name, share_named
from wgjax._tasks.settings import Settings

CHARACTERISTIC_LIFE = "characteristic_life"
_LIFE_FIRST = (Quantile, Mean, Survival, Hazard, Custom, OfACause)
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
    before = len(settings.fitted.parameters) + len(settings.conditions) + len(settings.quantiles)
    return before if settings.characteristic_life else None


def quantity_indices(settings: Settings) -> dict[str, int]:
    """Give the places of the quantities that were asked for, and that the model does not fix."""
    quantities, extra = settings.estimands, _characteristic_place(settings)
    named = zip(quantities.names, quantities.estimated, strict=True)
    return {name: index for index, (name, free) in enumerate(named) if free and index != extra}


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def rounded(value: float) -> str:
    """Give three digits, for a sentence."""
    return f"{float(f'{value:.3g}'):,.12g}".replace("inf", "infinite")


def per(unit: str | None) -> str | None:
    return unit and "per " + (unit.removesuffix("s") if unit.isalpha() and len(unit) > 2 else unit)


def _of_a_parameter(name: str, model: Model, unit: str | None) -> tuple[str, str | None]:
    if term := model.coefficients.get(name):
        return name, "eV" if re.fullmatch(r"arrhenius\([^()]*\)", term) else None
    family = model.baseline
    power = round(family.time_powers.get(name, 0), 6)
    return family.meanings.get(name, name), {1: unit, -1: per(unit)}.get(power)  # type: ignore[call-overload]


def in_words(quantity: Quantity, model: Model, unit: str | None) -> tuple[str, str | None]:
    """Give a quantity's label and its unit."""
    function, _, argument = quantity.name.removesuffix(")").partition("(")
    match quantity:
        case Quantile():
            return life_name(float(argument)), unit
        case Survival() | Hazard():
            time = (
                f"{argument} x {unit}"
                if unit and not unit.isalpha()
                else f"{argument} {unit or ''}"
            )
            return f"{function} at {time.strip()}", per(unit) if function == "hazard" else None
        case Mean():
            return "mean life", unit
        case Parameter():
            return _of_a_parameter(quantity.name, model, unit)
    return quantity.name, unit if quantity.is_time else None


def reported(settings: Settings, unit: str | None) -> list[Reported]:
    """List the quantities in the order of the answer, with life first."""
    items, model = settings.estimands.items, settings.fitted
    rows = [
        Reported(name, index, *in_words(items[index], model, unit))
        for name, index in quantity_indices(settings).items()
    ]
    lives = [row for kind in _LIFE_FIRST for row in rows if isinstance(items[row.place], kind)]
    if (place := _characteristic_place(settings)) is not None:
        life = Reported(CHARACTERISTIC_LIFE, place, "characteristic life", unit)
        rows.insert(sum(model.baseline.free), life)
    return lives + [row for row in rows if row not in lives]


def _standard_name(given: str) -> tuple[str, str | None]:
    """Give a quantity's standard name, and how to ask for it if it is a quantity at all."""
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


def find(given: object, rows: list[Reported]) -> Reported:
    """Find a quantity by its name, its label, or another way to write either."""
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
