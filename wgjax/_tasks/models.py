"""Describe families as JSON does: their titles, formulas, parameters and ranges.

It runs on the host, and has no side effects.
"""

from typing import Any

from wgjax._families.choices import NAMES, get_model
from wgjax._families.model import Model


def describe_model(model: Model) -> dict[str, Any]:
    fixed, model = {"fixed": dict(model.fixed)} if model.fixed else {}, model.baseline
    each = zip(model.parameters, model.ranges, model.free, strict=True)
    ranges = {name: bounds.text(name) for name, bounds, free in each if free}
    family = {
        "title": model.title,
        "formula": model.likelihood.words.formula,
        "parameters": list(ranges),
        **({"may_never_fail": True} if model.likelihood.may_never_fail else {}),
    }
    return {"model": model.name, "family": family | {"ranges": list(ranges.values())}} | fixed


def catalogue() -> list[dict[str, Any]]:
    return [{"model": name} | describe_model(get_model(name))["family"] for name in NAMES]
