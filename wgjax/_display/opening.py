"""The answer of an analysis, with which the command and the report open."""

from wgjax._display import comparison, estimator_tables, figures, layout, summaries
from wgjax._display.digits import number
from wgjax._display.summaries import Form
from wgjax._display.tables import Block, TextTable
from wgjax._errors import printable
from wgjax._tasks.analyze.sentences import percent
from wgjax._tasks.stresses.conditions import in_words

_FIRST_SCREEN = 24
_ABOUT_TERMS = (
    "A coefficient is the change in log life for one unit of its term, and an acceleration is "
    "life in use over life at that level."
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
    status = {"interior": "", "not_converged": "; NOT CONVERGED"}.get(
        mle["status"], f"; status {mle['status']}"
    )
    height = number(mle["log_likelihood"], 7)
    name = summaries.model_name(family["title"], form)
    if "estimated_by" in form:
        return f"Model: {name}; the likelihood has NO PEAK, so the product of spacings is used."
    return f"Model: {name}{ranges}{status}; log-likelihood {height}."


def in_use(form: Form) -> str:
    if not (covariates := form.get("covariates")):
        return ""
    at = {
        name: float(f"{value:.6g}")
        if name in covariates["assumed"] and isinstance(value, float)
        else value
        for name, value in covariates["at"].items()
    }
    return f" at {printable(in_words(at))}"


def _method(form: Form) -> str:
    """The profile may stand in for calibration in some rows, or in all."""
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
    kind = "intervals" if form["side"] == "both" else f"{form['side']} bounds, one-sided"
    title = f"Estimates{in_use(form)}, with {percent(form['level'])} {kind} ({method})"
    return TextTable(title, ["", "unit", "estimate", *sides, "std. error", "note"], rows, 2)


def claim(form: Form) -> list[str]:
    """The first quantile's interval as a sentence."""
    row = form["answer"][0]
    is_open = row.get("may_be_never") and row.get("unbounded")
    lacks_an_end = None in map(row.get, figures.sides_of(form)) and not is_open
    if not row["quantity"].startswith("quantile(") or lacks_an_end:
        return []
    digits, unit = figures.digits_of(form, row), printable(row["unit"] or "")
    sides = [end for end in figures.sides_of(form) if row[end] is not None]
    ends = " and ".join(figures.end_as_text(row, end, digits) for end in sides)
    ends += f" {unit}" if unit.isalpha() else f" (unit: {unit})" * bool(unit)
    where = "between" if len(sides) > 1 else "at most" if sides == ["upper"] else "at least"
    verdict = f"is {where} {ends}" + ", or is never reached" * (
        len(sides) < len(figures.sides_of(form))
    )
    if not sides:
        verdict = "is never reached" if row["lower"] is None else "may never be reached"
    sure = "probability" if row["method"] in ("credible", "hpd") else "confidence"
    share = percent(float(row["quantity"][len("quantile(") : -1]))
    life = row["label"].replace("median", "median life")
    return [
        f"With {percent(form['level'])} {sure}, the {life} ({share} failed){in_use(form)} "
        f"{verdict}."
    ]


def about_terms(form: Form) -> list[str]:
    return [_ABOUT_TERMS] * ("covariates" in form) + [_ABOUT_CAUSES] * ("causes" in form)


def about_rounding(form: Form) -> list[str]:
    is_simulated = any("lower_mcse" in row or "upper_mcse" in row for row in form["answer"])
    return ["Simulated ends are rounded outwards, to their Monte Carlo error."] * is_simulated


def analysis_blocks(form: Form, details: bool, hint: str = "") -> list[Block]:
    """`hint` says how to ask for the details."""
    read, run = summaries.counts_and_columns(form), summaries.how_it_was_run(form)
    answer: list[Block] = [model_line(form), "", *claim(form), "", answer_table(form)]
    blocks: list[Block] = [*read, *run, *answer]
    if len(layout.as_lines(blocks)) > _FIRST_SCREEN:
        blocks = [*read, *answer, "", *run]
    known = form["recommended"]["warnings"]
    blocks += [*estimator_tables.blocks(form), *summaries.notes(known), "", *about_terms(form)]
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
        *comparison.blocks(form),
        *summaries.notes([each for each in form["warnings"] if each not in known]),
    ]
