"""Build the answer of an analysis, with which the command and the report open.

It is what was read, the model, the claim, one table and the warnings, all from the JSON form. The
account of the plan moves below the table if that would otherwise leave the first screen. It only
builds text.
"""

from wgjax._display import estimator_tables, figures, layout, method_tables, summaries
from wgjax._display.claims import claims
from wgjax._display.digits import number
from wgjax._display.summaries import Form
from wgjax._display.tables import Block, TextTable
from wgjax._errors import printable
from wgjax._families.status import status_in_words
from wgjax._tasks.analyze.labels import percent

_FIRST_SCREEN = 24
_ABOUT_TERMS = (
    "A coefficient is the change in log life for one unit of its term, and an acceleration is "
    "life in use over life at that level. One shape is assumed for all levels, which the "
    "model check tests."
)
_ABOUT_CAUSES = (
    "A cause's share is the chance that a unit ends by it, and its incidence that chance by a "
    "time. The causes are taken to be independent, which the data cannot show; a life without one "
    "of them rests on that."
)


def model_line(form: Form) -> str:
    mle, family = form["mle"], form["family"]
    # A typed formula is shown with the ranges that it was given.
    ranges = f" (with {', '.join(family['ranges'])})" if family["formula"] == form["model"] else ""
    name = summaries.model_name(family["title"], form)
    if "estimated_by" in form:
        return f"Model: {name}; the likelihood has NO PEAK, so the product of spacings is used."
    if not form["m"]:
        return f"Model: {name}{ranges}."
    status = f"; {status_in_words(mle['status'])}" * (mle["status"] != "interior")
    return f"Model: {name}{ranges}{status}; log-likelihood {number(mle['log_likelihood'], 7)}."


def _method(form: Form) -> str:
    """Name the answer's method. The profile may stand in for calibration in some rows, or in
    all."""
    methods = [row["method"] for row in form["answer"]]
    return "calibrated" if "calibrated" in methods else methods[0]


def answer_table(form: Form) -> TextTable:
    rows, sides, method = [], figures.sides_of(form), _method(form)
    for row in form["answer"]:
        digits, note = figures.digits_of(form, row), figures.remark(row)
        rows.append(
            [
                figures.title_of(row),
                row["unit"] or "",
                figures.estimate_as_text(form, row, digits),
                *(figures.end_as_text(row, end, digits) for end in sides),
                number(row["standard_error"], 3),
                "" if "fallback" in row and method == "profile" and "reason" not in row else note,
            ]
        )
    kind = figures.kind_of(form) + ", one-sided" * (len(sides) == 1)
    title = f"Estimates{summaries.in_use(form)}, with {kind} ({method if form['m'] else 'exact'})"
    return TextTable(title, ["", "unit", "estimate", *sides, "std. error", "note"], rows, 2)


def _about_accelerations(form: Form) -> list[str]:
    factors = {
        row["quantity"][len("acceleration(") : -1]: row["estimate"]
        for row in form["answer"]
        if row["quantity"].startswith("acceleration(") and row["estimate"]
    }
    return [
        f"An acceleration of {number(factor, 3)} is a longer life: at {printable(level)}, units "
        f"last {number(1 / factor, 3)} times as long as in use."
        for level, factor in factors.items()
        if factor < 1
    ]


def _in_weibull_notation(form: Form) -> list[str]:
    mle = form["mle"]
    is_weibull = form["model"] == "weibull" or (form["model"] == "wg" and mle["p"] == 0)
    if not (is_weibull and mle["alpha"] and mle["beta"]):
        return []
    unit = summaries.unit_after(form["input"]["time_unit"])
    return [
        f"In the usual Weibull notation, the shape is beta = {number(mle['alpha'])} and the scale "
        f"is eta = {number(1 / mle['beta'])}{unit}. They are our alpha and 1 / our beta."
    ]


def legend(form: Form) -> list[str]:
    """Say how to read the table."""
    lines = _in_weibull_notation(form)
    if "covariates" in form:
        lines += [_ABOUT_TERMS, *_about_accelerations(form)]
    if form["side"] == "safe" and any(row["side"] == "both" for row in form["answer"]):
        lines.append(f"A row with no safe side has a {percent(form['level'])} bound on each.")
    return lines + [_ABOUT_CAUSES] * ("causes" in form)


def about_rounding(form: Form) -> list[str]:
    is_simulated = any("lower_mcse" in row or "upper_mcse" in row for row in form["answer"])
    return ["Simulated ends are rounded outwards, to their Monte Carlo error."] * is_simulated


def analysis_blocks(form: Form, details: bool, hint: str = "") -> list[Block]:
    """Give all that `wgjax fit` prints. `hint` says how to ask for the details."""
    read, run = summaries.counts_and_columns(form), summaries.how_it_was_run(form)
    answer: list[Block] = [model_line(form), "", *claims(form), "", answer_table(form)]
    blocks: list[Block] = [*read, *run, *answer]
    if len(layout.as_lines(blocks)) > _FIRST_SCREEN:
        blocks = [*read, *answer, "", *run]
    known = form["recommended"]["warnings"]
    blocks += [*estimator_tables.blocks(form), *summaries.notes(known), "", *legend(form)]
    where = summaries.where_it_ran(form)
    if not details:
        advice = [form["recommended"]["advice"]] * (_method(form) not in ("calibrated", "profile"))
        return [*blocks, *advice, *about_rounding(form), f"{where} {hint}".strip()]
    return [
        *blocks,
        form["recommended"]["advice"],
        *about_rounding(form),
        where,
        "",
        *method_tables.blocks(form),
        *summaries.notes([each for each in form["warnings"] if each not in known]),
    ]
