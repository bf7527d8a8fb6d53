"""Declare the flags that several commands share, and parse their text.

The parsers turn lists such as `--times 1,2` and pairs such as `--fixed alpha=2` into Python values,
and raise `InputError` for anything else. The library checks what the values mean.
"""

import json
import re
from collections.abc import Callable, Container
from pathlib import Path
from typing import Annotated, Any

import typer

from wgjax._errors import InputError
from wgjax._tasks.methods.table import METHODS

# Their values may be separated by commas or spaces, or the flag repeated.
LIST_FLAGS = (
    "--methods",
    "--quantiles",
    "--times",
    "--prior",
    "--linex",
    "--entropy",
    "--balanced",
    "--estimators",
    "--measures",
    "--ranks",
    "--stages",
    "--future-ranks",
    "--good",
)

STRESSES = "Stresses and groups"
PLAN_EXAMPLES = "such as '15, 0*14', '0*9, 10, stop_by=500' or 'timed(n=20, at=500)'"


def flag(
    text: str, panel: str | None = None, *names: str, choices: str | Callable[[], Any] = ""
) -> Any:
    """Declare a flag. `choices` are the words that a shell offers, or a function that gives
    them."""

    def complete(incomplete: str) -> list[str]:
        before, comma, _ = incomplete.rpartition(",")
        offered = choices.split() if isinstance(choices, str) else choices()
        return [before + comma + word for word in offered]

    completion = complete if choices else None
    return typer.Option(*names, help=text, rich_help_panel=panel, autocompletion=completion)


def model_names() -> tuple[str, ...]:
    from wgjax._families.choices import NAMES

    return NAMES


Model = Annotated[
    str,
    flag(
        "A name from `wgjax models`, a formula such as 'F(t) = 1 - exp(-rate*t)', or a "
        "compound such as 'mixture(weibull, weibull)' or 'seal=weibull, shaft=lognormal'.",
        choices=model_names,
    ),
]
At = Annotated[list[str] | None, flag("The use condition, such as celsius=40,volts=12.", STRESSES)]
Covariates = Annotated[
    list[str] | None,
    flag("Terms such as 'arrhenius(celsius)', 'log(volts)' or a column of groups.", STRESSES),
]
Steps = Annotated[
    list[str] | None,
    flag("Step stress, such as 'from=0,250,350; volts=2,3,4', or only the times.", STRESSES),
]
Fixed = Annotated[list[str] | None, flag("Parameters to hold at known values, such as alpha=2.")]
Quantities = Annotated[list[str] | None, flag("Your own, such as 'cv=sd/mean' or 'left=mrl(100)'.")]
Methods = Annotated[
    list[str] | None,
    flag(f"Any of {', '.join(METHODS)}; preferred in that order.", choices=" ".join(METHODS)),
]
Quantiles = Annotated[
    list[str] | None,
    flag("Shares failed, or names; B10,median by default.", choices="B1 B5 B10 median"),
]
Times = Annotated[list[str] | None, flag("Times at which to give survival and hazard.")]
Side = Annotated[
    str,
    flag(
        "both; lower or upper for one-sided bounds; or safe for the pessimistic side.",
        choices="both lower upper safe",
    ),
]
Level = Annotated[float, flag("Level of the intervals.")]
Seed = Annotated[int, flag("Seed of everything random.")]
AsJson = Annotated[bool, flag("Print JSON.", "Output", "--json")]
Report = Annotated[Path | None, flag("Also write an HTML report to this file.", "Output")]
Csv = Annotated[Path | None, flag("Also write the table for a spreadsheet; - prints it.", "Output")]
AsLatex = Annotated[bool, flag("Print LaTeX, which needs booktabs.", "Output", "--latex")]
Progress = Annotated[
    bool | None, flag("Show each stage on standard error; by default on a terminal.", "Output")
]
TimeColumn = Annotated[str | None, flag("Name or number of the column of times.", "Input")]
GroupSize = Annotated[int, flag("Units in each group of a first-failure test.", "Input")]
Alpha = Annotated[float | None, flag("Shape of the Weibull-geometric.")]
Beta = Annotated[float | None, flag("Its rate.")]
P = Annotated[float | None, flag("Its mixing parameter, below 1.")]
Device = Annotated[
    str | None,
    flag("cpu or gpu; by default a GPU takes only large work.", "Machine", choices="cpu gpu"),
]
Precision = Annotated[
    str | None, flag("float64 (the default) or float32.", "Machine", choices="float64 float32")
]
Cache = Annotated[bool, flag("Keep compiled code for later runs.", "Machine")]
Prior = Annotated[
    list[str] | None,
    flag("a,b,c,d: gamma(shape a, rate b) on alpha, gamma(c, d) on beta.", "Bayes"),
]
Priors = Annotated[
    list[str] | None,
    flag(
        "By name, such as 'shape=gamma(2,1)'; or inverse_gamma, lognormal, beta, jeffreys.", "Bayes"
    ),
]
Values = Annotated[list[str] | None, flag("The parameters by name, such as shape=2,rate=1.")]
PPrior = Annotated[
    str | None,
    flag("uniform, uniform(a,b), beta(a,b), reciprocal(lower) or lognormal(mu,sigma).", "Bayes"),
]
Draws = Annotated[int, flag("Kept draws of each chain.", "Bayes")]
BurnIn = Annotated[int, flag("Discarded draws of each chain.", "Bayes")]
Chains = Annotated[int, flag("Number of chains.", "Bayes")]


def words(values: list[str] | None) -> list[str]:
    return [
        word
        for value in values or ()
        for word in re.split(r"[,;\s]+", value.strip("()[] "))
        if word
    ]


def numbers(name: str, values: list[str] | None) -> list[float]:
    try:
        return [float(word) for word in words(values)]
    except ValueError:
        raise InputError(f"--{name} takes numbers, not {' '.join(values or ())!r}") from None


def shares(values: list[str]) -> list[float]:
    from wgjax._tasks.lives import share_named

    return numbers("quantiles", [str(share_named(word) or word) for word in words(values)])


def by_name(name: str, values: list[str] | None) -> dict[str, str]:
    """Read text such as `a=1, b=gamma(2, 1)`."""
    text = ",".join(values or ())
    item = r"([^\s,;=~][^,;=~]*?)\s*[=~]\s*([^\s,;()=~]+(?:\s*\([^()]*\))?)"
    pairs = re.findall(item, text)
    if re.sub(item, "", text).strip(",; ") or len(dict(pairs)) < len(pairs):
        raise InputError(f"--{name} takes name=value once for each parameter, not {text!r}")
    return dict(pairs)


def fixed(values: list[str] | None) -> dict[str, float]:
    pairs = by_name("fixed", values)
    return dict(zip(pairs, numbers("fixed", [*pairs.values()]), strict=True))


def quantities(values: list[str] | None) -> dict[str, str]:
    """Read `cv=sd/mean, tail=gammainc(2, mean)`, where a comma before a name and = parts them."""
    items = [item for value in values or () for item in re.split(r"[,;](?=[^,;=()]+=)", value)]
    found = {
        name.strip(): text for name, is_named, text in (x.partition("=") for x in items) if is_named
    }
    if len(found) < len(items):
        raise InputError(f"--quantities takes name=text once for each, not {','.join(items)!r}")
    return found


def condition(values: list[str] | None) -> dict[str, str] | None:
    """Read text such as `Temp (C)=40, lot=B`."""
    pairs = [item.rpartition("=") for value in values or () for item in value.split(",") if item]
    found = {name.strip(): value.strip() for name, _, value in pairs}
    if "" in found or len(found) < len(pairs):
        raise InputError(
            f"--at takes column=value once for each stress, not {','.join(values or ())!r}"
        )
    return found or None


def schedule(
    values: list[str] | None, flag_name: str = "steps"
) -> dict[str, list[float | str]] | None:
    """Read text such as `from=0,250; volts=2,3`. Times that come without a name are the first."""
    found: dict[str, list[float | str]] = {}
    name = "from"
    for item in re.split(r"[,;]", ",".join(values or ())):
        new, is_named, value = (each.strip(" []") for each in item.rpartition("="))
        if is_named and new in found:
            raise InputError(f"--{flag_name} gives {new} twice")
        name = new if is_named else name
        if value:
            is_a_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", value, re.IGNORECASE)
            found.setdefault(name, []).append(float(value) if is_a_number else value)
    return found or None


def prior_options(prior: list[str] | None, priors: list[str] | None) -> dict[str, Any]:
    if any("=" in value for value in prior or ()):
        prior, priors = None, [*(prior or ()), *(priors or ())]
    return {
        "prior": numbers("prior", prior) if prior else None,
        "priors": by_name("priors", priors),
    }


def params(
    model: str,
    given: list[str] | None,
    flags: dict[str, Any],
    usual: dict[str, Any],
    held: Container[str] = (),
    stresses: str = "",
) -> dict[str, Any]:
    """Read --params, or else the Weibull-geometric's own flags, whose defaults are `usual`."""
    from wgjax._families.choices import get_model

    names = get_model(model).parameters
    if given and flags != usual:
        raise InputError("give either --params or --alpha, --beta and --p")
    if given:
        return by_name("params", given)
    if stresses:
        raise InputError(f"with --{stresses}, give --params, with the coefficient of each term")
    if set(names) != set(flags):
        raise InputError(
            f"give --params {','.join(f'{name}=...' for name in names if name not in held)}"
        )
    return {
        name: value
        for name, value in flags.items()
        if value is not None and not (name in held and value == usual[name])
    }


def print_json(form: dict[str, Any]) -> None:
    print(json.dumps(form, indent=2, allow_nan=False))
