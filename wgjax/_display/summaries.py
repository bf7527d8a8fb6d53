"""Say what was read and how the test was run, in the lines that every result shares.

They come from the result's JSON form, as do its warnings. A user's labels are stripped of control
characters. It only builds text.
"""

from typing import Any

from wgjax._errors import printable
from wgjax._tasks.stresses.conditions import in_words

Form = dict[str, Any]


def shortened(plan: str) -> str:
    return plan if len(plan) <= 90 else plan[:86].rsplit(",", 1)[0] + ", ..."


def _brief(label: str) -> str:
    return printable(label if len(label) <= 60 else label[:57] + "...")


def _levels(covariates: Form) -> list[str]:
    levels, count = covariates["levels"] or (), covariates["level_count"]
    each = [
        f"{printable(in_words(level['condition']))}: {level['failures']:,} of {level['units']:,} "
        "failed" + (f", plan {shortened(level['plan'])}." if level["plan"] else ".")
        for level in levels
    ]
    return [f"Covariates: {printable(', '.join(covariates['terms']))}, at {count:,} levels.", *each]


def _kind_of_data(read: Form) -> list[str]:
    if read["rule"]:
        return [f"Plan: {shortened(read['plan'])}.", read["rule"]]
    if read["plan"]:
        return [f"Plan: R = ({shortened(read['plan'])})."]
    kinds = [
        text.format(read[key])
        for key, text in (
            ("in_intervals", "{:,} failures are known only to an interval"),
            ("entered_late", "{:,} units entered late"),
        )
        if read[key]
    ]
    return [f"No plan: {', and '.join(kinds) or 'ordinary right-censored data'}."]


def counts_and_columns(form: Form) -> list[str]:
    read = form["input"]
    groups = f" in {form['n']:,} groups of {form['k']}" if form["k"] > 1 else ""
    lines = [
        f"Read {read['units']:,} units{groups}: {read['failures']:,} failures, "
        f"{read['withdrawn']:,} withdrawn or censored."
    ]
    if causes := form.get("causes"):
        counts = ", ".join(f"{_brief(name)} {count:,}" for name, count in causes.items())
        lines.append(f"Failures by cause: {counts}.")
    if read["unused_columns"] and not read["withdrawn"]:
        unused = ", ".join(f'"{_brief(label)}"' for label in read["unused_columns"][:12])
        lines.append(f"Nothing was read as censored, and these columns were not used: {unused}.")
    if read["columns"]:
        used = ", ".join(f'{role} = "{_brief(label)}"' for role, label in read["columns"].items())
        lines.append(f"Columns used: {used}.")
    return lines


def _step(row: Form) -> str:
    failed = f": {row['failures']:,} of {row['units']:,} failed" if "units" in row else ""
    return f"From {row['from']:.12g}, {printable(in_words(row['condition']))}{failed}."


def steps(form: Form) -> list[str]:
    terms = printable(", ".join(form["covariates"]["terms"]))
    return [f"Step stress, with the covariates {terms}.", *map(_step, form["steps"])]


def how_it_was_run(form: Form) -> list[str]:
    if not (covariates := form.get("covariates")) or "steps" in form:
        return _kind_of_data(form["input"]) + (steps(form) if covariates else [])
    planned = covariates["levels"] and covariates["levels"][0]["plan"]
    return [*([] if planned else _kind_of_data(form["input"])), *_levels(covariates)]


def what_was_read(form: Form) -> list[str]:
    return counts_and_columns(form) + how_it_was_run(form)


def model_name(name: str, form: Form) -> str:
    """Follow a model's name with whatever the form says is fixed."""
    fixed = ", ".join(
        f"{printable(each)} = {value:.12g}" for each, value in form.get("fixed", {}).items()
    )
    return f"{name} ({fixed} fixed)" if fixed else name


def short_name(form: Form) -> str:
    """Name a model as it is typed, or a formula as it was understood."""
    title = form.get("family", form)["title"]
    return model_name(title if "=" in form["model"] else form["model"], form)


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


def unit_after(unit: str | None) -> str:
    """Give what follows a time in a sentence."""
    unit = printable(unit or "")
    return f" {unit}" if unit.isalpha() else f" (unit: {unit})" * bool(unit)


def where_it_ran(form: Form) -> str:
    return f"Computed on the {form['device'].upper()}."


def notes(warnings: list[str]) -> list[str]:
    return [line for warning in warnings for line in ("", f"Note: {printable(warning)}")]
