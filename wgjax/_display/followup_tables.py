"""Show a model check, and the catalogue of families, as sentences and tables.

They come from the JSON forms of `check` and `models`. The verdict rejects a model if any test's
p-value is at most 0.05, and prefers a rival only if its AIC is lower by more than 2. It only builds
text.
"""

from collections.abc import Iterator

from wgjax._display.answer import Presentation
from wgjax._display.digits import number, p_value
from wgjax._display.layout import WIDTH
from wgjax._display.summaries import Form, model_name, short_name
from wgjax._display.tables import Block, TextTable, Words
from wgjax._errors import option, printable
from wgjax._families.status import status_in_words

_TEST_NAMES = {"ks": "Kolmogorov-Smirnov", "cvm": "Cramer-von Mises", "ad": "Anderson-Darling"}

_LEVEL_TESTS = {
    "shape_test": ("A common shape", "as when units fail in other ways at some stresses"),
    "relation_test": (
        "The relation against a free scale for each level",
        "so do not extrapolate with it",
    ),
}
_CRITERIA = {"log_likelihood": "log L", "aic": "AIC", "aicc": "AICc", "bic": "BIC"}
_TIED_AIC = 2


def _fit_verdict(form: Form) -> str:
    rejecting = [name for key, name in _TEST_NAMES.items() if form["p_values"][key] <= 0.05]
    outcome = (
        f"rejected at the 5% level by {', '.join(rejecting)}"
        if rejecting
        else "not rejected at the 5% level by any of the tests"
    )
    return f"The {model_name(form['family']['title'] + ' model', form)} is {outcome}."


def is_rejected(form: Form) -> bool:
    by_level = (form[key]["p_value"] or 1 for key in _LEVEL_TESTS if key in form)
    return min(*form["p_values"].values(), *by_level) <= 0.05


def verdict(form: Form) -> list[str]:
    """State the outcome of a check in a few sentences."""
    lines = [_fit_verdict(form)]
    for key, (title, doubt) in _LEVEL_TESTS.items():
        if key in form and (chance := form[key]["p_value"]) is not None:
            lines.append(f"{title}: {f'rejected, {doubt}' if chance <= 0.05 else 'not rejected'}.")
    if test := form.get("mixture_test"):
        needed = "are needed" if test["p_value"] <= 0.05 else "are not shown; one would do"
        lines.append(
            f"Two populations {needed}: likelihood ratio {number(test['statistic'])}, simulated "
            f"p-value {p_value(test['p_value'], test['replicates'])}."
        )
    lines += [
        f"Try {option('model', row['model'])}: it is not rejected, and its AIC is lower by "
        f"{row['aic_gain']:.1f}."
        for row in form.get("try", ())
    ]
    ranked = [row for row in form["ranking"] if row["aic"] is not None]
    aic = next((row["aic"] for row in ranked if short_name(row) == short_name(form)), None)
    if aic is not None and len(ranked) > 1:
        gain, rivals = aic - ranked[0]["aic"], len(ranked) - 1
        lines.append(
            f"By AIC, {printable(short_name(ranked[0]))} does better, by {gain:.1f}."
            if round(gain, 1) > _TIED_AIC
            else f"By AIC, no rival does clearly better ({rivals} tried)."
        )
    return lines


def _estimates(row: Form) -> list[list[str]]:
    return [
        [name, number(value), number(row["standard_errors"][name], 3)]
        for name, value in row["estimates"].items()
    ]


def rivals_tables(form: Form) -> list[TextTable]:
    """Give the table of a paper's real-data section. A formula is too wide for it, and is given a
    number there and a line in a second table."""
    rows: list[list[str]] = []
    formulas: list[list[str]] = []
    for row in form["ranking"]:
        name = short_name(row)
        if "=" in row["model"]:
            formulas.append(
                [f"{'model' if 'causes' in form else 'formula'} {len(formulas) + 1}", Words(name)]
            )
            name = formulas[-1][0]
        criteria = ("n/a" if row[key] is None else f"{row[key]:.2f}" for key in _CRITERIA)
        distance = row["statistics"]["ks"]
        note = "" if row["status"] == "interior" else status_in_words(row["status"])
        rest = [*criteria, "n/a" if distance is None else f"{distance:.4f}", note]
        first, *others = _estimates(row)
        rows += [[Words(name), *first, *rest], *(["", *each, *[""] * len(rest)] for each in others)]
    header = ["model", "", "estimate", "s.e.", *_CRITERIA.values(), "K-S", "note"]
    return [
        TextTable(
            "Models by AIC; lower is better", header, rows, 2, fits_page=True, keeps_columns=True
        ),
        *[
            TextTable(
                f"The {'models' if 'causes' in form else 'formulas'}",
                ["", "as understood"],
                formulas,
                2,
            )
        ]
        * bool(formulas),
    ]


def evidence(form: Form) -> list[Block]:
    tests = [
        [name, number(form["statistics"][key]), p_value(form["p_values"][key], form["replicates"])]
        for key, name in _TEST_NAMES.items()
    ]
    return [
        TextTable(
            f"Goodness of fit{' of the residuals' * ('covariates' in form)}, from "
            f"{form['replicates']:,} refitted replicates",
            ["test", "statistic", "p-value"],
            tests,
        ),
        *_level_tests(form),
        "",
        *rivals_tables(form),
        *[f"Weibull against Weibull-geometric: {_weibull_test(form)}."]
        * (not form.keys() & {"causes", "steps"}),
    ]


def _level_tests(form: Form) -> list[str]:
    lines = []
    for key, (title, _) in _LEVEL_TESTS.items():
        if (test := form.get(key)) and test["p_value"] is None:
            lines.append(f"{title}: not tested, since {test['reason']}.")
        elif test:
            among = f" among {test['levels']} levels" if "levels" in test else ""
            lost = test["replicates"] < form["replicates"]
            lines.append(
                f"{title}{among}: likelihood ratio {number(test['statistic'])} on "
                f"{test['degrees_of_freedom']} degree(s) of freedom, simulated p-value "
                f"{p_value(test['p_value'], test['replicates'])}"
                + f" from the {test['replicates']:,} replicates that had a fit" * lost
                + "."
            )
    return lines


def _weibull_test(form: Form) -> str:
    test = form["weibull_test"]
    if test["p_value"] is None:
        return "not tested, since the data are too little for the Weibull-geometric"
    meaning = "the data do not show that p is above 0, so of the two keep the Weibull"
    if test["prefers"] == "wg":
        meaning = "the data call for p above 0"
    elif test["p_value"] <= 0.05:
        meaning = "the gain is too small to pay for p by AIC, so of the two keep the Weibull"
    return (
        f"likelihood ratio {number(test['statistic'])}, simulated p-value "
        f"{p_value(test['p_value'], form['replicates'])}; {meaning}"
    )


def _rows(form: Form) -> Iterator[Form]:
    for key, name in _TEST_NAMES.items():
        yield {"test": name, "statistic": form["statistics"][key], "p_value": form["p_values"][key]}
    for key in (*_LEVEL_TESTS, "mixture_test", "weibull_test"):
        yield from [{"test": key} | form.get(key, {})] * (key in form)
    yield from form["ranking"]


CHECK = Presentation(
    "Does the model fit?",
    verdict,
    evidence,
    "test,statistic,p_value,model,parameters,log_likelihood,aic,aicc,bic",
    _rows,
)


def _in_lines(formula: str) -> list[str]:
    """Break a long formula before its bounds."""
    head, _, bounds = formula.rpartition("; ")
    return [f"{head};", bounds] if len(formula) > WIDTH - 4 and head else [formula]


def catalogue_blocks(rows: list[Form]) -> list[Block]:
    blocks: list[Block] = []
    for row in rows:
        blocks += [
            f"{row['model']}: {row['title']} ({', '.join(row['parameters'])})",
            *(f"    {part}" for part in _in_lines(row["formula"])),
        ]
    return [
        *blocks,
        "",
        "Give --model one of these names, or a formula of your own in the same form.",
        'Any may be wrapped: "limited(weibull)", "shifted(weibull)", "mixture(weibull, weibull)".',
    ]
