"""Set every method's estimates and intervals side by side.

The tables are built from an analysis's JSON form, and serve the terminal, HTML and LaTeX alike. A
simulated figure shows only the digits that its Monte Carlo error supports. It only builds text.
"""

from wgjax._display import figures
from wgjax._display.digits import number, simulated
from wgjax._display.summaries import Form
from wgjax._display.tables import Block, TextTable
from wgjax._families.status import PLACES
from wgjax._tasks.calibration.choice import CONSTRAINED, TABLE


def compared(form: Form) -> list[Form]:
    """Give the rows of the answer that every method has."""
    return [row for row in form["answer"] if row["quantity"] in form["estimates"]]


def _of_the_bootstrap(form: Form, name: str, digits: int) -> dict[str, str]:
    if not (bootstrap := form.get("bootstrap")):
        return {}
    if name in bootstrap["infinite_mean"]:
        return {"boot. mean": "infinite", "bias": ""}
    error = form["mcse"][name]["bootstrap_mean"]
    return {
        "boot. mean": simulated(bootstrap["mean"][name], error, most=digits),
        "bias": simulated(bootstrap["bias"][name], error, most=2),
    }


def _of_the_posterior(form: Form, name: str, digits: int) -> dict[str, str]:
    if "posterior" not in form:
        return {}
    posterior, errors = form["posterior"][name], form["mcse"][name]
    return {
        f"post. {key}": simulated(posterior[key], errors[f"posterior_{key}"], most=digits)
        for key in ("median", "mean", "sd")
    } | {
        key: simulated(posterior[key], errors[key], most=digits) for key in posterior if "(" in key
    }


def estimates_table(form: Form) -> TextTable:
    rows = []
    for row in compared(form):
        name, digits = row["quantity"], figures.digits_of(form, row)
        rows.append(
            {
                "": figures.title_of(row),
                "unit": row["unit"] or "",
                figures.estimator_of(form): figures.estimate_as_text(form, row, digits),
                "std. error": number(row["standard_error"], 3),
            }
            | _of_the_bootstrap(form, name, digits)
            | _of_the_posterior(form, name, digits)
        )
    return TextTable("Estimates by each method", [*rows[0]], [[*row.values()] for row in rows], 2)


def intervals_table(form: Form) -> TextTable:
    rows, sides = [], figures.sides_of(form)
    for answer in compared(form):
        digits = figures.digits_of(form, answer)
        labels = [figures.title_of(answer), answer["unit"] or ""]
        for row in form["intervals"]:
            if row["quantity"] == answer["quantity"]:
                ends = [figures.end_as_text(row, end, digits) for end in sides]
                rows.append([*labels, row["method"], *ends, figures.remark(row)])
                labels = ["", ""]
    title = f"{figures.kind_of(form)} by each method"
    return TextTable(title, ["", "unit", "method", *sides, "note"], rows, 3)


def calibration_lines(form: Form) -> list[str]:
    ways = {
        TABLE: "a table of {:,} simulated tests",
        CONSTRAINED: "{:,} tests simulated at the constrained fit",
    }
    parts = []
    for kind, counts in form.get("calibration", {}).items():
        names = [row["quantity"] for row in form["intervals"] if row.get("calibration") == kind]
        whom = ", ".join(names) if len(form["calibration"]) > 1 and names else "each end"
        parts.append(f"{ways[kind].format(counts['simulations'])} for {whom}")
    return [f"Calibration: {'; '.join(parts)}."] * bool(parts)


def bootstrap_lines(form: Form) -> list[str]:
    lines = []
    if bootstrap := form.get("bootstrap"):
        each = bootstrap["status_counts"].items()
        counts = ", ".join(f"{PLACES[name]} in {count:,}" for name, count in each if count)
        lacking = ", ".join(
            f"{name} {count}"
            for name, count in bootstrap["without_standard_error"].items()
            if count
        )
        lines.append(
            f"Bootstrap: {bootstrap['replicates']:,} replicates. The maximum lies {counts}. "
            f"Without a standard error: {lacking or 'none'}."
        )
    return lines


def bayes_lines(form: Form) -> list[str]:
    lines = []
    if bayes := form.get("bayes"):
        priors = [f"{name} {prior}" for name, prior in bayes["priors"].items()]
        mixing = "; ".join(
            f"{name} R-hat {number(row['rhat'])}, ESS {row['ess'] or 0:.0f} "
            f"(tails {row['tail_ess'] or 0:.0f}), acceptance {row['acceptance_rate']:.0%}"
            for name, row in form["posterior"].items()
            if "ess" in row
        )
        lines.append(
            f"Bayes: {bayes['chains']} {bayes['sampler']} chains of {bayes['draws']:,} draws. "
            f"Priors: {', '.join(priors)}."
        )
        lines.append(f"Mixing: {mixing}.")
    return lines


def blocks(form: Form) -> list[Block]:
    has_others = "bootstrap" in form or "posterior" in form
    return [
        *[estimates_table(form)] * has_others,
        intervals_table(form),
        *calibration_lines(form),
        *bootstrap_lines(form),
        *bayes_lines(form),
    ]
