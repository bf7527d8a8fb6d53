"""An analysis's JSON form as lines and tables, for the terminal, HTML and LaTeX alike."""

import math
from typing import Any

from wgjax._display.tables import Block, TextTable, number
from wgjax._errors import printable
from wgjax._tasks.analyze.sentences import percent
from wgjax._tasks.calibration.choice import CONSTRAINED, TABLE
from wgjax._tasks.stresses.conditions import in_words

Form = dict[str, Any]


def shortened(plan: str) -> str:
    return plan if len(plan) <= 90 else plan[:86].rsplit(",", 1)[0] + ", ..."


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


def what_was_read(form: Form) -> list[str]:
    read = form["input"]
    groups = f" in {form['n']:,} groups of {form['k']}" if form["k"] > 1 else ""
    lines = [
        f"Read {read['units']:,} units{groups}: {read['failures']:,} failures, "
        f"{read['withdrawn']:,} withdrawn or censored."
    ]
    if read["unused_columns"] and not read["withdrawn"]:
        unused = ", ".join(f'"{printable(label)}"' for label in read["unused_columns"][:12])
        lines.append(f"Nothing was read as censored, and these columns were not used: {unused}.")
    if read["columns"]:
        used = ", ".join(
            f'{role} = "{printable(label)}"' for role, label in read["columns"].items()
        )
        lines.append(f"Columns used: {used}.")
    if not (covariates := form.get("covariates")):
        return [*lines, *_kind_of_data(read)]
    planned = covariates["levels"] and covariates["levels"][0]["plan"]
    return [*lines, *([] if planned else _kind_of_data(read)), *_levels(covariates)]


def headline(form: Form) -> str:
    mle, family = form["mle"], form["family"]
    # A typed formula is shown with the ranges that it was given.
    ranges = f" (with {', '.join(family['ranges'])})" if family["formula"] == form["model"] else ""
    return (
        f"Model: {family['title']}{ranges}. Maximum: {mle['status'].replace('_', ' ')}, "
        f"log-likelihood {number(mle['log_likelihood'], 7)}."
    )


def about_use(form: Form) -> list[str]:
    if not (covariates := form.get("covariates")):
        return []
    return [
        f"Parameters and lives are at the use condition, {printable(in_words(covariates['at']))}. "
        "A coefficient is the change in log life for one unit of its term, and an acceleration "
        "is life in use over life at that level."
    ]


def _digits(form: Form, name: str) -> int:
    """Enough for the ends of the narrowest interval to differ in two digits."""
    widths = [
        (row["upper"] - row["lower"]) / abs(row["upper"])
        for row in form["intervals"]
        if row["quantity"] == name
        and row["upper"]
        and row["lower"] is not None
        and row["upper"] > row["lower"]
    ]
    if form["side"] != "both" and (estimate := form["estimates"][name]):
        bounds = [row[form["side"]] for row in form["intervals"] if row["quantity"] == name]
        widths = [2 * abs(x / estimate - 1) for x in bounds if x not in (None, estimate)]
    return min(12, max(4, 2 - math.floor(math.log10(min(widths, default=1)))))


def infinite_estimate(form: Form, name: str) -> float:
    return -math.inf if form["mle"].get("limits", {}).get(name) == "-infinity" else math.inf


def _estimate(form: Form, name: str) -> str:
    return (
        "-" * (infinite_estimate(form, name) < 0) + "infinite"
        if name in form["infinite"]
        else number(form["estimates"][name], _digits(form, name))
    )


def estimates_table(form: Form) -> TextTable:
    posterior, bootstrap = form.get("posterior"), form.get("bootstrap")
    losses = [key for key in next(iter(posterior.values())) if "(" in key] if posterior else []
    header = ["", "MLE", "std. error"]
    header += (
        ["boot. mean", "bias"] * bool(bootstrap)
        + ["post. mean", "post. sd"] * bool(posterior)
        + losses
    )
    rows = []
    for name in form["estimates"]:
        digits, errors = _digits(form, name), form["standard_errors"]
        row = [name, _estimate(form, name), number(errors[name]) if name in errors else ""]
        if bootstrap and name in bootstrap["infinite_mean"]:
            row += ["infinite", ""]
        elif bootstrap:
            row += [number(bootstrap["mean"][name], digits), number(bootstrap["bias"][name], 2)]
        if posterior:
            own = posterior[name]
            row += [
                number(own["mean"], digits),
                number(own["sd"]),
                *(number(own[key], digits) for key in losses),
            ]
        rows.append(row)
    return TextTable("Estimates", header, rows)


def intervals_table(form: Form) -> TextTable:
    rows, previous = [], None
    digits = {name: _digits(form, name) for name in form["estimates"]}
    sides = ["lower", "upper"] if form["side"] == "both" else [form["side"]]
    for row in form["intervals"]:
        name, missing = row["quantity"], "infinite" if row.get("unbounded") else "n/a"
        ends = [
            "-" * (end in row.get("minus_infinity", ())) + missing
            if row[end] is None
            else number(row[end], digits[name])
            for end in sides
        ]
        note = (
            "cut at the range"
            if row.get("truncated")
            else "as profile"
            if row.get("fallback")
            else ""
        )
        note = row.get("reason", "") if missing == "n/a" and "reason" in row else note
        rows.append([name if name != previous else "", row["method"], *ends, note])
        previous = name
    title = "intervals" if form["side"] == "both" else f"{form['side']} bounds, one-sided"
    return TextTable(f"{percent(form['level'])} {title}", ["", "method", *sides, "note"], rows, 2)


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
        counts = ", ".join(
            f"{count} {name.replace('_', ' ')}"
            for name, count in bootstrap["status_counts"].items()
            if count
        )
        lacking = ", ".join(
            f"{name} {count}"
            for name, count in bootstrap["without_standard_error"].items()
            if count
        )
        lines.append(
            f"Bootstrap: {bootstrap['replicates']:,} replicates ({counts}). Without a standard "
            f"error: {lacking or 'none'}."
        )
    return lines


def bayes_lines(form: Form) -> list[str]:
    lines = []
    if bayes := form.get("bayes"):
        priors = [f"{name} {prior}" for name, prior in bayes["priors"].items()]
        mixing = "; ".join(
            f"{name} R-hat {number(own['rhat'])}, ESS {own['ess'] or 0:.0f} "
            f"(tails {own['tail_ess'] or 0:.0f}), acceptance {own['acceptance_rate']:.0%}"
            for name, own in form["posterior"].items()
            if "ess" in own
        )
        lines.append(
            f"Bayes: {bayes['chains']} {bayes['sampler']} chains of {bayes['draws']:,} draws. "
            f"Priors: {', '.join(priors)}."
        )
        lines.append(f"Mixing: {mixing}.")
    return lines


def notes(warnings: list[str]) -> list[str]:
    return [line for warning in warnings for line in ("", f"Note: {printable(warning)}")]


def analysis_blocks(form: Form) -> list[Block]:
    methods = calibration_lines(form) + bootstrap_lines(form) + bayes_lines(form)
    return [
        *what_was_read(form),
        "",
        headline(form),
        *about_use(form),
        "",
        estimates_table(form),
        intervals_table(form),
        form["recommended"]["advice"],
        *notes(form["warnings"]),
        *([""] if methods else []),
        *methods,
    ]
