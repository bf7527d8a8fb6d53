"""Families as JSON describes them."""

from typing import Any

from wgjax._families.contract import Model
from wgjax._families.lookup import NAMES, get_model


def describe_model(model: Model) -> dict[str, Any]:
    model = model.baseline
    each = zip(model.parameters, model.ranges, model.free, strict=True)
    ranges = {name: bounds.text(name) for name, bounds, free in each if free}
    family = {"title": model.title, "formula": model.formula, "parameters": list(ranges)}
    return {"model": model.name, "family": family | {"ranges": list(ranges.values())}}


def catalogue() -> list[dict[str, Any]]:
    return [{"model": name} | describe_model(get_model(name))["family"] for name in NAMES]
