"""Turn what a user writes as `model` into a `Model`.

That may be a built-in name, a formula, a `Family`, a wrapper such as "mixture(weibull, gamma)", or
competing causes. Models read from text are remembered for the life of the process. It runs on the
host, and raises `InputError` for bad input.
"""

import functools
import itertools
import re
from collections.abc import Mapping, Sequence

import numpy as np

from wgjax._data.sample import UNKNOWN
from wgjax._errors import InputError, kind_of, unknown_name
from wgjax._families.catalogue import CATALOGUE, WRAPPERS, built_in
from wgjax._families.compound import CAUSES, in_competition, wrapped
from wgjax._families.family import Family
from wgjax._families.formulas.printed import require_whole_commands
from wgjax._families.formulas.understanding import understood
from wgjax._families.model import Model
from wgjax._families.on_the_line import ON_THE_LINE
from wgjax._families.weibull_geometric.model import MODELS

NAMES = (*MODELS, *CATALOGUE, *ON_THE_LINE)

# A tuple is a wrapper's name and its families. A mapping gives each competing cause its family,
# and its form as a tuple is ("causes", a cause, its family, the next cause, and so on).
Choice = str | Family | Model | tuple | Mapping
_BEGINS_A_FORMULA = r"[SFHfh] ?(?:\\left)?\([^()]*\) ?="


def outside_brackets(text: str, signs: str) -> list[str]:
    """Cut the text at those signs, where they stand outside any brackets."""
    depths = np.cumsum([(each in "([{") - (each in ")]}") for each in text])
    cuts = [at for at, each in enumerate(text) if each in signs and not depths[at]]
    return [text[a + 1 : b].strip() for a, b in itertools.pairwise([-1, *cuts, len(text)])]


def _begins_a_model(text: str) -> bool:
    word = re.match(r"\w*", text)[0]  # type: ignore[index]
    return text in NAMES or word in WRAPPERS or bool(re.match(_BEGINS_A_FORMULA, text))


def _arguments(text: str, is_named: bool) -> list[str]:
    """Cut a list of models at its commas. A formula may have commas of its own, as in "mu, q real",
    so after one only a piece that begins a model is a new item."""
    found: list[str] = []
    for piece in outside_brackets(text, ","):
        name, _, value = (each.strip() for each in piece.partition("="))
        is_new = name == UNKNOWN or _begins_a_model(value) if is_named else _begins_a_model(piece)
        if found and not is_new and found[-1].count("=") > is_named:
            found[-1] += f", {piece}"
        else:
            found.append(piece)
    return found


def _causes(pairs: Sequence[tuple[object, object]]) -> Model:
    families = {str(name).strip(): family for name, family in pairs}
    if len(families) < len(pairs) or "" in families:
        raise InputError(
            "each cause needs a name of its own, as in causes(seal=weibull, shaft=gamma)"
        )
    masked = families.pop(UNKNOWN, 0.0)
    try:
        share = float(masked)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        share = np.nan
    if not 0 <= share < 1:
        raise InputError(
            f"{UNKNOWN} is no cause, and takes the share of failures to mask in a simulated test, "
            f"from 0 to below 1, not {masked!r}"
        )
    return in_competition(tuple((x, get_model(families[x])) for x in sorted(families)), share)  # type: ignore[arg-type]


def _causes_in(text: str) -> Model:
    items = [item.partition("=") for item in _arguments(text, True)]
    return _causes([(name if is_named else "", family.strip()) for name, is_named, family in items])


@functools.lru_cache(maxsize=256)
def _from_text(text: str) -> Model:
    if text in NAMES:
        return Model(built_in(text), repr(text), (_from_text, (text,)))
    if call := re.fullmatch(r"(\w\w+) ?\((.*)\)", text):
        inside = _arguments(call[2], False)
        if call[1] == CAUSES:
            return _causes_in(call[2])
        if call[1] in WRAPPERS or inside[0] in NAMES:
            return wrapped(call[1], *map(get_model, inside))
    if (first := re.match(r"[^=(),;]+= ?(\w+)(?: ?\(.*?\))? ?,", text)) and first[1] in (
        *NAMES,
        *WRAPPERS,
    ):
        return _causes_in(text)
    if not re.search(r"[=(^*/]", text):
        error = unknown_name("model", text, NAMES)
        raise InputError(f"{error}; or type a formula, such as 'F(t) = 1 - exp(-rate*t)'")
    return Model(understood(text), repr(text), (_from_text, (text,)))


def hashable(model: Choice) -> Choice:
    """Give a mapping of causes in its form as a tuple."""
    return (CAUSES, *itertools.chain(*model.items())) if isinstance(model, Mapping) else model


def get_model(model: Choice) -> Model:
    if isinstance(model, Model | Family):
        return model if isinstance(model, Model) else model._model
    if callable(model):
        raise InputError("to use a function as the model, wrap it: wgjax.Family(logsf)")
    match hashable(model):
        case tuple(("causes", *items)) if len(items) % 2 == 0:
            return _causes(list(zip(items[::2], items[1::2], strict=True)))
        case tuple((str() as name, *families)) if families:
            return wrapped(name, *map(get_model, families))
    if not isinstance(model, str):
        raise InputError(
            f"model must be a name, a formula or a Family, not {kind_of(model)}. A status or a "
            "plan belongs to the data: Sample.from_status(times, status), or "
            "Sample.from_plan(times, plan)"
        )
    require_whole_commands(model)
    return MODELS.get(model) or _from_text(" ".join(model.split()))
